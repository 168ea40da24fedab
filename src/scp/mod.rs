//! Sequential convex programming with mesh refinement: the paper's Algorithms 1 and 2.

mod contact;
mod dynamics;
mod iterate;
mod qp;
mod subproblem;
mod trust;

use std::time::Instant;

use crate::airspace::Zone;
use crate::geometry::Point;
use crate::problem::{Objective, Refinement};
use crate::trajectory::Trajectory;
use iterate::Iterate;
pub(crate) use iterate::Task;
use trust::Trust;

/// Algorithm 2 waits until a step gains less than this part of the cost. Before that, contacts still move.
const SETTLED: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Converged,
    /// No step makes the path feasible.
    Stuck,
    IterationLimit,
    OutOfTime,
}

pub(crate) struct Run<'a> {
    /// The iterates that were flyable and clear, from first to last.
    pub feasible: Vec<Trajectory>,
    pub last: Trajectory,
    /// What the last iterate came nearest to.
    pub nearest_zone: Option<&'a Zone>,
    pub iterations: usize,
    pub ending: Ending,
}

/// Improves `guess`, whose intervals must already join.
pub(crate) fn optimise<'a>(task: &Task<'a>, guess: &Trajectory, deadline: Instant) -> Run<'a> {
    let settings = &task.problem.settings;
    let mut iterate = Iterate::new(task, guess);
    let mut trust = Trust::new(task, &iterate);
    let mut feasible = Vec::from_iter(iterate.is_feasible(task).then(|| iterate.trajectory()));
    let (mut forces, mut iterations, mut rejections) = (Vec::new(), 0, 0);
    let mut wants_finer = settings.objective == Objective::Effort;

    let ending = loop {
        let Some(time_left) = deadline.checked_duration_since(Instant::now()) else { break Ending::OutOfTime };
        if iterations == settings.max_iterations {
            break Ending::IterationLimit;
        }
        iterations += 1;
        trust.rescale(task, &iterate);

        let Some(proposal) = subproblem::propose(task, &iterate, &trust, &forces, time_left.as_secs_f64()) else {
            break Ending::Stuck;
        };
        trust.charge_for(proposal.pressure);
        let (cost, merit) = (task.cost(&iterate.spline), trust.merit(task, &iterate));
        let promised = (merit - cost - proposal.change) / merit;
        let mut gain = promised;
        rejections += 1;
        if let Some((next, fraction)) = trust.take(task, &iterate, &proposal.step) {
            // A step that was cut short says little about how much is left.
            gain = (1.0 - trust.merit(task, &next) / merit) / fraction;
            (iterate, forces, rejections) = (next, proposal.forces, 0);
        }
        let is_feasible = iterate.is_feasible(task);
        tracing::debug!(
            iterations,
            nodes = iterate.spline.nodes.len(),
            cost,
            merit,
            promised,
            gain,
            is_feasible,
            trust.damping,
            "step"
        );
        if is_feasible && rejections == 0 {
            feasible.push(iterate.trajectory());
        }

        // A step that gains what its model promised leaves about the model's error still to gain.
        let left = if gain < 10.0 * settings.convergence {
            (gain - promised.max(0.0)).abs().min(gain.max(promised / 3.0))
        } else {
            gain
        };
        let has_converged = left < settings.convergence || promised < settings.convergence || rejections == 3;
        let has_stalled = gain.min(promised) < settings.convergence / 4.0
            || rejections == 3
            || promised < 0.01 * (1.0 - cost / merit);
        match (is_feasible, settings.refinement) {
            (false, _) if has_stalled && !trust.insist(task) => break Ending::Stuck,
            (false, _) => rejections %= 3,
            (true, Refinement::AfterConvergence) if has_converged && refine(task, &mut iterate, &mut forces) => {
                rejections = 0
            }
            // Effort falls further on a finer mesh, so that is worth one more solve.
            (true, Refinement::EveryIteration)
                if has_converged && wants_finer && refine(task, &mut iterate, &mut forces) =>
            {
                (rejections, wants_finer) = (0, false)
            }
            // The whole curve is clear, so whatever splitting is left needs no further solve.
            (true, _) if has_converged => break Ending::Converged,
            (true, Refinement::EveryIteration) if gain < SETTLED => {
                wants_finer &= !refine(task, &mut iterate, &mut forces)
            }
            (true, _) => {}
        }
    };
    let nearest = iterate.contacts.iter().min_by(|a, b| a.clearance.total_cmp(&b.clearance));
    Run {
        feasible,
        last: iterate.trajectory(),
        nearest_zone: nearest.map(|contact| task.airspace.zone_of(&contact.edge)),
        iterations,
        ending,
    }
}

/// Splits the intervals whose patches touch a zone. Returns whether there were any, and room for them.
fn refine(task: &Task, iterate: &mut Iterate, forces: &mut Vec<Point>) -> bool {
    let (old, spline) = (&iterate.spline.nodes, task.refiner.refine(&iterate.spline));
    if spline.nodes.len() == old.len() || spline.nodes.len() > task.problem.settings.max_nodes {
        return false;
    }
    let parents = spline.nodes.windows(2).map(|pair| old.partition_point(|node| node.s <= pair[0].s) - 1);
    *forces = parents.filter_map(|parent| forces.get(parent).copied()).collect();
    *iterate = Iterate::new(task, &Trajectory { spline, ..iterate.trajectory() });
    true
}
