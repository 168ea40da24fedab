//! Puts the times of written zones on the node's clock. docs/ros.md says what they mean.
//!
//! An entry's seconds count from when it first came. That is kept for as long as its wording is the same.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::journal::Journal;
use super::refusal::{Refusal, deliver};
use super::watcher::TEXT_SOURCE;
use crate::airspace::{Motion, Zone};
use crate::flight::Flight;
use crate::formats::scenario::life::Calendar;
use crate::formats::scenario::text::{TextZones, TransientEntry};
use crate::ros::clock::{JITTER, unix_epoch};

/// When things came, by source. A time is `None` until the clock is first heard.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Arrivals(BTreeMap<String, Arrival>);

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Arrival {
    /// The checksum of the source's latest text, and when that came.
    text: u32,
    came: Option<f64>,
    /// By wording, for the entries that count from then.
    entries: BTreeMap<String, Option<f64>>,
}

#[derive(Default)]
pub(super) struct Timeline {
    now: Option<f64>,
    arrivals: Arrivals,
    /// The sources whose zones must be placed again if the clock jumps.
    held: BTreeMap<String, Held>,
}

struct Held {
    zones: TextZones,
    /// Why a newer text has not replaced them.
    refusal: Option<Refusal>,
}

impl Arrivals {
    /// Whether any zone would shift if these were lost.
    pub fn matter(&self) -> bool {
        self.0.values().any(|arrival| !arrival.entries.is_empty())
    }

    fn times(&mut self) -> impl Iterator<Item = &mut Option<f64>> {
        self.0.values_mut().flat_map(|arrival| arrival.entries.values_mut().chain([&mut arrival.came]))
    }
}

impl Timeline {
    pub fn arrivals(&self) -> &Arrivals {
        &self.arrivals
    }

    /// Whether any zone moves or is timed.
    pub fn holds_zones(&self) -> bool {
        !self.held.is_empty()
    }

    /// Takes over the times of an earlier process, once its parameters are set again.
    pub fn recall(&mut self, arrivals: Arrivals, now: Option<f64>, flight: &mut Flight, journal: &mut Journal) {
        self.now = now;
        self.arrivals.times().for_each(|time| *time = now);
        for (source, remembered) in arrivals.0 {
            match self.arrivals.0.get_mut(&source) {
                Some(present) if present.text == remembered.text => *present = remembered,
                // The parameter file has been edited since, and what is new in it begins now.
                Some(present) => present.entries.extend(remembered.entries),
                None if source == TEXT_SOURCE => drop(self.arrivals.0.insert(source, remembered)),
                None => {}
            }
        }
        self.deliver_all(flight, journal);
    }

    /// Follows the clock, which may have jumped by `leap` seconds. Zones keep their age through a jump.
    /// The error says that they cannot, as the clock has gone back while no node was watching.
    pub fn tick(
        &mut self,
        now: f64,
        leap: Option<f64>,
        flight: &mut Flight,
        journal: &mut Journal,
    ) -> Result<(), String> {
        let is_first = self.now.replace(now).is_none();
        if let Some(leap) = leap.filter(|_| !self.held.is_empty()) {
            tracing::warn!("the clock has jumped by {leap:+.1} s: times in seconds move with it, and dates do not");
        }
        let matter = self.arrivals.matter();
        let mut is_from_the_future = false;
        for time in self.arrivals.times() {
            let moved = time.map_or(now, |time| time + leap.unwrap_or(0.0));
            let is_ahead = moved > now + JITTER;
            is_from_the_future |= is_ahead && matter;
            *time = Some(if is_ahead { now } else { moved });
        }
        if is_first || leap.is_some() || is_from_the_future {
            self.deliver_all(flight, journal);
        }
        if is_from_the_future {
            return Err(
                "the clock is earlier than before the restart, so zones that move or are timed begin again".into()
            );
        }
        Ok(())
    }

    /// Notes that a text has come, which may be read only later.
    pub fn note(&mut self, source: &str, text: &str) {
        let (arrival, checksum) = (self.arrivals.0.entry(source.into()).or_default(), crc32fast::hash(text.as_bytes()));
        if arrival.text != checksum {
            arrival.text = checksum;
            arrival.came = self.now;
        }
    }

    /// Why zones that came now could not be put on the clock.
    pub fn check(&self, zones: &TextZones) -> Result<(), String> {
        let Some(now) = self.now else { return Ok(()) };
        zones.transient.iter().try_for_each(|entry| self.animate(entry, now).map(drop))
    }

    /// Gives the flight what a source now holds, or else a doubt. Returns whether the zones were taken.
    pub fn take(
        &mut self,
        source: &str,
        zones: Result<TextZones, Refusal>,
        flight: &mut Flight,
        journal: &mut Journal,
    ) -> bool {
        let zones = match zones {
            Ok(zones) => zones,
            Err(refusal) => {
                if let Some(held) = self.held.get_mut(source) {
                    held.refusal = Some(refusal.clone());
                }
                return deliver(flight, source, Err(refusal));
            }
        };
        let departures = self.departures(source, &zones);
        let placed = self.place(&zones, &departures, journal);
        if placed.is_err() && self.now.is_some() {
            return self.take(source, placed.map(|_| zones), flight, journal);
        }
        let count = placed.as_ref().map_or(0, Vec::len);
        let is_taken = deliver(flight, source, placed);
        if is_taken {
            journal.count(source, count);
        }
        if zones.transient.is_empty() {
            self.held.remove(source);
            self.arrivals.0.entry(source.into()).and_modify(|arrival| arrival.entries.clear());
        } else {
            self.arrivals.0.entry(source.into()).or_default().entries = departures;
            self.held.insert(source.into(), Held { zones, refusal: None });
        }
        is_taken
    }

    /// For a source that is no more.
    pub fn forget(&mut self, source: &str) {
        self.arrivals.0.remove(source);
    }

    fn departures(&self, source: &str, zones: &TextZones) -> BTreeMap<String, Option<f64>> {
        let arrival = self.arrivals.0.get(source);
        let departure = |wording: &String| {
            let known = arrival.and_then(|arrival| arrival.entries.get(wording).copied().unwrap_or(arrival.came));
            (wording.clone(), known.or(self.now))
        };
        let relative = zones.transient.iter().filter(|entry| entry.life.counts_from_departure());
        relative.map(|entry| departure(&entry.wording)).collect()
    }

    fn place(
        &self,
        zones: &TextZones,
        departures: &BTreeMap<String, Option<f64>>,
        journal: &mut Journal,
    ) -> Result<Vec<Zone>, Refusal> {
        let mut placed = zones.standing.clone();
        for entry in &zones.transient {
            let departure = departures.get(&entry.wording).copied().flatten().unwrap_or(0.0);
            let animated = self.animate(entry, departure).map_err(Refusal::Unusable)?;
            if let Some((zone, now)) = animated.first().zip(self.now) {
                let is_undated = entry.life.is_prolonged_on(self.calendar(departure));
                journal.note(in_words(&entry.name, zone.motion(), is_undated, now));
            }
            placed.extend(animated);
        }
        Ok(placed)
    }

    fn calendar(&self, departure: f64) -> Calendar {
        Calendar { departure, present: self.now.unwrap_or(departure), unix_epoch: self.now.and_then(unix_epoch) }
    }

    fn animate(&self, entry: &TransientEntry, departure: f64) -> Result<Vec<Zone>, String> {
        entry.life.animate(&entry.zones, self.calendar(departure)).map_err(|reason| format!("{} {reason}", entry.name))
    }

    fn deliver_all(&mut self, flight: &mut Flight, journal: &mut Journal) {
        let sources: Vec<String> = self.held.keys().cloned().collect();
        for source in sources {
            let Held { zones, refusal } = &self.held[&source];
            let (zones, refusal) = (zones.clone(), refusal.clone());
            self.take(&source, Ok(zones), flight, journal);
            if let Some(refusal) = refusal {
                self.take(&source, Err(refusal), flight, journal);
            }
        }
    }
}

/// A zone's times as the node has understood them, for the log.
fn in_words(name: &str, motion: Motion, is_undated: bool, now: f64) -> String {
    let from_now = |time: f64| match time - now {
        ahead if ahead >= 0.5 => format!("in {ahead:.0} s"),
        ahead if ahead > -0.5 => "now".into(),
        ahead => format!("{:.0} s ago", -ahead),
    };
    let parts = [
        (!motion.is_still()).then(|| format!("is where it is drawn {}", from_now(motion.epoch))),
        motion.active.low.is_finite().then(|| format!("begins {}", from_now(motion.active.low))),
        motion.active.high.is_finite().then(|| format!("ends {}", from_now(motion.active.high))),
        is_undated.then(|| "counts at all dates, as the clock tells none".into()),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    format!("zone {name:?} {}", if parts.is_empty() { "stands still".into() } else { parts.join(", and ") })
}
