//! Mesh refinement in space and time: splitting an interval shrinks both its patch and the ground that a zone sweeps.

use super::Timetable;
use crate::airspace::{Airspace, Transient};
use crate::envelope::Interval;
use crate::geometry::{Node, Rectangle, Spline};
use crate::mesh::{RefineError, Refiner};
use crate::problem::Problem;

/// Metres to spare, so that a verdict survives integrating the nodes again.
const ROUNDING: f64 = 1e-3;
/// Metres. No shorter interval is split.
const SHORTEST: f64 = 0.01;

/// A mesh that `standing` finds clear, split further until no patch meets a transient zone either.
pub(crate) fn refine_in_time(
    path: Spline,
    problem: &Problem,
    airspace: &Airspace,
    standing: &Refiner,
) -> Result<Spline, RefineError> {
    if airspace.transients.is_empty() {
        return Ok(path);
    }
    let mut splitter = Splitter::new(problem, path.first());
    for pair in path.nodes().windows(2) {
        splitter
            .reach(pair[1], airspace, |_, _, _| true, |a, b| standing.is_clear(a, b))
            .map_err(|(error, _)| error)?;
    }
    Ok(splitter.mesh)
}

/// Builds a refined mesh, one interval of a coarser one at a time.
pub(crate) struct Splitter {
    pub mesh: Spline,
    timetable: Timetable,
    /// At the last node.
    time: f64,
    margin: f64,
    max_nodes: usize,
}

impl Splitter {
    pub fn new(problem: &Problem, first: Node) -> Self {
        Self {
            mesh: Spline { nodes: vec![first] },
            timetable: Timetable::new(problem),
            time: problem.start_time,
            margin: problem.settings.margin + ROUNDING,
            max_nodes: problem.settings.max_nodes,
        }
    }

    /// Carries the mesh on to `end`. `applies` picks the transient zones that count between two nodes, and `is_clear`
    /// tests each new part against the standing ones. An error names the transient zone to blame, if one is.
    pub fn reach<'a>(
        &mut self,
        end: Node,
        airspace: &'a Airspace,
        applies: impl Fn(&Transient, &Node, &Node) -> bool,
        is_clear: impl Fn(&Node, &Node) -> bool,
    ) -> Result<(), (RefineError, Option<&'a Transient>)> {
        let (mut pending, mut is_split) = (vec![end], false);
        while let Some(&next) = pending.last() {
            let last = self.mesh.last();
            let curve = last.curve_to(&next);
            let due = self.time + self.timetable.duration(&curve);
            let span = self.timetable.span(self.time, due);
            let patch = ellipse_box(&last, &next);
            let meets = |zone: &&Transient| {
                zone.swept_distance(&patch, span, self.margin).is_some() && applies(zone, &last, &next)
            };
            let blocker = airspace.transients.iter().map(|zone| &**zone).find(meets);
            if self.mesh.nodes.len() + pending.len() > self.max_nodes {
                return Err((RefineError::NodeLimit, blocker));
            } else if blocker.is_none() && (!is_split || is_clear(&last, &next)) {
                self.mesh.nodes.extend(pending.pop());
                self.time = due;
            } else if curve.length < SHORTEST {
                return Err((RefineError::PathTooClose, blocker));
            } else {
                pending.push(last.halfway_to(&next));
                is_split = true;
            }
        }
        Ok(())
    }
}

/// A box that holds the curve from one node toward the next and its patch, whatever the turn limit.
pub(crate) fn ellipse_box(from: &Node, to: &Node) -> Rectangle {
    let curve = from.curve_to(to);
    Interval { start: curve.start, end: curve.end(), length: curve.length, max_curvature: 1.0 }.loose_patch()
}
