//! The edges of zones and fences. A line that starts on open ground and keeps off them stays on it.

use rstar::primitives::Line;
use rstar::{AABB, RTree};

use crate::geometry::{Point, segment};

#[derive(Default)]
pub(super) struct Outlines {
    edges: Vec<[Point; 2]>,
    index: RTree<Line<[f64; 2]>>,
    /// Goes up with each change.
    pub version: u64,
}

impl Outlines {
    pub fn replace(&mut self, mut edges: Vec<[Point; 2]>) {
        edges.retain(|ends| ends.iter().copied().all(crate::geometry::in_range));
        if edges != self.edges {
            self.index = RTree::bulk_load(edges.iter().map(|&[a, b]| Line::new(a.into(), b.into())).collect());
            self.edges = edges;
            self.version += 1;
        }
    }

    pub fn len(&self) -> usize {
        self.edges.len()
    }

    /// Whether every edge is more than `clearance` from the line.
    pub fn are_clear_of(&self, [a, b]: [Point; 2], clearance: f64) -> bool {
        let reach = Point::repeat(clearance);
        let bounds = AABB::from_corners((a.inf(&b) - reach).into(), (a.sup(&b) + reach).into());
        let mut near = self.index.locate_in_envelope_intersecting(bounds);
        near.all(|edge| segment::approach([a, b], [edge.from.into(), edge.to.into()]).distance > clearance)
    }
}
