//! The commander's state, in words.

use super::engagement::Engagement;
use super::{ATTEMPTS, Authority, Commander, Situation};
use crate::autopilot::Level;
use crate::autopilot::route::{Legs, Route};
use crate::autopilot::wire::mav::MissionState;

impl Commander {
    /// One word for programs, and findings for people.
    pub fn status(&self, situation: &Situation) -> (&'static str, Vec<(Level, String)>) {
        let (state, level, words) = match &self.authority {
            _ if !situation.orders.command => ("observing", Level::Ok, "observing: command is false".into()),
            Authority::Waiting => {
                let awaited = situation.awaited(self.route.as_ref()).unwrap_or("the vehicle");
                ("waiting", Level::Ok, format!("waiting for {awaited}"))
            }
            Authority::Released { why, .. } => {
                ("released", Level::Warn, format!("stopped commanding: {why}; call ~/resume to go on"))
            }
            Authority::Engaged(_) if self.route.is_none() => {
                ("circling", Level::Error, "the planner has no path, so the vehicle circles where it is".into())
            }
            Authority::Engaged(Engagement { flying: None, .. }) => ("uploading", Level::Ok, "taking over".into()),
            Authority::Engaged(_) if self.task.is_some() => ("uploading", Level::Ok, "commanding".into()),
            Authority::Engaged(_) => ("commanding", Level::Ok, "commanding".into()),
        };
        let mut findings = vec![(level, words)];
        if self.retry.failures >= ATTEMPTS {
            findings.push((Level::Error, self.retry.cause.clone()));
        }
        if let Some((route, legs)) = self.flying() {
            findings.extend(makeshift_ending(route, legs).map(|warning| (Level::Warn, warning)));
            findings.extend(self.rejection(situation).map(|error| (Level::Error, error)));
        }
        (state, findings)
    }

    /// PX4 accepts an upload first, and checks it afterward.
    fn rejection(&self, Situation { vehicle, now, .. }: &Situation) -> Option<String> {
        let is_rejected = vehicle.mission.as_ref()?.mission_state == MissionState::MISSION_STATE_NO_MISSION;
        (is_rejected && now - self.handed > 2.0)
            .then(|| format!("the autopilot rejected the mission as not feasible. {}", vehicle.complaint))
    }
}

fn makeshift_ending(route: &Route, legs: &Legs) -> Option<String> {
    let ending = if legs.is_partial {
        "the path does not fit the autopilot, so it is flown in parts that end"
    } else if !route.has_loiter() {
        "the path has no loiter, so the mission ends"
    } else {
        return None;
    };
    Some(format!("{ending} on a circle that is not certified"))
}
