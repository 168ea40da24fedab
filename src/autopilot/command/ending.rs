//! What the bridge's missions keep of the operator's: the landings, and a take-off where PX4 insists on one.

use super::Situation;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::landing::{Landing, takes_off};
use crate::autopilot::returns::{Branch, Setting};
use crate::mission::{ABOVE_HOME, Item, command};

/// MAVLink's frame for an item that has no place.
const NO_PLACE: u8 = 2;

pub(super) struct Ending {
    pub landings: Vec<Landing>,
    /// Never flown.
    pub take_off: Option<Item>,
}

/// The items that follow the loiter.
pub(super) struct TailItems {
    pub ways: Vec<Item>,
    pub landing: Vec<Item>,
}

impl Ending {
    pub fn of(own: &[Item], situation @ Situation { vehicle, .. }: &Situation) -> Self {
        let mut landings = situation.numbered(own).landings();
        // With RTL_AUTOLAND at 0, a marker does nothing but stop ArduPlane from arming.
        let is_px4 = vehicle.firmware == Firmware::Px4;
        if is_px4 || vehicle.parameters.is_set("RTL_AUTOLAND") {
            let frame = if is_px4 { NO_PLACE } else { ABOVE_HOME };
            for landing in &mut landings {
                landing.marker.get_or_insert(Item { command: command::LAND_START, frame, ..Item::default() });
            }
        }
        // PX4 rejects a second marker.
        if is_px4 {
            landings.truncate(1);
        }
        let requirement = vehicle.parameters.get("MIS_TKO_LAND_REQ").map(|value| value as i64);
        let take_off = own.iter().copied().find(takes_off).filter(|_| matches!(requirement, Some(1 | 3 | 4)));
        Self { landings, take_off }
    }

    /// How many items from the end of a mission the main landing begins.
    pub fn main_length(&self, firmware: Firmware) -> usize {
        // ArduPlane knows that it is landing only if it is sent to the marker. PX4's may stand before a way home.
        let marks = |landing: &Landing| firmware == Firmware::ArduPlane && landing.marker.is_some();
        self.landings.last().map_or(0, |landing| landing.items.len() + usize::from(marks(landing)))
    }

    pub fn tail(&self, branches: &[Branch], setting: Option<&Setting>) -> TailItems {
        let whole = |landing: &Landing| landing.marker.into_iter().chain(landing.items.clone()).collect::<Vec<_>>();
        let mut tail = TailItems { ways: Vec::new(), landing: self.landings.iter().flat_map(whole).collect() };
        let (Some(main), Some(setting)) = (self.landings.last(), setting) else { return tail };
        for branch in branches {
            if setting.vehicle.firmware == Firmware::Px4 {
                tail.ways.push(tail.landing.remove(0));
                tail.ways.extend(branch.items(setting, main));
            } else {
                tail.ways.extend(branch.items(setting, main));
                tail.ways.extend(&main.items);
            }
        }
        tail
    }
}
