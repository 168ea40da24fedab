//! The convex model of the problem around one iterate. Its unknowns are changes.

use std::ops::Range;

use nalgebra::{Matrix4, Vector4};

use super::dynamics::{Defect, Sensitivity, Step};
use super::iterate::{EXACT_STOP, Iterate, Task};
use super::qp::{Programme, Variable};
use super::trust::Trust;
use crate::geometry::{Clothoid, Point, direction};

/// The parts of the turn and roll limits that a step may use. The rest absorbs the error of linearising.
const TURN_SHARE: f64 = 0.9995;
const ROLL_SHARE: f64 = 0.99;
/// The scale of a zone constraint, in mean intervals.
const ZONE_ROW: f64 = 0.3;

pub(super) struct Proposal {
    pub step: Step,
    /// For each interval, the multiplier of its position equations: the force along a taut string.
    pub forces: Vec<Point>,
    /// The greatest multiplier of any interval's zone constraints: what a metre of clearance costs there.
    pub pressure: f64,
    /// The model's cost and penalties after the step, less the cost before it.
    pub change: f64,
}

struct Subproblem<'a> {
    task: &'a Task<'a>,
    iterate: &'a Iterate,
    trust: &'a Trust,
    curves: Vec<Clothoid>,
    programme: Programme,
    /// x, y, yaw and curvature.
    nodes: Vec<[Variable; 4]>,
    lengths: Vec<Variable>,
    /// Metres. Costs are divided by the cost of this much path.
    unit: f64,
}

/// The best step by the model, with the curvature of the constraints weighted by the last `forces`.
pub(super) fn propose(
    task: &Task,
    iterate: &Iterate,
    trust: &Trust,
    forces: &[Point],
    seconds: f64,
) -> Option<Proposal> {
    let mut problem = Subproblem::new(task, iterate, trust);
    problem.add_dynamics();
    problem.add_costs(forces);
    problem.add_limits();
    let zone_rows = problem.add_zones();
    problem.add_stops();

    // The solver's error must be small against the tolerance too, or it would use that up.
    let settings = &task.problem.settings;
    let accuracy = settings.convergence.min(0.3 * settings.tolerance / problem.unit).clamp(1e-8, 2e-3);
    let solution = problem.programme.solve(accuracy, seconds)?;
    let nodes = problem.nodes.iter().map(|node| Vector4::from(node.map(|variable| solution.value(variable)))).collect();
    let lengths = problem.lengths.iter().map(|&variable| solution.value(variable)).collect();
    let forces =
        solution.multipliers.chunks(3).take(problem.curves.len()).map(|row| -Point::new(row[0], row[1])).collect();
    let pressure = zone_rows.into_iter().map(|rows| solution.multipliers[rows].iter().sum()).fold(0.0, f64::max)
        * trust.cost_per_metre
        / ZONE_ROW;
    Some(Proposal {
        step: Step { nodes, lengths },
        forces,
        pressure,
        change: solution.objective * trust.cost_per_metre * problem.unit,
    })
}

impl<'a> Subproblem<'a> {
    fn new(task: &'a Task, iterate: &'a Iterate, trust: &'a Trust) -> Self {
        let curves: Vec<Clothoid> = iterate.spline.intervals().collect();
        let unit = (curves.iter().map(|curve| curve.length.ln()).sum::<f64>() / curves.len() as f64).exp();
        let mut programme = Programme::default();
        let (mut nodes, mut lengths) = (Vec::new(), Vec::new());
        for (index, freedom) in iterate.freedom(task).iter().enumerate() {
            let longest = curves[index.saturating_sub(1)].length.max(curves[index.min(curves.len() - 1)].length);
            let scales = [unit, unit, (unit / longest).sqrt().min(1.0), (unit / longest).sqrt().min(1.0) / longest];
            nodes.push(
                [0, 1, 2, 3]
                    .map(|axis| if freedom[axis] > 0.0 { programme.variable(scales[axis]) } else { Variable::ZERO }),
            );
            lengths.extend(curves.get(index).map(|_| programme.variable(unit)));
        }
        Self { task, iterate, trust, curves, programme, nodes, lengths, unit }
    }

    fn add_dynamics(&mut self) {
        for (index, pair) in self.iterate.spline.nodes.windows(2).enumerate() {
            let defect = Defect::new(&pair[0], &pair[1]);
            for row in 0..3 {
                let of_nodes = (0..8)
                    .map(|term| (self.nodes[index + term / 4][term % 4], defect.by_node[term / 4][(row, term % 4)]));
                let terms = of_nodes.chain([(self.lengths[index], defect.by_length[row])]);
                self.programme.equal(terms, -defect.value[row], if row < 2 { self.unit } else { 1.0 });
            }
        }
    }

    fn add_costs(&mut self, forces: &[Point]) {
        let (per_metre, per_bending) = self.task.weights;
        let scale = 1.0 / (self.trust.cost_per_metre * self.unit);
        for (index, curve) in self.curves.iter().enumerate() {
            let (h, [a, b], [from, to]) = (curve.length, curve.curvature, [self.nodes[index], self.nodes[index + 1]]);
            let bending = per_bending * scale * h / 3.0;
            self.programme.add_cost((self.lengths[index], (per_metre + per_bending * curve.bending() / h) * scale));
            self.programme.add_cost((from[3], bending * (2.0 * a + b)));
            self.programme.add_cost((to[3], bending * (a + 2.0 * b)));

            // Turning a stretch under tension shortens its reach by half the square of the angle.
            let along = |force: &Point| force.dot(&direction(curve.yaw_at(0.5)));
            let tension =
                forces.get(index).map_or(per_metre / self.trust.cost_per_metre, along).max(0.0) + self.trust.damping;
            let mut hessian = Matrix4::zeros();
            for (u, weight) in [(0.112_701_665, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.887_298_335, 5.0 / 18.0)] {
                let bulge = h * u * (1.0 - u) / 2.0;
                let turn = Vector4::new(1.0 - u, u, bulge, -bulge);
                hessian += turn * turn.transpose() * (weight * tension * h / self.unit);
            }
            let of_curvatures = |i: usize, j: usize| {
                if i < 2 || j < 2 {
                    0.0
                } else if i == j {
                    2.0 * bending
                } else {
                    bending
                }
            };
            self.programme
                .add_quadratic_cost(&[from[2], to[2], from[3], to[3]], |i, j| hessian[(i, j)] + of_curvatures(i, j));
            // Nodes could slide along the path for nothing, and stretching a turn bends more than the model knows.
            let stiffness =
                0.3 + 2.0 * per_bending * curve.bending() / (h * self.trust.cost_per_metre) + self.trust.damping;
            self.programme.add_quadratic_cost(&[self.lengths[index]], |_, _| stiffness / (h * self.unit));
        }
    }

    fn add_limits(&mut self) {
        let (limits, spline) = (self.task.limits, &self.iterate.spline);
        let excess = self.programme.variable(0.1);
        self.programme.add_cost((excess, self.trust.price_of_excess / (self.trust.cost_per_metre * self.unit)));
        self.programme.at_most([(excess, -1.0)], 0.0, 0.1);

        for (index, curve) in self.curves.iter().enumerate() {
            let (h, length) = (curve.length, self.lengths[index]);
            let shortest = (0.03 * limits.turn_radius()).min(0.9 * h);
            self.programme.at_most([(length, -1.0)], 0.6 * (h - shortest), h);
            // A long interval has time to roll from any bank to any other.
            if 0.4 * h < 2.0 * limits.roll_distance() {
                let (rate, change) = (limits.max_curvature_rate, curve.curvature[1] - curve.curvature[0]);
                for side in [1.0, -1.0] {
                    let terms = [
                        (self.nodes[index + 1][3], side),
                        (self.nodes[index][3], -side),
                        (length, -ROLL_SHARE * rate),
                        (excess, -rate * h),
                    ];
                    self.programme.at_most(terms, ROLL_SHARE * rate * h - side * change, rate * h);
                }
            }
        }
        for (index, freedom) in
            self.iterate.freedom(self.task).iter().enumerate().filter(|(_, freedom)| freedom.w > 0.0)
        {
            let longest =
                self.curves[index.saturating_sub(1)].length.max(self.curves[index.min(self.curves.len() - 1)].length);
            for side in [1.0, -1.0] {
                let room = TURN_SHARE * limits.max_curvature - side * spline.nodes[index].curvature;
                // The trust region keeps a step from reaching a limit this far off.
                if room * longest < 4.0 * self.trust.radius {
                    self.programme.at_most(
                        [(self.nodes[index][3], side * freedom.w), (excess, -limits.max_curvature)],
                        room,
                        limits.max_curvature,
                    );
                }
            }
        }
        if self.trust.max_length.is_finite() {
            let room = (self.trust.max_length - spline.length()).max(0.0);
            self.programme.at_most(self.lengths.iter().map(|&length| (length, 1.0)), room, spline.length());
        }
    }

    /// Returns the rows of each interval's constraints.
    fn add_zones(&mut self) -> Vec<Range<usize>> {
        let mut rows = Vec::new();
        for contacts in self.iterate.contacts.chunk_by(|a, b| a.interval == b.interval) {
            let index = contacts[0].interval;
            let slack = self.programme.variable(0.1 * self.unit);
            self.programme.add_cost((slack, self.trust.price_of_intrusion / (self.trust.cost_per_metre * self.unit)));
            self.programme.at_most([(slack, -1.0)], 0.0, 0.1 * self.unit);
            rows.push(self.programme.row_count()..self.programme.row_count() + contacts.len());
            for contact in contacts {
                let (toward, room) = (-contact.normal, contact.clearance - self.trust.aim);
                let (node, fraction) =
                    if contact.fraction < 1.0 { (index, contact.fraction) } else { (index + 1, 0.0) };
                let point = Sensitivity::at(&self.curves[index], fraction);
                let [x, y, yaw, curvature] = self.nodes[node];
                let terms = [
                    (x, toward.x),
                    (y, toward.y),
                    (yaw, toward.dot(&point.by_yaw)),
                    (curvature, toward.dot(&point.by_curvature[0])),
                    (self.nodes[index + 1][3], toward.dot(&point.by_curvature[1])),
                    (self.lengths[index], toward.dot(&point.by_length)),
                    (slack, -1.0),
                ];
                self.programme.at_most(terms, room, ZONE_ROW * self.unit);
            }
        }
        rows
    }

    fn add_stops(&mut self) {
        for (stop, &index) in
            self.task.stops.iter().zip(&self.iterate.passes).filter(|(stop, _)| stop.radius >= EXACT_STOP)
        {
            let ([x, y, ..], centre) =
                (self.nodes[index], stop.position - self.iterate.spline.nodes[index].pose.position);
            // A node that is held, such as the start, may lie anywhere in the radius.
            let radius = if index == 0 { stop.radius } else { 0.97 * stop.radius };
            self.programme.within([x, y], centre.into(), radius, self.unit);
        }
    }
}
