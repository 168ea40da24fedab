//! Sequential convex programming with mesh refinement: the paper's Algorithms 1 and 2.
//! docs/method.md maps the paper's steps to the functions here.

mod contact;
mod dynamics;
mod iterate;
mod limits;
mod merit;
mod passing;
mod progress;
mod qp;
mod subproblem;
mod task;
mod trust;

use std::time::Instant;

use crate::airspace::Zone;
use crate::geometry::{Point, Spline};
use crate::problem::Refinement;
use crate::trajectory::Trajectory;
pub(crate) use iterate::Iterate;
use merit::Merit;
use progress::{Gain, Progress, Verdict};
use subproblem::Proposal;
pub(crate) use task::Task;
use trust::Trust;

/// A blocked path that is further from feasible than both of these is on a route that cannot be flown.
const MENDABLE_TOLERANCES: f64 = 2.0;
const MENDABLE_RADII: f64 = 0.05;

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

/// Improves a guess until it converges, or can go no further.
pub(crate) fn optimise<'a>(task: &Task<'a>, guess: Iterate, deadline: Instant) -> Run<'a> {
    let mut sequence = Sequence::new(task, guess);
    let ending = sequence.run(deadline);
    let Sequence { iterate, feasible, iterations, .. } = sequence;
    Run { feasible, last: iterate.trajectory(), nearest_zone: iterate.nearest_zone(task), iterations, ending }
}

/// The present iterate, and what the next step needs to know of those before.
struct Sequence<'t, 'a> {
    task: &'t Task<'a>,
    iterate: Iterate,
    /// For each interval, the multiplier of its position equations in the last subproblem. Empty at first.
    forces: Vec<Point>,
    trust: Trust,
    merit: Merit,
    progress: Progress,
    feasible: Vec<Trajectory>,
    iterations: usize,
}

impl<'t, 'a> Sequence<'t, 'a> {
    fn new(task: &'t Task<'a>, guess: Iterate) -> Self {
        Self {
            task,
            forces: Vec::new(),
            trust: Trust::new(task, &guess),
            merit: Merit::new(task),
            progress: Progress::default(),
            feasible: Vec::from_iter(guess.is_feasible.then(|| guess.trajectory())),
            iterations: 0,
            iterate: guess,
        }
    }

    /// Algorithm 2 refines while the path is settling, and Algorithm 1 once it has converged.
    fn run(&mut self, deadline: Instant) -> Ending {
        let settings = &self.task.problem.settings;
        while self.iterations < settings.max_iterations {
            if Instant::now() > deadline {
                return Ending::OutOfTime;
            }
            let Some(proposal) = self.propose(deadline) else { return Ending::Stuck };
            let gain = self.take(proposal);
            match self.progress.assess(gain, &self.iterate, self.task) {
                Verdict::Moving => {}
                Verdict::Settling => {
                    if settings.refinement == Refinement::EveryIteration {
                        self.refine();
                    }
                }
                Verdict::Converged => {
                    // The whole curve is clear, so what splitting is left needs no further solve.
                    // Algorithm 1 solves again all the same.
                    if !(settings.refinement == Refinement::AfterConvergence && self.refine()) {
                        return Ending::Converged;
                    }
                }
                Verdict::Blocked => {
                    if !self.make_way() {
                        return Ending::Stuck;
                    }
                }
            }
        }
        Ending::IterationLimit
    }

    /// Solves the convex subproblem around the iterate.
    fn propose(&mut self, deadline: Instant) -> Option<Proposal> {
        self.iterations += 1;
        self.merit.rescale(self.task, &self.iterate);
        let model =
            subproblem::Model { task: self.task, iterate: &self.iterate, trust: &self.trust, merit: &self.merit };
        model.solve(&self.forces, deadline)
    }

    /// Moves the iterate by as much of the proposed step as does any good.
    fn take(&mut self, proposal: Proposal) -> Gain {
        let task = self.task;
        self.merit.charge_for(proposal.pressure);
        let (cost, before) = (task.cost(&self.iterate.spline), self.merit.of(task, &self.iterate));
        let mut gain =
            Gain { promised: 1.0 - (cost + proposal.change) / before, made: None, penalties: 1.0 - cost / before };
        if let Some((next, fraction)) = self.trust.search_along(&proposal.step, task, &self.iterate, &self.merit) {
            // A step that was cut short would have gained more in full.
            gain.made = Some((1.0 - self.merit.of(task, &next) / before) / fraction);
            self.feasible.extend(next.is_feasible.then(|| next.trajectory()));
            self.iterate = next;
            self.forces = proposal.forces;
        }
        let (nodes, feasible) = (self.iterate.spline.nodes.len(), self.iterate.is_feasible);
        let (intrusion, excess) = (self.iterate.intrusion(task.problem.settings.margin), self.iterate.excess);
        tracing::debug!(self.iterations, nodes, cost, gain.promised, gain.made, feasible, intrusion, excess, "step");
        gain
    }

    /// Splits the intervals whose patches touch a zone. Returns whether there were any, and room for them.
    fn refine(&mut self) -> bool {
        self.remesh(self.task.refiner.refine(&self.iterate.spline))
    }

    /// Gives a blocked path more nodes to bend with, and puts feasibility further ahead of cost.
    /// Returns false if that has been tried, or the path is too far from feasible for it to help.
    fn make_way(&mut self) -> bool {
        let settings = &self.task.problem.settings;
        let mendable = (MENDABLE_TOLERANCES * settings.tolerance).max(MENDABLE_RADII * self.task.limits.turn_radius());
        if self.merit.is_insisting || self.iterate.violation(self.task) > mendable {
            return false;
        }
        self.merit.is_insisting = true;
        if settings.refinement != Refinement::Off {
            self.remesh(self.iterate.split_where_blocked(self.task));
        }
        self.trust = Trust { max_length: self.trust.max_length, ..Trust::new(self.task, &self.iterate) };
        self.progress = Progress::default();
        true
    }

    /// Carries on with the same curve on a finer mesh, unless that is no finer or has too many nodes.
    fn remesh(&mut self, finer: Spline) -> bool {
        let old = &self.iterate.spline.nodes;
        if finer.nodes.len() == old.len() || finer.nodes.len() > self.task.problem.settings.max_nodes {
            return false;
        }
        let parents = finer.nodes.windows(2).map(|pair| old.partition_point(|node| node.s <= pair[0].s) - 1);
        self.forces = parents.filter_map(|parent| self.forces.get(parent).copied()).collect();
        self.iterate = Iterate::new(self.task, Trajectory { spline: finer, ..self.iterate.trajectory() });
        self.progress = Progress::default();
        true
    }
}
