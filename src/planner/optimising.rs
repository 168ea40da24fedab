//! From a route to a certified plan.

use std::time::Instant;

use super::{Draft, Failure, NO_ROUTE, Planner, finish, incursion};
use crate::certificate::{CertifiedPlan, certify, cover};
use crate::problem::{Objective, Refinement};
use crate::route::{Route, Smoothing};
use crate::scp::{Ending, Iterate, optimise};
use crate::trajectory::Trajectory;

/// In turn radii, beyond the roll itself: how long the aircraft is first given to settle onto its loiter circle.
const SETTLING: f64 = 0.3;

impl Planner<'_> {
    pub(super) fn fly(&mut self, route: &Route) -> Result<CertifiedPlan, Failure> {
        let mut outcome = self.fly_as_it_is(route);
        // A route may meet its circle too soon after a stop to roll in. The aircraft can settle onto it instead.
        let settling = self.task.limits.roll_distance() + SETTLING * self.task.limits.turn_radius();
        for longer in [settling, 3.0 * settling].into_iter().filter_map(|length| route.circling_for(length)) {
            if outcome.as_ref().is_err_and(Failure::depends_on_route) {
                outcome = self.fly_as_it_is(&longer);
            }
        }
        outcome
    }

    fn fly_as_it_is(&mut self, route: &Route) -> Result<CertifiedPlan, Failure> {
        tracing::debug!(length = route.length(), arcs = route.arcs.len(), "route");
        let guess = self.first_guess(route).ok_or(NO_ROUTE)?;
        self.improve(guess)
    }

    /// Flies a route in wind from a mesh that follows it closely, with this part of the usual spacing.
    pub(super) fn fly_finely(&mut self, route: &Route, part: f64) -> Result<CertifiedPlan, Failure> {
        let smoothing = self.tightest_smoothing(route).finer(part, self.task.handling.in_the_air());
        self.improve_trajectory(route.guess(&self.targets, smoothing))
    }

    fn tightest_smoothing(&self, route: &Route) -> Smoothing {
        let limits = if route.turns.are_circles() { self.task.limits } else { self.task.handling.in_the_air() };
        let in_still_air =
            Smoothing::tightest(limits, self.longest_interval(route), self.task.problem.settings.convergence);
        // Curvature is linear between nodes, so it takes more of them to follow a limit that changes quickly.
        in_still_air.finer(1.0 / route.turns.unevenness().hypot(1.0), limits)
    }

    fn longest_interval(&self, route: &Route) -> f64 {
        route.length() / (self.task.problem.settings.initial_nodes - 1) as f64
    }

    fn first_guess(&self, route: &Route) -> Option<Iterate> {
        let settings = &self.task.problem.settings;
        let joined =
            |smoothing| Some(Iterate::new(&self.task, self.task.close(route.guess(&self.targets, smoothing))?));
        if settings.refinement == Refinement::Off {
            return joined(Smoothing::even(self.longest_interval(route)));
        }
        let tightest = self.tightest_smoothing(route);
        // The path of least effort turns everywhere, so its guess is as smooth as the zones allow.
        let smoother = tightest.smoother().filter(|_| settings.objective == Objective::Effort);
        smoother.filter_map(joined).find(Iterate::is_untangled).or_else(|| joined(tightest))
    }

    /// As `improve`, for a path whose intervals nearly join.
    pub(super) fn improve_trajectory(&mut self, rough: Trajectory) -> Result<CertifiedPlan, Failure> {
        let joined = self.task.close(rough).ok_or(NO_ROUTE)?;
        self.improve(Iterate::new(&self.task, joined))
    }

    /// Optimises a guess, and certifies the best iterate that can be.
    pub(super) fn improve(&mut self, guess: Iterate) -> Result<CertifiedPlan, Failure> {
        let (problem, airspace, settings) = (self.task.problem, self.task.airspace, &self.task.problem.settings);
        if guess.node_count() == 1 {
            return certify(guess.trajectory(), problem, airspace).map_err(|_| NO_ROUTE);
        } else if guess.node_count() > settings.max_nodes {
            return Err(Failure::NodeLimit { limit: settings.max_nodes });
        }
        let run = optimise(&self.task, guess, self.deadline);
        self.iterations += run.iterations;
        if settings.refinement == Refinement::Off {
            return self.certify_unrefined(run.last);
        }
        let mut failure = match run.ending {
            _ if Instant::now() > self.deadline => self.out_of_time(),
            Ending::IterationLimit => Failure::IterationLimit { limit: settings.max_iterations },
            _ => Failure::NoFlyableRoute { zone: run.nearest_zone.map(|zone| zone.name().into()) },
        };
        for iterate in run.feasible.iter().rev() {
            match finish::certified(&self.task, iterate) {
                Ok(plan) => return Ok(plan),
                Err(cause) => failure = cause.unwrap_or(failure),
            }
        }
        Err(failure)
    }

    /// Certifies a path on the mesh that it has, or else says what is wrong with it.
    fn certify_unrefined(&self, path: Trajectory) -> Result<CertifiedPlan, Failure> {
        let spline = path.spline.clone();
        certify(path, self.task.problem, self.task.airspace).map_err(|violation| {
            let patches = cover(&spline, &self.task.handling);
            let incursions = incursion::incursions(&spline, self.task.airspace);
            Failure::NotCertified(Box::new(Draft {
                spline,
                patches,
                violation,
                incursions,
                iterations: self.iterations,
            }))
        })
    }
}
