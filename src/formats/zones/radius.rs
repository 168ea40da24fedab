//! Points whose radius is kept under a property of the producer's choosing.

use super::area::{FOOT, NAUTICAL_MILE, Outline, metres_in};
use super::{Options, ZoneFile};
use crate::formats::LatLon;
use crate::formats::field::number;

const MILE: f64 = 1609.344;

/// The circle or marker for the point of the zone `name`, whose radius property has the text `radius`.
pub(super) fn around(
    centre: LatLon,
    radius: Option<String>,
    name: &str,
    options: &Options,
    file: &mut ZoneFile,
) -> Result<Outline, String> {
    file.has_radius_property |= radius.is_some();
    let Some(text) = radius.filter(|text| !text.is_empty()) else { return Ok(Outline::Marker(centre)) };
    let radius = number(&text).ok_or_else(|| format!("has the radius {text:?}, which is not a number"))?;
    if radius == 0.0 {
        return Ok(Outline::Marker(centre));
    }
    let unit = metres_in(&options.radius_unit).or_else(|| unit_named_in(&options.radius_property));
    if unit.is_none() {
        file.notes.add("radii taken as metres, as no unit is given (see radius_unit)", name);
    }
    Ok(Outline::Circle(centre, radius * unit.unwrap_or(1.0)))
}

/// Metres in the unit that a name such as `buffer_km`, `radiusNM` or `Radius (feet)` gives. Of several, the largest.
fn unit_named_in(property: &str) -> Option<f64> {
    let name = property.to_lowercase().replace("radius", " ").replace("buffer", " ");
    let unit = |word: &str| match word.strip_suffix('s').unwrap_or(word) {
        "metre" | "meter" => Some(1.0),
        "kilometre" | "kilometer" => Some(1000.0),
        "feet" => Some(FOOT),
        "mi" | "mile" => Some(MILE),
        "nmi" | "nautical" | "nauticalmile" => Some(NAUTICAL_MILE),
        // A lone F is as likely to mean a float.
        "f" => None,
        short => metres_in(short),
    };
    name.split(|letter: char| !letter.is_alphabetic()).filter_map(unit).reduce(f64::max)
}

#[cfg(test)]
mod tests {
    use super::unit_named_in;

    #[test]
    fn a_name_gives_its_unit_however_it_is_spelt() {
        for (names, metres) in [
            (&["buffer_km", "radiusKm", "radius (km)", "km-radius", "RADIUSKILOMETERS"][..], Some(1000.0)),
            (&["RadiusNM", "radius_nmi", "radius in nautical miles"], Some(1852.0)),
            (&["radius_miles"], Some(1609.344)),
            (&["radiusFt", "r_feet"], Some(0.3048)),
            (&["radius_m", "Radius [metres]"], Some(1.0)),
            (&["radius", "shaft", "radius_f", "r"], None),
        ] {
            names.iter().for_each(|name| assert_eq!(unit_named_in(name), metres, "{name}"));
        }
    }
}
