//! What is kept on disk: one line of JSON with a version and a checksum, and one with the flight.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::super::polygons::Held;
use super::super::timeline::Arrivals;
use crate::airspace::{Keep, Zone};
use crate::geometry::Point;
use crate::problem::{Goal, Waypoint};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    crc32: u32,
}

/// Whose flight it is, by what the node was started with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Owner {
    pub node: String,
    pub frame_id: String,
    pub origin: [Option<f64>; 2],
}

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub owner: Owner,
    /// The values that were set while it ran.
    pub parameters: Value,
    /// The origin that it took from the topic, as latitude and longitude.
    pub origin: Option<[f64; 2]>,
    pub polygons: BTreeMap<String, Polygon>,
    pub refusals: BTreeMap<String, String>,
    /// The last good `zone_text`, and then any newer one.
    pub texts: Vec<String>,
    /// When the zones in those and in the parameters came.
    #[serde(default)]
    pub arrivals: Arrivals,
    /// Whether `traffic` had a feed.
    #[serde(default)]
    pub has_traffic: bool,
    pub via: Vec<Stop>,
    pub goal: Option<Stop>,
    /// Of the stops.
    pub heights: Vec<Option<f64>>,
    /// The stops passed, once the flight has begun.
    pub passed: Option<usize>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Polygon {
    is_fence: bool,
    ring: Vec<[f64; 2]>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Stop {
    position: [f64; 2],
    radius: Option<f64>,
    yaw: Option<f64>,
}

impl From<&Zone> for Polygon {
    fn from(zone: &Zone) -> Self {
        Self { is_fence: zone.keep() == Keep::In, ring: zone.chains().flatten().map(|&point| point.into()).collect() }
    }
}

impl From<&Waypoint> for Stop {
    fn from(waypoint: &Waypoint) -> Self {
        Self { position: waypoint.position.into(), radius: waypoint.radius, yaw: None }
    }
}

impl From<Goal> for Stop {
    fn from(goal: Goal) -> Self {
        Self { position: goal.position.into(), radius: None, yaw: goal.yaw }
    }
}

impl Record {
    pub fn encode(&self) -> serde_json::Result<String> {
        let body = serde_json::to_string(self)?;
        let header = serde_json::to_string(&Header { version: VERSION, crc32: crc32fast::hash(body.as_bytes()) })?;
        Ok(format!("{header}\n{body}\n"))
    }

    pub fn decode(text: &str) -> Result<Self, String> {
        let (header, body) = text.trim_end().split_once('\n').ok_or("it is cut short")?;
        let header: Header = serde_json::from_str(header).map_err(|_| "its first line is not a header")?;
        if header.version != VERSION {
            return Err(format!("it is of version {}, and this release reads version {VERSION}", header.version));
        }
        if header.crc32 != crc32fast::hash(body.as_bytes()) {
            return Err("its checksum is wrong".into());
        }
        serde_json::from_str(body).map_err(|error| error.to_string())
    }

    pub fn held(&self) -> Result<Held, String> {
        let mut zones = BTreeMap::new();
        for (source, Polygon { is_fence, ring }) in &self.polygons {
            let keep = if *is_fence { Keep::In } else { Keep::Out };
            let zone = Zone::polygon(source, keep, ring.iter().map(|&point| Point::from(point)).collect());
            zones.insert(source.clone(), zone.map_err(|error| error.to_string())?);
        }
        Ok(Held { zones, refusals: self.refusals.clone() })
    }

    pub fn destination(&self) -> (Vec<Waypoint>, Option<Goal>) {
        let via = self.via.iter().map(|stop| Waypoint { position: stop.position.into(), radius: stop.radius });
        (via.collect(), self.goal.as_ref().map(|stop| Goal { position: stop.position.into(), yaw: stop.yaw }))
    }
}

/// The values of `now` that differ from those of `before`. A key that has gone, which only a zone's can, is empty.
pub(super) fn changes(before: &Value, now: &Value) -> Option<Value> {
    let (Value::Object(old), Value::Object(new)) = (before, now) else {
        return (before != now).then(|| now.clone());
    };
    let changed = new.iter().filter_map(|(key, value)| {
        Some((key.clone(), old.get(key).map_or(Some(value.clone()), |before| changes(before, value))?))
    });
    let gone = old.keys().filter(|key| !new.contains_key(*key)).map(|key| (key.clone(), "".into()));
    let entries: serde_json::Map<_, _> = changed.chain(gone).collect();
    (!entries.is_empty()).then_some(Value::Object(entries))
}

/// The inverse of [`changes`].
pub(super) fn apply(values: &mut Value, changes: &Value) {
    match (values, changes) {
        (Value::Object(values), Value::Object(changes)) => {
            for (key, change) in changes {
                apply(values.entry(key).or_insert(Value::Null), change);
            }
        }
        (value, change) => *value = change.clone(),
    }
}

#[test]
fn a_record_of_version_1_opens_whole_and_any_damage_is_seen() {
    let body = r#"{"owner":{"node":"/planner","frame_id":"map","origin":[null,null]},"parameters":{"planner":{"margin":60.0}},"origin":[52.0,5.0],"polygons":{"nfz 7":{"is_fence":false,"ring":[[0.0,0.0],[9.0,0.0],[0.0,9.0]]}},"refusals":{"nfz 8":"too few points"},"texts":[],"via":[{"position":[1.0,2.0],"radius":null,"yaw":null}],"goal":{"position":[3.0,4.0],"radius":null,"yaw":0.5},"heights":[null,80.0],"passed":1}"#;
    let text = format!("{{\"version\":1,\"crc32\":{}}}\n{body}\n", crc32fast::hash(body.as_bytes()));
    let record = Record::decode(&text).unwrap();
    assert_eq!((record.held().unwrap().zones["nfz 7"].vertex_count(), record.passed), (3, Some(1)));
    assert_eq!(record.destination().1, Some(Goal { position: Point::new(3.0, 4.0), yaw: Some(0.5) }));
    for end in 0..text.len() - 1 {
        assert!(Record::decode(&text[..end]).is_err());
        let flipped = char::from(text.as_bytes()[end] ^ 1);
        assert!(Record::decode(&format!("{}{flipped}{}", &text[..end], &text[end + 1..])).is_err());
    }
}
