//! Readers of zone files. Each only reads a format into areas.

mod aixm;
mod arcs;
mod ardupilot;
mod ed269;
mod geojson;
mod heights;
mod kml;
mod layouts;
mod openair;
mod positions;
mod properties;
mod qgc;
mod radius;
mod schedules;
mod suas;
mod xml;
mod zipped;

use std::path::Path;

use super::field::Field;
use super::packed::Packed;
use super::{Fault, FileError, file, tree};
use crate::airspace::{Keep, MAX_VERTICES};
use crate::earth::{Frame, LatLon};
#[cfg(feature = "ros")]
pub(crate) use crate::zoning::Projector;
use crate::zoning::{Area, Chart, Outline, Rings, Scope, Selection, is_closed, repaired};
pub(crate) use crate::zoning::{Notes, Options};
#[cfg(feature = "ros")]
pub(crate) use ardupilot::fence_areas;
pub(crate) use positions::lat_lon;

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
        file.refuse_unknown_properties(options)?;
        // A fence with no points is no harmless leftover, so it stays to be refused.
        let is_leftover =
            |area: &mut Area| area.keep != Some(Keep::In) && area.defect.is_none() && area.places().next().is_none();
        for empty in file.areas.extract_if(.., is_leftover) {
            file.notes.add("shapes skipped, as they have no points", &empty.name);
        }
        for area in &mut file.areas {
            // Drawing tools often save a boundary as a line.
            if let Outline::Line(points) = &mut area.outline
                && is_closed(points)
            {
                area.outline = Outline::Polygon(vec![std::mem::take(points)]);
            }
        }
        Ok(file)
    }

    /// A misspelt property would lose every circle, or every height.
    fn refuse_unknown_properties(&self, options: &Options) -> Result<(), Fault> {
        let has_points = self.areas.iter().any(|area| matches!(area.outline, Outline::Marker(_)));
        if has_points && !options.radius_property.is_empty() && !self.has_radius_property {
            return Err(format!("has points, but none has the radius property {:?}", options.radius_property).into());
        }
        let has_properties = matches!(self.format, "geojson" | "kml" | "kmz") && !self.areas.is_empty();
        let named = [&options.floor_property, &options.ceiling_property];
        match named.into_iter().find(|name| !name.is_empty()) {
            Some(name) if has_properties && self.areas.iter().all(|area| area.layer.is_absent()) => {
                Err(format!("has no shape with the height property {name:?}").into())
            }
            _ => Ok(()),
        }
    }

    /// Whether a mission file also holds a fence or obstacles.
    pub fn has_marked_shapes(path: &Path) -> bool {
        let file = Self::read(path, &Options::default());
        file.is_ok_and(|file| file.areas.iter().any(|area| area.keep.is_some()))
    }

    /// With lines left as lines.
    pub(super) fn parse_as_drawn(bytes: &[u8], path: &Path, options: &Options) -> Result<Self, Fault> {
        let mut file = Self::default();
        if bytes.starts_with(b"PK\x03\x04") {
            zipped::read(bytes, options, &mut file)?;
        } else {
            let text = file::decode_in_place(bytes)?;
            match text.trim_start().as_bytes() {
                [b'{' | b'[', ..] => file.read_json(&text, options)?,
                [b'<', ..] => file.read_xml(&text, options)?,
                _ if super::waypoints::is_waypoint_list(&text) => ardupilot::read_list(&text, &mut file)?,
                _ if openair::is_openair(&text) => openair::read(&text, options, &mut file)?,
                _ if ardupilot::is_legacy(&text) => ardupilot::read_legacy(&text, path, &mut file)?,
                _ => return Err(UNKNOWN.into()),
            }
        }
        if file.areas.iter().map(|area| area.places().count()).sum::<usize>() > MAX_VERTICES {
            return Err(format!("has over {MAX_VERTICES} vertices, which is the limit").into());
        }
        Ok(file)
    }

    /// A file that the quick way cannot read is read again with its whole tree, which copes or names the fault.
    fn read_json(&mut self, text: &str, options: &Options) -> Result<(), Fault> {
        self.read_json_packing(text, options, Some(&Packed::default())).or_else(|_| {
            *self = Self::default();
            self.read_json_packing(text, options, None)
        })
    }

    fn read_json_packing(&mut self, text: &str, options: &Options, packed: Option<&Packed>) -> Result<(), Fault> {
        let tree = tree::json_packing(text, packed)?;
        let root = Field::root(&tree);
        let outcome = if qgc::is_plan(&root) {
            qgc::read(&root, self)
        } else if suas::is_mission(&root) {
            suas::read(&root, self)
        } else if ed269::is_ed269(&root) {
            ed269::read(&root, packed, options, self)
        } else if geojson::is_geojson(&root) {
            geojson::read(&root, packed, options, self)
        } else {
            return Err(UNKNOWN.into());
        };
        outcome.map_err(|error| if packed.is_some() { error.into() } else { tree::located(text, error) })
    }

    fn read_xml(&mut self, text: &str, options: &Options) -> Result<(), Fault> {
        xml::parse(text, |xml| match xml.root() {
            root if kml::is_kml(root) => kml::read(xml, options, self),
            root if aixm::is_aixm(root) => aixm::read(xml, options, self),
            _ => Err("is XML, but not KML or AIXM 5.1".into()),
        })
    }

    fn chart(&self) -> Chart<'_> {
        Chart {
            areas: &self.areas,
            notes: &self.notes,
            has_straight_edges: matches!(self.format, "geojson" | "ed318"),
            unites_fences: self.format == "suas",
            rings: if matches!(self.format, "qgc-plan" | "ardupilot-wpl" | "suas") {
                Rings::Open
            } else {
                Rings::Closed
            },
        }
    }

    /// A line for each kind of thing that would be skipped or repaired if every shape counted.
    pub fn survey(&self) -> Result<Vec<String>, Fault> {
        let (mut notes, rings) = (self.notes.clone(), self.chart().rings);
        self.areas.iter().try_for_each(|area| repaired(area, rings, &mut notes).map(drop))?;
        Ok(notes.lines())
    }

    /// The zones that matter within `scope`. Shapes that the file does not mark are taken as `unmarked`.
    pub fn select(
        &self,
        path: &Path,
        frame: &Frame,
        options: &Options,
        scope: &Scope,
        unmarked: Keep,
    ) -> Result<Selection, FileError> {
        let selection = self.chart().select(frame, options, scope, unmarked);
        let mut selection = selection.map_err(|refusal| Fault::from(refusal).in_file(path))?;
        if selection.zones.is_empty() && selection.distant.is_empty() {
            selection.notes.push("it gives no zone".into());
        }
        selection.notes.iter_mut().for_each(|note| *note = format!("{}: {note}", path.display()));
        Ok(selection)
    }

    /// West, south, east and north, in degrees. West is the greater if the box crosses the date line.
    pub fn bounds(&self) -> Option<[f64; 4]> {
        let mut places: Vec<LatLon> = self.areas.iter().flat_map(Area::places).collect();
        for area in self.areas.iter().filter(|_| self.format == "openair") {
            if let Outline::Circle(centre, radius) = area.outline
                && radius <= Area::MAX_RADIUS
            {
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

const UNKNOWN: &str = "is in no known zone format: GeoJSON, ED-269, ED-318, KML, KMZ, OpenAir, AIXM, QGroundControl .plan, \
    ArduPilot fence list or SUAS mission";
