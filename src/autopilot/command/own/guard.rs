//! When the mission may be changed, and having the vehicle circle short of a zone that it has no way round.

use super::held::Held;
use super::lead_in::{Aircraft, leg_of};
use super::progress::radius_of;
use super::status::doubt_of_zones;
use crate::autopilot::command::Situation;
use crate::autopilot::command::mode::{ModeKeeper, Verdict};
use crate::autopilot::firmware::{Duty, Firmware, ModeKind};
use crate::autopilot::landing::Numbered;
use crate::autopilot::telemetry::Telemetry;
use crate::autopilot::wire::{Body, Outbox, mav};
use crate::geometry::Point;
use crate::mission::reroute::{Breach, takes_pictures};
use crate::mission::{Item, command};

/// Metres. The wider of the two autopilots' usual circles.
const USUAL_CIRCLE: f64 = 80.0;
/// Seconds for a request to circle to take effect.
pub(super) const REACTION: f64 = 3.0;
/// The mission goes on only if the zone is this many times farther than where the vehicle would stop for it.
const HYSTERESIS: f64 = 1.5;
/// Radians. A circle is left only when the aircraft heads this near to its next waypoint.
const LINED_UP: f64 = 0.6;
/// The most waypoints ahead that a zone is looked for on.
const MAX_AHEAD: usize = 100;

#[derive(Clone, Copy)]
pub(super) struct Danger {
    /// Metres along the mission to a zone. Infinite if there is none.
    pub distance: f64,
    /// Whether that is from a judgement that still holds. Only then may the mission go on.
    pub is_sure: bool,
    pub is_lined_up: bool,
}

#[derive(Default)]
pub(super) struct Guard {
    /// While the vehicle flies its mission, or circles for the bridge.
    keeper: Option<ModeKeeper>,
    pub is_holding: bool,
    /// The vehicle's mode, and where it was as it entered that.
    entered: Option<(u32, Point)>,
    /// Why it did not take a mode that was asked for.
    pub fault: Option<String>,
}

fn is_taking_off(held: &Held, vehicle: &Telemetry) -> bool {
    vehicle.mode_kind() == ModeKind::TakeOff
        || (vehicle.is_on(Duty::Mission) && held.target().is_some_and(|item| item.is_takeoff()))
}

fn is_px4_in(state: mav::MissionState, vehicle: &Telemetry) -> bool {
    vehicle.firmware == Firmware::Px4 && vehicle.mission.as_ref().is_some_and(|current| current.mission_state == state)
}

pub(super) fn has_no_mission(vehicle: &Telemetry) -> bool {
    is_px4_in(mav::MissionState::MISSION_STATE_NO_MISSION, vehicle)
}

/// Whether ArduPlane goes back to its first item whenever it enters its mission mode.
pub(super) fn restarts_mission(vehicle: &Telemetry) -> bool {
    vehicle.parameters.is_set("MIS_RESTART")
}

/// Why nothing on the vehicle may be changed just now.
pub(super) fn obstacle_to_change(held: &Held, situation: &Situation) -> Option<&'static str> {
    let Situation { orders, vehicle, now, .. } = *situation;
    let always = [
        (orders.command, "command is false"),
        (vehicle.has_wings(), "the vehicle is no aeroplane"),
        (vehicle.link.is_usable(now) && situation.knows_mode(), "the link does not work"),
        (vehicle.parameters.are_read(), "its parameters are being read"),
    ];
    let is_landing = vehicle.is_on(Duty::Mission) && held.target().is_some_and(|item| item.is_landing());
    let in_flight = [
        (
            !vehicle.is_critical && vehicle.mode_kind() != ModeKind::ComingHome,
            "a return, landing or failsafe is under way",
        ),
        (vehicle.mode_kind() != ModeKind::Piloted, "the pilot is flying"),
        (!is_taking_off(held, vehicle), "it is taking off"),
        (!is_landing, "it is on its final approach"),
        (vehicle.is_wingborne(), "it is not in forward flight"),
        (vehicle.fix.is_some_and(|fix| fix.height >= orders.min_altitude), "it is under min_altitude"),
    ];
    let mut conditions = always.into_iter().chain(in_flight.into_iter().filter(|_| vehicle.is_armed));
    conditions.find_map(|(holds, words)| (!holds).then_some(words))
}

/// Whether the vehicle will reach no waypoint or circle for so long, and is not landing, nor on a detour from a survey
/// line, whose end brings it back to that line.
pub(super) fn is_undisturbed_for(seconds: f64, held: &Held, situation: &Situation) -> bool {
    let Situation { vehicle, frame, .. } = *situation;
    let (Some(frame), Some(fix)) = (frame, vehicle.fix) else { return false };
    let is_flown_to = |item: &Item| item.command != command::LOITER_UNLIMITED;
    let Some(target) =
        held.target().filter(|item| vehicle.is_armed && vehicle.is_on(Duty::Mission) && is_flown_to(item))
    else {
        return true;
    };
    let is_added = |index: usize| held.image.origins.get(index) == Some(&None);
    let is_off_the_line = held.current > 0 && is_added(held.current) && is_added(held.current - 1);
    let is_surveying = is_off_the_line && takes_pictures(&held.items()[..held.current]);
    let mission = Numbered { items: held.items(), first: 1, home_elevation: vehicle.home_elevation };
    // An upload would begin a circle's time or turns anew.
    let circle = radius_of(&target, Some(vehicle.loiter_radius().unwrap_or(USUAL_CIRCLE))).unwrap_or(0.0);
    let left = leg_of(held, frame)[1].map_or(0.0, |target| (target - frame.to_local(fix.place)).norm());
    let has_time =
        left - circle * vehicle.loiter_stretch() - vehicle.anticipation() > seconds * vehicle.top_ground_speed();
    has_time && !is_surveying && !mission.is_coming_home(held.current)
}

/// The audit leaves a circle toward the next waypoint, but an autopilot leaves it at once, however it is heading.
pub(super) fn is_lined_up(held: &Held, &Situation { vehicle, frame, .. }: &Situation) -> bool {
    let Some((frame, fix)) = frame.zip(vehicle.fix).filter(|_| vehicle.is_on(Duty::Circle)) else { return true };
    let Some(target) = leg_of(held, frame)[1] else { return true };
    let way = target - frame.to_local(fix.place);
    // It never heads for a place within its circle.
    let is_near = way.norm() < 2.0 * vehicle.loiter_radius().unwrap_or(USUAL_CIRCLE);
    is_near || frame.turn_to_local(fix.place, fix.velocity.xy()).angle(&way) < LINED_UP
}

impl Guard {
    pub fn aircraft(&self, held: &Held, &Situation { vehicle, frame, .. }: &Situation) -> Option<Aircraft> {
        if !vehicle.is_armed || is_taking_off(held, vehicle) {
            return Some(Aircraft::AtHome);
        }
        let (frame, fix) = (frame?, vehicle.fix?);
        let (position, height) = (frame.to_local(fix.place), fix.height);
        if vehicle.is_on(Duty::Circle) {
            let centre = self.entered.filter(|(mode, _)| *mode == vehicle.mode).map_or(position, |(_, centre)| centre);
            return Some(Aircraft::Circling {
                centre,
                radius: vehicle.loiter_radius().unwrap_or(USUAL_CIRCLE),
                height,
            });
        }
        let course = frame.turn_to_local(fix.place, fix.velocity.xy()).try_normalize(0.0).unwrap_or(Point::x());
        Some(Aircraft::Flying { position, course, height })
    }

    /// Metres along the mission to the first of some breaches.
    pub fn distance_to(&self, breaches: &[Breach], held: &Held, situation: &Situation) -> Option<f64> {
        let (mut here, course) = match self.aircraft(held, situation)? {
            Aircraft::AtHome => return None,
            Aircraft::Circling { centre, .. } => (centre, None),
            Aircraft::Flying { position, course, .. } => (position, Some(course)),
        };
        let (frame, mut flown) = (situation.frame?, 0.0);
        let stops = held.stops_ahead().take(MAX_AHEAD).map(|stop| (stop.index, Some(stop.item)));
        for (stop, item) in stops.chain([(held.items().len().max(held.current + 1), None)]) {
            let is_passed = |breach: &&Breach| {
                flown == 0.0 && course.is_some_and(|course| course.dot(&(breach.point - here)) < 0.0)
            };
            let on_the_way = breaches.iter().filter(|breach| breach.item == Some(stop) && !is_passed(breach));
            if let Some(nearest) = on_the_way.map(|breach| (breach.point - here).norm()).reduce(f64::min) {
                return Some(flown + nearest);
            }
            let place = match item {
                Some(Item { command: command::RETURN_TO_LAUNCH, .. }) | None => break,
                Some(item) => item.place().map_or(here, |place| frame.to_local(place)),
            };
            flown += (place - here).norm();
            here = place;
        }
        Some(f64::INFINITY)
    }

    /// Returns whether the vehicle's mode has changed.
    pub fn step(
        &mut self,
        danger: Option<Danger>,
        body: Option<&Body>,
        situation: &Situation,
        outbox: &mut Outbox,
    ) -> bool {
        let Situation { orders, vehicle, frame, now, .. } = *situation;
        let has_changed = self.entered.is_none_or(|(mode, _)| mode != vehicle.mode);
        if has_changed {
            self.entered = frame.zip(vehicle.fix).map(|(frame, fix)| (vehicle.mode, frame.to_local(fix.place)));
            self.fault = None;
        }
        // PX4 holds by itself at the end of its mission. To begin another is for the operator.
        let has_finished = is_px4_in(mav::MissionState::MISSION_STATE_COMPLETE, vehicle);
        let is_flying = orders.command && vehicle.is_armed && !vehicle.is_critical && !has_finished;
        if self.keeper.is_none() && is_flying && vehicle.is_on(Duty::Mission) && self.fault.is_none() {
            self.keeper = Some(ModeKeeper::new(vehicle, now));
        }
        match self.keeper.as_mut().filter(|_| is_flying).map(|keeper| keeper.check(vehicle, now)) {
            Some(Ok(Verdict::Unsure)) => {}
            Some(Ok(verdict)) => {
                self.is_holding |= verdict == Verdict::Dropped;
                self.steer(danger, body, situation, outbox);
            }
            // Whoever changed the mode has the vehicle until it is back in its mission.
            Some(Err(_)) | None => self.let_go(),
        }
        has_changed && self.entered.is_some()
    }

    fn let_go(&mut self) {
        self.keeper = None;
        self.is_holding = false;
    }

    fn steer(&mut self, danger: Option<Danger>, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox) {
        let Situation { vehicle, planner, now, .. } = *situation;
        let Some(keeper) = &mut self.keeper else { return };
        let turn_radius = planner.status.as_ref().map_or(0.0, |status| status.turn_radius);
        let circle = vehicle.loiter_radius().unwrap_or(USUAL_CIRCLE).max(turn_radius);
        // From there it has room to circle, and to turn onto a detour that comes later.
        let stopping = 2.0 * circle + REACTION * vehicle.top_ground_speed();
        // PX4 drops a mission that its geofence covers, and takes none until that is mended.
        let is_dropped = has_no_mission(vehicle) || vehicle.mission_dropped >= vehicle.mission_heard;
        let is_free = |danger: Danger| danger.is_sure && danger.is_lined_up && danger.distance > HYSTERESIS * stopping;
        if danger.is_some_and(|danger| danger.distance < stopping) || (is_dropped && vehicle.is_on(Duty::Circle)) {
            self.is_holding = true;
        } else if danger.is_some_and(is_free) && doubt_of_zones(situation).is_none() && !restarts_mission(vehicle) {
            self.is_holding = false;
        }
        let duty = if self.is_holding { Duty::Circle } else { Duty::Mission };
        keeper.request(Some(duty).filter(|&duty| !vehicle.is_on(duty)));
        if let Err(fault) = keeper.press(body.and_then(Body::message), vehicle, now, outbox) {
            self.fault = Some(fault);
            self.let_go();
        }
    }
}
