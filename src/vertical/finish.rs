//! From a path and a profile to a certified plan.

use super::{NO_PROFILE, Scene};
use crate::airspace::Transient;
use crate::band::Band;
use crate::certificate::{CertifiedPlan, Violation, certify_in_height};
use crate::envelope::Interval;
use crate::geometry::{Node, Spline};
use crate::mesh::RefineError;
use crate::planner::Failure;
use crate::profile::{Bend, Profile};
use crate::timing::{Splitter, ellipse_box};
use crate::trajectory::Trajectory;

/// Metres. A bend this near a node is moved onto it, and no shorter interval is split.
const SLIVER: f64 = 2e-3;
/// Metres to spare, so that a verdict survives integrating the nodes again.
const ROUNDING: f64 = 1e-6;

pub(super) fn certified(scene: &Scene, trajectory: &Trajectory, profile: &Profile) -> Result<CertifiedPlan, Failure> {
    let (nodes, profile) = with_nodes_at_bends(&trajectory.spline, profile);
    let spline = refined_in_time(scene, Spline { nodes: refined(scene, nodes, &profile)? }, &profile)?;
    // Integrating from the start makes every interval end exactly on its node.
    let spline = spline.between(0.0, f64::INFINITY);
    let z = spline.nodes().iter().map(|node| profile.at(node.s)).collect();
    let whole = Trajectory { spline, ..trajectory.clone() };
    certify_in_height(whole, z, scene.problem, scene.heights, scene.sky.airspace).map_err(|violation| {
        tracing::debug!(%violation, "profile rejected");
        match violation {
            Violation::LoiterTooClose { zone, .. } if is_transient(scene, &zone) => Failure::NoClearTime { zone },
            _ => NO_PROFILE,
        }
    })
}

fn is_transient(scene: &Scene, name: &str) -> bool {
    scene.sky.airspace.transients.iter().any(|transient| transient.zone.name() == name)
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
    let (settings, max_curvature) = (&scene.problem.settings, scene.problem.handling().tightest());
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

/// Splits further, until no patch meets a zone that moves or is timed either.
fn refined_in_time(scene: &Scene, path: Spline, profile: &Profile) -> Result<Spline, Failure> {
    let (sky, settings) = (scene.sky, &scene.problem.settings);
    if sky.airspace.transients.is_empty() {
        return Ok(path);
    }
    let band = |from: &Node, to: &Node| Band::between(profile.at(from.s), profile.at(to.s));
    let applies = |transient: &Transient, from: &Node, to: &Node| sky.applies(&transient.zone, band(from, to));
    let is_clear = |from: &Node, to: &Node| {
        sky.nearest(&ellipse_box(from, to), band(from, to), settings.margin + ROUNDING).is_none()
    };
    let mut splitter = Splitter::new(scene.problem, path.first());
    for &node in &path.nodes()[1..] {
        splitter.reach(node, sky.airspace, applies, is_clear).map_err(|error| match error {
            (RefineError::NodeLimit, _) => Failure::NodeLimit { limit: settings.max_nodes },
            (_, Some(transient)) => Failure::NoClearTime { zone: transient.zone.name().into() },
            (_, None) => NO_PROFILE,
        })?;
    }
    Ok(splitter.mesh)
}
