//! Where publishers keep floors and ceilings among a feature's properties.

use super::Options;
use super::heights::{self, Written};
use crate::earth::{FOOT, Height, Layer, Limit, Reference};
use crate::formats::field::Field;

/// The keys of a floor and a ceiling: ED-269's, the FAA's, openAIP's, ED-318's, and common words.
/// A lone `ceiling` is not read, as it is often the top of what is allowed.
const VALUE_KEYS: [[&str; 2]; 8] = [
    ["lowerLimit", "upperLimit"],
    ["LOWER_VAL", "UPPER_VAL"],
    ["lowerCeiling", "upperCeiling"],
    ["lower", "upper"],
    ["lower_limit", "upper_limit"],
    ["lowerAltitude", "upperAltitude"],
    ["floor", "ceiling"],
    ["base", "top"],
];
const UNIT_KEYS: [&[&str]; 2] = [
    &["LOWER_UOM", "LOW_UOM", "lowerUnit", "lower_unit", "lowerLimitUnit", "lower_limit_unit", "floor_unit"],
    &["UPPER_UOM", "UP_UOM", "upperUnit", "upper_unit", "upperLimitUnit", "upper_limit_unit", "ceiling_unit"],
];
const SHARED_UNIT_KEYS: [&str; 3] = ["uomDimensions", "uom", "unit"];
const REFERENCE_KEYS: [&[&str]; 2] = [
    &["lowerVerticalReference", "LOWER_CODE", "lowerReference", "lower_reference", "lowerLimitReference"],
    &["upperVerticalReference", "UPPER_CODE", "upperReference", "upper_reference", "upperLimitReference"],
];
/// Where converters keep the volume that a feature came from.
const NESTS: [&str; 3] = ["geometry", "volume", "layer"];

/// The heights among a feature's properties, in any known layout or under the keys that the user names.
pub(super) fn in_properties(properties: &Field, options: &Options) -> Layer {
    let named = [options.floor_property.as_str(), options.ceiling_property.as_str()];
    // One set of options may serve several files, so a feature without the named keys is still read.
    let by_name = (named != ["", ""]).then(|| under_keys(properties, named, options));
    if let Some(layer) = by_name.filter(|layer| !layer.is_absent()) {
        return layer;
    }
    let has = |key: &str| properties.get(key).is_some();
    // Only the first four are surely a zone's own limits when one of the pair is missing.
    let is_present = |(rank, [floor, ceiling]): &(usize, [&str; 2])| match rank {
        0..4 => has(floor) || has(ceiling),
        _ => has(floor) && has(ceiling),
    };
    match VALUE_KEYS.into_iter().enumerate().find(is_present) {
        Some((_, keys)) => under_keys(properties, keys, options),
        None => NESTS.iter().find_map(|key| nested(&properties.get(key)?, options)).unwrap_or_default(),
    }
}

/// ED-318's unit is metres when its key is absent.
pub(super) fn in_ed318_layer(layer: &Field, options: &Options) -> Layer {
    let has_unit_key = layer.entries().any(|(key, _)| key.eq_ignore_ascii_case("uom"));
    let [floor, ceiling] = [(0, "lower"), (1, "upper")].map(|(side, key)| {
        let written = written(layer, key, side);
        Written { unit: written.unit.or((!has_unit_key).then(|| "m".into())), ..written }
    });
    heights::layer(floor, ceiling, options)
}

/// A cell of the FAA's facility maps. Its `CEILING` is the top of what is allowed, and so the floor of the zone.
pub(super) fn in_facility_map(properties: &Field, options: &Options) -> Option<Layer> {
    let is_in_feet = properties.text_at("UNIT").is_some_and(|word| word.eq_ignore_ascii_case("feet"));
    let names_an_airport = ["APT1_FAAID", "APT1_ICAO", "APT1_NAME"].iter().any(|key| properties.get(key).is_some());
    let is_cell = names_an_airport || (is_in_feet && properties.value.get("CEILING").is_some());
    let is_named = [&options.floor_property, &options.ceiling_property]
        .iter()
        .any(|key| !key.is_empty() && properties.get(key).is_some());
    let allowed = properties.get("CEILING").filter(|_| is_cell && !is_named)?.number().ok()?;
    let floor = if allowed > 0.0 { Limit::At(Height::new(allowed * FOOT, Reference::Ground)) } else { Limit::Open };
    properties.get("floor").is_none().then_some(Layer { floor, ceiling: Limit::Open })
}

/// One volume, a list of them, or either as JSON in a string. Volumes whose heights differ say nothing sure.
fn nested(nest: &Field, options: &Options) -> Option<Layer> {
    let unpacked = nest.unpacked();
    let nest = unpacked.as_ref().map_or(*nest, Field::root);
    let volumes: Vec<Field> = nest.items().map_or(vec![nest], Iterator::collect);
    let mut layers = volumes.iter().map(|volume| under_keys(volume, VALUE_KEYS[0], options));
    let first = layers.next()?;
    Some(if layers.all(|layer| layer == first) { first } else { Layer::UNKNOWN }).filter(|layer| !layer.is_absent())
}

fn under_keys(map: &Field, [floor, ceiling]: [&str; 2], options: &Options) -> Layer {
    heights::layer(written(map, floor, 0), written(map, ceiling, 1), options)
}

/// `side` is 0 for the floor and 1 for the ceiling. A dotted key reaches into maps.
fn written(map: &Field, key: &str, side: usize) -> Written {
    let Some(field) = map.get(key) else {
        let inner = key.split_once('.').and_then(|(outer, rest)| Some(written(&map.get(outer)?, rest, side)));
        return inner.unwrap_or_default();
    };
    let unpacked = field.unpacked();
    let field = unpacked.as_ref().map_or(field, Field::root);
    if let Some(value) = field.get("value") {
        return in_openaip_layout(&field, &value);
    }
    let word = |key: &&str| map.get(key).map(|word| word.text().unwrap_or_else(|_| UNREADABLE.into()));
    let unit = UNIT_KEYS[side].iter().chain(&SHARED_UNIT_KEYS).find_map(word);
    // A blank reference is one that is not stated.
    let reference = REFERENCE_KEYS[side].iter().find_map(word).filter(|word| !word.is_empty());
    match (unit, reference) {
        // Some files give both under one key, as in `ft AMSL`.
        (Some(both), None) if both.contains(' ') => Written::text(&format!("{} {both}", value_of(&field).text)),
        (unit, reference) => Written { unit, reference, ..value_of(&field) },
    }
}

/// Stands for a list or a map where a word should be.
const UNREADABLE: &str = "unreadable";

fn value_of(field: &Field) -> Written {
    let text = field.text().unwrap_or_else(|_| UNREADABLE.into());
    Written { text, is_number: field.value.is_number(), ..Written::default() }
}

/// `{value, unit, referenceDatum}`, with words or with openAIP's numbers for them.
fn in_openaip_layout(limit: &Field, value: &Field) -> Written {
    let word = |keys: [&str; 2], codes: [(u64, &str); 3]| {
        let field = keys.iter().find_map(|key| limit.get(key))?;
        let coded = codes.iter().find(|(code, _)| field.value.as_u64() == Some(*code));
        Some(coded.map_or_else(|| value_of(&field).text, |(_, word)| word.to_string()))
    };
    Written {
        unit: word(["unit", "uom"], [(0, "M"), (1, "FT"), (6, "FL")]),
        reference: word(["referenceDatum", "reference"], [(0, "GND"), (1, "MSL"), (2, "STD")]),
        ..value_of(value)
    }
}
