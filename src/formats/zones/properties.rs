//! What a feature's properties say of it, in GeoJSON and in KML's data fields.

use super::{Options, ZoneFile, layouts, schedules};
use crate::formats::field::Field;
use crate::zoning::{Area, Outline, is_ban};

/// Where a class is kept, best first.
const CLASS_KEYS: [&str; 4] = ["restriction", "class", "type", "TYPE_CODE"];
/// Other places where a zone may be called forbidden.
const STATUS_KEYS: [&str; 6] = ["category", "kind", "status", "zone_type", "zoneType", "localType"];
/// A scenario's keys for a zone that moves. In a file their units and their epoch are not known.
const MOTION_KEYS: [&str; 2] = ["velocity", "growth"];
/// openAIP's `type` from 1 on.
const OPENAIP_TYPES: [&str; 4] = ["RESTRICTED", "DANGER", "PROHIBITED", "CTR"];

/// An area with everything but its outline.
pub(super) fn describe(name: &str, fields: &Field, options: &Options, file: &mut ZoneFile) -> Area {
    let mut area = Area::new(name, None, Outline::Line(Vec::new()));
    let class_keys = || [options.class_property.as_str()].into_iter().chain(CLASS_KEYS);
    area.classes.extend(class_keys().find_map(|key| fields.text_at(key)));
    if fields.get("icaoClass").is_some() {
        let index = fields.get("type").and_then(|code| code.value.as_u64()?.checked_sub(1));
        area.classes.extend(index.and_then(|index| OPENAIP_TYPES.get(index as usize)).map(|word| word.to_string()));
    }
    area.is_banned = class_keys().chain(STATUS_KEYS).filter_map(|key| fields.text_at(key)).any(|word| is_ban(&word))
        || fields.get("inclusion").is_some_and(|inclusion| inclusion.flag() == Ok(false));
    if MOTION_KEYS.iter().any(|key| fields.get(key).is_some()) {
        file.notes.add("zones whose own `velocity` or `growth` is NOT used: give it beside the file or a shape", name);
    }
    area.schedule = schedules::in_zone(fields);
    area.layer = match layouts::in_facility_map(fields, options) {
        Some(layer) => {
            file.notes.add("cells of a facility map, kept out of above their CEILING", name);
            layer
        }
        None => layouts::in_properties(fields, options),
    };
    area
}
