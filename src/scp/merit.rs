//! The cost with penalties for what is infeasible, by which steps are judged.

use super::{Iterate, Task};
use crate::problem::Objective;

/// The part of its room beyond the margin by which a curve may miss its aim unpunished, as contacts move with it.
const LEEWAY: f64 = 0.2;
/// The first price of a metre of intrusion, in metres of path. A path that turns right round a zone gains under this.
const SEVERITY: f64 = 4.0;
/// Effort changes far faster with clearance than length does.
const SEVERITY_FOR_EFFORT: f64 = 60.0;
/// What insisting multiplies the prices by.
const INSISTENCE: f64 = 8.0;
/// Going over the turn or roll limit by all of it costs as much as intruding by this many turn radii.
const EXCESS_RADII: f64 = 10.0;
/// The merit charges this many times what clearance was worth in the last subproblem. Any more than 1 is enough,
/// and much more would reject good steps for second-order errors that the next step mends.
const MARKUP: f64 = 1.3;
/// But at least this part of the price, for a zone that the last subproblem did not feel.
const LEAST_CHARGE: f64 = 0.1;

pub(super) struct Merit {
    /// The clearance to aim for, m.
    pub aim: f64,
    /// The clearance that goes unpunished, m.
    pub enough: f64,
    /// The scale of the cost.
    pub cost_per_metre: f64,
    /// The subproblem's penalty for a metre nearer than the aim.
    pub price_of_intrusion: f64,
    /// The penalty for going over the turn or roll limit by all of it.
    pub price_of_excess: f64,
    /// The merit's own penalty for a metre of intrusion.
    charge: f64,
    /// Whether the prices have been raised, and half of the room beyond the margin given up.
    pub is_insisting: bool,
}

impl Merit {
    pub fn new(task: &Task) -> Self {
        let aim = task.problem.settings.aim();
        Self {
            aim,
            enough: aim,
            cost_per_metre: 1.0,
            price_of_intrusion: 0.0,
            price_of_excess: 0.0,
            charge: 0.0,
            is_insisting: false,
        }
    }

    pub fn of(&self, task: &Task, iterate: &Iterate) -> f64 {
        task.cost(&iterate.spline)
            + self.charge * iterate.intrusion(self.enough)
            + self.price_of_excess * iterate.excess
    }

    /// Sets the prices to suit the cost of `iterate`, which may have fallen a long way.
    pub fn rescale(&mut self, task: &Task, iterate: &Iterate) {
        let settings = &task.problem.settings;
        let (room, insistence) =
            if self.is_insisting { (settings.tolerance / 2.0, INSISTENCE) } else { (settings.tolerance, 1.0) };
        self.aim = settings.margin + room;
        self.enough = self.aim - LEEWAY * room;

        let severity = if settings.objective == Objective::Effort { SEVERITY_FOR_EFFORT } else { SEVERITY };
        self.cost_per_metre = task.cost(&iterate.spline) / iterate.spline.length();
        self.price_of_intrusion = severity * insistence * self.cost_per_metre;
        self.price_of_excess = self.price_of_intrusion * EXCESS_RADII * task.limits.turn_radius();
    }

    /// `pressure` is what a metre of clearance was worth in the last subproblem, where it was worth most.
    pub fn charge_for(&mut self, pressure: f64) {
        self.charge = (MARKUP * pressure).max(LEAST_CHARGE * self.price_of_intrusion).min(self.price_of_intrusion);
    }
}
