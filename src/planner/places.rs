//! Whether the start and the stops are on allowed ground.

use std::f64::consts::TAU;

use super::Failure;
use crate::airspace::Airspace;
use crate::geometry::{Point, direction};
use crate::problem::{Problem, Stop};

/// The stops, with each waypoint that is close to a zone moved to the roomiest point found within its radius.
pub(super) fn clear_targets(problem: &Problem, airspace: &Airspace) -> Result<Vec<Stop>, Failure> {
    let settings = &problem.settings;
    let blocker = |point: Point| {
        let (clearance, zone) = airspace.clearance(point).filter(|(clearance, _)| *clearance <= settings.margin)?;
        Some((zone.name().to_owned(), clearance))
    };
    if let Some((zone, clearance)) = blocker(problem.start.position) {
        return Err(Failure::StartBlocked { zone, clearance });
    }
    let mut targets = problem.stops();
    for (index, stop) in targets.iter_mut().enumerate() {
        if stop.radius > 0.0 && airspace.room(stop.position) < settings.aim() {
            let offsets = (0..64)
                .map(|k| direction(TAU * f64::from(k / 2) / 32.0) * stop.radius * if k % 2 == 0 { 0.95 } else { 0.5 });
            let rooms = offsets.chain([Point::zeros()]).map(|offset| (airspace.room(stop.position + offset), offset));
            let offset = rooms.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Point::zeros(), |(_, offset)| offset);
            *stop = Stop { position: stop.position + offset, radius: stop.radius - offset.norm(), ..*stop };
        }
        match blocker(stop.position) {
            Some((zone, clearance)) if index < problem.via.len() => {
                return Err(Failure::WaypointBlocked { index, zone, clearance });
            }
            Some((zone, clearance)) => return Err(Failure::GoalBlocked { zone, clearance }),
            None => {}
        }
    }
    Ok(targets)
}
