//! Limits for every course, given the roll that a turn in wind needs at a steady curvature.
//! docs/certificate.md derives the bound.

use super::{GRAVITY, Limits};

/// Courses are bounded in this many groups. Any number is sound, and more are tighter.
const SECTORS: u32 = 32;
/// The share of the downwind curvature rate that is kept for rolling into and out of the tightest turn.
const ROLL_RESERVE: f64 = 0.5;

pub(super) struct Crosswind {
    /// m/s.
    pub airspeed: f64,
    /// The wind's speed over the airspeed, from 0 to 1.
    pub wind_ratio: f64,
    /// rad/s.
    pub roll_rate: f64,
}

/// On a group of courses, curvature κ may change by `level - loss·κ²` in a metre.
struct Sector {
    level: f64,
    loss: f64,
}

impl Crosswind {
    /// Narrows the limits of flying downwind until the roll limit holds on every course.
    pub fn narrow(&self, downwind: Limits) -> Limits {
        let sectors = || (0..SECTORS).map(|index| self.sector(index)).filter(|sector| sector.loss > 0.0);
        let reserve = ROLL_RESERVE * downwind.max_curvature_rate;
        let max_curvature = sectors()
            .map(|sector| ((sector.level - reserve) / sector.loss).sqrt())
            .fold(downwind.max_curvature, f64::min);
        let max_curvature_rate = sectors()
            .map(|sector| sector.level - sector.loss * max_curvature.powi(2))
            .fold(downwind.max_curvature_rate, f64::min);
        Limits { max_curvature, max_curvature_rate }
    }

    /// A course is named by its push: the tailwind over the airspeed along the track. Each factor takes its worst push.
    fn sector(&self, index: u32) -> Sector {
        let push = |index: u32| self.wind_ratio * (2.0 * f64::from(index) / f64::from(SECTORS) - 1.0);
        let (least, most) = (push(index), push(index + 1));
        let most_abeam = least.max(0.0).min(most);
        let crab_tangent = ((self.wind_ratio.powi(2) - most_abeam.powi(2)) / (1.0 - self.wind_ratio.powi(2))).sqrt();
        let from_changing_ground_speed = (2.0 - least) * crab_tangent;
        let eased_by_bank = self.roll_rate * self.airspeed * (1.0 + least) / GRAVITY;
        Sector {
            level: GRAVITY * self.roll_rate / (self.airspeed * (1.0 + most)).powi(3),
            loss: from_changing_ground_speed - eased_by_bank,
        }
    }
}
