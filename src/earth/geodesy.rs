//! Latitude and longitude on WGS 84, and the local frame.

use std::sync::LazyLock;

use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic};
use nalgebra::{Matrix3, Vector3};

use crate::geometry::{Point, bearing, direction};

const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const SQUARED_ECCENTRICITY: f64 = 6.694_379_990_141_316e-3;
/// The ellipsoid's radii of curvature lie between these, m.
pub(crate) const RADII: [f64; 2] = [6.33e6, 6.41e6];

static WGS84: LazyLock<Geodesic> = LazyLock::new(Geodesic::wgs84);

/// A place on WGS 84.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LatLon {
    /// Degrees north.
    pub lat: f64,
    /// Degrees east.
    pub lon: f64,
}

impl LatLon {
    /// Checks the ranges. Longitudes up to ±360 are allowed, as some files cross the date line that way.
    pub(crate) fn checked(lat: f64, lon: f64) -> Result<Self, String> {
        match (lat.abs(), lon.abs()) {
            (..=90.0, ..=360.0) => Ok(Self { lat, lon }),
            (..=180.0, ..=90.0) => {
                Err(format!("has latitude {lat} and longitude {lon}: latitude and longitude seem to be swapped"))
            }
            _ => Err(format!(
                "has latitude {lat} and longitude {lon}, which are not WGS 84 degrees: is it in a projected system?"
            )),
        }
    }

    /// Earth-centred coordinates, m.
    pub(crate) fn in_space(self) -> Vector3<f64> {
        let up = self.up();
        let radius = EQUATORIAL_RADIUS / (1.0 - SQUARED_ECCENTRICITY * up.z * up.z).sqrt();
        Vector3::new(up.x, up.y, up.z * (1.0 - SQUARED_ECCENTRICITY)) * radius
    }

    /// Whether the two are within a metre, as one place is when it is clicked or rounded twice.
    pub(crate) fn is_at(self, other: Self) -> bool {
        (self.in_space() - other.in_space()).norm() < 1.0
    }

    fn up(self) -> Vector3<f64> {
        (direction(self.lon.to_radians()) * self.lat.to_radians().cos()).push(self.lat.to_radians().sin())
    }

    /// The place `distance` metres along the geodesic that leaves on `azimuth`, in degrees from north.
    pub(crate) fn toward(self, azimuth: f64, distance: f64) -> Self {
        let (lat, lon) = WGS84.direct(self.lat, self.lon, azimuth, distance);
        Self { lat, lon }
    }

    /// The change in longitude to `other`, the short way round.
    pub(crate) fn degrees_east_to(self, other: Self) -> f64 {
        let change = other.lon - self.lon;
        if change.abs() < 180.0 { change } else { change - 360.0 * (change / 360.0).round() }
    }

    /// The place `part` of the way to `other`, on a line that is straight in latitude and longitude.
    pub(crate) fn part_way_to(self, other: Self, part: f64) -> Self {
        Self { lat: self.lat + (other.lat - self.lat) * part, lon: self.lon + self.degrees_east_to(other) * part }
    }

    /// The azimuth and length of the geodesic to `other`.
    pub(crate) fn course_to(self, other: Self) -> (f64, f64) {
        let (distance, azimuth, _, _): (f64, f64, f64, f64) = WGS84.inverse(self.lat, self.lon, other.lat, other.lon);
        (azimuth, distance)
    }
}

/// The plane that touches WGS 84 at an origin, with x east and y north there.
///
/// Places are dropped straight onto it. That never lengthens a distance, so a clearance proved in the
/// plane holds on the ellipsoid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame {
    origin: LatLon,
    centre: Vector3<f64>,
    /// Rows: east, north, up.
    axes: Matrix3<f64>,
}

impl Frame {
    /// Metres from the origin within which a flight's places must lie. Lengths there are true to 0.8%.
    pub(crate) const RANGE: f64 = 8e5;

    /// The frame at `origin`.
    pub fn new(origin: LatLon) -> Self {
        let (east, up) = (direction((origin.lon + 90.0).to_radians()).push(0.0), origin.up());
        Self {
            origin,
            centre: origin.in_space(),
            axes: Matrix3::from_columns(&[east, up.cross(&east), up]).transpose(),
        }
    }

    /// The place at (0, 0).
    pub fn origin(&self) -> LatLon {
        self.origin
    }

    /// The local position of a place on the origin's side of the Earth.
    pub fn to_local(&self, place: LatLon) -> Point {
        (self.axes * (place.in_space() - self.centre)).xy()
    }

    /// The inverse of [`Self::to_local`].
    pub fn to_global(&self, point: Point) -> LatLon {
        // Stretching the polar axis makes the ellipsoid a sphere, which the vertical through the point meets.
        let stretch = Vector3::new(1.0, 1.0, (1.0 - SQUARED_ECCENTRICITY).sqrt().recip());
        let above = (self.centre + self.axes.tr_mul(&point.push(0.0))).component_mul(&stretch);
        let up = self.axes.row(2).transpose().component_mul(&stretch);
        let (along, outside) = (above.dot(&up), above.norm_squared() - EQUATORIAL_RADIUS.powi(2));
        let ground = above - up * outside / (along + (along * along - up.norm_squared() * outside).max(0.0).sqrt());
        LatLon {
            lat: (ground.z * stretch.z).atan2(ground.xy().norm()).to_degrees(),
            lon: bearing(ground.xy()).to_degrees(),
        }
    }

    /// The straight distance from the origin through the Earth, m.
    pub(crate) fn chord_to(&self, place: LatLon) -> f64 {
        (place.in_space() - self.centre).norm()
    }

    /// As `to_local`, for a place that must be within range.
    pub(crate) fn nearby(&self, place: LatLon) -> Result<Point, String> {
        if self.chord_to(place) <= Self::RANGE {
            return Ok(self.to_local(place));
        }
        let is_swapped = self.chord_to(LatLon { lat: place.lon, lon: place.lat }) <= Self::RANGE;
        let hint = if is_swapped { ": latitude and longitude seem to be swapped" } else { "" };
        Err(format!(
            "is {:.0} km from the origin, and the limit is {} km{hint}",
            self.origin.course_to(place).1 / 1e3,
            Self::RANGE / 1e3
        ))
    }

    /// A vector given as east and north at `place`, in this frame.
    pub(crate) fn turn_to_local(&self, place: LatLon, vector: Point) -> Point {
        (self.axes * Self::new(place).axes.tr_mul(&vector.push(0.0))).xy()
    }
}
