//! Before a takeover: reading the vehicle's mission, and the reasons not to begin.

use super::Situation;
use super::retry::Retry;
use crate::autopilot::firmware::{Duty, Firmware, ModeKind};
use crate::autopilot::planner::Offer;
use crate::autopilot::transfer::Download;
use crate::autopilot::wire::{Body, Outbox};
use crate::mission::Item;

/// Metres from a path beyond which it is taken to be out of date.
const OUT_OF_REACH: f64 = 300.0;
/// Seconds for which the operator's consent holds, so that it cannot surprise a pilot later.
const CONSENT_TIME: f64 = 20.0;
/// Seconds for which a reading of the mission is trusted. ArduPlane does not announce an edit that keeps the size.
const READING_TIME: f64 = 3.0;
/// Metres under its take-off height at which ArduPlane is taken to have reached it.
const LEVELLING: f64 = 5.0;

/// The vehicle's mission, as it numbers it.
pub(super) struct Reading {
    pub items: Vec<Item>,
    /// Whether the bridge sent it, before a restart or a release.
    pub is_ours: bool,
    /// The operator's mission: this one, or the one that was saved when that was replaced.
    pub own: Vec<Item>,
    occasion: Occasion,
    ended: f64,
}

/// What the vehicle reported as a reading began. A new mission often comes with a new mode.
#[derive(Clone, Copy)]
struct Occasion {
    signature: Option<(u16, u32)>,
    mode: u32,
}

/// The operator's word that the bridge may take over from a pilot's mode, or from an approach.
pub(super) struct Consent {
    pub mode: u32,
    pub given: f64,
    /// Whether it is for `~/return`, which needs no path yet.
    pub is_to_return: bool,
}

#[derive(Default)]
pub(super) struct Candidate {
    pub consent: Option<Consent>,
    pub reading: Option<Reading>,
    download: Option<(Download, Occasion)>,
    pub retry: Retry,
}

pub(super) enum Decision {
    Wait,
    TakeOver(Reading),
    StandBack(&'static str),
}

impl Candidate {
    pub fn with(consent: Consent) -> Self {
        Self { consent: Some(consent), ..Self::default() }
    }

    pub fn is_transferring(&self) -> bool {
        self.download.is_some()
    }

    pub fn is_returning(&self) -> bool {
        self.consent.as_ref().is_some_and(|consent| consent.is_to_return)
    }

    pub fn decide(&mut self, situation @ &Situation { vehicle, now, .. }: &Situation) -> Decision {
        self.consent.take_if(|consent| consent.mode != vehicle.mode || now - consent.given > CONSENT_TIME);
        let is_ready = self.awaited(situation).is_none();
        let is_outdated = |reading: &Reading| {
            let is_new_mode = reading.occasion.mode != vehicle.mode && vehicle.mode_kind() == ModeKind::Automatic;
            let is_old = is_ready && now - reading.ended > READING_TIME;
            reading.occasion.signature != vehicle.mission_signature() || is_new_mode || is_old
        };
        if self.reading.as_ref().is_none_or(is_outdated) {
            let can_read = situation.knows_mode() && situation.is_line_free() && vehicle.link.is_usable(now);
            let is_worth_reading = vehicle.has_wings() && vehicle.home.is_some() && vehicle.mission.is_some();
            if self.download.is_none() && can_read && is_worth_reading && self.retry.is_due(now) {
                let occasion = Occasion { signature: vehicle.mission_signature(), mode: vehicle.mode };
                self.download = Some((Download::mission(now), occasion));
            }
            return Decision::Wait;
        }
        if is_ready && self.is_coming_home(situation) {
            return Decision::StandBack("the vehicle's own mission is bringing it home");
        }
        self.reading.take_if(|_| is_ready).map_or(Decision::Wait, Decision::TakeOver)
    }

    pub fn advance(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox) {
        let Situation { vehicle, now, .. } = *situation;
        let Some((download, occasion)) = &mut self.download else { return };
        match download.advance(body, vehicle, now, outbox) {
            Ok(None) => return,
            Ok(Some(items)) => {
                let is_ours = situation.backup.is_ours(&situation.filed(&items));
                let own = if is_ours { situation.saved_mission().unwrap_or_default() } else { items.clone() };
                self.reading = Some(Reading { items, is_ours, own, occasion: *occasion, ended: now });
                self.retry.succeed();
            }
            Err(setback) => {
                self.retry.fail(format!("the vehicle's mission cannot be read, so it is left alone: {setback}"), now);
            }
        }
        self.download = None;
    }

    /// The mission and the item that the vehicle is flying, if it is flying one.
    fn flown(&self, situation: &Situation) -> Option<(&[Item], usize)> {
        let current = situation.vehicle.current_index().filter(|_| situation.vehicle.is_on(Duty::Mission))?;
        Some((&self.reading.as_ref()?.items, current))
    }

    fn is_coming_home(&self, situation: &Situation) -> bool {
        self.flown(situation).is_some_and(|(items, current)| {
            let mission = situation.numbered(items);
            mission.is_touching_down(current) || (self.consent.is_none() && mission.is_coming_home(current))
        })
    }

    /// The airspeed that the vehicle's mission has set, which would outlast a takeover.
    pub fn ordered_speed(&self, situation: &Situation) -> Option<Option<f64>> {
        let (items, current) = self.flown(situation)?;
        let is_own = self.reading.as_ref().is_some_and(|reading| !reading.is_ours);
        is_own.then(|| situation.numbered(items).ordered_speed(current))
    }

    fn is_taking_off(&self, situation @ Situation { vehicle, .. }: &Situation) -> bool {
        // ArduPlane stays in its take-off mode, and circles. PX4 leaves its own.
        let level = vehicle.parameters.get("TKOFF_ALT").unwrap_or(0.0) - LEVELLING;
        let is_level = vehicle.firmware == Firmware::ArduPlane && vehicle.fix.is_some_and(|fix| fix.height >= level);
        let is_at_item = |(items, current)| situation.numbered(items).is_taking_off(current);
        (vehicle.mode_kind() == ModeKind::TakeOff && !is_level) || self.flown(situation).is_some_and(is_at_item)
    }

    pub fn lacks_landing(&self, situation: &Situation) -> bool {
        self.reading.as_ref().is_some_and(|reading| situation.numbered(&reading.own).landings().is_empty())
    }

    /// Whether PX4 would reject the bridge's mission for that.
    fn needs_landing(&self, situation: &Situation) -> bool {
        let requirement = situation.vehicle.parameters.get("MIS_TKO_LAND_REQ").map(|value| value as i64);
        matches!(requirement, Some(2 | 3 | 5)) && self.lacks_landing(situation)
    }

    /// What the bridge must wait for before it takes over.
    pub fn awaited(&self, situation: &Situation) -> Option<&'static str> {
        let Situation { orders, vehicle, planner, fence, frame, now, .. } = *situation;
        let has_path = matches!(situation.offer(), Offer::Fly(route) if route.offset <= OUT_OF_REACH);
        let is_model_true = !planner.doubts("model") && planner.limits_fault(vehicle).is_none();
        let conditions = [
            (vehicle.has_wings(), "a fixed-wing vehicle: this one is not"),
            (vehicle.link.is_usable(now) && situation.knows_mode(), "a link that works"),
            (frame.is_some() && vehicle.home.is_some(), "a home position"),
            (vehicle.parameters.are_read(), "the vehicle's parameters"),
            (fence.is_known(vehicle, now), "the geofence"),
            (!vehicle.allowed_heights().is_empty(), "a fence whose ceiling is over its floor"),
            (!self.needs_landing(situation), "a mission with a landing, or MIS_TKO_LAND_REQ set to 0"),
            (vehicle.is_armed, "the vehicle to be armed"),
            (!self.is_taking_off(situation), "the take-off to end"),
            (
                vehicle.fix.is_some_and(|fix| fix.height >= orders.min_altitude),
                "the vehicle to climb over min_altitude",
            ),
            (vehicle.is_wingborne(), "forward flight"),
            (
                !vehicle.is_critical && vehicle.mode_kind() != ModeKind::ComingHome,
                "a return, landing or failsafe to end",
            ),
            (
                vehicle.mode_kind() != ModeKind::Piloted || self.consent.is_some(),
                "the pilot to choose a mission or loiter mode, or for ~/resume",
            ),
            (planner.is_credible(now), "a planner that answers, and is sure of its frame"),
            (!planner.doubts("zones"), "the planner to know all its zones"),
            (is_model_true, "the planner's limits to fit the vehicle"),
            (has_path || self.is_returning(), "a path"),
        ];
        conditions.into_iter().find_map(|(holds, what)| (!holds).then_some(what))
    }
}
