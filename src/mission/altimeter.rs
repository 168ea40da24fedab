//! How high a mission's items put the aircraft, by every reference that can be worked out.

use super::{ABOVE_SEA, ABOVE_TERRAIN, Item, Mission, command, datum};
use crate::band::Band;
use crate::earth::{Ground, Level};
use crate::geometry::Point;

/// Metres above home: from the height that PX4 circles at, to the one at which both autopilots return.
pub(crate) const STOCK_RETURN_HEIGHT: Band = Band { low: 30.0, high: 100.0 };
/// Metres. No dry land is lower.
const LOWEST_LAND: f64 = -500.0;

/// A place on the way, and the heights that the aircraft may have there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fix {
    pub point: Point,
    /// The index of the item that leads to it.
    pub item: usize,
    /// Anywhere on the leg to it. An autopilot may make the whole change at once, or spread it along the leg.
    pub on_leg: Level,
    /// On leaving it, which is short of the item's height if the leg was too short.
    pub at_end: Level,
    /// The index of the return that goes here, though it is not home.
    pub diverted: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Altimeter {
    /// With the elevation of the mission's home, if no other is known.
    pub ground: Ground,
    /// For items with no height.
    pub stated: Level,
    /// Metres up, and metres down, for each metre flown.
    pub slopes: [f64; 2],
    /// Above home, for a return to it.
    pub return_height: Band,
}

impl Altimeter {
    /// Home is at the origin's height, unless the mission gives its elevation.
    fn above_home(&self, height: Band, mission: &Mission) -> Level {
        match mission.home_elevation() {
            Some(home) => self.ground.above_sea(height + Band::at(home)),
            None => self.ground.above_origin(height),
        }
    }

    /// As low as the ground can be. It is only ever joined with a height above it.
    fn surface(&self, mission: &Mission) -> Level {
        let dip = if self.ground.relief.is_bounded() { self.ground.relief.low } else { 0.0 };
        let Level { origin, sea, .. } = self.above_home(Band::at(dip), mission);
        Level { origin, ground: Band::at(0.0), sea: if sea.is_bounded() { sea } else { Band::at(LOWEST_LAND) } }
    }

    /// The height that an item asks for, if it asks for one.
    pub fn asked_by(&self, item: &Item, mission: &Mission) -> Option<Level> {
        let (height, frame) = match item.command {
            command::RETURN_TO_LAUNCH => return Some(self.above_home(self.return_height, mission)),
            command::CHANGE_ALTITUDE => (item.params[0], item.params[1] as u8),
            command::CONTINUE_AND_CHANGE_ALTITUDE | command::CONDITION_CHANGE_ALTITUDE | command::RALLY_POINT => {
                (item.altitude, item.frame)
            }
            _ if item.is_destination() => (item.altitude, item.frame),
            _ => return None,
        };
        Some(match datum(frame) {
            _ if height.is_nan() => self.stated,
            ABOVE_SEA => self.ground.above_sea(Band::at(height)),
            ABOVE_TERRAIN => self.ground.above_terrain(Band::at(height)),
            _ => self.above_home(Band::at(height), mission),
        })
    }

    /// The heights of the items that are flown at, and not just left or landed on, each with its index.
    pub fn cruise<'a>(&'a self, mission: &'a Mission) -> impl Iterator<Item = (usize, Level)> + 'a {
        let is_cruise = |item: &Item| {
            !(item.is_landing()
                || item.is_takeoff()
                || item.command == command::RETURN_TO_LAUNCH
                || item.altitude == 0.0)
        };
        let items = mission.items.iter().enumerate().skip(1).filter(move |(_, item)| is_cruise(item));
        items.filter_map(|(index, item)| Some((index, self.asked_by(item, mission)?)))
    }

    /// Every height of the mission, from the ground up. `None` if no item has one.
    pub fn whole(&self, mission: &Mission) -> Option<Level> {
        let asked = mission.items.iter().skip(1).filter_map(|item| self.asked_by(item, mission)).reduce(Level::hull)?;
        Some(if mission.has_heights() { asked.hull(self.surface(mission)) } else { asked })
    }

    /// The fix at `point`, to which the item `index` leads from `previous`.
    pub(super) fn fix(&self, previous: Option<&Fix>, index: usize, point: Point, mission: &Mission) -> Fix {
        let item = &mission.items[index];
        let asked = if index == 0 { None } else { self.asked_by(item, mission) };
        let target = match (asked, previous) {
            (None, _) => self.surface(mission),
            (Some(asked), _) if item.is_landing() => asked.hull(self.surface(mission)),
            // A return never descends at first, and to ArduPlane a height of zero means the present one.
            (Some(asked), Some(from)) if item.command == command::RETURN_TO_LAUNCH || item.altitude == 0.0 => {
                asked.hull(from.at_end)
            }
            (Some(asked), _) => asked,
        };
        let Some(from) = previous else {
            return Fix { point, item: index, on_leg: target, at_end: target, diverted: None };
        };
        let [climb, sink] = self.slopes.map(|slope| slope * (point - from.point).norm());
        let reached = |before: Band, target: Band| match before.is_bounded() {
            true => Band { low: target.low.min(before.low + climb), high: target.high.max(before.high - sink) },
            false => target,
        };
        // These go on until the height is reached, and a mission with no take-off is begun in the air.
        let waits = item.is_takeoff() || item.command == command::LOITER_TO_ALTITUDE || from.item == 0;
        let at_end = if waits { target } else { from.at_end.zip(target, reached) };
        Fix { point, item: index, on_leg: from.at_end.hull(target), at_end, diverted: None }
    }

    /// Widens a fix for an item that changes height where the aircraft is.
    pub(super) fn change_at(&self, fix: &mut Fix, index: usize, mission: &Mission) {
        let item = &mission.items[index];
        let Some(asked) = self.asked_by(item, mission).filter(|_| item.command != command::RALLY_POINT) else { return };
        let asked = if item.is_landing() { asked.hull(self.surface(mission)) } else { asked };
        fix.on_leg = fix.on_leg.hull(asked);
        fix.at_end = fix.at_end.hull(asked);
        // A take-off from home begins the climb from the ground.
        if fix.item == 0 {
            fix.item = index;
        }
    }
}
