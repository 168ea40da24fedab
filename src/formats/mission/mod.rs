//! Mission files: ArduPilot's waypoint lists and QGroundControl's plans.

mod patterns;
mod plan;
mod rewrite;

use std::path::Path;

use serde_json::Value;

use super::field::Field;
use super::waypoints::is_waypoint_list;
pub(crate) use super::waypoints::{read_waypoint_list, waypoint_list};
use super::zones::{Options, ZoneFile};
use super::{Fault, FileError, LatLon, file, tree};
use crate::mission::{ABOVE_HOME, Item, Mission, command};
use crate::zoning::{Outline, is_closed};
pub(crate) use plan::plan;
pub(crate) use rewrite::Format;

/// Twice what any autopilot holds.
const MAX_ITEMS: usize = 20_000;

/// A mission, with all else that its file holds, so that it can be written again.
pub(crate) struct MissionFile {
    pub mission: Mission,
    /// The whole file. Its line endings are kept if it is UTF-8.
    text: String,
    source: Source,
}

enum Source {
    /// With the place in the tree of each item.
    Plan(Value, Vec<plan::Spot>),
    /// `first` is the index in the mission of its first row: 1 if it has no row for home.
    List { first: usize },
    /// Only places.
    Line,
}

/// Reads a waypoint list, a plan, a SUAS mission, or the one line of a GeoJSON or KML file.
pub(crate) fn read(path: &Path) -> Result<Mission, FileError> {
    MissionFile::read(path).map(|file| file.mission)
}

/// As [`read`], for content that is at hand.
pub(crate) fn parse(bytes: &[u8], path: &Path) -> Result<Mission, Fault> {
    MissionFile::parse(bytes, path).map(|file| file.mission)
}

impl MissionFile {
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(&file::read(path)?, path).map_err(|fault| fault.in_file(path))
    }

    fn parse(bytes: &[u8], path: &Path) -> Result<Self, Fault> {
        let text = file::decode(bytes).unwrap_or_default();
        let plan = tree::json(&text).ok().filter(|tree| Field::root(tree).get("mission").is_some());
        let (mission, source) = match plan {
            Some(tree) => {
                let (mission, spots) = plan::read(&Field::root(&tree)).map_err(|error| tree::located(&text, error))?;
                (mission, Source::Plan(tree, spots))
            }
            None if is_waypoint_list(&text) => {
                let rows = read_waypoint_list(&text)?;
                let items = with_home(rows.iter().map(|(_, item)| *item).collect());
                let first = items.len() - rows.len();
                (Mission::of(items), Source::List { first })
            }
            None => (through(ZoneFile::parse_as_drawn(bytes, path, &Options::default())?)?, Source::Line),
        };
        if mission.items.len() > MAX_ITEMS {
            return Err(format!("has over {MAX_ITEMS} items, which is the limit").into());
        }
        for (index, item) in mission.items.iter().enumerate().filter(|(_, item)| item.is_destination()) {
            item.place()
                .map_or(Ok(()), |place| LatLon::checked(place.lat, place.lon).map(drop))
                .map_err(|reason| format!("item {index} {reason}"))?;
        }
        let verbatim = std::str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
        Ok(Self { mission, text: verbatim.map_or(text, Into::into), source })
    }
}

/// Row 0 is home if it is a plain waypoint. If not, the list has none, and its jumps count from its first row.
fn with_home(mut items: Vec<Item>) -> Vec<Item> {
    if items.first().is_none_or(|first| first.command != command::WAYPOINT) {
        items.iter_mut().filter(|item| item.command == command::JUMP).for_each(|jump| jump.params[0] += 1.0);
        items.insert(0, Item::default());
    }
    items
}

fn through(file: ZoneFile) -> Result<Mission, Fault> {
    let mut lines: Vec<Vec<LatLon>> = Vec::new();
    for area in file.areas {
        let Outline::Line(points) = area.outline else { continue };
        // A line is cut in two where it crosses the date line.
        let continues = |line: &&mut Vec<LatLon>| {
            !is_closed(line) && line.last().zip(points.first()).is_some_and(|(end, start)| end.is_at(*start))
        };
        match lines.last_mut().filter(continues) {
            Some(line) => line.extend(&points[1..]),
            None => lines.extend(Some(points).filter(|points| !points.is_empty())),
        }
    }
    // A closed line is a round trip if it is alone, and a boundary if it is not.
    if lines.len() > 1 {
        lines.retain(|line| !is_closed(line));
    }
    let places = match &mut lines[..] {
        _ if !file.waypoints.is_empty() => file.waypoints,
        [line] => std::mem::take(line),
        _ => {
            let kinds = "a .plan, a waypoint list, a SUAS mission, or GeoJSON or KML with one line";
            return Err(format!("is no mission: expected {kinds}").into());
        }
    };
    let items =
        [Item::default()].into_iter().chain(places.into_iter().map(|place| Item::at(place, ABOVE_HOME, f64::NAN)));
    Ok(Mission::of(items.collect()))
}
