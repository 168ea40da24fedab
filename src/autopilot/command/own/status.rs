//! The vehicle's own mission in words, and as a picture.

use super::job::Assessment;
use super::{OwnMission, guard};
use crate::airspace::Keep;
use crate::autopilot::Level;
use crate::autopilot::command::Situation;
use crate::autopilot::command::status::Status;
use crate::autopilot::firmware::Duty;
use crate::band::Band;
use crate::geometry::{Point, Rectangle};
use crate::mission::reroute::Cause;
use crate::mission::{Item, command};

/// What is left of the mission.
#[derive(Default)]
pub(crate) struct Sketch {
    pub legs: Vec<Vec<Point>>,
    pub patches: Vec<Rectangle>,
    pub is_clear: bool,
}

/// Why the zones that the bridge has may not be all that stand.
pub(super) fn doubt_of_zones(&Situation { vehicle, planner, fence, now, .. }: &Situation) -> Option<String> {
    let doubts = [
        (planner.status.is_none(), "no planner is heard"),
        (planner.is_silent(now), "the planner is silent"),
        (planner.doubts("frame"), "the planner doubts its frame"),
        (planner.doubts("zones"), "the planner doubts its zones"),
        (!planner.vouches_for_zones(), "the planner's zones have not come"),
        (!fence.is_known(vehicle, now), "the geofence is not known yet"),
    ];
    let unreadable = planner.zones_fault().map(|fault| format!("the planner's zones cannot be read: {fault}"));
    unreadable.or_else(|| doubts.into_iter().find_map(|(is_so, words)| is_so.then(|| words.into())))
}

impl OwnMission {
    /// Why a mission that keeps from every known zone is still not called clear.
    fn doubt(&self, situation @ &Situation { vehicle, planner, .. }: &Situation) -> Option<String> {
        let items = self.held.as_ref().map_or(&[][..], |held| held.items());
        let may_rally = vehicle.parameters.is_set("RALLY_TOTAL")
            && items.iter().any(|item| item.command == command::RETURN_TO_LAUNCH);
        let has_limits = self.zones.zones.iter().any(|zone| zone.keep() == Keep::In && zone.heights() != Band::ALL);
        let doubts = [
            (
                self.zones.is_one_level,
                "the planner leaves out zones above and below its level: unset altitude.agl and altitude.amsl",
            ),
            (self.zones.has_moving, "zones that move, such as traffic, are NOT avoided on this mission"),
            (
                planner.doubts("model") || planner.limits_fault(vehicle).is_some(),
                "the planner's limits do not fit the vehicle",
            ),
            (may_rally, "its return may go to a rally point, and those are not read"),
            (has_limits, "it is not held against the heights of the fence"),
            (!self.reader.is_current(situation), "it is being read"),
        ];
        doubt_of_zones(situation).or_else(|| doubts.into_iter().find_map(|(is_so, words)| is_so.then(|| words.into())))
    }

    /// One word for programs, and the same for people.
    fn verdict(&self, situation: &Situation) -> (&'static str, Level, String) {
        let Some(held) = &self.held else { return ("unknown", Level::Ok, "waiting for the vehicle's mission".into()) };
        let doubt = self.doubt(situation);
        let unknown = |why: &str| ("unknown", Level::Warn, format!("the mission is not known to be clear: {why}"));
        match (self.assessment(situation), doubt) {
            _ if held.items().len() < 2 => ("unknown", Level::Warn, "the vehicle has no mission".into()),
            (Some(Assessment { fault: Some(fault), .. }), _) => unknown(&format!("it {fault}")),
            (Some(assessment), _) if !assessment.is_clear() => {
                ("blocked", Level::Error, self.blockage(assessment, situation))
            }
            (Some(_), _) if guard::has_no_mission(situation.vehicle) => {
                ("unknown", Level::Error, format!("PX4 will not fly the mission. {}", situation.vehicle.complaint()))
            }
            (_, Some(doubt)) => unknown(&doubt),
            (None, None) => ("unknown", Level::Ok, "checking the mission".into()),
            (Some(_), None) if held.is_torn => unknown("an upload broke off"),
            (Some(_), None) if held.is_original() => ("clear", Level::Ok, "the vehicle's own mission is clear".into()),
            (Some(_), None) => ("clear", Level::Ok, "the vehicle's own mission is clear, with detours".into()),
        }
    }

    fn blockage(&self, assessment: &Assessment, situation: &Situation) -> String {
        let unchangeable = self.held.as_ref().and_then(|held| guard::obstacle_to_change(held, situation));
        let blocker = assessment.crowded_by.as_ref().or(assessment.breaches.first().map(|breach| &breach.zone));
        let zone = blocker.map_or("", String::as_str);
        match (&assessment.refusal, unchangeable) {
            (Some(refusal), _) if refusal.cause == Cause::Start => {
                format!("zone {:?} is too near for a detour", refusal.zone)
            }
            (Some(refusal), _) if refusal.could_skip() => format!("{refusal}: edit the mission, or set skip_blocked"),
            (Some(refusal), _) => refusal.to_string(),
            (None, _) if assessment.crowded_by.is_some() => {
                format!("the aircraft is within the margin of zone {zone:?}")
            }
            (None, Some(why)) => format!("zone {zone:?} blocks the mission, which is left alone: {why}"),
            (None, None) => format!("zone {zone:?} blocks the mission"),
        }
    }

    pub fn status(&self, situation @ &Situation { orders, vehicle, .. }: &Situation) -> Status {
        let (verdict, level, words) = self.verdict(situation);
        let state = match &self.held {
            _ if !orders.command => "observing",
            _ if self.is_writing() => "uploading",
            _ if self.guard.is_holding => "circling",
            Some(held) if !held.is_original() => "detouring",
            Some(_) => "watching",
            None => "waiting",
        };
        let mut status = Status { own_mission: verdict, ..Status::new(state, level, words) };
        let faults = [
            self.setback.as_ref().map(|(cause, _)| cause.clone()),
            self.retry.fault(),
            self.reader.retry.fault(),
            self.guard.fault.clone(),
        ];
        status.findings.extend(faults.into_iter().flatten().map(|fault| (Level::Error, fault)));
        let has_counts = self.held.as_ref().is_some_and(|held| held.has_counted_jumps());
        let is_elsewhere = vehicle.is_armed && !vehicle.is_on(Duty::Mission) && !self.guard.is_holding;
        let warnings = [
            self.guard.is_holding.then(|| "the vehicle is told to circle, which is not certified".into()),
            self.doubt(situation).filter(|_| verdict == "blocked"),
            self.skipped(),
            (self.has_joined_late && has_counts).then(|| "jumps taken before the bridge began are not counted".into()),
            is_elsewhere.then(|| "the vehicle is not flying its mission".into()),
        ];
        status.findings.extend(warnings.into_iter().flatten().map(|warning| (Level::Warn, warning)));
        status
    }

    /// As the ground station numbers them, with home as 0.
    fn skipped(&self) -> Option<String> {
        let held = self
            .held
            .as_ref()
            .filter(|held| held.image.origins.iter().flatten().count() < held.original.items.len())?;
        let missing = (1..held.original.items.len()).filter(|&item| !held.image.origins.contains(&Some(item)));
        let numbers: Vec<String> = missing.map(|item| item.to_string()).collect();
        (!held.is_torn).then(|| format!("skipped, with their commands kept: items {}", numbers.join(", ")))
    }

    /// A sketch, if the last is out of date.
    pub(super) fn new_sketch(&mut self, situation: &Situation) -> Option<Sketch> {
        let (held, frame) = (self.held.as_ref()?, situation.frame?);
        let is_clear = self.assessment(situation).is_some_and(Assessment::is_clear) && self.doubt(situation).is_none();
        let subject = Some((self.epoch, held.current, is_clear));
        if std::mem::replace(&mut self.sketched, subject) == subject {
            return None;
        }
        let place = |item: &Item| match item.command {
            command::RETURN_TO_LAUNCH => situation.vehicle.home,
            _ => item.place().filter(|_| item.is_destination()),
        };
        let ahead = held.stops_from(held.current.max(1)).filter_map(|(stop, _)| place(&held.items()[stop]));
        let behind = super::lead_in::leg_of(held, frame)[0];
        let legs = behind.into_iter().chain(ahead.map(|place| frame.to_local(place))).collect();
        let patches = self.patches.iter().flat_map(|(_, patches)| patches).copied().collect();
        Some(Sketch { legs: vec![legs], patches, is_clear })
    }
}
