//! From a clear iterate to a certified plan with no more nodes than it needs.

use super::{Failure, blockage};
use crate::certificate::{CertifiedPlan, Violation, certify};
use crate::mesh::RefineError;
use crate::scp::Task;
use crate::timing::refine_in_time;
use crate::trajectory::Trajectory;

/// The part of the tolerance by which dropping a node may move the path.
const SHIFT: f64 = 0.05;

/// Fails with a cause only if the node limit is to blame.
pub(super) fn certified(task: &Task, iterate: &Trajectory) -> Result<CertifiedPlan, Option<Failure>> {
    let coarse = coarsened(task, iterate, SHIFT * task.problem.settings.tolerance);
    coarse.and_then(|coarse| split_and_certify(task, &coarse).ok()).map_or_else(|| split_and_certify(task, iterate), Ok)
}

/// The trajectory without the nodes that shape it by less than `shift` metres, if there are any.
fn coarsened(task: &Task, trajectory: &Trajectory, shift: f64) -> Option<Trajectory> {
    let old = &trajectory.spline;
    let stops: Vec<usize> = trajectory.passes.iter().map(|&s| old.index_near(s)).collect();
    let mut spare = old.nodes().len().saturating_sub(task.problem.settings.initial_nodes);
    let spline = task.refiner.coarsen(old, shift, |index| {
        // A stop keeps its neighbours too, or there would be too little freedom to reach it.
        let is_needed = spare == 0 || stops.iter().any(|stop| stop.abs_diff(index) <= 1);
        spare -= usize::from(!is_needed);
        is_needed
    });
    (spline.nodes().len() < old.nodes().len())
        .then(|| task.close(Trajectory { spline, ..trajectory.clone() }))
        .flatten()
}

/// For what is left of a certified plan, whose mesh is usually still fine enough.
pub(crate) fn certify_again(task: &Task, trajectory: &Trajectory) -> Option<CertifiedPlan> {
    if blockage::is_blocked(trajectory, task.airspace, task.problem.settings.margin) {
        return None;
    }
    match certify(trajectory.clone(), task.problem, task.airspace) {
        Err(Violation::TooClose { .. }) => split_and_certify(task, trajectory).ok(),
        outcome => outcome.ok(),
    }
}

fn split_and_certify(task: &Task, trajectory: &Trajectory) -> Result<CertifiedPlan, Option<Failure>> {
    let limit = task.problem.settings.max_nodes;
    // Integrating from the start makes every interval end exactly on its node.
    let refined = task.refiner.refine_fully(&trajectory.spline.between(0.0, f64::INFINITY), limit);
    let refined = refined.and_then(|refined| refine_in_time(refined, task.problem, task.airspace, &task.refiner));
    let refined = refined.map_err(|error| (error == RefineError::NodeLimit).then_some(Failure::NodeLimit { limit }))?;
    let spline = refined.between(0.0, f64::INFINITY);
    certify(Trajectory { spline, ..trajectory.clone() }, task.problem, task.airspace).map_err(|violation| {
        tracing::debug!(%violation, "iterate rejected");
        None
    })
}
