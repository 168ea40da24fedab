//! Dubins paths to a stop, which need only enter its radius.

use std::f64::consts::PI;

use crate::geometry::dubins::SIDES;
use crate::geometry::trochoid::{Trochoid, Turns};
use crate::geometry::{Point, Pose, direction, segment};
use crate::problem::Stop;

/// In a stop's radii: how near its centre a path must come, and how near it aims, which leaves the optimiser room.
const NEAR_ENOUGH: f64 = 0.9;
const AIMED: f64 = 0.85;

/// The point within a stop's radius that a path heads for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    Centre,
    /// The nearest to the line of flight.
    Ahead,
    /// On the way to the stop after, or else the nearest to that.
    Onward,
}

impl Aim {
    /// Those that differ at this stop.
    pub fn choices(stop: &Stop) -> &'static [Self] {
        if stop.radius > 0.0 { &[Self::Centre, Self::Ahead, Self::Onward] } else { &[Self::Centre] }
    }
}

/// The path from `pose` to the first of `stops`.
pub(super) fn reach(pose: Pose, stops: &[Stop], aim: Aim, turns: Turns) -> Trochoid {
    let Stop { position: centre, yaw, radius } = stops[0];
    if let Some(yaw) = yaw {
        return turns.between(pose, Pose { position: centre, yaw });
    }
    let distance = (centre - pose.position).norm();
    if distance <= (NEAR_ENOUGH * radius).max(1e-3) {
        return Trochoid::default();
    }
    if aim == Aim::Onward
        && stops.len() > 1
        && let Some(path) = until_inside(pose, reach(pose, &stops[1..], Aim::Centre, turns), centre, radius)
    {
        return path;
    }
    let toward =
        |far: Point| (segment::nearest_point(pose.position, far, centre) - centre).cap_magnitude(AIMED * radius);
    let offset = match (aim, stops.get(1)) {
        (Aim::Ahead, _) => toward(pose.position + direction(pose.yaw) * distance),
        (Aim::Onward, Some(next)) => toward(next.position),
        _ => Point::zeros(),
    };
    let path = turns.to_point(pose, centre + offset, NEAR_ENOUGH * radius - offset.norm());
    if radius == 0.0 {
        return path;
    }
    // A trochoid that cannot turn onto the point may still pass near enough.
    let goes_round = !turns.are_circles() && path.air.length() > PI * turns.radius && distance < 2.0 * turns.widest();
    let grazing = SIDES.into_iter().filter(|_| goes_round).map(|side| turns.single(side, PI));
    grazing.chain([path]).find_map(|path| until_inside(pose, path, centre, radius)).unwrap_or(path)
}

/// The path until it enters the radius, if it does. Flying on past the rim could leave the next stop behind.
fn until_inside(start: Pose, path: Trochoid, centre: Point, radius: f64) -> Option<Trochoid> {
    let mut flown = 0.0;
    for _ in 0..24 {
        let part = path.until(flown);
        let distance = (part.end(start).position - centre).norm();
        if distance <= NEAR_ENOUGH * radius {
            return Some(part);
        }
        flown += (distance - AIMED * radius) / path.top_speed();
        if flown > path.air.length() + radius {
            break;
        }
    }
    None
}
