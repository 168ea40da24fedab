//! Replacing the mission of a vehicle that goes on flying it, so that it keeps its place.

use super::held::{Held, for_vehicle, is_same, shift};
use crate::autopilot::command::Situation;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::pointer::Pointer;
use crate::autopilot::telemetry::Telemetry;
use crate::autopilot::transfer::{Setback, Upload};
use crate::autopilot::wire::{Body, MavMissionType, Outbox};
use crate::mission::Edited;

/// Seconds to wait for a report of the vehicle's item, which comes several times a second.
const PATIENCE: f64 = 5.0;

enum Stage {
    Uploading(Upload),
    /// ArduPlane may have gone on to an item just before that was written, so one more report is waited for.
    Settling {
        since: f64,
    },
    Pointing(Pointer),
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

pub(super) struct Writer {
    /// With what fills it to the old length, if it needs that.
    pub padded: Edited,
    length: usize,
    place: Place,
    /// The item that PX4 is told to go to as the upload ends.
    flagged: Option<usize>,
    /// Whether ArduPlane has gone on to an item that was already written, so that its numbers are the new ones.
    is_renumbered: bool,
    stage: Stage,
    /// What the vehicle said of its mission, and how many jumps it had taken, as this began.
    signature: Option<(u16, u32)>,
    jumps_taken: f64,
    pub began: f64,
}

pub(super) enum Progress {
    Going,
    /// PX4 has taken a jump, so the counts that are on their way are wrong. It keeps its old mission.
    Outrun,
    /// The vehicle has this mission, and is at this item of it.
    Done(Edited, usize),
}

impl Writer {
    pub fn new(image: Edited, place: Place, held: &Held, &Situation { vehicle, now, .. }: &Situation) -> Self {
        let (firmware, length, mut padded) = (vehicle.firmware, image.origins.len(), image);
        if firmware == Firmware::ArduPlane && vehicle.is_armed && length < held.items().len() {
            padded.mission.items.resize(held.items().len(), padded.mission.items[length - 1]);
            padded.origins.resize(held.items().len(), None);
        }
        let flagged = match place {
            Place::Moved(index) if firmware == Firmware::Px4 => Some(index),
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
            place,
            flagged,
            is_renumbered: false,
            stage: Stage::Uploading(upload),
            signature: vehicle.mission_signature(),
            jumps_taken: held.jumps_taken(),
            began: now,
        }
    }

    /// Takes the vehicle's report of its item, while that may still be a number of the old mission.
    pub fn follow(&mut self, index: usize, held: &mut Held, vehicle: &Telemetry, now: f64) {
        let (written, is_all_sent) = match &self.stage {
            Stage::Uploading(upload) => (upload.taken(), upload.is_all_sent()),
            Stage::Settling { .. } => (self.padded.origins.len(), true),
            Stage::Pointing(_) | Stage::Trimming(_) => return,
        };
        // PX4 may report from the new mission before its acceptance is heard. Only its old id rules that out.
        let has_old_id = self.signature.is_some_and(|(_, id)| id != 0) && vehicle.mission_signature() == self.signature;
        let may_be_new = vehicle.firmware == Firmware::Px4 && is_all_sent && !has_old_id;
        if index == held.current || self.is_renumbered || may_be_new {
            return;
        }
        let (items, previous) = (&self.padded.mission.items, held.current);
        self.is_renumbered = vehicle.firmware == Firmware::ArduPlane && index < written;
        if self.is_renumbered && matches!(self.place, Place::Kept(_)) {
            // The number is right, but it may have loaded the item that had it before.
            let is_unchanged =
                items.get(index).zip(held.items().get(index)).is_some_and(|(new, old)| is_same(new, old));
            if !is_unchanged && index < self.length {
                self.place = Place::Moved(index);
            }
            return;
        }
        let meant =
            if self.is_renumbered { held.stops_from(previous).nth(1).map(|(stop, _)| stop) } else { Some(index) };
        let Some(meant) = meant.filter(|&meant| meant < held.items().len()) else { return };
        held.follow(meant, now);
        let is_it = |new: &usize| match held.image.origins[meant] {
            Some(origin) => self.padded.origins[*new] == Some(origin),
            None => is_same(&items[*new], &held.items()[meant]),
        };
        let Some(moved) = (1..self.length).find(is_it) else { return };
        // The leg to it may now begin with a detour.
        let is_new = |new: &usize| {
            let is_waypoint = self.padded.origins[*new].is_none() && items[*new].is_destination();
            is_waypoint && !held.items().iter().any(|old| is_same(old, &items[*new]))
        };
        let first = (1..moved).rev().take_while(is_new).last().unwrap_or(moved);
        let is_kept = first == index && moved == index && !self.is_renumbered && self.flagged.is_none();
        self.place = if is_kept { Place::Kept(first) } else { Place::Moved(first) };
    }

    pub fn advance(
        &mut self,
        body: Option<&Body>,
        held: &Held,
        situation: &Situation,
        outbox: &mut Outbox,
    ) -> Result<Progress, Setback> {
        let Situation { vehicle, now, .. } = *situation;
        let (Place::Kept(index) | Place::Moved(index)) = self.place;
        if vehicle.firmware == Firmware::Px4 && held.jumps_taken() != self.jumps_taken {
            outbox.cancel(MavMissionType::MAV_MISSION_TYPE_MISSION);
            return Ok(Progress::Outrun);
        }
        let is_over = match &mut self.stage {
            Stage::Uploading(upload) | Stage::Trimming(upload) => upload.advance(body, vehicle, now, outbox)?,
            Stage::Settling { since } if now - *since > PATIENCE => return Err(Setback::Lost),
            Stage::Settling { since } => vehicle.mission_heard > *since,
            Stage::Pointing(pointer) => {
                let wanted = index - shift(vehicle.firmware);
                pointer.advance(wanted, body.and_then(Body::message), vehicle, now, outbox)?.is_some()
            }
        };
        if !is_over {
            return Ok(Progress::Going);
        }
        let needs_pointing = matches!(self.place, Place::Moved(_)) && self.flagged != Some(index);
        self.stage = match self.stage {
            Stage::Uploading(_) if vehicle.firmware == Firmware::ArduPlane => Stage::Settling { since: now },
            Stage::Uploading(_) | Stage::Settling { .. } if needs_pointing => Stage::Pointing(Pointer::default()),
            Stage::Settling { .. } | Stage::Pointing(_) if self.length < self.padded.origins.len() => {
                Stage::Trimming(Upload::new(self.padded.mission.items[..self.length].to_vec(), None, now))
            }
            _ => {
                let mut image = self.padded.clone();
                image.mission.items.truncate(self.length);
                image.origins.truncate(self.length);
                return Ok(Progress::Done(image, index));
            }
        };
        Ok(Progress::Going)
    }
}
