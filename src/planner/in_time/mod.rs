//! Planning among zones that move or are timed.

use super::{Failure, Planner, Prior, Solution, finish};
use crate::airspace::Airspace;
use crate::problem::Problem;

pub(super) fn plan(problem: &Problem, airspace: &Airspace) -> Result<Solution, Failure> {
    timed(super::plan(problem, &airspace.minding(|_| false))?, problem, airspace)
}

pub(super) fn replan(problem: &Problem, airspace: &Airspace, prior: &Prior) -> Result<Solution, Failure> {
    timed(super::replan(problem, &airspace.minding(|_| false), prior)?, problem, airspace)
}

fn timed(base: Solution, problem: &Problem, airspace: &Airspace) -> Result<Solution, Failure> {
    let plan = finish::certify_again(&Planner::new(problem, airspace)?.task, base.plan.trajectory());
    Ok(Solution { plan: plan.ok_or(Failure::NoFlyableRoute { zone: None })?, ..base })
}
