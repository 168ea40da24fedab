//! What is demanded of a level path, so that a profile may fit it.

use super::{Scene, indexed};
use crate::airspace::{Airspace, Zone};
use crate::geometry::{Point, Spline};
use crate::planner::{self, Failure, Solution};
use crate::problem::Waypoint;
use crate::trajectory::Trajectory;

#[derive(Clone, Default, PartialEq)]
pub(super) struct Sketch {
    /// The layered zones that it goes round, in order.
    pub avoided: Vec<usize>,
    /// Other ground that it goes round.
    pub cuts: Vec<Zone>,
    /// Places with room to change height, each to be passed after so many of the problem's stops. In order.
    pub excursions: Vec<(usize, Point)>,
    pub lead: Option<Lead>,
}

/// A beginning that is already settled.
#[derive(Clone, PartialEq)]
pub(super) struct Lead {
    pub spline: Spline,
    /// Where it passes the problem's first stops.
    pub passes: Vec<f64>,
    /// How many of the excursions it has made.
    pub excursions: usize,
}

/// A level path that meets a sketch.
pub(super) struct Path {
    pub trajectory: Trajectory,
    /// The distance along at which it makes each excursion.
    pub excursions: Vec<f64>,
    /// For the part after the lead.
    pub solution: Solution,
}

impl Sketch {
    pub fn airspace(&self, scene: &Scene) -> Result<Airspace, Failure> {
        let avoided = self.avoided.iter().map(|&zone| &scene.layered.zones()[zone]);
        indexed(scene.solid.iter().chain(avoided).chain(&self.cuts).cloned().collect())
    }

    /// The same, going round more zones. The lead is dropped, as it may cross them.
    pub fn avoiding(&self, zones: &[usize]) -> Self {
        let mut avoided = [&self.avoided[..], zones].concat();
        avoided.sort_unstable();
        avoided.dedup();
        Self { avoided, lead: None, ..self.clone() }
    }

    pub fn plan(&self, scene: &Scene, airspace: &Airspace, seconds: f64) -> Result<Path, Failure> {
        let mut problem = scene.problem.clone();
        problem.settings.time_limit = seconds;
        let (passed, made) = self.lead.as_ref().map_or((0, 0), |lead| (lead.passes.len(), lead.excursions));
        if let Some(lead) = &self.lead {
            problem.postpone(problem.vehicle.duration(&lead.spline, problem.wind));
            problem.start = lead.spline.last().pose;
            problem.start_curvature = Some(lead.spline.last().curvature);
            problem.goal = problem.goal.filter(|_| passed <= problem.via.len());
            problem.via.drain(..passed.min(problem.via.len()));
        }
        let places: Vec<usize> = (self.excursions[made..].iter().enumerate())
            .map(|(count, &(after, position))| {
                let place = (after.saturating_sub(passed) + count).min(problem.via.len());
                problem.via.insert(place, Waypoint { position, radius: None });
                place
            })
            .collect();

        let solution = planner::plan(&problem, airspace)?;
        let mut trajectory = solution.plan.trajectory().clone();
        if let Some(lead) = &self.lead {
            trajectory = trajectory.preceded_by(&lead.spline);
        }
        let mut excursions: Vec<f64> = places.iter().rev().map(|&place| trajectory.passes.remove(place)).collect();
        excursions.extend(std::iter::repeat_n(0.0, made));
        excursions.reverse();
        trajectory.passes.splice(..0, self.lead.iter().flat_map(|lead| lead.passes.iter().copied()));
        Ok(Path { trajectory, excursions, solution })
    }
}
