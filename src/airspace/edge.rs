//! The convex pieces of outlines, and their spatial index.

use std::ops::ControlFlow;

use rstar::{AABB, ParentNode, RStarInsertionStrategy, RTree, RTreeNode, RTreeObject, RTreeParams};

use super::Ray;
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
            is_near: &impl Fn(&AABB<[f64; 2]>) -> bool,
            visit: &mut impl FnMut(&Edge) -> ControlFlow<B>,
        ) -> ControlFlow<B> {
            for child in node.children() {
                match child {
                    RTreeNode::Leaf(edge) if is_near(&edge.envelope()) => visit(edge)?,
                    RTreeNode::Parent(parent) if is_near(&parent.envelope()) => descend(parent, is_near, visit)?,
                    _ => {}
                }
            }
            ControlFlow::Continue(())
        }
        // Most boxes fail the quick test. Its padding is well over rounding, so it drops none that the other keeps.
        let (low, high) = shape.upright_box(reach.abs() * (1.0 + 1e-9) + 1e-6);
        let is_near = |bounds: &AABB<[f64; 2]>| {
            let ([west, south], [east, north]) = (bounds.lower(), bounds.upper());
            let is_apart = (west > high.x) | (south > high.y) | (east < low.x) | (north < low.y);
            !is_apart && gap(shape, bounds) <= reach * reach
        };
        descend(self.0.root(), &is_near, &mut visit).break_value()
    }

    /// Replaces `edges` with those within `reach` of `shape`.
    pub fn gather(&self, shape: &Rectangle, reach: f64, edges: &mut Vec<Edge>) {
        edges.clear();
        self.near::<()>(shape, reach, |edge| {
            if edge.distance(shape) <= reach {
                edges.push(*edge);
            }
            ControlFlow::Continue(())
        });
    }

    /// The edge nearest to `shape` and its distance, if that is under `reach`.
    pub fn nearest(&self, shape: &Rectangle, reach: f64) -> Option<(f64, &Edge)> {
        self.least_by(shape, 0.0, reach, |edge| edge.distance(shape))
    }

    /// The edge with the least `measure`, and that, if it is under `reach`.
    /// No edge may measure less than its distance from `shape` by more than `slack`.
    pub fn least_by(
        &self,
        shape: &Rectangle,
        slack: f64,
        reach: f64,
        measure: impl Fn(&Edge) -> f64,
    ) -> Option<(f64, &Edge)> {
        let mut best = (reach, None);
        let bound = |bounds: &AABB<[f64; 2]>| match gap(shape, bounds) {
            0.0 => f64::NEG_INFINITY,
            squared => squared.sqrt() - slack,
        };
        least(self.0.root(), &bound, &measure, &mut best);
        best.1.map(|edge| (best.0, edge))
    }

    /// The first edge that a ray comes within `clearance` of, and how far along, if that is under `length`.
    pub fn first_hit(&self, ray: Ray, length: f64, clearance: f64) -> Option<(f64, &Edge)> {
        // A component of zero would make 0/0 on the side of a box.
        let per_metre = ray.direction.map(|component| 1.0 / component.abs().max(1e-200).copysign(component));
        let enters_box = |bounds: &AABB<[f64; 2]>| {
            let to_low = (Point::from(bounds.lower()) - ray.origin).add_scalar(-clearance).component_mul(&per_metre);
            let to_high = (Point::from(bounds.upper()) - ray.origin).add_scalar(clearance).component_mul(&per_metre);
            let enters = to_low.x.min(to_high.x).max(to_low.y.min(to_high.y));
            let leaves = to_low.x.max(to_high.x).min(to_low.y.max(to_high.y));
            if enters <= leaves && leaves >= 0.0 { enters } else { f64::INFINITY }
        };
        let mut best = (length, None);
        least(self.0.root(), &enters_box, &|edge| ray.entry(edge, clearance), &mut best);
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
