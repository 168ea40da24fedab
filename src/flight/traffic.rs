//! What a flight does about zones that move or are timed: it keeps to a timetable, and takes routine reports calmly.

use super::job::Effort;
use super::leg::Leg;
use super::punctuality::Punctuality;
use super::{Doubt, Flight, Safety};
use crate::airspace::{Airspace, Zone};

/// A new report is of the same track if its velocity differs by less than this part of the speed.
const SAME_TRACK: f64 = 0.25;
/// In turn radii beyond the margin. A plan that passes a zone nearer than this may have been shaped by it.
const LEANING: f64 = 1.0;

impl Flight {
    /// Why the proof is not for the present time.
    pub(super) fn doubt_of_time(&self) -> Option<Doubt> {
        self.timed_leg()?.1.doubt(self.clock.now)
    }

    /// Whether the plan should be given a new timetable before its old one fails.
    pub(super) fn wants_timetable(&self) -> bool {
        let Some((leg, punctuality)) = self.timed_leg() else { return false };
        leg.preferred_at != self.aircraft && punctuality.lateness_to_keep(self.clock.now).is_none()
    }

    pub(super) fn lateness_to_keep(&self) -> Option<f64> {
        let (_, punctuality) = self.timed_leg().filter(|(leg, _)| leg.course.safety == Safety::Certified)?;
        punctuality.lateness_to_keep(self.clock.now)
    }

    /// Whether new zones for a source give no hope of a better plan: only transient ones change, and each that the
    /// plan leant on is still on its track.
    pub(super) fn is_routine(&self, source: &str, zones: &[Zone]) -> bool {
        let old = self.zones.of(source).map_or(&[][..], Airspace::zones);
        let is_standing = |zone: &&Zone| !zone.is_transient();
        if !(self.agenda.has_seen(self.basis()) && old.iter().filter(is_standing).eq(zones.iter().filter(is_standing)))
        {
            return false;
        }
        if let Some(effort) = self.agenda.running() {
            // A stream of reports must not keep a long search from ever ending. Its plan is proved against them after.
            return effort == Effort::Patient;
        }
        let is_as_asked = |leg: &&Leg| leg.course.safety == Safety::Certified && leg.course.cause.is_none();
        let Some(plan) = self.leg().filter(is_as_asked).and_then(|leg| leg.course.plan.as_ref()) else { return false };
        let reach = self.config().planner.aim() + LEANING * self.model.limits.turn_radius();
        let has_changed_much = |old: &&Zone| !zones.iter().any(|new| is_same_track(old, new));
        // A plan that waits for a timed zone, or goes round it, is near it only in space.
        let was_leant_on =
            |old: &Zone| old.motion().is_still() || plan.closest_pass(old).is_some_and(|pass| pass.clearance < reach);
        !old.iter().filter(|zone| zone.is_transient()).filter(has_changed_much).any(was_leant_on)
    }

    /// Ends a routine change to a source, unless it has blocked the course.
    pub(super) fn settle_without_a_job(&mut self, source: &str) {
        if self.leg().is_some_and(|leg| leg.blocked_by.is_none()) {
            self.agenda.extend_decision(self.basis());
            self.zones.forget_freed(source);
        }
    }

    /// The leg and how it is doing, if any zone makes that matter.
    fn timed_leg(&self) -> Option<(&Leg, &Punctuality)> {
        let leg = self.leg()?;
        let is_timed = self.zones.transients().any(|transient| transient.motion.active.high >= self.clock.now);
        is_timed.then_some((leg, leg.punctuality.as_ref()?))
    }
}

fn is_same_track(old: &Zone, new: &Zone) -> bool {
    let (before, after) = (old.motion(), new.motion());
    let keeps_velocity = (after.velocity - before.velocity).norm() <= SAME_TRACK * before.velocity.norm();
    old.name() == new.name() && (old == new || (!before.is_still() && keeps_velocity))
}
