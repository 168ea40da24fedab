//! The straight climb of an aeroplane's take-off, which lasts until it has its height, wherever that is.

use std::f64::consts::TAU;

use super::Obstacles;
use crate::earth::Frame;
use crate::geometry::{Point, Pose, Spline, bearing, direction};
use crate::mission::flow::Flow;
use crate::mission::follower::{REVERSAL, follow_all};
use crate::mission::runs::ON_THE_SPOT;
use crate::mission::{ABOVE_SEA, Item, Mission, Model, Start, command, datum};

/// How many courses are tried for a launch.
const COURSES: u32 = 360;
/// The most places on the spot that are looked past for one that sets a course, and the most take-offs that are named.
const MAX_ON_THE_SPOT: usize = 8;
const MAX_PROVISOS: usize = 5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Climb {
    /// The take-off.
    pub item: usize,
    /// Metres over the ground.
    pub length: f64,
}

/// A mission, its aircraft and its zones.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    pub mission: &'a Mission,
    pub frame: &'a Frame,
    pub model: &'a Model,
    pub obstacles: &'a Obstacles,
}

impl Climb {
    /// `None` for any other item, or if its height above the ground is not known.
    pub fn of(item: usize, mission: &Mission, model: &Model) -> Option<Self> {
        let takeoff = Some(&mission.items[item]).filter(|takeoff| takeoff.command == command::TAKEOFF)?;
        let length = over_ground(takeoff, mission)? / model.altimeter.slopes[0];
        (length > 0.0).then_some(Self { item, length })
    }

    /// The zone that a path comes too near, at any height from the ground's to that of the item `to`.
    fn meets(&self, path: &Spline, to: usize, Field { mission, model, obstacles, .. }: Field) -> Option<String> {
        let level = |item: usize| model.altimeter.fix(None, item, Point::zeros(), mission).on_leg;
        let airspace = obstacles.at(&level(0).hull(level(self.item)).hull(level(to)));
        obstacles.first_breach(&airspace, path.nodes()).map(|(_, zone)| zone.name().into())
    }

    fn blocker(&self, launch: Pose, field: Field) -> Option<String> {
        self.meets(&Spline::from_pieces(launch, 0.0, [(self.length, 0.0)]), self.item, field)
    }

    /// The zone that is in its way on each course in turn.
    pub fn blockers(&self, position: Point, field: Field) -> Vec<Option<String>> {
        let courses = (0..COURSES).map(|step| TAU * f64::from(step) / f64::from(COURSES));
        courses.map(|yaw| self.blocker(Pose { position, yaw }, field)).collect()
    }

    /// The zone that is in the way of it, or of the turn from its end to a place.
    fn blocker_toward(&self, launch: Pose, (item, place): (usize, Point), field: Field) -> Option<String> {
        let corner = launch.position + direction(launch.yaw) * (self.length + field.model.turn_radius);
        [REVERSAL, -REVERSAL].into_iter().find_map(|bias| {
            let mut track = Spline::from_pieces(launch, 0.0, []);
            follow_all(&mut track, &[launch.position, corner, place], field.model, bias);
            self.meets(&track, item, field)
        })
    }

    /// What must hold of a launch from `stand` toward an item, if a zone is within reach.
    fn proviso(&self, stand: Point, (toward, point): (usize, Point), flow: &Flow, field: Field) -> Option<String> {
        let Self { item, length } = *self;
        let launch = Pose { position: stand, yaw: bearing(point - stand) };
        if length > (point - stand).norm() {
            let next = if toward == item { flow.onward(item) } else { vec![(toward, point)] };
            let after = || next.into_iter().find_map(|next| self.blocker_toward(launch, next, field));
            if let Some(zone) = self.blocker(launch, field).or_else(after) {
                return Some(format!(
                    "the take-off, item {item}, has its height before it passes item {toward}: until then it flies \
                     straight on, which may take {length:.0} m, and zone {zone:?} lies on that line or the way back"
                ));
            }
        }
        let zone = (toward != item).then(|| self.blockers(stand, field))?.into_iter().flatten().next()?;
        let [from, to] = [stand, point].map(|point| field.frame.to_global(point));
        let course = (from.course_to(to).0.round() + 360.0) % 360.0;
        Some(format!(
            "it is launched on a course of {course}°, toward item {toward}: the take-off, item {item}, has no course \
             of its own, and its climb of up to {length:.0} m can reach zone {zone:?}"
        ))
    }
}

/// An item's height above home, or above the terrain.
pub(super) fn over_ground(item: &Item, mission: &Mission) -> Option<f64> {
    Some(item.altitude - if datum(item.frame) == ABOVE_SEA { mission.home_elevation()? } else { 0.0 })
}

/// Where the aircraft stands before an item, if it is on the ground.
pub(super) fn stand_before(item: usize, mission: &Mission, flow: &Flow) -> Option<Point> {
    let before = (0..item).rfind(|&before| flow.points[before].is_some())?;
    flow.points[before].filter(|_| before == 0 || mission.items[before].is_landing())
}

/// What must hold of its take-offs for a mission to be safe, if a zone is within reach of their climbs.
/// The audit takes each to be flown along its first leg, and to be over where that ends.
pub(crate) fn proviso(field: Field) -> Option<String> {
    let mission = Some(field.mission).filter(|mission| mission.start == Start::Home)?;
    let flow = Flow::new(&mission.items, field.frame).ok()?;
    let of_takeoff = |item: usize| {
        let climb = Climb::of(item, mission, field.model)?;
        let stand = stand_before(item, mission, &flow)?;
        let mut first = flow.firsts(item);
        // A place on the spot sets no course, so the one after it does.
        for _ in 0..MAX_ON_THE_SPOT {
            let beyond = |place: (usize, Point)| {
                if (place.1 - stand).norm() < ON_THE_SPOT { flow.onward(place.0) } else { vec![place] }
            };
            first = first.into_iter().flat_map(beyond).take(MAX_ON_THE_SPOT).collect();
        }
        // A jump with any count is taken the first time, and the way that it leads is found last.
        first.into_iter().rev().find_map(|toward| climb.proviso(stand, toward, &flow, field))
    };
    let provisos: Vec<String> = (1..mission.items.len()).filter_map(of_takeoff).take(MAX_PROVISOS).collect();
    (!provisos.is_empty()).then(|| provisos.join("; and if "))
}
