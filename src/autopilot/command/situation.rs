//! What commanding depends on, as of one step.

use crate::autopilot::backup::Backup;
use crate::autopilot::fence::Fence;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::heights::{Profile, Ramp};
use crate::autopilot::landing::Numbered;
use crate::autopilot::planner::{Offer, Planner};
use crate::autopilot::route::{Fit, Route};
use crate::autopilot::telemetry::Telemetry;
use crate::autopilot::{LINK_TIMEOUT, Orders};
use crate::formats::Frame;
use crate::mission::{ABOVE_SEA, Item};

pub(in crate::autopilot) struct Situation<'a> {
    pub orders: &'a Orders,
    pub vehicle: &'a Telemetry,
    pub planner: &'a Planner,
    pub fence: &'a Fence,
    pub frame: Option<&'a Frame>,
    pub backup: Backup,
    pub now: f64,
}

impl<'a> Situation<'a> {
    /// With the downlink lost, a command might cancel a failsafe that the bridge cannot see.
    pub(super) fn knows_mode(&self) -> bool {
        self.now - self.vehicle.mode_heard < LINK_TIMEOUT
    }

    /// PX4 takes one transfer at a time. Only an upload that changes the path goes before the geofence.
    pub(super) fn is_line_free(&self) -> bool {
        let is_fence_first = self.fence.is_reading() || !self.fence.is_known(self.vehicle, self.now);
        self.vehicle.firmware == Firmware::ArduPlane || !is_fence_first
    }

    pub(super) fn numbered<'b>(&self, items: &'b [Item]) -> Numbered<'b> {
        Numbered { items, first: self.vehicle.firmware.first_index(), home_elevation: self.vehicle.home_elevation }
    }

    /// The vehicle's items as a file has them. That begins with home, which PX4's missions do not.
    pub(super) fn filed(&self, items: &[Item]) -> Vec<Item> {
        let Telemetry { firmware, home, home_elevation, .. } = *self.vehicle;
        let home = home.map_or(Item::default(), |home| Item::at(home, ABOVE_SEA, home_elevation));
        let lacks_home = firmware == Firmware::Px4 || items.is_empty();
        lacks_home.then_some(home).into_iter().chain(items.iter().copied()).collect()
    }

    /// The saved mission as the vehicle numbers it.
    pub(super) fn saved_mission(&self) -> Result<Vec<Item>, String> {
        let items = self.backup.load_for(self.vehicle.home.ok_or("the vehicle has no home position")?)?;
        Ok(items.into_iter().skip(1 - self.vehicle.firmware.first_index()).collect())
    }

    /// What the planner wants. A path whose heights cannot be flown is as good as none.
    pub(super) fn offer(&self) -> Offer<'a> {
        match self.planner.offer(self.now) {
            Offer::Fly(_) if self.planner.height_fault(self.vehicle).is_some() => Offer::Withdrawn,
            offer => offer,
        }
    }

    /// Whether a path crosses the geofence, and is no escape. A planner that has just started may not have heard of it.
    pub(super) fn overlooks_fence(&self, route: &Route) -> bool {
        let is_clear = |line| self.fence.outlines.are_clear_of(line, 0.0);
        self.planner.status.as_ref().is_some_and(|status| status.state != "escaping")
            && !route.chords_ahead().all(|chord| is_clear([chord[0].pose.position, chord[1].pose.position]))
    }

    /// The height that the user asks for, of a vehicle that was taken over at `found`.
    pub(super) fn wanted_height(&self, found: f64) -> f64 {
        if self.orders.altitude > 0.0 { self.orders.altitude } else { found }
    }

    /// That height, within the vehicle's fence. Where the planner chooses heights, it is the present one to 10 m.
    pub(super) fn cruise_height(&self, found: f64) -> f64 {
        if let (true, Some(fix)) = (self.planner.plans_heights(), self.vehicle.fix) {
            return (fix.height / 10.0).round() * 10.0;
        }
        let allowed = self.vehicle.allowed_heights();
        self.wanted_height(found).max(*allowed.start()).min(*allowed.end())
    }

    /// How far ahead of its last known place the vehicle will be looking when an order reaches it, m.
    pub(super) fn reach(&self) -> f64 {
        self.vehicle.anticipation() + self.vehicle.true_speed() * self.vehicle.link.quality.round_trip
    }

    /// The shape of a run of up to `capacity` items. `arrival` is a distance along the route and a height to have there.
    pub(super) fn fit(&self, route: &Route, capacity: usize, found: f64, arrival: Option<(f64, f64)>) -> Fit {
        let Self { orders, vehicle, .. } = self;
        let status = self.planner.status.as_ref();
        let share_of_margin = status.map_or(f64::INFINITY, |status| status.margin / 4.0);
        let (heights, ramp) = if self.planner.plans_heights() {
            (route.heights.clone(), Ramp::unlimited(route.heights.at(route.progress)))
        } else {
            let start = vehicle.fix.map_or(found, |fix| fix.height.round());
            let ramp = Ramp { start, slopes: vehicle.slopes(), allowed: vehicle.allowed_heights(), arrival };
            (Profile::level(self.wanted_height(found)), ramp)
        };
        Fit {
            heights,
            ramp,
            anticipation: vehicle.anticipation(),
            loiter_stretch: vehicle.loiter_stretch(),
            capacity,
            max_deviation: orders.max_deviation.min(share_of_margin).max(0.2),
            turn_radius: status.map_or(0.0, |status| status.turn_radius).max(vehicle.anticipation()),
        }
    }
}
