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
/// A turn may end at any moment. Discs are aimed at where it leads if it lasts for each of these times, s.
const TURNING_TIMES: [f64; 2] = [10.0, 20.0];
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
        Self {
            name: estimate.latest().name.clone(),
            epoch,
            centre: estimate.position_at(epoch),
            radius: separation.radius + ERRORS_ALLOWED * estimate.position_error(),
            velocity: estimate.velocity,
            growth: separation.growth + doubt,
            max_growth: separation.growth * GROWING_TIME.max(age + WARNING_TIME) + doubt * (age + DOUBTING_TIME),
            heights: heights_within(estimate, separation, age + CLIMBING_TIME).widened(HEIGHT_SLACK),
        }
    }

    /// For an aircraft that is turning or changing speed, the discs that fan out from its straight one.
    pub(super) fn of_manoeuvre(estimate: &Estimate, separation: &Separation, heights: Band) -> Vec<Self> {
        let straight = Self { heights, ..Self::of(estimate, separation, estimate.time()) };
        let velocities = TURNING_TIMES.iter().filter_map(|&seconds| estimate.mean_velocity_in_manoeuvre(seconds));
        velocities.map(|velocity| Self { velocity, ..straight.clone() }).collect()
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

        let needed = separation.radius + estimate.position_error() + fresh.growth * age;
        // The gap between the centres is convex in time and the radius is concave, so the two ends tell for all between.
        let holds_at =
            |time: f64| (fresh.centre_at(time) - self.centre_at(time)).norm() + needed <= self.radius_at(time);
        let does_disc_fit =
            holds_at(now) && holds_at(now + WARNING_TIME) && self.max_growth <= TOO_LOOSE * fresh.max_growth;
        if !does_disc_fit {
            *self = fresh;
        }
        self.heights = heights;
    }
}

/// Every z to keep out of for so many seconds after the latest report.
fn heights_within(estimate: &Estimate, separation: &Separation, seconds: f64) -> Band {
    let Band { low, high } = estimate.climb;
    let change = Band { low: low.min(0.0) * seconds, high: high.max(0.0) * seconds };
    (estimate.latest().heights + change).widened(separation.height)
}
