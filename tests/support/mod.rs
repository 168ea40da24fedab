//! Shapes and problems that the tests share.

#![allow(dead_code)]

pub mod campaign;
pub mod encounters;
pub mod faults;
pub mod hazard;
pub mod sortie;

use nfz_planner::airspace::{Keep, Zone};
use nfz_planner::geometry::{Point, Pose, Spline};
use nfz_planner::problem::{Goal, Problem, Vehicle};

/// Its turn radius is 70.5 m.
pub fn vehicle() -> Vehicle {
    Vehicle::new(22.0, 35.0).with_roll_rate(45.0)
}

pub fn goal(x: f64, y: f64) -> Goal {
    Goal { position: Point::new(x, y), yaw: None }
}

/// From the origin, heading east.
pub fn problem(x: f64, y: f64) -> Problem {
    Problem::new(vehicle(), Pose::new(0.0, 0.0, 0.0), goal(x, y))
}

pub fn disc(name: &str, x: f64, y: f64, radius: f64) -> Zone {
    Zone::circle(name, Point::new(x, y), radius).unwrap()
}

pub fn polygon(name: &str, keep: Keep, corners: &[[f64; 2]]) -> Zone {
    Zone::polygon(name, keep, corners.iter().map(|&corner| corner.into()).collect()).unwrap()
}

pub fn block(name: &str, keep: Keep, [west, south, east, north]: [f64; 4]) -> Zone {
    polygon(name, keep, &[[west, south], [east, south], [east, north], [west, north]])
}

pub fn points(path: &Spline) -> Vec<Point> {
    path.sample(0.01, 2.0).iter().map(|node| node.pose.position).collect()
}

pub fn nearest(path: &Spline, x: f64, y: f64) -> f64 {
    points(path).iter().map(|point| (point - Point::new(x, y)).norm()).fold(f64::INFINITY, f64::min)
}
