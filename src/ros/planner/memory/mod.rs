//! What a crash must not lose, kept on disk by a thread of its own. docs/flight.md says when it comes back.

mod record;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::polygons::Held;
use super::timeline::Arrivals;
use super::tuning::Tuning;
use crate::formats::{LatLon, printable};
use crate::problem::{Goal, Waypoint, validate_destination};
use record::{Owner, Record};
use writer::{Order, Writer};

/// How often the writer is shown the flight. With the write itself, a change is on disk well within a second.
const PERIOD: Duration = Duration::from_millis(200);
/// More than the largest airspace and two of the largest texts take.
const MAX_BYTES: u64 = 512 << 20;

/// All that a node learns while it runs, and could not learn again.
#[derive(Clone)]
pub(super) struct Snapshot {
    pub tuning: Tuning,
    pub origin: Option<LatLon>,
    pub polygons: Held,
    pub texts: Vec<Arc<str>>,
    pub arrivals: Arrivals,
    /// Whether `traffic` has a feed.
    pub has_traffic: bool,
    pub via: Vec<Waypoint>,
    pub goal: Option<Goal>,
    /// Of the stops.
    pub heights: Vec<Option<f64>>,
    /// The stops passed, once the flight has begun.
    pub passed: Option<usize>,
}

/// What a node finds when it starts.
pub(super) enum Recollection {
    Nothing,
    Flight(Box<Snapshot>),
    /// There was a flight, but it cannot be read.
    Damaged(String),
}

pub(super) struct Memory {
    writer: Writer,
    shown: Instant,
}

/// The file, and what its contents are measured against.
struct Shelf {
    path: PathBuf,
    owner: Owner,
    started_with: Value,
}

impl Memory {
    /// `node` is the node's full name, and `tuning` what it was started with.
    pub fn open(node: &str, tuning: &Tuning) -> (Self, Recollection) {
        let owner = Owner {
            node: node.into(),
            frame_id: tuning.frame_id.clone(),
            origin: [tuning.origin.lat, tuning.origin.lon],
        };
        let shelf =
            Shelf { path: path_for(node), owner, started_with: serde_json::to_value(tuning).unwrap_or_default() };
        let recollection =
            if tuning.memory.enabled { shelf.recall(tuning.memory.max_age) } else { Recollection::Nothing };
        (Self { writer: Writer::start(shelf), shown: Instant::now() }, recollection)
    }

    /// Shows the writer the flight, if it is time.
    pub fn keep(&mut self, snapshot: impl FnOnce() -> Snapshot) {
        if self.shown.elapsed() >= PERIOD {
            self.writer.order(Order::Keep(Box::new(snapshot())));
            self.shown = Instant::now();
        }
    }

    /// Why a crash would now lose the flight.
    pub fn fault(&self) -> Option<String> {
        self.writer.fault()
    }

    /// Leaves this on disk for the next start, or with `None`, nothing.
    pub fn close(self, snapshot: Option<Snapshot>) {
        self.writer.order(snapshot.map_or(Order::Forget, |snapshot| Order::Keep(Box::new(snapshot))));
        self.writer.finish();
    }
}

/// A dot cannot be part of a ROS name, so no two nodes share a file.
fn path_for(node: &str) -> PathBuf {
    let domain: u32 = std::env::var("ROS_DOMAIN_ID").ok().and_then(|id| id.trim().parse().ok()).unwrap_or(0);
    crate::ros::state_folder().join(format!("flight-{domain}{}.jsonl", node.replace('/', ".")))
}

fn read(path: &Path, file: &std::fs::Metadata) -> Result<Record, String> {
    if !file.is_file() || file.len() > MAX_BYTES {
        return Err(format!("it is not a regular file of at most {} MB", MAX_BYTES >> 20));
    }
    Record::decode(&std::fs::read_to_string(path).map_err(|error| error.to_string())?)
}

impl Shelf {
    fn recall(&self, max_age: f64) -> Recollection {
        use std::io::ErrorKind::{NotADirectory, NotFound};
        let shown = printable(&self.path.to_string_lossy());
        let damaged = |reason: String| {
            Recollection::Damaged(format!(
                "{shown} is damaged ({reason}), so zones from before the restart may be lost"
            ))
        };
        let file = match std::fs::metadata(&self.path) {
            Ok(file) => file,
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => return Recollection::Nothing,
            Err(error) => return damaged(error.to_string()),
        };
        let age = file.modified().ok().and_then(|time| time.elapsed().ok()).unwrap_or_default().as_secs_f64();
        if age > max_age {
            tracing::warn!("the flight in {shown} is not brought back: it is {age:.0} s old, over memory.max_age");
            return Recollection::Nothing;
        }
        match read(&self.path, &file) {
            Ok(record) if record.owner != self.owner => {
                tracing::warn!("the flight in {shown} is not brought back: it is for another node, frame or origin");
                Recollection::Nothing
            }
            record => record
                .and_then(|record| self.snapshot(record))
                .map_or_else(damaged, |snapshot| Recollection::Flight(Box::new(snapshot))),
        }
    }

    fn snapshot(&self, record: Record) -> Result<Snapshot, String> {
        let mut values = self.started_with.clone();
        record::apply(&mut values, &record.parameters);
        let mut tuning: Tuning = serde_json::from_value(values).map_err(|error| error.to_string())?;
        tuning.zones.retain(|_, text| !text.is_empty());
        crate::ros::parameters::Tunable::validate(&tuning)?;
        let (via, goal) = record.destination();
        validate_destination(&via, goal).map_err(|error| error.to_string())?;
        Ok(Snapshot {
            tuning,
            origin: record.origin.map(|[lat, lon]| LatLon::checked(lat, lon)).transpose()?,
            polygons: record.held()?,
            texts: record.texts.iter().map(|text| text.as_str().into()).collect(),
            arrivals: record.arrivals,
            has_traffic: record.has_traffic,
            via,
            goal,
            heights: record.heights,
            passed: record.passed,
        })
    }

    fn changed_parameters(&self, tuning: &Tuning) -> Option<Value> {
        record::changes(&self.started_with, &serde_json::to_value(tuning).unwrap_or_default())
    }

    /// `None` if there is nothing to lose.
    fn record(&self, snapshot: &Snapshot) -> Option<Record> {
        let Snapshot { tuning, origin, polygons, texts, arrivals, has_traffic, via, goal, heights, passed } = snapshot;
        let parameters = self.changed_parameters(tuning);
        let is_blank = parameters.is_none()
            && *polygons == Held::default()
            && texts.is_empty()
            && !arrivals.matter()
            && goal.is_none()
            && passed.is_none();
        (tuning.memory.enabled && !is_blank).then(|| Record {
            owner: self.owner.clone(),
            parameters: parameters.unwrap_or_else(|| serde_json::Map::new().into()),
            origin: origin.map(|place| [place.lat, place.lon]),
            polygons: polygons.zones.iter().map(|(source, zone)| (source.clone(), zone.into())).collect(),
            refusals: polygons.refusals.clone(),
            texts: texts.iter().map(|text| text.to_string()).collect(),
            arrivals: arrivals.clone(),
            has_traffic: *has_traffic,
            via: via.iter().map(Into::into).collect(),
            goal: goal.map(Into::into),
            heights: heights.clone(),
            passed: *passed,
        })
    }

    fn is_same(&self, old: &Snapshot, new: &Snapshot) -> bool {
        (old.origin, old.goal, old.passed) == (new.origin, new.goal, new.passed)
            && (&old.via, &old.heights) == (&new.via, &new.heights)
            && (&old.texts, &old.polygons) == (&new.texts, &new.polygons)
            && (&old.arrivals, old.has_traffic) == (&new.arrivals, new.has_traffic)
            && self.changed_parameters(&old.tuning) == self.changed_parameters(&new.tuning)
    }
}
