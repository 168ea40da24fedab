//! From a splice that a job has found to the mission on the vehicle.

use super::held::shift;
use super::job::{Aim, Assessment, Splice};
use super::writer::{Place, Progress, Writer};
use super::{OwnMission, guard, marks, save, unsaved};
use crate::autopilot::command::Situation;
use crate::autopilot::wire::{Body, Outbox};
use crate::mission::{Edited, Item};

/// Seconds that PX4 is given to check a new mission.
const CHECKING: f64 = 1.5;

impl OwnMission {
    pub(super) fn may_write(&self, situation: &Situation) -> bool {
        let is_able = self.setback.is_none() && self.retry.is_due(situation.now);
        is_able && self.held.as_ref().is_some_and(|held| guard::obstacle_to_change(held, situation).is_none())
    }

    pub(super) fn send_splice(&mut self, situation @ &Situation { vehicle, now, .. }: &Situation, outbox: &mut Outbox) {
        let is_valid = self.assessment(situation).is_some() && self.may_write(situation);
        let (Some(held), Some((ticket, assessment @ Assessment { splice: Some(_), .. }))) =
            (&self.held, &mut self.latest)
        else {
            return;
        };
        let has_moved_on = ticket.current != held.current || (vehicle.is_armed && now > ticket.expires);
        if !is_valid || has_moved_on {
            assessment.splice = None;
            self.epoch += 1;
        } else if let Some(splice) = assessment.splice.take_if(|_| self.reader.is_fresh(situation)) {
            let aim = ticket.aim;
            self.passable = assessment.refusal.is_none().then(|| self.zones.clone());
            self.reader.cancel(outbox);
            if let Err(cause) = self.begin_writing(splice, aim, situation) {
                self.setback = Some((cause, self.zones.clone()));
                self.passable = None;
            }
        }
    }

    fn begin_writing(
        &mut self,
        Splice { mut image, place, patches }: Splice,
        aim: Aim,
        situation: &Situation,
    ) -> Result<(), String> {
        let Situation { orders, vehicle, backup, .. } = situation;
        let held = self.held.as_ref().ok_or("there is no mission")?;
        let capacity = if orders.capacity > 0 { orders.capacity } else { vehicle.firmware.usual_capacity() };
        let count = image.origins.len() - shift(vehicle.firmware);
        if count > capacity && image.origins.len() > held.items().len() {
            return Err(format!("with its detours the mission has {count} items, and the vehicle holds {capacity}"));
        }
        let added: Vec<Item> = image.entries().filter(|(_, origin)| origin.is_none()).map(|(item, _)| *item).collect();
        save(held, situation)?;
        backup.note_sent(&added).map_err(unsaved)?;
        held.carry_counts(&mut image, vehicle.firmware);
        marks::note(&mut self.marks, &image, &held.original);
        let is_in = |known, items: &[Item]| items.iter().any(|item| marks::is_at(known, item));
        self.patches.retain(|(old, _)| is_in(*old, held.items()) && patches.iter().all(|(new, _)| new != old));
        self.patches.extend(patches);
        self.writer = Some((Writer::new(image, place, held, situation), aim));
        Ok(())
    }

    pub(super) fn write(
        &mut self,
        body: Option<&Body>,
        situation @ &Situation { vehicle, now, .. }: &Situation,
        outbox: &mut Outbox,
    ) {
        let (Some(held), Some((writer, aim))) = (&mut self.held, &mut self.writer) else { return };
        let outcome = writer.advance(body, held, situation, outbox);
        match outcome {
            Ok(Progress::Going) => return,
            Ok(Progress::Done) => {
                self.freed.take_if(|since| *aim == Aim::Shorten && *since < writer.began);
                self.retry.succeed();
            }
            Ok(Progress::Withdrawn) => {}
            Err(cause) => self.retry.fail(format!("the detours cannot be uploaded: {cause}"), now),
        }
        if matches!(outcome, Ok(Progress::Done)) {
            self.reader.note_upload(writer.new_signature(vehicle.firmware), situation);
        } else {
            self.reader.forget();
            self.passable = None;
        }
        let ended = self.writer.take().filter(|_| outcome.is_err());
        self.attempt = ended.map(|(writer, _)| writer.into_attempt(held));
        self.written = now;
        self.epoch += 1;
    }

    /// PX4 checks a mission after it has accepted it. With none, it could not even land.
    pub(super) fn take_back_if_rejected(&mut self, situation @ &Situation { vehicle, .. }: &Situation) {
        let is_rejected = guard::has_no_mission(vehicle)
            && vehicle.fence_edited < self.written
            && vehicle.waypoint_fenced_off < self.written;
        let is_ours =
            self.written > 0.0 && self.reader.is_fresh(situation) && vehicle.mission_heard > self.written + CHECKING;
        let Some(held) = self.held.as_ref().filter(|held| is_rejected && is_ours && held.has_detours()) else {
            return;
        };
        if self.may_write(situation) {
            let place = Place::Moved(held.next_original());
            let splice = Splice { image: Edited::unchanged(&held.original), place, patches: Vec::new() };
            let cause = format!("PX4 rejected the mission with its detours. {}", vehicle.complaint());
            self.passable = None;
            let cause = self.begin_writing(splice, Aim::Mend, situation).err().unwrap_or(cause);
            self.setback = Some((cause, self.zones.clone()));
        }
    }
}
