//! What commanding depends on, and the reasons not to begin.

use crate::autopilot::backup::Backup;
use crate::autopilot::route::{Fit, Route};
use crate::autopilot::telemetry::{Duty, Telemetry};
use crate::autopilot::{LINK_TIMEOUT, Orders, Planner};
use crate::formats::Frame;
use crate::mission::{ABOVE_HOME, Item, command};

/// Metres from a path beyond which it is taken to be out of date.
const OUT_OF_REACH: f64 = 300.0;

/// As of one step.
pub(in crate::autopilot) struct Situation<'a> {
    pub orders: &'a Orders,
    pub vehicle: &'a Telemetry,
    pub planner: Option<Planner>,
    pub frame: Option<&'a Frame>,
    /// Whether the planner has had time to hear of the geofence.
    pub knows_fence: bool,
    pub backup: Backup,
    pub now: f64,
}

impl Situation<'_> {
    /// With the downlink lost, a command might cancel a failsafe that the bridge cannot see.
    pub(super) fn knows_mode(&self) -> bool {
        self.now - self.vehicle.mode_heard < LINK_TIMEOUT
    }

    /// What the bridge must wait for before it takes over.
    pub(super) fn awaited(&self, route: Option<&Route>) -> Option<&'static str> {
        let Self { orders, vehicle, frame, knows_fence, .. } = self;
        let is_coming_home = vehicle.is_critical || vehicle.firmware.is_coming_home(vehicle.mode);
        let conditions = [
            (frame.is_some(), "a home position"),
            (*knows_fence, "the geofence"),
            (vehicle.is_armed, "the vehicle to be armed"),
            (
                vehicle.fix.is_some_and(|fix| fix.height >= orders.min_altitude),
                "the vehicle to climb over min_altitude",
            ),
            (!is_coming_home, "a return, landing or failsafe to end"),
            (route.is_some_and(|route| route.offset <= OUT_OF_REACH), "a path"),
        ];
        conditions.into_iter().find_map(|(holds, what)| (!holds).then_some(what))
    }

    /// Whether the vehicle is flying the return or the landing of this mission.
    pub(super) fn is_landing(&self, items: &[Item]) -> bool {
        let Some(current) = self.vehicle.mission.as_ref().filter(|_| self.vehicle.is_on(Duty::Mission)) else {
            return false;
        };
        let reached = &items[..items.len().min(usize::from(current.seq) + 1)];
        let ends_flight =
            |item: &Item| matches!(item.command, command::RETURN_TO_LAUNCH | command::LAND | command::VTOL_LAND);
        reached.last().is_some_and(ends_flight) || reached.iter().any(|item| item.command == command::LAND_START)
    }

    /// The shape of a mission of up to `capacity` items, home included, for a vehicle taken over at `height`.
    pub(super) fn fit(&self, capacity: usize, height: f64) -> Fit {
        let Self { orders, vehicle, planner, .. } = self;
        let altitude = if orders.altitude > 0.0 { orders.altitude } else { height };
        let share_of_margin = planner.map_or(f64::INFINITY, |planner| planner.margin / 4.0);
        Fit {
            template: Item { frame: ABOVE_HOME, altitude, ..Item::default() },
            anticipation: vehicle.anticipation(),
            loiter_stretch: vehicle.loiter_stretch(),
            capacity: capacity - 1,
            max_deviation: orders.max_deviation.min(share_of_margin).max(0.2),
            turn_radius: planner.map_or(0.0, |planner| planner.turn_radius).max(vehicle.anticipation()),
        }
    }
}
