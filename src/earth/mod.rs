//! Places, heights and times on the Earth, and the local frame.

mod geodesy;
mod height;
mod level;
pub(crate) mod time;

pub(crate) use geodesy::RADII;
pub use geodesy::{Frame, LatLon};
pub(crate) use height::{Height, Layer, Limit, Reference};
#[cfg(feature = "ros")]
pub(crate) use level::{GEOID_DOUBT, PRESSURE_DOUBT};
pub(crate) use level::{Ground, Level};

/// Metres.
pub(crate) const FOOT: f64 = 0.3048;
/// Metres.
pub(crate) const NAUTICAL_MILE: f64 = 1852.0;

/// Metres in a unit of length.
pub(crate) fn metres_in(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "m" | "metre" | "metres" | "meter" | "meters" => Some(1.0),
        "km" | "kilometre" | "kilometres" | "kilometer" | "kilometers" => Some(1000.0),
        "ft" | "f" | "feet" | "foot" | "[ft_i]" => Some(FOOT),
        "mi" | "mile" | "miles" | "[mi_i]" => Some(1609.344),
        "nm" | "nmi" | "nautical" | "nauticalmile" | "nauticalmiles" | "[nmi_i]" => Some(NAUTICAL_MILE),
        _ => None,
    }
}
