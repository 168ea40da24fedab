//! The surfaces and curves of GML, as aviation uses it (OGC 12-028).

use std::collections::HashMap;

use roxmltree::Node;

use crate::airspace::MAX_VERTICES;
use crate::earth::{Frame, LatLon, metres_in};
use crate::formats::field::number;
use crate::formats::zones::arcs::Arc;
use crate::formats::zones::xml::{child, child_text, descendants, is, text};
use crate::geometry::{Point, left_of, segment};
use crate::zoning::{Area, Outline, is_closed};

pub(super) struct Geometry<'a> {
    /// Elements by their `gml:id`, and features by their identifier.
    targets: HashMap<String, Node<'a, 'a>>,
    /// All that have been read, as one border may be read for many airspaces.
    vertices: usize,
    has_arcs: bool,
}

/// A stretch of a ring.
enum Member {
    Whole(Vec<LatLon>),
    /// A coast or frontier, of which the ring follows only the part between its neighbours.
    Border(Vec<LatLon>),
}

fn attribute<'a>(node: Node<'a, 'a>, name: &str) -> Option<&'a str> {
    node.attributes().find(|attribute| attribute.name() == name).map(|attribute| attribute.value())
}

fn link<'a>(node: Node<'a, 'a>) -> Option<&'a str> {
    attribute(node, "href")
}

impl<'a> Geometry<'a> {
    pub fn new(root: Node<'a, 'a>) -> Self {
        let by_id = root.descendants().filter_map(|node| Some((attribute(node, "id")?.to_owned(), node)));
        let by_identifier = descendants(root, "identifier").filter_map(|node| Some((text(node)?, node.parent()?)));
        Self { targets: by_id.chain(by_identifier).collect(), vertices: 0, has_arcs: false }
    }

    pub fn is_over_limit(&self) -> bool {
        self.vertices > 10 * MAX_VERTICES
    }

    /// Whether an arc has been read since this was last asked.
    pub fn take_arcs(&mut self) -> bool {
        std::mem::take(&mut self.has_arcs)
    }

    /// What a property links to.
    pub fn target_of(&self, property: Option<Node<'a, 'a>>) -> Result<Node<'a, 'a>, String> {
        let link = property.and_then(link).ok_or("a link is missing")?;
        let key = link.trim_start_matches("urn:uuid:").trim_start_matches('#');
        self.targets.get(key).copied().ok_or_else(|| format!("it refers to {link:?}, which is not in the file"))
    }

    pub fn patch(&mut self, patch: Node<'a, 'a>) -> Result<Outline, String> {
        let exterior = child(patch, "exterior").ok_or("a patch has no exterior")?;
        let holes: Vec<Node> = patch.children().filter(|ring| is(*ring, "interior")).collect();
        if let ([only], true) = (&segments(exterior).collect::<Vec<_>>()[..], holes.is_empty())
            && is(*only, "CircleByCenterPoint")
        {
            let (centre, radius) = self.centre_and_radius(*only)?;
            return Ok(Outline::Circle(centre, radius));
        }
        let rings = [exterior].into_iter().chain(holes).map(|boundary| self.ring(boundary));
        rings.collect::<Result<_, _>>().map(Outline::Polygon)
    }

    fn ring(&mut self, boundary: Node<'a, 'a>) -> Result<Vec<LatLon>, String> {
        let mut members = Vec::new();
        match (child(boundary, "LinearRing"), child(boundary, "Ring")) {
            (Some(ring), _) => members.push(Member::Whole(self.places(ring)?)),
            (None, Some(ring)) => {
                for member in ring.children().filter(|member| is(*member, "curveMember")) {
                    members.push(self.member(member)?);
                }
            }
            (None, None) => return Err("a boundary has no ring".into()),
        }
        let mut ring = Vec::new();
        for (index, member) in members.iter().enumerate() {
            let neighbour = |step: usize| &members[(index + step) % members.len()];
            match (neighbour(members.len() - 1), member, neighbour(1)) {
                (_, Member::Whole(places), _) => ring.extend(places),
                (_, Member::Border(places), _) if members.len() == 1 => ring.extend(places),
                (before, Member::Border(border), after) => ring
                    .extend(stretch(border, [meeting(before, border, End::Last), meeting(after, border, End::First)])?),
            }
        }
        // Each segment repeats the end of the one before, and an arc ends on a computed point.
        ring.extend(ring.first().copied());
        ring.dedup();
        if ring.is_empty() { Err("a ring has no points".into()) } else { Ok(ring) }
    }

    fn member(&mut self, member: Node<'a, 'a>) -> Result<Member, String> {
        let base = child(member, "OrientableCurve").and_then(|curve| child(curve, "baseCurve"));
        match base.unwrap_or(member) {
            property if link(property).is_some() => self.curve(self.target_of(Some(property))?).map(Member::Border),
            property if base.is_some() => self.curve(property).map(Member::Border),
            property => self.curve(property).map(Member::Whole),
        }
    }

    /// The places along all the segments in an element. There is at least one.
    pub fn curve(&mut self, holder: Node<'a, 'a>) -> Result<Vec<LatLon>, String> {
        if descendants(holder, "segments").count() > 1 || descendants(holder, "CompositeCurve").next().is_some() {
            return Err("a curve has several parts or versions".into());
        }
        let mut places = Vec::new();
        for segment in segments(holder) {
            let more = match segment.tag_name().name() {
                "GeodesicString" | "Geodesic" | "LineStringSegment" | "LineString" => self.places(segment)?,
                "ArcByCenterPoint" | "CircleByCenterPoint" => self.arc_by_centre(segment)?.places()?,
                "Arc" | "ArcString" | "Circle" => self.arcs_by_points(segment)?,
                other => return Err(format!("the segment {other} is not understood")),
            };
            self.vertices += more.len();
            if self.is_over_limit() {
                return Err("the file has too many vertices".into());
            }
            places.extend(more);
        }
        if places.is_empty() { Err("a curve has no points".into()) } else { Ok(places) }
    }

    fn places(&self, holder: Node<'a, 'a>) -> Result<Vec<LatLon>, String> {
        let mut places = Vec::new();
        for element in holder.children().filter(Node::is_element) {
            let list = match element.tag_name().name() {
                "pos" | "posList" => element,
                "pointProperty" | "pointRep" => {
                    let point = if link(element).is_some() { self.target_of(Some(element))? } else { element };
                    descendants(point, "pos").next().ok_or("a point has no position")?
                }
                "coordinates" => return Err("it uses gml:coordinates, which AIXM does not allow".into()),
                _ => continue,
            };
            places.extend(positions(list)?);
        }
        Ok(places)
    }

    fn centre_and_radius(&self, segment: Node<'a, 'a>) -> Result<(LatLon, f64), String> {
        let [centre] = self.places(segment)?[..] else { return Err("an arc or circle needs one centre".into()) };
        Ok((centre, length(child(segment, "radius").ok_or("an arc or circle has no radius")?)?))
    }

    /// Angles turn from the first axis toward the second, and the arc runs from the start's to the end's unwrapped.
    fn arc_by_centre(&mut self, segment: Node<'a, 'a>) -> Result<Arc, String> {
        self.has_arcs = true;
        let (centre, radius) = self.centre_and_radius(segment)?;
        let angle = |key: &str| {
            let is_in_degrees =
                child(segment, key)?.attribute("uom").is_none_or(|unit| unit.to_lowercase().starts_with("deg"));
            number(&child_text(segment, key)?).filter(|_| is_in_degrees)
        };
        let (from, to) = match (angle("startAngle"), angle("endAngle"), axes(segment)?) {
            _ if is(segment, "CircleByCenterPoint") => (0.0, 360.0),
            (Some(from), Some(to), Axes::LatLon) => (from, to),
            (Some(from), Some(to), Axes::LonLat) => (90.0 - from, 90.0 - to),
            _ => return Err("an arc needs two angles in degrees".into()),
        };
        Ok(Arc { centre, from, sweep: if from == to { 360.0 } else { to - from }, radii: [radius; 2] })
    }

    /// Each arc is given by its ends and a place between.
    fn arcs_by_points(&mut self, segment: Node<'a, 'a>) -> Result<Vec<LatLon>, String> {
        self.has_arcs = true;
        let given = self.places(segment)?;
        if given.len() < 3 || given.len() % 2 == 0 {
            return Err("an arc needs three points".into());
        }
        let mut places = Vec::new();
        for three in given.windows(3).step_by(2) {
            let frame = Frame::new(three[1]);
            let (first, last) = (frame.to_local(three[0]), frame.to_local(three[2]));
            let centre = left_of(first * last.norm_squared() - last * first.norm_squared()) / (2.0 * first.perp(&last));
            if centre.iter().any(|coordinate| !coordinate.is_finite() || coordinate.abs() > Area::MAX_RADIUS) {
                return Err("an arc's three points are in line".into());
            }
            let (centre, sign) = (frame.to_global(centre), first.perp(&last).signum());
            let [(from, near), (to, far)] = [three[0], three[2]].map(|end| centre.course_to(end));
            let sweep = if is(segment, "Circle") { 360.0 } else { (sign * (to - from)).rem_euclid(360.0) };
            places.extend(Arc { centre, from, sweep: sign * sweep, radii: [near, far] }.places()?);
            if places.len() > MAX_VERTICES {
                return Err("the file has too many vertices".into());
            }
        }
        Ok(places)
    }
}

fn segments<'a>(holder: Node<'a, 'a>) -> impl Iterator<Item = Node<'a, 'a>> {
    let is_segment =
        |node: &Node| is(*node, "LineString") || node.parent().is_some_and(|parent| is(parent, "segments"));
    holder.descendants().filter(Node::is_element).filter(is_segment)
}

/// Metres.
pub(super) fn length(element: Node) -> Result<f64, String> {
    let unit = element.attribute("uom").unwrap_or_default();
    let metres = metres_in(unit).ok_or_else(|| format!("the unit {unit:?} is not understood"))?;
    let length = text(element).as_deref().and_then(number).map(|length| length * metres);
    length
        .filter(|length| (0.0..=Area::MAX_RADIUS).contains(length))
        .ok_or("a length must be from 0 to 2,000 km".into())
}

enum Axes {
    LatLon,
    LonLat,
}

/// The order that the nearest `srsName` gives.
fn axes(element: Node) -> Result<Axes, String> {
    match element.ancestors().find_map(|node| node.attribute("srsName")) {
        Some(name) if name.contains("CRS84") => Ok(Axes::LonLat),
        Some(name) if !["4326", "4258", "4979"].iter().any(|code| name.ends_with(code)) => {
            Err(format!("it is in {name:?}, and only WGS 84 degrees can be read"))
        }
        _ => Ok(Axes::LatLon),
    }
}

fn positions(list: Node) -> Result<Vec<LatLon>, String> {
    let (text, axes) = (text(list).unwrap_or_default(), axes(list)?);
    let numbers: Option<Vec<f64>> = text.split_whitespace().map(number).collect();
    let size = if list.ancestors().find_map(|node| node.attribute("srsDimension")) == Some("3") { 3 } else { 2 };
    let numbers = numbers.filter(|numbers| numbers.len() % size == 0).ok_or("a list of positions is broken")?;
    let place = |position: &[f64]| match axes {
        Axes::LatLon => LatLon::checked(position[0], position[1]),
        Axes::LonLat => LatLon::checked(position[1], position[0]),
    };
    numbers.chunks(size).map(place).collect::<Result<_, _>>().map_err(|reason| format!("a position {reason}"))
}

enum End {
    First,
    Last,
}

/// Where a neighbouring member meets a border. Two borders meet at whichever end of the neighbour is nearer.
fn meeting(neighbour: &Member, border: &[LatLon], end: End) -> LatLon {
    match (neighbour, end) {
        (Member::Whole(places), End::First) => places[0],
        (Member::Whole(places), End::Last) => places[places.len() - 1],
        (Member::Border(places), _) => {
            let ends = [places[0], places[places.len() - 1]];
            if nearest(border, ends[0]).1 < nearest(border, ends[1]).1 { ends[0] } else { ends[1] }
        }
    }
}

/// How many vertices along a border it comes nearest to a place, and how near.
fn nearest(border: &[LatLon], place: LatLon) -> (f64, f64) {
    let frame = Frame::new(place);
    let approaches = border.windows(2).enumerate().map(|(index, edge)| {
        let (a, b) = (frame.to_local(edge[0]), frame.to_local(edge[1]));
        (index as f64 + segment::nearest_fraction(a, b, Point::zeros()), segment::distance(a, b, Point::zeros()))
    });
    approaches.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0.0, f64::INFINITY))
}

/// The part of a border from one place to another, both of which lie on or near it.
fn stretch(border: &[LatLon], ends: [LatLon; 2]) -> Result<Vec<LatLon>, String> {
    if is_closed(border) {
        return Err("it follows a closed border, and does not say which way round".into());
    }
    let [from, to] = ends.map(|end| nearest(border, end).0);
    let at = |along: f64| border[along.floor() as usize].part_way_to(border[along.ceil() as usize], along.fract());
    let mut inner: Vec<LatLon> =
        (from.min(to).ceil() as usize..=from.max(to).floor() as usize).map(|index| border[index]).collect();
    if from > to {
        inner.reverse();
    }
    Ok([vec![at(from)], inner, vec![at(to)]].concat())
}
