//! The straight climb of an aeroplane's take-off, which lasts until it has its height, wherever that is.

use std::f64::consts::TAU;

use super::Rules;
use crate::geometry::{Point, Pose, Spline, bearing};
use crate::mission::flow::Flow;
use crate::mission::runs::ON_THE_SPOT;
use crate::mission::{ABOVE_SEA, Item, Mission, Start, command, datum};

/// How many courses are tried for a launch.
const COURSES: u32 = 360;

#[derive(Clone, Copy, Debug)]
pub(super) struct Climb {
    /// The take-off.
    pub item: usize,
    /// Metres over the ground.
    pub length: f64,
}

impl Climb {
    /// `None` for any other item, or if its height above the ground is not known.
    pub fn of(item: usize, mission: &Mission, rules: Rules) -> Option<Self> {
        let takeoff = Some(&mission.items[item]).filter(|takeoff| takeoff.command == command::TAKEOFF)?;
        let length = over_ground(takeoff, mission)? / rules.model.altimeter.slopes[0];
        (length > 0.0).then_some(Self { item, length })
    }

    /// The zone that is in its way on one course.
    pub fn blocker(&self, launch: Pose, mission: &Mission, rules: Rules) -> Option<String> {
        let altimeter = &rules.model.altimeter;
        let [ground, top] = [0, self.item].map(|item| altimeter.fix(None, item, launch.position, mission).on_leg);
        let airspace = rules.obstacles.at(&ground.hull(top));
        let line = Spline::from_pieces(launch, 0.0, [(self.length, 0.0)]);
        rules.obstacles.first_breach(&airspace, line.nodes()).map(|(_, zone)| zone.name().into())
    }

    /// That of each course in turn.
    pub fn blockers(&self, position: Point, mission: &Mission, rules: Rules) -> Vec<Option<String>> {
        let courses = (0..COURSES).map(|step| TAU * f64::from(step) / f64::from(COURSES));
        courses.map(|yaw| self.blocker(Pose { position, yaw }, mission, rules)).collect()
    }
}

/// An item's height above home, or above the terrain.
pub(super) fn over_ground(item: &Item, mission: &Mission) -> Option<f64> {
    Some(item.altitude - if datum(item.frame) == ABOVE_SEA { mission.home_elevation()? } else { 0.0 })
}

/// What must hold of the first take-off for a mission to be safe, if a zone is within reach of its climb.
/// The audit takes it to be flown along the first leg, and to be over where that ends.
pub(super) fn proviso(mission: &Mission, rules: Rules) -> Option<String> {
    let points = Flow::new(&mission.items, rules.frame).ok().filter(|_| mission.start == Start::Home)?.points;
    let home = points[0]?;
    let first = (1..points.len()).find(|&item| mission.items[item].is_destination())?;
    let climb = Climb::of(first, mission, rules)?;
    let is_away = |point: &Point| (point - home).norm() >= ON_THE_SPOT;
    let (toward, point) = (first..points.len()).find_map(|item| Some((item, points[item].filter(is_away)?)))?;
    let (launch, length) = (Pose { position: home, yaw: bearing(point - home) }, climb.length);
    if let Some(zone) = climb.blocker(launch, mission, rules) {
        return Some(format!(
            "the take-off has its height before it passes item {toward}: until then it flies straight on, \
             which may take {length:.0} m, and zone {zone:?} lies on that line"
        ));
    } else if toward == first {
        return None;
    }
    let zone = climb.blockers(home, mission, rules).into_iter().flatten().next()?;
    let course = (rules.frame.to_global(home).course_to(rules.frame.to_global(point)).0.round() + 360.0) % 360.0;
    Some(format!(
        "it is launched on a course of {course}°, toward item {toward}: the take-off has no course of its own, \
         and its climb of up to {length:.0} m can reach zone {zone:?}"
    ))
}
