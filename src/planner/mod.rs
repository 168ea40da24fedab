//! Route, then optimise, then certify.

mod blockage;
mod failure;
pub(crate) mod finish;
mod gentle;
mod in_time;
pub(crate) mod incursion;
mod optimising;
mod places;
mod replan;
mod routing;

use std::time::{Duration, Instant};

use crate::airspace::Airspace;
use crate::certificate::CertifiedPlan;
use crate::problem::{Pace, Problem, Stop};
use crate::route::{Guide, Query};
use crate::scp::Task;
pub(crate) use failure::NO_ROUTE;
pub use failure::{Draft, Failure, Incursion};
use replan::Sides;
pub(crate) use replan::{Prior, replan};

/// A certified plan, and what it took.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The plan.
    pub plan: CertifiedPlan,
    /// The convex subproblems solved, over all routes tried.
    pub iterations: usize,
    /// No path that keeps the margin and passes the stops is shorter than this, however sharply it turns, m.
    /// `None` if there is no goal.
    pub length_bound: Option<f64>,
}

/// Plans a path and proves it clear. The same input gives the same plan unless the time limit is hit.
pub fn plan(problem: &Problem, airspace: &Airspace) -> Result<Solution, Failure> {
    if !airspace.transients.is_empty() {
        return in_time::plan(problem, airspace);
    }
    let mut planner = Planner::new(problem, airspace)?;
    let (plan, paced_bound) = planner.plan_within(f64::INFINITY)?;
    let length_bound = if planner.task.pace.is_even() { paced_bound } else { planner.length_bound() };
    Ok(Solution { plan, iterations: planner.iterations, length_bound: problem.goal.map(|_| length_bound) })
}

struct Planner<'a> {
    task: Task<'a>,
    /// The stops, each moved to a clear point within its radius.
    targets: Vec<Stop>,
    deadline: Instant,
    iterations: usize,
    /// In a replan, the sides to keep to.
    sides: Option<Sides>,
}

impl<'a> Planner<'a> {
    fn new(problem: &'a Problem, airspace: &'a Airspace) -> Result<Self, Failure> {
        problem.validate()?;
        let deadline = Instant::now() + Duration::from_secs_f64(problem.settings.time_limit);
        let targets = places::clear_targets(problem, airspace)?;
        Ok(Self { task: Task::new(problem, airspace), targets, deadline, iterations: 0, sides: None })
    }

    /// A plan from nothing, on a route of at most `max_length`, and the bound on any plan's length.
    /// Both are at the problem's pace.
    fn plan_within(&mut self, max_length: f64) -> Result<(CertifiedPlan, f64), Failure> {
        let (problem, airspace, stops) = (self.task.problem, self.task.airspace, self.targets.clone());
        let query = Query { problem, airspace, stops: &stops, max_length, deadline: self.deadline };
        let guide = Guide::new(&query, &self.task.stops);
        tracing::debug!(guide.length_bound, "guide");
        let plan = match self.try_gently(query, &guide) {
            Some(plan) => plan,
            None if max_length.is_finite() => self.try_once(query, &guide)?,
            None => self.try_everything(query, &guide)?,
        };
        Ok((plan, guide.length_bound))
    }

    /// In plain metres. The shortest string need not be the quickest.
    fn length_bound(&self) -> f64 {
        let Task { problem, airspace, .. } = self.task;
        let query =
            Query { problem, airspace, stops: &self.targets, max_length: f64::INFINITY, deadline: self.deadline };
        Guide::at_pace(&query, &self.task.stops, Pace::default()).length_bound
    }

    fn out_of_time(&self) -> Failure {
        Failure::OutOfTime { seconds: self.task.problem.settings.time_limit }
    }
}
