//! What only the bridge can know, as its status tells it: broken premises, and the delay of its link.

use std::time::{Duration, Instant};

use r2r::diagnostic_msgs::msg::DiagnosticArray;

use crate::flight::{Doubt, Flight, MAX_LOOKAHEAD, Premise};
use crate::formats::field::number;
use crate::ros::diagnostics::value;

/// Each key of the bridge's status holds an objection, or nothing.
const KEYS: [(&str, Premise); 2] = [("limits_fault", Premise::Model), ("zones_fault", Premise::Zones)];
/// A bridge that has gone objects no longer. Odometry that came through it is stale well before this.
const LIFETIME: Duration = Duration::from_secs(10);

pub(super) struct BridgeStatus {
    namespace: String,
    heard: Option<Instant>,
    /// The lookahead that covers the bridge's link, s.
    pub lookahead: f64,
    /// Whether the vehicle flies its own mission, and so needs no goal.
    pub has_own_mission: bool,
}

impl BridgeStatus {
    pub fn new(namespace: String) -> Self {
        Self { namespace, heard: None, lookahead: 0.0, has_own_mission: false }
    }

    pub fn hear(&mut self, array: &DiagnosticArray, flight: &mut Flight) {
        for status in array.status.iter().filter(|status| status.hardware_id == self.namespace) {
            if let Some(needed) = value(status, "lookahead_needed") {
                self.lookahead = number(needed).unwrap_or(0.0).clamp(0.0, MAX_LOOKAHEAD);
            }
            if let Some(verdict) = value(status, "own_mission") {
                self.has_own_mission = !verdict.is_empty();
            }
            for (key, premise) in KEYS {
                let Some(objection) = value(status, key) else { continue };
                self.heard = Some(Instant::now());
                if objection.is_empty() {
                    flight.trust(key);
                } else {
                    flight.doubt(key, Doubt::Reported { premise, advice: format!("the bridge says: {objection}") });
                }
            }
        }
    }

    pub fn expire(&mut self, flight: &mut Flight) {
        if self.heard.take_if(|heard| heard.elapsed() > LIFETIME).is_some() {
            self.lookahead = 0.0;
            self.has_own_mission = false;
            for (key, _) in KEYS {
                flight.trust(key);
            }
        }
    }
}
