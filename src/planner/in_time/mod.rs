//! Planning among zones that move or are timed.
//!
//! A plan is first made round the standing zones alone. If a transient zone is in its way, there are three remedies:
//! dodge it, go right round the ground that it covers, or wait for it. docs/moving-zones.md has the method.

mod remedy;
mod wait;

use std::time::Instant;

use super::{Failure, Planner, Prior, Solution, finish};
use crate::airspace::{Airspace, Zone};
use crate::certificate::CertifiedPlan;
use crate::geometry::Rectangle;
use crate::problem::Problem;
use crate::route::Diligence;
use crate::timing::{Lookout, Separation, Timetable};
use crate::trajectory::Trajectory;

/// The search that suits open air, the same for longer, and those for where it finds nothing.
const QUICK: Diligence =
    Diligence { stride: 1.9, stride_in_radii: 0.4, spare: 0.7, moves: 2500, max_duration: f64::INFINITY };
const THOROUGH: Diligence = Diligence { moves: 15_000, ..QUICK };
const FINE: Diligence = Diligence { stride: 0.9, stride_in_radii: 0.15, spare: 0.3, ..THOROUGH };
const FINEST: Diligence = Diligence { stride: 0.45, stride_in_radii: 0.0, spare: 0.1, moves: 60_000, ..QUICK };
/// More is tried while the best plan takes longer than the untimed path by this part.
const POOR: f64 = 0.06;
/// And a finer search too, while it takes longer by this part.
const VERY_POOR: f64 = 0.3;
/// The part of the time that one plan must save to replace another.
const WORTH_HAVING: f64 = 0.005;
/// The part of the tolerance to which clearances are measured.
const SAG: f64 = 0.05;

pub(super) fn plan(problem: &Problem, airspace: &Airspace) -> Result<Solution, Failure> {
    let mut timing = Timing::new(problem, airspace)?;
    let untimed = super::plan(problem, &airspace.minding(|_| false))?;
    let plan = timing.mend(untimed.plan.trajectory())?;
    Ok(Solution { plan, iterations: untimed.iterations + timing.planner.iterations, ..untimed })
}

/// The old plan with as little change as will do, unless a new one is clearly better.
pub(super) fn replan(problem: &Problem, airspace: &Airspace, prior: &Prior) -> Result<Solution, Failure> {
    let mut timing = Timing::new(problem, airspace)?;
    let freed: Vec<Zone> = prior.freed.iter().filter(|zone| !zone.is_transient()).cloned().collect();
    let untimed = super::replan(problem, &airspace.minding(|_| false), &Prior { freed: &freed, ..*prior })?;
    let mended = timing.mend(untimed.plan.trajectory());
    let iterations = untimed.iterations + timing.planner.iterations;
    let mended = mended.map(|plan| Solution { plan, iterations, length_bound: None });
    // The old plan may still dodge, or wait for, a zone that has gone or turned away.
    let has_changed = timing.planner.iterations > 0 || freed.len() < prior.freed.len();
    if mended.is_ok() && !has_changed {
        return mended;
    }
    let Some(afresh) = timing.with_time_left().and_then(|problem| plan(&problem, airspace).ok()) else { return mended };
    let is_good_enough =
        |mended: &Solution| timing.duration(&afresh.plan) >= (1.0 - prior.switch_gain) * timing.duration(&mended.plan);
    if mended.as_ref().is_ok_and(is_good_enough) { mended } else { Ok(afresh) }
}

struct Timing<'a> {
    problem: &'a Problem,
    airspace: &'a Airspace,
    planner: Planner<'a>,
    /// A path that keeps it needs no remedy.
    separation: Separation<'a>,
}

impl<'a> Timing<'a> {
    fn new(problem: &'a Problem, airspace: &'a Airspace) -> Result<Self, Failure> {
        let planner = Planner::new(problem, airspace)?;
        let (settings, timetable) = (&problem.settings, Timetable::new(problem));
        let start = Rectangle::around(problem.start.position, problem.start.position, 0.0);
        let now = timetable.span(problem.start_time, problem.start_time);
        for zone in &airspace.transients {
            let distance = zone.swept_distance(&start, now, settings.aim());
            if let Some(clearance) = distance.filter(|&clearance| clearance <= settings.margin) {
                return Err(Failure::StartBlocked { zone: zone.zone.name().into(), clearance });
            }
        }
        let sag = SAG * settings.tolerance;
        let separation = Separation { airspace, lookout: Lookout { timetable, sag }, clearance: settings.margin + sag };
        Ok(Self { problem, airspace, planner, separation })
    }

    /// A certified plan, from a path that is clear of the standing zones.
    fn mend(&mut self, path: &Trajectory) -> Result<CertifiedPlan, Failure> {
        let first_in_the_way = self.separation.conflicts(path).first().map(|conflict| conflict.zone.zone.name());
        if first_in_the_way.is_none()
            && let Some(plan) = finish::certify_again(&self.planner.task, path)
        {
            return Ok(plan);
        }
        for diligence in [QUICK, FINE, FINEST] {
            match self.best_remedy(path, diligence) {
                Some(plan) => return Ok(plan),
                None if self.is_late() => return Err(self.planner.out_of_time()),
                None => {}
            }
        }
        // With no conflict to be measured, only the mesh can have been at fault.
        let limit = self.problem.settings.max_nodes;
        Err(first_in_the_way.map_or(Failure::NodeLimit { limit }, |zone| Failure::NoClearTime { zone: zone.into() }))
    }

    /// Tries the cheapest remedy first, and each of the others only if it could gain enough.
    fn best_remedy(&mut self, path: &Trajectory, diligence: Diligence) -> Option<CertifiedPlan> {
        let untimed = self.problem.vehicle.duration(&path.spline, self.problem.wind);
        let mut best = self.dodged(path, diligence);
        if self.duration_of(&best) <= (1.0 + POOR) * untimed {
            return best;
        }
        let round = self.gone_round(path, diligence);
        best = self.unless_beaten(best, round);
        if self.duration_of(&best) > untimed + self.shortest_wait() {
            let waited = self.waited(path, diligence);
            // A circle is plainer to an operator than a ramble that takes as long.
            best = self.unless_beaten(waited, best);
        }
        for (longer, too_much) in [(THOROUGH, POOR), (FINE, VERY_POOR)] {
            let max_duration = self.duration_of(&best);
            if diligence == QUICK && max_duration > (1.0 + too_much) * untimed {
                let dodged = self.dodged(path, Diligence { max_duration, ..longer });
                best = self.unless_beaten(best, dodged);
            }
        }
        let tighter = self.tightened(best.as_ref()?);
        self.unless_beaten(best, tighter)
    }

    /// Remedies differ in time far more than in effort, so time decides whatever the objective.
    fn unless_beaten(&self, favourite: Option<CertifiedPlan>, rival: Option<CertifiedPlan>) -> Option<CertifiedPlan> {
        if self.duration_of(&rival) < (1.0 - WORTH_HAVING) * self.duration_of(&favourite) { rival } else { favourite }
    }

    fn duration(&self, plan: &CertifiedPlan) -> f64 {
        self.problem.vehicle.duration(plan.spline(), self.problem.wind)
    }

    /// Infinite if there is no plan.
    fn duration_of(&self, plan: &Option<CertifiedPlan>) -> f64 {
        plan.as_ref().map_or(f64::INFINITY, |plan| self.duration(plan))
    }

    fn is_late(&self) -> bool {
        Instant::now() > self.planner.deadline
    }

    /// The same problem, limited to the time that is left.
    fn with_time_left(&self) -> Option<Problem> {
        let mut problem = self.problem.clone();
        problem.settings.time_limit = self.planner.deadline.checked_duration_since(Instant::now())?.as_secs_f64();
        Some(problem)
    }
}
