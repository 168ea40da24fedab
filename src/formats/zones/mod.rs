//! Zone files: read into areas, repaired, filtered, and then projected into zones.

mod ardupilot;
mod area;
mod ed269;
mod filter;
mod geojson;
mod kml;
mod notes;
mod openair;
mod project;
mod qgc;
mod radius;
mod repair;
mod suas;

use std::path::Path;

use super::field::Field;
use super::{Fault, FileError, Frame, LatLon, file, tree};
use crate::airspace::{Keep, MAX_VERTICES, Zone};
#[cfg(feature = "ros")]
pub(crate) use ardupilot::fence_areas;
pub(crate) use area::{Area, Outline, is_closed, lat_lon};
pub(crate) use filter::{Altitude, Options};
pub(crate) use notes::Notes;
pub(crate) use project::Projector;

/// What a zone file holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ZoneFile {
    pub format: &'static str,
    pub areas: Vec<Area>,
    /// Of a SUAS mission.
    pub waypoints: Vec<LatLon>,
    pub notes: Notes,
    /// Whether the file ends in an outline that is not closed, as a half-written one would.
    pub ends_open: bool,
    has_radius_property: bool,
}

impl ZoneFile {
    pub fn read(path: &Path, options: &Options) -> Result<Self, FileError> {
        Self::parse(&file::read(path)?, path, options).map_err(|fault| fault.in_file(path))
    }

    /// Tells the format by content. The path only settles whether an unclosed list of points is a `.poly`.
    pub fn parse(bytes: &[u8], path: &Path, options: &Options) -> Result<Self, Fault> {
        let mut file = Self::parse_as_drawn(bytes, path, options)?;
        let has_points = file.areas.iter().any(|area| matches!(area.outline, Outline::Marker(_)));
        if has_points && !options.radius_property.is_empty() && !file.has_radius_property {
            return Err(format!("has points, but none has the radius property {:?}", options.radius_property).into());
        }
        repair::survey(&mut file)?;
        Ok(file)
    }

    /// Whether a mission file also holds a fence or obstacles.
    pub fn has_marked_shapes(path: &Path) -> bool {
        let file = Self::read(path, &Options::default());
        file.is_ok_and(|file| file.areas.iter().any(|area| area.keep.is_some()))
    }

    /// Before any repair.
    pub(super) fn parse_as_drawn(bytes: &[u8], path: &Path, options: &Options) -> Result<Self, Fault> {
        let mut file = Self::default();
        if bytes.starts_with(b"PK\x03\x04") {
            kml::read_zipped(bytes, options, &mut file)?;
        } else {
            let text = file::decode(bytes)?;
            match text.trim_start().as_bytes() {
                [b'{' | b'[', ..] => file.read_json(&text, options)?,
                [b'<', ..] => kml::read(&text, options, &mut file)?,
                _ if super::mission::is_waypoint_list(&text) => ardupilot::read_list(&text, &mut file)?,
                _ if openair::is_openair(&text) => openair::read(&text, &mut file)?,
                _ if ardupilot::is_legacy(&text) => ardupilot::read_legacy(&text, path, &mut file)?,
                _ => return Err(UNKNOWN.into()),
            }
        }
        if file.areas.iter().map(|area| area.places().count()).sum::<usize>() > MAX_VERTICES {
            return Err(format!("has over {MAX_VERTICES} vertices, which is the limit").into());
        }
        Ok(file)
    }

    fn read_json(&mut self, text: &str, options: &Options) -> Result<(), Fault> {
        let tree = tree::json(text)?;
        let root = Field::root(&tree);
        let outcome = if qgc::is_plan(&root) {
            qgc::read(&root, self)
        } else if suas::is_mission(&root) {
            suas::read(&root, self)
        } else if ed269::is_ed269(&root) {
            ed269::read(&root, self)
        } else if root.get("type").is_some() || root.get("features").is_some() {
            geojson::read(&root, options, self)
        } else {
            return Err(UNKNOWN.into());
        };
        outcome.map_err(|error| tree::located(text, error))
    }

    /// The zones that matter to a flight, and a line for each kind of thing skipped or repaired.
    /// Shapes that the file does not mark are taken as `unmarked`.
    pub fn zones(
        &self,
        path: &Path,
        frame: &Frame,
        options: &Options,
        altitude: &Altitude,
        unmarked: Keep,
    ) -> Result<(Vec<Zone>, Vec<String>), FileError> {
        let (zones, notes) = self.project(frame, options, altitude, unmarked).map_err(|fault| fault.in_file(path))?;
        let notes = notes.into_iter().chain(zones.is_empty().then(|| "it gives no zone".into()));
        Ok((zones, notes.map(|note| format!("{}: {note}", path.display())).collect()))
    }

    fn project(
        &self,
        frame: &Frame,
        options: &Options,
        altitude: &Altitude,
        unmarked: Keep,
    ) -> Result<(Vec<Zone>, Vec<String>), Fault> {
        let mut notes = self.notes.clone();
        let areas = filter::select(&self.areas, options, altitude, unmarked, &mut notes)?;
        project::refuse_if_swapped(&self.areas, frame)?;
        let unites = options.unite_fences || self.format == "suas";
        let (united, apart): (Vec<_>, Vec<_>) =
            areas.into_iter().partition(|(area, keep)| *keep == Keep::In && (unites || area.keep.is_none()));
        for (area, _) in united.iter().filter(|(area, _)| united.len() > 1 && area.keep.is_none()) {
            notes.add("unmarked shapes united into one fence, so none of them is kept out of", &area.name);
        }
        let mut projector = Projector::new(frame, matches!(self.format, "geojson" | "ed318"), notes);
        apart.into_iter().try_for_each(|(area, keep)| projector.add(area, keep))?;
        projector.add_united(&united.into_iter().map(|(area, _)| area).collect::<Vec<_>>())?;
        Ok(projector.finish())
    }

    /// West, south, east and north, in degrees. West is the greater if the box crosses the date line.
    pub fn bounds(&self) -> Option<[f64; 4]> {
        let mut places: Vec<LatLon> = self.areas.iter().flat_map(Area::places).collect();
        for area in self.areas.iter().filter(|_| self.format == "openair") {
            if let Outline::Circle(centre, radius) = area.outline {
                places.extend([0.0, 90.0, 180.0, 270.0].map(|azimuth| centre.toward(azimuth, radius)));
            }
        }
        let span = |value: fn(&LatLon) -> f64| {
            Some([places.iter().map(value).reduce(f64::min)?, places.iter().map(value).reduce(f64::max)?])
        };
        let ([south, north], [west, east]) = (span(|place| place.lat)?, span(|place| place.lon)?);
        let [from, to] = span(|place| place.lon.rem_euclid(360.0))?;
        let crosses = to - from < 90.0 && from < 180.0 && to > 180.0;
        Some(if crosses { [from, south, to - 360.0, north] } else { [west, south, east, north] })
    }
}

const UNKNOWN: &str = "is in no known zone format: GeoJSON, ED-269, ED-318, KML, KMZ, OpenAir, QGroundControl .plan, \
    ArduPilot fence list or SUAS mission";
