//! The three ways past transient zones, each from a path that is clear of the standing ones to a certified plan.

use super::Timing;
use crate::airspace::{Airspace, Transient};
use crate::certificate::CertifiedPlan;
use crate::planner::{self, Planner, finish};
use crate::route::{Diligence, Query, dodge};
use crate::timing::Separation;
use crate::trajectory::Trajectory;

/// A zone that is slower than this part of the airspeed can be gone round, or waited for, as if it stood.
const SLOW: f64 = 0.5;
/// The most times that more ground is ruled out, and the most waits and dodges in one plan.
const MAX_ROUNDS: usize = 6;
const MAX_WAITS: usize = 24;
/// In turn radii: the longest interval of a path whose conflicts are placed, and of a guess where the path was changed.
const PLACING: f64 = 2.0;
const LONGEST_INTERVAL: f64 = 6.0;
/// However long the path, splitting adds no more intervals than this.
const MOST_INTERVALS: f64 = 300.0;
/// Radians, by which a small step may turn any heading.
const SMALL_STEP: f64 = 0.15;
/// The part of the tolerance by which dropping a node may move a guess.
const SHIFT: f64 = 0.4;
/// A path with more nodes is mostly laps, which the optimiser is slow on and cannot shorten.
const WORTH_OPTIMISING: usize = 400;

impl Timing<'_> {
    /// Passes ahead of each zone or behind it.
    pub(super) fn dodged(&mut self, path: &Trajectory, diligence: Diligence) -> Option<CertifiedPlan> {
        let rough = self.search(self.airspace, path, 0.0, diligence)?;
        self.optimised(rough)
    }

    /// Plans round the ground that slow zones cover while they are in the way, and dodges the rest.
    pub(super) fn gone_round(&mut self, path: &Trajectory, diligence: Diligence) -> Option<CertifiedPlan> {
        let slow = self.airspace.minding(|zone| self.is_slow(zone));
        let mut zones: Vec<_> = self.airspace.zones().iter().filter(|zone| !zone.is_transient()).cloned().collect();
        let mut round: Option<Trajectory> = None;
        for _ in 0..MAX_ROUNDS {
            let placed = self.no_coarser_than(PLACING, round.as_ref().unwrap_or(path));
            let conflicts = Separation { airspace: &slow, ..self.separation }.conflicts(&placed);
            if conflicts.is_empty() {
                break;
            }
            for conflict in conflicts {
                let leeway = self.separation.timetable().leeway(conflict.during.high);
                zones.push(conflict.zone.zone.swept(conflict.during.widened(leeway)).ok()?);
            }
            let airspace = Airspace::new(zones.clone()).ok()?;
            let Ok(solution) = planner::plan(&self.with_time_left()?, &airspace) else { break };
            self.planner.iterations += solution.iterations;
            round = Some(solution.plan.trajectory().clone());
        }
        self.dodged(&round?, diligence)
    }

    /// Waits for each slow zone in turn. It dodges the quick ones, and waits for any that it cannot.
    pub(super) fn waited(&mut self, path: &Trajectory, diligence: Diligence) -> Option<CertifiedPlan> {
        let quick = self.airspace.minding(|zone| !self.is_slow(zone));
        let (mut path, mut settled, mut has_dodged) = (path.clone(), 0.0, false);
        for _ in 0..MAX_WAITS {
            let placed = self.no_coarser_than(PLACING, &path);
            let Some(conflict) = self.separation.conflicts(&placed).first().copied() else {
                return self.finished(path, has_dodged);
            };
            let may_dodge = !self.is_slow(conflict.zone) && conflict.s >= settled;
            match may_dodge.then(|| self.search(&quick, &path, settled, diligence)).flatten() {
                Some(dodged) => {
                    path = self.planner.task.close(dodged)?;
                    has_dodged = true;
                }
                None => {
                    let wait = self.wait_for(&conflict, &placed)?;
                    path = wait.trajectory;
                    settled = wait.until;
                }
            }
        }
        None
    }

    /// Laps are made to measure, so only a path that also dodges has anything to gain from the optimiser.
    fn finished(&mut self, path: Trajectory, has_dodged: bool) -> Option<CertifiedPlan> {
        let is_worth_it = has_dodged && path.spline.nodes().len() <= WORTH_OPTIMISING;
        let optimised = is_worth_it.then(|| self.optimised(path.clone())).flatten();
        optimised.or_else(|| finish::certified(&self.planner.task, &path).ok()).or_else(|| self.optimised(path))
    }

    fn search(&self, airspace: &Airspace, rail: &Trajectory, settled: f64, diligence: Diligence) -> Option<Trajectory> {
        let (problem, deadline) = (self.problem, self.planner.deadline);
        let query = Query { problem, airspace, stops: &self.planner.targets, max_length: f64::INFINITY, deadline };
        dodge(query, Separation { airspace, ..self.separation }, rail, settled, diligence)
    }

    fn optimised(&mut self, rough: Trajectory) -> Option<CertifiedPlan> {
        let outcome = self.planner.improve_trajectory(self.guess_from(&rough));
        let plan = outcome.inspect_err(|cause| tracing::debug!(%cause, "not optimised")).ok();
        plan.or_else(|| finish::certified(&self.planner.task, &self.planner.task.close(rough)?).ok())
    }

    /// The plan optimised again in small steps. A long one changes when every later zone is met, and may have failed.
    pub(super) fn tightened(&mut self, plan: &CertifiedPlan) -> Option<CertifiedPlan> {
        let guess = self.guess_from(plan.trajectory());
        let mut careful = self.with_time_left().filter(|_| guess.spline.nodes().len() <= WORTH_OPTIMISING)?;
        careful.settings.trust_radius = careful.settings.trust_radius.min(SMALL_STEP);
        let mut planner = Planner::new(&careful, self.airspace).ok()?;
        let tighter = planner.improve_trajectory(guess).ok();
        self.planner.iterations += planner.iterations;
        tighter
    }

    /// The same path with only the nodes that shape it, and enough more to bend its straights.
    fn guess_from(&self, path: &Trajectory) -> Trajectory {
        let (nodes, settings) = (path.spline.nodes(), &self.problem.settings);
        let stops: Vec<usize> = path.passes.iter().map(|&s| path.spline.index_near(s)).collect();
        // A stop keeps its neighbours too, or there would be too little freedom to reach it.
        let is_needed =
            |index: usize| nodes.len() <= settings.initial_nodes || stops.iter().any(|stop| stop.abs_diff(index) <= 1);
        let spline = self.planner.task.refiner.coarsen(&path.spline, SHIFT * settings.tolerance, is_needed);
        self.no_coarser_than(LONGEST_INTERVAL, &Trajectory { spline, ..path.clone() })
    }

    /// The same path with no interval over so many turn radii, unless that would take too many.
    fn no_coarser_than(&self, radii: f64, path: &Trajectory) -> Trajectory {
        let longest = (radii * self.problem.limits().turn_radius()).max(path.spline.length() / MOST_INTERVALS);
        Trajectory { spline: path.spline.no_coarser_than(longest), ..path.clone() }
    }

    fn is_slow(&self, zone: &Transient) -> bool {
        zone.motion.velocity.norm() < SLOW * self.problem.vehicle.speed
    }
}
