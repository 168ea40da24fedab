//! MAVLink's mission protocol: one attempt to read or write a list, over a link that loses packets.

use super::wire::{Body, MavMissionResult, MavMissionType, Outbox, Step};
use crate::mission::Item;

/// Seconds before a message is sent again: at least, until the link has been timed, and at most.
const RESEND: [f64; 3] = [0.04, 0.25, 1.5];
/// Seconds without progress after which an attempt has failed. ArduPlane asks again each second.
const GIVE_UP: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(super) enum Setback {
    #[error("the vehicle stopped answering")]
    Lost,
    #[error("the vehicle refused it with {0:?}")]
    Refused(MavMissionResult),
}

/// When to send again. The aircraft flies on meanwhile, so a quick link is not kept waiting.
struct Pace {
    sent: f64,
    advanced: f64,
    /// How often the present message has been sent.
    tries: i32,
    /// The wait after a first try, s.
    wait: f64,
}

impl Pace {
    fn new(now: f64) -> Self {
        Self { sent: f64::NEG_INFINITY, advanced: now, tries: 0, wait: RESEND[1] }
    }

    /// An answer has come. Only one to a first try says how long the round trip takes.
    fn advance(&mut self, now: f64) {
        let wait = if self.tries == 1 { (self.wait + 3.0 * (now - self.sent)) / 2.0 } else { 1.1 * self.wait };
        *self = Self { wait: wait.clamp(RESEND[0], RESEND[2]), ..Self::new(now) };
    }

    /// Whether it is time to send.
    fn is_due(&mut self, now: f64) -> Result<bool, Setback> {
        let is_due = now - self.sent >= (self.wait * 1.2_f64.powi(self.tries - 1)).min(RESEND[2]);
        if is_due {
            (self.sent, self.tries) = (now, self.tries + 1);
        }
        if now - self.advanced > GIVE_UP { Err(Setback::Lost) } else { Ok(is_due) }
    }
}

pub(super) struct Download {
    list: MavMissionType,
    count: Option<u16>,
    items: Vec<Item>,
    pace: Pace,
}

impl Download {
    pub fn new(list: MavMissionType, now: f64) -> Self {
        Self { list, count: None, items: Vec::new(), pace: Pace::new(now) }
    }

    /// Takes a message, or only the time. Gives the items once it has them all.
    pub fn advance(
        &mut self,
        body: Option<&Body>,
        now: f64,
        outbox: &mut Outbox,
    ) -> Result<Option<Vec<Item>>, Setback> {
        match body.and_then(|body| body.step(self.list)) {
            Some(Step::Count(count)) if self.count != Some(count) => {
                (self.count, self.items) = (Some(count), Vec::new());
                self.pace.advance(now);
            }
            Some(Step::Item(index, item)) if self.count.is_some() && usize::from(index) == self.items.len() => {
                self.items.push(item);
                self.pace.advance(now);
            }
            Some(Step::Acknowledged(result)) if result != MavMissionResult::MAV_MISSION_ACCEPTED => {
                return Err(Setback::Refused(result));
            }
            _ => {}
        }
        match self.count {
            Some(count) if self.items.len() >= count.into() => {
                outbox.acknowledge(self.list, MavMissionResult::MAV_MISSION_ACCEPTED);
                return Ok(Some(std::mem::take(&mut self.items)));
            }
            _ if !self.pace.is_due(now)? => {}
            Some(_) => outbox.request_item(self.list, self.items.len() as u16),
            None => outbox.request_list(self.list),
        }
        Ok(None)
    }

    /// PX4 takes no other transfer until this one is over.
    pub fn cancel(self, outbox: &mut Outbox) {
        outbox.acknowledge(self.list, MavMissionResult::MAV_MISSION_OPERATION_CANCELLED);
    }
}

pub(super) struct Upload {
    items: Vec<Item>,
    /// The item flagged as the one to fly first.
    current: Option<u16>,
    /// The item last asked for. All before it are on the vehicle.
    pub requested: Option<u16>,
    /// How many items have been sent at least once.
    sent: usize,
    pace: Pace,
}

impl Upload {
    pub fn new(items: Vec<Item>, current: Option<u16>, now: f64) -> Self {
        Self { items, current, requested: None, sent: 0, pace: Pace::new(now) }
    }

    /// Takes a message, or only the time. Returns whether the vehicle has accepted the whole mission.
    pub fn advance(&mut self, body: Option<&Body>, now: f64, outbox: &mut Outbox) -> Result<bool, Setback> {
        use MavMissionResult::{MAV_MISSION_ACCEPTED, MAV_MISSION_INVALID_SEQUENCE};
        match body.and_then(|body| body.step(MavMissionType::MAV_MISSION_TYPE_MISSION)) {
            // A request left over from an earlier attempt must not pass for the start of this one.
            Some(Step::Request(index))
                if usize::from(index) < self.items.len() && (self.requested.is_some() || index == 0) =>
            {
                if Some(index) > self.requested {
                    self.pace.advance(now)
                } else {
                    (self.pace.sent, self.pace.tries) = (f64::NEG_INFINITY, 0)
                }
                self.requested = Some(index);
            }
            Some(Step::Acknowledged(MAV_MISSION_ACCEPTED)) if self.sent == self.items.len() => return Ok(true),
            // ArduPlane says this of an item that came twice, and carries on.
            Some(Step::Acknowledged(MAV_MISSION_ACCEPTED | MAV_MISSION_INVALID_SEQUENCE)) => {}
            Some(Step::Acknowledged(result)) => return Err(Setback::Refused(result)),
            _ => {}
        }
        match self.requested {
            _ if !self.pace.is_due(now)? => {}
            Some(index) => {
                // It may be the request for the next item that was lost. An item out of turn is only dropped.
                let is_guess =
                    self.pace.tries >= 3 && self.pace.tries % 2 == 1 && usize::from(index) + 1 < self.items.len();
                let index = index + u16::from(is_guess);
                outbox.item(self.items[usize::from(index)], index, Some(index) == self.current);
                self.sent = self.sent.max(usize::from(index) + 1);
            }
            None => outbox.count(self.items.len() as u16),
        }
        Ok(false)
    }
}
