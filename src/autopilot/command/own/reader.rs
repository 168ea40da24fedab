//! Keeping up with the vehicle's mission. ArduPlane announces an edit that keeps the size only on the link that it came
//! by, so it is also asked.

use super::held::is_same;
use crate::autopilot::command::Situation;
use crate::autopilot::command::retry::Retry;
use crate::autopilot::telemetry::Telemetry;
use crate::autopilot::transfer::Download;
use crate::autopilot::wire::{Body, Outbox};
use crate::mission::Item;

/// The pause between readings, in the times that one takes, so that they do not fill a slow link.
const PAUSE: f64 = 3.0;
/// Seconds, beyond that pause, for which a reading is new enough to be written over.
const FRESH: f64 = 0.5;
/// Seconds that a reading takes on a slow link.
const SLOW: f64 = 1.0;

/// The size and id of the vehicle's mission, and how many uploads it has announced.
type Signature = (Option<(u16, u32)>, u32);

fn signature_of(vehicle: &Telemetry) -> Signature {
    (vehicle.mission_signature(), vehicle.uploads_announced)
}

#[derive(Default)]
pub(super) struct Reader {
    /// With what the vehicle said of its mission, and the time, as it began.
    download: Option<(Download, Signature, f64)>,
    last: Option<Reading>,
    /// A list that differs from the one known. It may have been caught halfway through an edit.
    unconfirmed: Option<Vec<Item>>,
    pub retry: Retry,
}

struct Reading {
    signature: Signature,
    ended: f64,
    took: f64,
}

impl Reader {
    pub fn is_reading(&self) -> bool {
        self.download.is_some()
    }

    /// Whether nothing shows that the mission has changed since it was read.
    pub fn is_current(&self, situation: &Situation) -> bool {
        self.unconfirmed.is_none()
            && self.last.as_ref().is_some_and(|last| last.signature == signature_of(situation.vehicle))
    }

    /// Whether an upload now would be unlikely to undo an edit that nobody announced.
    pub fn is_fresh(&self, situation: &Situation) -> bool {
        self.is_current(situation) && !self.is_older_than(FRESH, situation)
    }

    fn is_older_than(&self, seconds: f64, &Situation { vehicle, now, .. }: &Situation) -> bool {
        let announces_edits = vehicle.mission_signature().is_some_and(|(_, id)| id != 0);
        !announces_edits && self.last.as_ref().is_none_or(|last| now - last.ended > seconds + PAUSE * last.took)
    }

    /// The bridge has written to the vehicle.
    pub fn forget(&mut self) {
        self.last = None;
        self.unconfirmed = None;
    }

    /// The vehicle has accepted a mission of the bridge's. On a slow link that is not read back, as nothing could be mended
    /// meanwhile. `signature` is what the vehicle should now say of it, if that is known.
    pub fn note_upload(&mut self, signature: Option<(u16, u32)>, &Situation { vehicle, now, .. }: &Situation) {
        let took = self.last.as_ref().map(|last| last.took).filter(|&took| took > SLOW && signature.is_some());
        self.forget();
        self.last = took.map(|took| Reading { signature: (signature, vehicle.uploads_announced), ended: now, took });
    }

    pub fn cancel(&mut self, outbox: &mut Outbox) {
        self.download.take().into_iter().for_each(|(download, ..)| download.cancel(outbox));
    }

    /// Gives the vehicle's list each time that it is sure of it. `is_known` tells one that needs no second reading.
    pub fn advance(
        &mut self,
        body: Option<&Body>,
        is_wanted_fresh: bool,
        is_known: impl Fn(&[Item]) -> bool,
        situation @ &Situation { orders, vehicle, now, .. }: &Situation,
        outbox: &mut Outbox,
    ) -> Option<Vec<Item>> {
        let period = if is_wanted_fresh { FRESH } else { orders.fence_period };
        let is_due = !self.is_current(situation) || self.is_older_than(period, situation);
        let can_read = situation.knows_mode()
            && situation.is_line_free()
            && vehicle.link.is_usable(now)
            && vehicle.mission.is_some();
        if self.download.is_none() && is_due && can_read && self.retry.is_due(now) {
            self.download = Some((Download::mission(now), signature_of(vehicle), now));
        }
        let (download, signature, began) = self.download.as_mut()?;
        let outcome = download.advance(body, vehicle, now, outbox).transpose()?;
        let reading = Reading { signature: *signature, ended: now, took: now - *began };
        self.download = None;
        let items = match outcome {
            Ok(items) => items,
            Err(setback) => {
                self.retry.fail(format!("the vehicle's mission cannot be read, so it is left alone: {setback}"), now);
                return None;
            }
        };
        self.retry.succeed();
        // ArduPlane's item 0 is home, which drifts.
        let is_repeat = |first: Vec<Item>| {
            let mut pairs = first.iter().zip(&items).skip(vehicle.firmware.first_index());
            first.len() == items.len() && pairs.all(|(a, b)| is_same(a, b))
        };
        let is_vouched_for =
            reading.signature == signature_of(vehicle) && reading.signature.0.is_some_and(|(_, id)| id != 0);
        if self.unconfirmed.take().is_some_and(is_repeat) || is_vouched_for || is_known(&items) {
            self.last = Some(reading);
            return Some(items);
        }
        self.unconfirmed = Some(items);
        None
    }
}
