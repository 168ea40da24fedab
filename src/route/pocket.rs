//! Whether the goal lies in a pocket too tight to fly into, or out of. A search would learn that only by trying everywhere else.

use std::f64::consts::{PI, TAU};

use rustc_hash::FxHashSet;

use super::probe::Probe;
use crate::airspace::Airspace;
use crate::geometry::Pose;
use crate::geometry::dubins::Arc;
use crate::problem::Problem;

/// Of each arc tried, in turn radii.
const STRIDE: f64 = 0.15;
/// Arcs in a row that show a pose to be in the open: well over a full circle.
const OPEN: usize = 60;
/// After this many poses it is no small pocket, and the search must decide.
const MAX_POSES: usize = 30_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pocket {
    NoWayIn,
    /// It can be reached, but not left for a loiter circle.
    NoWayOut,
}

pub(crate) fn pocket(problem: &Problem, airspace: &Airspace) -> Option<Pocket> {
    let (goal, radius) = (problem.goal?, 1.0 / problem.handling().tightest());
    // Short full-rate arcs follow any flyable curve to about this, so the margin is eased by as much.
    let probe = Probe { airspace, clearance: (problem.settings.margin - 0.03 * radius).max(0.0), sag: 0.005 * radius };
    let mut budget = MAX_POSES;
    let mut leads_out = |yaw: f64, is_backward: bool| {
        let (mut stack, mut seen) = (vec![(Pose { position: goal.position, yaw }, 0)], FxHashSet::default());
        while let Some((pose, depth)) = stack.pop() {
            budget = budget.saturating_sub(1);
            let is_at_start = is_backward && (pose.position - problem.start.position).norm() < 0.5 * radius;
            if depth == OPEN || budget == 0 || is_at_start {
                return true;
            }
            for side in [1.0, -1.0, 0.0] {
                let arc = Arc { length: STRIDE * radius, curvature: side / radius };
                let next = pose.advance(arc.length, arc.curvature);
                let cell = ((next.position - goal.position) / (0.2 * arc.length))
                    .push((next.yaw - yaw) / STRIDE)
                    .map(|index| index.round() as i32);
                if seen.insert(cell) && probe.hit(pose, &[arc]).is_none() {
                    stack.push((next, depth + 1));
                }
            }
        }
        false
    };
    let headings = goal.yaw.map_or_else(|| (0..48).map(|step| TAU * f64::from(step) / 48.0).collect(), |yaw| vec![yaw]);
    let mut verdict = Pocket::NoWayIn;
    for yaw in headings {
        // Flying in is flying out, backward.
        if leads_out(yaw + PI, true) {
            verdict = Pocket::NoWayOut;
            if problem.loiter_radius().is_none() || leads_out(yaw, false) {
                return None;
            }
        }
    }
    Some(verdict)
}
