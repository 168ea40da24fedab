//! Whether zones wall two points off from each other, whatever the aircraft.
//!
//! Edges whose margins touch are linked. A cycle of links lies wholly on forbidden ground, and it separates
//! two points exactly if it crosses the line between them an odd number of times.

use std::ops::ControlFlow;
use std::time::Instant;

use super::{Airspace, Edge, EdgeIndex, Zone};
use crate::geometry::{Point, Rectangle, segment};

/// Pairs of edges after which it stops looking: about a fifth of a second. A national set has fewer.
const MAX_PAIRS: usize = 3_000_000;

/// The link that closes a wall. Links are tried from narrow to wide, so it is the wall's widest gap.
pub(crate) struct Barrier<'a> {
    pub zones: [&'a Zone; 2],
    /// Metres.
    pub gap: f64,
}

/// Disjoint sets in which each member knows the parity of crossings on the way to its root.
struct ParitySets(Vec<(usize, bool)>);

impl ParitySets {
    fn root(&mut self, mut member: usize) -> (usize, bool) {
        let mut parity = false;
        while self.0[member].0 != member {
            let (parent, step) = self.0[member];
            let (grandparent, next_step) = self.0[parent];
            self.0[member] = (grandparent, step ^ next_step);
            parity ^= step ^ next_step;
            member = grandparent;
        }
        (member, parity)
    }

    /// Whether this link would tell nothing new.
    fn implies(&mut self, a: usize, b: usize, parity: bool) -> bool {
        let ((root_a, to_a), (root_b, to_b)) = (self.root(a), self.root(b));
        root_a == root_b && to_a ^ to_b == parity
    }

    /// Returns whether this link closes an odd cycle.
    fn link(&mut self, a: usize, b: usize, parity: bool) -> bool {
        let ((root_a, to_a), (root_b, to_b)) = (self.root(a), self.root(b));
        let parity = to_a ^ to_b ^ parity;
        if root_a != root_b {
            self.0[root_a] = (root_b, parity);
        }
        root_a == root_b && parity
    }
}

/// The wall between two allowed points that leaves no opening of twice `margin`, if one is found by `deadline`.
pub(crate) fn barrier(airspace: &Airspace, between: [Point; 2], margin: f64, deadline: Instant) -> Option<Barrier<'_>> {
    // Dense outlines would make the links quadratic, so each is simplified and its radius shrunk by the error.
    let error = margin / 50.0;
    let mut edges = Vec::new();
    for (index, zone) in airspace.zones().iter().enumerate().filter(|(_, zone)| !zone.is_transient()) {
        for (chain_index, chain) in zone.chains().enumerate() {
            let closing = (zone.is_closed() || chain.len() == 1).then_some(chain[0]);
            let points: Vec<Point> = chain.iter().copied().chain(closing).collect();
            for pair in segment::simplify(&points, error).windows(2) {
                let radius = zone.thickness() - if pair[1] > pair[0] + 1 { error } else { 0.0 };
                let ends = [points[pair[0]], points[pair[1]]];
                edges.push(Edge {
                    ends,
                    radius,
                    zone: index as u32,
                    chain: chain_index as u32,
                    vertex: edges.len() as u32,
                });
            }
        }
    }
    let mut sets = ParitySets((0..edges.len()).map(|member| (member, false)).collect());
    let found =
        |a: usize, b: usize, gap: f64| Barrier { zones: [a, b].map(|member| airspace.zone_of(&edges[member])), gap };

    // One ring is the commonest wall, and needs no links at all.
    let is_same_chain = |a: &Edge, b: &Edge| (a.zone, a.chain) == (b.zone, b.chain);
    for ring in edges.chunk_by(is_same_chain).filter(|chain| airspace.zone_of(&chain[0]).is_closed()) {
        if ring.iter().filter(|edge| segment::crossing(edge.ends, between).is_some()).count() % 2 == 1 {
            return Some(found(ring[0].vertex as usize, ring[0].vertex as usize, 0.0));
        }
    }

    let index = EdgeIndex::new(edges.iter().map(|edge| Edge { radius: edge.radius.max(0.0), ..*edge }).collect());
    let mut gaps = Vec::new();
    // Most walls stand round one of the points, so those are found even if the pairs run out.
    let mut nearest_first: Vec<&Edge> = edges.iter().collect();
    let distance = |edge: &Edge| between.map(|point| (edge.nearest_point(point) - point).norm() - edge.radius);
    nearest_first.sort_by_cached_key(|edge| distance(edge).into_iter().fold(f64::INFINITY, f64::min) as i64);
    let (mut is_done, mut pairs) = (vec![false; edges.len()], 0);
    for edge in nearest_first {
        if pairs > MAX_PAIRS || Instant::now() > deadline {
            break;
        }
        let a = edge.vertex as usize;
        is_done[a] = true;
        let shape = Rectangle::around(edge.ends[0], edge.ends[1], 0.0);
        let closed = index.near(&shape, edge.radius.max(0.0) + 2.0 * margin, |other| {
            let b = other.vertex as usize;
            if is_done[b] {
                return ControlFlow::Continue(());
            }
            pairs += 1;
            let approach = segment::approach(edge.ends, other.ends);
            // Edges that share an end meet only to within rounding.
            let gap = if approach.distance < 1e-6 { 0.0 } else { approach.distance - edge.radius - edges[b].radius };
            let way =
                [edge.ends[0], edge.ends[0].lerp(&edge.ends[1], approach.fraction), approach.point, other.ends[0]];
            let odd =
                way.windows(2).filter(|leg| segment::crossing([leg[0], leg[1]], between).is_some()).count() % 2 == 1;
            if gap <= 0.0 && sets.link(a, b, odd) {
                return ControlFlow::Break(found(a, b, 0.0));
            } else if gap > 0.0 && gap < 2.0 * margin && !sets.implies(a, b, odd) {
                gaps.push((gap, a, b, odd));
            }
            ControlFlow::Continue(())
        });
        if closed.is_some() {
            return closed;
        }
    }
    gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
    gaps.into_iter().find(|&(_, a, b, odd)| sets.link(a, b, odd)).map(|(gap, a, b, _)| found(a, b, gap))
}
