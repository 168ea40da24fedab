//! The convex pieces of outlines, and their spatial index.

use std::ops::ControlFlow;

use rstar::{AABB, ParentNode, RStarInsertionStrategy, RTree, RTreeNode, RTreeObject, RTreeParams};

use crate::geometry::{Point, Rectangle, segment};

/// The ground within `radius` of a segment. A circle is an edge whose ends coincide.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub ends: [Point; 2],
    pub radius: f64,
    pub zone: u32,
    /// Which of the zone's chains it belongs to.
    pub chain: u32,
    /// The index of its first end in that chain.
    pub vertex: u32,
}

impl Edge {
    pub fn nearest_point(&self, point: Point) -> Point {
        segment::nearest_point(self.ends[0], self.ends[1], point)
    }

    /// Negative inside the radius.
    pub fn distance(&self, shape: &Rectangle) -> f64 {
        shape.segment_distance(self.ends[0], self.ends[1]) - self.radius
    }
}

impl RTreeObject for Edge {
    type Envelope = AABB<[f64; 2]>;

    fn envelope(&self) -> Self::Envelope {
        let [a, b] = self.ends;
        AABB::from_corners(a.inf(&b).add_scalar(-self.radius).into(), a.sup(&b).add_scalar(self.radius).into())
    }
}

#[derive(Debug)]
struct Fanout;

impl RTreeParams for Fanout {
    const MIN_SIZE: usize = 2;
    const MAX_SIZE: usize = 4;
    const REINSERTION_COUNT: usize = 1;
    type DefaultInsertionStrategy = RStarInsertionStrategy;
}

#[derive(Debug)]
pub(crate) struct EdgeIndex(RTree<Edge, Fanout>);

fn gap(shape: &Rectangle, bounds: &AABB<[f64; 2]>) -> f64 {
    shape.squared_gap_to_box(bounds.lower().into(), bounds.upper().into())
}

impl EdgeIndex {
    pub fn new(edges: Vec<Edge>) -> Self {
        Self(RTree::bulk_load_with_params(edges))
    }

    /// Visits every edge within `reach` of `shape`, and some that are farther.
    pub fn near<B>(&self, shape: &Rectangle, reach: f64, mut visit: impl FnMut(&Edge) -> ControlFlow<B>) -> Option<B> {
        fn descend<B>(
            node: &ParentNode<Edge>,
            shape: &Rectangle,
            squared: f64,
            visit: &mut impl FnMut(&Edge) -> ControlFlow<B>,
        ) -> ControlFlow<B> {
            for child in node.children() {
                if gap(shape, &child.envelope()) <= squared {
                    match child {
                        RTreeNode::Leaf(edge) => visit(edge)?,
                        RTreeNode::Parent(parent) => descend(parent, shape, squared, visit)?,
                    }
                }
            }
            ControlFlow::Continue(())
        }
        descend(self.0.root(), shape, reach * reach, &mut visit).break_value()
    }

    /// The edge nearest to `shape` and its distance, if that is under `reach`.
    pub fn nearest(&self, shape: &Rectangle, reach: f64) -> Option<(f64, &Edge)> {
        let mut best = (reach, None);
        let bound = |bounds: &AABB<[f64; 2]>| match gap(shape, bounds) {
            0.0 => f64::NEG_INFINITY,
            squared => squared.sqrt(),
        };
        least(self.0.root(), &bound, &|edge| edge.distance(shape), &mut best);
        best.1.map(|edge| (best.0, edge))
    }

    /// An edge that comes within `reach` of the segment from `a` to `b`: about the first on the way, and how far along.
    pub fn first_along(&self, a: Point, b: Point, reach: f64) -> Option<(f64, &Edge)> {
        let (shape, length) = (Rectangle::around(a, b, 0.0), (b - a).norm());
        let axis = (b - a) / length.max(1e-100);
        let bound = |bounds: &AABB<[f64; 2]>| {
            let (low, high) = (Point::from(bounds.lower()), Point::from(bounds.upper()));
            let begins = axis.dot(&((low + high) / 2.0 - a)) - axis.abs().dot(&(high - low)) / 2.0;
            if gap(&shape, bounds) <= reach * reach { begins } else { f64::INFINITY }
        };
        let along = |edge: &Edge| {
            let approach = segment::approach([a, b], edge.ends);
            if approach.distance - edge.radius <= reach { approach.fraction * length } else { f64::INFINITY }
        };
        let mut best = (f64::INFINITY, None);
        least(self.0.root(), &bound, &along, &mut best);
        best.1.map(|edge| (best.0, edge))
    }
}

/// Branch and bound: lowers `best` to the least `value` of any edge, given a lower `bound` for the edges in a box.
fn least<'a>(
    node: &'a ParentNode<Edge>,
    bound: &impl Fn(&AABB<[f64; 2]>) -> f64,
    value: &impl Fn(&Edge) -> f64,
    best: &mut (f64, Option<&'a Edge>),
) {
    for children in node.children().chunks(8) {
        let (mut order, mut count) = ([(0.0, 0); 8], 0);
        for (index, child) in children.iter().enumerate() {
            let bound = bound(&child.envelope());
            if bound < best.0 {
                order[count] = (bound, index);
                count += 1;
            }
        }
        order[..count].sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for &(at_least, index) in &order[..count] {
            match &children[index] {
                _ if at_least >= best.0 => break,
                RTreeNode::Parent(parent) => least(parent, bound, value, best),
                RTreeNode::Leaf(edge) => {
                    let value = value(edge);
                    if value < best.0 {
                        *best = (value, Some(edge));
                    }
                }
            }
        }
    }
}
