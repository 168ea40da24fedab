//! How far a step may go, and whether it did any good.

use super::dynamics::Step;
use super::iterate::{Iterate, Task};
use crate::problem::Objective;

/// The part of the tolerance by which a curve may miss its aim unpunished, since contacts move as it does.
const LEEWAY: f64 = 0.2;

pub(super) struct Trust {
    /// The most that a step may turn any heading, rad.
    pub radius: f64,
    /// Added to the model's curvature after a step has had to be cut short.
    pub damping: f64,
    /// The clearance to aim for, m.
    pub aim: f64,
    /// The scale of the cost.
    pub cost_per_metre: f64,
    /// Ever wider loops take ever less effort, so that objective needs a cap, m.
    pub max_length: f64,
    /// The penalty for a metre nearer than the aim.
    pub price_of_intrusion: f64,
    /// The penalty for going over the turn or roll limit by all of it.
    pub price_of_excess: f64,
    /// What the merit charges for that metre. Charging much over its worth would reject good steps for
    /// second-order errors that the next step mends.
    charge: f64,
    /// The prices, relative to the cost.
    severity: f64,
}

impl Trust {
    pub fn new(task: &Task, guess: &Iterate) -> Self {
        let settings = &task.problem.settings;
        let is_effort = settings.objective == Objective::Effort;
        Self {
            radius: settings.trust_radius,
            // Effort starts with no tension to give the model its curvature.
            damping: f64::from(is_effort),
            aim: settings.aim(),
            cost_per_metre: 1.0,
            max_length: if is_effort { 1.5 * guess.spline.length() } else { f64::INFINITY },
            price_of_intrusion: 0.0,
            price_of_excess: 0.0,
            charge: 0.0,
            severity: if is_effort { 60.0 } else { 4.0 },
        }
    }

    /// Sets the prices to suit the cost of `iterate`, which may have fallen a long way.
    pub fn rescale(&mut self, task: &Task, iterate: &Iterate) {
        self.cost_per_metre = task.cost(&iterate.spline) / iterate.spline.length();
        self.price_of_intrusion = self.severity * self.cost_per_metre;
        self.price_of_excess = self.price_of_intrusion * 10.0 * task.limits.turn_radius();
    }

    /// Sets the charge for intrusion a little over what the last subproblem found clearance to be worth.
    pub fn charge_for(&mut self, pressure: f64) {
        self.charge = (1.3 * pressure).max(0.1 * self.price_of_intrusion).min(self.price_of_intrusion);
    }

    /// The cost, with penalties for what is infeasible.
    pub fn merit(&self, task: &Task, iterate: &Iterate) -> f64 {
        let enough = self.aim - LEEWAY * (self.aim - task.problem.settings.margin);
        task.cost(&iterate.spline)
            + self.charge * iterate.intrusion(enough)
            + self.price_of_excess * iterate.excess(task.limits)
    }

    /// Puts feasibility further ahead of cost, and gives up some tolerance for it. Returns false if that is exhausted.
    pub fn insist(&mut self, task: &Task) -> bool {
        let settings = &task.problem.settings;
        self.severity *= 8.0;
        self.aim = (self.aim + settings.margin) / 2.0;
        self.aim - settings.margin > 0.2 * settings.tolerance
    }

    /// The iterate after as much of `step` as lowers the merit, and the fraction that was.
    pub fn take(&mut self, task: &Task, iterate: &Iterate, step: &Step) -> Option<(Iterate, f64)> {
        let merit = self.merit(task, iterate);
        let turns = iterate
            .spline
            .intervals()
            .zip(step.nodes.windows(2))
            .map(|(curve, pair)| pair[1].z.abs().max(curve.length * pair[0].w.abs().max(pair[1].w.abs()) / 4.0));
        let turn = turns.fold(0.0, f64::max);
        let longest = (self.radius / turn).min(1.0);
        for cut in [1.0, 0.5, 0.2, 0.06] {
            let fraction = longest * cut;
            let Some(next) = iterate.moved(task, step.apply(&iterate.spline, fraction)) else { continue };
            if self.merit(task, &next) < merit && next.crossings() <= iterate.crossings() {
                if cut == 1.0 {
                    (self.radius, self.damping) =
                        ((1.5 * self.radius).min(task.problem.settings.trust_radius), self.damping / 3.0);
                } else {
                    (self.radius, self.damping) = (
                        (2.0 * fraction * turn).clamp(0.1 * self.radius, self.radius),
                        2.0 * self.damping + 0.05 / cut,
                    );
                }
                return Some((next, fraction));
            }
        }
        self.damping = 8.0 * self.damping + 2.0;
        None
    }
}
