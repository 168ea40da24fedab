//! KML, and KMZ, which is KML in a zip. Heights are not read, so every shape counts.

use std::borrow::Cow;
use std::io::Cursor;

use roxmltree::{Document, Node, ParsingOptions};

use super::area::{Area, Outline};
use super::{Options, ZoneFile, radius};
use crate::formats::field::number;
use crate::formats::{Fault, LatLon, file};

const MAX_DEPTH: usize = 100;
const MAX_MEMBERS: usize = 10_000;
/// Each undeclared prefix costs another pass over the file.
const MAX_UNDECLARED: usize = 4;

pub(super) fn read_zipped(bytes: &[u8], options: &Options, zones: &mut ZoneFile) -> Result<(), Fault> {
    let broken = |error| Fault::from(format!("is a broken or half-written KMZ: {error}"));
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
    if archive.len() > MAX_MEMBERS {
        return Err(format!("is a KMZ with over {MAX_MEMBERS} members, which is the limit").into());
    }
    let mut allowance = file::MAX_BYTES;
    for index in 0..archive.len() {
        let mut member = archive.by_index(index).map_err(broken)?;
        let name = String::from_utf8_lossy(member.name_raw()).to_lowercase();
        if name.ends_with(".kmz") {
            zones.notes.add("nested KMZ files not opened", &name);
        } else if name.ends_with(".kml") && !name.starts_with("__macosx") {
            let in_member =
                |fault: Fault| Fault { reason: format!("member {name:?}, once expanded: {}", fault.reason), ..fault };
            let content = file::read_bounded(&mut member, allowance).map_err(in_member)?;
            allowance -= content.len() as u64;
            file::decode(&content).and_then(|text| read(&text, options, zones)).map_err(in_member)?;
        }
    }
    if zones.format.is_empty() {
        return Err("is a zip with no .kml file in it".into());
    }
    zones.format = "kmz";
    Ok(())
}

pub(super) fn read(text: &str, options: &Options, file: &mut ZoneFile) -> Result<(), Fault> {
    check_depth(text)?;
    let blank_lines = text[..text.len() - text.trim_start().len()].matches('\n').count();
    let mut text = Cow::Borrowed(text.trim_start());
    let mut mended = 0;
    let document = loop {
        let limits = ParsingOptions { nodes_limit: 4_000_000, ..ParsingOptions::default() };
        let prefix = match Document::parse_with_options(&text, limits) {
            Ok(document) => break document,
            // GIS programs often use a prefix such as `xsi` that they never declare.
            Err(roxmltree::Error::UnknownNamespace(prefix, _)) if mended < MAX_UNDECLARED => prefix,
            Err(error) => {
                let line = blank_lines + error.pos().row as usize;
                return Err(Fault::at(line, format!("bad or half-written XML: {error}")));
            }
        };
        (text, mended) = (declared(&text, &prefix).into(), mended + 1);
    };
    if !["kml", "Document", "Folder", "Placemark"].iter().any(|name| is(document.root_element(), name)) {
        return Err("is XML, but not KML".into());
    }
    file.format = "kml";
    let mut placemarks = 0;
    // A shape that has strayed out of its placemark still counts.
    let holds_shapes =
        |node: Node| ["Placemark", "Polygon", "LinearRing", "LineString"].iter().any(|name| is(node, name));
    for node in document.descendants() {
        if holds_shapes(node) && !node.ancestors().skip(1).any(holds_shapes) {
            placemarks += 1;
            let line = || blank_lines + document.text_pos_at(node.range().start).row as usize;
            let name = child_text(node, "name").unwrap_or_else(|| format!("placemark {placemarks}"));
            placemark(node, &name, options, file)
                .map_err(|reason| Fault::at(line(), format!("placemark {name:?} {reason}")))?;
        } else if is(node, "NetworkLink") || is(node, "GroundOverlay") {
            file.notes.add("links and image overlays skipped", &child_text(node, "name").unwrap_or_default());
        }
    }
    Ok(())
}

/// The text with a namespace prefix declared on its root element.
fn declared(text: &str, prefix: &str) -> String {
    let root = tags(text).next().map_or(0, |(start, _)| start);
    let name = text[root..].find(|letter: char| letter.is_whitespace() || "/>".contains(letter));
    let (before, after) = text.split_at(root + name.unwrap_or(0));
    format!("{before} xmlns:{prefix}='urn:undeclared:{prefix}'{after}")
}

fn placemark(node: Node, name: &str, options: &Options, file: &mut ZoneFile) -> Result<(), String> {
    let data = |key: &str| {
        let is_named = |data: &Node| data.attribute("name").is_some_and(|name| name.eq_ignore_ascii_case(key));
        node.descendants()
            .filter(|data| is(*data, "Data") || is(*data, "SimpleData"))
            .find(is_named)
            .and_then(|data| child_text(data, "value").or(text(data)))
    };
    let classes =
        Vec::from_iter([options.class_property.as_str(), "restriction", "class", "type"].into_iter().find_map(data));
    let (radius, before) = (data(&options.radius_property), file.areas.len());
    for shape in node.descendants() {
        let in_polygon = || shape.ancestors().skip(1).any(|above| is(above, "Polygon"));
        let outlines = if is(shape, "Polygon") && !in_polygon() {
            let (holes, outers): (Vec<Node>, Vec<Node>) =
                lists(shape).partition(|list| list.ancestors().any(|above| is(above, "innerBoundaryIs")));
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
        file.areas.extend(
            outlines.into_iter().map(|outline| Area { classes: classes.clone(), ..Area::new(name, None, outline) }),
        );
    }
    if file.areas.len() == before {
        file.notes.add("placemarks skipped, as they have no point, line or polygon", name);
    }
    Ok(())
}

fn lists<'a>(shape: Node<'a, 'a>) -> impl Iterator<Item = Node<'a, 'a>> {
    shape.descendants().filter(|list| is(*list, "coordinates"))
}

/// Tuples of `lon,lat[,height]`. People leave spaces beside the commas too.
fn coordinates(list: Node) -> Result<Vec<LatLon>, String> {
    let tight = text(list).unwrap_or_default().split(',').map(str::trim).collect::<Vec<_>>().join(",");
    let read = |tuple: &str| match tuple.split(',').map(number).collect::<Vec<_>>()[..] {
        [Some(lon), Some(lat)] | [Some(lon), Some(lat), Some(_)] => LatLon::checked(lat, lon),
        _ => Err(format!(
            "has the position {:?}, which is not lon,lat[,height]",
            tuple.chars().take(60).collect::<String>()
        )),
    };
    tight.split_whitespace().map(read).collect()
}

fn is(node: Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

/// All the text directly in an element, which comments may have split.
fn text(node: Node) -> Option<String> {
    let whole: String = node.children().filter(Node::is_text).filter_map(|child| child.text()).collect();
    Some(whole.trim().to_owned()).filter(|text| !text.is_empty())
}

fn child_text(node: Node, name: &str) -> Option<String> {
    node.children().find(|child| is(*child, name)).and_then(text)
}

/// The parser recurses, so depth is bounded before it runs.
fn check_depth(text: &str) -> Result<(), Fault> {
    let mut depth = 0_usize;
    for (_, tag) in tags(text) {
        depth = if tag.starts_with('/') { depth.saturating_sub(1) } else { depth + usize::from(!tag.ends_with('/')) };
        if depth > MAX_DEPTH {
            return Err(format!("is nested over the limit of {MAX_DEPTH} deep").into());
        }
    }
    Ok(())
}

/// What each element's tag holds between its brackets, and the offset of that.
fn tags(whole: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut text = whole;
    std::iter::from_fn(move || {
        loop {
            let (_, rest) = text.split_once('<')?;
            let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")]
                .into_iter()
                .find(|(opening, _)| rest.starts_with(opening));
            if let Some((opening, closing)) = skipped {
                text = rest[opening.len()..].split_once(closing)?.1;
                continue;
            }
            let mut quote = None;
            let end = rest.find(|character| {
                quote = match quote {
                    None => ['"', '\''].contains(&character).then_some(character),
                    Some(open) => (open != character).then_some(open),
                };
                quote.is_none() && character == '>'
            });
            let tag;
            (tag, text) = rest.split_at(end.unwrap_or(rest.len()));
            return Some((whole.len() - rest.len(), tag));
        }
    })
}
