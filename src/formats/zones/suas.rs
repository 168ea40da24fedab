//! AUVSI SUAS interop missions, in the API's layout or as the judging server's database dump. All in feet.

use std::collections::HashMap;

use super::ZoneFile;
use crate::airspace::Keep;
use crate::earth::{FOOT, Height, LatLon, Layer, Limit, Reference};
use crate::formats::field::Field;
use crate::problem::InputError;
use crate::zoning::{Area, Outline};

pub(super) fn is_mission(root: &Field) -> bool {
    let is_row = |row: Field| row.text_at("model").is_some_and(|model| model.to_lowercase().starts_with("auvsi_suas."));
    root.get("flyZones").is_some()
        || root.get("stationaryObstacles").is_some()
        || root.items().is_ok_and(|mut rows| rows.any(is_row))
}

pub(super) fn read(root: &Field, file: &mut ZoneFile) -> Result<(), InputError> {
    file.format = "suas";
    if root.value.is_array() {
        read_dump(root, file)?
    } else {
        read_api(root, file)?
    }
    for keep in [Keep::In, Keep::Out] {
        let of_a_kind = file.areas.iter_mut().filter(|area| area.keep == Some(keep));
        of_a_kind.zip(1..).for_each(|(area, number)| area.name += &format!(" {number}"));
    }
    Ok(())
}

fn read_api(root: &Field, file: &mut ZoneFile) -> Result<(), InputError> {
    root.each("flyZones", |zone| {
        add_fly_zone(file, zone.each("boundaryPoints", |point| place(&point))?, &zone, ["altitudeMin", "altitudeMax"])
    })?;
    root.each("stationaryObstacles", |obstacle| {
        add_obstacle(file, place(&obstacle)?, &obstacle, ["radius", "height"])
    })?;
    root.each("movingObstacles", |obstacle| Ok(obstacle.path()))?.iter().for_each(|name| file.notes.add(MOVING, name));
    file.waypoints = root.each("waypoints", |waypoint| place(&waypoint))?;
    Ok(())
}

const MOVING: &str = "moving obstacles skipped";

fn read_dump(root: &Field, file: &mut ZoneFile) -> Result<(), InputError> {
    let rows: Vec<Field> = root.items()?.collect();
    let mut tables: HashMap<(String, String), Field> = HashMap::new();
    let mut ordered = Vec::new();
    for row in &rows {
        let model = row.need("model")?.text()?.to_lowercase().replace("auvsi_suas.", "");
        tables.insert((model.clone(), row.need("pk")?.text()?), row.need("fields")?);
        ordered.push((model, row.need("fields")?));
    }
    let join = |model: &str, key: Field| {
        tables.get(&(model.into(), key.text()?)).ok_or_else(|| key.error(format!("names no {model} row")))
    };
    let position = |fields: &Field| place(join("gpsposition", fields.need("gps_position")?)?);
    let route = |fields: &Field, key: &str| {
        let mut points = fields.each(key, |key| {
            let waypoint = join("waypoint", key)?;
            Ok((waypoint.need("order")?.number()?, position(join("aerialposition", waypoint.need("position")?)?)?))
        })?;
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok::<Vec<LatLon>, InputError>(points.into_iter().map(|(_, place)| place).collect())
    };
    for (model, fields) in &ordered {
        match model.as_str() {
            "flyzone" => {
                add_fly_zone(file, route(fields, "boundary_pts")?, fields, ["altitude_msl_min", "altitude_msl_max"])?
            }
            "stationaryobstacle" => {
                add_obstacle(file, position(fields)?, fields, ["cylinder_radius", "cylinder_height"])?
            }
            "movingobstacle" => file.notes.add(MOVING, &fields.path()),
            "missionconfig" if file.waypoints.is_empty() => file.waypoints = route(fields, "mission_waypoints")?,
            _ => {}
        }
    }
    Ok(())
}

fn place(field: &Field) -> Result<LatLon, InputError> {
    LatLon::checked(field.need("latitude")?.number()?, field.need("longitude")?.number()?)
        .map_err(|reason| field.error(reason))
}

fn height(field: &Field, key: &str) -> Result<Limit, InputError> {
    Ok(field.number_at(key)?.map_or(Limit::Absent, |feet| Limit::At(Height::new(feet * FOOT, Reference::Sea))))
}

fn add_fly_zone(
    file: &mut ZoneFile,
    ring: Vec<LatLon>,
    fields: &Field,
    [floor, ceiling]: [&str; 2],
) -> Result<(), InputError> {
    let layer = Layer::published(height(fields, floor)?, height(fields, ceiling)?);
    file.areas.push(Area { layer, ..Area::new("fly zone", Some(Keep::In), Outline::Polygon(vec![ring])) });
    Ok(())
}

fn add_obstacle(
    file: &mut ZoneFile,
    centre: LatLon,
    fields: &Field,
    [radius, top]: [&str; 2],
) -> Result<(), InputError> {
    let outline = Outline::Circle(centre, fields.need(radius)?.number()? * FOOT);
    let layer = Layer::published(Limit::Open, height(fields, top)?);
    file.areas.push(Area { layer, ..Area::new("obstacle", Some(Keep::Out), outline) });
    Ok(())
}
