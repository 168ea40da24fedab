//! Planning again with as little change as will do.

mod detour;
mod sides;

use super::{Failure, Planner, Solution, blockage, finish};
use crate::airspace::{Airspace, Zone};
use crate::certificate::CertifiedPlan;
use crate::problem::Problem;
use crate::trajectory::Trajectory;
pub(super) use sides::Sides;

/// A plan that has grown by this factor is compared with a wholly new route.
const GROWN: f64 = 1.02;

/// What was planned before, for the same stops.
pub(crate) struct Prior<'a> {
    /// If it does not begin at the new start, it only says on which side to pass each zone.
    pub trajectory: &'a Trajectory,
    /// The zones that have since gone or moved, as they were.
    pub freed: &'a [Zone],
    /// The fraction of the cost that another route must save.
    pub switch_gain: f64,
}

/// How much of the flight has just been searched for its best route.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Part,
    Whole,
}

pub(crate) fn replan(problem: &Problem, airspace: &Airspace, prior: &Prior) -> Result<Solution, Failure> {
    if !airspace.transients.is_empty() {
        return super::in_time::replan(problem, airspace, prior);
    }
    let mut planner = Planner::new(problem, airspace)?;
    let (mut plan, scope) = match finish::certify_again(&planner.task, prior.trajectory) {
        Some(kept) => planner.tightened(&kept, prior).unwrap_or((kept, Scope::Part)),
        None => planner.mended(prior)?,
    };
    let has_grown = plan.spline().length() > GROWN * prior.trajectory.spline.length();
    if scope == Scope::Part && (has_grown || !prior.freed.is_empty()) {
        plan = planner.or_clearly_better(plan, prior.switch_gain);
    }
    Ok(Solution { plan, iterations: planner.iterations, length_bound: None })
}

impl Planner<'_> {
    /// A cheaper plan, if this one leant on zones that are no longer there.
    fn tightened(&mut self, plan: &CertifiedPlan, prior: &Prior) -> Option<(CertifiedPlan, Scope)> {
        let settings = &self.task.problem.settings;
        let freed = Airspace::new(prior.freed.to_vec()).ok()?;
        let span = blockage::span_within(plan.spline(), &freed, settings.aim() + settings.tolerance)?;
        let worth_having = (1.0 - settings.convergence) * self.task.cost(plan.spline());
        let tighter = self.reshaped(&Prior { trajectory: plan.trajectory(), ..*prior }, span);
        tighter.filter(|(tighter, _)| self.task.cost(tighter.spline()) < worth_having)
    }

    /// A plan that passes each zone on its old side, unless that is blocked or clearly worse.
    fn mended(&mut self, prior: &Prior) -> Result<(CertifiedPlan, Scope), Failure> {
        if let Some(mended) = self.detour(prior) {
            return Ok(mended);
        }
        self.sides = Some(Sides::new(&prior.trajectory.spline, prior, 0.0));
        let outcome = self.plan_within(f64::INFINITY);
        self.sides = None;
        Ok((outcome?.0, Scope::Whole))
    }

    fn or_clearly_better(&mut self, plan: CertifiedPlan, gain: f64) -> CertifiedPlan {
        let longest = (1.0 - gain) * self.task.paced_length(plan.spline());
        let Ok((rival, _)) = self.plan_within(longest) else { return plan };
        let is_better = self.task.paced_length(rival.spline()) < longest
            && self.task.cost(rival.spline()) < self.task.cost(plan.spline());
        if is_better { rival } else { plan }
    }
}
