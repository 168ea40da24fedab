//! The commander's state, in words.

use super::{Authority, Commander, Situation};
use crate::autopilot::Level;

pub(super) const NO_LANDING: &str = "the vehicle's mission has no landing, so a return will only circle over home";

pub(in crate::autopilot) struct Status {
    /// One word for programs.
    pub state: &'static str,
    pub findings: Vec<(Level, String)>,
    /// One word on the autopilot's own return, and the metres of path from which it is still clear.
    pub own_return: &'static str,
    pub return_clear_for: Option<f64>,
    /// One word on the vehicle's own mission, while that is minded.
    pub own_mission: &'static str,
}

impl Status {
    pub(super) fn new(state: &'static str, level: Level, words: impl Into<String>) -> Self {
        Self {
            state,
            findings: vec![(level, words.into())],
            own_return: "unknown",
            return_clear_for: None,
            own_mission: "",
        }
    }
}

impl Commander {
    pub fn status(&self, situation: &Situation) -> Status {
        match &self.authority {
            _ if self.minds_own_mission(situation) => self.own.status(situation),
            _ if !situation.orders.command => Status::new("observing", Level::Ok, "observing: command is false"),
            Authority::Waiting(candidate) => {
                let awaited = candidate.awaited(situation).unwrap_or("the vehicle's mission");
                let level = if situation.vehicle.has_wings() { Level::Ok } else { Level::Error };
                let mut status = Status::new("waiting", level, format!("waiting for {awaited}"));
                status.findings.extend(candidate.retry.fault().map(|cause| (Level::Error, cause)));
                status.findings.extend(candidate.lacks_landing(situation).then(|| (Level::Warn, NO_LANDING.into())));
                status
            }
            Authority::Engaged(engagement) => engagement.status(situation),
            Authority::Restoring(_, None) => Status::new("restoring", Level::Ok, "restoring the vehicle's own mission"),
            Authority::Restoring(_, Some(why)) => Status::new("rejected", Level::Error, why),
            Authority::Released { why, level, .. } => {
                Status::new("released", *level, format!("stopped commanding: {why}; call ~/resume to go on"))
            }
        }
    }
}
