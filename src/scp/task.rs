//! What stays the same from one iterate to the next.

use nalgebra::Vector4;

use super::contact::{self, Contact};
use super::dynamics::close;
use super::passing;
use crate::airspace::Airspace;
use crate::geometry::{Clothoid, Spline, wrap};
use crate::mesh::Refiner;
use crate::problem::{Handling, Limits, Objective, Pace, Problem, Refinement, Stop};
use crate::trajectory::Trajectory;

/// Metres. A stop with a smaller radius holds its node still.
pub(super) const EXACT_STOP: f64 = 0.05;
/// The weight of the other term in an objective of length alone, and of effort alone. It makes each optimum unique.
const TRACE_OF_EFFORT: f64 = 1e-3;
const TRACE_OF_LENGTH: f64 = 1e-7;
/// How freely a node may move within a stop's radius when intervals are joined, where 1 is wholly free.
const CONFINED: f64 = 1e-3;
/// How far one step is likely to move an interval, in turn radii or in its own lengths. Farther zones are left out.
const REACH_IN_RADII: f64 = 0.3;
const REACH_IN_LENGTHS: f64 = 0.05;
/// The path of least effort swings much wider of its guess.
const REACH_IN_LENGTHS_FOR_EFFORT: f64 = 0.25;
/// The part of the tolerance to which clearances are measured.
pub(super) const CONTACT_ERROR: f64 = 0.1;

pub(crate) struct Task<'a> {
    pub problem: &'a Problem,
    pub airspace: &'a Airspace,
    pub stops: Vec<Stop>,
    /// Those that hold on every course. They also set the scale of things.
    pub limits: Limits,
    pub handling: Handling,
    pub pace: Pace,
    pub refiner: Refiner<'a>,
    pub(super) cost_of_metre: f64,
    /// Of a unit of ∫κ² ds.
    pub(super) cost_of_bending: f64,
}

impl<'a> Task<'a> {
    pub fn new(problem: &'a Problem, airspace: &'a Airspace) -> Self {
        let handling = problem.handling();
        let limits = handling.everywhere();
        let (of_length, of_effort) = match problem.settings.objective {
            // It must still be a trace in the tight turns into wind.
            Objective::Time => (1.0, TRACE_OF_EFFORT * (limits.max_curvature / handling.tightest())),
            Objective::Effort => (TRACE_OF_LENGTH, 1.0),
            Objective::Balanced => (1.0, 1.0),
        };
        Self {
            problem,
            airspace,
            stops: problem.stops(),
            limits,
            handling,
            pace: problem.pace(),
            refiner: Refiner::new(airspace, handling.tightest(), problem.settings.margin),
            cost_of_metre: of_length,
            cost_of_bending: of_effort * limits.turn_radius().powi(2),
        }
    }

    /// The same, held on every course to the limits of the worst.
    pub fn gentle(problem: &'a Problem, airspace: &'a Airspace) -> Self {
        let task = Self::new(problem, airspace);
        Self { handling: task.handling.on_worst_course(), ..task }
    }

    pub fn cost(&self, spline: &Spline) -> f64 {
        let bending: f64 = spline.intervals().map(|curve| curve.bending()).sum();
        self.cost_of_metre * self.paced_length(spline) + self.cost_of_bending * bending
    }

    /// Its length, with each metre counted at the pace of its course.
    pub fn paced_length(&self, spline: &Spline) -> f64 {
        if self.pace.is_even() {
            spline.length()
        } else {
            spline.intervals().map(|curve| self.pace.of_curve(&curve)).sum()
        }
    }

    /// Moves a rough trajectory as little as will put its ends where the problem says and join its intervals.
    pub fn close(&self, rough: Trajectory) -> Option<Trajectory> {
        let Trajectory { mut spline, passes, loiters } = rough;
        let passes: Vec<usize> = passes.iter().map(|&s| spline.index_near(s)).collect();
        for (stop, &index) in self.stops.iter().zip(&passes).filter(|(stop, _)| stop.radius < EXACT_STOP) {
            let pose = &mut spline.nodes[index].pose;
            pose.position = stop.position;
            pose.yaw += stop.yaw.map_or(0.0, |yaw| wrap(yaw - pose.yaw));
        }
        let first = &mut spline.nodes[0];
        first.pose.position = self.problem.start.position;
        first.pose.yaw += wrap(self.problem.start.yaw - first.pose.yaw);
        first.curvature = self.problem.start_curvature.unwrap_or(first.curvature);
        let last = spline.nodes.last_mut()?;
        last.curvature = self.problem.end_curvature.unwrap_or(last.curvature);

        let freedom = self.freedom(spline.nodes.len(), &passes, loiters);
        let spline = close(spline, &freedom, &self.handling)?;
        Some(Trajectory { passes: passes.iter().map(|&index| spline.nodes[index].s).collect(), spline, loiters })
    }

    /// For each node's x, y, yaw and curvature: 1 if it is free, 0 if it is held, and little if it is confined.
    /// `passes` has the node at each stop.
    pub(super) fn freedom(&self, nodes: usize, passes: &[usize], loiters: bool) -> Vec<Vector4<f64>> {
        let mut freedom = vec![Vector4::repeat(1.0); nodes];
        for (stop, &index) in self.stops.iter().zip(passes) {
            let position = if stop.radius < EXACT_STOP { 0.0 } else { CONFINED };
            freedom[index] = freedom[index].inf(&Vector4::new(position, position, f64::from(stop.yaw.is_none()), 1.0));
        }
        freedom[0] = Vector4::new(0.0, 0.0, 0.0, f64::from(self.problem.start_curvature.is_none()));
        if loiters || self.problem.end_curvature.is_some() {
            freedom[nodes - 1] = Vector4::zeros();
        }
        freedom
    }

    /// Where a path is near enough to a zone for the next step to mind it.
    pub(super) fn contacts(&self, spline: &Spline) -> Vec<Contact> {
        let mut contacts = self.standing_contacts(spline);
        passing::add_contacts(self, spline, &mut contacts);
        contacts
    }

    fn standing_contacts(&self, spline: &Spline) -> Vec<Contact> {
        let settings = &self.problem.settings;
        if settings.refinement == Refinement::Off {
            return contact::at_nodes(spline, self.airspace, |curve| settings.aim() + curve.length);
        }
        let in_lengths =
            if settings.objective == Objective::Effort { REACH_IN_LENGTHS_FOR_EFFORT } else { REACH_IN_LENGTHS };
        let least = REACH_IN_RADII * self.limits.turn_radius();
        let reach = |curve: &Clothoid| settings.aim() + least.max(in_lengths * curve.length);
        contact::along_curves(spline, self.airspace, CONTACT_ERROR * settings.tolerance, reach)
    }
}
