//! Where the aircraft is, as the first items of what is left of its mission.

use super::held::Held;
use crate::formats::Frame;
use crate::geometry::{Point, segment};
use crate::mission::{ABOVE_HOME, Item, command, turn_lead};

/// Radians. An aircraft that heads this near to its leg's course, close beside it, is flying that leg.
const ALONG_THE_LEG: f64 = 0.5;
/// Metres beside a leg that are close, unless half the margin is more.
const BESIDE_THE_LEG: f64 = 10.0;
/// Metres. A lead-in is at least this long, so that it has a course.
const SHORTEST: f64 = 1.0;

#[derive(Clone, Copy)]
pub(super) enum Aircraft {
    /// On the ground, or taking off.
    AtHome,
    Circling {
        centre: Point,
        radius: f64,
        height: f64,
    },
    /// `course` is a unit vector.
    Flying {
        position: Point,
        course: Point,
        height: f64,
    },
}

pub(super) struct LeadIn<'a> {
    pub aircraft: Aircraft,
    pub held: &'a Held,
    pub frame: &'a Frame,
    pub turn_radius: f64,
    pub margin: f64,
}

/// The places that the vehicle flies from and to. If it was not seen to pass one, it comes from the one above in the list.
pub(super) fn leg_of(held: &Held, frame: &Frame) -> [Option<Point>; 2] {
    let place = |item: &Item| item.place().filter(|_| item.is_destination());
    let stop = held.stops_ahead().next();
    let above = held.items().iter().take(stop.as_ref().map_or(0, |stop| stop.index)).rev().find_map(place);
    [held.came_from.or(above), stop.and_then(|stop| place(&stop.item))].map(|end| end.map(|end| frame.to_local(end)))
}

impl LeadIn<'_> {
    /// The nearest point of its leg and that leg's end, if it is flying along one.
    pub fn on_leg(&self) -> Option<[Point; 2]> {
        let Aircraft::Flying { position, course, .. } = self.aircraft else { return None };
        let [from, to] = leg_of(self.held, self.frame);
        let (from, to) = (from?, to?);
        let nearest = segment::nearest_point(from, to, position);
        let is_along = (to - from).norm() > SHORTEST && course.angle(&(to - from)) < ALONG_THE_LEG;
        let is_beside = (nearest - position).norm() < BESIDE_THE_LEG.max(self.margin / 2.0);
        (is_along && is_beside && (to - nearest).norm() > SHORTEST).then_some([nearest, to])
    }

    /// The ways to stand for the aircraft, the most faithful first. It flies `committed` metres before anything changes.
    pub fn choices(&self, committed: f64) -> Vec<Vec<Item>> {
        let at = |point: Point, height: f64| Item::at(self.frame.to_global(point), ABOVE_HOME, height);
        match self.aircraft {
            Aircraft::AtHome => vec![Vec::new()],
            Aircraft::Circling { centre, radius, height } => {
                let circle =
                    Item { command: command::LOITER_TURNS, params: [1.0, 0.0, radius, 0.0], ..at(centre, height) };
                vec![vec![circle], vec![at(centre, height)]]
            }
            Aircraft::Flying { position, course, height } => {
                let line = self.line(position, course, committed);
                vec![line.into_iter().map(|point| at(point, height)).collect()]
            }
        }
    }

    fn line(&self, position: Point, course: Point, committed: f64) -> [Point; 2] {
        // The margin is there for the error of tracking a leg, so an aircraft that tracks one is taken to be on it.
        if let Some([nearest, end]) = self.on_leg() {
            let (ahead, left) = ((end - nearest).normalize(), (end - nearest).norm());
            // The turn at the leg's end may be under way already.
            let start = nearest - ahead * (self.turn_radius - left).max(0.0);
            let length = if committed > 0.0 { committed.min(left / 2.0) + (nearest - start).norm() } else { SHORTEST };
            return [start, start + ahead * length];
        }
        // The audit rounds a corner, so the turn begins this far before it.
        let turn = leg_of(self.held, self.frame)[1].map_or(0.0, |target| course.angle(&(target - position)));
        [position, position + course * committed.max(turn_lead(self.turn_radius, turn)).max(SHORTEST)]
    }
}
