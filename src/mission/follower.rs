//! An aircraft that follows each leg as tightly as its turn radius allows. Where a fillet fits a corner, it flies that.

use std::f64::consts::PI;

use super::legs::turn_lead;
use super::{Model, Turns};
use crate::geometry::{Node, Point, Pose, Spline, bearing, direction, wrap};

/// Steps per radian of turn.
const STEPS: f64 = 40.0;
/// A turn within this many radians of a half circle has no certain direction.
pub(super) const REVERSAL: f64 = 0.2;

/// A leg, as the aircraft is led along it.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub yaw: f64,
    pub end: Point,
    /// The angle between it and the next, rad.
    pub turn: f64,
}

/// How some legs were flown.
pub(super) struct Followed {
    /// The index of the node at which each is left.
    pub ends: Vec<usize>,
    /// Whether the bias decided any turn.
    pub has_reversal: bool,
}

/// Extends a track along the legs between some points.
pub(super) fn follow_all(track: &mut Spline, points: &[Point], model: &Model, bias: f64) -> Followed {
    let yaws: Vec<f64> = points.windows(2).map(|leg| bearing(leg[1] - leg[0])).collect();
    let mut followed = Followed { ends: Vec::with_capacity(yaws.len()), has_reversal: false };
    for (index, &yaw) in yaws.iter().enumerate() {
        let turn = yaws.get(index + 1).map_or(0.0, |next| wrap(next - yaw).abs());
        followed.has_reversal |= follow(track, Line { yaw, end: points[index + 1], turn }, model, bias);
        followed.ends.push(track.nodes().len() - 1);
    }
    followed
}

/// Extends a track until the aircraft turns for the next leg. `bias` decides the direction of a reversal.
/// Returns whether there was one.
pub(super) fn follow(track: &mut Spline, Line { yaw, end, turn }: Line, model: &Model, bias: f64) -> bool {
    let radius = model.turn_radius;
    let lead = if model.turns == Turns::OverWaypoint { 0.0 } else { turn_lead(radius, turn) };
    let (step, ahead, first) = (radius / STEPS, direction(yaw), track.nodes().len() - 1);
    let mut has_reversal = false;
    loop {
        let Node { pose, .. } = track.last();
        let to_end = end - pose.position;
        let (left, aside) = (ahead.dot(&to_end) - lead, ahead.perp(&to_end));
        if left < 1e-3 * step {
            return has_reversal;
        }
        // The steepest approach from which a full turn still rolls out on the leg, eased at the very end.
        let next_aside = aside - step * wrap(pose.yaw - yaw).sin();
        let approach = (1.0 - (next_aside.abs() / radius).min(1.0)).acos().min(next_aside.abs() / (2.0 * step));
        let change = wrap(yaw + approach.copysign(next_aside) - pose.yaw + bias) - bias;
        has_reversal |= change.abs() > PI - REVERSAL;
        let is_on_leg = aside.abs() < 1e-4 * step && change.abs() < 1e-4;
        let (length, curvature) = if is_on_leg {
            (left, 0.0)
        } else {
            (step.min(left.max(0.05 * step)), change.clamp(-1.0 / STEPS, 1.0 / STEPS) / step)
        };
        // A steady turn is one interval, within each leg.
        if curvature != track.last().curvature || is_on_leg || track.nodes.len() <= first + 2 {
            let rolled = arc(track.last(), 1e-4 * step, curvature);
            let yaw = rolled.pose.yaw - if is_on_leg { wrap(rolled.pose.yaw - yaw) } else { 0.0 };
            track.nodes.push(Node { pose: Pose { yaw, ..rolled.pose }, ..rolled });
            track.nodes.push(track.last());
        }
        let last = track.nodes.len() - 1;
        track.nodes[last] = arc(track.nodes[last], length, curvature);
    }
}

/// The node `length` metres on, at a steady curvature.
fn arc(from: Node, length: f64, curvature: f64) -> Node {
    Node { s: from.s + length, pose: from.pose.advance(length, curvature), curvature }
}
