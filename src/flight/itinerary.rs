//! Where the flight is going, and how much of that is done.

use crate::geometry::Point;
use crate::problem::{Goal, Waypoint};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Itinerary {
    via: Vec<Waypoint>,
    goal: Option<Goal>,
    /// One for each stop. `None` leaves it to the planner.
    heights: Vec<Option<f64>>,
    /// How many stops are behind, of the waypoints and then the goal.
    pub passed: usize,
    /// Whether the stops must wait, because zones are missing.
    is_suspended: bool,
    /// Counts changes.
    pub revision: u64,
}

impl Itinerary {
    /// A list that begins with the stops already passed keeps them passed.
    pub fn set(&mut self, via: Vec<Waypoint>, goal: Option<Goal>, heights: Vec<Option<f64>>) {
        if (&via, goal, &heights) == (&self.via, self.goal, &self.heights) {
            return;
        }
        let next = Self { via, goal, heights, passed: 0, is_suspended: self.is_suspended, revision: self.revision + 1 };
        let passed =
            self.positions().zip(next.positions()).take(self.passed).take_while(|(old, new)| old == new).count();
        // Something has changed, so at least the goal is still to be flown.
        *self = Self { passed: passed.min(next.via.len()), ..next };
    }

    pub fn suspend(&mut self) {
        self.revision += u64::from(!self.is_suspended);
        self.is_suspended = true;
    }

    pub fn carry_on(&mut self) {
        self.revision += u64::from(self.is_suspended);
        self.is_suspended = false;
    }

    pub fn stops(&self) -> (&[Waypoint], Option<Goal>) {
        (&self.via, self.goal)
    }

    pub fn heights(&self) -> &[Option<f64>] {
        &self.heights
    }

    /// Waypoints stay passed, but a goal that was reached is to be flown to again.
    pub fn reopen_goal(&mut self) {
        self.passed = self.passed.min(self.via.len());
    }

    fn positions(&self) -> impl Iterator<Item = Point> + '_ {
        self.via.iter().map(|waypoint| waypoint.position).chain(self.goal.map(|goal| goal.position))
    }

    pub fn len(&self) -> usize {
        self.via.len() + usize::from(self.goal.is_some())
    }

    pub fn is_done(&self) -> bool {
        self.goal.is_some() && self.passed > self.via.len()
    }

    /// The stops to fly to now.
    pub fn remaining(&self) -> (&[Waypoint], Option<Goal>) {
        if self.is_suspended {
            return (&[], None);
        }
        (&self.via[self.passed.min(self.via.len())..], self.goal.filter(|_| !self.is_done()))
    }
}
