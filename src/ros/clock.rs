use std::time::{SystemTime, UNIX_EPOCH};

use r2r::builtin_interfaces::msg::Time;

/// Wall time, or the time on `/clock`. r2r reads `use_sim_time` only once, so the nodes keep their own.
#[derive(Default)]
pub(super) struct Clock {
    pub is_simulated: bool,
    pub simulated: Option<f64>,
}

impl Clock {
    /// Seconds. Simulated time is 0 until it is first heard.
    pub fn now(&self) -> f64 {
        match self.is_simulated {
            true => self.simulated.unwrap_or(0.0),
            false => SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64()),
        }
    }
}

pub(super) fn seconds(time: &Time) -> f64 {
    f64::from(time.sec) + f64::from(time.nanosec) * 1e-9
}

pub(super) fn stamp(seconds: f64) -> Time {
    Time { sec: seconds.floor() as i32, nanosec: (((seconds - seconds.floor()) * 1e9).round() as u32).min(999_999_999) }
}
