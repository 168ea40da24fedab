//! `~/return`: the planner flies the vehicle to its landing, or to home, and the autopilot takes it from there.

use super::Situation;
use crate::autopilot::News;
use crate::autopilot::landing::Landing;
use crate::autopilot::planner::Offer;
use crate::autopilot::pointer::Pointer;
use crate::formats::Frame;
use crate::geometry::Point;
use crate::problem::Goal;

/// Seconds between sendings of the goal, until the planner's path passes through it.
const REPEAT: f64 = 1.0;
/// Seconds for which a certified path may lead elsewhere before someone is taken to have set another goal.
const PATIENCE: f64 = 2.0;

pub(super) struct Homing {
    pub goal: Goal,
    /// Metres above home at which to arrive.
    pub height: Option<f64>,
    /// Whether it leads to a landing, and not to home.
    pub lands: bool,
    pub stage: Stage,
}

pub(super) enum Stage {
    /// The goal was first and last sent at these times.
    Asking([f64; 2]),
    /// The planner last had a path through it, or an excuse, at this time.
    Flying(f64),
    HandingOver(Pointer),
}

impl Homing {
    pub fn new(landing: Option<&Landing>, frame: &Frame, Situation { vehicle, now, .. }: &Situation) -> Self {
        let gate = landing.and_then(|landing| landing.gate(frame));
        let home = vehicle.home.map(|home| frame.to_local(home)).unwrap_or_default();
        let mut goal = gate.unwrap_or(Goal { position: home, yaw: None });
        // The planner ignores a goal that it has reached before, so each return's differs by under a centimetre.
        goal.position += Point::x() * 0.01 * now.fract();
        let height = landing.and_then(|landing| landing.entry_height(vehicle.home_elevation));
        Self { goal, height, lands: gate.is_some(), stage: Stage::Asking([*now, f64::NEG_INFINITY]) }
    }

    /// Keeps the planner on the goal. Returns whether the return still stands.
    pub fn pursue(&mut self, Situation { vehicle, planner, now, .. }: &Situation, news: &mut Vec<News>) -> bool {
        let route = if let Offer::Fly(route) = planner.offer(*now) { Some(route) } else { None };
        let passes = route.is_some_and(|route| route.passes(&self.goal).is_some());
        let has_goal = route.is_some() && planner.status.as_ref().is_some_and(|status| status.state == "certified");
        match &mut self.stage {
            Stage::Asking([_, sent]) if passes && sent.is_finite() => self.stage = Stage::Flying(*now),
            Stage::Asking([_, sent]) if now - *sent >= REPEAT => {
                news.push(News::Goal(self.goal, self.height.or(vehicle.fix.map(|fix| fix.height)).unwrap_or(0.0)));
                *sent = *now;
            }
            Stage::Flying(confirmed) if passes || !has_goal => *confirmed = *now,
            Stage::Flying(confirmed) => return now - *confirmed < PATIENCE,
            Stage::Asking(_) | Stage::HandingOver(_) => {}
        }
        true
    }

    pub fn is_unanswered(&self, now: f64) -> bool {
        matches!(self.stage, Stage::Asking([first, _]) if now - first > PATIENCE)
    }
}
