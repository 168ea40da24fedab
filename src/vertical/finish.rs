//! From a path and a profile to a certified plan.

use super::taut::{Bend, Profile};
use super::{NO_PROFILE, Scene};
use crate::band::Band;
use crate::certificate::{CertifiedPlan, certify_in_height};
use crate::envelope::Interval;
use crate::geometry::{Node, Spline};
use crate::planner::Failure;
use crate::trajectory::Trajectory;

/// Metres. A bend this near a node is moved onto it, and no shorter interval is split.
const SLIVER: f64 = 2e-3;
/// Metres to spare, so that a verdict survives integrating the nodes again.
const ROUNDING: f64 = 1e-6;

pub(super) fn certified(scene: &Scene, trajectory: &Trajectory, profile: &Profile) -> Result<CertifiedPlan, Failure> {
    let (nodes, profile) = with_nodes_at_bends(&trajectory.spline, profile);
    // Integrating from the start makes every interval end exactly on its node.
    let spline = Spline { nodes: refined(scene, nodes, &profile)? }.between(0.0, f64::INFINITY);
    let z = spline.nodes().iter().map(|node| profile.at(node.s)).collect();
    let whole = Trajectory { spline, ..trajectory.clone() };
    certify_in_height(whole, z, scene.problem, scene.heights, scene.sky.airspace).map_err(|violation| {
        tracing::debug!(%violation, "profile rejected");
        NO_PROFILE
    })
}

fn with_nodes_at_bends(path: &Spline, profile: &Profile) -> (Vec<Node>, Profile) {
    let (mut nodes, mut bends) = (path.nodes().to_vec(), Vec::new());
    for &Bend { s, z } in &profile.0 {
        let after = nodes.partition_point(|node| node.s < s);
        let neighbours = &nodes[after.saturating_sub(1)..nodes.len().min(after + 1)];
        let near = neighbours.iter().map(|node| node.s).find(|near| (near - s).abs() < SLIVER);
        if near.is_none() {
            nodes.insert(after, path.at(s));
        }
        bends.push(Bend { s: near.unwrap_or(s), z });
    }
    bends.dedup_by(|later, first| later.s == first.s);
    (nodes, Profile(bends))
}

/// Splits each interval until its patch is clear in its band of heights. That makes both the patch and the band smaller.
fn refined(scene: &Scene, mut pending: Vec<Node>, profile: &Profile) -> Result<Vec<Node>, Failure> {
    let (settings, max_curvature) = (&scene.problem.settings, scene.problem.limits().max_curvature);
    pending.reverse();
    let mut nodes = Vec::from_iter(pending.pop());
    while let (Some(&last), Some(&next)) = (nodes.last(), pending.last()) {
        let interval = Interval { start: last.pose, end: next.pose, length: next.s - last.s, max_curvature };
        let band = Band::between(profile.at(last.s), profile.at(next.s));
        let blocker = |patch| scene.sky.nearest(&patch, band, settings.margin + ROUNDING).map(|(_, zone)| zone);
        match blocker(interval.loose_patch()).and_then(|_| blocker(interval.patch())) {
            _ if nodes.len() + pending.len() > settings.max_nodes => {
                return Err(Failure::NodeLimit { limit: settings.max_nodes });
            }
            None => nodes.extend(pending.pop()),
            Some(zone) if interval.length < SLIVER => {
                return Err(Failure::NoProfile { zone: Some(zone.name().into()) });
            }
            Some(_) => pending.push(last.toward(&next, (last.s + next.s) / 2.0)),
        }
    }
    Ok(nodes)
}
