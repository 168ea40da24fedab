//! QGroundControl's plans.

use serde_json::{Value, json};

use super::{MAX_ITEMS, patterns};
use crate::formats::field::Field;
use crate::formats::zones::lat_lon;
use crate::mission::{ABOVE_HOME, ABOVE_SEA, Item, Mission, command};
use crate::problem::InputError;

/// The key under which a survey or a corridor scan lists its items.
pub(super) const TRANSECTS: &str = "TransectStyleComplexItem";

/// Where an item stands in a plan.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spot {
    /// In the mission's list. Home and rally points are in none.
    pub entry: Option<usize>,
    pub part: Part,
    /// What jumps know it by.
    pub id: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Part {
    /// The entry is the item.
    Whole,
    /// It has this index among the items that the entry lists.
    Listed(usize),
    /// The ground station works it out.
    #[default]
    Implied,
}

pub(super) fn read(root: &Field) -> Result<(Mission, Vec<Spot>), InputError> {
    let section = root.need("mission")?;
    let home = section.get("plannedHomePosition").map(|home| waypoint(&home, ABOVE_SEA)).transpose()?;
    let (mut rows, mut doubts) = (vec![(home.unwrap_or_default(), Spot::default())], Vec::new());
    for (index, entry) in section.need("items")?.items()?.enumerate() {
        let placed = |(item, spot)| (item, Spot { entry: Some(index), ..spot });
        rows.extend(read_entry(&entry, &mut doubts)?.into_iter().map(placed));
        if rows.len() > MAX_ITEMS {
            break;
        }
    }
    if let Some(rally) = root.get("rallyPoints") {
        let row = |point: Item| (Item { command: command::RALLY_POINT, ..point }, Spot::default());
        rows.extend(rally.each("points", |point| waypoint(&point, ABOVE_HOME).map(row))?);
    }
    let (mut items, spots): (Vec<Item>, Vec<Spot>) = rows.into_iter().take(MAX_ITEMS + 1).unzip();
    for jump in items.iter_mut().filter(|item| item.command == command::JUMP) {
        jump.params[0] = index_of(jump.params[0], &spots).map_or(f64::INFINITY, |index| index as f64);
    }
    Ok((Mission { speed: section.number_at("cruiseSpeed")?, doubts, ..Mission::of(items) }, spots))
}

/// A jump names its target by an id that is only usually the index. QGroundControl looks outside patterns for it.
fn index_of(id: f64, spots: &[Spot]) -> Option<usize> {
    let outside = spots.iter().position(|spot| spot.id == Some(id) && spot.part == Part::Whole);
    outside.or_else(|| spots.iter().position(|spot| spot.id == Some(id)))
}

/// `[lat, lon]`, and a height if there is one.
pub(super) fn waypoint(field: &Field, frame: u8) -> Result<Item, InputError> {
    let height = field.items()?.nth(2).filter(|height| !height.value.is_null()).map(|height| height.number());
    Ok(Item::at(lat_lon(field)?, frame, height.transpose()?.unwrap_or(f64::NAN)))
}

fn read_entry(entry: &Field, doubts: &mut Vec<String>) -> Result<Vec<(Item, Spot)>, InputError> {
    if let Some(transects) = entry.get(TRANSECTS) {
        let listed = transects.need("Items")?;
        return listed.items()?.enumerate().map(|(index, item)| read_item(&item, Part::Listed(index))).collect();
    }
    let implied = match entry.text_at("complexItemType").as_deref() {
        _ if entry.get("landCoordinate").is_some() => patterns::landing(entry)?,
        Some("StructureScan") => patterns::structure_scan(entry, doubts)?,
        Some(kind) => return Err(entry.error(format!("is a {kind:?} pattern, whose legs are not in the file"))),
        None => return Ok(vec![read_item(entry, Part::Whole)?]),
    };
    Ok(implied.into_iter().map(|item| (item, Spot::default())).collect())
}

fn read_item(entry: &Field, part: Part) -> Result<(Item, Spot), InputError> {
    let mut values = entry.each("params", |value| if value.value.is_null() { Ok(f64::NAN) } else { value.number() })?;
    values.extend(entry.each("coordinate", |value| value.number())?);
    let [a, b, c, d, lat, lon, altitude] = values[..] else { return Err(entry.error("needs 7 params")) };
    let (command, frame) = (entry.need("command")?.number()? as u16, entry.need("frame")?.number()? as u8);
    let item = Item { command, frame, params: [a, b, c, d], lat, lon, altitude };
    Ok((item, Spot { entry: None, part, id: entry.number_at("doJumpId")? }))
}

/// An entry of a plan's list. NaN becomes null.
pub(super) fn entry(item: &Item, id: u64) -> Value {
    let Item { command, frame, params: [a, b, c, d], lat, lon, altitude } = item;
    json!({
        "type": "SimpleItem", "command": command, "frame": frame, "doJumpId": id, "autoContinue": true,
        "params": [a, b, c, d, lat, lon, altitude],
    })
}

/// A plan with no fence, whose waypoints leave the heading free.
pub(crate) fn plan(home: &Item, items: &[Item], speed: f64) -> Value {
    let with_free_heading = |item: &Item| {
        let [a, b, c, _] = item.params;
        Item { params: [a, b, c, f64::NAN], ..*item }
    };
    around(home, items.iter().zip(1..).map(|(item, id)| entry(&with_free_heading(item), id)).collect(), speed)
}

/// A plan that holds only these entries.
pub(super) fn around(home: &Item, entries: Vec<Value>, speed: f64) -> Value {
    json!({
        "fileType": "Plan", "version": 1, "groundStation": "nfz_planner",
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
        "mission": {
            "version": 2, "firmwareType": 0, "vehicleType": 1, "cruiseSpeed": speed, "hoverSpeed": 5,
            "plannedHomePosition": [home.lat, home.lon, home.altitude],
            "items": entries,
        },
    })
}
