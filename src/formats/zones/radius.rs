//! Points whose radius is kept under a property of the producer's choosing.

use super::{Options, ZoneFile};
use crate::earth::{LatLon, metres_in};
use crate::formats::field::number;
use crate::zoning::Outline;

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
    let (radius, own_unit) =
        length(&text).ok_or_else(|| format!("has the radius {text:?}, which is not a number with a known unit"))?;
    if radius == 0.0 {
        return Ok(Outline::Marker(centre));
    }
    let unit = own_unit.or(metres_in(&options.radius_unit)).or_else(|| unit_named_in(&options.radius_property));
    if unit.is_none() {
        file.notes.add("radii taken as metres, as no unit is given (see radius_unit)", name);
    }
    Ok(Outline::Circle(centre, radius * unit.unwrap_or(1.0)))
}

/// A number, and the metres in the unit that follows it, if one does.
fn length(text: &str) -> Option<(f64, Option<f64>)> {
    let figure = text.trim_end_matches(|letter: char| letter.is_alphabetic() || letter.is_whitespace());
    let unit = text[figure.len()..].replace(char::is_whitespace, "");
    Some((number(figure)?, if unit.is_empty() { None } else { Some(metres_in(&unit)?) }))
}

/// Metres in the unit that a name such as `buffer_km`, `radiusNM` or `Radius (feet)` gives. Of several, the largest.
fn unit_named_in(property: &str) -> Option<f64> {
    let name = property.to_lowercase().replace("radius", " ").replace("buffer", " ");
    // A lone F is as likely to mean a float.
    let unit = |word: &str| metres_in(word).or(metres_in(word.trim_end_matches('s'))).filter(|_| word != "f");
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
