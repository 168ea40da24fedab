//! From a splice that a job has found to the mission on the vehicle.

use super::held::{Mark, for_vehicle, mark, shift};
use super::job::{Aim, Assessment, Splice};
use super::writer::{Place, Progress, Writer};
use super::{OwnMission, guard};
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
            self.reader.cancel(outbox);
            if let Err(cause) = self.begin_writing(splice, aim, situation) {
                self.setback = Some((cause, self.zones.clone()));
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
        let saved = backup.save(&situation.filed(&for_vehicle(&held.original.items, vehicle.firmware)));
        saved
            .and_then(|()| backup.note_sent(&added))
            .map_err(|error| format!("the mission cannot be saved, so it is left alone: {error}"))?;
        held.carry_counts(&mut image, vehicle.firmware);
        self.marks.extend(added.iter().filter(|item| item.is_destination()).map(mark));
        self.patches.extend(patches);
        self.writer = Some((Writer::new(image, place, held, situation), aim));
        Ok(())
    }

    pub(super) fn write(
        &mut self,
        body: Option<&Body>,
        situation @ &Situation { orders, vehicle, now, .. }: &Situation,
        outbox: &mut Outbox,
    ) {
        let (Some(held), Some((writer, aim))) = (&mut self.held, &mut self.writer) else { return };
        let outcome = match orders.command {
            true => writer.advance(body, held, situation, outbox).map_err(|setback| setback.to_string()),
            false => Err("command is false".into()),
        };
        match outcome {
            Ok(Progress::Going) => return,
            Ok(Progress::Done(image, current)) => {
                held.replace(image, current, vehicle.firmware);
                let is_held = |known: &Mark| held.items().iter().any(|item| mark(item) == *known);
                self.marks.retain(is_held);
                self.marks.sort_unstable();
                self.marks.dedup();
                self.patches.retain(|(known, _)| is_held(known));
                self.freed.take_if(|since| *aim == Aim::Shorten && *since < writer.began);
                self.retry.succeed();
            }
            Ok(Progress::Outrun) => self.attempt = Some(writer.padded.clone()),
            Err(cause) => {
                self.attempt = Some(writer.padded.clone());
                self.retry.fail(format!("the detours cannot be uploaded: {cause}"), now);
            }
        }
        self.writer = None;
        self.written = now;
        self.reader.forget();
        self.epoch += 1;
    }

    /// PX4 checks a mission after it has accepted it. With none, it could not even land.
    pub(super) fn take_back_if_rejected(&mut self, situation @ &Situation { vehicle, .. }: &Situation) {
        let is_rejected = guard::has_no_mission(vehicle)
            && vehicle.fence_edited < self.written
            && vehicle.waypoint_fenced_off < self.written;
        let is_ours =
            self.written > 0.0 && self.reader.is_fresh(situation) && vehicle.mission_heard > self.written + CHECKING;
        let Some(held) = self.held.as_ref().filter(|held| is_rejected && is_ours && !held.is_original()) else {
            return;
        };
        if self.may_write(situation) {
            let place = Place::Moved(held.original_from(held.current));
            let splice = Splice { image: Edited::unchanged(&held.original), place, patches: Vec::new() };
            let cause = format!("PX4 rejected the mission with its detours. {}", vehicle.complaint());
            let cause = self.begin_writing(splice, Aim::Mend, situation).err().unwrap_or(cause);
            self.setback = Some((cause, self.zones.clone()));
        }
    }
}
