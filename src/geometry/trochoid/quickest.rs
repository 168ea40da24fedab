//! The quickest path in a steady wind: the Dubins path in the air that meets a goal which drifts the other way.
//!
//! Lengths are in turn radii, from the start. Each kind of path leaves one equation, in one unknown.

use std::f64::consts::{FRAC_PI_8, PI, TAU};

use super::{Turns, heading_on};
use crate::geometry::dubins::{Dubins, Ends, SIDES, TOLERANCE, turn};
use crate::geometry::{Point, Pose, bearing, direction, left_of};

/// Radians between the first turns that are tried, in looking for one that points at the goal.
const SCAN_STEP: f64 = FRAC_PI_8;
/// Roots are found to this, in at most so many steps.
const PRECISION: f64 = 1e-10;
const MAX_STEPS: usize = 50;
/// How many courses are tried at a point that is too near to turn onto.
const ARRIVALS: u32 = 16;

/// The side and the length of each piece.
type Pieces = [(f64, f64); 3];

/// The quickest path so far.
struct Best(Pieces);

impl Best {
    const NONE: Self = Self([(0.0, f64::INFINITY); 3]);

    fn length(&self) -> f64 {
        self.0.iter().map(|(_, length)| length).sum()
    }

    fn offer(&mut self, pieces: Pieces) {
        if Self(pieces).length() < self.length() {
            self.0 = pieces;
        }
    }
}

pub(super) fn to_pose(turns: &Turns, start: Pose, end: Pose) -> Dubins {
    let [start, end] = [start, end].map(|pose| Pose { yaw: heading_on(pose.yaw, turns.drift), ..pose });
    let ends = Ends::new(start, end, turns.radius);
    let chase = |first: f64, last: f64| Chase {
        side: first,
        heading: start.yaw,
        gap: ends.between_centres(first, last),
        drift: turns.drift,
    };
    // The first kind always has a path, which cuts the search for the others short.
    let mut best = Best::NONE;
    for side in SIDES {
        chase(side, side).turning_one_way(end.yaw, &mut best);
    }
    for side in SIDES {
        chase(side, -side).turning_both_ways(end.yaw, &mut best);
        chase(side, side).turning_three_times(end.yaw, &mut best);
    }
    Dubins::new(turns.radius, best.0)
}

pub(super) fn to_point(turns: &Turns, start: Pose, target: Point) -> Dubins {
    let (heading, offset) = (heading_on(start.yaw, turns.drift), target - start.position);
    let mut best = Best::NONE;
    for side in SIDES {
        let gap = offset / turns.radius - left_of(direction(heading)) * side;
        let chase = Chase { side, heading, gap, drift: turns.drift };
        if let Some((angle, straight)) = chase.first_alignment(1.0, [0.0, TAU.min(best.length())]) {
            best.offer([(side, angle), (0.0, straight), (0.0, 0.0)]);
        }
    }
    // A point inside the turn is reached the long way round, which turning away first may better.
    let (direct, (side, angle)) = (Dubins::new(turns.radius, best.0), best.0[0]);
    let turns_away = side * direction(start.yaw).perp(&offset) < 0.0;
    let goes_round = angle > if turns_away { PI } else { 1.5 * PI };
    let is_inside = (goes_round && offset.norm() < 2.0 * turns.widest()) || best.length().is_infinite();
    let arrivals = if is_inside { 0..ARRIVALS } else { 0..0 };
    let arrivals = arrivals.map(|index| start.yaw + TAU * f64::from(index) / f64::from(ARRIVALS));
    arrivals.map(|yaw| to_pose(turns, start, Pose { position: target, yaw })).fold(direct, Dubins::shorter)
}

/// A first turn, and what it is after.
#[derive(Clone, Copy)]
struct Chase {
    side: f64,
    /// At the start.
    heading: f64,
    /// From the centre of the first turn to that of the last, or to a point, before any drift.
    gap: Point,
    drift: Point,
}

/// What is left to fly straight after some first turn.
#[derive(Clone, Copy)]
struct Sight {
    angle: f64,
    /// Positive while there is further to turn, and its derivative by the angle.
    error: f64,
    slope: f64,
    /// Through the air, if there is no error.
    straight: f64,
}

impl Chase {
    /// Turn, straight, turn. The two turns have a known sum, so the drift in them is known.
    fn turning_one_way(&self, last_heading: f64, best: &mut Best) {
        let least = turn(self.side * (last_heading - self.heading), TOLERANCE);
        for total in [least, least + TAU] {
            let over_ground = self.gap - self.drift * total;
            let distance = over_ground.norm();
            let heading =
                if distance < TOLERANCE { self.heading } else { heading_on(bearing(over_ground), self.drift) };
            let slack = if distance < TOLERANCE { TOLERANCE } else { TOLERANCE / distance };
            let first = turn(self.side * (heading - self.heading), slack);
            if first <= total + slack {
                let straight = distance / (direction(heading) + self.drift).norm();
                return best.offer([(self.side, first), (0.0, straight), (self.side, total - first)]);
            }
        }
    }

    /// Turn, straight, and a turn the other way, which is longer than the first by a known angle.
    fn turning_both_ways(&self, last_heading: f64, best: &mut Best) {
        let least = turn(self.side * (self.heading - last_heading), 0.0);
        for extra in [least, least - TAU] {
            let longest = TAU.min(TAU - extra).min((best.length() - extra) / 2.0);
            let chase = Self { gap: self.gap - self.drift * extra, ..*self };
            if let Some((first, straight)) = chase.first_alignment(2.0, [(-extra).max(0.0), longest]) {
                best.offer([(self.side, first), (0.0, straight), (-self.side, first + extra)]);
            }
        }
    }

    /// The outer centres are 4·sin(middle/2) apart. What they miss that by is convex in the middle turn, so Newton's
    /// method from each end of its range finds every root.
    fn turning_three_times(&self, last_heading: f64, best: &mut Best) {
        if self.gap.norm() > 4.0 + self.drift.norm() * best.length() {
            return;
        }
        let least = turn(self.side * (last_heading - self.heading), 0.0);
        for net in [least - TAU, least, least + TAU] {
            let between_centres = |middle: f64| self.gap - self.drift * (2.0 * middle + net);
            let miss = |middle: f64| {
                let (centres, (sin, cos)) = (between_centres(middle), (middle / 2.0).sin_cos());
                let apart = centres.norm().max(PRECISION);
                (apart - 4.0 * sin, -2.0 * (centres.dot(&self.drift) / apart + cos))
            };
            for middle in [[0.0, TAU], [TAU, 0.0]].into_iter().filter_map(|range| first_root_of_convex(miss, range)) {
                let first = turn(self.side * (bearing(between_centres(middle)) - self.heading) + middle / 2.0, 0.0);
                if first <= middle + net {
                    best.offer([(self.side, first), (-self.side, middle), (self.side, middle + net - first)]);
                }
            }
        }
    }

    /// The least first turn in a range after which a straight arrives, and that straight. Each radian of it makes
    /// `turns` radians in all.
    fn first_alignment(&self, turns: f64, [least, most]: [f64; 2]) -> Option<(f64, f64)> {
        let sight = |angle: f64| {
            let nose = direction(self.heading + self.side * angle);
            let left_over = self.gap + (left_of(nose) * self.side - self.drift * angle) * turns;
            let track = nose + self.drift;
            let straight = left_over.dot(&track) / track.norm_squared();
            Sight { angle, error: self.side * track.perp(&left_over), slope: -nose.dot(&left_over), straight }
        };
        // Where the error falls through zero the goal is ahead, and where it rises the goal is behind.
        let mut before = sight(least - TOLERANCE / self.gap.norm().max(1.0));
        while before.angle < most {
            let after = sight((before.angle + SCAN_STEP).min(most));
            let mut bracket = [before, after];
            if before.error * after.error > 0.0 && before.error * before.slope < 0.0 && before.slope * after.slope < 0.0
            {
                // It turns back in between, and may have crossed zero twice.
                bracket[usize::from(before.error > 0.0)] = root(sight, bracket, |sight| sight.slope);
            }
            if bracket[0].error >= 0.0 && bracket[1].error <= 0.0 {
                let found = root(sight, bracket, |sight| sight.error);
                if found.straight >= -TOLERANCE {
                    return Some((found.angle, found.straight));
                }
            }
            before = after;
        }
        None
    }
}

/// Where `value` changes sign between two sights, by false position with the Illinois rule.
fn root(sight: impl Fn(f64) -> Sight, [older, mut newer]: [Sight; 2], value: impl Fn(&Sight) -> f64) -> Sight {
    let (mut far_angle, mut far_value) = (older.angle, value(&older));
    for _ in 0..MAX_STEPS {
        let near_value = value(&newer);
        if near_value.abs() < PRECISION {
            break;
        }
        let next = sight(newer.angle + (far_angle - newer.angle) * near_value / (near_value - far_value));
        if value(&next) * near_value < 0.0 {
            (far_angle, far_value) = (newer.angle, near_value);
        } else {
            far_value /= 2.0;
        }
        newer = next;
    }
    newer
}

/// The first root from `from` toward `to` of a convex function that is positive at `from`. It also gives its slope.
fn first_root_of_convex(function: impl Fn(f64) -> (f64, f64), [from, to]: [f64; 2]) -> Option<f64> {
    let mut at = from;
    for _ in 0..MAX_STEPS {
        let (value, slope) = function(at);
        if value < PRECISION {
            return Some(at);
        }
        let next = at - value / slope;
        at = ((next - at) * (to - next) >= 0.0).then_some(next)?;
    }
    None
}
