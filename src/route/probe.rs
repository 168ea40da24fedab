//! Whether a Dubins path is clear.

use std::ops::ControlFlow;

use crate::airspace::{Airspace, Edge};
use crate::geometry::dubins::{Arc, Dubins};
use crate::geometry::{Pose, Rectangle};

/// What stops a path.
pub(super) struct Hit {
    pub edge: Edge,
    /// Roughly how far along the path, m.
    pub along: f64,
}

pub(super) struct Probe<'a> {
    pub airspace: &'a Airspace,
    /// The distance to keep, m.
    pub clearance: f64,
    /// The error allowed in taking chords for an arc, m.
    pub sag: f64,
}

impl Probe<'_> {
    pub fn hit(&self, start: Pose, path: &Dubins) -> Option<Hit> {
        let (mut pose, mut flown) = (start, 0.0);
        for arc in path.0.iter().filter(|arc| arc.length > 0.0) {
            let end = pose.advance(arc.length, arc.curvature);
            let hit = if arc.curvature == 0.0 {
                let first = self.airspace.edges.first_along(pose.position, end.position, self.clearance);
                first.map(|(along, edge)| Hit { edge: *edge, along })
            } else {
                self.arc_hit(pose, end, *arc)
            };
            if let Some(hit) = hit {
                return Some(Hit { along: hit.along + flown, ..hit });
            }
            (pose, flown) = (end, flown + arc.length);
        }
        None
    }

    /// Halves the arc wherever the box around it is not clear.
    fn arc_hit(&self, start: Pose, end: Pose, arc: Arc) -> Option<Hit> {
        let sag = arc.curvature.abs() * arc.length * arc.length / 8.0;
        if arc.length * arc.curvature.abs() < 1.6 {
            let is_fine = sag <= self.sag;
            let shape = Rectangle::around(start.position, end.position, if is_fine { 0.0 } else { sag });
            let close = |edge: &Edge| {
                if edge.distance(&shape) <= self.clearance {
                    ControlFlow::Break(*edge)
                } else {
                    ControlFlow::Continue(())
                }
            };
            let edge = self.airspace.edges.near(&shape, self.clearance, close)?;
            if is_fine {
                return Some(Hit { edge, along: 0.0 });
            }
        }
        let half = Arc { length: arc.length / 2.0, ..arc };
        let middle = start.advance(half.length, half.curvature);
        self.arc_hit(start, middle, half)
            .or_else(|| self.arc_hit(middle, end, half).map(|hit| Hit { along: hit.along + half.length, ..hit }))
    }
}
