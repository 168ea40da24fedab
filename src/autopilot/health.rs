//! How good the link is, and the faults that make it useless.

use super::wire::Framing;

/// Seconds that a fault must last before it is reported, and that a clash is remembered.
const PATIENCE: f64 = 4.0;
/// Seconds that a mission item takes at 57,600 baud, the slowest link in common use.
const ITEM_TIME: f64 = 0.009;

/// Measured on requests for parameters.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Quality {
    /// Seconds.
    pub round_trip: f64,
    /// The fraction of requests that get no answer.
    pub loss: f64,
}

impl Quality {
    pub fn note_answer(&mut self, round_trip: f64) {
        const WEIGHT: f64 = 0.2;
        let weight = if self.round_trip == 0.0 { 1.0 } else { WEIGHT };
        self.round_trip += weight * (round_trip - self.round_trip);
    }

    pub fn note_outcome(&mut self, is_lost: bool) {
        const WEIGHT: f64 = 0.03;
        self.loss += WEIGHT * (f64::from(u8::from(is_lost)) - self.loss);
    }

    /// Seconds after which an answer is overdue. MAVLink advises 1.5 at most.
    pub fn timeout(&self) -> f64 {
        (1.4 * self.round_trip + 0.04).min(1.5)
    }

    /// How often each item is sent. A copy costs far less than the round trip that would replace a lost one.
    pub fn copies(&self) -> usize {
        if self.loss > 0.02 { 2 } else { 1 }
    }

    /// How many items may be on their way. The most that is allowed fits a telemetry radio's buffer.
    pub fn window(&self) -> usize {
        ((self.round_trip / (2.0 * ITEM_TIME)) as usize).clamp(1, 12)
    }

    /// The seconds that an upload of `count` items is expected to take, until the vehicle flies them.
    pub fn upload_time(&self, count: usize) -> f64 {
        // One announces the count, and one sets the current item.
        let round_trips = 2.0 + count as f64 / self.window() as f64;
        let repeats = 1.0 + 3.0 * self.loss;
        round_trips * self.round_trip * repeats
    }
}

#[derive(Default)]
pub(super) struct Health {
    pub quality: Quality,
    /// How the vehicle frames its messages, and since when.
    framing: Option<(Framing, f64)>,
    /// When the vehicle last answered a request.
    answered: Option<f64>,
    /// When another program last used the bridge's ids.
    clashed: Option<f64>,
}

impl Health {
    pub fn note_framing(&mut self, framing: Framing, now: f64) {
        if self.framing.is_none_or(|(known, _)| known != framing) {
            self.framing = Some((framing, now));
        }
    }

    pub fn note_answer(&mut self, now: f64) {
        self.answered = Some(now);
    }

    pub fn note_clash(&mut self, now: f64) {
        self.clashed = Some(now);
    }

    /// Over MAVLink 1, a request for the fence is one for the mission.
    pub fn carries_fence(&self) -> bool {
        !matches!(self.framing, Some((Framing::Version1, _)))
    }

    pub fn is_usable(&self, now: f64) -> bool {
        self.carries_fence() && self.fault(now).is_none()
    }

    pub fn fault(&self, now: f64) -> Option<&'static str> {
        let is_recent = |time: Option<f64>| time.is_some_and(|time| now - time < PATIENCE);
        if is_recent(self.clashed) {
            return Some("another program, such as MAVROS, has the bridge's MAVLink component id: change component_id");
        }
        // Both autopilots may begin in MAVLink 1, and change over when they hear the bridge.
        match self.framing.filter(|(_, since)| now - since > PATIENCE)? {
            (Framing::Version1, _) => {
                Some("the link is MAVLink 1, which cannot carry a geofence: set SERIALn_PROTOCOL or MAV_PROTO_VER to 2")
            }
            (Framing::Signed, _) if !is_recent(self.answered) => Some(
                "the link is signed, and the vehicle ignores the bridge, which cannot sign: \
                 turn signing off, or connect by USB or through a router that signs",
            ),
            _ => None,
        }
    }
}
