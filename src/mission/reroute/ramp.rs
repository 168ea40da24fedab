//! The heights along a leg, for the waypoints that are added to it.

use crate::band::Band;
use crate::mission::{ABOVE_HOME, ABOVE_SEA, Item, Mission, command, datum};

#[derive(Clone, Copy, Debug)]
pub(super) struct Ramp {
    pub frame: u8,
    /// At the leg's start and at its end, m.
    pub ends: [f64; 2],
}

/// To ArduPlane a height of zero means the present one.
fn has_cruise_height(item: &Item) -> bool {
    let sets_height = item.is_destination() || item.command == command::CONTINUE_AND_CHANGE_ALTITUDE;
    sets_height && !item.is_landing() && item.altitude.abs() > 0.0
}

impl Ramp {
    /// For the leg from the item `from`, through those `between`, to the item `to`.
    pub fn new(mission: &Mission, [from, to]: [usize; 2], between: &[usize], return_height: Band) -> Self {
        let items = &mission.items;
        let returning = Item { frame: ABOVE_HOME, altitude: return_height.high, ..Item::default() };
        let earlier = (1..=from).chain(between.iter().copied()).map(|index| items[index]);
        let departure = match items[from].command {
            command::RETURN_TO_LAUNCH => Some(returning),
            _ => earlier.rev().find(has_cruise_height),
        };
        let arrival = Some(items[to]).filter(has_cruise_height);
        let level = |item: Item| Self { frame: item.frame, ends: [item.altitude; 2] };
        match (departure, arrival) {
            // It changes height on the circle, and not on the way there.
            (Some(departure), Some(Item { command: command::LOITER_TO_ALTITUDE, .. })) => level(departure),
            (Some(departure), Some(arrival)) => {
                let first = converted(&departure, arrival.frame, mission).unwrap_or(arrival.altitude);
                Self { frame: arrival.frame, ends: [first, arrival.altitude] }
            }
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
