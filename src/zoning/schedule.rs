//! When a zone is active. Whatever is not understood is read as active.

use crate::earth::time::{DAY, weekday};

/// The periods in which a zone may be active. With none, it always is.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Schedule(pub Vec<Period>);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Period {
    /// Moments, which may be infinite.
    pub from: f64,
    pub to: f64,
    /// When it is active between them. With none, it is throughout.
    pub hours: Vec<Hours>,
}

/// A stretch of time that recurs each week.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Hours {
    /// The days on which it begins, from Monday.
    pub days: [bool; 7],
    /// Seconds from that day's midnight in UTC, within two days before it and three after.
    pub from: f64,
    pub to: f64,
}

impl Schedule {
    /// Whether there is any time at which the zone is not active.
    pub fn is_dated(&self) -> bool {
        !self.0.is_empty() && !self.0.contains(&Period::ALWAYS)
    }

    /// The first moment from `moment` on at which the zone may be active, if there is one.
    pub fn next_active(&self, moment: f64) -> Option<f64> {
        if self.0.is_empty() {
            return Some(moment);
        }
        self.0.iter().filter_map(|period| period.next_active(moment)).reduce(f64::min)
    }
}

impl Period {
    pub const ALWAYS: Self = Self { from: f64::NEG_INFINITY, to: f64::INFINITY, hours: Vec::new() };

    /// One that ends before it begins is a mistake, and so says nothing.
    pub fn new(from: f64, to: f64, hours: Vec<Hours>) -> Self {
        if from < to { Self { from, to, hours } } else { Self::ALWAYS }
    }

    fn next_active(&self, moment: f64) -> Option<f64> {
        let earliest = moment.max(self.from);
        let within_hours = self.hours.iter().filter_map(|hours| hours.next_active(earliest)).reduce(f64::min);
        Some(within_hours.unwrap_or(earliest)).filter(|&next| next <= self.to)
    }
}

impl Hours {
    fn next_active(&self, moment: f64) -> Option<f64> {
        let today = (moment / DAY).floor() as i64;
        // From the earliest day whose stretch can reach today, to beyond a whole week on.
        let midnights = (today - 3..today + 10).filter(|&day| self.days[weekday(day)]).map(|day| day as f64 * DAY);
        let mut unfinished = midnights.filter(|midnight| midnight + self.to >= moment);
        unfinished.next().map(|midnight| (midnight + self.from).max(moment))
    }
}
