//! Whether a piece of a route is clear.

use std::ops::ControlFlow;

use crate::airspace::{Airspace, Edge, Ray};
use crate::geometry::dubins::Arc;
use crate::geometry::{Node, Point, Pose, Rectangle, direction};

/// Radians. A curve that turns no more than this stays beside its chord, and does not pass either end of it.
const GENTLE_TURN: f64 = 1.5;

/// What stops a path.
pub(super) struct Hit {
    pub edge: Edge,
    /// Roughly how far along the path, m.
    pub along: f64,
}

pub(crate) struct Probe<'a> {
    pub airspace: &'a Airspace,
    /// The distance to keep, m.
    pub clearance: f64,
    /// The error allowed in taking chords for a curve, m.
    pub sag: f64,
}

/// What the box round a curve shows.
enum Finding {
    Clear,
    Blocked(Edge),
    /// Its halves must be tested.
    Unsure,
}

impl Probe<'_> {
    pub(super) fn hit(&self, start: Pose, arcs: &[Arc]) -> Option<Hit> {
        let (mut pose, mut flown) = (start, 0.0);
        for arc in arcs.iter().filter(|arc| arc.length > 0.0) {
            let end = pose.advance(arc.length, arc.curvature);
            let hit =
                if arc.curvature == 0.0 { self.line_hit(pose, arc.length) } else { self.arc_hit(pose, end, *arc) };
            if let Some(hit) = hit {
                return Some(Hit { along: hit.along + flown, ..hit });
            }
            pose = end;
            flown += arc.length;
        }
        None
    }

    /// Whether the clothoid between two nodes is clear.
    pub fn is_clear(&self, from: &Node, to: &Node) -> bool {
        let curve = from.curve_to(to);
        match self.look([from.pose.position, to.pose.position], curve.length, curve.peak_curvature()) {
            Finding::Clear => true,
            Finding::Blocked(_) => false,
            Finding::Unsure => {
                let middle = from.halfway_to(to);
                self.is_clear(&middle, to) && self.is_clear(from, &middle)
            }
        }
    }

    fn line_hit(&self, start: Pose, length: f64) -> Option<Hit> {
        let ray = Ray { origin: start.position, direction: direction(start.yaw) };
        self.airspace.edges.first_hit(ray, length, self.clearance).map(|(along, edge)| Hit { edge: *edge, along })
    }

    fn arc_hit(&self, start: Pose, end: Pose, arc: Arc) -> Option<Hit> {
        match self.look([start.position, end.position], arc.length, arc.curvature.abs()) {
            Finding::Clear => None,
            Finding::Blocked(edge) => Some(Hit { edge, along: 0.0 }),
            Finding::Unsure => {
                let half = Arc { length: arc.length / 2.0, ..arc };
                let middle = start.advance(half.length, half.curvature);
                let later = || self.arc_hit(middle, end, half).map(|hit| Hit { along: hit.along + half.length, ..hit });
                self.arc_hit(start, middle, half).or_else(later)
            }
        }
    }

    /// Tests a curve of this length and greatest curvature by its chord, from which it strays at most κl²/8.
    fn look(&self, [start, end]: [Point; 2], length: f64, curvature: f64) -> Finding {
        if length * curvature > GENTLE_TURN {
            return Finding::Unsure;
        }
        let sag = curvature * length * length / 8.0;
        let doubt = if sag <= self.sag { 0.0 } else { sag };
        let (chord, mut finding) = (Rectangle::around(start, end, 0.0), Finding::Clear);
        let blocked = self.airspace.edges.near(&chord, self.clearance + doubt, |edge| {
            let spare = edge.distance(&chord) - self.clearance;
            if spare <= -doubt {
                return ControlFlow::Break(Finding::Blocked(*edge));
            } else if spare <= doubt {
                finding = Finding::Unsure;
            }
            ControlFlow::Continue(())
        });
        blocked.unwrap_or(finding)
    }
}
