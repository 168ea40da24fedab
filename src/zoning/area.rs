//! A zone as a file gives it, in latitude and longitude.

use super::{Refusal, Schedule};
use crate::airspace::Keep;
use crate::earth::{LatLon, Layer, RADII};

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
    /// Whether some property besides its class calls it forbidden.
    pub is_banned: bool,
    pub layer: Layer,
    pub schedule: Schedule,
    /// Metres by which the outline may miss the arcs that it stands for.
    pub error: f64,
    /// Rings round ground that another fair reading of the file would forbid.
    pub doubts: Vec<Vec<LatLon>>,
    /// Whether the ground outside its outer ring is forbidden too, as it stands for all the Earth but its holes.
    pub is_mask: bool,
    /// Why its outline is not known. That refuses the file only if the area counts.
    pub defect: Option<Refusal>,
}

impl Area {
    /// Metres.
    pub const MAX_RADIUS: f64 = 2e6;

    pub fn new(name: impl Into<String>, keep: Option<Keep>, outline: Outline) -> Self {
        Self {
            name: name.into(),
            outline,
            keep,
            classes: Vec::new(),
            is_banned: false,
            layer: Layer::default(),
            schedule: Schedule::default(),
            error: 0.0,
            doubts: Vec::new(),
            is_mask: false,
            defect: None,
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

    /// A centre, and a radius along the ground that holds all of it however its edges are read.
    /// `None` if it is unsound, or so wide that it may go round a pole.
    pub fn bounding_circle(&self) -> Option<(LatLon, f64)> {
        /// Degrees.
        const WIDEST: f64 = 45.0;
        /// A circle on a sphere holds the geodesics between its points. The ellipsoid is within 1% of a sphere.
        const FLATTENING_ALLOWANCE: f64 = 1.01;
        let first = self.places().next().filter(|_| self.defect.is_none())?;
        if let Outline::Circle(centre, radius) = self.outline {
            return (radius > 0.0 && radius <= Self::MAX_RADIUS).then_some((centre, radius + self.error));
        }
        let (mut south, mut north, mut west, mut east) = (first.lat, first.lat, 0.0_f64, 0.0_f64);
        for place in self.places().chain(self.doubts.iter().flatten().copied()) {
            let eastward = first.degrees_east_to(place);
            (south, north) = (south.min(place.lat), north.max(place.lat));
            (west, east) = (west.min(eastward), east.max(eastward));
        }
        let equatorward = 0_f64.clamp(south, north).to_radians().cos();
        let diagonal = (north - south).hypot((east - west) * equatorward).to_radians() * RADII[1];
        let centre = LatLon { lat: (south + north) / 2.0, lon: first.lon + (west + east) / 2.0 };
        // A metre more covers the error of projecting it.
        let radius = FLATTENING_ALLOWANCE * diagonal / 2.0 + self.error + 1.0;
        ((north - south).max(east - west) < WIDEST).then_some((centre, radius))
    }
}

/// Whether a line ends where it began.
pub(crate) fn is_closed(points: &[LatLon]) -> bool {
    points.len() > 3 && points[0].is_at(points[points.len() - 1])
}
