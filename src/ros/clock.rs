use std::time::{Instant, SystemTime, UNIX_EPOCH};

use r2r::builtin_interfaces::msg::Time;

/// 2020 began at this Unix time. A clock that is earlier is a simulation's, or was never set, and tells no date.
pub(super) const EARLIEST_DATE: f64 = 1_577_836_800.0;
/// Seconds by which a clock may stray and still be the same clock.
pub(super) const JITTER: f64 = 0.5;
/// Seconds. No simulation takes a longer step.
const LONGEST_STEP: f64 = 3600.0;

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

    /// `None` until simulated time is first heard.
    pub fn reading(&self) -> Option<Reading> {
        let is_known = !self.is_simulated || self.simulated.is_some();
        is_known.then(|| Reading { time: self.now(), is_simulated: self.is_simulated, taken: Instant::now() })
    }
}

/// What a clock said, and when by a steady one.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub time: f64,
    is_simulated: bool,
    taken: Instant,
}

impl Reading {
    /// The seconds by which the clock has been set, or changed for another, since an earlier reading.
    pub fn leap_since(self, earlier: Self) -> Option<f64> {
        let passed = self.time - earlier.time;
        if self.is_simulated && earlier.is_simulated {
            return Some(passed).filter(|passed| !(-JITTER..LONGEST_STEP).contains(passed));
        }
        Some(passed - (self.taken - earlier.taken).as_secs_f64()).filter(|leap| leap.abs() > JITTER)
    }
}

/// When 1970 began on a clock that says `now`, if it tells the date.
pub(super) fn unix_epoch(now: f64) -> Option<f64> {
    (now >= EARLIEST_DATE).then_some(0.0)
}

pub(super) fn seconds(time: &Time) -> f64 {
    f64::from(time.sec) + f64::from(time.nanosec) * 1e-9
}

pub(super) fn stamp(seconds: f64) -> Time {
    Time { sec: seconds.floor() as i32, nanosec: (((seconds - seconds.floor()) * 1e9).round() as u32).min(999_999_999) }
}
