//! A zone that moves, grows or is there only for a time, and the ground that it sweeps.

use std::ops::ControlFlow;

use super::zone::crossing_east;
use super::{Edge, EdgeIndex, Motion, Zone, bounds};
use crate::band::Band;
use crate::geometry::{Point, Rectangle, segment};

/// A polygon with more vertices is asked what it encloses through its index, along a ray this wide, m.
const FEW_VERTICES: usize = 64;
const RAY_WIDTH: f64 = 1e-3;

/// Each has an index of its own, of its outline where it is drawn.
#[derive(Debug)]
pub(crate) struct Transient {
    pub zone: Zone,
    pub motion: Motion,
    pub edges: EdgeIndex,
    /// Of a circle round the outline where it is drawn.
    pub centre: Point,
    pub radius: f64,
}

impl Transient {
    /// `index` is the zone's place in its airspace.
    pub fn new(zone: &Zone, index: usize) -> Self {
        let corners = || zone.chains().flatten().copied();
        let (low, high) = bounds(corners());
        let centre = (low + high) / 2.0;
        let radius = corners().map(|corner| (corner - centre).norm()).fold(0.0, f64::max) + zone.thickness();
        let edges = EdgeIndex::new(zone.edges(index).collect());
        Self { zone: zone.clone(), motion: zone.motion(), edges, centre, radius }
    }

    /// A quick test that it stays more than `reach` from `point` throughout `span`. False proves nothing.
    #[inline]
    pub fn stays_beyond(&self, point: Point, span: Band, reach: f64) -> bool {
        let Some(span) = self.motion.active_in(span) else { return true };
        let within = self.radius + self.motion.widening(span.high) + reach;
        self.offset_from_track(point, span).norm_squared() > within * within
    }

    /// Roughly how far `point` is inside the ground that the zone covers in `span`, m, or would if it were there.
    /// It is negative outside. It guides the way out, and proves nothing.
    pub fn depth(&self, point: Point, span: Band) -> f64 {
        let (shift, widening) = (self.motion.shift(span.low), self.motion.widening(span.high));
        if shift != self.motion.shift(span.high) {
            return self.radius + widening - self.offset_from_track(point, span).norm();
        }
        let drawn = point - shift;
        let nearest = self.edges.nearest(&Rectangle::around(drawn, drawn, 0.0), f64::INFINITY);
        let distance = nearest.map_or(0.0, |(distance, _)| distance);
        widening + if self.encloses(drawn) { distance + 2.0 * self.zone.thickness() } else { -distance }
    }

    fn offset_from_track(&self, point: Point, span: Band) -> Point {
        let [from, to] = [span.low, span.high].map(|time| self.centre + self.motion.shift(time));
        point - segment::nearest_point(from, to, point)
    }

    /// The distance from `shape` to the ground that the zone sweeps in `span`, if that is under `reach`.
    /// It is at most 0 if they meet.
    ///
    /// Each edge sweeps a parallelogram. If the shape meets none of them, no outline ever passes over it. So it stays on
    /// the side that it began on, and its distance from the zone is always at least that from the nearest parallelogram.
    pub fn swept_distance(&self, shape: &Rectangle, span: Band, reach: f64) -> Option<f64> {
        let span = self.motion.active_in(span)?;
        let (middle, half_diagonal) = shape.circle();
        if self.stays_beyond(middle, span, reach + half_diagonal) {
            return None;
        }
        let (first, last) = (self.motion.shift(span.low), self.motion.shift(span.high));
        let widening = self.motion.widening(span.high);
        if self.encloses(middle - first) {
            return Some(-widening);
        }
        let middle_as_drawn = Rectangle::around(middle - first, middle - last, 0.0);
        let measure = |edge: &Edge| distance_to_sweep(shape, edge, [first, last]) - widening;
        self.edges.least_by(&middle_as_drawn, half_diagonal + widening, reach, measure).map(|(distance, _)| distance)
    }

    /// Whether a point is inside its polygon, where that is drawn.
    pub fn encloses(&self, point: Point) -> bool {
        if !self.zone.is_closed() || self.zone.vertex_count() <= FEW_VERTICES {
            return self.zone.encloses_wrongly(point);
        }
        let mut windings = vec![0; self.zone.chains().count()];
        let beyond = Point::new(point.x.max(self.centre.x + self.radius), point.y);
        self.edges.near::<()>(&Rectangle::around(point, beyond, 0.0), RAY_WIDTH, |edge| {
            windings[edge.chain as usize] += crossing_east(edge.ends, point);
            ControlFlow::Continue(())
        });
        self.zone.forbids_windings(windings[0], windings[1..].iter().copied())
    }
}

/// From a shape to the ground that an edge covers in moving from one shift to another.
fn distance_to_sweep(shape: &Rectangle, edge: &Edge, [first, last]: [Point; 2]) -> f64 {
    let [a, b] = edge.ends;
    if a == b {
        return shape.segment_distance(a + first, a + last) - edge.radius;
    }
    let corners = [a + first, b + first, b + last, a + last];
    if surrounds(&corners, shape.circle().0) {
        return -edge.radius;
    }
    let sides = (0..4).map(|side| shape.segment_distance(corners[side], corners[(side + 1) % 4]));
    sides.fold(f64::INFINITY, f64::min) - edge.radius
}

/// Whether a point is strictly inside a convex polygon of either winding.
pub(crate) fn surrounds(corners: &[Point], point: Point) -> bool {
    let next = corners.iter().cycle().skip(1);
    let mut sides = corners.iter().zip(next).filter(|(a, b)| a != b).map(|(a, b)| (b - a).perp(&(point - a)));
    let first = sides.next().unwrap_or(0.0);
    // Rounding can give a polygon with no area the same sign on every side, but only for a point in line with it.
    let (low, high) = bounds(corners.iter().copied());
    first != 0.0 && sides.all(|side| side * first > 0.0) && point >= low && point <= high
}
