//! Whether the vehicle is heading for a zone that no detour is going to take it round in time.

use std::sync::Arc;

use super::agenda::Ticket;
use super::held::Held;
use super::job::{Aim, Assessment};
use super::{OwnMission, SHELF_LIFE, guard, upload_time};
use crate::autopilot::command::Situation;

impl OwnMission {
    pub(super) fn note_wait(&mut self, situation: &Situation) {
        let is_unmended = |(ticket, assessment): &(Ticket, Assessment)| {
            !assessment.breaches.is_empty() && (ticket.aim == Aim::Judge || assessment.splice.is_some())
        };
        let is_waiting = self.latest.as_ref().is_some_and(is_unmended) && !self.reader.is_fresh(situation);
        self.unread = is_waiting.then(|| self.unread.unwrap_or(situation.now));
    }

    /// Whether no detour can be counted on to reach the vehicle in the next moments.
    fn is_stuck(&self, held: &Held, situation @ &Situation { now, .. }: &Situation) -> bool {
        let is_failing = self.setback.is_some() || self.retry.is_failing() || self.reader.retry.is_failing();
        let is_job_slow = self.running.as_ref().is_some_and(|ticket| now > ticket.expires);
        let is_reading_slow = self.unread.is_some_and(|since| now - since > SHELF_LIFE);
        // It is either far from its end, or overdue.
        let is_upload_slow = self
            .writer
            .as_ref()
            .is_some_and(|(writer, _)| (writer.began + upload_time(held, situation) - now).abs() > guard::REACTION);
        is_failing || is_job_slow || is_reading_slow || is_upload_slow
    }

    /// How far the vehicle is from a zone that no detour is going to take it round in time. `None` while that is not known.
    pub(super) fn danger(&self, situation: &Situation) -> Option<guard::Danger> {
        let (held, assessment) = (self.held.as_ref()?, &self.latest.as_ref()?.1);
        let is_valid = self.assessment(situation).is_some();
        if (self.has_new_numbers() && !is_valid) || guard::obstacle_to_change(held, situation).is_some() {
            return None;
        }
        let is_stuck = self.is_stuck(held, situation);
        let is_in_order = self.reader.is_current(situation) && !self.is_writing() && !held.is_adrift();
        let is_settled = is_in_order && is_valid && assessment.splice.is_none();
        let distance = self.guard.distance_to(&assessment.breaches, held, situation)?;
        let is_final = is_stuck || assessment.refusal.is_some();
        let is_lined_up = guard::is_lined_up(held, situation);
        let flies_splice = !self.is_writing() || self.has_new_numbers();
        let is_passable = self.passable.as_ref().is_some_and(|zones| Arc::ptr_eq(zones, &self.zones));
        match is_settled {
            // To circle beside a zone is worse than to pass it at a part of the margin.
            false if flies_splice && is_passable => None,
            true if assessment.fault.is_some() => None,
            true if is_final || assessment.breaches.is_empty() => {
                Some(guard::Danger { distance, is_sure: true, is_lined_up })
            }
            false if is_stuck || (is_final && held.is_adrift()) => {
                Some(guard::Danger { distance, is_sure: false, is_lined_up })
            }
            _ => None,
        }
    }
}
