//! What a judgement of the mission rests on, and the job that makes one.

use std::sync::Arc;

use super::held::Held;
use super::job::{Aim, Job};
use super::lead_in::{Aircraft, leg_of};
use crate::autopilot::command::Situation;
use crate::autopilot::firmware::Firmware;
use crate::band::Band;
use crate::earth::{Ground, Level};
use crate::formats::zone_set::ZoneSet;
use crate::formats::{Frame, LatLon};
use crate::mission::reroute::IfBlocked;
use crate::mission::{ABOVE_SEA, Altimeter, Endless, Item, Model, STOCK_RETURN_HEIGHT, Turns, command};

/// Metres by which home may drift, or the turn radius change, and leave a judgement standing.
const DRIFT: f64 = 5.0;

pub(super) struct Premises {
    epoch: u64,
    zones: Arc<ZoneSet>,
    frame: Frame,
    home: LatLon,
    margin: f64,
    /// The planner's, in its wind.
    turn_radius: f64,
    skips: bool,
    is_armed: bool,
}

impl Premises {
    pub fn of(epoch: u64, &Situation { orders, vehicle, planner, frame, .. }: &Situation) -> Option<Self> {
        let status = planner.status.as_ref().filter(|_| !planner.doubts("frame"))?;
        Some(Self {
            epoch,
            zones: planner.zones().filter(|zones| zones.is_in(&orders.frame_id))?.clone(),
            frame: *frame?,
            home: vehicle.home?,
            margin: status.margin,
            turn_radius: status.turn_radius * (1.0 + status.wind / status.speed).powi(2),
            skips: orders.skip_blocked,
            is_armed: vehicle.is_armed,
        })
    }

    /// Whether what was found on these premises holds on the present ones.
    pub fn cover(&self, present: &Self) -> bool {
        let terms =
            |premises: &Self| (premises.epoch, premises.frame, premises.margin, premises.skips, premises.is_armed);
        let has_drifted = (self.frame.to_local(self.home) - self.frame.to_local(present.home)).norm() > DRIFT;
        let is_same_turn = (present.turn_radius - self.turn_radius).abs() < DRIFT;
        terms(self) == terms(present) && Arc::ptr_eq(&self.zones, &present.zones) && !has_drifted && is_same_turn
    }

    /// `delay` is the seconds until a new mission would take effect.
    pub fn job(
        &self,
        id: u64,
        aim: Aim,
        held: &Held,
        aircraft: Aircraft,
        delay: f64,
        situation: &Situation,
    ) -> Option<Job> {
        let Situation { vehicle, planner, .. } = *situation;
        let status = planner.status.as_ref()?;
        // The mission may ask for more than the planner's speed, which widens every turn.
        let asked = held.original.speeds().fold(0.0, f64::max) * vehicle.thinness.sqrt();
        let speed = asked.max(status.speed) + status.wind;
        let altimeter = Altimeter {
            ground: Ground { elevation: Band::at(vehicle.home_elevation), relief: Band::ALL },
            stated: Level::UNKNOWN,
            slopes: vehicle.slopes(),
            return_height: vehicle
                .parameters
                .get("RTL_RETURN_ALT")
                .map_or(STOCK_RETURN_HEIGHT, |height| STOCK_RETURN_HEIGHT.hull(Band::at(height))),
        };
        let model = Model {
            turn_radius: status.turn_radius * (speed / status.speed).powi(2),
            turns: Turns::BeforeWaypoint,
            loiter_radius: vehicle.loiter_radius(),
            altimeter,
        };
        let is_px4 = vehicle.firmware == Firmware::Px4;
        Some(Job {
            id,
            aim,
            firmware: vehicle.firmware,
            held: held.clone(),
            next: if matches!(aircraft, Aircraft::AtHome) { 1 } else { self.next_to_run(held, situation) },
            aircraft,
            committed: delay * vehicle.top_ground_speed(),
            home: Item::at(self.home, ABOVE_SEA, vehicle.home_elevation),
            ending: Item {
                altitude: 0.0,
                ..Item::order(if is_px4 { command::LOITER_UNLIMITED } else { command::RETURN_TO_LAUNCH }, [0.0; 4])
            },
            frame: self.frame,
            model,
            zones: self.zones.clone(),
            margin: self.margin,
            speed,
            acceptance: if is_px4 { 0.0 } else { vehicle.anticipation() },
            if_blocked: if self.skips { IfBlocked::Skip } else { IfBlocked::Refuse },
            endless: if is_px4 { Endless::Greatest } else { Endless::Negative },
        })
    }

    /// ArduPlane reports only the waypoint that it flies to, though a condition before that may still hold commands back.
    fn next_to_run(&self, held: &Held, &Situation { vehicle, now, .. }: &Situation) -> usize {
        let (items, current) = (held.items(), held.current.clamp(1, held.items().len()));
        let target = leg_of(held, &self.frame)[1].zip(vehicle.fix);
        let left = target.map_or(0.0, |(target, fix)| (target - self.frame.to_local(fix.place)).norm());
        let first = (1..current).rev().take_while(|&index| !items[index].is_flown() && !items[index].is_jump()).last();
        let mut waited = now - held.since;
        let is_unmet = |&index: &usize| match items[index].command {
            command::CONDITION_DISTANCE => left > items[index].params[0],
            command::CONDITION_DELAY => {
                waited -= items[index].params[0];
                waited < 0.0
            }
            _ => false,
        };
        let pending = (first.unwrap_or(current)..current).find(is_unmet);
        pending.filter(|_| vehicle.firmware == Firmware::ArduPlane).unwrap_or(current)
    }
}
