//! MAVLink's mission protocol: one attempt to read or write a list, over a link that loses packets.
//!
//! The protocol takes a round trip for each item. Both autopilots drop an item that comes out of turn and carry on,
//! so on a slow link several are sent ahead.

use super::firmware::Firmware;
use super::telemetry::Telemetry;
use super::wire::{Body, MavMissionResult, MavMissionType, Outbox, Step};
use crate::mission::Item;
use MavMissionResult::{MAV_MISSION_ACCEPTED, MAV_MISSION_ERROR, MAV_MISSION_INVALID_SEQUENCE};

/// Seconds without progress after which an attempt has failed. ArduPlane asks again each second.
const GIVE_UP: f64 = 5.0;
const MISSION: MavMissionType = MavMissionType::MAV_MISSION_TYPE_MISSION;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(super) enum Setback {
    #[error("the vehicle stopped answering")]
    Lost,
    #[error("the vehicle refused it with {0:?}")]
    Refused(MavMissionResult),
}

/// When to send again, and when to give up.
struct Pace {
    sent: f64,
    advanced: f64,
    /// How often the wait has run out since then.
    tries: usize,
    /// Whether the vehicle has answered with its general error. That may be about an earlier transfer, or mean "busy".
    has_error: bool,
}

impl Pace {
    fn new(now: f64) -> Self {
        Self { sent: f64::NEG_INFINITY, advanced: now, tries: 0, has_error: false }
    }

    fn advance(&mut self, now: f64) {
        *self = Self { sent: now, ..Self::new(now) };
    }

    fn is_due(&mut self, vehicle: &Telemetry, now: f64) -> Result<bool, Setback> {
        const BACKING_OFF: f64 = 1.15;
        if now - self.advanced > GIVE_UP {
            return Err(if self.has_error { Setback::Refused(MAV_MISSION_ERROR) } else { Setback::Lost });
        }
        let is_due = now - self.sent >= vehicle.link.quality.timeout() * BACKING_OFF.powi(self.tries as i32);
        if is_due {
            self.sent = now;
            self.tries += 1;
        }
        Ok(is_due)
    }
}

/// PX4 stays busy with a transfer whose end it did not hear. Another program's is not touched by this.
fn clear_the_line(vehicle: &Telemetry, outbox: &mut Outbox) {
    if vehicle.firmware == Firmware::Px4 {
        outbox.cancel(MavMissionType::MAV_MISSION_TYPE_FENCE);
        outbox.cancel(MISSION);
    }
}

pub(super) struct Download {
    list: MavMissionType,
    /// A place for each item, once their count is known.
    items: Option<Vec<Option<Item>>>,
    /// Every item before this has been asked for.
    asked: usize,
    pace: Pace,
}

impl Download {
    pub fn new(list: MavMissionType, now: f64) -> Self {
        Self { list, items: None, asked: 0, pace: Pace::new(now) }
    }

    pub fn mission(now: f64) -> Self {
        Self::new(MISSION, now)
    }

    /// Takes a message, or only the time. Gives the items once it has them all.
    pub fn advance(
        &mut self,
        body: Option<&Body>,
        vehicle: &Telemetry,
        now: f64,
        outbox: &mut Outbox,
    ) -> Result<Option<Vec<Item>>, Setback> {
        if let Some(step) = body.and_then(|body| body.step(self.list)) {
            self.take(step, now)?;
        }
        let is_due = self.pace.is_due(vehicle, now)?;
        let Some(items) = &self.items else {
            if is_due {
                // PX4 complains of it to the operator if the transfer is a ground station's, so this is done once.
                if self.pace.tries == 4 {
                    clear_the_line(vehicle, outbox);
                }
                outbox.request_list(self.list);
            }
            return Ok(None);
        };
        if items.iter().all(Option::is_some) {
            outbox.acknowledge(self.list, MAV_MISSION_ACCEPTED);
            return Ok(Some(items.iter().flatten().copied().collect()));
        }
        // PX4 ends a download at a request out of turn. Half a window leaves room for ArduPlane's telemetry.
        let quality = vehicle.link.quality;
        let (window, copies) =
            if vehicle.firmware == Firmware::Px4 { (1, quality.copies()) } else { (quality.window().div_ceil(2), 1) };
        for index in (0..items.len()).filter(|&index| items[index].is_none()).take(window) {
            if is_due || index >= self.asked {
                (0..copies).for_each(|_| outbox.request_item(self.list, index as u16));
                self.asked = self.asked.max(index + 1);
            }
        }
        Ok(None)
    }

    fn take(&mut self, step: Step, now: f64) -> Result<(), Setback> {
        match step {
            Step::Count(count) if self.items.as_ref().map(Vec::len) != Some(count.into()) => {
                self.items = Some(vec![None; count.into()]);
                self.asked = 0;
                self.pace.advance(now);
            }
            Step::Item(index, item) if usize::from(index) < self.asked => {
                if let Some(place @ None) = self.items.as_mut().and_then(|items| items.get_mut(usize::from(index))) {
                    *place = Some(item);
                    self.pace.advance(now);
                }
            }
            Step::Acknowledged(MAV_MISSION_ERROR) if self.items.is_none() => self.pace.has_error = true,
            Step::Acknowledged(MAV_MISSION_ACCEPTED | MAV_MISSION_INVALID_SEQUENCE) => {}
            Step::Acknowledged(result) => return Err(Setback::Refused(result)),
            _ => {}
        }
        Ok(())
    }

    pub fn cancel(self, outbox: &mut Outbox) {
        outbox.cancel(self.list);
    }
}

pub(super) struct Upload {
    pub items: Vec<Item>,
    /// The item flagged as the one to fly first.
    current: Option<usize>,
    /// The item last asked for. All before it are on the vehicle.
    requested: Option<usize>,
    /// How many items have been sent at least once.
    sent: usize,
    /// When the vehicle last answered the count with its general error.
    turned_away: Option<f64>,
    pace: Pace,
}

impl Upload {
    pub fn new(items: Vec<Item>, current: Option<usize>, now: f64) -> Self {
        Self { items, current, requested: None, sent: 0, turned_away: None, pace: Pace::new(now) }
    }

    /// How many items the vehicle is known to have taken.
    pub fn taken(&self) -> usize {
        self.requested.unwrap_or(0)
    }

    pub fn is_all_sent(&self) -> bool {
        self.requested.is_some() && self.sent == self.items.len()
    }

    /// When the vehicle last would not begin. A count that was sent again may have begun it since.
    pub fn turned_away(&self) -> Option<f64> {
        self.turned_away
    }

    /// As `advance`, but sends nothing.
    pub fn listen(&mut self, body: Option<&Body>, vehicle: &Telemetry, now: f64) -> Result<bool, Setback> {
        let Some(step) = body.and_then(|body| body.step(MISSION)) else { return Ok(false) };
        let is_accepted = self.take(step, vehicle.firmware, now)?;
        if is_accepted {
            self.requested = Some(self.items.len());
        }
        Ok(is_accepted)
    }

    /// Takes a message, or only the time. Returns whether the vehicle has accepted the whole mission.
    pub fn advance(
        &mut self,
        body: Option<&Body>,
        vehicle: &Telemetry,
        now: f64,
        outbox: &mut Outbox,
    ) -> Result<bool, Setback> {
        if self.listen(body, vehicle, now)? {
            return Ok(true);
        }
        let (is_due, quality) = (self.pace.is_due(vehicle, now)?, vehicle.link.quality);
        let Some(requested) = self.requested else {
            if is_due {
                if self.pace.tries.is_multiple_of(2) {
                    clear_the_line(vehicle, outbox);
                }
                outbox.count(self.items.len() as u16);
            }
            return Ok(false);
        };
        // It may be a request that was lost, so each new try reaches one item farther.
        let end = (requested + quality.window() + self.pace.tries).min(self.items.len());
        for index in if is_due { requested } else { self.sent }..end {
            for _ in 0..quality.copies() {
                outbox.item(self.items[index], index as u16, Some(index) == self.current);
            }
        }
        self.sent = self.sent.max(end);
        Ok(false)
    }

    fn take(&mut self, step: Step, firmware: Firmware, now: f64) -> Result<bool, Setback> {
        let is_all_sent = self.is_all_sent();
        match step {
            Step::Request(0) if self.requested != Some(0) && !self.items.is_empty() => {
                self.requested = Some(0);
                self.sent = 0;
                self.pace.advance(now);
            }
            // A request left over from an earlier attempt must not pass for a part of this one.
            Step::Request(index) => {
                let index = usize::from(index);
                if self.requested.is_some_and(|last| last < index) && index <= self.sent && index < self.items.len() {
                    self.requested = Some(index);
                    self.pace.advance(now);
                }
            }
            Step::Acknowledged(MAV_MISSION_ACCEPTED) => return Ok(is_all_sent || self.items.is_empty()),
            // ArduPlane says this of an item out of turn, and carries on.
            Step::Acknowledged(MAV_MISSION_INVALID_SEQUENCE) => {}
            // And this of an item after the last, so it was only the acceptance that was lost.
            Step::Acknowledged(MAV_MISSION_ERROR) if is_all_sent && firmware == Firmware::ArduPlane => {
                let was_at_last = self.taken() + 1 == self.items.len();
                return if was_at_last { Ok(true) } else { Err(Setback::Refused(MAV_MISSION_ERROR)) };
            }
            // PX4 says it too, but then accepts the last item again.
            Step::Acknowledged(MAV_MISSION_ERROR) if is_all_sent || self.requested.is_none() => {
                self.pace.has_error = true;
                self.turned_away = self.requested.map_or(Some(now), |_| self.turned_away);
            }
            Step::Acknowledged(result) => return Err(Setback::Refused(result)),
            Step::Count(_) | Step::Item(..) => {}
        }
        Ok(false)
    }
}
