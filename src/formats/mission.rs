//! Mission files: ArduPilot's waypoint lists and QGroundControl's plans.

use std::path::Path;

use serde_json::{Value, json};

use super::field::Field;
use super::waypoints::is_waypoint_list;
pub(crate) use super::waypoints::{read_waypoint_list, waypoint_list};
use super::zones::{Options, ZoneFile, lat_lon};
use super::{Fault, FileError, LatLon, file, tree};
use crate::mission::{ABOVE_HOME, ABOVE_SEA, Item, Mission, command};
use crate::problem::InputError;
use crate::zoning::{Outline, is_closed};

/// Twice what any autopilot holds.
const MAX_ITEMS: usize = 20_000;

/// Reads a waypoint list, a plan, a SUAS mission, or the one line of a GeoJSON or KML file.
pub(crate) fn read(path: &Path) -> Result<Mission, FileError> {
    parse(&file::read(path)?, path).map_err(|fault| fault.in_file(path))
}

pub(crate) fn parse(bytes: &[u8], path: &Path) -> Result<Mission, Fault> {
    let text = file::decode(bytes).unwrap_or_default();
    let plan = tree::json(&text).ok().filter(|tree| Field::root(tree).get("mission").is_some());
    let mission = match plan {
        Some(tree) => read_plan(&Field::root(&tree)).map_err(|error| tree::located(&text, error))?,
        None if is_waypoint_list(&text) => Mission {
            items: with_home(read_waypoint_list(&text)?.into_iter().map(|(_, item)| item).collect()),
            speed: None,
        },
        None => through(ZoneFile::parse_as_drawn(bytes, path, &Options::default())?)?,
    };
    if mission.items.len() > MAX_ITEMS {
        return Err(format!("has {} items, and the limit is {MAX_ITEMS}", mission.items.len()).into());
    }
    for (index, item) in mission.items.iter().enumerate().filter(|(_, item)| item.is_destination()) {
        item.place()
            .map_or(Ok(()), |place| LatLon::checked(place.lat, place.lon).map(drop))
            .map_err(|reason| format!("item {index} {reason}"))?;
    }
    Ok(mission)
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
    Ok(Mission { items: items.collect(), speed: None })
}

fn read_plan(root: &Field) -> Result<Mission, InputError> {
    let mission = root.need("mission")?;
    let home = mission.get("plannedHomePosition").map(|home| waypoint(&home, ABOVE_SEA)).transpose()?;
    let mut numbered = vec![(None, home.unwrap_or_default())];
    mission.need("items")?.items()?.try_for_each(|entry| read_plan_item(&entry, &mut numbered))?;
    if let Some(rally) = root.get("rallyPoints") {
        let item = |point: Item| (None, Item { command: command::RALLY_POINT, ..point });
        numbered.extend(rally.each("points", |point| waypoint(&point, ABOVE_HOME).map(item))?);
    }
    // A jump names its target by an id that is only usually the index.
    let resolved = numbered.iter().take(MAX_ITEMS + 1).map(|&(_, mut item)| {
        if item.command == command::JUMP {
            item.params[0] = numbered
                .iter()
                .position(|(id, _)| *id == Some(item.params[0]))
                .map_or(f64::INFINITY, |index| index as f64);
        }
        item
    });
    Ok(Mission { items: resolved.collect(), speed: mission.number_at("cruiseSpeed")? })
}

/// `[lat, lon]`, and a height if there is one.
fn waypoint(field: &Field, frame: u8) -> Result<Item, InputError> {
    let height = field.items()?.nth(2).filter(|height| !height.value.is_null()).map(|height| height.number());
    Ok(Item::at(lat_lon(field)?, frame, height.transpose()?.unwrap_or(f64::NAN)))
}

fn read_plan_item(entry: &Field, items: &mut Vec<(Option<f64>, Item)>) -> Result<(), InputError> {
    if let Some(survey) = entry.get("TransectStyleComplexItem") {
        return survey.need("Items")?.items()?.try_for_each(|entry| read_plan_item(&entry, items));
    }
    if let Some(touchdown) = entry.get("landCoordinate") {
        // Version 1 has a flag for each height, and later ones have one for both.
        let frame = |own_key: &str| {
            let flag = entry.get("altitudesAreRelative").or(entry.get(own_key));
            flag.map_or(Ok(true), |flag| flag.flag())
                .map(|is_relative| if is_relative { ABOVE_HOME } else { ABOVE_SEA })
        };
        let approach = entry.need("landingApproachCoordinate").or(entry.need("loiterCoordinate"))?;
        let mut approach = waypoint(&approach, frame("loiterAltitudeRelative")?)?;
        if entry.get("useLoiterToAlt").map_or(Ok(true), |loiters| loiters.flag())? {
            approach.command = command::LOITER_TO_ALTITUDE;
            approach.params[1] = entry.number_at("loiterRadius")?.unwrap_or(0.0);
        }
        let landing = Item { command: command::LAND, ..waypoint(&touchdown, frame("landAltitudeRelative")?)? };
        items.extend(
            [Item { command: command::LAND_START, ..Item::default() }, approach, landing].map(|item| (None, item)),
        );
        return Ok(());
    }
    if let Some(kind) = entry.text_at("complexItemType") {
        return Err(entry.error(format!("is a {kind:?} pattern, whose legs are not in the file")));
    }
    let mut values = entry.each("params", |value| if value.value.is_null() { Ok(f64::NAN) } else { value.number() })?;
    values.extend(entry.each("coordinate", |value| value.number())?);
    let [a, b, c, d, lat, lon, altitude] = values[..] else { return Err(entry.error("needs 7 params")) };
    let (command, frame) = (entry.need("command")?.number()? as u16, entry.need("frame")?.number()? as u8);
    items.push((entry.number_at("doJumpId")?, Item { command, frame, params: [a, b, c, d], lat, lon, altitude }));
    Ok(())
}

/// A QGroundControl plan, whose home is the first item.
pub(crate) fn plan(home: &Item, items: &[Item], speed: f64) -> Value {
    let entry = |(item, id): (&Item, usize)| {
        let Item { command, frame, params: [a, b, c, _], lat, lon, altitude } = item;
        json!({"type": "SimpleItem", "command": command, "frame": frame, "doJumpId": id, "autoContinue": true, "params": [a, b, c, null, lat, lon, altitude]})
    };
    json!({
        "fileType": "Plan", "version": 1, "groundStation": "nfz_planner",
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
        "mission": {
            "version": 2, "firmwareType": 0, "vehicleType": 1, "cruiseSpeed": speed, "hoverSpeed": 5,
            "plannedHomePosition": [home.lat, home.lon, home.altitude],
            "items": items.iter().zip(1..).map(entry).collect::<Vec<_>>(),
        },
    })
}
