//! Planning again with as little change as will do.

mod detour;
mod sides;

use super::{Failure, Planner, Solution, finish, incursion};
use crate::airspace::{Airspace, Zone};
use crate::certificate::{CertifiedPlan, certify};
use crate::problem::Problem;
use crate::trajectory::Trajectory;

/// What was planned before, for the same stops.
pub(crate) struct Prior<'a> {
    /// If it does not begin at the new start, it only says on which side to pass each zone.
    pub trajectory: &'a Trajectory,
    /// The zones that have since gone or moved, as they were.
    pub freed: &'a [Zone],
    /// The fraction of the cost that another route must save.
    pub switch_gain: f64,
}

pub(crate) fn replan(problem: &Problem, airspace: &Airspace, prior: &Prior) -> Result<Solution, Failure> {
    let mut planner = Planner::new(problem, airspace)?;
    let plan = match finish::certify_again(&planner.task, prior.trajectory) {
        Some(kept) => planner.tightened(kept, prior.freed),
        None => planner.mended(prior)?,
    };
    let has_grown = plan.spline().length() > 1.02 * prior.trajectory.spline.length();
    let plan =
        if has_grown || !prior.freed.is_empty() { planner.or_clearly_better(plan, prior.switch_gain) } else { plan };
    Ok(Solution { plan, iterations: planner.iterations, length_bound: None })
}

impl Planner<'_> {
    /// Lets go of the zones that the plan leant on and that are no longer there.
    fn tightened(&mut self, plan: CertifiedPlan, freed: &[Zone]) -> CertifiedPlan {
        let settings = &self.task.problem.settings;
        let reach = settings.aim() + settings.tolerance;
        let Ok(freed) = Airspace::new(freed.to_vec()) else { return plan };
        let is_near = plan.patches().iter().any(|patch| !freed.outlines_clear(&patch.rectangle, reach));
        let Some(span) = is_near.then(|| incursion::span_within(plan.spline(), &freed, reach)).flatten() else {
            return plan;
        };
        let tighter = self.reshaped(plan.trajectory(), span);
        tighter
            .filter(|tighter| {
                self.task.cost(tighter.spline()) < (1.0 - settings.convergence) * self.task.cost(plan.spline())
            })
            .unwrap_or(plan)
    }

    /// A plan that passes each zone on its old side, unless that is blocked or clearly worse.
    fn mended(&mut self, prior: &Prior) -> Result<CertifiedPlan, Failure> {
        let (problem, airspace) = (self.task.problem, self.task.airspace);
        let plan = self.around_blockage(prior.trajectory)?;
        let longest = plan.spline().length() / (1.0 - prior.switch_gain);
        let walls = sides::walls(&prior.trajectory.spline, plan.spline(), airspace, prior.freed, longest);
        if walls.is_empty() {
            return Ok(plan);
        }
        let Ok(walled) = Airspace::new([airspace.zones(), &walls].concat()) else { return Ok(plan) };
        let Ok(mut loyal) =
            Planner::new(problem, &walled).map(|planner| Planner { deadline: self.deadline, ..planner })
        else {
            return Ok(plan);
        };
        let same_sides = loyal
            .detour(prior.trajectory)
            .filter(|same| same.spline().length() <= longest)
            .or_else(|| loyal.plan_within(longest).ok().map(|(plan, _)| plan));
        self.iterations += loyal.iterations;
        let same_sides = same_sides.and_then(|same| certify(same.trajectory().clone(), problem, airspace).ok());
        Ok(same_sides.filter(|same| !self.is_clearly_better(&plan, same, prior.switch_gain)).unwrap_or(plan))
    }

    fn around_blockage(&mut self, old: &Trajectory) -> Result<CertifiedPlan, Failure> {
        self.detour(old).map_or_else(|| Ok(self.plan_within(f64::INFINITY)?.0), Ok)
    }

    fn or_clearly_better(&mut self, plan: CertifiedPlan, gain: f64) -> CertifiedPlan {
        let rival = self.plan_within((1.0 - gain) * plan.spline().length()).ok().map(|(plan, _)| plan);
        rival.filter(|rival| self.is_clearly_better(rival, &plan, gain)).unwrap_or(plan)
    }

    fn is_clearly_better(&self, rival: &CertifiedPlan, plan: &CertifiedPlan, gain: f64) -> bool {
        rival.spline().length() < (1.0 - gain) * plan.spline().length()
            && self.task.cost(rival.spline()) < self.task.cost(plan.spline())
    }
}
