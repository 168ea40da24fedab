//! The convex model of the problem around one iterate. Its unknowns are changes.

use std::ops::Range;
use std::time::Instant;

use nalgebra::{Matrix4, Vector4};

use super::contact::Contact;
use super::dynamics::{Defect, Sensitivity, Step};
use super::limits::{Rows, Shape};
use super::merit::Merit;
use super::passing::Delays;
use super::qp::{Programme, Variable};
use super::task::EXACT_STOP;
use super::trust::Trust;
use super::{Iterate, Task};
use crate::geometry::{Clothoid, Point, direction};
use crate::problem::Objective;

/// The parts of the turn limit, the roll limit and a stop's radius that a step may use.
/// The rest absorbs the error of linearising.
const TURN_SHARE: f64 = 0.9995;
const ROLL_SHARE: f64 = 0.99;
const RADIUS_SHARE: f64 = 0.97;
/// The most that one step may take off an interval's length, as a part of it.
const MOST_SHRINKAGE: f64 = 0.6;
/// In turn radii. An interval is not shrunk below this, where it would be no use and badly scaled.
const SHORTEST_INTERVAL: f64 = 0.03;
/// Holds nodes from sliding along the path, which costs nothing. In costs of a metre, for doubling an interval.
const SLIDING_STIFFNESS: f64 = 0.3;
/// Typical sizes, by which rows and unknowns are scaled to about 1: of a zone constraint and of its slack,
/// in mean intervals, and of the excess over a limit.
const ZONE_ROW: f64 = 0.3;
const SLACK: f64 = 0.1;
const EXCESS: f64 = 0.1;
/// The solver's error may use this part of the tolerance.
const ERROR_SHARE: f64 = 0.3;
/// The finest and the coarsest accuracy that Clarabel is asked for.
const ACCURACY: [f64; 2] = [1e-8, 2e-3];
/// Three-point Gauss-Legendre quadrature on [0, 1], as (abscissa, weight).
const GAUSS: [(f64, f64); 3] = [(0.112_701_665, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.887_298_335, 5.0 / 18.0)];

pub(super) struct Proposal {
    pub step: Step,
    /// For each interval, the multiplier of its position equations: the force along a taut string.
    pub forces: Vec<Point>,
    /// The greatest multiplier of any interval's zone constraints: what a metre of clearance costs there.
    pub pressure: f64,
    /// The model's cost and penalties after the step, less the cost before it.
    pub change: f64,
}

/// What a subproblem is made from.
#[derive(Clone, Copy)]
pub(super) struct Model<'a> {
    pub task: &'a Task<'a>,
    pub iterate: &'a Iterate,
    pub trust: &'a Trust,
    pub merit: &'a Merit,
}

impl Model<'_> {
    /// The best step, with the curvature of the constraints weighted by the last `forces`.
    pub fn solve(self, forces: &[Point], deadline: Instant) -> Option<Proposal> {
        let mut problem = Subproblem::new(self);
        problem.add_dynamics();
        problem.add_delays();
        problem.add_costs(forces);
        problem.add_length_limits();
        match self.task.handling.follows_course() {
            true => problem.add_limits_by_course(),
            false => problem.add_turn_and_roll_limits(),
        }
        let zone_rows = problem.add_zones();
        problem.add_stops();

        let settings = &self.task.problem.settings;
        let accuracy = settings.convergence.min(ERROR_SHARE * settings.tolerance / problem.unit);
        let seconds = deadline.saturating_duration_since(Instant::now()).as_secs_f64();
        let answer = problem.programme.solve(accuracy.clamp(ACCURACY[0], ACCURACY[1]), seconds)?;

        let nodes = problem.nodes.iter().map(|node| node.map(|variable| answer.value(variable)).into()).collect();
        let lengths = problem.lengths.iter().map(|&variable| answer.value(variable)).collect();
        let dynamics = answer.multipliers.chunks(3).take(problem.curves.len());
        let pressures = zone_rows.into_iter().map(|rows| answer.multipliers[rows].iter().sum());
        Some(Proposal {
            step: Step { nodes, lengths },
            forces: dynamics.map(|row| -Point::new(row[0], row[1])).collect(),
            pressure: pressures.fold(0.0, f64::max) * self.merit.cost_per_metre / ZONE_ROW,
            change: answer.objective * problem.unit_cost,
        })
    }
}

struct Subproblem<'a> {
    model: Model<'a>,
    curves: Vec<Clothoid>,
    programme: Programme,
    /// x, y, yaw and curvature.
    nodes: Vec<[Variable; 4]>,
    lengths: Vec<Variable>,
    /// The intervals whose lengths have a variable of their own. Each of the others stretches with the one before.
    leading: Vec<usize>,
    delays: Delays,
    /// The mean interval, m.
    unit: f64,
    /// Costs are divided by this, the cost of so much path.
    unit_cost: f64,
}

impl<'a> Subproblem<'a> {
    fn new(model: Model<'a>) -> Self {
        let Model { task, iterate, merit, .. } = model;
        let curves: Vec<Clothoid> = iterate.spline.intervals().collect();
        let unit = (curves.iter().map(|curve| curve.length.ln()).sum::<f64>() / curves.len() as f64).exp();
        let mut programme = Programme::default();
        let (mut nodes, mut lengths, mut leading) = (Vec::new(), Vec::<Variable>::new(), Vec::new());
        // The shortest path rolls at points that must be found. That of least effort is smooth, so its nodes need not
        // slide, and each leg is stretched evenly as in the paper.
        let is_even = task.problem.settings.objective == Objective::Effort && !merit.is_insisting;
        for (index, freedom) in iterate.freedom(task).iter().enumerate() {
            let longest = longest_beside(&curves, index);
            let turn = (unit / longest).sqrt().min(1.0);
            let scales = [unit, unit, turn, turn / longest];
            let variable =
                |axis: usize| if freedom[axis] > 0.0 { programme.variable(scales[axis]) } else { Variable::ZERO };
            nodes.push([0, 1, 2, 3].map(variable));
            let Some(curve) = curves.get(index) else { break };
            if is_even && index > 0 && iterate.passes.binary_search(&index).is_err() {
                lengths.push(lengths[index - 1].times(curve.length / curves[index - 1].length));
            } else {
                lengths.push(programme.variable(if is_even { curve.length } else { unit }));
                leading.push(index);
            }
        }
        Self {
            model,
            curves,
            programme,
            nodes,
            lengths,
            leading,
            delays: Delays::default(),
            unit,
            unit_cost: merit.cost_per_metre * unit,
        }
    }

    /// Each interval still ends on its next node, as it does in the iterate: three rows each, which come first.
    fn add_dynamics(&mut self) {
        for (index, pair) in self.model.iterate.spline.nodes.windows(2).enumerate() {
            let defect = Defect::new(&pair[0], &pair[1]);
            for (row, unit) in [self.unit, self.unit, 1.0].into_iter().enumerate() {
                let of_node = |end: usize| {
                    [0, 1, 2, 3].map(|axis| (self.nodes[index + end][axis], defect.by_node[end][(row, axis)]))
                };
                let terms =
                    of_node(0).into_iter().chain(of_node(1)).chain([(self.lengths[index], defect.by_length[row])]);
                self.programme.define(self.nodes[index + 1][row], terms, unit);
            }
        }
    }

    fn add_delays(&mut self) {
        self.delays = Delays::define(self.model, &self.curves, &self.nodes, &self.lengths, &mut self.programme);
    }

    fn add_costs(&mut self, forces: &[Point]) {
        let Model { task, trust, merit, .. } = self.model;
        for (index, curve) in self.curves.iter().enumerate() {
            let (h, [a, b], [from, to]) = (curve.length, curve.curvature, [self.nodes[index], self.nodes[index + 1]]);
            // ∫κ² ds is h·(a² + ab + b²)/3.
            let bending = task.cost_of_bending * h / 3.0 / self.unit_cost;
            let bending_per_metre = task.cost_of_bending * curve.bending() / h;
            let cost_of_metre = task.cost_of_metre * (task.pace.of_curve(curve) / h);
            self.programme.add_cost((self.lengths[index], (cost_of_metre + bending_per_metre) / self.unit_cost));
            self.programme.add_cost((from[3], bending * (2.0 * a + b)));
            self.programme.add_cost((to[3], bending * (a + 2.0 * b)));

            // In wind the cost of a metre changes with its course.
            let mut bowing = 0.0;
            if !task.pace.is_even() {
                let shape = shape(curve, [from, to], self.lengths[index]);
                curve.integrate(|fraction, yaw, weight| {
                    let [_, slope, second] = task.pace.with_derivatives(yaw);
                    let terms = shape.yaw_terms(fraction, slope * weight * h / self.unit_cost);
                    terms.into_iter().for_each(|term| self.programme.add_cost(term));
                    bowing += weight * second / merit.cost_per_metre;
                });
            }

            // Turning a stretch under tension shortens its reach by half the square of the angle.
            let along = |force: &Point| force.dot(&direction(curve.yaw_at(0.5)));
            let tension = forces.get(index).map_or(cost_of_metre / merit.cost_per_metre, along) + bowing;
            let mut hessian = squared_turn(h) * ((tension.max(0.0) + trust.damping) / self.unit);
            hessian.fixed_view_mut::<2, 2>(2, 2).add_scalar_mut(bending);
            hessian[(2, 2)] += bending;
            hessian[(3, 3)] += bending;
            self.programme.add_quadratic_cost(&[from[2], to[2], from[3], to[3]], |i, j| hessian[(i, j)]);

            // Stretching a turn bends more than the linear model knows.
            let stiffness = SLIDING_STIFFNESS + 2.0 * bending_per_metre / merit.cost_per_metre + trust.damping;
            self.programme.add_quadratic_cost(&[self.lengths[index]], |_, _| stiffness / (h * self.unit));
        }
    }

    fn add_length_limits(&mut self) {
        let Model { task, iterate, trust, .. } = self.model;
        for &index in &self.leading {
            let (h, radius) = (self.curves[index].length, task.handling.on(self.curves[index].start.yaw).turn_radius());
            // Even the shortest may shrink a little, so that the row leaves the solver some room.
            let shortest = (SHORTEST_INTERVAL * radius).min(0.9 * h);
            self.programme.at_most([(self.lengths[index], -1.0)], MOST_SHRINKAGE * (h - shortest), h);
        }
        if trust.max_length.is_finite() {
            let length = iterate.spline.length();
            let room = (trust.max_length - length).max(0.0);
            self.programme.at_most(self.lengths.iter().map(|&change| (change, 1.0)), room, length);
        }
    }

    fn add_turn_and_roll_limits(&mut self) {
        let Model { task, iterate, trust, merit } = self.model;
        let (max_curvature, max_rate) = (task.limits.max_curvature, task.limits.max_curvature_rate);
        let excess = self.slack(EXCESS, merit.price_of_excess);
        for (index, curve) in self.curves.iter().enumerate() {
            // A long interval has time to roll from any bank to any other, however it shrinks.
            if (1.0 - MOST_SHRINKAGE) * curve.length >= 2.0 * task.limits.roll_distance() {
                continue;
            }
            let (most, change) = (max_rate * curve.length, curve.curvature[1] - curve.curvature[0]);
            for side in [1.0, -1.0] {
                let terms = [
                    (self.nodes[index + 1][3], side),
                    (self.nodes[index][3], -side),
                    (self.lengths[index], -ROLL_SHARE * max_rate),
                    (excess, -most),
                ];
                self.programme.at_most(terms, ROLL_SHARE * most - side * change, most);
            }
        }
        for (index, node) in iterate.spline.nodes.iter().enumerate() {
            let curvature = self.nodes[index][3];
            for side in [1.0, -1.0] {
                let room = TURN_SHARE * max_curvature - side * node.curvature;
                // A change of curvature bows an interval by a quarter of it times the length, which the trust
                // radius bounds. So a limit that is farther off cannot be reached.
                if curvature.is_free() && room * longest_beside(&self.curves, index) / 4.0 < trust.radius {
                    self.programme.at_most([(curvature, side), (excess, -max_curvature)], room, max_curvature);
                }
            }
        }
    }

    fn add_limits_by_course(&mut self) {
        let Model { task, trust, merit, .. } = self.model;
        let excess = self.slack(EXCESS, merit.price_of_excess);
        let mut rows = Rows { programme: &mut self.programme, handling: &task.handling, excess };
        for (index, curve) in self.curves.iter().enumerate() {
            let shape = shape(curve, [self.nodes[index], self.nodes[index + 1]], self.lengths[index]);
            for end in usize::from(index > 0)..2 {
                // As in still air, the trust radius bounds the change of curvature.
                if shape.curvatures[end].is_free() {
                    let reach = 4.0 * trust.radius / longest_beside(&self.curves, index + end);
                    rows.add_turn_limit(shape, end as f64, reach);
                }
            }
            rows.add_turn_limits_between_nodes(shape);
            if task.limits.max_curvature_rate.is_finite() {
                let roll = task.handling.on(curve.yaw_at(0.5)).roll_distance();
                rows.add_roll_limits(shape, (1.0 - MOST_SHRINKAGE) * curve.length >= 2.0 * roll);
            }
        }
    }

    /// A half-plane for each contact. Returns the rows of each interval's.
    fn add_zones(&mut self) -> Vec<Range<usize>> {
        let Model { iterate, merit, .. } = self.model;
        let mut rows = Vec::new();
        for contacts in iterate.contacts.chunk_by(|a, b| a.interval == b.interval) {
            // An interval that is clear already can stay so, and needs no slack, unless a limit must be mended.
            let is_clear = contacts.iter().all(|contact| contact.clearance >= merit.enough) && iterate.excess == 0.0;
            let slack = if is_clear { Variable::ZERO } else { self.slack(SLACK * self.unit, merit.price_of_intrusion) };
            let first = self.programme.row_count();
            for contact in contacts {
                let room = contact.clearance - merit.aim;
                self.add_half_plane(contact, if is_clear { room.max(0.0) } else { room }, slack);
            }
            rows.push(first..self.programme.row_count());
        }
        rows
    }

    /// The contact's point may move toward its zone by `room` metres, plus the slack.
    fn add_half_plane(&mut self, contact: &Contact, room: f64, slack: Variable) {
        let (index, toward) = (contact.interval, -contact.normal);
        // A point at the interval's end is the next node itself, which takes fewer terms.
        let (node, fraction) = if contact.fraction < 1.0 { (index, contact.fraction) } else { (index + 1, 0.0) };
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
        let by_delay = self.delays.terms(contact);
        self.programme.at_most(terms.into_iter().chain(by_delay), room, ZONE_ROW * self.unit);
    }

    fn add_stops(&mut self) {
        let Model { task, iterate, .. } = self.model;
        for (stop, &index) in task.stops.iter().zip(&iterate.passes).filter(|(stop, _)| stop.radius >= EXACT_STOP) {
            let [x, y, ..] = self.nodes[index];
            let centre = stop.position - iterate.spline.nodes[index].pose.position;
            // A node that is held, such as the start, may lie anywhere in the radius.
            if x.is_free() {
                self.programme.within([x, y], centre.into(), RADIUS_SHARE * stop.radius, self.unit);
            }
        }
    }

    /// A new unknown of about `size`, which is at least 0 and costs `price` for each unit.
    fn slack(&mut self, size: f64, price: f64) -> Variable {
        let slack = self.programme.variable(size);
        self.programme.add_cost((slack, price / self.unit_cost));
        self.programme.at_most([(slack, -1.0)], 0.0, size);
        slack
    }
}

fn shape(curve: &Clothoid, ends: [[Variable; 4]; 2], length: Variable) -> Shape<'_> {
    Shape { curve, yaws: ends.map(|node| node[2]), curvatures: ends.map(|node| node[3]), length }
}

/// The longer of the intervals on each side of a node, m.
fn longest_beside(curves: &[Clothoid], node: usize) -> f64 {
    curves[node.saturating_sub(1)].length.max(curves[node.min(curves.len() - 1)].length)
}

/// ∫(change of heading)² ds over an interval, as a quadratic form in the changes to its two yaws and curvatures.
fn squared_turn(length: f64) -> Matrix4<f64> {
    let terms = GAUSS.map(|(along, weight)| {
        let bulge = length * along * (1.0 - along) / 2.0;
        let turn = Vector4::new(1.0 - along, along, bulge, -bulge);
        turn * turn.transpose() * (weight * length)
    });
    terms.into_iter().sum()
}
