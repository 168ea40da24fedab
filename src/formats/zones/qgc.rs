//! The geofence of a QGroundControl .plan.

use super::ZoneFile;
use super::positions::lat_lon;
use crate::airspace::Keep;
use crate::formats::field::Field;
use crate::problem::InputError;
use crate::zoning::{Area, Outline};

pub(super) fn is_plan(root: &Field) -> bool {
    root.text_at("fileType").is_some_and(|kind| ["plan", "geofence"].contains(&kind.to_lowercase().as_str()))
        || root.get("geoFence").is_some()
}

pub(super) fn read(root: &Field, file: &mut ZoneFile) -> Result<(), InputError> {
    file.format = "qgc-plan";
    // A .fence file is the same map on its own.
    let fence = root.get("geoFence").unwrap_or(*root);
    let side = |shape: &Field| Ok::<_, InputError>(if shape.need("inclusion")?.flag()? { Keep::In } else { Keep::Out });
    let ring = |shape: &Field| shape.each("polygon", |vertex| lat_lon(&vertex));

    let polygons =
        fence.each("polygons", |shape| Ok(("polygon", side(&shape)?, Outline::Polygon(vec![ring(&shape)?]))))?;
    let circles = fence.each("circles", |shape| {
        let circle = shape.need("circle")?;
        Ok((
            "circle",
            side(&shape)?,
            Outline::Circle(lat_lon(&circle.need("center")?)?, circle.need("radius")?.number()?),
        ))
    })?;
    let of_version_1 = Some(ring(&fence)?)
        .filter(|ring| !ring.is_empty())
        .map(|ring| ("fence", Keep::In, Outline::Polygon(vec![ring])));
    for shapes in [polygons, circles, Vec::from_iter(of_version_1)] {
        let named = shapes
            .into_iter()
            .enumerate()
            .map(|(index, (kind, keep, outline))| Area::new(format!("{kind} {}", index + 1), Some(keep), outline));
        file.areas.extend(named);
    }
    Ok(())
}
