//! One flyable path in the sequence, and how good it is.

use nalgebra::Vector4;

use super::contact::{self, Contact};
use super::dynamics::close;
use crate::airspace::Airspace;
use crate::geometry::{Clothoid, Spline, wrap};
use crate::mesh::Refiner;
use crate::problem::{Limits, Objective, Problem, Refinement, Stop};
use crate::trajectory::Trajectory;

/// Metres. A stop with a smaller radius holds its node still.
pub(super) const EXACT_STOP: f64 = 0.05;

/// What stays the same from one iterate to the next.
pub(crate) struct Task<'a> {
    pub problem: &'a Problem,
    pub airspace: &'a Airspace,
    pub stops: Vec<Stop>,
    pub limits: Limits,
    pub refiner: Refiner<'a>,
    /// The cost of a metre, and of a unit of ∫κ² ds.
    pub(super) weights: (f64, f64),
}

#[derive(Clone)]
pub(super) struct Iterate {
    pub spline: Spline,
    /// The node at each stop.
    pub passes: Vec<usize>,
    pub loiters: bool,
    pub contacts: Vec<Contact>,
}

impl<'a> Task<'a> {
    pub fn new(problem: &'a Problem, airspace: &'a Airspace) -> Self {
        let limits = problem.limits();
        let area = limits.turn_radius().powi(2);
        let weights = match problem.settings.objective {
            // A trace of the other term makes each optimum unique.
            Objective::Time => (1.0, 1e-3 * area),
            Objective::Effort => (1e-7, area),
            Objective::Balanced => (1.0, area),
        };
        let refiner = Refiner::new(airspace, limits.max_curvature, problem.settings.margin);
        Self { problem, airspace, stops: problem.stops(), limits, refiner, weights }
    }

    pub fn cost(&self, spline: &Spline) -> f64 {
        self.weights.0 * spline.length() + self.weights.1 * spline.intervals().map(|curve| curve.bending()).sum::<f64>()
    }

    /// Moves a rough trajectory as little as will put its ends where the problem says and join its intervals.
    pub fn close(&self, rough: &Trajectory) -> Option<Trajectory> {
        let mut spline = rough.spline.clone();
        let passes: Vec<usize> = rough.passes.iter().map(|&s| spline.index_near(s)).collect();
        for (stop, &index) in self.stops.iter().zip(&passes).filter(|(stop, _)| stop.radius < EXACT_STOP) {
            let pose = &mut spline.nodes[index].pose;
            pose.position = stop.position;
            pose.yaw += stop.yaw.map_or(0.0, |yaw| wrap(yaw - pose.yaw));
        }
        let first = &mut spline.nodes[0];
        first.pose.position = self.problem.start.position;
        first.pose.yaw += wrap(self.problem.start.yaw - first.pose.yaw);
        first.curvature = self.problem.start_curvature.unwrap_or(first.curvature);
        spline
            .nodes
            .last_mut()
            .into_iter()
            .for_each(|last| last.curvature = self.problem.end_curvature.unwrap_or(last.curvature));
        let shape = Iterate { spline: spline.clone(), passes, loiters: rough.loiters, contacts: Vec::new() };
        let spline = close(spline, &shape.freedom(self), self.limits)?;
        Some(Iterate { spline, ..shape }.trajectory())
    }

    /// Whether a guess keeps to its side of every zone, so that the optimiser can push it clear.
    pub fn is_untangled(&self, spline: &Spline) -> bool {
        self.contacts(spline).iter().all(|contact| !contact.crosses && contact.clearance > -0.25 * contact.edge.radius)
    }

    fn contacts(&self, spline: &Spline) -> Vec<Contact> {
        let (settings, radius) = (&self.problem.settings, self.limits.turn_radius());
        // As far as one step is likely to move the interval.
        let share = if settings.objective == Objective::Effort { 0.25 } else { 0.05 };
        let reach = |curve: &Clothoid| settings.aim() + (0.3 * radius).max(share * curve.length);
        match settings.refinement {
            Refinement::Off => contact::at_nodes(spline, self.airspace, |curve| settings.aim() + curve.length),
            _ => contact::along_curves(spline, self.airspace, 0.1 * settings.tolerance, reach),
        }
    }
}

impl Iterate {
    pub fn new(task: &Task, trajectory: &Trajectory) -> Self {
        let spline = trajectory.spline.clone();
        let passes = trajectory.passes.iter().map(|&s| spline.index_near(s)).collect();
        Self { contacts: task.contacts(&spline), spline, passes, loiters: trajectory.loiters }
    }

    /// The same mesh moved to `rough`, with its intervals joined again.
    pub fn moved(&self, task: &Task, rough: Spline) -> Option<Self> {
        let spline = close(rough, &self.freedom(task), task.limits)?;
        Some(Self { contacts: task.contacts(&spline), spline, passes: self.passes.clone(), loiters: self.loiters })
    }

    pub fn trajectory(&self) -> Trajectory {
        let passes = self.passes.iter().map(|&index| self.spline.nodes[index].s).collect();
        Trajectory { spline: self.spline.clone(), passes, loiters: self.loiters }
    }

    /// For each node's x, y, yaw and curvature: 1 if it is free, 0 if it is held, and little if it is confined.
    pub fn freedom(&self, task: &Task) -> Vec<Vector4<f64>> {
        let mut freedom = vec![Vector4::repeat(1.0); self.spline.nodes.len()];
        for (stop, &index) in task.stops.iter().zip(&self.passes) {
            let position = if stop.radius < EXACT_STOP { 0.0 } else { 1e-3 };
            freedom[index] = freedom[index].inf(&Vector4::new(position, position, f64::from(stop.yaw.is_none()), 1.0));
        }
        freedom[0] = Vector4::new(0.0, 0.0, 0.0, f64::from(task.problem.start_curvature.is_none()));
        if self.loiters || task.problem.end_curvature.is_some() {
            freedom[self.spline.nodes.len() - 1] = Vector4::zeros();
        }
        freedom
    }

    /// The fraction by which it exceeds the turn or roll limit at worst.
    pub fn excess(&self, limits: Limits) -> f64 {
        let ratios = self.spline.intervals().map(|curve| {
            let rate = (curve.curvature[1] - curve.curvature[0]).abs() / curve.length;
            (curve.peak_curvature() / limits.max_curvature).max(rate / limits.max_curvature_rate)
        });
        (ratios.fold(0.0, f64::max) - 1.0 - 1e-9).max(0.0)
    }

    /// The sum over intervals of the metres by which each comes nearer than `clearance`.
    pub fn intrusion(&self, clearance: f64) -> f64 {
        let by_interval = self.contacts.chunk_by(|a, b| a.interval == b.interval);
        by_interval
            .map(|contacts| contacts.iter().map(|contact| clearance - contact.clearance).fold(0.0, f64::max))
            .sum()
    }

    pub fn crossings(&self) -> usize {
        self.contacts.iter().filter(|contact| contact.crosses).count()
    }

    /// Whether splitting its intervals should be enough to certify it.
    pub fn is_feasible(&self, task: &Task) -> bool {
        self.excess(task.limits) == 0.0 && self.intrusion(task.problem.settings.margin) == 0.0
    }
}
