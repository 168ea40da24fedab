//! Which search is asked for a route, and what is said when none has one.

use std::f64::consts::PI;
use std::time::Instant;

use super::{Failure, NO_ROUTE, Planner};
use crate::airspace::barrier;
use crate::certificate::CertifiedPlan;
use crate::problem::Objective;
use crate::route::{Berth, DeadEnd, Guide, Pocket, Query, Route, feel_way, pocket, search};
use crate::scp::Task;

/// A plan is poor if it is longer than the first route by this factor, beyond what rolling must cost.
const POOR: f64 = 1.05;
/// A flight of least time is worth a finer mesh from this factor on.
const COARSE: f64 = 1.02;

/// In the order in which they are tried. Nearly every plan comes from the first.
#[derive(Clone, Copy, Debug)]
enum Attempt {
    /// The best route for an aircraft that rolls at once.
    Tight,
    /// In wind: that route again, with this part of the spacing. Where it has almost no room to spare, the next best
    /// is longer by a whole loop.
    Fine(f64),
    /// The best that leaves room to roll.
    Wide,
    /// In wind: those two searches, with turns that can be flown on any course.
    Round,
    RoundAndWide,
    /// A path that rolls as the aircraft does.
    Lattice,
    /// A search that was cut short, given far longer.
    Patient,
}

impl Attempt {
    const IN_STILL_AIR: &[Self] = &[Self::Tight, Self::Wide, Self::Lattice, Self::Patient];
    const IN_WIND: &[Self] = &[
        Self::Tight,
        Self::Fine(0.3),
        Self::Fine(0.1),
        Self::Wide,
        Self::Round,
        Self::RoundAndWide,
        Self::Lattice,
        Self::Patient,
    ];
}

/// What the attempts so far have shown.
struct Findings {
    best: Option<CertifiedPlan>,
    /// The attempt that gave it.
    best_by: Attempt,
    /// The most telling cause so far.
    failure: Failure,
    /// The first route found, whether or not it could be flown.
    rough: Option<Route>,
    /// The berth of the first search that was cut short.
    unfinished: Option<Berth>,
}

impl Planner<'_> {
    /// For a replan, which has something else to fall back on.
    pub(super) fn try_once(&mut self, query: Query, guide: &Guide) -> Result<CertifiedPlan, Failure> {
        if guide.length_bound > query.max_length {
            return Err(NO_ROUTE);
        }
        let berth = Berth::tight(query.problem);
        let route = search(query, guide, berth).map_err(|dead_end| self.cause_of(&dead_end))?;
        self.fly_loyally(&route, query, berth)
    }

    /// Flies `best`, unless a replan should keep to its old sides and can.
    pub(super) fn fly_loyally(&mut self, best: &Route, query: Query, berth: Berth) -> Result<CertifiedPlan, Failure> {
        let loyal = self.sides.as_ref().and_then(|sides| sides.loyal_route(best, query, &self.task.stops, berth));
        match loyal.map(|route| self.fly(&route)) {
            Some(Ok(plan)) => Ok(plan),
            _ => self.fly(best),
        }
    }

    /// Makes one attempt after another, until a plan is about as good as the first route promised.
    pub(super) fn try_everything(&mut self, query: Query, guide: &Guide) -> Result<CertifiedPlan, Failure> {
        if !guide.is_whole() {
            self.check_for_barriers()?;
        }
        if guide.length_bound.is_infinite() {
            return Err(NO_ROUTE);
        }
        let mut found =
            Findings { best: None, best_by: Attempt::Tight, failure: NO_ROUTE, rough: None, unfinished: None };
        for &attempt in if self.task.handling.follows_course() { Attempt::IN_WIND } else { Attempt::IN_STILL_AIR } {
            if !self.is_worth(attempt, &found) {
                continue;
            }
            let max_length = found.best.as_ref().map_or(f64::INFINITY, |plan| self.task.paced_length(plan.spline()));
            match self.attempt(attempt, Query { max_length, ..query }, guide, &mut found) {
                Ok(plan) => {
                    let cost = |plan: &CertifiedPlan| self.task.cost(plan.spline());
                    if found.best.as_ref().is_none_or(|best| cost(&plan) < cost(best)) {
                        found.best = Some(plan);
                        found.best_by = attempt;
                    }
                }
                Err(NO_ROUTE) => {}
                // That mesh was the planner's own choice, so it is no cause to report.
                Err(Failure::NodeLimit { .. }) if matches!(attempt, Attempt::Fine(_)) => {}
                // An earlier search got further than this one.
                Err(Failure::NoFlyableRoute { .. }) if matches!(found.failure, Failure::NoLoiter { .. }) => {}
                // Trochoids take more nodes than the circles that are still to be tried.
                Err(cause) if cause.depends_on_route() || self.may_need_fewer_nodes(attempt, &cause) => {
                    tracing::debug!(%cause, ?attempt, "attempt failed");
                    found.failure = cause;
                }
                Err(cause) => return found.best.ok_or(cause),
            }
        }
        found.best.ok_or(found.failure)
    }

    fn attempt(
        &mut self,
        attempt: Attempt,
        query: Query,
        guide: &Guide,
        found: &mut Findings,
    ) -> Result<CertifiedPlan, Failure> {
        let berth = match attempt {
            Attempt::Tight => Berth::tight(query.problem),
            Attempt::Fine(part) => return self.fly_finely(found.rough.as_ref().ok_or(NO_ROUTE)?, part),
            Attempt::Wide => Berth::tight(query.problem).widened(query.problem),
            Attempt::Round => Berth::round(query.problem),
            Attempt::RoundAndWide => Berth::round(query.problem).widened(query.problem),
            Attempt::Lattice => return self.feel_way(query, guide, found),
            Attempt::Patient => found.unfinished.filter(|_| found.best.is_none()).ok_or(NO_ROUTE)?.patient(),
        };
        match search(query, guide, berth) {
            Ok(route) => {
                let outcome = self.fly_loyally(&route, query, berth);
                found.rough.get_or_insert(route);
                outcome
            }
            Err(dead_end) => {
                found.unfinished = found.unfinished.or(dead_end.is_cut_short.then_some(berth));
                Err(self.cause_of(&dead_end))
            }
        }
    }

    fn feel_way(&mut self, query: Query, guide: &Guide, found: &mut Findings) -> Result<CertifiedPlan, Failure> {
        // The searches are slow to fail, so first rule out that the goal is too cramped for any.
        if let Some(pocket) = found.best.is_none().then(|| pocket(query.problem, query.airspace)).flatten() {
            found.unfinished = None;
            return Err(self.cause_of(&DeadEnd { passed_stops: pocket == Pocket::NoWayOut, ..DeadEnd::default() }));
        }
        match feel_way(query, guide, found.rough.as_ref()) {
            Ok(path) => self.improve_trajectory(path),
            Err(dead_end) => {
                found.unfinished = found.unfinished.filter(|_| dead_end.is_cut_short);
                Err(self.cause_of(&dead_end))
            }
        }
    }

    /// Whether the aircraft rolls within about this part of a turn radius. If not, it cannot follow a route so closely.
    fn rolls_within(&self, part: f64) -> bool {
        let limits = self.task.handling.in_the_air();
        limits.roll_distance() <= part * limits.turn_radius()
    }

    fn may_need_fewer_nodes(&self, attempt: Attempt, cause: &Failure) -> bool {
        let drifts = matches!(attempt, Attempt::Tight | Attempt::Wide);
        drifts && self.task.handling.follows_course() && matches!(cause, Failure::NodeLimit { .. })
    }

    fn is_worth(&self, attempt: Attempt, found: &Findings) -> bool {
        let exceeds = |factor: f64| match (&found.best, &found.rough) {
            (Some(best), Some(rough)) => self.exceeds(best, rough, factor),
            (best, _) => best.is_none(),
        };
        // A replan may have chosen a longer route, to keep to its old sides.
        let wants_least_time = self.task.problem.settings.objective == Objective::Time && self.sides.is_none();
        match (attempt, found.best_by) {
            (Attempt::Fine(part), _) => {
                self.rolls_within(part) && (found.best.is_none() || (wants_least_time && exceeds(COARSE)))
            }
            // For a slow roller, circles that suit every course can be tighter than trochoids with room to roll.
            (Attempt::Round, Attempt::Wide) => true,
            // The quickest route may owe that to turns which a balanced plan would pay dearly for.
            (Attempt::Round, _) => exceeds(POOR) || self.leans_on_tight_turns(found),
            _ => exceeds(POOR),
        }
    }

    fn leans_on_tight_turns(&self, found: &Findings) -> bool {
        let radius = self.task.limits.turn_radius();
        self.task.problem.settings.objective == Objective::Balanced
            && found.rough.as_ref().is_some_and(|rough| rough.lengthening_at(radius) > (POOR - 1.0) * rough.length())
    }

    pub(super) fn is_poor(&self, plan: &CertifiedPlan, route: &Route) -> bool {
        self.exceeds(plan, route, POOR)
    }

    /// Whether a plan is longer than a route by more than this factor, and what the aircraft and the objective explain.
    fn exceeds(&self, plan: &CertifiedPlan, route: &Route, factor: f64) -> bool {
        let Task { limits, handling, pace, problem, .. } = self.task;
        let easing = match problem.settings.objective {
            // It has little use for the tightest turns into wind.
            Objective::Balanced if handling.follows_course() => route.lengthening_at(limits.turn_radius()),
            Objective::Time | Objective::Balanced => 0.0,
            // The path of least effort is longer by design.
            Objective::Effort => f64::INFINITY,
        };
        self.task.paced_length(plan.spline()) > factor * route.cost(pace) + PI * limits.roll_distance() + easing
    }

    fn cause_of(&self, dead_end: &DeadEnd) -> Failure {
        match self.task.problem.loiter_radius() {
            _ if Instant::now() > self.deadline => self.out_of_time(),
            Some(radius) if dead_end.passed_stops => Failure::NoLoiter { radius },
            _ => Failure::NoFlyableRoute { zone: dead_end.zone.map(|zone| zone.name().into()) },
        }
    }

    fn check_for_barriers(&self) -> Result<(), Failure> {
        let (problem, airspace) = (self.task.problem, self.task.airspace);
        let mut walls = self.targets.iter().filter_map(|stop| {
            barrier(airspace, [problem.start.position, stop.position], problem.settings.margin, self.deadline)
        });
        match walls.next() {
            Some(wall) => Err(Failure::NoOpening { zones: wall.zones.map(|zone| zone.name().into()), gap: wall.gap }),
            None if Instant::now() > self.deadline => Err(self.out_of_time()),
            None => Ok(()),
        }
    }
}
