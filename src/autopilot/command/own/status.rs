//! The vehicle's own mission in words.

use super::held::Held;
use super::job::Assessment;
use super::lead_in::Aircraft;
use super::{OwnMission, guard};
use crate::airspace::Keep;
use crate::autopilot::Level;
use crate::autopilot::command::Situation;
use crate::autopilot::command::status::Status;
use crate::autopilot::firmware::{Duty, ModeKind};
use crate::band::Band;
use crate::mission::reroute::Cause;
use crate::mission::{Item, command, flow};

/// Seconds without a report of the vehicle's item, which comes at least each second, after which that is not known.
const SILENCE: f64 = 6.0;
/// ArduPlane's NAV_SCRIPT_TIME and NAV_ATTITUDE_TIME, which steer the aircraft with no place to go to.
const MANOEUVRES: [u16; 2] = [42_702, 42_703];

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Verdict {
    Clear,
    Blocked,
    #[default]
    Unknown,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Clear => "clear",
            Self::Blocked => "blocked",
            Self::Unknown => "unknown",
        }
    }
}

/// Whether ArduPlane may return, by an item or as the mission just ends.
fn may_return(items: &[Item]) -> bool {
    let last = items.iter().rfind(|item| item.is_flown() || item.is_jump());
    items.iter().any(|item| item.command == command::RETURN_TO_LAUNCH) || !last.is_some_and(flow::is_last)
}

/// Why the zones that the bridge has may not be all that stand.
pub(super) fn doubt_of_zones(&Situation { orders, vehicle, planner, fence, now, .. }: &Situation) -> Option<String> {
    let doubts = [
        (planner.status.is_none(), "no planner is heard"),
        (planner.is_silent(now), "the planner is silent"),
        (planner.doubts("frame"), "the planner doubts its frame"),
        (planner.doubts("zones"), "the planner doubts its zones"),
        (!planner.vouches_for_zones(), "the planner's zones have not come"),
        (
            planner.zones().is_some_and(|zones| !zones.is_in(&orders.frame_id)),
            "the planner's zones are in another frame: give it the bridge's frame_id",
        ),
        (!fence.is_known(vehicle, now), "the geofence is not known yet"),
    ];
    let unreadable = planner.zones_fault().map(|fault| format!("the planner's zones cannot be read: {fault}"));
    unreadable.or_else(|| doubts.into_iter().find_map(|(is_so, words)| is_so.then(|| words.into())))
}

impl OwnMission {
    /// Why a mission that keeps from every known zone is still not called clear.
    fn doubt(&self, situation @ &Situation { vehicle, planner, now, .. }: &Situation) -> Option<String> {
        let held = self.held.as_ref()?;
        let may_rally = vehicle.parameters.is_set("RALLY_TOTAL") && may_return(held.items());
        let is_paused = vehicle.is_armed && !vehicle.is_on(Duty::Mission) && held.current > 1;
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
            (
                held.items().iter().any(|item| MANOEUVRES.contains(&item.command)),
                "the path of a manoeuvre is not known",
            ),
            (!situation.knows_mode() || now - vehicle.mission_heard > SILENCE, "the vehicle does not tell its item"),
            (!vehicle.parameters.are_read(), "the vehicle's parameters are being read"),
            (
                vehicle.is_armed && vehicle.mode_kind() == ModeKind::ComingHome,
                "the vehicle has left it, to return or land",
            ),
            (self.is_writing(), "it is being uploaded"),
            (!self.reader.is_current(situation), "it is being read"),
            (self.reader.retry.fault().is_some(), "it may have been edited"),
            (held.is_torn, "an upload broke off"),
            (held.belongs_at.is_some(), "an edit has left the vehicle at the wrong item"),
            (
                self.begins_midway(held, situation),
                "the vehicle will begin in the middle of it, from a place not yet known",
            ),
            (guard::restarts_mission(vehicle) && is_paused, "with MIS_RESTART the vehicle would begin it anew"),
        ];
        doubt_of_zones(situation).or_else(|| doubts.into_iter().find_map(|(is_so, words)| is_so.then(|| words.into())))
    }

    /// On the ground the mission is judged from its first item.
    fn begins_midway(&self, held: &Held, situation: &Situation) -> bool {
        let is_at_home = matches!(self.guard.aircraft(held, situation), Some(Aircraft::AtHome));
        let first = held.stops_from(1).next().map(|stop| stop.index);
        let stop = held.stops_ahead().next().filter(|stop| !stop.item.is_takeoff() && !stop.item.is_landing());
        is_at_home && stop.is_some_and(|stop| Some(stop.index) != first)
    }

    /// One word for programs, and the same for people.
    pub(super) fn verdict(&self, situation: &Situation) -> (Verdict, Level, String) {
        let Some(held) = &self.held else {
            return (Verdict::Unknown, Level::Ok, "waiting for the vehicle's mission".into());
        };
        let doubt = self.doubt(situation);
        let unknown =
            |why: &str| (Verdict::Unknown, Level::Warn, format!("the mission is not known to be clear: {why}"));
        match (self.assessment(situation), doubt) {
            _ if held.items().len() < 2 => (Verdict::Unknown, Level::Warn, "the vehicle has no mission".into()),
            (Some(Assessment { fault: Some(fault), .. }), _) => unknown(&format!("it {fault}")),
            (Some(assessment), _) if !assessment.is_clear() => {
                (Verdict::Blocked, Level::Error, self.blockage(assessment, situation))
            }
            (Some(_), _) if guard::has_no_mission(situation.vehicle) => (
                Verdict::Unknown,
                Level::Error,
                format!("PX4 will not fly the mission. {}", situation.vehicle.complaint()),
            ),
            (_, Some(doubt)) => unknown(&doubt),
            (None, None) => (Verdict::Unknown, Level::Ok, "checking the mission".into()),
            (Some(_), None) if held.has_detours() => {
                (Verdict::Clear, Level::Ok, "the vehicle's own mission is clear, with detours".into())
            }
            (Some(_), None) => (Verdict::Clear, Level::Ok, "the vehicle's own mission is clear".into()),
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
            Some(held) if held.has_detours() => "detouring",
            Some(_) => "watching",
            None => "waiting",
        };
        let mut status = Status { own_mission: verdict.word(), ..Status::new(state, level, words) };
        let faults = [
            self.setback.as_ref().map(|(cause, _)| cause.clone()),
            self.retry.fault(),
            self.reader.retry.fault(),
            self.guard.fault.clone(),
        ];
        status.findings.extend(faults.into_iter().flatten().map(|fault| (Level::Error, fault)));
        let doubts_counts = self.held.as_ref().is_some_and(|held| held.has_counted_jumps() && held.counts.are_in_doubt);
        let is_elsewhere = vehicle.is_armed && !vehicle.is_on(Duty::Mission) && !self.guard.is_holding;
        let warnings = [
            self.guard.is_holding.then(|| "the vehicle is told to circle, which is not certified".into()),
            self.doubt(situation).filter(|_| verdict == Verdict::Blocked && !self.is_writing()),
            self.skipped(),
            doubts_counts
                .then(|| "jumps may be miscounted, as the bridge has not seen all the way to this item".into()),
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
}
