//! The stretch of path that a replan must leave alone: an upload, and the vehicle's own look ahead.

use super::telemetry::Telemetry;

/// The items that an avoidance takes, counting those of the run that it replaces.
const USUAL_UPLOAD: usize = 60;
/// Seconds. A longer stretch would do more harm than a late upload.
const LONGEST: f64 = 20.0;
/// Seconds for which the link must be better before the stretch is shortened.
const CALM: f64 = 30.0;
/// Seconds for the planner to take up a new value.
const NOTICE: f64 = 2.5;

#[derive(Default)]
pub(super) struct Lookahead {
    /// A whole number.
    pub seconds: f64,
    /// When that was set, and when it was last needed.
    changed: f64,
    needed: f64,
}

impl Lookahead {
    /// `delay` is the longest that new paths have lately taken to reach the vehicle.
    pub fn update(&mut self, vehicle: &Telemetry, delay: f64, now: f64) {
        let upload = vehicle.link.quality.upload_time(USUAL_UPLOAD).max(delay);
        let seconds = (upload + vehicle.anticipation() / vehicle.true_speed()).ceil().min(LONGEST);
        // Until the vehicle's speed is known, the figure means nothing.
        if !vehicle.parameters.are_read() || (seconds < self.seconds && now - self.needed < CALM) {
            return;
        }
        if seconds != self.seconds {
            self.changed = now;
        }
        self.seconds = seconds;
        self.needed = now;
    }

    pub fn warning(&self, planners: f64, now: f64) -> Option<String> {
        let is_ignored = planners < self.seconds && now - self.changed > NOTICE;
        is_ignored.then(|| format!("this link needs a flight.lookahead of {} s", self.seconds))
    }
}
