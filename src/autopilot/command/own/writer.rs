//! Replacing the mission of a vehicle that goes on flying it, so that it keeps its place.

use super::held::{Held, for_vehicle, is_same, shift};
use crate::autopilot::command::Situation;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::pointer::Pointer;
use crate::autopilot::transfer::{Setback, Upload};
use crate::autopilot::wire::{Body, MavMissionType, Outbox};
use crate::mission::Edited;

enum Stage {
    Uploading(Upload),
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
            jumps_taken: held.jumps_taken(),
            began: now,
        }
    }

    /// Takes the vehicle's report of its item, while that may still be a number of the old mission.
    pub fn follow(&mut self, index: usize, held: &mut Held, firmware: Firmware, now: f64) {
        let Stage::Uploading(upload) = &self.stage else { return };
        if index == held.current || self.is_renumbered {
            return;
        }
        let (items, previous) = (&self.padded.mission.items, held.current);
        self.is_renumbered = firmware == Firmware::ArduPlane && index < upload.taken();
        if self.is_renumbered && matches!(self.place, Place::Kept(_)) {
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
            Stage::Uploading(_) if needs_pointing => Stage::Pointing(Pointer::default()),
            Stage::Uploading(_) | Stage::Pointing(_) if self.length < self.padded.origins.len() => {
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
