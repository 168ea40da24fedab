//! Putting one mission on a flying vehicle: upload it, point the vehicle at the right item, and check that it took.

use super::route::{Legs, Route};
use super::telemetry::{Firmware, Telemetry};
use super::transfer::{Setback, Upload};
use super::wire::{Body, MavCmd, MavMessage, Outbox, mav};
use crate::mission::{ABOVE_SEA, Item};

/// Seconds between attempts to set the current item, and how many there are.
const POINTING_PERIOD: f64 = 0.3;
const POINTING_TRIES: u32 = 15;

pub(super) struct Handover {
    pub route: Route,
    pub legs: Legs,
    /// The index of the first of the legs' items. ArduPlane's item 0 is home.
    first: usize,
    /// `None` once it has been accepted.
    upload: Option<Upload>,
    began: f64,
    /// The last index asked for, when, and how many times since the upload ended.
    pointed: Option<(u16, f64, u32)>,
    is_pointed: bool,
}

impl Handover {
    pub fn new(route: Route, legs: Legs, vehicle: &Telemetry, capacity: usize, now: f64) -> Self {
        let mut items = legs.items.clone();
        let first = usize::from(vehicle.firmware == Firmware::ArduPlane);
        if first == 1 {
            items.insert(0, vehicle.home.map_or(items[0], |home| Item::at(home, ABOVE_SEA, 0.0)));
            // ArduPlane cuts the live mission to the new count at once, and goes home if it runs off the end.
            let in_use = vehicle
                .mission
                .as_ref()
                .map_or(0, |mission| (usize::from(mission.seq) + 4).min(usize::from(mission.total) + 1));
            items.resize(items.len().max(in_use.min(capacity)), items[items.len() - 1]);
        }
        Self {
            route,
            legs,
            first,
            upload: Some(Upload::new(items, (first == 0).then_some(0), now)),
            began: now,
            pointed: None,
            is_pointed: false,
        }
    }

    /// Returns whether the vehicle is now flying toward the right item.
    pub fn advance(
        &mut self,
        body: Option<&Body>,
        vehicle: &Telemetry,
        now: f64,
        outbox: &mut Outbox,
    ) -> Result<bool, Setback> {
        self.is_pointed |= self.is_confirmed_by(body, vehicle.firmware);
        let wanted = (self.first + self.legs.next(self.route.progress, vehicle.anticipation())) as u16;
        let is_ready = match &mut self.upload {
            Some(upload) => {
                if upload.advance(body, now, outbox)? {
                    (self.upload, self.pointed, self.is_pointed) = (None, None, false);
                }
                // ArduPlane's items are live as they arrive. On a slow link it is moved onto them as soon as a few are
                // there, before it can step from an old item to a new one of the same number.
                self.upload.as_ref().is_none_or(|upload| {
                    self.first == 1 && upload.requested > Some(wanted + 2) && now - self.began > POINTING_PERIOD
                })
            }
            None => true,
        };
        let (_, sent, tries) = self.pointed.unwrap_or((0, f64::NEG_INFINITY, 0));
        if is_ready && !self.is_pointed && now - sent >= POINTING_PERIOD {
            if tries >= POINTING_TRIES && self.upload.is_none() {
                return Err(Setback::Lost);
            }
            // PX4 lacks the command, and so do ArduPlanes before 4.1.
            if self.first == 1 {
                outbox.command(MavCmd::MAV_CMD_DO_SET_MISSION_CURRENT, [wanted.into(), 0.0, 0.0]);
            }
            if self.first == 0 || tries >= 3 {
                outbox.set_current(wanted);
            }
            self.pointed = Some((wanted, now, tries + 1));
        }
        Ok(self.upload.is_none() && self.is_pointed)
    }

    fn is_confirmed_by(&self, body: Option<&Body>, firmware: Firmware) -> bool {
        let (Some(message), Some((index, _, tries))) = (body.and_then(Body::message), self.pointed) else {
            return false;
        };
        match message {
            MavMessage::COMMAND_ACK(ack) => {
                ack.command == MavCmd::MAV_CMD_DO_SET_MISSION_CURRENT
                    && ack.result == mav::MavResult::MAV_RESULT_ACCEPTED
            }
            // ArduPlane may be at that index by chance, and still be flying to the old waypoint.
            MavMessage::MISSION_CURRENT(current) => {
                (firmware == Firmware::Px4 || tries > 5) && (index..=index + 1).contains(&current.seq)
            }
            _ => false,
        }
    }
}
