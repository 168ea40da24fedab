//! The patterns of a plan whose items are not in the file, as QGroundControl sends them to a vehicle.

use super::MAX_ITEMS;
use super::plan::waypoint;
use crate::earth::{Frame, LatLon};
use crate::formats::field::Field;
use crate::formats::zones::lat_lon;
use crate::geometry::{Point, left_of};
use crate::mission::{ABOVE_HOME, ABOVE_SEA, Item, command};
use crate::problem::InputError;

/// Metres. Corners that are nearer to each other are one.
const SAME_CORNER: f64 = 0.01;
/// Degrees right of the course at which the camera looks, as a structure is flown round clockwise.
const CAMERA_YAW: f64 = 90.0;

fn flag(entry: &Field, key: &str) -> Result<Option<bool>, InputError> {
    entry.get(key).map(|flag| flag.flag()).transpose()
}

fn frame_of(is_relative: Option<bool>) -> u8 {
    if is_relative.unwrap_or(true) { ABOVE_HOME } else { ABOVE_SEA }
}

/// An aeroplane's or a VTOL's landing pattern.
pub(super) fn landing(entry: &Field) -> Result<Vec<Item>, InputError> {
    let mut items = vec![Item::order(command::LAND_START, [0.0; 4])];
    if flag(entry, "useDoChangeSpeed")? == Some(true) {
        let speed = entry.need("finalApproachSpeed")?.number()?;
        items.push(Item::order(command::CHANGE_SPEED, [0.0, speed, -1.0, 0.0]));
    }
    if flag(entry, "stopTakingPhotos")? == Some(true) {
        items.push(Item::order(command::TRIGGER_BY_DISTANCE, [0.0; 4]));
        items.push(Item::order(command::STOP_PHOTOS, [0.0; 4]));
    }
    if flag(entry, "stopVideoPhotos")? == Some(true) {
        items.push(Item::order(command::STOP_VIDEO, [0.0; 4]));
    }

    // Version 1 has a flag for each height, and later ones have one for both.
    let for_both = flag(entry, "altitudesAreRelative")?;
    let frame = |own_key: &str| flag(entry, own_key).map(|own| frame_of(for_both.or(own)));
    let approach = entry.need("landingApproachCoordinate").or(entry.need("loiterCoordinate"))?;
    let mut approach = waypoint(&approach, frame("loiterAltitudeRelative")?)?;
    approach.params[3] = f64::NAN;
    if flag(entry, "useLoiterToAlt")?.unwrap_or(true) {
        let sense = if flag(entry, "loiterClockwise")?.unwrap_or(true) { 1.0 } else { -1.0 };
        approach.command = command::LOITER_TO_ALTITUDE;
        // It leaves the circle on its tangent, once it heads for the touchdown.
        approach.params = [1.0, sense * entry.number_at("loiterRadius")?.unwrap_or(0.0), 0.0, 1.0];
    }
    let is_vertical = entry.text_at("complexItemType").as_deref() == Some("vtolLandingPattern");
    let command = if is_vertical { command::VTOL_LAND } else { command::LAND };
    let touchdown = waypoint(&entry.need("landCoordinate")?, frame("landAltitudeRelative")?)?;
    items.extend([approach, Item { command, ..touchdown }]);
    Ok(items)
}

/// Laps round a structure, one for each layer. Version 3 enters and leaves at a height of its own.
pub(super) fn structure_scan(entry: &Field, doubts: &mut Vec<String>) -> Result<Vec<Item>, InputError> {
    let camera = entry.need("CameraCalc")?;
    let lap = lap_round(&entry.need("polygon")?, camera.need("DistanceToSurface")?.number()?, doubts)?;
    let layers = entry.need("Layers")?;
    let count = layers.number()?;
    if count < 1.0 || count * lap.len() as f64 > MAX_ITEMS as f64 {
        return Err(layers.error(format!("must be at least 1, and make at most {MAX_ITEMS} items, not {count}")));
    }
    let layer_height = camera.need("AdjustedFootprintFrontal")?.number()?;
    let (base, step) = match flag(entry, "StartFromTop")? {
        Some(true) => (entry.need("StructureHeight")?.number()?, -layer_height),
        _ => (entry.need("ScanBottomAlt").or(entry.need("Altitude"))?.number()?, layer_height),
    };
    let frame = frame_of(flag(entry, "altitudeRelative")?);
    let at = |place: LatLon, height: f64| Item { params: [0.0, 0.0, 0.0, f64::NAN], ..Item::at(place, frame, height) };
    let entrance = entry.number_at("EntranceAltitude")?.map(|height| at(lap[0], height));
    let photo_spacing = camera.need("AdjustedFootprintSide")?.number()?;

    let mut items = Vec::from_iter(entrance);
    let pitch = entry.number_at("GimbalPitch")?.unwrap_or(0.0);
    items.push(Item { lat: pitch, altitude: CAMERA_YAW, ..Item::order(command::LOOK_ASIDE, [0.0; 4]) });
    for layer in 0..count as usize {
        let height = base + step * (layer as f64 + 0.5);
        items.push(at(lap[0], height));
        items.push(Item::order(command::TRIGGER_BY_DISTANCE, [photo_spacing, 0.0, 1.0, 0.0]));
        items.extend(lap[1..].iter().chain(&lap[..1]).map(|&corner| at(corner, height)));
        items.push(Item::order(command::TRIGGER_BY_DISTANCE, [0.0; 4]));
    }
    items.push(Item::order(command::LOOK_AHEAD, [0.0; 4]));
    items.extend(entrance);
    Ok(items)
}

/// Where the sides of a polygon meet, when each is moved `distance` outward.
fn lap_round(polygon: &Field, distance: f64, doubts: &mut Vec<String>) -> Result<Vec<LatLon>, InputError> {
    let too_few = || polygon.error("needs 3 corners");
    let places: Vec<LatLon> = polygon.items()?.map(|corner| lat_lon(&corner)).collect::<Result<_, _>>()?;
    let frame = Frame::new(*places.first().ok_or_else(too_few)?);
    let corners: Result<Vec<Point>, String> = places.into_iter().map(|place| frame.nearby(place)).collect();
    let mut corners = corners.map_err(|reason| polygon.error(format!("has a corner that {reason}")))?;
    corners.dedup_by(|later, first| (*later - *first).norm() < SAME_CORNER);
    corners.pop_if(|last| last.norm() < SAME_CORNER);
    if corners.len() < 3 {
        return Err(too_few());
    }
    let corner = |index: usize| corners[index % corners.len()];
    let is_clockwise = (0..corners.len()).map(|index| corner(index).perp(&corner(index + 1))).sum::<f64>() < 0.0;
    if !is_clockwise {
        doubts.push(format!(
            "{} runs anticlockwise, unlike those that QGroundControl draws: see there that the scan is outside it",
            polygon.path()
        ));
    }
    let leftward = if is_clockwise { distance } else { -distance };
    let moved = |index: usize| {
        let [before, here, after] = [corners.len() - 1, 0, 1].map(|step| corner(index + step));
        let [first, second] = [here - before, after - here].map(|side| left_of(side.normalize()));
        let point = here + (first + second) * leftward / (1.0 + first.dot(&second));
        let is_near = point.norm() < Frame::RANGE;
        is_near
            .then(|| frame.to_global(point))
            .ok_or_else(|| polygon.error(format!("cannot be flown round at corner {index}")))
    };
    (0..corners.len()).map(moved).collect()
}
