//! How far a step may go.

use super::dynamics::Step;
use super::merit::Merit;
use super::{Iterate, Task};
use crate::problem::Objective;

/// The parts of a step that are tried, in order.
const CUTS: [f64; 4] = [1.0, 0.5, 0.2, 0.06];
/// Ever wider loops take ever less effort, so that objective keeps to this many times the length of its guess.
const MAX_STRETCH: f64 = 1.5;
/// Effort starts with no tension to give the model its curvature, so this stands in.
const FIRST_DAMPING_FOR_EFFORT: f64 = 0.3;
/// After a whole step the radius grows by this factor, and the damping falls by that one.
const GROWTH: f64 = 1.5;
const RELIEF: f64 = 3.0;
/// After a step that was cut short, the radius is twice the turn that worked, but at least this part of what it was.
const MOST_SHRINKAGE: f64 = 0.1;
/// And the damping doubles, plus this much over the cut, so that it can leave 0.
const DAMPING_OF_A_CUT: f64 = 0.05;
/// After a rejected step the damping grows by this factor, and from 0 to this: twice a taut string's own stiffness.
const DAMPING_GROWTH: f64 = 8.0;
const DAMPING_OF_A_REJECTION: f64 = 2.0;

pub(super) struct Trust {
    /// The most that a step may turn any heading, rad.
    pub radius: f64,
    /// Added to the model's curvature, as a tension in costs of a metre.
    pub damping: f64,
    /// Metres.
    pub max_length: f64,
}

impl Trust {
    pub fn new(task: &Task, guess: &Iterate) -> Self {
        let radius = task.problem.settings.trust_radius;
        match task.problem.settings.objective {
            Objective::Effort => {
                Self { radius, damping: FIRST_DAMPING_FOR_EFFORT, max_length: MAX_STRETCH * guess.spline.length() }
            }
            Objective::Time | Objective::Balanced => Self { radius, damping: 0.0, max_length: f64::INFINITY },
        }
    }

    /// The iterate after as much of `step` as lowers the merit, and the fraction that was.
    pub fn search_along(&mut self, step: &Step, task: &Task, from: &Iterate, merit: &Merit) -> Option<(Iterate, f64)> {
        let (before, turn) = (merit.of(task, from), step.greatest_turn(&from.spline));
        for cut in CUTS {
            let fraction = cut * (self.radius / turn).min(1.0);
            let Some(next) = from.moved(task, step.apply(&from.spline, fraction)) else { continue };
            if merit.of(task, &next) < before && next.crossings() <= from.crossings() {
                if cut == 1.0 {
                    self.radius = (GROWTH * self.radius).min(task.problem.settings.trust_radius);
                    self.damping /= RELIEF;
                } else {
                    self.radius = (2.0 * fraction * turn).clamp(MOST_SHRINKAGE * self.radius, self.radius);
                    self.damping = 2.0 * self.damping + DAMPING_OF_A_CUT / cut;
                }
                return Some((next, fraction));
            }
        }
        self.damping = DAMPING_GROWTH * self.damping + DAMPING_OF_A_REJECTION;
        None
    }
}
