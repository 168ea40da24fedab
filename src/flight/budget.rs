//! The time that a job has for its solves, while the aircraft flies on.

use std::time::{Duration, Instant};

/// Seconds. A job has the lookahead, or this if it is more.
const LEAST_FOR_JOB: f64 = 0.5;
/// Seconds that a solve gets however late the job is. It is enough for a circle in open air.
const LEAST_FOR_SOLVE: f64 = 0.05;

/// Each solve gets half of what is left, so searches that fail cannot hold up the escape that follows them.
#[derive(Clone, Copy, Debug)]
pub(super) enum Budget {
    /// The aircraft is safe meanwhile.
    Unhurried,
    Until(Instant),
}

impl Budget {
    pub fn within(lookahead: f64, now: Instant) -> Self {
        Self::Until(now + Duration::from_secs_f64(lookahead.max(LEAST_FOR_JOB)))
    }

    /// Seconds for a solve that begins now.
    pub fn share(self, now: Instant) -> f64 {
        match self {
            Self::Unhurried => f64::INFINITY,
            Self::Until(end) => (end.saturating_duration_since(now).as_secs_f64() / 2.0).max(LEAST_FOR_SOLVE),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_solves_that_run_out_of_time_end_within_the_lookahead() {
        let began = Instant::now();
        let (budget, mut now) = (Budget::within(1.0, began), began);
        assert_eq!(budget.share(now), 0.5);
        for _ in 0..4 {
            now += Duration::from_secs_f64(budget.share(now));
        }
        assert!(now - began < Duration::from_secs(1));
        assert_eq!(budget.share(now + Duration::from_secs(9)), LEAST_FOR_SOLVE);
    }
}
