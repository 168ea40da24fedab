//! Zones and fences: outlined, filled, named, and with their margin.

use geo::TriangulateEarcut;

use super::canvas::{Canvas, Colour, Layer, Style, fan, ring_edges};
use super::moving::Viewpoint;
use crate::airspace::{Keep, Shape, Zone, bounds, inscribed};
use crate::band::Band;
use crate::flight::Config;
use crate::geometry::{Point, bearing, direction, left_of, wrap};

/// The most vertices that are outlined, and that are also filled and named. The zones nearest the aircraft come first.
const MAX_OUTLINED: usize = 20_000;
const MAX_FILLED: usize = 5_000;
const MAX_NAMES: usize = 60;
const LONGEST_NAME: usize = 30;
/// What a circle counts for, in vertices.
const CIRCLE_VERTICES: usize = 64;
/// The most that one triangle of a rounded corner spans, rad.
const CORNER_STEP: f64 = 0.4;
/// In pens.
pub(super) const NAME_HEIGHT: f64 = 13.0;

struct Look {
    namespace: &'static str,
    outline: Colour,
    margin: Colour,
}

const ZONE: Look = Look { namespace: "zones", outline: [0.96, 0.35, 0.33, 1.0], margin: [0.27, 0.16, 0.18, 1.0] };
const FENCE: Look = Look { namespace: "fence", outline: [0.72, 0.5, 1.0, 1.0], margin: [0.22, 0.18, 0.32, 1.0] };
const FILL: Colour = [0.44, 0.15, 0.16, 1.0];
/// Of a zone that can be flown over or under, or has not begun.
const PART_FILL: Colour = [0.33, 0.2, 0.24, 1.0];
const WALL: Colour = [0.9, 0.3, 0.3, 0.35];
const NAME: Colour = [1.0, 0.85, 0.83, 1.0];

pub(super) fn draw(canvas: &mut Canvas, zones: Vec<&Zone>, &Viewpoint { here, now, config, .. }: &Viewpoint) {
    let margin = config.planner.margin;
    let zones = nearest_first(zones, here);
    let filled: Vec<&Zone> = within(&zones, MAX_FILLED).filter(|zone| cost(zone) <= MAX_OUTLINED).collect();
    let pen = canvas.pen;
    for (keep, look) in [(Keep::Out, ZONE), (Keep::In, FENCE)] {
        let outlined = within(&zones, MAX_OUTLINED).filter(|zone| zone.keep() == keep);
        let style = Style { namespace: look.namespace, layer: Layer::Outlines, colour: look.outline };
        canvas.hairlines(style, outlined.flat_map(|zone| edges(zone, pen)));
        let bold = filled.iter().filter(|zone| zone.keep() == keep).flat_map(|zone| edges(zone, pen));
        canvas.lines(Style { namespace: "outlines", ..style }, 0.7, bold);

        let bands = filled.iter().filter(|zone| zone.keep() == keep).flat_map(|zone| band(zone, margin, pen));
        canvas.fill(Style { namespace: "margins", layer: Layer::Margins, colour: look.margin }, bands);
    }
    let is_partial = |zone: &Zone| is_layer(zone, config) || zone.motion().active.low > now;
    let no_fly = || filled.iter().filter(|zone| zone.keep() == Keep::Out);
    let solid = no_fly().filter(|zone| !is_partial(zone)).flat_map(|zone| inside(zone, pen));
    canvas.fill(Style { namespace: ZONE.namespace, layer: Layer::Zones, colour: FILL }, solid);
    let layers = no_fly().filter(|zone| is_partial(zone)).flat_map(|zone| inside(zone, pen));
    canvas.fill(Style { namespace: ZONE.namespace, layer: Layer::PartZones, colour: PART_FILL }, layers);
    if let Some(limits) = config.heights {
        let shown = Band::between(limits.min.min(0.0), limits.max + limits.vertical_margin);
        let cut = no_fly().map(|zone| (zone, zone.heights().meet(shown))).filter(|(_, band)| !band.is_empty());
        let ends = cut.flat_map(|(zone, band)| edges(zone, pen).into_iter().map(move |end| (end, band)));
        canvas.walls("zone_heights", WALL, ends);
    }
    for zone in filled.iter().take(MAX_NAMES) {
        let colour = if zone.keep() == Keep::In { FENCE.outline } else { NAME };
        canvas.words(
            Style { namespace: "names", layer: Layer::Words, colour },
            NAME_HEIGHT,
            label_place(zone, pen),
            &label(zone, config, now),
            0,
        );
    }
}

fn is_layer(zone: &Zone, config: &Config) -> bool {
    config.heights.is_some() && zone.heights() != Band::ALL
}

/// Its name, and under that any heights and times.
pub(super) fn label(zone: &Zone, config: &Config, now: f64) -> String {
    let Band { low: begins, high: ends } = zone.motion().active;
    let lines = [
        Some(crate::formats::printable(zone.name()).chars().take(LONGEST_NAME).collect()),
        is_layer(zone, config).then(|| heights_in_words(zone.heights())),
        (begins > now).then(|| format!("begins in {:.0} s", begins - now)),
        ends.is_finite().then(|| format!("ends in {:.0} s", (ends - now).max(0.0))),
    ];
    lines.into_iter().flatten().collect::<Vec<_>>().join("\n")
}

fn heights_in_words(Band { low, high }: Band) -> String {
    match (low.is_finite(), high.is_finite()) {
        (true, true) => format!("{low:.0} to {high:.0} m"),
        (true, false) => format!("above {low:.0} m"),
        (false, _) => format!("below {high:.0} m"),
    }
}

fn cost(zone: &Zone) -> usize {
    if matches!(zone.shape(), Shape::Circle { .. }) { CIRCLE_VERTICES } else { zone.vertex_count() }
}

/// Sorted only if some will be left out.
fn nearest_first(mut zones: Vec<&Zone>, here: Point) -> Vec<&Zone> {
    if zones.len() > MAX_NAMES || zones.iter().map(|zone| cost(zone)).sum::<usize>() > MAX_FILLED {
        let distance = |zone: &Zone| {
            zone.chains().flatten().map(|point| (point - here).norm()).fold(f64::INFINITY, f64::min) - zone.thickness()
        };
        zones.sort_by_cached_key(|zone| distance(zone) as i64);
    }
    zones
}

/// The first zones, until they have reached `budget` vertices.
fn within<'a>(zones: &[&'a Zone], budget: usize) -> impl Iterator<Item = &'a Zone> {
    let mut spent = 0;
    zones.iter().copied().take_while(move |zone| {
        let has_room = spent < budget;
        spent += cost(zone);
        has_room
    })
}

fn circle(centre: Point, radius: f64, pen: f64) -> Vec<Point> {
    inscribed(centre, radius, (radius / 800.0).max(pen / 8.0))
}

/// Both ends of each edge.
pub(super) fn edges(zone: &Zone, pen: f64) -> Vec<Point> {
    match zone.shape() {
        Shape::Circle { centre, radius } => ring_edges(&circle(*centre, *radius, pen)).collect(),
        Shape::Polygon(rings) => rings.iter().flat_map(|ring| ring_edges(ring)).collect(),
        Shape::Line(points) => points.windows(2).flatten().copied().collect(),
    }
}

/// Triangles that fill a zone.
pub(super) fn inside(zone: &Zone, pen: f64) -> Vec<Point> {
    match zone.shape() {
        Shape::Circle { centre, radius } => fan(&circle(*centre, *radius, pen)).collect(),
        Shape::Polygon(rings) => {
            let corners = polygon(rings).earcut_triangles_iter().flat_map(|triangle| triangle.to_array());
            corners.map(|corner| Point::new(corner.x, corner.y)).collect()
        }
        Shape::Line(_) => Vec::new(),
    }
}

/// Triangles that cover the ground within `margin` of an outline. They overlap, so they are drawn opaque.
pub(super) fn band(zone: &Zone, margin: f64, pen: f64) -> Vec<Point> {
    let reach = margin + zone.thickness();
    let mut corners = Vec::new();
    for chain in zone.chains() {
        if !zone.is_closed() {
            for end in [chain[0], chain[chain.len() - 1]].into_iter().take(chain.len()) {
                corners.extend(fan(&circle(end, reach.max(pen / 8.0), pen)));
            }
        }
        let edges = if zone.is_closed() { chain.len() } else { chain.len() - 1 };
        for index in 0..edges {
            let [from, to, next] = [0, 1, 2].map(|step| chain[(index + step) % chain.len()]);
            let side = left_of(direction(bearing(to - from))) * reach;
            corners.extend(fan(&[from + side, from - side, to - side, to + side]));
            let turn = wrap(bearing(next - to) - bearing(to - from));
            let mut corner = arc(to, -side * turn.signum(), turn);
            corner.insert(0, to);
            corners.extend(fan(&corner));
        }
    }
    corners
}

/// Points round `centre`, from the end of `spoke` through `turn` radians.
pub(super) fn arc(centre: Point, spoke: Point, turn: f64) -> Vec<Point> {
    let steps = (turn.abs() / CORNER_STEP).ceil().max(1.0);
    (0..=steps as u32)
        .map(|step| centre + direction(bearing(spoke) + turn * f64::from(step) / steps) * spoke.norm())
        .collect()
}

fn polygon(rings: &[Vec<Point>]) -> geo::Polygon {
    let line = |ring: &Vec<Point>| ring.iter().map(|corner| (corner.x, corner.y)).collect();
    geo::Polygon::new(line(&rings[0]), rings[1..].iter().map(line).collect())
}

/// Inside a zone, and just above a fence or a line.
fn label_place(zone: &Zone, pen: f64) -> Point {
    let top = zone.chains().flatten().max_by(|a, b| a.y.total_cmp(&b.y)).copied().unwrap_or_default();
    let above = top + Point::y() * NAME_HEIGHT * pen;
    match (zone.shape(), zone.keep()) {
        (Shape::Circle { centre, .. }, _) => *centre,
        (Shape::Polygon(_), Keep::Out) => {
            let area = |corners: &&[Point]| (corners[1] - corners[0]).perp(&(corners[2] - corners[0])).abs();
            let (low, high) = bounds(zone.chains().flatten().copied());
            let triangles = inside(zone, pen);
            let largest = triangles.chunks_exact(3).max_by(|a, b| area(a).total_cmp(&area(b)));
            let in_largest = largest.map_or(above, |corners| corners.iter().sum::<Point>() / 3.0);
            Some((low + high) / 2.0).filter(|middle| zone.encloses_wrongly(*middle)).unwrap_or(in_largest)
        }
        _ => above,
    }
}
