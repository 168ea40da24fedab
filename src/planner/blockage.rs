//! Where a path comes near an outline. It is quick and rough, and proves nothing.

use crate::airspace::Airspace;
use crate::geometry::{Node, Spline};
use crate::route::Probe;
use crate::trajectory::Trajectory;

/// Metres, to which clearances are measured.
const SAG: f64 = 0.1;
/// Metres, to which the ends of a span are found.
const RESOLUTION: f64 = 20.0;

/// The first and last distances along a path at which an outline is within about `reach`.
pub(super) fn span_within(path: &Spline, airspace: &Airspace, reach: f64) -> Option<[f64; 2]> {
    let probe = Probe { airspace, clearance: reach, sag: SAG };
    let is_near = |[from, to]: &[Node; 2]| !probe.is_clear(from, to);
    let mut near = path.nodes().windows(2).map(|pair| [pair[0], pair[1]]).filter(is_near);
    let first = near.next()?;
    let last = near.next_back().unwrap_or(first);
    let end_of = |mut interval: [Node; 2], end: usize| {
        while interval[1].s - interval[0].s > RESOLUTION {
            let middle = interval[0].halfway_to(&interval[1]);
            let halves = [[interval[0], middle], [middle, interval[1]]];
            interval = if is_near(&halves[end]) { halves[end] } else { halves[1 - end] };
        }
        interval[end].s
    };
    Some([end_of(first, 0), end_of(last, 1)])
}

/// Whether a trajectory is so plainly inside the margin that no patch need be made to show it.
pub(super) fn is_blocked(trajectory: &Trajectory, airspace: &Airspace, margin: f64) -> bool {
    let probe = Probe { airspace, clearance: margin - SAG, sag: SAG };
    let is_near = |pair: &[Node]| !probe.is_clear(&pair[0], &pair[1]);
    trajectory.loiter().is_some_and(|loiter| airspace.room(loiter.centre) < loiter.radius + margin)
        || (margin > SAG && trajectory.spline.nodes().windows(2).any(is_near))
}
