//! The proof that a curve keeps the turn and roll limits at every point, by halving it until bounds on each part do.

use super::{Bounds, Handling, Map, magnitude, product};
use crate::band::Band;
use crate::geometry::dubins::SIDES;
use crate::geometry::{Clothoid, Pose, direction};
use crate::problem::Limits;

/// The relative rounding allowed in the turn and roll limits.
pub(crate) const LIMIT_ROUNDING: f64 = 1e-9;
/// A curve is refused once a part of it has been halved this often, or it has needed this many parts for each radian
/// and one more. Only one within about a millionth of a limit does.
const MAX_HALVINGS: u32 = 48;
const PARTS_PER_RADIAN: f64 = 4096.0;

/// The limit that a curve could not be proved to keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Overstep {
    Turn,
    Roll,
}

impl Handling {
    /// Proves that a curve keeps both limits on each of its courses, in each of the winds. NaN fails it.
    pub fn check(&self, curve: &Clothoid) -> Result<(), Overstep> {
        if !self.follows_course() {
            return keeps(curve, self.everywhere);
        }
        let turn = (curve.length * curve.peak_curvature()).min(Clothoid::MAX_TURN);
        let mut parts_left = (PARTS_PER_RADIAN * (1.0 + turn)) as usize;
        let rate = (curve.curvature[1] - curve.curvature[0]) / curve.length;
        self.check_part(curve, rate, MAX_HALVINGS, &mut parts_left)
    }

    /// Whether a curve could be flown on any course.
    pub fn is_gentle(&self, curve: &Clothoid) -> bool {
        keeps(curve, self.everywhere).is_ok()
    }

    /// The whole curve's `rate` of curvature is handed down, as a tiny part's own would be lost in rounding.
    fn check_part(&self, part: &Clothoid, rate: f64, halvings: u32, parts_left: &mut usize) -> Result<(), Overstep> {
        let is_gentle = |curvature: f64| {
            is_within(curvature.abs(), self.everywhere.max_curvature)
                && is_within(rate.abs(), self.everywhere.max_curvature_rate)
        };
        if part.curvature.into_iter().all(is_gentle) {
            return Ok(());
        }
        let (course, curvature) = (direction(part.yaw_at(0.5)), part.curvature_at(0.5));
        let at_middle = self.bounds_around(course, 0.0);
        if !is_within(curvature.abs(), at_middle.limits.max_curvature) {
            return Err(Overstep::Turn);
        } else if !(is_gentle(curvature) || at_middle.allows_roll(rate, Band::at(curvature))) {
            return Err(Overstep::Roll);
        }

        let all_over = self.bounds_around(course, part.peak_curvature() * part.length / 2.0);
        let unproved = if !keeps_turn_limit(part, rate, &at_middle, &all_over) {
            Overstep::Turn
        } else if !all_over.allows_roll(rate, Band::between(part.curvature[0], part.curvature[1])) {
            Overstep::Roll
        } else {
            return Ok(());
        };
        if halvings == 0 || *parts_left < 2 {
            return Err(unproved);
        }
        *parts_left -= 2;
        halves(part).iter().try_for_each(|half| self.check_part(half, rate, halvings - 1, parts_left))
    }
}

impl Bounds {
    /// The limit is linear in the square of the curvature, so it is least at an end of that.
    fn allows_roll(&self, rate: f64, curvature: Band) -> bool {
        let Band { low, high } = magnitude(curvature);
        let rounding = LIMIT_ROUNDING * self.limits.max_curvature_rate;
        let allows =
            |curvature: f64| SIDES.iter().all(|&side| side * rate <= self.roll_limit(curvature, side) + rounding);
        allows(low) && allows(high)
    }
}

/// Bounds the bank in two ways: by the worst curvature on the worst course, and by its value at the middle and its
/// steepest slope. The second closes in far sooner on a turn that holds its bank.
fn keeps_turn_limit(part: &Clothoid, rate: f64, at_middle: &Bounds, all_over: &Bounds) -> bool {
    let limit = all_over.limits.max_curvature;
    let squared = magnitude(Band::between(part.curvature[0], part.curvature[1])).map(|size| size * size);
    let slope = magnitude(product(squared, all_over.steepening).map(|of_course| of_course + rate)).high;
    let from_middle = part.curvature_at(0.5).abs() / at_middle.limits.max_curvature + slope * part.length / 2.0 / limit;
    is_within(part.peak_curvature(), limit) || is_within(from_middle, 1.0)
}

fn keeps(curve: &Clothoid, limits: Limits) -> Result<(), Overstep> {
    if !curve.curvature.iter().all(|curvature| is_within(curvature.abs(), limits.max_curvature)) {
        Err(Overstep::Turn)
    } else if !is_within((curve.curvature[1] - curve.curvature[0]).abs(), limits.max_curvature_rate * curve.length) {
        Err(Overstep::Roll)
    } else {
        Ok(())
    }
}

fn is_within(value: f64, limit: f64) -> bool {
    value <= limit * (1.0 + LIMIT_ROUNDING)
}

/// Only their courses and curvatures are right. Limits do not depend on position.
fn halves(curve: &Clothoid) -> [Clothoid; 2] {
    let first = curve.until(0.5);
    let start = Pose { yaw: curve.yaw_at(0.5), ..curve.start };
    [first, Clothoid { start, curvature: [first.curvature[1], curve.curvature[1]], ..first }]
}
