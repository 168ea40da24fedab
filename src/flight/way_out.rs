//! What a job does for an aircraft that is caught where no certified plan can begin.

use super::escape::{self, Exit};
use super::job::Departure;
use super::solver::Solver;
use super::zones::Snapshot;
use super::{Course, Job, Purpose, Safety};
use crate::planner::Failure;
use crate::trajectory::Trajectory;

/// How many ways out are tried for a certified way on, and the most that one may cost over the best.
const EXITS_TRIED: usize = 4;
const COST_SPREAD: f64 = 3.0;
/// The same for one that enters a zone while any moves. A way on is worth little beside the distance from an aircraft.
const COST_SPREAD_IN_TRAFFIC: f64 = 1.1;

impl Solver<'_> {
    /// The quickest way to clear air, and if possible a certified way on from there.
    pub fn way_out(&mut self, cause: Failure) -> Result<Course, Failure> {
        let job = self.job;
        let problem = job.problem_at(job.departure(0.0).lead.first(), true, Purpose::Hold, 0);
        let mut exits = match job.config.heights.zip(job.height()) {
            Some((limits, z)) => escape::exits_in_height(&problem, self.airspace, limits, z),
            None => escape::exits(&problem, self.airspace),
        };
        exits.retain(|exit| job.config.flight.escape || !exit.enters_zone);
        let Some(best) = exits.first() else { return Err(cause) };
        let is_in_traffic = best.enters_zone && self.airspace.transients.iter().any(|zone| !zone.motion.is_still());
        let spread = if is_in_traffic { COST_SPREAD_IN_TRAFFIC } else { COST_SPREAD };
        let is_as_good = |exit: &&Exit| exit.enters_zone == best.enters_zone && exit.cost < spread * best.cost;
        if let Some(course) = exits.iter().filter(is_as_good).take(EXITS_TRIED).find_map(|exit| self.on_from(exit)) {
            return Ok(Course { cause: course.cause.or(Some(cause)), ..course });
        }
        if !job.config.flight.escape {
            return Err(cause);
        }
        // With no certified way on, nothing can be said for what follows.
        Ok(Course {
            trajectory: Trajectory { spline: best.path.clone(), passes: Vec::new(), loiters: false },
            profile: best.profile.clone(),
            purpose: Purpose::Hold,
            safety: Safety::Escaping,
            plan: None,
            unproved: f64::INFINITY,
            cause: Some(cause),
        })
    }

    /// The exit, and then a plan that owes nothing to the old course.
    fn on_from(&mut self, exit: &Exit) -> Option<Course> {
        let job = self.job;
        let departure =
            Departure { lead: exit.path.clone(), profile: exit.profile.clone(), passes: Vec::new(), is_rolling: true };
        let afresh = Job {
            ahead: None,
            zones: Snapshot::Listed(Vec::new()),
            freed: Vec::new(),
            config: job.config.clone(),
            via: job.via.clone(),
            stop_heights: job.stop_heights.clone(),
            ..*job
        };
        let mut solver = Solver { job: &afresh, iterations: 0, ..*self };
        let course = solver.onward(&departure, None, |_, course| Some(course)).ok()?;
        self.iterations += solver.iterations;
        Some(Course {
            trajectory: course.trajectory.preceded_by(&exit.path),
            profile: departure.profile_with(&course),
            safety: if exit.enters_zone { Safety::Escaping } else { Safety::Recovering },
            unproved: exit.path.length(),
            ..course
        })
    }
}
