//! Whether the aircraft is where the proof takes it to be in time. That matters only among zones that move or are timed.

use super::Doubt;
use crate::certificate::CertifiedPlan;

/// A plan gets a new timetable once this part of its time margin, or of its loiter horizon, is used up.
/// So the new one is there before the old one fails.
const RENEW_AT: f64 = 0.5;

#[derive(Debug)]
pub(super) struct Punctuality {
    /// When each node of the plan is due.
    times: Vec<f64>,
    /// The plan's own, s.
    time_margin: f64,
    horizon: f64,
    /// When the proof of its loiter circle ends.
    proved_until: Option<f64>,
    /// Seconds by which the aircraft is late, or early if negative.
    lateness: f64,
}

impl Punctuality {
    pub fn new(plan: &CertifiedPlan) -> Self {
        let timetable = plan.timetable();
        Self {
            times: plan.times(),
            time_margin: timetable.time_margin(),
            horizon: timetable.horizon,
            proved_until: plan.proved_until(),
            lateness: 0.0,
        }
    }

    /// Takes the aircraft's place, `s` metres along the plan at `time`.
    pub fn follow(&mut self, plan: &CertifiedPlan, s: f64, time: f64) {
        let lateness = time - plan.timetable().time_at(plan.spline(), &self.times, s);
        self.lateness = if s < 0.0 {
            // The proof has not begun.
            0.0
        } else if s >= plan.spline().length() {
            // Any place on the loiter circle will do, but not before it is due there.
            lateness.min(0.0)
        } else {
            lateness
        };
    }

    /// The lateness, if the timetable is still good enough to keep.
    pub fn lateness_to_keep(&self, now: f64) -> Option<f64> {
        let is_near_horizon = self.proved_until.is_some_and(|until| until - now < (1.0 - RENEW_AT) * self.horizon);
        (self.lateness.abs() <= RENEW_AT * self.time_margin && !is_near_horizon).then_some(self.lateness)
    }

    pub fn doubt(&self, now: f64) -> Option<Doubt> {
        if self.lateness.abs() > self.time_margin {
            Some(Doubt::OffSchedule { allowed: self.time_margin })
        } else {
            self.proved_until.filter(|&until| now > until).map(|_| Doubt::Expired)
        }
    }
}
