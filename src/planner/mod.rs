//! Route, then optimise, then certify.

mod failure;
pub(crate) mod finish;
pub(crate) mod incursion;
mod places;
mod replan;

use std::f64::consts::PI;
use std::time::{Duration, Instant};

use crate::airspace::{Airspace, barrier};
use crate::certificate::{CertifiedPlan, certify, cover};
use crate::problem::{Objective, Problem, Refinement, Stop};
use crate::route::{Dead, Pocket, Progress, Route, Search, Tactic, pocket};
use crate::scp::{Ending, Task, optimise};
use crate::trajectory::Trajectory;
pub use failure::{Draft, Failure, Incursion};
pub(crate) use replan::{Prior, replan};

/// A search that has taken this many steps checks whether the way is sealed.
const QUICK_STEPS: usize = 20_000;

/// A certified plan, and what it took.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The plan.
    pub plan: CertifiedPlan,
    /// The convex subproblems solved, over all routes tried.
    pub iterations: usize,
}

/// Plans a path and proves it clear. The same input gives the same plan unless the time limit is hit.
pub fn plan(problem: &Problem, airspace: &Airspace) -> Result<Solution, Failure> {
    let mut planner = Planner::new(problem, airspace)?;
    let plan = planner.search_and_optimise(f64::INFINITY)?;
    Ok(Solution { plan, iterations: planner.iterations })
}

struct Planner<'a> {
    task: Task<'a>,
    /// The stops, each moved to a clear point within its radius.
    targets: Vec<Stop>,
    deadline: Instant,
    iterations: usize,
    checked_for_barriers: bool,
}

impl<'a> Planner<'a> {
    fn new(problem: &'a Problem, airspace: &'a Airspace) -> Result<Self, Failure> {
        problem.validate()?;
        let deadline = Instant::now() + Duration::from_secs_f64(problem.settings.time_limit);
        let targets = places::clear_targets(problem, airspace)?;
        Ok(Self { task: Task::new(problem, airspace), targets, deadline, iterations: 0, checked_for_barriers: false })
    }

    /// Tries one tactic after another until a route turns into a plan about as good as it promised.
    fn search_and_optimise(&mut self, max_length: f64) -> Result<CertifiedPlan, Failure> {
        let mut best: Option<CertifiedPlan> = None;
        let mut failure = Failure::NoFlyableRoute { zone: None };
        let mut checked_for_pockets = false;
        for tactic in Tactic::ladder(self.task.problem) {
            // A thorough search is slow to fail, so first rule out that an end is too cramped for any.
            if tactic.thorough && best.is_none() && !std::mem::replace(&mut checked_for_pockets, true) {
                let problem = self.task.problem;
                match pocket(problem, self.task.airspace) {
                    Some(Pocket::NoWayOut) => {
                        return Err(Failure::NoLoiter { radius: problem.loiter_radius().unwrap_or_default() });
                    }
                    Some(Pocket::NoWayIn) => return Err(failure),
                    None => {}
                }
            }
            let longest = best.as_ref().map_or(max_length, |plan| plan.spline().length());
            let outcome = self.search(tactic, longest).and_then(|route| Ok((self.fly(&route)?, route.length())));
            match outcome {
                Ok((plan, promised)) => {
                    let is_poor = self.task.problem.settings.objective == Objective::Time
                        && plan.spline().length() > 1.05 * promised + PI * self.task.limits.roll_distance();
                    let is_second = best.is_some();
                    best = best
                        .filter(|best| self.task.cost(best.spline()) <= self.task.cost(plan.spline()))
                        .or(Some(plan));
                    if !is_poor || is_second {
                        break;
                    }
                }
                Err(Failure::NoFlyableRoute { zone: None }) if best.is_none() && max_length.is_infinite() => {}
                Err(cause) => {
                    tracing::debug!(%cause, ?tactic, "route failed");
                    let may_retry = cause.depends_on_route();
                    failure = cause;
                    if !may_retry || longest.is_finite() {
                        break;
                    }
                }
            }
        }
        best.ok_or(failure)
    }

    fn search(&mut self, tactic: Tactic, max_length: f64) -> Result<Route, Failure> {
        let (problem, airspace, targets) = (self.task.problem, self.task.airspace, self.targets.clone());
        let mut search = Search::new(problem, &targets, airspace, tactic, max_length);
        let mut progress = search.advance(QUICK_STEPS, self.deadline);
        if !matches!(progress, Progress::Found(_)) && max_length.is_infinite() {
            self.check_for_barriers()?;
        }
        if matches!(progress, Progress::Searching) {
            progress = search.advance(usize::MAX, self.deadline);
        }
        match (progress, problem.loiter_radius()) {
            (Progress::Found(route), _) => Ok(route),
            (Progress::Searching, _) => Err(self.out_of_time()),
            (Progress::Failed(Dead { passed_stops: true, .. }), Some(radius)) => Err(Failure::NoLoiter { radius }),
            (Progress::Failed(dead), _) => {
                Err(Failure::NoFlyableRoute { zone: dead.zone.map(|zone| zone.name().into()) })
            }
        }
    }

    fn check_for_barriers(&mut self) -> Result<(), Failure> {
        let (problem, airspace) = (self.task.problem, self.task.airspace);
        if std::mem::replace(&mut self.checked_for_barriers, true) {
            return Ok(());
        }
        let walls = self.targets.iter().map(|stop| {
            barrier(airspace, [problem.start.position, stop.position], problem.settings.margin, self.deadline)
        });
        match walls.flatten().next() {
            Some(wall) => Err(Failure::NoOpening { zones: wall.zones.map(|zone| zone.name().into()), gap: wall.gap }),
            None => Ok(()),
        }
    }

    /// Turns a route into a certified plan.
    fn fly(&mut self, route: &Route) -> Result<CertifiedPlan, Failure> {
        let mut outcome = self.fly_as_it_is(route);
        // A route may meet its circle too soon after a stop to roll in. The aircraft can settle onto it instead.
        let settling = self.task.limits.roll_distance() + 0.3 * self.task.limits.turn_radius();
        for longer in [settling, 3.0 * settling].into_iter().filter_map(|length| route.circling_for(length)) {
            if outcome.as_ref().is_err_and(Failure::depends_on_route) {
                outcome = self.fly_as_it_is(&longer);
            }
        }
        outcome
    }

    fn fly_as_it_is(&mut self, route: &Route) -> Result<CertifiedPlan, Failure> {
        tracing::debug!(length = route.length(), arcs = route.arcs.len(), "route");
        let guess = self.first_guess(route).ok_or(Failure::NoFlyableRoute { zone: None })?;
        self.improve(&guess)
    }

    fn first_guess(&self, route: &Route) -> Option<Trajectory> {
        let (settings, limits) = (&self.task.problem.settings, self.task.limits);
        let longest = route.length() / (settings.initial_nodes - 1) as f64;
        if settings.refinement == Refinement::Off {
            return self.task.close(&route.guess(longest, longest, true));
        }
        let tightest = (0.6 * limits.turn_radius()).max(1.2 * limits.roll_distance());
        // The path of least effort turns everywhere, so its guess is as smooth as the zones allow.
        let smoothest = if settings.objective == Objective::Effort { longest / 0.75 } else { 0.0 };
        let windows =
            std::iter::successors(Some(smoothest), |window| Some(window / 2.0)).take_while(|&window| window > tightest);
        let mut smooth = windows.filter_map(|window| self.task.close(&route.guess(window, longest, false)));
        smooth
            .find(|guess| self.task.is_untangled(&guess.spline))
            .or_else(|| self.task.close(&route.guess(tightest, longest, false)))
    }

    /// Optimises a guess, and certifies the best iterate that can be.
    fn improve(&mut self, guess: &Trajectory) -> Result<CertifiedPlan, Failure> {
        let (problem, airspace, settings) = (self.task.problem, self.task.airspace, &self.task.problem.settings);
        match guess.spline.nodes().len() {
            1 => return certify(guess.clone(), problem, airspace).map_err(|_| Failure::NoFlyableRoute { zone: None }),
            count if count > settings.max_nodes => return Err(Failure::NodeLimit { limit: settings.max_nodes }),
            _ => {}
        }
        let mut run = optimise(&self.task, guess, self.deadline);
        self.iterations += run.iterations;
        if settings.refinement == Refinement::Off {
            return certify(run.last.clone(), problem, airspace).map_err(|violation| {
                let spline = run.last.spline;
                let (patches, incursions) =
                    (cover(&spline, self.task.limits), incursion::incursions(&spline, airspace));
                Failure::NotCertified(Box::new(Draft {
                    spline,
                    patches,
                    violation,
                    incursions,
                    iterations: self.iterations,
                }))
            });
        }
        let mut failure = match run.ending {
            _ if Instant::now() > self.deadline => self.out_of_time(),
            Ending::IterationLimit => Failure::IterationLimit { limit: settings.max_iterations },
            _ => Failure::NoFlyableRoute { zone: run.nearest_zone.map(|zone| zone.name().into()) },
        };
        while let Some(iterate) = run.feasible.pop() {
            match finish::certified(&self.task, &iterate) {
                Ok(plan) => return Ok(plan),
                Err(cause) => failure = cause.unwrap_or(failure),
            }
        }
        Err(failure)
    }

    fn out_of_time(&self) -> Failure {
        Failure::OutOfTime { seconds: self.task.problem.settings.time_limit }
    }
}
