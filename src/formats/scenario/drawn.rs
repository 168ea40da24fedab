//! A shape that is written in place, as under `zones` and `fence`.

use super::life;
use super::places::{Places, geographic, local};
use crate::airspace::{Keep, Shape, Zone};
use crate::earth::{Height, LatLon, Layer, Limit, Reference};
use crate::formats::field::Field;
use crate::geometry::Point;
use crate::problem::{InputError, require};
use crate::zoning::{Area, Notes, Outline, Projector, Refusal, Scope, Selection, select_local};

pub(super) const KINDS: [&str; 3] = ["circle", "polygon", "line"];

pub(super) struct Drawn {
    /// The shape, and any ground along its edges that is in doubt.
    zones: Vec<Zone>,
    layer: Layer,
    keep: Keep,
}

impl Drawn {
    pub fn read(entry: &Field, keep: Keep, places: &Places) -> Result<Self, InputError> {
        entry.only(&[&["name", "circle", "polygon", "line", "floor", "ceiling", "file"][..], &life::KEYS].concat())?;
        Ok(Self { zones: zones(entry, keep, places)?, layer: layer(entry)?, keep })
    }

    pub fn select(&self, scope: &Scope) -> Result<Selection, Refusal> {
        select_local(self.zones.clone(), self.layer, self.keep, scope)
    }
}

/// Whether an entry gives its shape in latitude and longitude.
pub(super) fn is_geographic(entry: &Field) -> bool {
    let in_degrees = |point: &Field| geographic(point).is_ok_and(|place| place.is_some());
    let mut shapes = KINDS.iter().filter_map(|kind| entry.get(kind));
    shapes.any(|shape| shape.items().map_or(in_degrees(&shape), |mut points| points.any(|point| in_degrees(&point))))
}

fn layer(entry: &Field) -> Result<Layer, InputError> {
    let (floor, ceiling) = (entry.number_at("floor")?, entry.number_at("ceiling")?);
    let limit = |key: &str, z: Option<f64>| {
        require(&format!("{}.{key}", entry.path()), z.unwrap_or(0.0), -1e5..=1e5, "m")?;
        Ok::<_, InputError>(z.map_or(Limit::Absent, |z| Limit::At(Height::new(z, Reference::Origin))))
    };
    match floor.zip(ceiling) {
        Some((floor, ceiling)) if ceiling < floor => {
            Err(entry.error(format!("has its ceiling, {ceiling} m, under its floor, {floor} m")))
        }
        _ => Ok(Layer { floor: limit("floor", floor)?, ceiling: limit("ceiling", ceiling)? }),
    }
}

fn seem_to_be_degrees(points: &[Point], LatLon { lat, lon }: LatLon) -> bool {
    [Point::new(lon, lat), Point::new(lat, lon)]
        .iter()
        .any(|origin| !points.is_empty() && points.iter().all(|point| (point - origin).amax() < 2.0))
}

fn zones(entry: &Field, keep: Keep, places: &Places) -> Result<Vec<Zone>, InputError> {
    let name = entry.get("name").map_or(Ok(entry.path()), |name| name.text())?;
    let [(kind, shape)] = KINDS.iter().filter_map(|&kind| Some((kind, entry.get(kind)?))).collect::<Vec<_>>()[..]
    else {
        return Err(entry.error("needs exactly one of circle, polygon, line and file"));
    };
    let points: Vec<Field> = if kind == "circle" { vec![shape] } else { shape.items()?.collect() };
    for point in points.iter().filter(|point| kind == "circle" || point.value.is_object()) {
        point.only(&["x", "y", "lat", "lon", "radius"][..if kind == "circle" { 5 } else { 4 }])?;
    }
    let radius = || shape.need("radius")?.number();
    let unusable = |reason: String| entry.error(format!("cannot be used: {reason}"));

    if points.first().map(geographic).transpose()?.flatten().is_none() {
        let points: Vec<_> = points.iter().map(local).collect::<Result<_, _>>()?;
        if kind != "circle" && places.frame.is_some_and(|frame| seem_to_be_degrees(&points, frame.origin())) {
            return Err(
                shape.error("seems to be in degrees, but pairs are metres: write each point as {lat: …, lon: …}")
            );
        }
        let shape = match kind {
            "circle" => Shape::Circle { centre: points[0], radius: radius()? },
            "polygon" => Shape::Polygon(vec![points]),
            _ => Shape::Line(points),
        };
        return Ok(vec![Zone::new(&name, keep, shape).map_err(|error| unusable(error.to_string()))?]);
    }
    let place =
        |point: &Field| geographic(point)?.ok_or_else(|| point.error("must have lat and lon, as the first point does"));
    let points: Vec<LatLon> = points.iter().map(place).collect::<Result<_, _>>()?;
    let outline = match kind {
        "circle" => Outline::Circle(points[0], radius()?),
        "polygon" => Outline::Polygon(vec![points]),
        _ => Outline::Line(points),
    };
    let (area, frame) = (Area::new(name, Some(keep), outline), places.need_frame(entry)?);
    // A zone typed by hand belongs near the flight, so one that is not is a slip.
    area.places().take(1).try_for_each(|place| frame.nearby(place).map(drop)).map_err(|reason| entry.error(reason))?;
    let mut projector = Projector::new(frame, false, Notes::default());
    projector.add(&area, keep).map_err(|fault| unusable(fault.reason))?;
    Ok(projector.finish().0)
}
