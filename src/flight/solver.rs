//! What a job does: keep, replan, hold or escape.

use std::time::Instant;

use super::budget::Budget;
use super::job::{Departure, Effort};
use super::{Course, Job, Purpose};
use crate::airspace::Airspace;
use crate::certificate::{CertifiedPlan, certify_in_height};
use crate::planner::finish::certify_again;
use crate::planner::{Failure, NO_ROUTE, Prior, Solution, plan, replan};
use crate::problem::{Goal, Problem};
use crate::profile::Profile;
use crate::scp::Task;
use crate::trajectory::Trajectory;
use crate::vertical;

/// The loiter circle that a kept course may end on. A change of wind changes the radius that is asked for.
#[derive(Clone, Copy, PartialEq)]
enum Circle {
    /// At least as wide as a new one would be.
    WideEnough,
    /// Any that can be flown.
    Any,
}

pub(super) struct Solver<'a> {
    pub job: &'a Job,
    pub airspace: &'a Airspace,
    pub budget: Budget,
    pub iterations: usize,
}

impl Solver<'_> {
    /// Keep, replan, hold, or escape: the first that works.
    pub fn decide(&mut self) -> Result<Course, Failure> {
        let job = self.job;
        if job.ticket.effort == Effort::Verify {
            return self.kept(Circle::Any).ok_or(NO_ROUTE);
        }
        let is_final = |kept: &Course| {
            job.goal.is_none() || (kept.purpose == Purpose::Route && kept.cause.is_none() && job.freed.is_empty())
        };
        let kept = match self.kept(Circle::WideEnough) {
            Some(kept) if is_final(&kept) => return Ok(kept),
            kept => kept,
        };
        let mut cause = NO_ROUTE;
        for length in [job.lead_length(), 0.0].into_iter().skip(usize::from(job.lead_length() == 0.0)) {
            let departure = job.departure(length);
            match self.onward(&departure, kept.as_ref(), |solver, course| solver.joined(&departure, course)) {
                Ok(course) => return Ok(course),
                Err(failure) => cause = failure,
            }
        }
        self.kept(Circle::Any).map_or_else(|| self.way_out(cause), Ok)
    }

    /// The present course, if the aircraft is on it and all that is left of it can still be certified.
    /// A timetable from now is best, but the old one may clear a zone that that one does not.
    fn kept(&self, circle: Circle) -> Option<Course> {
        let lateness = self.job.lateness.filter(|_| !self.airspace.transients.is_empty());
        self.kept_though_late(circle, 0.0).or_else(|| self.kept_though_late(circle, lateness?))
    }

    /// The same, on a timetable by which the aircraft is so many seconds late.
    fn kept_though_late(&self, circle: Circle, lateness: f64) -> Option<Course> {
        let course = self.job.followed()?;
        let purpose = if self.job.same_stops && self.job.goal.is_some() { course.purpose } else { Purpose::Hold };
        let mut problem = self.job.problem_at(course.trajectory.spline.first(), true, purpose, 0);
        problem.start_time -= lateness;
        problem.settings.loiter &= course.cause.is_none();
        let profile = self.job.profile_of(course);
        if let Some(loiter) = course.trajectory.loiter() {
            let own = loiter.radius / problem.limits().turn_radius();
            let factor = &mut problem.settings.loiter_radius_factor;
            *factor = if circle == Circle::Any { own } else { own.max(*factor) };
        }
        let has_arrived = course.purpose == Purpose::Route && self.job.same_stops && self.job.goal.is_none();
        if has_arrived && !course.trajectory.loiters {
            // It has arrived, and was asked for no circle.
            problem.goal = Some(Goal { position: course.trajectory.spline.last().pose.position, yaw: None });
            let whole = Trajectory { passes: vec![course.trajectory.spline.length()], ..course.trajectory.clone() };
            return self.prove(&problem, &whole, profile).map(|plan| Course::certified(plan, Purpose::Route, None));
        }
        let passes = if purpose == Purpose::Hold { Vec::new() } else { course.trajectory.passes.clone() };
        let plan = self.prove(&problem, &Trajectory { passes, ..course.trajectory.clone() }, profile)?;
        let is_fit = self.job.same_stops || course.purpose == Purpose::Hold || self.job.ticket.effort == Effort::Verify;
        is_fit.then(|| Course::certified(plan, purpose, course.cause.clone().filter(|_| self.job.goal.is_some())))
    }

    /// To the goal, or else to a hold, from the end of a departure. `join` puts the lead in front.
    pub fn onward(
        &mut self,
        departure: &Departure,
        kept: Option<&Course>,
        join: impl Fn(&Self, Course) -> Option<Course>,
    ) -> Result<Course, Failure> {
        let routed = self.job.goal.map(|_| {
            let before = self.iterations;
            let course = self.route(departure, true)?;
            let is_no_better = |kept: &Course| match departure.profile {
                // If the optimiser never ran, this is the kept route again.
                None if self.airspace.transients.is_empty() => self.iterations == before,
                // A plan in height or in time may be made afresh, so the gain is weighed here.
                _ => {
                    let length = departure.lead.length() + course.trajectory.spline.length();
                    length >= (1.0 - self.job.config.flight.switch_gain) * kept.trajectory.spline.length()
                }
            };
            let unchanged =
                kept.filter(|kept| kept.purpose == Purpose::Route && kept.cause.is_none() && is_no_better(kept));
            unchanged.cloned().or_else(|| join(self, course)).ok_or(NO_ROUTE)
        });
        let cause = match (routed, kept) {
            (Some(Ok(course)), _) => return Ok(course),
            (Some(Err(_)), Some(kept)) if kept.purpose == Purpose::Route => return Ok(kept.clone()),
            (Some(Err(cause)), _) => Some(cause),
            (None, _) => None,
        };
        let hold = match kept {
            Some(kept) => Ok(kept.clone()),
            None => {
                let problem = self.problem_from(departure, Purpose::Hold);
                let solved = self.plan_afresh(&problem, departure).map(|solution| self.count(solution, Purpose::Hold));
                solved.and_then(|course| join(self, course).ok_or(NO_ROUTE))
            }
        };
        match (hold, cause) {
            (Ok(course), cause) => Ok(Course { cause, ..course }),
            // Where no circle fits at all, a path to the goal is better than none.
            (Err(_), Some(cause @ Failure::NoLoiter { .. })) => {
                let course = self.route(departure, false).ok().and_then(|course| join(self, course));
                course.map(|course| Course { cause: Some(cause.clone()), ..course }).ok_or(cause)
            }
            (Err(failure), cause) => Err(cause.unwrap_or(failure)),
        }
    }

    fn route(&mut self, departure: &Departure, may_loiter: bool) -> Result<Course, Failure> {
        let job = self.job;
        let mut problem = self.problem_from(departure, Purpose::Route);
        let old = job.ahead.as_ref().filter(|course| job.same_stops && course.purpose == Purpose::Route);
        let old =
            old.map(|course| course.trajectory.after(if job.is_on_course { departure.lead.length() } else { 0.0 }));
        problem.settings.loiter &= may_loiter;
        let solved = match old.as_ref().filter(|_| departure.profile.is_none()) {
            Some(trajectory) => replan(
                &problem,
                self.airspace,
                &Prior { trajectory, freed: &job.freed, switch_gain: job.config.flight.switch_gain },
            ),
            None => self.plan_afresh(&problem, departure),
        };
        solved.map(|solution| self.count(solution, Purpose::Route))
    }

    fn problem_from(&self, departure: &Departure, purpose: Purpose) -> Problem {
        self.within_budget(self.job.problem_from(departure, purpose))
    }

    fn within_budget(&self, mut problem: Problem) -> Problem {
        problem.settings.time_limit = problem.settings.time_limit.min(self.budget.share(Instant::now()));
        problem
    }

    fn plan_afresh(&self, problem: &Problem, departure: &Departure) -> Result<Solution, Failure> {
        match departure.final_height().and_then(|z| self.job.heights_for(problem, z, departure.passes.len())) {
            Some(heights) => vertical::plan(problem, &heights, self.airspace),
            None => plan(problem, self.airspace),
        }
    }

    /// Certifies a path that is already made. If its old heights no longer do, it is given new ones.
    fn prove(&self, problem: &Problem, trajectory: &Trajectory, profile: Option<Profile>) -> Option<CertifiedPlan> {
        let Some(profile) = profile else { return certify_again(&Task::new(problem, self.airspace), trajectory) };
        let z = profile.along(&trajectory.spline);
        let heights = self.job.heights_for(problem, z[0], 0)?;
        let lifted = || vertical::lift(trajectory, &self.within_budget(problem.clone()), &heights, self.airspace).ok();
        certify_in_height(trajectory.clone(), z, problem, &heights, self.airspace).ok().or_else(lifted)
    }

    fn count(&mut self, solution: Solution, purpose: Purpose) -> Course {
        self.iterations += solution.iterations;
        Course::certified(solution.plan, purpose, None)
    }

    /// The lead and then the course, certified as one.
    fn joined(&self, departure: &Departure, course: Course) -> Option<Course> {
        if departure.lead.length() == 0.0 && departure.passes.is_empty() {
            return Some(course);
        }
        let mut whole = course.trajectory.preceded_by(&departure.lead);
        if course.purpose == Purpose::Route {
            whole.passes.splice(..0, departure.passes.iter().copied());
        }
        let mut problem = self.job.problem_at(whole.spline.first(), true, course.purpose, 0);
        problem.settings.loiter = whole.loiters;
        let plan = self.prove(&problem, &whole, departure.profile_with(&course))?;
        Some(Course::certified(plan, course.purpose, course.cause))
    }
}
