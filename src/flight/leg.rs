//! The present course, and how the aircraft is doing on it.

use super::itinerary::Itinerary;
use super::job::Ticket;
use super::model::Model;
use super::punctuality::Punctuality;
use super::watch::{Abeam, Watch};
use super::{Course, Doubt, Safety, State};
use crate::airspace::Airspace;
use crate::band::Band;
use crate::certificate::{LIMIT_ROUNDING, Violation};
use crate::problem::Limits;
use crate::profile::Profile;

/// Metres before a stop at which it counts as passed, so that rounding cannot leave it open.
const PASSING_REACH: f64 = 0.5;

#[derive(Debug)]
pub(super) struct Leg {
    pub course: Course,
    pub made_for: Ticket,
    /// Metres along it.
    pub progress: f64,
    /// The tightest turn and the fastest roll in its proved part.
    demands: Limits,
    /// Its steepest descent and climb.
    slopes: Band,
    /// A zone, newer than the proof, to which the proof does not extend.
    pub blocked_by: Option<String>,
    /// Why the aircraft does not count as on it.
    pub departure: Option<Doubt>,
    /// Of its proved part.
    pub punctuality: Option<Punctuality>,
    /// The state from which a plan was last made and found worse than this.
    pub preferred_at: Option<State>,
    /// How many plans have come too late while it was blocked.
    pub late_rescues: u32,
}

impl Leg {
    pub fn new(course: Course, made_for: Ticket) -> Self {
        let mut demands = Limits { max_curvature: 0.0, max_curvature_rate: 0.0 };
        for curve in course.plan.iter().flat_map(|plan| plan.spline().intervals()) {
            let rate = (curve.curvature[1] - curve.curvature[0]).abs() / curve.length;
            demands.max_curvature = demands.max_curvature.max(curve.peak_curvature());
            demands.max_curvature_rate = demands.max_curvature_rate.max(rate);
        }
        if let Some(loiter) = course.trajectory.loiter() {
            demands.max_curvature = demands.max_curvature.max(1.0 / loiter.radius);
        }
        let slopes = course.plan.as_ref().and_then(Profile::of).map_or(Band::at(0.0), |profile| profile.slopes());
        Self {
            punctuality: course.plan.as_ref().map(Punctuality::new),
            course,
            made_for,
            progress: 0.0,
            demands,
            slopes,
            blocked_by: None,
            departure: None,
            preferred_at: None,
            late_rescues: 0,
        }
    }

    pub fn is_for(&self, itinerary: &Itinerary) -> bool {
        self.made_for.basis.itinerary == itinerary.revision
    }

    /// The aircraft's place on the path.
    pub fn abeam(&self) -> Abeam {
        Abeam::of(&self.course, self.progress)
    }

    /// What is left of the course, with a pass for each stop still to come.
    pub fn ahead(&self, itinerary: &Itinerary) -> Course {
        let mut trajectory = self.course.trajectory.after(self.progress);
        let passed = if self.is_for(itinerary) { itinerary.passed - self.made_for.passed } else { 0 };
        trajectory.passes =
            self.course.trajectory.passes.iter().skip(passed).map(|pass| (pass - self.progress).max(0.0)).collect();
        let profile = self.course.profile.as_ref().map(|profile| profile.after(self.progress));
        Course { trajectory, profile, plan: None, cause: self.course.cause.clone(), ..self.course }
    }

    /// Finds the aircraft after it has moved so far, marks the stops passed, and judges its position.
    pub fn follow(&mut self, watch: &Watch, moved: f64, itinerary: &mut Itinerary) {
        if moved > 0.0 {
            // Along a bend, the path is longer than the step.
            self.progress = self.course.locate(watch.aircraft.pose.position, self.progress, 2.0 * moved + 1.0);
        }
        if let (Some(punctuality), Some(plan)) = (&mut self.punctuality, &self.course.plan) {
            punctuality.follow(plan, self.progress - self.course.unproved, watch.aircraft.time);
        }
        let abeam = self.abeam();
        if self.is_for(itinerary) && watch.is_near(abeam) {
            let passes = &self.course.trajectory.passes;
            let reached = passes.iter().take_while(|&&pass| pass <= self.progress + PASSING_REACH).count();
            itinerary.passed = itinerary.passed.max((self.made_for.passed + reached).min(itinerary.len()));
        }
        let has_ended =
            itinerary.is_done() && !self.course.trajectory.loiters && self.course.safety == Safety::Certified;
        self.departure = match watch.on_course(&self.course, self.progress) {
            // Past the end of a course with no circle there is nothing to stray from, and nothing proved.
            None | Some(Doubt::Strayed) if has_ended && !watch.is_tracking(abeam) => Some(Doubt::PastEnd),
            doubt => doubt,
        };
    }

    /// Whether the aircraft must be planned from where it is.
    pub fn is_left(&self) -> bool {
        self.departure.is_some()
    }

    /// Whether the aircraft's position alone calls for a new plan.
    pub fn wants_plan(&self, aircraft: Option<State>) -> bool {
        if aircraft == self.preferred_at {
            return false;
        }
        let has_reached_proof = self.course.safety != Safety::Certified && self.progress >= self.course.unproved;
        has_reached_proof || self.departure.as_ref().is_some_and(|doubt| *doubt != Doubt::PastEnd)
    }

    /// Extends the proof to new zones, or notes the one in the way.
    pub fn prove_against(&mut self, airspace: &Airspace, now: f64) {
        let Some(plan) = self.course.plan.as_ref().filter(|_| self.blocked_by.is_none()) else { return };
        match plan.clone().also_clear_after(now, airspace) {
            Ok(extended) => self.course.plan = Some(extended),
            Err(
                Violation::TooClose { zone, .. }
                | Violation::LoiterTooClose { zone, .. }
                | Violation::WrongSide { zone },
            ) => {
                self.blocked_by = Some(zone);
            }
            Err(other) => self.blocked_by = Some(other.to_string()),
        }
    }

    pub fn keeps_margin(&self, model: &Model) -> bool {
        let clearance = self.course.plan.as_ref().and_then(|plan| plan.clearance());
        let time_margin = self.course.plan.as_ref().map(|plan| plan.timetable().time_margin());
        clearance.is_none_or(|clearance| clearance >= model.config.planner.margin)
            && time_margin.is_none_or(|seconds| seconds >= model.config.time_margin())
            && self.made_for.heights == model.config.heights
    }

    pub fn keeps_limits(&self, model: &Model) -> bool {
        // Twice the certifier's allowance, so that what it has passed passes here.
        let (limits, rounding) = (model.limits, 1.0 + 2.0 * LIMIT_ROUNDING);
        let is_gentle = self.demands.max_curvature <= limits.max_curvature * rounding
            && self.demands.max_curvature_rate <= limits.max_curvature_rate * rounding;
        let suits_its_courses = || {
            self.course.trajectory.loiter().is_none_or(|loiter| 1.0 / loiter.radius <= limits.max_curvature * rounding)
                && self.course.plan.as_ref().is_some_and(|plan| model.can_fly(plan.spline()))
        };
        (is_gentle || suits_its_courses())
            && [self.slopes.low, self.slopes.high].iter().all(|slope| model.slopes.contains(slope / rounding))
    }

    /// Why the proof is not for things as they are now.
    pub fn lapse(&self, model: &Model) -> Option<Doubt> {
        match &self.blocked_by {
            Some(zone) => Some(Doubt::Blocked { zone: zone.clone() }),
            None if self.keeps_margin(model) && self.keeps_limits(model) => None,
            None => Some(Doubt::Outdated),
        }
    }
}
