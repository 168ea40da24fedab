use std::time::Duration;

use super::Promise;
use crate::planner::Failure;

/// What the flight is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// For a goal, for the aircraft's state, or for the first plan.
    Waiting,
    /// On a certified path to the goal, when last seen: [`Status::is_stale`] says if that is too long ago.
    Certified,
    /// Past the goal.
    Arrived,
    /// On a certified path to a circle, as the goal cannot be reached.
    Holding,
    /// Steering out of the margin. Not certified.
    Recovering,
    /// Taking the quickest way out of a zone. Not certified.
    Escaping,
    /// There is nothing safe to fly.
    NoPath,
    /// On a path to the goal whose proof rests on a broken premise. Not certified.
    Doubtful,
}

impl Mode {
    /// One word for programs.
    pub fn code(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Certified => "certified",
            Self::Arrived => "arrived",
            Self::Holding => "holding",
            Self::Recovering => "recovering",
            Self::Escaping => "escaping",
            Self::NoPath => "no_path",
            Self::Doubtful => "doubtful",
        }
    }
}

/// A flight at a glance.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// What it is doing.
    pub mode: Mode,
    /// Why it is not simply flying to the goal.
    pub cause: Option<Failure>,
    /// Whether it may be called certified.
    pub promise: Promise,
    /// Whether the aircraft's state is too old to plan from.
    pub is_stale: bool,
    /// Whether the clock has jumped back in the last five seconds.
    pub clock_jumped: bool,
    /// How many of the waypoints and the goal are behind.
    pub passed: usize,
    /// How many there are.
    pub stops: usize,
    /// What the last decision took.
    pub solve_time: Duration,
    /// The convex subproblems that it solved.
    pub iterations: usize,
}

impl Status {
    /// The mode to tell an operator, which is `Certified` only if the promise holds.
    pub fn shown_mode(&self) -> Mode {
        if self.mode == Mode::Certified && !self.promise.is_certified() { Mode::Doubtful } else { self.mode }
    }
}
