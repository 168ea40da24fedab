//! The part of the proof that is about the aircraft: the path can be flown, and its patches hold every curve.

use super::{LIMIT_ROUNDING, POSITION_TOLERANCE, Patch, Violation, YAW_TOLERANCE};
use crate::band::Band;
use crate::envelope::Interval;
use crate::geometry::{Clothoid, Spline, in_range, wrap};
use crate::problem::{Handling, Overstep, Problem};
use crate::trajectory::Trajectory;

/// The patches of a path that the problem's aircraft can fly.
pub(super) fn patches_if_flyable(trajectory: &Trajectory, problem: &Problem) -> Result<Vec<Patch>, Violation> {
    let (spline, handling) = (&trajectory.spline, problem.handling());
    check_flyable(spline, &handling)?;
    // A circle takes every course.
    let tightest_circle = handling.everywhere().max_curvature * (1.0 + LIMIT_ROUNDING);
    if trajectory.loiters && spline.last().curvature.abs() > tightest_circle {
        return Err(Violation::TurnsTooTightly { node: spline.nodes.len() - 1 });
    }
    Ok(cover(spline, &handling))
}

/// Every comparison is written so that NaN fails it.
pub(crate) fn check_flyable(spline: &Spline, handling: &Handling) -> Result<(), Violation> {
    for (index, node) in spline.nodes.iter().enumerate() {
        let in_order = match index.checked_sub(1) {
            None => node.s == 0.0,
            Some(before) => {
                let curve = spline.nodes[before].curve_to(node);
                curve.length > 0.0 && curve.length * curve.peak_curvature() <= Clothoid::MAX_TURN
            }
        };
        if !(in_order
            && node.s <= 1e9
            && in_range(node.pose.position)
            && node.pose.yaw.abs() <= 1e6
            && node.curvature.is_finite())
        {
            return Err(Violation::Malformed { node: index });
        }
        if node.curvature.abs() > handling.on(node.pose.yaw).max_curvature * (1.0 + LIMIT_ROUNDING) {
            return Err(Violation::TurnsTooTightly { node: index });
        }
    }
    let mut flown = spline.first().pose;
    for (interval, curve) in spline.intervals().enumerate() {
        let violation = |overstep| match overstep {
            Overstep::Turn => Violation::TurnsTooTightly { node: interval },
            Overstep::Roll => Violation::RollsTooFast { interval },
        };
        handling.check(&curve).map_err(violation)?;
        if flown.yaw != curve.start.yaw {
            handling.check(&Clothoid { start: flown, ..curve }).map_err(violation)?;
        }
        let (end, next) = (curve.end(), spline.nodes[interval + 1].pose);
        // Misses that are each allowed could add up to a corner, so the path is also flown whole.
        flown = if flown == curve.start { end } else { Clothoid { start: flown, ..curve }.end() };
        for reached in [end, flown] {
            let (distance, angle) = ((reached.position - next.position).norm(), wrap(reached.yaw - next.yaw).abs());
            if !(distance <= POSITION_TOLERANCE && angle <= YAW_TOLERANCE) {
                return Err(Violation::MissesNode { interval, distance, angle });
            }
        }
    }
    Ok(())
}

/// Patches for every interval. The clothoid is itself one of the interval's curves, so no envelope is empty.
pub(crate) fn cover(spline: &Spline, handling: &Handling) -> Vec<Patch> {
    let _span = tracing::trace_span!("patches").entered();
    let max_curvature = handling.tightest() * (1.0 + LIMIT_ROUNDING);
    let mut patches = Vec::with_capacity(spline.nodes.len());
    for (index, curve) in spline.intervals().enumerate() {
        let stated =
            Interval { start: curve.start, end: spline.nodes[index + 1].pose, length: curve.length, max_curvature };
        patches.push(Patch { interval: index, rectangle: stated.patch(), heights: Band::ALL });
        // A curve that misses its node, however slightly, belongs to another interval.
        let end = curve.end();
        let miss = (end.position - stated.end.position).norm() + (end.yaw - stated.end.yaw).abs() * curve.length;
        if miss > stated.rounding() / 2.0 {
            patches.push(Patch { interval: index, rectangle: Interval { end, ..stated }.patch(), heights: Band::ALL });
        }
    }
    patches
}
