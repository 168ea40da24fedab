//! Positions and headings, given in local metres or as latitude and longitude.

use std::path::Path;

use crate::formats::field::Field;
use crate::formats::{FileError, Frame, LatLon, mission};
use crate::geometry::{Point, Pose, bearing, direction};
use crate::mission::Itinerary;
use crate::problem::{Goal, InputError, Waypoint};

/// A waypoint, and its z if it has one.
type Via = (Waypoint, Option<f64>);

pub(super) struct Places {
    pub frame: Option<Frame>,
}

/// The place, if the map gives one in degrees.
pub(super) fn geographic(field: &Field) -> Result<Option<LatLon>, InputError> {
    let has = |keys: [&str; 2]| keys.iter().any(|key| field.get(key).is_some());
    match (has(["lat", "lon"]), has(["x", "y"])) {
        (false, _) => Ok(None),
        (true, true) => Err(field.error("must have either x and y, or lat and lon")),
        (true, false) => LatLon::checked(field.need("lat")?.number()?, field.need("lon")?.number()?)
            .map(Some)
            .map_err(|reason| field.error(reason)),
    }
}

/// `[x, y]` or `{x, y}`.
pub(super) fn local(field: &Field) -> Result<Point, InputError> {
    match field.value.as_array() {
        Some(numbers) if numbers.len() > 2 => Err(field.error("must be a pair, [x, y]")),
        Some(_) => field.pair().map(Point::from),
        None => Ok(Point::new(field.need("x")?.number()?, field.need("y")?.number()?)),
    }
}

fn itinerary(path: &Path) -> Result<Itinerary, FileError> {
    Itinerary::of(&mission::read(path)?).map_err(|reason| FileError::new(path, reason))
}

/// Warnings of what a plan through the mission `name` does not do.
pub(super) fn left_behind(folder: &Path, name: &str) -> Vec<String> {
    let losses = itinerary(&folder.join(name)).map_or(Vec::new(), |itinerary| itinerary.losses);
    losses.into_iter().map(|loss| format!("in {name:?}, {loss}")).collect()
}

impl Places {
    /// The origin is `origin`, or else the start. With no start either, it is the first place of the flight.
    pub fn new(root: &Field, first_of_mission: Option<LatLon>) -> Result<Self, InputError> {
        let origin = match (root.get("origin"), root.get("start")) {
            (Some(origin), _) => {
                origin.only(&["lat", "lon"])?;
                origin.need("lat")?;
                geographic(&origin)?
            }
            (None, Some(start)) => geographic(&start)?,
            (None, None) => first_of_mission,
        };
        Ok(Self { frame: origin.map(Frame::new) })
    }

    pub fn need_frame(&self, field: &Field) -> Result<&Frame, InputError> {
        let advice = "is in latitude and longitude, so the scenario needs an `origin`, or a start given as lat and lon";
        self.frame.as_ref().ok_or_else(|| field.error(advice))
    }

    fn position(&self, field: &Field) -> Result<Point, InputError> {
        match (geographic(field)?, local(field)) {
            (Some(place), _) => self.need_frame(field)?.nearby(place).map_err(|reason| field.error(reason)),
            (None, Ok(point)) if self.frame.is_some() && point.norm() > Frame::RANGE => {
                Err(field.error(format!("is over {} km from the origin, which is the limit", Frame::RANGE / 1e3)))
            }
            (None, point) => point,
        }
    }

    /// Beside lat and lon, a heading is measured from true east or north at that place.
    fn yaw(&self, field: &Field) -> Result<Option<f64>, InputError> {
        let yaw = match (field.number_at("yaw_deg")?, field.number_at("course_deg")?) {
            (Some(_), Some(_)) => return Err(field.error("must have either yaw_deg or course_deg")),
            (yaw, course) => yaw.or(course.map(|course| 90.0 - course)).map(f64::to_radians),
        };
        Ok(match self.frame.zip(geographic(field)?) {
            Some((frame, place)) => yaw.map(|yaw| bearing(frame.turn_to_local(place, direction(yaw)))),
            None => yaw,
        })
    }

    pub fn start(&self, field: &Field) -> Result<(Pose, Option<f64>), InputError> {
        field.only(&["x", "y", "z", "lat", "lon", "yaw_deg", "course_deg", "curvature"])?;
        let yaw = self.yaw(field)?.ok_or_else(|| field.error("needs a heading: yaw_deg or course_deg"))?;
        Ok((Pose { position: self.position(field)?, yaw }, field.number_at("curvature")?))
    }

    pub fn goal(&self, field: &Field) -> Result<Goal, InputError> {
        field.only(&["x", "y", "z", "lat", "lon", "yaw_deg", "course_deg"])?;
        Ok(Goal { position: self.position(field)?, yaw: self.yaw(field)? })
    }

    pub fn via(&self, root: &Field, folder: &Path) -> Result<Vec<Via>, InputError> {
        let entries = root.each("via", |entry| {
            if entry.value.is_object() {
                entry.only(&["x", "y", "z", "lat", "lon", "radius", "file"])?;
            }
            let (radius, z) = (entry.number_at("radius")?, entry.number_at("z")?);
            let Some(name) = entry.get("file") else {
                return Ok(vec![(Waypoint { position: self.position(&entry)?, radius }, z)]);
            };
            entry.only(&["file", "radius", "z"])?;
            let itinerary =
                itinerary(&folder.join(name.text()?)).map_err(|error| name.error(format!("names {error}")))?;
            let waypoints = self.waypoints(&name, &itinerary.places)?;
            Ok(waypoints.into_iter().map(|(waypoint, _)| (Waypoint { radius, ..waypoint }, z)).collect())
        })?;
        Ok(entries.concat())
    }

    pub fn waypoints(&self, source: &Field, places: &[LatLon]) -> Result<Vec<Via>, InputError> {
        let waypoint = |(index, place): (usize, &LatLon)| {
            let position = self
                .need_frame(source)?
                .nearby(*place)
                .map_err(|reason| source.error(format!("has waypoint {index}, which {reason}")))?;
            Ok((Waypoint { position, radius: None }, None))
        };
        places.iter().enumerate().map(waypoint).collect()
    }
}
