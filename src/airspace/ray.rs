//! Where a ray or a circle first comes too near an edge.

use super::Edge;
use crate::geometry::{Point, left_of};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ray {
    pub origin: Point,
    /// Unit vector.
    pub direction: Point,
}

impl Ray {
    /// How far along it first comes within `clearance` of `edge`. Infinite if it never does.
    pub(super) fn entry(&self, edge: &Edge, clearance: f64) -> f64 {
        let reach = edge.radius + clearance;
        // In the ray's frame: x along it, and y to its left.
        let [a, b] = edge.ends.map(|end| end - self.origin).map(|end| self.local(end));
        if a.y.min(b.y) >= reach || a.y.max(b.y) <= -reach {
            return f64::INFINITY;
        }
        // The widened edge is convex, so the line meets it in one span: between the extremes found on its parts.
        let (mut enters, mut leaves) = (f64::INFINITY, f64::NEG_INFINITY);
        let mut include = |along: f64| {
            enters = enters.min(along);
            leaves = leaves.max(along);
        };
        for end in [a, b].into_iter().filter(|end| end.y.abs() < reach) {
            let half_chord = ((reach - end.y) * (reach + end.y)).sqrt();
            include(end.x - half_chord);
            include(end.x + half_chord);
        }
        if let Some(normal) = left_of(b - a).try_normalize(0.0) {
            for shift in [normal * reach, -normal * reach] {
                let (from, to) = (a + shift, b + shift);
                if (from.y > 0.0) != (to.y > 0.0) {
                    include(from.x + (to.x - from.x) * from.y / (from.y - to.y));
                }
            }
        }
        if leaves > 0.0 { enters.max(0.0) } else { f64::INFINITY }
    }

    fn local(&self, offset: Point) -> Point {
        Point::new(self.direction.dot(&offset), self.direction.perp(&offset))
    }
}

impl Edge {
    /// Calls `visit` with points at which a circle is `clearance` from this edge or nearer, as offsets from its centre.
    /// They include every point at which it crosses that distance.
    pub fn meet_circle(&self, centre: Point, radius: f64, clearance: f64, mut visit: impl FnMut(Point)) {
        let reach = self.radius + clearance;
        let [a, b] = self.ends.map(|end| end - centre);
        for end in [a, b] {
            let apart = end.norm();
            if apart > (radius - reach).abs() && apart < radius + reach {
                let along = (apart + (radius - reach) * (radius + reach) / apart) / 2.0;
                let across = ((radius - along) * (radius + along)).max(0.0).sqrt();
                visit((end * along + left_of(end) * across) / apart);
                visit((end * along - left_of(end) * across) / apart);
            }
        }
        let Some(axis) = (b - a).try_normalize(0.0) else { return };
        let span = axis.dot(&a)..=axis.dot(&b);
        for across in [axis.perp(&a) + reach, axis.perp(&a) - reach].into_iter().filter(|y| y.abs() < radius) {
            let half_chord = ((radius - across) * (radius + across)).sqrt();
            for along in [half_chord, -half_chord].into_iter().filter(|along| span.contains(along)) {
                visit(axis * along + left_of(axis) * across);
            }
        }
    }
}
