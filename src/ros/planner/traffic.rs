//! The planner's side of the `traffic` topic. docs/traffic.md gives its format.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::journal::Journal;
use super::tuning::Tuning;
use crate::airspace::Zone;
use crate::band::Band;
use crate::earth::{Frame, Ground};
use crate::flight::{Doubt, Flight};
use crate::formats::field::Field;
use crate::formats::printable;
use crate::formats::scenario::life::Calendar;
use crate::formats::scenario::text::{TextZones, TransientEntry, drawn};
use crate::problem::InputError;
use crate::ros::clock::unix_epoch;
use crate::ros::convert::{check_frame, header};
use crate::ros::traffic_feed::{TOPIC, VERSION};
use crate::zoning::{Altitude, Flown, Scope};

/// A message is read at once, and not on another thread, so it must be small. This holds 3,000 aircraft.
const MAX_BYTES: usize = 1 << 20;
const MAX_ZONES: usize = 1000;
/// Seconds by which a stamp may be ahead of the node's clock.
const SKEW: f64 = 1.0;
/// A feed that is in doubt may have lost its aircraft, as by a restart. Those that it leaves out are kept this long.
const KEPT_IN_DOUBT: Duration = Duration::from_secs(20);
/// The most characters of a feed's own doubt that are shown.
const MAX_DOUBT: usize = 300;

#[derive(Default)]
pub(super) struct Traffic {
    feed: Feed,
    /// That of the last message taken.
    stamp: Option<f64>,
    /// When each aircraft that the flight holds was last listed, by name.
    listed: BTreeMap<String, Instant>,
}

#[derive(Default)]
enum Feed {
    /// There is none, or it has said that it has ended.
    #[default]
    Absent,
    /// An earlier process had one.
    Awaited,
    /// With its own doubt, if it has one.
    Heard(Option<String>),
    Unusable(String),
}

struct Message {
    stamp: f64,
    doubt: Option<String>,
    /// By name.
    aircraft: BTreeMap<String, Vec<Zone>>,
}

/// What a message is read against.
pub(super) struct Context<'a> {
    pub tuning: &'a Tuning,
    pub frame: Option<Frame>,
    pub now: f64,
}

impl Traffic {
    pub fn has_feed(&self) -> bool {
        !matches!(self.feed, Feed::Absent)
    }

    pub fn await_feed(&mut self) {
        self.feed = Feed::Awaited;
    }

    /// An empty text ends the feed. One that cannot be used leaves the old zones flying on.
    pub fn hear(&mut self, text: &str, context: &Context, flight: &mut Flight, journal: &mut Journal) {
        if text.trim().is_empty() {
            return self.end(flight, journal);
        }
        match read(text, context) {
            Ok(message) if self.is_overtaken(message.stamp, context.now) => {}
            Ok(Message { stamp, doubt, aircraft }) => {
                self.feed = Feed::Heard(doubt);
                self.stamp = Some(stamp);
                self.replace(aircraft, flight, journal);
            }
            Err(reason) => self.feed = Feed::Unusable(reason),
        }
    }

    pub fn end(&mut self, flight: &mut Flight, journal: &mut Journal) {
        self.feed = Feed::Absent;
        self.replace(BTreeMap::new(), flight, journal);
    }

    /// Keeps the flight's doubt about traffic up to date.
    pub fn judge(&self, tuning: &Tuning, now: f64, flight: &mut Flight) {
        match self.doubt(tuning, now) {
            Some(advice) => flight.doubt(TOPIC, Doubt::Unseen { advice }),
            None => flight.trust(TOPIC),
        }
    }

    /// A message may come twice, and the second time after a newer one. A stamp that the clock has not reached is no guide.
    fn is_overtaken(&self, stamp: f64, now: f64) -> bool {
        let last = self.stamp.filter(|last| *last <= now + SKEW);
        last.is_some_and(|last| stamp < last || (stamp == last && !self.has_feed()))
    }

    /// Each aircraft is a source of its own, so that news of one leaves the proof for the others alone.
    fn replace(&mut self, aircraft: BTreeMap<String, Vec<Zone>>, flight: &mut Flight, journal: &mut Journal) {
        let source = |name: &str| format!("aircraft {name}");
        let is_in_doubt = matches!(self.feed, Feed::Heard(Some(_))) && self.listed.len() <= MAX_ZONES;
        let has_gone = |name: &String, listed: &mut Instant| {
            !(aircraft.contains_key(name) || (is_in_doubt && listed.elapsed() < KEPT_IN_DOUBT))
        };
        for (name, _) in self.listed.extract_if(.., has_gone) {
            flight.set_zones(&source(&name), Vec::new()).ok();
            journal.note(format!("{} is no longer reported", source(&name)));
        }
        for (name, zones) in aircraft {
            let is_new = self.listed.insert(name.clone(), Instant::now()).is_none();
            // The flight itself doubts zones that it refuses.
            if flight.set_zones(&source(&name), zones).is_ok() && is_new {
                journal.note(format!("{} is avoided", source(&name)));
            }
        }
    }

    fn doubt(&self, tuning: &Tuning, now: f64) -> Option<String> {
        const CURE: &str = "check its source and both clocks, or call ~/clear_zones to fly without it";
        let age = self.stamp.map_or(0.0, |stamp| now - stamp);
        match &self.feed {
            Feed::Absent if tuning.traffic.required => {
                Some("traffic.required is set, but `traffic` has no feed: start one, or set adsb.enabled".into())
            }
            Feed::Absent => None,
            Feed::Awaited => Some(format!("`traffic` has been silent since the restart: {CURE}")),
            Feed::Unusable(reason) => Some(format!("`traffic` cannot be used: {reason}: correct its source")),
            Feed::Heard(_) if age > tuning.traffic.timeout => {
                Some(format!("`traffic` is silent or stale, so new aircraft are not avoided: {CURE}"))
            }
            Feed::Heard(_) if age < -SKEW => Some(format!("`traffic` is stamped ahead of the node's clock: {CURE}")),
            Feed::Heard(doubt) => doubt.as_ref().map(|doubt| format!("`traffic` says: {doubt}")),
        }
    }
}

fn read(text: &str, context: &Context) -> Result<Message, String> {
    if text.len() > MAX_BYTES {
        return Err(format!("it is over the limit of {} MB", MAX_BYTES >> 20));
    }
    let tree: Value = serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}"))?;
    let named = serde_json::json!({TOPIC: tree});
    let root = Field::root(&named);
    let message = root.need(TOPIC).map_err(|_| "it is null")?;
    let (stamp, frame_id, doubt) = heading(&message).map_err(|error| error.to_string())?;
    check_frame(&header(&frame_id, 0.0), &context.tuning.frame_id)?;
    let list = message.need("zones").map_err(|error| error.to_string())?;
    let entries = list.items().map_err(|error| error.to_string())?;
    if entries.len() > MAX_ZONES {
        return Err(format!("it has over {MAX_ZONES} zones, which is the limit"));
    }

    // The feed has chosen the aircraft that matter, so none is left out for its heights.
    let flown = Flown::Planned { range: Band::ALL, stops: Band::at(0.0) };
    let scope = Scope { flown, ..Scope::steady(&Altitude::default(), Ground::UNKNOWN) };
    let TextZones { standing: mut zones, transient, .. } =
        drawn(entries, context.frame.as_ref(), &scope).map_err(|error| error.to_string())?;
    for entry in transient {
        zones.extend(on_the_clock(&entry, stamp).map_err(|reason| format!("{} {reason}", entry.name))?);
    }
    let mut aircraft: BTreeMap<String, Vec<Zone>> = BTreeMap::new();
    for zone in zones {
        aircraft.entry(zone.name().into()).or_default().push(zone);
    }
    Ok(Message { stamp, doubt, aircraft })
}

/// Seconds that count from anything but the clock's own beginning would put a zone out of the way in silence.
fn on_the_clock(entry: &TransientEntry, stamp: f64) -> Result<Vec<Zone>, String> {
    /// Seconds before the stamp at which a zone may have ended.
    const ENDED: f64 = 60.0;
    if entry.life.lacks_epoch() {
        return Err("moves or grows, so it needs `at`: the time at which it is as drawn".into());
    }
    let zones =
        entry.life.animate(&entry.zones, Calendar { departure: 0.0, present: stamp, unix_epoch: unix_epoch(stamp) })?;
    if zones.iter().any(|zone| zone.motion().active.high < stamp - ENDED) {
        return Err("has a time that is long past: give seconds on the clock of `stamp`".into());
    }
    Ok(zones)
}

/// A message's stamp, frame and doubt.
fn heading(message: &Field) -> Result<(f64, String, Option<String>), InputError> {
    let version = message.need("version")?;
    if version.number()? != f64::from(VERSION) {
        return Err(version.error(format!("must be {VERSION} for this release")));
    }
    message.only(&["version", "stamp", "frame_id", "doubt", "zones"])?;
    let text = |key: &str| message.get(key).map_or(Ok(String::new()), |field| field.text());
    let doubt: String = printable(&text("doubt")?).chars().take(MAX_DOUBT).collect();
    Ok((message.need("stamp")?.number()?, text("frame_id")?, (!doubt.is_empty()).then_some(doubt)))
}
