//! KML. The heights of its points are not read, so a shape counts at all heights unless its data say otherwise.

use roxmltree::Node;
use serde_json::Value;

use super::xml::{Xml, child_text, descendants, is, text};
use super::{Options, ZoneFile, properties, radius};
use crate::earth::LatLon;
use crate::formats::Fault;
use crate::formats::field::{Field, number};
use crate::zoning::{Area, Outline};

pub(super) fn is_kml(root: Node) -> bool {
    ["kml", "Document", "Folder", "Placemark"].iter().any(|name| is(root, name))
}

pub(super) fn read<'a>(xml: &'a Xml<'a>, options: &Options, file: &mut ZoneFile) -> Result<(), Fault> {
    file.format = "kml";
    let mut placemarks = 0;
    // A shape that has strayed out of its placemark still counts.
    let holds_shapes =
        |node: Node| ["Placemark", "Polygon", "LinearRing", "LineString"].iter().any(|name| is(node, name));
    for node in xml.root().descendants() {
        if holds_shapes(node) && !node.ancestors().skip(1).any(holds_shapes) {
            placemarks += 1;
            let name = child_text(node, "name").unwrap_or_else(|| format!("placemark {placemarks}"));
            placemark(node, &name, options, file)
                .map_err(|reason| Fault::at(xml.line_of(node), format!("placemark {name:?} {reason}")))?;
        } else if is(node, "NetworkLink") || is(node, "GroundOverlay") {
            file.notes.add("links and image overlays skipped", &child_text(node, "name").unwrap_or_default());
        }
    }
    Ok(())
}

/// A placemark's ExtendedData, as a map.
fn data(node: Node) -> Value {
    let fields = node.descendants().filter(|data| is(*data, "Data") || is(*data, "SimpleData"));
    let entry = |data: Node| Some((data.attribute("name")?.to_owned(), child_text(data, "value").or(text(data))?));
    let mut entries: Vec<(String, String)> = fields.filter_map(entry).collect();
    // Of two with one name, the first stands.
    entries.reverse();
    entries.into_iter().collect()
}

fn placemark(node: Node, name: &str, options: &Options, file: &mut ZoneFile) -> Result<(), String> {
    let data = data(node);
    let template = properties::describe(name, &Field::root(&data), options, file);
    let (radius, before) = (Field::root(&data).text_at(&options.radius_property), file.areas.len());
    for shape in node.descendants() {
        let in_polygon = || shape.ancestors().skip(1).any(|above| is(above, "Polygon"));
        let outlines = if is(shape, "Polygon") && !in_polygon() {
            let (holes, outers): (Vec<Node>, Vec<Node>) = descendants(shape, "coordinates")
                .partition(|list| list.ancestors().any(|above| is(above, "innerBoundaryIs")));
            let [outer] = outers[..] else { return Err("has a polygon without exactly one outer ring".into()) };
            vec![Outline::Polygon([outer].into_iter().chain(holes).map(coordinates).collect::<Result<_, _>>()?)]
        } else if is(shape, "coordinates") && !in_polygon() {
            match (shape.parent(), coordinates(shape)?) {
                (Some(parent), points) if is(parent, "Point") => points
                    .into_iter()
                    .map(|point| radius::around(point, radius.clone(), name, options, file))
                    .collect::<Result<_, _>>()?,
                (Some(parent), points) if is(parent, "LinearRing") => vec![Outline::Polygon(vec![points])],
                (_, points) => vec![Outline::Line(points)],
            }
        } else {
            continue;
        };
        file.areas.extend(outlines.into_iter().map(|outline| Area { outline, ..template.clone() }));
    }
    if file.areas.len() == before {
        file.notes.add("placemarks skipped, as they have no point, line or polygon", name);
    }
    Ok(())
}

/// Tuples of `lon,lat[,height]`. People leave spaces beside the commas too.
fn coordinates(list: Node) -> Result<Vec<LatLon>, String> {
    let text = text(list).unwrap_or_default();
    let read = |tuple: &str| {
        let mut numbers = tuple.as_bytes().split(|&byte| byte == b',').scan(0, |start, figure| {
            let from = std::mem::replace(start, *start + figure.len() + 1);
            Some(number(&tuple[from..from + figure.len()]))
        });
        match [numbers.next(), numbers.next(), numbers.next(), numbers.next()] {
            [Some(Some(lon)), Some(Some(lat)), None | Some(Some(_)), None] => LatLon::checked(lat, lon),
            _ => Err(format!(
                "has the position {:?}, which is not lon,lat[,height]",
                tuple.chars().take(60).collect::<String>()
            )),
        }
    };
    text.split_ascii_whitespace().map(read).collect::<Result<_, _>>().or_else(|_| {
        text.split(',').map(str::trim).collect::<Vec<_>>().join(",").split_whitespace().map(read).collect()
    })
}
