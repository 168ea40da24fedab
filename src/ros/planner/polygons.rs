//! The zones and fences that came as polygons on topics. Nothing else could give them back, so memory keeps them.

use std::collections::{BTreeMap, BTreeSet};

use super::refusal::Refusal;
use crate::airspace::{Keep, Zone};
use crate::autopilot::FENCE_IDS;
use crate::flight::Flight;

/// The most refusals that are told apart. Later ones share one doubt.
const MAX_REFUSALS: usize = 10_000;
const FURTHER_REFUSALS: &str = "further zones";
const TOPIC: &str = "topic ";
const GEOFENCE: &str = "geofence ";

/// By source, such as `nfz 7`.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Held {
    pub zones: BTreeMap<String, Zone>,
    /// Why the last message was refused. Any older zone stands meanwhile.
    pub refusals: BTreeMap<String, String>,
}

#[derive(Default)]
pub(super) struct Polygons {
    held: Held,
    /// The sources of `polygon_topics`. What another topic last sent is held in case it is listed again.
    listed: BTreeSet<String>,
}

pub(super) fn topic_source(topic: &str) -> String {
    format!("{TOPIC}{topic}")
}

pub(super) fn instance_source(keep: Keep, id: i64) -> String {
    match keep {
        _ if FENCE_IDS.contains(&id) => format!("{GEOFENCE}{:x}", id - FENCE_IDS.start),
        Keep::Out => format!("nfz {id}"),
        Keep::In => format!("keep_in {id}"),
    }
}

impl Polygons {
    pub fn held(&self) -> &Held {
        &self.held
    }

    /// `None` removes the source's zone. Returns whether anything changed.
    pub fn set(&mut self, source: &str, zone: Option<Zone>, flight: &mut Flight) -> bool {
        if self.is_in_force(source)
            && let Err(error) = flight.set_zones(source, Vec::from_iter(zone.clone()))
        {
            self.refuse(source, error.fault.to_string(), flight);
            return false;
        }
        self.held.refusals.remove(source);
        let old = match zone.clone() {
            Some(zone) => self.held.zones.insert(source.into(), zone),
            None => self.held.zones.remove(source),
        };
        old != zone
    }

    pub fn refuse(&mut self, source: &str, reason: String, flight: &mut Flight) {
        if self.held.refusals.len() >= MAX_REFUSALS && !self.held.refusals.contains_key(source) {
            tracing::error!(?source, ?reason, "refused");
            let reason = format!("over {MAX_REFUSALS} were refused, which only ~/clear_zones can forget");
            return self.hold_refusal(FURTHER_REFUSALS, reason, flight);
        }
        self.hold_refusal(source, reason, flight);
    }

    /// Takes over what an earlier process held.
    pub fn restore(&mut self, held: Held, flight: &mut Flight) {
        for (source, zone) in held.zones {
            self.set(&source, Some(zone), flight);
        }
        for (source, reason) in held.refusals {
            self.refuse(&source, reason, flight);
        }
    }

    /// Gives the flight the zones of these topics, and takes away those of any other.
    pub fn list_topics(&mut self, topics: &[String], flight: &mut Flight) {
        let before = std::mem::replace(&mut self.listed, topics.iter().map(|topic| topic_source(topic)).collect());
        for source in before.difference(&self.listed) {
            flight.set_zones(source, Vec::new()).ok();
        }
        for source in &self.listed - &before {
            let refusal = self.held.refusals.get(&source).cloned();
            self.set(&source, self.held.zones.get(&source).cloned(), flight);
            if let Some(reason) = refusal {
                self.refuse(&source, reason, flight);
            }
        }
    }

    /// Their coordinates mean nothing in another frame, so each must be sent again.
    pub fn doubt_all(&mut self, old_frame: &str, flight: &mut Flight) {
        for source in Vec::from_iter(self.held.zones.keys().cloned()) {
            self.refuse(&source, format!("it came in frame {old_frame:?}, and frame_id has changed since"), flight);
        }
    }

    /// The sources of no-fly zones, held or refused. Fences and the vehicle's own geofence are not among them.
    pub fn clearable(&self) -> Vec<String> {
        let is_fence =
            |source: &str| source == "fence" || source.starts_with("keep_in ") || source.starts_with(GEOFENCE);
        let sources = self.held.zones.keys().chain(self.held.refusals.keys());
        sources.filter(|source| !is_fence(source)).cloned().collect()
    }

    fn hold_refusal(&mut self, source: &str, reason: String, flight: &mut Flight) {
        if self.is_in_force(source) {
            flight.doubt(source, Refusal::of(&reason).doubt(source));
        }
        self.held.refusals.insert(source.into(), reason);
    }

    fn is_in_force(&self, source: &str) -> bool {
        !source.starts_with(TOPIC) || self.listed.contains(source)
    }
}
