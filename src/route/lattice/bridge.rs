//! Three equal intervals that end exactly where they are asked to, which the lattice's own steps would never do.
//!
//! With length L and w = κL at each node, the heading turns by (w₀ + 2w₁ + 2w₂ + w₃)/6. Its mean, which is about the
//! bearing of the chord, turns by (8w₀ + 12w₁ + 6w₂ + w₃)/54. That gives a first estimate, and a way to correct it.

use crate::geometry::{Node, Point, bearing, wrap};
use crate::problem::Limits;

/// The first estimate is rough, so it is given up only if it is over a limit by this factor.
const HOPELESS: f64 = 1.3;
const MAX_CORRECTIONS: usize = 12;
/// The part of its length by which it may miss. The planner closes the rest.
const CLOSE_ENOUGH: f64 = 1e-4;

/// The nodes that lead to `to`, with its heading and curvature, if the aircraft can fly them.
pub(super) fn to_node(from: &Node, to: &Node, limits: Limits) -> Option<[Node; 3]> {
    let to_chord = wrap(bearing(to.pose.position - from.pose.position) - from.pose.yaw);
    let turn = to_chord + wrap(to.pose.yaw - from.pose.yaw - to_chord);
    fit(from, to.pose.position, limits, |mean, length| {
        let (first, last) = (from.curvature * length, to.curvature * length);
        let second = 9.0 * mean - 3.0 * turn - (5.0 * first - 2.0 * last) / 6.0;
        [first, second, 3.0 * turn - (first + last) / 2.0 - second, last]
    })
}

/// The nodes of one clothoid that leads to `point`, if the aircraft can fly it.
pub(super) fn to_point(from: &Node, point: Point, limits: Limits) -> Option<[Node; 3]> {
    fit(from, point, limits, |mean, length| {
        let first = from.curvature * length;
        let rise = 2.0 * mean - first;
        [first, first + rise, first + 2.0 * rise, first + 3.0 * rise]
    })
}

/// `shape` gives w at each node, for a mean turn of the heading and a length.
fn fit(from: &Node, point: Point, limits: Limits, shape: impl Fn(f64, f64) -> [f64; 4]) -> Option<[Node; 3]> {
    let chord = point - from.pose.position;
    let (mut mean, mut length) = (wrap(bearing(chord) - from.pose.yaw), chord.norm());
    for _ in 0..MAX_CORRECTIONS {
        let (curvatures, third) = (shape(mean, length).map(|w| w / length), length / 3.0);
        let shares = curvatures.windows(2).map(|pair| {
            let of_roll_limit = (pair[1] - pair[0]).abs() / (third * limits.max_curvature_rate);
            of_roll_limit.max(pair[1].abs() / limits.max_curvature)
        });
        let share_of_limits = shares.fold(0.0, f64::max);
        if share_of_limits > HOPELESS || !length.is_normal() {
            return None;
        }
        let mut last = *from;
        let nodes = [1, 2, 3].map(|index| {
            last = last.flown_to(last.s + third, curvatures[index]);
            last
        });
        let reached = last.pose.position - from.pose.position;
        if (reached - chord).norm() < CLOSE_ENOUGH * length {
            // A node of the lattice may be just at the turn limit.
            return (share_of_limits < 1.0 + 1e-9).then_some(nodes);
        }
        length *= chord.norm() / reached.norm();
        mean += reached.perp(&chord).atan2(reached.dot(&chord));
    }
    None
}
