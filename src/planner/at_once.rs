//! A plan for a caller that needs many, and has other choices if one fails.

use super::{Failure, NO_ROUTE, Planner, finish};
use crate::airspace::Airspace;
use crate::certificate::CertifiedPlan;
use crate::problem::{Problem, Vehicle};
use crate::route::{Berth, Guide, Query, search};
use crate::scp::Task;

/// The first route of the first search, in still air among standing zones, and optimised only if it must be.
/// None is looked for that is over `slack` metres longer than the taut string.
///
/// The problem's vehicle shapes the route, and `aircraft`, which turns at least as tightly, must be able to fly it.
/// A smoothed route turns a little more tightly than the route, so with some turn in hand it needs no optimiser.
pub(crate) fn plan_at_once(
    problem: &Problem,
    aircraft: &Vehicle,
    airspace: &Airspace,
    slack: f64,
) -> Result<CertifiedPlan, Failure> {
    let mut planner = Planner::new(problem, airspace)?;
    let stops = planner.targets.clone();
    let query = Query { problem, airspace, stops: &stops, max_length: f64::INFINITY, deadline: planner.deadline };
    let guide = Guide::new(&query, &planner.task.stops);
    if guide.length_bound.is_infinite() {
        return Err(NO_ROUTE);
    }
    let query = Query { max_length: guide.length_bound + slack, ..query };
    let route = search(query, &guide, Berth::tight(problem)).map_err(|_| NO_ROUTE)?;
    let guess = planner.first_guess(&route).ok_or(NO_ROUTE)?;
    let as_flown = Problem { vehicle: aircraft.clone(), ..problem.clone() };
    match finish::certified(&Task::new(&as_flown, airspace), &guess.trajectory()) {
        Ok(plan) => Ok(plan),
        Err(_) => planner.improve(guess),
    }
}
