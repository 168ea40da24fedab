//! An engagement, in words.

use super::Engagement;
use crate::autopilot::Level;
use crate::autopilot::command::{NO_LANDING, Situation, Status};
use crate::autopilot::firmware::{Duty, Firmware};
use crate::autopilot::returns::{Habit, Returns};

impl Engagement {
    pub fn status(&self, situation @ &Situation { vehicle, now, .. }: &Situation) -> Status {
        let doing = if self.homing.is_some() { "returning" } else { "commanding" };
        let is_flying = self.flying.is_some() && vehicle.is_on(Duty::Mission);
        let is_circling = self.flying.is_none() && self.uploaded[1].is_finite() && self.handover.is_none();
        let mut status = if self.keeper.is_unsure() {
            Status::new("waiting", Level::Warn, "PX4 holds, and the bridge waits to learn why")
        } else if self.rejections.standing.is_some() || (self.rejections.count > 0 && !is_flying) {
            let words = format!("PX4 rejected the mission and holds, until it gets a new one. {}", vehicle.complaint());
            Status::new("rejected", Level::Error, words)
        } else if is_circling && !self.retry.is_failing() {
            Status::new("circling", Level::Error, "there is no path to fly, so the vehicle circles where it is")
        } else if !is_flying {
            Status::new("uploading", Level::Ok, "taking over")
        } else {
            Status::new(if self.handover.is_some() { "uploading" } else { doing }, Level::Ok, doing)
        };
        status.findings.extend(self.retry.fault().map(|cause| (Level::Error, cause)));
        let unanswered = self.homing.as_ref().is_some_and(|homing| homing.is_unanswered(now));
        let warnings = [
            unanswered.then(|| "the planner has no path for the return yet".into()),
            self.is_path_fenced_off.then(|| "the planner's path crosses the geofence, so it is not sent".into()),
            self.makeshift_ending(),
            self.lowered_height(situation),
            self.ending.landings.is_empty().then(|| NO_LANDING.into()),
            self.blocked_landing(situation),
        ];
        status.findings.extend(warnings.into_iter().flatten().map(|warning| (Level::Warn, warning)));
        if let Some(returns) = self.returns.as_ref().filter(|_| self.flying.is_some()) {
            self.judge_return(returns, situation, &mut status);
        }
        status
    }

    fn makeshift_ending(&self) -> Option<String> {
        let run = self.flying.as_ref()?;
        let ending = if run.legs.is_partial {
            "the path does not fit the autopilot, so it is flown in parts that end"
        } else if !run.route.has_loiter() {
            "the path has no loiter, so the mission ends"
        } else {
            return None;
        };
        Some(format!("{ending} on a circle that is not certified"))
    }

    fn lowered_height(&self, situation: &Situation) -> Option<String> {
        let (wanted, flown) = (situation.wanted_height(self.height), situation.cruise_height(self.height));
        (wanted != flown && !situation.planner.plans_heights())
            .then(|| format!("the vehicle's fence forbids {wanted:.0} m, so it flies at {flown:.0} m"))
    }

    fn blocked_landing(&self, situation: &Situation) -> Option<String> {
        let (outlines, places) =
            (situation.planner.outlines.as_ref()?, self.ending.landings.last()?.places(situation.frame?));
        let is_clear = places.windows(2).all(|leg| outlines.are_clear_of([leg[0], leg[1]], 0.0));
        (!is_clear).then(|| "the landing sequence crosses a zone".into())
    }

    fn judge_return(
        &self,
        returns: &Returns,
        situation @ Situation { vehicle, planner, .. }: &Situation,
        status: &mut Status,
    ) {
        let advice = match (returns.habit(), vehicle.firmware) {
            _ if self.ending.landings.is_empty() => "add a landing to the mission",
            (Habit::Home | Habit::Unknown, Firmware::ArduPlane) => "set RTL_AUTOLAND to 2",
            (Habit::Home | Habit::Unknown, Firmware::Px4) => "set RTL_TYPE to 1, and have no rally points",
            _ if returns.climbs_first() => "lower RTL_RETURN_ALT to the mission's height",
            _ => "use ~/return",
        };
        let has_zones = planner.outlines.as_ref().is_some_and(|outlines| outlines.len() > 0);
        let wanted = returns.branches();
        let (verdict, warning) = if returns.habit() == Habit::Unknown {
            ("unknown", has_zones.then_some("may cross a zone"))
        } else if !returns.is_settled() {
            ("pending", None)
        } else if self.tail(situation).0 != wanted {
            ("crosses", Some("may cross a zone, as the mission has no space for ways round"))
        } else if let Some(distance) = returns.exposure() {
            status.return_clear_for = Some(distance);
            ("crosses", Some("from the path ahead would cross or graze a zone"))
        } else if !planner.shows_all_zones(situation.now) {
            ("unknown", None)
        } else if self.outdated.is_some() {
            ("pending", None)
        } else if self.branches.as_ref().map_or(wanted.is_empty(), |held| *held == wanted) {
            ("clear", None)
        } else {
            ("pending", None)
        };
        status.own_return = verdict;
        status.findings.extend(warning.map(|what| (Level::Warn, format!("a failsafe's return {what}: {advice}"))));
    }
}
