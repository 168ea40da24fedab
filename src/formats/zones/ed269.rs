//! EUROCAE ED-269: each zone is a list of volumes.

use super::positions::lon_lat;
use super::{Options, ZoneFile, geojson, layouts, schedules};
use crate::earth::{FOOT, metres_in};
use crate::formats::field::Field;
use crate::formats::packed::Packed;
use crate::problem::InputError;
use crate::zoning::{Area, Outline};

/// The list of zones, or the only one.
fn zones<'a>(root: &'a Field) -> Field<'a> {
    root.get("UASZoneList").or(root.get("features")).unwrap_or(*root)
}

pub(super) fn is_ed269(root: &Field) -> bool {
    let has_volumes = |zone: Field| zone.get("geometry").is_some_and(|geometry| geometry.value.is_array());
    let list = zones(root);
    root.get("UASZoneList").is_some() || list.items().map_or(has_volumes(list), |mut zones| zones.any(has_volumes))
}

pub(super) fn read(
    root: &Field,
    packed: Option<&Packed>,
    options: &Options,
    file: &mut ZoneFile,
) -> Result<(), InputError> {
    file.format = "ed269";
    let list = zones(root);
    let zones: Vec<Field> = list.items().map_or(vec![list], Iterator::collect);
    for (index, zone) in zones.iter().enumerate() {
        let name = zone.text_at("name").or(zone.text_at("identifier")).unwrap_or_else(|| format!("zone {}", index + 1));
        let volumes = zone.need("geometry")?;
        if volumes.items()?.len() == 0 {
            file.notes.add("zones skipped, as they have no volume", &name);
        }
        for volume in volumes.items()? {
            let classes = zone.text_at("restriction").into_iter().collect();
            let outline = outline(&volume.need("horizontalProjection")?, packed)?;
            if matches!(outline, Outline::Circle(..))
                && volume.text_at("uomDimensions").is_some_and(|unit| metres_in(&unit) == Some(FOOT))
            {
                file.notes
                    .add("circles with heights in feet, whose radius is read in metres as the larger meaning", &name);
            }
            let (layer, schedule) = (layouts::in_properties(&volume, options), schedules::in_zone(zone));
            file.areas.push(Area { classes, layer, schedule, ..Area::new(&name, None, outline) });
        }
    }
    Ok(())
}

fn outline(shape: &Field, packed: Option<&Packed>) -> Result<Outline, InputError> {
    let kind = shape.need("type")?;
    match kind.text()?.to_lowercase().as_str() {
        "circle" => Ok(Outline::Circle(lon_lat(&shape.need("center")?)?, shape.need("radius")?.number()?)),
        "polygon" => Ok(Outline::Polygon(geojson::rings(&shape.need("coordinates")?, packed)?)),
        _ => Err(kind.error(format!("must be Polygon or Circle, not {}", kind.value))),
    }
}
