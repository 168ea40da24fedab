//! The entries under `zones` and `fence`: shapes written in place, and zone files.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::places::{Places, geographic, local};
use crate::airspace::{Keep, MAX_VERTICES, Shape, Zone};
use crate::formats::LatLon;
use crate::formats::field::{Field, with_value};
use crate::formats::zones::{Altitude, Area, Notes, Options, Outline, Projector, ZoneFile};
use crate::geometry::Point;
use crate::problem::InputError;

const KINDS: [&str; 3] = ["circle", "polygon", "line"];
/// The most zone files in one scenario.
const MAX_FILES: usize = 200;

pub(super) struct Shapes {
    /// By the key of the entry that names each.
    files: HashMap<String, (PathBuf, Options, ZoneFile)>,
    mission: Vec<LatLon>,
    pub warnings: Vec<String>,
}

fn section(keep: Keep) -> &'static str {
    if keep == Keep::Out { "zones" } else { "fence" }
}

impl Shapes {
    /// Reads the files first, as a mission among them may say where the flight is.
    pub fn new(root: &Field, folder: &Path) -> Result<Self, InputError> {
        let (mut shapes, mut vertices) = (Self { files: HashMap::new(), mission: Vec::new(), warnings: Vec::new() }, 0);
        for keep in [Keep::Out, Keep::In] {
            root.each(section(keep), |entry| {
                let Some(name) = entry.get("file") else { return Ok(()) };
                let (path, options) = (folder.join(name.text()?), options(&entry)?);
                let file = ZoneFile::read(&path, &options).map_err(|error| name.error(format!("names {error}")))?;
                vertices += file.areas.iter().flat_map(Area::places).count();
                if vertices > MAX_VERTICES || shapes.files.len() == MAX_FILES {
                    return Err(
                        name.error(format!("goes over the limit of {MAX_FILES} files or {MAX_VERTICES} vertices"))
                    );
                }
                if shapes.mission.is_empty() {
                    shapes.mission.clone_from(&file.waypoints);
                }
                shapes.files.insert(entry.path(), (path, options, file));
                Ok(())
            })?;
        }
        Ok(shapes)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.values().map(|(path, ..)| path.as_path())
    }

    /// The waypoints of the first file that has any.
    pub fn mission(&self) -> &[LatLon] {
        &self.mission
    }

    pub fn zones(
        &mut self,
        root: &Field,
        keep: Keep,
        places: &Places,
        altitude: &Altitude,
    ) -> Result<Vec<Zone>, InputError> {
        let entries = root.each(section(keep), |entry| {
            let Some((path, options, file)) = self.files.get(&entry.path()) else {
                return inline(&entry, keep, places);
            };
            let converted = file.zones(path, places.need_frame(&entry)?, options, altitude, keep);
            let (zones, notes) = converted.map_err(|error| entry.error(format!("names {error}")))?;
            self.warnings.extend(notes);
            Ok(zones)
        })?;
        Ok(entries.into_iter().flatten().collect())
    }
}

fn options(entry: &Field) -> Result<Options, InputError> {
    let defaults = serde_json::to_value(Options::default()).unwrap_or_default();
    entry.only(&Field::root(&defaults).entries().map(|(key, _)| key).chain(["file"]).collect::<Vec<_>>())?;
    let mut options = Options::default();
    for (key, field) in
        entry.entries().filter(|(key, field)| !key.eq_ignore_ascii_case("file") && !field.value.is_null())
    {
        let key = key.to_lowercase();
        // A list may be given as its one word, and a word may look like a number.
        let value = match (defaults[&key].is_array(), field.value.is_array()) {
            (true, true) => field.items()?.map(|word| word.text()).collect::<Result<Value, _>>()?,
            (true, false) => vec![field.text()?].into(),
            (false, _) => field.value.clone(),
        };
        options = with_value(&options, &key, &value).map_err(|reason| field.error(reason))?;
    }
    options.validate(&entry.path()).map(|()| options)
}

fn seem_to_be_degrees(points: &[Point], LatLon { lat, lon }: LatLon) -> bool {
    [Point::new(lon, lat), Point::new(lat, lon)]
        .iter()
        .any(|origin| !points.is_empty() && points.iter().all(|point| (point - origin).amax() < 2.0))
}

fn inline(entry: &Field, keep: Keep, places: &Places) -> Result<Vec<Zone>, InputError> {
    entry.only(&["name", "circle", "polygon", "line", "file"])?;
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
