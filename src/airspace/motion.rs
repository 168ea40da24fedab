//! How a zone moves, grows, comes and goes.

use super::ZoneFault;
use crate::band::Band;
use crate::geometry::Point;

/// m/s, for a zone's speed and for its growth.
const MAX_SPEED: f64 = 1e4;
/// Seconds either side of 0. Any date is within it.
pub(crate) const MAX_TIME: f64 = 1e12;

/// A zone's life. Its times are seconds on the clock of [`Problem::start_time`](crate::problem::Problem::start_time).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Motion {
    /// Over the ground, m/s. Default 0.
    pub velocity: Point,
    /// When the outline is where it is drawn. Default 0.
    pub epoch: f64,
    /// How fast it widens on every side after the epoch, m/s. Default 0.
    pub growth: f64,
    /// The most that it widens in all, m. Default: no limit.
    pub max_growth: f64,
    /// When it is there, ends included. Default always.
    pub active: Band,
}

impl Default for Motion {
    fn default() -> Self {
        Self { velocity: Point::zeros(), epoch: 0.0, growth: 0.0, max_growth: f64::INFINITY, active: Band::ALL }
    }
}

impl Motion {
    /// At a steady velocity, from where it is drawn at time 0.
    pub fn moving(velocity: Point) -> Self {
        Self { velocity, ..Self::default() }
    }

    /// Standing still, but there only from one time to another.
    pub fn timed(from: f64, to: f64) -> Self {
        Self { active: Band { low: from, high: to }, ..Self::default() }
    }

    /// Whether the outline keeps its place and size.
    pub(crate) fn is_still(&self) -> bool {
        self.velocity == Point::zeros() && self.growth == 0.0
    }

    /// From where the outline is drawn to where it is at `time`.
    pub(crate) fn shift(&self, time: f64) -> Point {
        self.velocity * (time - self.epoch)
    }

    /// Metres by which it has widened at `time`.
    pub(crate) fn widening(&self, time: f64) -> f64 {
        (self.growth * (time - self.epoch).max(0.0)).min(self.max_growth)
    }

    /// How fast it is widening at `time`, m/s.
    pub(crate) fn growth_at(&self, time: f64) -> f64 {
        if time >= self.epoch && self.widening(time) < self.max_growth { self.growth } else { 0.0 }
    }

    /// The part of `span` in which it is there, if any.
    pub(crate) fn active_in(&self, span: Band) -> Option<Band> {
        Some(span.meet(self.active)).filter(|shared| !shared.is_empty())
    }

    /// Every comparison is written so that NaN fails it.
    pub(super) fn check(&self) -> Result<(), ZoneFault> {
        let Band { low: from, high: to } = self.active;
        if !(0.0..=MAX_SPEED).contains(&self.velocity.norm()) {
            Err(ZoneFault::BadVelocity)
        } else if !(0.0..=MAX_SPEED).contains(&self.growth) {
            Err(ZoneFault::BadGrowth(self.growth))
        } else if !(0.0..=f64::INFINITY).contains(&self.max_growth) {
            Err(ZoneFault::BadMaxGrowth(self.max_growth))
        } else if !(-MAX_TIME..=MAX_TIME).contains(&self.epoch) {
            Err(ZoneFault::BadEpoch(self.epoch))
        } else if from <= to && from <= MAX_TIME && to >= -MAX_TIME {
            Ok(())
        } else {
            Err(ZoneFault::BadActiveTimes { from, to })
        }
    }
}
