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

/// The searches that are made, until one finds a plan. The first suits open air.
const SEARCHES: [Diligence; 3] = [
    Diligence { stride: 1.3, spare: 0.7, moves: 2500 },
    Diligence { stride: 0.7, spare: 0.3, moves: 15_000 },
    Diligence { stride: 0.4, spare: 0.1, moves: 60_000 },
];
/// The other remedies are tried if a dodge makes the flight longer by this factor.
const POOR: f64 = 1.06;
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
        let untimed = self.problem.vehicle.duration(&path.spline, self.problem.wind);
        for diligence in SEARCHES {
            let mut best = self.dodged(path, diligence);
            let lost = |timing: &Self, best: &Option<CertifiedPlan>| {
                best.as_ref().map_or(f64::INFINITY, |plan| timing.duration(plan) - untimed)
            };
            if lost(self, &best) > (POOR - 1.0) * untimed {
                let round = self.gone_round(path, diligence);
                best = self.cheaper(best, round);
            }
            if lost(self, &best) > self.shortest_wait() {
                let waited = self.waited(path, diligence);
                best = self.cheaper(best, waited);
            }
            match best {
                Some(plan) => return Ok(plan),
                None if self.is_late() => return Err(self.planner.out_of_time()),
                None => {}
            }
        }
        // With no conflict to be measured, only the mesh can have been at fault.
        let limit = self.problem.settings.max_nodes;
        Err(first_in_the_way.map_or(Failure::NodeLimit { limit }, |zone| Failure::NoClearTime { zone: zone.into() }))
    }

    fn cheaper(&self, first: Option<CertifiedPlan>, second: Option<CertifiedPlan>) -> Option<CertifiedPlan> {
        let cost = |plan: &CertifiedPlan| self.planner.task.cost(plan.spline());
        first.into_iter().chain(second).min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    fn duration(&self, plan: &CertifiedPlan) -> f64 {
        self.problem.vehicle.duration(plan.spline(), self.problem.wind)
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
