//! Turn and roll limits that follow the course, as the optimiser sees them: at samples along each interval.

use super::qp::{Programme, Term, Variable};
use crate::geometry::dubins::SIDES;
use crate::geometry::{Clothoid, Spline};
use crate::problem::Handling;

/// The parts of the turn limit and of the roll limit that a step may use. The rest absorbs what lies between samples.
const TURN_SHARE: f64 = 0.9995;
const ROLL_SHARE: f64 = 0.98;
/// Radians between samples, at most.
const SAMPLE_TURN: f64 = 0.1;
const MAX_SAMPLES: f64 = 12.0;
/// Round a sample that uses more than this part of a limit, the peak is sought by halving the gap so many times.
const NEAR_LIMIT: f64 = 0.9;
const PEAK_HALVINGS: u32 = 4;
/// A sample that uses less than this part of a limit is unlikely to reach it in one step, and gets no row.
const IN_REACH: f64 = 0.4;
/// The excess of a curve whose samples keep the limits, though it cannot be proved to.
const UNPROVED: f64 = 1e-4;
/// Derivatives are taken over this many radians, and this part of the turn limit.
const NUDGE: f64 = 1e-3;

/// The unknowns that shape one interval.
#[derive(Clone, Copy)]
pub(super) struct Shape<'a> {
    pub curve: &'a Clothoid,
    pub yaws: [Variable; 2],
    pub curvatures: [Variable; 2],
    pub length: Variable,
}

impl Shape<'_> {
    /// `factor` times the change of course, at a fraction of the way along.
    pub fn yaw_terms(&self, fraction: f64, factor: f64) -> [Term; 5] {
        let (bulge, [first, last]) = (factor * fraction * (1.0 - fraction) / 2.0, self.curve.curvature);
        [
            (self.yaws[0], factor * (1.0 - fraction)),
            (self.yaws[1], factor * fraction),
            (self.curvatures[0], bulge * self.curve.length),
            (self.curvatures[1], -bulge * self.curve.length),
            (self.length, bulge * (first - last)),
        ]
    }

    /// The same for curvature.
    fn curvature_terms(&self, fraction: f64, factor: f64) -> [Term; 2] {
        [(self.curvatures[0], factor * (1.0 - fraction)), (self.curvatures[1], factor * fraction)]
    }
}

/// Adds rows to a subproblem. `excess` is the part by which they may all be broken.
pub(super) struct Rows<'a> {
    pub programme: &'a mut Programme,
    pub handling: &'a Handling,
    pub excess: Variable,
}

impl Rows<'_> {
    /// The turn limit at one place, if a change of `reach` in the curvature could meet it.
    pub fn add_turn_limit(&mut self, shape: Shape, fraction: f64, reach: f64) {
        let (yaw, curvature) = (shape.curve.yaw_at(fraction), shape.curve.curvature_at(fraction));
        let limit_on = |yaw: f64| self.handling.on(yaw).max_curvature;
        let limit = limit_on(yaw);
        for side in SIDES {
            let room = TURN_SHARE * limit - side * curvature;
            if room < reach {
                let of_course = shape.yaw_terms(fraction, -TURN_SHARE * slope(limit_on, yaw, NUDGE));
                let terms = shape.curvature_terms(fraction, side).into_iter().chain(of_course);
                self.programme.at_most(terms.chain([(self.excess, -limit)]), room, limit);
            }
        }
    }

    /// Curvature is linear between nodes, so their rows are enough unless the limit sags between them.
    pub fn add_turn_limits_between_nodes(&mut self, shape: Shape) {
        if shape.curve.peak_curvature() < IN_REACH * self.handling.everywhere().max_curvature {
            return;
        }
        let limit_at = |fraction: f64| self.handling.on(shape.curve.yaw_at(fraction)).max_curvature;
        let [first, last] = [0.0, 1.0].map(limit_at);
        let (_, worst) = turn_peak(self.handling, shape.curve);
        let places = samples(shape.curve).filter(|&fraction| fraction != worst).chain([worst]);
        for fraction in places.filter(|fraction| ![0.0, 1.0].contains(fraction)) {
            let limit = self.handling.on(shape.curve.yaw_at(fraction)).max_curvature;
            if limit < first + (last - first) * fraction {
                self.add_turn_limit(shape, fraction, (1.0 - IN_REACH) * limit);
            }
        }
    }

    /// To each side, at the ends and wherever the limit is least. An interval that `is_long` has rows only if it is
    /// near the limit already.
    pub fn add_roll_limits(&mut self, shape: Shape, is_long: bool) {
        let (curve, handling) = (shape.curve, self.handling);
        for side in SIDES {
            let (most, worst) = peak(curve, |fraction| roll_used(handling, curve, fraction, side));
            if most >= IN_REACH {
                let ends = [0.0, 1.0].into_iter().filter(|&end| end != worst);
                ends.chain([worst]).for_each(|fraction| self.add_roll_limit(shape, fraction, side));
            } else if !is_long {
                self.add_roll_limit(shape, worst, side);
            }
        }
    }

    fn add_roll_limit(&mut self, shape: Shape, fraction: f64, side: f64) {
        let curve = shape.curve;
        let (yaw, curvature) = (curve.yaw_at(fraction), curve.curvature_at(fraction));
        let allowed = |yaw: f64, curvature: f64| allowed_rate(self.handling, yaw, curvature, side);
        let (limits, rate) = (self.handling.on(yaw), allowed(yaw, curvature));
        let by_yaw = slope(|yaw| allowed(yaw, curvature), yaw, NUDGE);
        let by_curvature = slope(|curvature| allowed(yaw, curvature), curvature, NUDGE * limits.max_curvature);
        let unit = limits.max_curvature_rate * curve.length;
        let own =
            [(shape.curvatures[1], side), (shape.curvatures[0], -side), (shape.length, -rate), (self.excess, -unit)];
        let terms = own
            .into_iter()
            .chain(shape.yaw_terms(fraction, -curve.length * by_yaw))
            .chain(shape.curvature_terms(fraction, -curve.length * by_curvature));
        self.programme.at_most(terms, rate * curve.length - side * (curve.curvature[1] - curve.curvature[0]), unit);
    }
}

/// The fraction by which a curve exceeds the turn or roll limit at worst. It is 0 only if the certifier agrees.
pub(super) fn excess(handling: &Handling, curve: &Clothoid) -> f64 {
    if handling.check(curve).is_ok() {
        return 0.0;
    }
    (turn_peak(handling, curve).0.max(most_roll_used(handling, curve)) - 1.0).max(UNPROVED)
}

/// A step keeps the limits only to first order. This takes what it has overstepped out of the curvatures that
/// `is_free` allows, and lengthens the rolls that are too quick. The intervals must then be joined again.
pub(super) fn eased(handling: &Handling, spline: &Spline, is_free: impl Fn(usize) -> bool) -> Spline {
    let mut eased = spline.clone();
    for (index, curve) in spline.intervals().enumerate().filter(|(_, curve)| !handling.is_gentle(curve)) {
        for fraction in [turn_peak(handling, &curve).1].into_iter().chain(samples(&curve)) {
            let [from, to] = [index, index + 1].map(|node| eased.nodes[node].curvature);
            let curvature = from + (to - from) * fraction;
            let over = curvature.abs() - TURN_SHARE * handling.on(curve.yaw_at(fraction)).max_curvature;
            // The least change to the two nodes that takes that off the sample.
            let weights = [(index, 1.0 - fraction), (index + 1, fraction)];
            let weights = weights.map(|(node, weight)| (node, if is_free(node) { weight } else { 0.0 }));
            let squares: f64 = weights.iter().map(|(_, weight)| weight * weight).sum();
            if over > 0.0 && squares > 0.0 {
                for (node, weight) in weights {
                    eased.nodes[node].curvature -= over.copysign(curvature) * weight / squares;
                }
            }
        }
    }
    let stretch_of = |curve: Clothoid| curve.length * (most_roll_used(handling, &curve) / ROLL_SHARE - 1.0).max(0.0);
    let stretches: Vec<f64> = eased.intervals().map(stretch_of).collect();
    let mut so_far = 0.0;
    for (node, stretch) in eased.nodes[1..].iter_mut().zip(stretches) {
        so_far += stretch;
        node.s += so_far;
    }
    eased
}

/// Fractions of the way along a curve, with both ends and at least one between.
fn samples(curve: &Clothoid) -> impl Iterator<Item = f64> + use<> {
    let count = sample_count(curve);
    (0..=count as u32).map(move |index| f64::from(index) / count)
}

fn sample_count(curve: &Clothoid) -> f64 {
    (curve.length * curve.peak_curvature() / SAMPLE_TURN).ceil().clamp(2.0, MAX_SAMPLES)
}

/// The greatest value of `used` along a curve, and the fraction at which it is. Near 1 it is sought between samples.
fn peak(curve: &Clothoid, used: impl Fn(f64) -> f64) -> (f64, f64) {
    let higher = |a: (f64, f64), b: (f64, f64)| if b.0 > a.0 { b } else { a };
    let mut best = samples(curve).map(|fraction| (used(fraction), fraction)).fold((f64::NEG_INFINITY, 0.0), higher);
    let mut step = 1.0 / sample_count(curve);
    for _ in 0..if best.0 > NEAR_LIMIT { PEAK_HALVINGS } else { 0 } {
        step /= 2.0;
        let beside = [best.1 - step, best.1 + step].into_iter().filter(|fraction| (0.0..=1.0).contains(fraction));
        best = beside.map(|fraction| (used(fraction), fraction)).fold(best, higher);
    }
    best
}

fn turn_peak(handling: &Handling, curve: &Clothoid) -> (f64, f64) {
    peak(curve, |fraction| curve.curvature_at(fraction).abs() / handling.on(curve.yaw_at(fraction)).max_curvature)
}

fn most_roll_used(handling: &Handling, curve: &Clothoid) -> f64 {
    if handling.everywhere().max_curvature_rate.is_infinite() || handling.is_gentle(curve) {
        return 0.0;
    }
    let [left, right] = SIDES.map(|side| peak(curve, |fraction| roll_used(handling, curve, fraction, side)).0);
    left.max(right)
}

/// The part of the roll limit that a curve uses at one place in rolling to `side`.
fn roll_used(handling: &Handling, curve: &Clothoid, fraction: f64, side: f64) -> f64 {
    let bounds = handling.bounds(curve.yaw_at(fraction));
    let rate = side * (curve.curvature[1] - curve.curvature[0]) / curve.length;
    1.0 + (rate - bounds.roll_limit(curve.curvature_at(fraction), side)) / bounds.limits.max_curvature_rate
}

/// The change of curvature in a metre that a step may use.
fn allowed_rate(handling: &Handling, yaw: f64, curvature: f64, side: f64) -> f64 {
    let bounds = handling.bounds(yaw);
    bounds.roll_limit(curvature, side) - (1.0 - ROLL_SHARE) * bounds.limits.max_curvature_rate
}

fn slope(function: impl Fn(f64) -> f64, at: f64, step: f64) -> f64 {
    (function(at + step) - function(at - step)) / (2.0 * step)
}
