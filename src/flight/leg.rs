//! The present course, and how the aircraft is doing on it.

use super::itinerary::Itinerary;
use super::job::Ticket;
use super::zones::Zones;
use super::{Course, Safety};
use crate::airspace::Airspace;
use crate::geometry::{Pose, wrap};

/// Radians between the aircraft's course and its path's, beyond which it has strayed.
const STRAY_ANGLE: f64 = 1.2;

#[derive(Debug)]
pub(super) struct Leg {
    pub course: Course,
    pub made_for: Ticket,
    /// Metres along it.
    pub progress: f64,
    pub has_strayed: bool,
}

impl Leg {
    pub fn is_for(&self, itinerary: &Itinerary) -> bool {
        self.made_for.itinerary == itinerary.revision
    }

    /// What is left of the course, with a pass for each stop still to come.
    pub fn ahead(&self, itinerary: &Itinerary) -> Course {
        let mut trajectory = self.course.trajectory.after(self.progress);
        let passed = if self.is_for(itinerary) { itinerary.passed - self.made_for.passed } else { 0 };
        trajectory.passes =
            self.course.trajectory.passes.iter().skip(passed).map(|pass| (pass - self.progress).max(0.0)).collect();
        Course { trajectory, plan: None, cause: self.course.cause.clone(), ..self.course }
    }

    /// Moves on to `pose`, and marks the stops passed. Returns whether that calls for a new plan.
    pub fn follow(
        &mut self,
        pose: Pose,
        moved: f64,
        is_in_zone: bool,
        stray_distance: f64,
        itinerary: &mut Itinerary,
    ) -> bool {
        let Course { trajectory, safety, unproved, .. } = &self.course;
        self.progress = self.course.locate(pose.position, self.progress, 2.0 * moved + 1.0);
        let nearest = self.course.stretch(self.progress, 0.0).first().pose;
        let is_caught = is_in_zone && *safety != Safety::Escaping;
        let is_off = (nearest.position - pose.position).norm() > stray_distance
            || wrap(nearest.yaw - pose.yaw).abs() > STRAY_ANGLE;
        if self.is_for(itinerary) && !is_off {
            let reached = trajectory.passes.iter().take_while(|&&pass| pass <= self.progress + 0.5).count();
            itinerary.passed = itinerary.passed.max((self.made_for.passed + reached).min(itinerary.len()));
        }
        // Past the end of a course with no circle there is nothing to stray from.
        let has_ended = itinerary.is_done() && !trajectory.loiters && *safety == Safety::Certified;
        self.has_strayed = is_caught || is_off;
        is_caught || (is_off && !has_ended) || (*safety != Safety::Certified && self.progress >= *unproved)
    }

    /// Whether its proof holds for the zones last indexed, and for those that came since.
    pub fn is_clear_of(&self, zones: &Zones, unseen: Option<&Airspace>) -> bool {
        let seen = zones.index.as_ref().map(|(_, index)| index.as_ref());
        self.course.plan.as_ref().is_none_or(|plan| {
            [seen, unseen].into_iter().flatten().all(|airspace| plan.clone().also_clear_of(airspace).is_ok())
        })
    }
}
