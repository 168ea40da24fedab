//! The global search that gives the optimiser its first guess.
//!
//! A shortest path of bounded curvature is a chain of Dubins paths between the poses at which it grazes
//! obstacles. The search is A* over a sample of such poses, made only for the outlines that get in the way.

mod gate;
mod guess;
mod pocket;
mod probe;
mod queue;
mod reach;
mod search;
mod station;

use crate::geometry::Pose;
use crate::geometry::dubins::Arc;
use crate::problem::Problem;
pub(crate) use pocket::{Pocket, pocket};
pub(crate) use search::{Dead, Progress, Search};

/// A path of arcs and lines that is clear, but that ignores the roll limit.
#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub start: Pose,
    pub arcs: Vec<Arc>,
    /// The distance along at which it passes each stop.
    pub passes: Vec<f64>,
    /// The curvature of the loiter circle that fits at its end.
    pub loiter: Option<f64>,
}

impl Route {
    pub fn length(&self) -> f64 {
        self.arcs.iter().map(|arc| arc.length).sum()
    }

    /// The same route carried on round its loiter circle, if it has one.
    pub fn circling_for(&self, length: f64) -> Option<Self> {
        let arcs = self.arcs.iter().copied().chain([Arc { length, curvature: self.loiter? }]).collect();
        Some(Self { arcs, ..self.clone() })
    }
}

/// One way to search.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tactic {
    /// Of every turn, m. A wider turn leaves time to roll.
    radius: f64,
    /// Beyond the margin, at which outlines are passed, m.
    cushion: f64,
    /// The fraction of the cushion that must be kept everywhere.
    strictness: f64,
    /// Metres for which the start's curvature is held, as it cannot change at once.
    lead_in: f64,
    /// In radii, of the short arcs with which the search feels its way through open space.
    stride: f64,
    /// Whether to feel its way everywhere, or only out of a cramped start.
    pub thorough: bool,
    /// Queue entries after which it gives up.
    max_steps: usize,
}

impl Tactic {
    /// From quick and tight to thorough and roomy.
    pub fn ladder(problem: &Problem) -> impl Iterator<Item = Self> + use<> {
        let limits = problem.limits();
        let (radius, roll) = (limits.turn_radius() * 1.001, limits.roll_distance());
        let cushion = problem.settings.tolerance.max(0.03 * radius);
        // Widening by the roll, widening by the radius, strictness, stride, thorough, steps.
        [
            (0.0, 0.0, 0.15, 0.7, false, 2_000_000),
            (0.3, 0.02, 0.3, 0.7, false, 400_000),
            (0.7, 0.05, 0.5, 0.6, true, 150_000),
            (0.15, 0.0, 0.0, 0.35, true, 300_000),
            (1.5, 0.2, 0.6, 0.5, true, 100_000),
            (3.0, 0.6, 0.6, 0.5, true, 100_000),
        ]
        .into_iter()
        .map(move |(by_roll, by_radius, strictness, stride, thorough, max_steps)| Self {
            radius: radius * (1.0 + by_radius) + roll * by_roll,
            cushion,
            strictness,
            lead_in: roll * (0.3 + by_roll).min(1.0),
            stride,
            thorough,
            max_steps,
        })
    }
}
