//! Bank and roll rate at close samples, from how the nose turns through the air. It shares nothing with the certifier.

use std::f64::consts::TAU;

use nfz_planner::geometry::{Point, Spline};
use nfz_planner::problem::Problem;

pub const GRAVITY: f64 = 9.80665;
/// In each interval: so many, and so many more for each radian.
const SAMPLES: f64 = 100.0;
/// Winds on the rim of the error, and again half way out.
const DIRECTIONS: u32 = 24;

pub fn unit(angle: f64) -> Point {
    Point::new(angle.cos(), angle.sin())
}

/// The greatest part of the bank limit or the roll limit that a path uses, in any wind within the error.
pub fn most_used(path: &Spline, problem: &Problem) -> f64 {
    let error = problem.settings.wind_error;
    let directions =
        (0..if error > 0.0 { DIRECTIONS } else { 0 }).map(|step| unit(TAU * f64::from(step) / f64::from(DIRECTIONS)));
    let offsets = directions.flat_map(|direction| [direction * error, direction * error / 2.0]).chain([Point::zeros()]);
    offsets.map(|offset| most_used_in(path, problem, problem.wind + offset)).fold(0.0, f64::max)
}

fn most_used_in(path: &Spline, problem: &Problem, wind: Point) -> f64 {
    let vehicle = &problem.vehicle;
    let steepest = vehicle.max_bank_deg.unwrap().to_radians();
    let fastest = vehicle.max_roll_rate_deg.unwrap_or(f64::INFINITY).to_radians();
    let mut most: f64 = 0.0;
    for curve in path.intervals() {
        let ([first, last], length) = (curve.curvature, curve.length);
        let bank_and_speed = |s: f64| {
            let curvature = first + (last - first) * s / length;
            let course = unit(curve.start.yaw + s * (first + curvature) / 2.0);
            let ground_speed = course.dot(&wind) + (vehicle.speed.powi(2) - course.perp(&wind).powi(2)).sqrt();
            // Lift pulls square to the nose, and its part across the track is what bends the path.
            let nose = (course * ground_speed - wind) / vehicle.speed;
            ((curvature * ground_speed.powi(2) / nose.dot(&course) / GRAVITY).atan(), ground_speed)
        };
        let count = (SAMPLES * (1.0 + length * first.abs().max(last.abs()))).ceil();
        let nudge = 1e-3 * length / count;
        for s in (0..=count as u32).map(|step| length * f64::from(step) / count) {
            let (bank, ground_speed) = bank_and_speed(s);
            let roll_rate = (bank_and_speed(s + nudge).0 - bank_and_speed(s - nudge).0) / (2.0 * nudge) * ground_speed;
            most = most.max(bank.abs() / steepest).max(roll_rate.abs() / fastest);
        }
    }
    most
}
