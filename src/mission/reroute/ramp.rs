//! The heights along a leg, for the waypoints that are added to it.

use crate::band::Band;
use crate::mission::{ABOVE_HOME, ABOVE_SEA, ABOVE_TERRAIN, Item, Mission, command, datum};

#[derive(Clone, Copy, Debug)]
pub(super) struct Ramp {
    pub frame: u8,
    /// At the leg's start and at its end, m.
    pub ends: [f64; 2],
    /// Whether its ends' heights cannot be put in one frame, so that one stands for both.
    pub is_guessed: bool,
}

/// To ArduPlane a height of zero means the present one.
fn has_cruise_height(item: &Item) -> bool {
    item.is_destination() && !item.is_landing() && item.altitude.abs() > 0.0
}

/// A command that changes the height, as a waypoint at that height.
fn as_waypoint(item: Item) -> Item {
    let waypoint = Item { command: command::WAYPOINT, ..item };
    match item.command {
        command::CHANGE_ALTITUDE => Item { altitude: item.params[0], frame: item.params[1] as u8, ..waypoint },
        command::CONTINUE_AND_CHANGE_ALTITUDE | command::CONDITION_CHANGE_ALTITUDE => waypoint,
        _ => item,
    }
}

impl Ramp {
    /// For the leg from the item `from`, through those `between`, to the item `to`.
    pub fn new(mission: &Mission, [from, to]: [usize; 2], between: &[usize], return_height: Band) -> Self {
        let items = &mission.items;
        let returning = Item { frame: ABOVE_HOME, altitude: return_height.high, ..Item::default() };
        let earlier = (1..=from).chain(between.iter().copied()).map(|index| as_waypoint(items[index]));
        let departure = match items[from].command {
            command::RETURN_TO_LAUNCH => Some(returning),
            _ => earlier.rev().find(has_cruise_height),
        };
        let arrival = Some(items[to]).filter(has_cruise_height);
        let level = |item: Item| Self { frame: item.frame, ends: [item.altitude; 2], is_guessed: false };
        match (departure, arrival) {
            // It changes height on the circle, and not on the way there.
            (Some(departure), Some(Item { command: command::LOITER_TO_ALTITUDE, .. })) => level(departure),
            (Some(departure), Some(arrival)) => match converted(&departure, arrival.frame, mission) {
                Some(first) => Self { frame: arrival.frame, ends: [first, arrival.altitude], is_guessed: false },
                // Only a height above the terrain is known to clear it away from the line.
                None if datum(departure.frame) == ABOVE_TERRAIN => Self { is_guessed: true, ..level(departure) },
                None => Self { is_guessed: true, ..level(arrival) },
            },
            _ => level(departure.or(arrival).unwrap_or(returning)),
        }
    }

    /// The height at a fraction of the leg, to 10 cm, and never beyond those of its ends.
    pub fn at(&self, fraction: f64) -> f64 {
        let [first, last] = self.ends;
        let height = first + (last - first) * fraction;
        ((height * 10.0).round() / 10.0).max(first.min(last)).min(first.max(last))
    }

    pub fn is_level(&self) -> bool {
        self.ends[0] == self.ends[1]
    }
}

/// An item's height in another frame, if that can be known.
fn converted(item: &Item, frame: u8, mission: &Mission) -> Option<f64> {
    match (datum(item.frame), datum(frame)) {
        (own, other) if own == other => Some(item.altitude),
        (ABOVE_HOME, ABOVE_SEA) => Some(item.altitude + mission.home_elevation()?),
        (ABOVE_SEA, ABOVE_HOME) => Some(item.altitude - mission.home_elevation()?),
        _ => None,
    }
}
