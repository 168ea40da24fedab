//! GeoJSON (RFC 7946), and ED-318, which adds heights and circles to it.

use super::positions::lon_lat;
use super::{Options, ZoneFile, layouts, properties, radius, schedules};
use crate::earth::LatLon;
use crate::formats::field::Field;
use crate::formats::packed::Packed;
use crate::problem::InputError;
use crate::zoning::{Area, Outline};

struct Reader<'a> {
    packed: Option<&'a Packed>,
    options: &'a Options,
    file: &'a mut ZoneFile,
    features: usize,
}

/// The list of features. openAIP's service calls it `items`.
fn features<'a>(object: &'a Field) -> Option<Field<'a>> {
    let has_geometry =
        |items: &Field| items.items().is_ok_and(|mut items| items.any(|item| item.get("geometry").is_some()));
    object.get("features").or(object.get("items").filter(has_geometry))
}

pub(super) fn is_geojson(root: &Field) -> bool {
    root.get("type").is_some() || features(root).is_some()
}

/// Web services cut a long answer into pages, and each has its own way of saying so.
fn refuse_if_one_page(collection: &Field, present: usize) -> Result<(), InputError> {
    let nested = collection.get("properties");
    let flags =
        [collection.get("exceededTransferLimit"), nested.as_ref().and_then(|map| map.get("exceededTransferLimit"))];
    let totals = ["numberMatched", "totalFeatures", "totalCount"].map(|key| collection.get(key));
    let totals: Vec<_> = totals.into_iter().flatten().filter_map(|total| Some((total, total.number().ok()?))).collect();
    let has_next = |links: &Field| {
        links.items().is_ok_and(|mut links| links.any(|link| link.text_at("rel").as_deref() == Some("next")))
    };
    let sign = (flags.into_iter().flatten().find(|flag| flag.flag() == Ok(true)))
        .or(totals.iter().find(|(_, total)| *total > present as f64).map(|(field, _)| *field))
        .or(collection.get("links").filter(|links| totals.is_empty() && has_next(links)));
    sign.map_or(Ok(()), |sign| {
        Err(sign.error("says that this is one page of several, so zones are missing: fetch them all"))
    })
}

pub(super) fn read(
    root: &Field,
    packed: Option<&Packed>,
    options: &Options,
    file: &mut ZoneFile,
) -> Result<(), InputError> {
    if let Some(crs) = root.get("crs") {
        let name = crs.value.to_string();
        if !["CRS84", "4326", "4258", "4979"].iter().any(|known| name.to_uppercase().contains(known)) {
            return Err(crs.error(format!("is {name}, and only WGS 84 degrees can be read")));
        }
    }
    file.format = "geojson";
    Reader { packed, options, file, features: 0 }.object(root)
}

impl Reader<'_> {
    fn object(&mut self, object: &Field) -> Result<(), InputError> {
        let kind = object.text_at("type").unwrap_or_default().to_lowercase();
        if kind == "featurecollection" || features(object).is_some() {
            let features = features(object).map_or_else(|| object.need("features"), Ok)?;
            refuse_if_one_page(object, features.items()?.len())?;
            return features.items()?.try_for_each(|feature| self.object(&feature));
        }
        self.features += 1;
        let properties = object.get("properties").unwrap_or(*object);
        let template = self.describe(object, &properties);
        match object.get("geometry") {
            Some(geometry) => self.geometry(&geometry, &properties, &template),
            None if kind == "feature" => {
                self.file.notes.add("features skipped, as they have no geometry", &template.name);
                Ok(())
            }
            None => self.geometry(object, &properties, &template),
        }
    }

    /// An area with everything but its outline.
    fn describe(&mut self, feature: &Field, properties: &Field) -> Area {
        // Spain nests the standard's fields one level down.
        let fields = properties.get("UASZone").unwrap_or(*properties);
        let in_first_language = || fields.get("name")?.items().ok()?.next()?.text_at("text");
        let name = fields
            .text_at("name")
            .or_else(in_first_language)
            .or(fields.text_at("identifier"))
            .or(feature.text_at("id"));
        let name = name.unwrap_or_else(|| format!("feature {}", self.features));
        let mut area = properties::describe(&name, &fields, self.options, self.file);
        if area.schedule.0.is_empty() {
            area.schedule = schedules::in_zone(properties);
        }
        if let Some(layer) = properties.get("verticalLayer") {
            self.file.format = "ed318";
            area.layer = layouts::in_ed318_layer(&layer, self.options);
        }
        area
    }

    fn geometry(&mut self, geometry: &Field, properties: &Field, template: &Area) -> Result<(), InputError> {
        let mut template = template.clone();
        if let Some(layer) = geometry.get("layer").filter(|layer| layer.value.is_object()) {
            self.file.format = "ed318";
            template.layer = layouts::in_ed318_layer(&layer, self.options);
        }
        let kind = geometry.need("type")?;
        let name = kind.text()?.to_lowercase();
        if name == "geometrycollection" {
            return geometry
                .need("geometries")?
                .items()?
                .try_for_each(|part| self.geometry(&part, properties, &template));
        }
        let (single, is_multiple) = name.strip_prefix("multi").map_or((name.as_str(), false), |single| (single, true));
        if !["polygon", "linestring", "point"].contains(&single) {
            return Err(kind.error(format!("is {}, which is no GeoJSON geometry", kind.value)));
        }
        let coordinates = geometry.need("coordinates")?;
        let parts: Vec<Field> = if is_multiple { coordinates.items()?.collect() } else { vec![coordinates] };
        if parts.is_empty() {
            self.file.notes.add("features skipped, as they have no geometry", &template.name);
        }
        for part in parts {
            let outline = match single {
                "polygon" => Outline::Polygon(rings(&part, self.packed)?),
                "linestring" => Outline::Line(line(&part, self.packed)?),
                _ => self.point(lon_lat(&part)?, &template.name, geometry, properties)?,
            };
            self.file.areas.push(Area { outline, ..template.clone() });
        }
        Ok(())
    }

    fn point(
        &mut self,
        centre: LatLon,
        name: &str,
        geometry: &Field,
        properties: &Field,
    ) -> Result<Outline, InputError> {
        if let Some(extent) = geometry.get("extent") {
            self.file.format = "ed318";
            return Ok(Outline::Circle(centre, extent.need("radius")?.number()?));
        }
        let radius = properties.get(&self.options.radius_property).map(|radius| radius.text()).transpose()?;
        radius::around(centre, radius, name, self.options, self.file).map_err(|reason| properties.error(reason))
    }
}

fn line(field: &Field, packed: Option<&Packed>) -> Result<Vec<LatLon>, InputError> {
    let places = |positions: &[[f64; 2]]| {
        let mut places = Vec::with_capacity(positions.len());
        positions.iter().try_for_each(|&[lon, lat]| LatLon::checked(lat, lon).map(|place| places.push(place)))?;
        Ok::<_, String>(places)
    };
    match packed.and_then(|packed| packed.read(field.value, places)) {
        Some(places) => places.map_err(|reason| field.error(reason)),
        None => field.items()?.map(|position| lon_lat(&position)).collect(),
    }
}

pub(super) fn rings(field: &Field, packed: Option<&Packed>) -> Result<Vec<Vec<LatLon>>, InputError> {
    field.items()?.map(|ring| line(&ring, packed)).collect()
}
