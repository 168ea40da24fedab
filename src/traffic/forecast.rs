//! The zone of one aircraft, and when it must be made anew.

use super::Separation;
use super::estimate::Estimate;
use crate::airspace::{Motion, Zone, ZoneError};
use crate::band::Band;
use crate::geometry::Point;

/// Seconds for which a forecast widens. It then keeps its width, or it would in the end cover every goal.
const GROWING_TIME: f64 = 60.0;
/// Seconds for which a velocity that is in doubt is allowed for. Newer reports take over by then.
const DOUBTING_TIME: f64 = 10.0;
/// Seconds ahead for which a forecast must hold an aircraft that flies straight on. It is time enough to turn away.
const WARNING_TIME: f64 = 30.0;
/// Seconds for which a turn is allowed to go on.
const TURNING_TIME: f64 = 20.0;
/// m/s². No aircraft keeps up more for that long: it is a bank of 30°.
const LASTING_ACCELERATION: f64 = 5.7;
/// A new radius allows for this many of an estimate's errors: one for each later estimate, and the rest for its own,
/// which may rest on one report.
const ERRORS_ALLOWED: f64 = 2.5;
/// Seconds of climb or sink that new heights allow for.
const CLIMBING_TIME: f64 = 90.0;
/// Metres added over and under new heights, for noise. Altitudes come in steps of up to 100 ft.
const HEIGHT_SLACK: f64 = 35.0;
/// A forecast that is this many times as loose as a new one would be was made in doubt, and is replaced.
const TOO_LOOSE: f64 = 2.0;

/// A disc that flies straight on for ever, and holds an aircraft and the separation round it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Forecast {
    /// The name in the report that it was made from.
    pub name: String,
    /// The time of that report, s.
    pub epoch: f64,
    /// At the epoch.
    pub centre: Point,
    /// At the epoch, m.
    pub radius: f64,
    /// Of the centre, m/s.
    pub velocity: Point,
    /// Of the radius, m/s.
    pub growth: f64,
    /// The most that the radius gains, m.
    pub max_growth: f64,
    /// Its floor and ceiling, as z.
    pub heights: Band,
}

impl Forecast {
    pub(super) fn of(estimate: &Estimate, separation: &Separation, now: f64) -> Self {
        let (epoch, doubt) = (estimate.time(), estimate.velocity_doubt);
        let age = (now - epoch).max(0.0);
        let bend = bend(estimate);
        Self {
            name: estimate.latest().name.clone(),
            epoch,
            centre: estimate.position_at(epoch),
            radius: separation.radius + ERRORS_ALLOWED * estimate.position_error(),
            velocity: estimate.velocity + bend,
            growth: separation.growth + doubt + bend.norm(),
            max_growth: separation.growth * GROWING_TIME.max(age + WARNING_TIME)
                + doubt * (age + DOUBTING_TIME)
                + bend.norm() * TURNING_TIME,
            heights: heights_within(estimate, separation, age + CLIMBING_TIME).widened(HEIGHT_SLACK),
        }
    }

    /// As a flight takes it.
    pub fn zone(&self) -> Result<Zone, ZoneError> {
        let Self { velocity, epoch, growth, max_growth, .. } = *self;
        let disc = Zone::circle(&self.name, self.centre, self.radius)?.with_heights(self.heights);
        disc.with_motion(Motion { velocity, epoch, growth, max_growth, active: Band::ALL })
    }

    /// Where its centre is at a time.
    pub fn centre_at(&self, time: f64) -> Point {
        self.centre + self.velocity * (time - self.epoch)
    }

    /// Its radius at a time, m.
    pub fn radius_at(&self, time: f64) -> f64 {
        self.radius + (self.growth * (time - self.epoch)).clamp(0.0, self.max_growth)
    }

    /// Changes only what no longer fits: the disc, the heights, or neither.
    pub(super) fn revise(&mut self, estimate: &Estimate, separation: &Separation, now: f64) {
        let fresh = Self::of(estimate, separation, now);
        let age = (now - estimate.time()).max(0.0);
        let thickness = |heights: Band| heights.high - heights.low;
        let do_heights_fit = self.heights.covers(heights_within(estimate, separation, age + WARNING_TIME))
            && thickness(self.heights) <= TOO_LOOSE * thickness(fresh.heights);
        let heights = if do_heights_fit { self.heights } else { fresh.heights };

        let error = estimate.position_error() + (separation.growth + estimate.velocity_doubt) * age;
        let holds_in = |seconds: f64| {
            let fan = bend(estimate).norm() * (age + seconds).min(TURNING_TIME);
            let offset = (fresh.centre_at(now + seconds) - self.centre_at(now + seconds)).norm();
            offset + separation.radius + error + fan <= self.radius_at(now + seconds)
        };
        // Between these times the left side is convex and the radius is concave, so they tell for all.
        let times = [0.0, (TURNING_TIME - age).max(0.0), WARNING_TIME];
        let does_disc_fit = times.into_iter().all(holds_in) && self.max_growth <= TOO_LOOSE * fresh.max_growth;
        if !does_disc_fit {
            *self = fresh;
        }
        self.heights = heights;
    }
}

/// A turn may end at once, or go on. The disc leans half way toward where it would lead, and widens as fast, m/s.
fn bend(estimate: &Estimate) -> Point {
    let offset = estimate.acceleration.cap_magnitude(LASTING_ACCELERATION) * TURNING_TIME.powi(2) / 2.0;
    offset / TURNING_TIME / 2.0
}

/// Every z to keep out of for so many seconds after the latest report.
fn heights_within(estimate: &Estimate, separation: &Separation, seconds: f64) -> Band {
    let Band { low, high } = estimate.climb;
    let change = Band { low: low.min(0.0) * seconds, high: high.max(0.0) * seconds };
    (estimate.latest().heights + change).widened(separation.height)
}
