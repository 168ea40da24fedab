//! AIXM 5.1 airspace. Its dates are not read, so every time slice counts.

mod gml;

use roxmltree::Node;

use super::heights::{self, Written};
use super::xml::{Xml, child, child_text, descendants, is, text};
use super::{Options, ZoneFile, arcs};
use crate::airspace::Keep;
use crate::earth::Layer;
use crate::formats::Fault;
use crate::zoning::{Area, Outline, Refusal};
use gml::Geometry;

/// How deep airspaces may be built from one another. Real ones go two deep.
const MAX_DEPTH: usize = 8;
/// The most volumes in a file, counting each again wherever another airspace is built from it.
const MAX_VOLUMES: usize = 200_000;

pub(super) fn is_aixm(root: Node) -> bool {
    let is_in_aixm = |node: Node| node.tag_name().namespace().is_some_and(|name| name.contains("aixm.aero/schema/5"));
    is(root, "AIXMBasicMessage") || root.descendants().any(|node| is(node, "Airspace") && is_in_aixm(node))
}

struct Reader<'a> {
    xml: &'a Xml<'a>,
    geometry: Geometry<'a>,
    options: &'a Options,
    file: &'a mut ZoneFile,
    volumes: usize,
}

pub(super) fn read<'a>(xml: &'a Xml<'a>, options: &'a Options, file: &'a mut ZoneFile) -> Result<(), Fault> {
    file.format = "aixm";
    let root = xml.root();
    let mut reader = Reader { xml, geometry: Geometry::new(root), options, file, volumes: 0 };
    let mut slices = descendants(root, "AirspaceTimeSlice").peekable();
    if slices.peek().is_none() {
        return Err("is AIXM, but has no airspace".into());
    }
    slices.zip(1..).try_for_each(|(slice, number)| reader.slice(slice, number))
}

impl<'a> Reader<'a> {
    fn slice(&mut self, slice: Node<'a, 'a>, number: usize) -> Result<(), Fault> {
        let words: Vec<String> = ["designator", "name"].iter().filter_map(|key| child_text(slice, key)).collect();
        let name = if words.is_empty() { format!("airspace {number}") } else { words.join(" ") };
        let kinds = ["type", "localType"].into_iter().filter_map(|key| child_text(slice, key));
        let classes = kinds.chain(descendants(slice, "classification").filter_map(text)).collect();
        let template = Area { classes, ..Area::new(name, None, Outline::Line(Vec::new())) };
        if descendants(slice, "AirspaceVolume").next().is_none() {
            self.file.notes.add("time slices skipped, as they have no volume", &template.name);
        }
        self.components(slice, &template, None, 0)
    }

    /// Adds the volumes of an airspace. `imposed` are the heights of one that borrows only their outlines.
    fn components(
        &mut self,
        airspace: Node<'a, 'a>,
        template: &Area,
        imposed: Option<Layer>,
        depth: usize,
    ) -> Result<(), Fault> {
        let takes_away = |component: &Node| {
            child_text(*component, "operation")
                .is_some_and(|operation| ["SUBTR", "INTERS"].contains(&operation.as_str()))
        };
        let (mut cuts, mut parts): (Vec<Node>, Vec<Node>) =
            descendants(airspace, "AirspaceGeometryComponent").partition(takes_away);
        let has_overriding_limits = ["minimumLimit", "maximumLimit"]
            .iter()
            .any(|key| descendants(airspace, key).any(|node| text(node).is_some()));
        let mut template = template.clone();
        if !cuts.is_empty() || has_overriding_limits {
            // It is now larger than it should be, which a fence must never be.
            template.keep = Some(Keep::Out);
            self.file.notes.add("airspaces kept out of whole, though a part is cut away", &template.name);
        }
        if parts.is_empty() {
            parts.append(&mut cuts);
        }
        let mut volumes = parts.into_iter().flat_map(|part| descendants(part, "AirspaceVolume"));
        volumes.try_for_each(|volume| self.volume(volume, &template, imposed, depth))
    }

    fn volume(
        &mut self,
        volume: Node<'a, 'a>,
        template: &Area,
        imposed: Option<Layer>,
        depth: usize,
    ) -> Result<(), Fault> {
        self.volumes += 1;
        if self.volumes > MAX_VOLUMES || depth > MAX_DEPTH || self.geometry.is_over_limit() {
            let limits = format!("{MAX_VOLUMES} volumes, {MAX_DEPTH} airspaces built one from another, or vertices");
            return Err(Fault::at(self.xml.line_of(volume), format!("the file goes over the limit of {limits}")));
        }
        let own = heights::layer(limit(volume, "lowerLimit"), limit(volume, "upperLimit"), self.options);
        let area = Area { layer: imposed.unwrap_or(own), ..template.clone() };
        let dependency = descendants(volume, "AirspaceVolumeDependency").next();
        let outcome = match dependency.filter(|_| descendants(volume, "patches").next().is_none()) {
            None => self.outlines(volume, &area),
            Some(dependency) => match self.geometry.target_of(child(dependency, "theAirspace")) {
                Ok(other) => {
                    let is_whole = child_text(dependency, "dependency").as_deref() == Some("FULL_GEOMETRY");
                    return self.components(other, template, imposed.or((!is_whole).then_some(own)), depth + 1);
                }
                Err(reason) => Err(reason),
            },
        };
        if let Err(reason) = outcome {
            let reason = format!("airspace {:?} has no usable outline, as {reason} (see ignore_names)", area.name);
            self.file.areas.push(Area { defect: Some(Refusal { line: None, reason }), ..area });
        }
        Ok(())
    }

    fn outlines(&mut self, volume: Node<'a, 'a>, area: &Area) -> Result<(), String> {
        let mut patches =
            descendants(volume, "patches").flat_map(|all| all.children().filter(Node::is_element)).peekable();
        if patches.peek().is_none() {
            // An airway is the ground within half its width of a line.
            let width = child(volume, "width").filter(|width| text(*width).is_some());
            let (line, width) = child(volume, "centreline").zip(width).ok_or("it has no surface and no centreline")?;
            let error = gml::length(width)? / 2.0 + arcs::GROWTH;
            self.file.areas.push(Area { outline: Outline::Line(self.geometry.curve(line)?), error, ..area.clone() });
        }
        for patch in patches {
            let outline = self.geometry.patch(patch)?;
            let has_arcs = matches!(outline, Outline::Polygon(_)) && self.geometry.take_arcs();
            if has_arcs {
                self.file.notes.add(arcs::NOTE, &area.name);
            }
            self.file.areas.push(Area { outline, error: if has_arcs { arcs::GROWTH } else { 0.0 }, ..area.clone() });
        }
        Ok(())
    }
}

fn limit(volume: Node, key: &str) -> Written {
    let unit = child(volume, key).and_then(|value| value.attribute("uom")).map(String::from);
    let reference = child_text(volume, &format!("{key}Reference"));
    Written { text: child_text(volume, key).unwrap_or_default(), is_number: true, unit, reference }
}
