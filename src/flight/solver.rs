//! What a job does: keep, replan, hold or escape.

use super::job::{Departure, Effort};
use super::zones::Snapshot;
use super::{Course, Job, Purpose, Safety, escape};
use crate::airspace::Airspace;
use crate::planner::finish::certify_again;
use crate::planner::{Failure, Prior, Solution, plan, replan};
use crate::problem::Goal;
use crate::scp::Task;
use crate::trajectory::Trajectory;

/// How many ways out are tried for a certified way on.
const EXITS_TRIED: usize = 4;

const NO_ROUTE: Failure = Failure::NoFlyableRoute { zone: None };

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
    fn kept(&self, circle: Circle) -> Option<Course> {
        let course = self.job.followed()?;
        let purpose = if self.job.same_stops && self.job.goal.is_some() { course.purpose } else { Purpose::Hold };
        let mut problem = self.job.problem_at(course.trajectory.spline.first(), true, purpose, 0);
        problem.settings.loiter &= course.cause.is_none();
        if let Some(loiter) = course.trajectory.loiter() {
            let own = loiter.radius / problem.limits().turn_radius();
            let factor = &mut problem.settings.loiter_radius_factor;
            *factor = if circle == Circle::Any { own } else { own.max(*factor) };
        }
        if purpose == Purpose::Hold && !course.trajectory.loiters && self.job.same_stops {
            // It has arrived, and was asked for no circle.
            problem.goal = Some(Goal { position: course.trajectory.spline.last().pose.position, yaw: None });
            let whole = Trajectory { passes: vec![course.trajectory.spline.length()], ..course.trajectory.clone() };
            return certify_again(&Task::new(&problem, self.airspace), &whole)
                .map(|plan| Course::certified(plan, Purpose::Route, None));
        }
        let passes = if purpose == Purpose::Hold { Vec::new() } else { course.trajectory.passes.clone() };
        let plan =
            certify_again(&Task::new(&problem, self.airspace), &Trajectory { passes, ..course.trajectory.clone() })?;
        let is_fit = self.job.same_stops || course.purpose == Purpose::Hold || self.job.ticket.effort == Effort::Verify;
        is_fit.then(|| Course::certified(plan, purpose, course.cause.clone().filter(|_| self.job.goal.is_some())))
    }

    /// To the goal, or else to a hold, from the end of a departure. `join` puts the lead in front.
    fn onward(
        &mut self,
        departure: &Departure,
        kept: Option<&Course>,
        join: impl Fn(&Self, Course) -> Option<Course>,
    ) -> Result<Course, Failure> {
        let routed = self.job.goal.map(|_| {
            let before = self.iterations;
            let course = self.route(departure, true)?;
            // If the optimiser never ran, this is the kept route again.
            let unchanged =
                kept.filter(|kept| kept.purpose == Purpose::Route && kept.cause.is_none() && self.iterations == before);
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
                let problem = self.job.problem_at(departure.lead.last(), departure.is_rolling, Purpose::Hold, 0);
                let solved = plan(&problem, self.airspace).map(|solution| self.count(solution, Purpose::Hold));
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
        let mut problem =
            job.problem_at(departure.lead.last(), departure.is_rolling, Purpose::Route, departure.passes.len());
        let old = job.ahead.as_ref().filter(|course| job.same_stops && course.purpose == Purpose::Route);
        let old =
            old.map(|course| course.trajectory.after(if job.is_on_course { departure.lead.length() } else { 0.0 }));
        problem.settings.loiter &= may_loiter;
        let solved = match &old {
            Some(trajectory) => replan(
                &problem,
                self.airspace,
                &Prior { trajectory, freed: &job.freed, switch_gain: job.config.flight.switch_gain },
            ),
            None => plan(&problem, self.airspace),
        };
        solved.map(|solution| self.count(solution, Purpose::Route))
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
        let plan = certify_again(&Task::new(&problem, self.airspace), &whole)?;
        Some(Course::certified(plan, course.purpose, course.cause))
    }

    /// The quickest way to clear air, and if possible a certified way on from there.
    fn way_out(&mut self, cause: Failure) -> Result<Course, Failure> {
        let job = self.job;
        let exits =
            escape::exits(&job.problem_at(job.departure(0.0).lead.first(), true, Purpose::Hold, 0), self.airspace);
        let allowed = || exits.iter().filter(|exit| job.config.flight.escape || !exit.enters_zone);
        let safety = |exit: &escape::Exit| if exit.enters_zone { Safety::Escaping } else { Safety::Recovering };
        let Some(best) = allowed().next() else { return Err(cause) };
        for exit in allowed()
            .filter(|exit| exit.enters_zone == best.enters_zone && exit.cost < 3.0 * best.cost)
            .take(EXITS_TRIED)
        {
            let departure = Departure { lead: exit.path.clone(), passes: Vec::new(), is_rolling: true };
            let afresh = Job {
                ahead: None,
                zones: Snapshot::Listed(Vec::new()),
                freed: Vec::new(),
                config: job.config.clone(),
                via: job.via.clone(),
                ..*job
            };
            let mut solver = Solver { job: &afresh, airspace: self.airspace, iterations: 0 };
            if let Ok(course) = solver.onward(&departure, None, |_, course| Some(course)) {
                self.iterations += solver.iterations;
                let trajectory = course.trajectory.preceded_by(&exit.path);
                return Ok(Course {
                    trajectory,
                    safety: safety(exit),
                    unproved: exit.path.length(),
                    cause: course.cause.or(Some(cause)),
                    ..course
                });
            }
        }
        if !job.config.flight.escape {
            return Err(cause);
        }
        // With no certified way on, nothing can be said for what follows.
        let trajectory = Trajectory { spline: best.path.clone(), passes: Vec::new(), loiters: false };
        Ok(Course {
            trajectory,
            purpose: Purpose::Hold,
            safety: Safety::Escaping,
            plan: None,
            unproved: f64::INFINITY,
            cause: Some(cause),
        })
    }
}
