//! A zone as a file gives it, in latitude and longitude.

use crate::airspace::Keep;
use crate::formats::LatLon;
use crate::formats::field::Field;
use crate::problem::InputError;

pub(crate) const FOOT: f64 = 0.3048;
pub(crate) const NAUTICAL_MILE: f64 = 1852.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outline {
    /// The radius is in metres.
    Circle(LatLon, f64),
    /// The outer ring, then holes.
    Polygon(Vec<Vec<LatLon>>),
    Line(Vec<LatLon>),
    /// A point with no radius.
    Marker(LatLon),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Area {
    pub name: String,
    pub outline: Outline,
    /// `None` if the format does not say.
    pub keep: Option<Keep>,
    /// Its class, restriction and the like.
    pub classes: Vec<String>,
    /// The floor and the ceiling, where they are given and understood.
    pub limits: [Option<Height>; 2],
    /// Metres by which the outline may miss the arcs that it stands for.
    pub error: f64,
    /// Rings round ground that another fair reading of the file would forbid.
    pub doubts: Vec<Vec<LatLon>>,
}

impl Area {
    pub fn new(name: impl Into<String>, keep: Option<Keep>, outline: Outline) -> Self {
        Self {
            name: name.into(),
            outline,
            keep,
            classes: Vec::new(),
            limits: [None; 2],
            error: 0.0,
            doubts: Vec::new(),
        }
    }

    /// Every vertex, or the centre.
    pub fn places(&self) -> impl Iterator<Item = LatLon> + '_ {
        let (rings, others): (&[Vec<LatLon>], &[LatLon]) = match &self.outline {
            Outline::Circle(centre, _) | Outline::Marker(centre) => (&[], std::slice::from_ref(centre)),
            Outline::Polygon(rings) => (rings, &[]),
            Outline::Line(points) => (&[], points),
        };
        rings.iter().flatten().chain(others).copied()
    }
}

/// Whether a line ends where it began.
pub(crate) fn is_closed(points: &[LatLon]) -> bool {
    points.len() > 3 && points[0].is_at(points[points.len() - 1])
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reference {
    Ground,
    Sea,
    Ellipsoid,
    /// A flight level.
    Pressure,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Height {
    pub metres: f64,
    pub reference: Reference,
}

impl Height {
    /// `None` unless every part is understood.
    pub fn new(value: f64, unit: &str, reference: &str) -> Option<Self> {
        let reference = match reference.to_uppercase().as_str() {
            "AGL" | "GND" | "SFC" | "ASFC" => Reference::Ground,
            "AMSL" | "MSL" => Reference::Sea,
            "WGS84" => Reference::Ellipsoid,
            _ => return None,
        };
        Some(Self { metres: value * metres_in(unit)?, reference })
    }

    /// The floor and ceiling in a map, given the keys of each one's value and reference.
    pub fn limits(map: &Field, unit: &str, keys: [[&str; 2]; 2]) -> [Option<Self>; 2] {
        keys.map(|[value, reference]| Self::new(map.get(value)?.number().ok()?, unit, &map.text_at(reference)?))
    }
}

pub(crate) fn metres_in(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "m" => Some(1.0),
        "km" => Some(1000.0),
        "ft" | "f" => Some(FOOT),
        "nm" => Some(NAUTICAL_MILE),
        _ => None,
    }
}

/// `[lon, lat]`, as GeoJSON orders them.
pub(crate) fn lon_lat(field: &Field) -> Result<LatLon, InputError> {
    let [lon, lat] = field.pair()?;
    LatLon::checked(lat, lon).map_err(|reason| field.error(reason))
}

/// `[lat, lon]`.
pub(crate) fn lat_lon(field: &Field) -> Result<LatLon, InputError> {
    let [lat, lon] = field.pair()?;
    LatLon::checked(lat, lon).map_err(|reason| field.error(reason))
}
