//! Replacing the mission of a vehicle that goes on flying it, so that it keeps its place.

use super::attempt::{Attempt, Untold};
use super::guard;
use super::held::{Held, for_vehicle, is_same, original_from, shift};
use super::progress::Report;
use crate::autopilot::command::Situation;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::pointer::Pointer;
use crate::autopilot::telemetry::Telemetry;
use crate::autopilot::transfer::{Setback, Upload};
use crate::autopilot::wire::{Body, MavMessage, MavMissionType, Outbox};
use crate::mission::Edited;

/// Seconds to wait for a report of the vehicle's item, which comes several times a second.
const PATIENCE: f64 = 5.0;

enum Stage {
    Uploading(Upload),
    /// ArduPlane may have gone on to an item just before that was written, so one more report is waited for.
    Settling {
        since: f64,
    },
    /// The vehicle has it all, and may have still to be told its item.
    Placing,
    /// ArduPlane cuts its mission to the new length at once, which would lose the landing if the upload broke off.
    /// So a shorter mission is first sent at the old length, and then as it is.
    Trimming(Upload),
}

/// Where the vehicle belongs in the new mission.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// It is there by itself.
    Kept(usize),
    /// It must be told.
    Moved(usize),
}

/// Which mission the vehicle's number for its item is of.
enum Numbering {
    Old,
    /// ArduPlane has gone on from its old number in the new mission, which is not its place there.
    Astray,
    /// It is being told its place.
    Changing(Pointer),
    /// The held mission is the new one from here on.
    New,
}

pub(super) struct Writer {
    /// With what fills it to the old length, if it needs that.
    padded: Edited,
    length: usize,
    old: Edited,
    place: Place,
    /// The item that PX4 is told to go to as the upload ends.
    flagged: Option<usize>,
    numbering: Numbering,
    stage: Stage,
    /// How many items had been written at the vehicle's last report of its old item.
    written_by_then: usize,
    /// What the vehicle said of its mission, and how many jumps it had taken, as this began.
    signature: Option<(u16, u32)>,
    jumps_taken: f64,
    /// The id that PX4 has given the new mission.
    new_id: Option<u32>,
    pub began: f64,
}

pub(super) enum Progress {
    Going,
    /// It no longer suits the flight, and the vehicle keeps its old mission.
    Withdrawn,
    /// The held mission is the new one.
    Done,
}

impl Writer {
    pub fn new(image: Edited, place: Place, held: &Held, &Situation { vehicle, now, .. }: &Situation) -> Self {
        let (firmware, length, mut padded) = (vehicle.firmware, image.origins.len(), image);
        if firmware == Firmware::ArduPlane && vehicle.is_armed && length < held.items().len() {
            padded.mission.items.resize(held.items().len(), padded.mission.items[length - 1]);
            padded.origins.resize(held.items().len(), None);
        }
        // Then only its place is wrong. PX4 would ignore the upload, and the item that is flagged in it.
        let has_it = held.is(&padded.mission.items);
        let flagged = match place {
            Place::Moved(index) if firmware == Firmware::Px4 && !has_it => Some(index),
            _ => None,
        };
        let upload = Upload::new(
            for_vehicle(&padded.mission.items, firmware),
            flagged.map(|index| index - shift(firmware)),
            now,
        );
        Self {
            padded,
            length,
            old: held.image.clone(),
            place,
            flagged,
            numbering: Numbering::Old,
            stage: if has_it { Stage::Placing } else { Stage::Uploading(upload) },
            written_by_then: 0,
            signature: vehicle.mission_signature(),
            jumps_taken: held.counts.total(),
            new_id: None,
            began: now,
        }
    }

    /// Whether the vehicle already flies the new mission.
    pub fn has_taken_effect(&self) -> bool {
        matches!(self.numbering, Numbering::New)
    }

    /// The size and id that the vehicle gives the new mission, once it has accepted that.
    pub fn new_signature(&self, firmware: Firmware) -> Option<(u16, u32)> {
        let id = if firmware == Firmware::Px4 { self.new_id? } else { 0 };
        Some(((self.length - 1).try_into().ok()?, id))
    }

    /// How many items the vehicle is known to have taken.
    fn written(&self) -> usize {
        if let Stage::Uploading(upload) = &self.stage { upload.taken() } else { self.padded.origins.len() }
    }

    /// The item that the vehicle has still to be told to go to.
    fn untold(&self) -> Option<usize> {
        let Place::Moved(index) = self.place else { return None };
        (!self.has_taken_effect() && self.flagged != Some(index)).then_some(index)
    }

    /// Takes the vehicle's report of its item.
    pub fn follow(&mut self, report: Report, held: &mut Held, vehicle: &Telemetry) {
        match self.numbering {
            Numbering::Astray | Numbering::Changing(_) => {}
            Numbering::New => drop(held.follow(report)),
            Numbering::Old if vehicle.firmware == Firmware::Px4 => {
                // It may report from the new mission before its acceptance is heard. Only its old id rules that out.
                let has_old_id =
                    self.signature.is_some_and(|(_, id)| id != 0) && vehicle.mission_signature() == self.signature;
                if has_old_id || matches!(&self.stage, Stage::Uploading(upload) if !upload.is_all_sent()) {
                    self.follow_in_old(report, held);
                }
            }
            Numbering::Old if report.index == held.current => {
                self.written_by_then = self.written();
                held.follow(report);
            }
            Numbering::Old => {
                let old_next = held.stops_ahead().nth(1).map(|stop| stop.index);
                let may_be_old = Some(report.index) == old_next && report.index >= self.written_by_then;
                if may_be_old || report.index >= self.written() {
                    self.follow_in_old(report, held);
                } else {
                    self.follow_in_new(report, held);
                }
            }
        }
    }

    /// The vehicle has gone on in the old mission, so its place in the new one moves too.
    fn follow_in_old(&mut self, report: Report, held: &mut Held) {
        let has_moved = report.index != held.current;
        held.follow(report);
        let Some(old) = held.items().get(held.current).filter(|_| has_moved && held.belongs_at.is_none()) else {
            return;
        };
        let (items, origins) = (&self.padded.mission.items, &self.padded.origins);
        let is_added = held.image.origins[held.current].is_none();
        let twin = (1..self.length).find(|&new| is_added && is_same(&items[new], old));
        let Some(moved) = twin.or_else(|| self.position_of(held.next_original())) else { return };
        // The leg to it may now begin with a detour.
        let is_new = |&new: &usize| {
            let is_waypoint = origins[new].is_none() && items[new].is_destination();
            is_waypoint && !held.items().iter().any(|old| is_same(old, &items[new]))
        };
        let first = (1..moved).rev().take_while(is_new).last().unwrap_or(moved);
        let is_kept = first == report.index && is_same(&items[first], old) && self.flagged.is_none();
        self.place = if is_kept { Place::Kept(first) } else { Place::Moved(first) };
    }

    /// ArduPlane has gone to an item that was already written.
    fn follow_in_new(&mut self, report: Report, held: &mut Held) {
        let new = self.as_held(held.current, held);
        let has_run_on = new.stops_from(held.current + 1).next().is_some_and(|stop| stop.index == report.index);
        if has_run_on && matches!(self.place, Place::Moved(_)) {
            // The commands after the waypoint that it has reached have not run.
            let reached = held.image.origins.get(held.current).copied().flatten().filter(|_| !held.is_adrift());
            let onward = reached.and_then(|origin| self.position_of(origin)).map(|index| index + 1);
            self.place = onward.filter(|&index| index < self.length).map_or(self.place, Place::Moved);
            self.numbering = Numbering::Astray;
        } else {
            // It is either in its place, or where a failsafe or the operator has sent it.
            self.take_effect(held.current, held);
            held.follow(report);
        }
    }

    /// Where an item of the original is in the new mission, or the one after it if that is skipped.
    fn position_of(&self, origin: usize) -> Option<usize> {
        self.padded.origins.iter().position(|own| *own >= Some(origin))
    }

    /// The new mission, as it would be with the vehicle at its item `current`.
    fn as_held(&self, current: usize, held: &Held) -> Held {
        let mut new = held.clone();
        new.replace(self.padded.clone(), current);
        new
    }

    fn take_effect(&mut self, current: usize, held: &mut Held) {
        held.replace(self.padded.clone(), current);
        held.is_torn = true;
        self.numbering = Numbering::New;
    }

    /// PX4 keeps its old mission until the last item comes. ArduPlane's must be finished, whatever happens.
    fn should_withdraw(&self, held: &Held, situation @ Situation { vehicle, .. }: &Situation) -> bool {
        let Stage::Uploading(upload) = &self.stage else { return false };
        let is_edited = vehicle.mission_signature() != self.signature;
        // A return that is flying PX4's mission would be sent back to the flagged item.
        let is_unwanted = guard::obstacle_to_change(held, situation).is_some();
        let has_wrong_counts = held.counts.total() != self.jumps_taken;
        vehicle.firmware == Firmware::Px4 && !upload.is_all_sent() && (is_edited || is_unwanted || has_wrong_counts)
    }

    /// PX4 turns an upload away while it takes a ground station's. Only its next report tells whether that was an edit.
    fn must_hear_of_edit(&self, vehicle: &Telemetry) -> bool {
        let Stage::Uploading(upload) = &self.stage else { return false };
        vehicle.firmware == Firmware::Px4 && upload.turned_away().is_some_and(|time| vehicle.mission_heard <= time)
    }

    /// ArduPlane is told as soon as it has the waypoint, so that it cannot run on from its old number meanwhile.
    fn can_be_told(&self, index: usize, firmware: Firmware) -> bool {
        let items = &self.padded.mission.items;
        let is_written = |end: usize| items[end].is_flown() && end + 1 < self.written();
        let end = (index..self.length).find(|&end| items[end].is_flown() || items[end].is_jump());
        !matches!(self.stage, Stage::Uploading(_)) || (firmware == Firmware::ArduPlane && end.is_some_and(is_written))
    }

    pub fn advance(
        &mut self,
        body: Option<&Body>,
        held: &mut Held,
        situation @ &Situation { vehicle, now, .. }: &Situation,
        outbox: &mut Outbox,
    ) -> Result<Progress, Setback> {
        if self.should_withdraw(held, situation) {
            outbox.cancel(MavMissionType::MAV_MISSION_TYPE_MISSION);
            return Ok(Progress::Withdrawn);
        }
        self.tell_place(body, held, situation, outbox)?;
        let must_wait = self.must_hear_of_edit(vehicle) && now - self.began < PATIENCE;
        let is_over = match &mut self.stage {
            Stage::Uploading(upload) if must_wait => upload.listen(body, vehicle, now)?,
            Stage::Uploading(upload) | Stage::Trimming(upload) => upload.advance(body, vehicle, now, outbox)?,
            Stage::Settling { since } if now - *since > PATIENCE => return Err(Setback::Lost),
            Stage::Settling { since } => vehicle.mission_heard > *since,
            Stage::Placing => self.untold().is_none(),
        };
        if !is_over {
            return Ok(Progress::Going);
        }
        if let Some(MavMessage::MISSION_ACK(acceptance)) = body.and_then(Body::message) {
            self.new_id = Some(acceptance.opaque_id).filter(|&id| id != 0).or(self.new_id);
        }
        self.stage = match self.stage {
            Stage::Uploading(_) if vehicle.firmware == Firmware::ArduPlane => Stage::Settling { since: now },
            Stage::Uploading(_) | Stage::Settling { .. } => {
                held.counts.note_upload(vehicle.firmware);
                Stage::Placing
            }
            Stage::Placing if self.length < self.padded.origins.len() => {
                self.settle_place(held);
                Stage::Trimming(Upload::new(self.padded.mission.items[..self.length].to_vec(), None, now))
            }
            Stage::Placing | Stage::Trimming(_) => {
                self.settle_place(held);
                held.image.mission.items.truncate(self.length);
                held.image.origins.truncate(self.length);
                held.is_torn = false;
                return Ok(Progress::Done);
            }
        };
        Ok(Progress::Going)
    }

    fn settle_place(&mut self, held: &mut Held) {
        let (Place::Kept(index) | Place::Moved(index)) = self.place;
        if !self.has_taken_effect() {
            self.take_effect(index, held);
        }
    }

    fn tell_place(
        &mut self,
        body: Option<&Body>,
        held: &mut Held,
        &Situation { vehicle, now, .. }: &Situation,
        outbox: &mut Outbox,
    ) -> Result<(), Setback> {
        let Some(index) = self.untold().filter(|&index| self.can_be_told(index, vehicle.firmware)) else {
            return Ok(());
        };
        let wanted = index - shift(vehicle.firmware);
        if !matches!(self.numbering, Numbering::Changing(_)) {
            let target = self.as_held(index, held).stops_ahead().next().map_or(index, |stop| stop.index);
            self.numbering = Numbering::Changing(Pointer::direct(wanted, target - shift(vehicle.firmware), vehicle));
        }
        let Numbering::Changing(pointer) = &mut self.numbering else { return Ok(()) };
        if pointer.advance(wanted, body.and_then(Body::message), vehicle, now, outbox)?.is_some() {
            self.take_effect(index, held);
        }
        Ok(())
    }

    /// What is needed to know its remains, once it has failed.
    pub fn into_attempt(self, held: &Held) -> Attempt {
        let untold = self.untold().and_then(|index| original_from(&self.padded, index)).map(|belongs_at| Untold {
            current: held.current,
            belongs_at,
            was_asked: matches!(self.numbering, Numbering::Changing(_)),
        });
        Attempt { shortest: self.length.min(self.old.origins.len()), new: self.padded, old: self.old, untold }
    }
}
