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
    nose: Point,
    /// Positive while there is further to turn, and its derivative by the angle.
    error: f64,
    slope: f64,
    /// Through the air, if there is no error.
    straight: f64,
}

impl Chase {
    /// The length through the air of the straight that covers an offset over the ground.
    fn straight_to(&self, offset: Point) -> f64 {
        let (downwind, calm) = (offset.dot(&self.drift), 1.0 - self.drift.norm_squared());
        ((downwind * downwind + calm * offset.norm_squared()).sqrt() - downwind) / calm
    }

    /// Turn, straight, turn. The two turns have a known sum, so the drift in them is known.
    fn turning_one_way(&self, last_heading: f64, best: &mut Best) {
        let least = turn(self.side * (last_heading - self.heading), TOLERANCE);
        for total in [least, least + TAU] {
            let over_ground = self.gap - self.drift * total;
            let (distance, straight) = (over_ground.norm(), self.straight_to(over_ground));
            let heading =
                if distance < TOLERANCE { self.heading } else { bearing(over_ground - self.drift * straight) };
            let slack = if distance < TOLERANCE { TOLERANCE } else { TOLERANCE / distance };
            let first = turn(self.side * (heading - self.heading), slack);
            if first <= total + slack {
                return best.offer([(self.side, first), (0.0, straight), (self.side, total - first)]);
            }
        }
    }

    /// Turn, straight, and a turn the other way, which is longer than the first by a known angle.
    fn turning_both_ways(&self, last_heading: f64, best: &mut Best) {
        let least = turn(self.side * (self.heading - last_heading), 0.0);
        for extra in [least, least - TAU] {
            let chase = Self { gap: self.gap - self.drift * extra, ..*self };
            let longest = TAU.min(TAU - extra).min(chase.longest_first_turn(best.length() - extra));
            if let Some((first, straight)) = chase.first_alignment(2.0, [(-extra).max(0.0), longest]) {
                best.offer([(self.side, first), (0.0, straight), (-self.side, first + extra)]);
            }
        }
    }

    /// Of two equal turns with a straight between, which are to be no longer than `length` in all.
    fn longest_first_turn(&self, length: f64) -> f64 {
        // Crossing from one circle to the other shortens the straight by at most two radii into the wind, and each
        // radian of turn by what drifts in it.
        let drift = self.drift.norm();
        let least_straight = self.straight_to(self.gap) - 2.0 / (1.0 - drift);
        length.min((length - least_straight) * (1.0 + drift)) / 2.0
    }

    /// The outer centres are 4·sin(middle/2) apart. What they miss that by is convex in the middle turn, so Newton's
    /// method from each end of its range finds every root.
    fn turning_three_times(&self, last_heading: f64, best: &mut Best) {
        if self.gap.norm() > 4.0 + self.drift.norm() * best.length() {
            return;
        }
        let least = turn(self.side * (last_heading - self.heading), 0.0);
        for net in [least - TAU, least, least + TAU] {
            // No outer turn is negative, and a longer middle would be no quicker than the best.
            let (shortest, longest) = ((-net).max(0.0), TAU.min((best.length() - net) / 2.0));
            if shortest > longest {
                continue;
            }
            let between_centres = |middle: f64| self.gap - self.drift * (2.0 * middle + net);
            let miss = |middle: f64| {
                let (centres, (sin, cos)) = (between_centres(middle), (middle / 2.0).sin_cos());
                let apart = centres.norm().max(PRECISION);
                (apart - 4.0 * sin, -2.0 * (centres.dot(&self.drift) / apart + cos))
            };
            let ranges = [[shortest, longest], [longest, shortest]];
            for middle in ranges.into_iter().filter_map(|range| first_root_of_convex(miss, range)) {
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
        if least > most {
            return None;
        }
        let nose_at = |angle: f64| direction(self.heading + self.side * angle);
        let sight_along = |angle: f64, nose: Point| {
            let left_over = self.gap + (left_of(nose) * self.side - self.drift * angle) * turns;
            let track = nose + self.drift;
            let straight = left_over.dot(&track) / track.norm_squared();
            Sight { angle, nose, error: self.side * track.perp(&left_over), slope: -nose.dot(&left_over), straight }
        };
        let sight = |angle: f64| sight_along(angle, nose_at(angle));
        // Turning the nose by a fixed step takes no sine.
        let (step_sine, step_cosine) = SCAN_STEP.sin_cos();
        let turned = |nose: Point| nose * step_cosine + left_of(nose) * (self.side * step_sine);
        // Where the error falls through zero the goal is ahead, and where it rises the goal is behind.
        let mut before = sight(least - TOLERANCE / self.gap.norm().max(1.0));
        while before.angle < most {
            let after = sight_along(before.angle + SCAN_STEP, turned(before.nose));
            let mut bracket = [before, after];
            if before.error * after.error > 0.0 && before.error * before.slope < 0.0 && before.slope * after.slope < 0.0
            {
                // It turns back in between, and may have crossed zero twice.
                bracket[usize::from(before.error > 0.0)] = turning_point(sight, bracket);
            }
            if bracket[0].error >= 0.0 && bracket[1].error <= 0.0 {
                let found = alignment(sight, bracket);
                if found.straight >= -TOLERANCE {
                    return (found.angle <= most).then_some((found.angle, found.straight));
                }
            }
            before = after;
        }
        None
    }
}

/// Where the error falls through zero between two sights, by Newton's method. A step that leaves them halves the gap.
fn alignment(sight: impl Fn(f64) -> Sight, [mut short, mut past]: [Sight; 2]) -> Sight {
    let mut latest = if short.error < -past.error { short } else { past };
    for _ in 0..MAX_STEPS {
        if latest.error.abs() < PRECISION {
            break;
        }
        let by_newton = latest.angle - latest.error / latest.slope;
        let is_between = (short.angle..=past.angle).contains(&by_newton);
        latest = sight(if is_between { by_newton } else { (short.angle + past.angle) / 2.0 });
        if latest.error > 0.0 {
            short = latest;
        } else {
            past = latest;
        }
    }
    latest
}

/// Where the slope changes sign between two sights, by false position with the Illinois rule.
fn turning_point(sight: impl Fn(f64) -> Sight, [older, mut newer]: [Sight; 2]) -> Sight {
    let (mut far_angle, mut far_slope) = (older.angle, older.slope);
    for _ in 0..MAX_STEPS {
        if newer.slope.abs() < PRECISION {
            break;
        }
        let next = sight(newer.angle + (far_angle - newer.angle) * newer.slope / (newer.slope - far_slope));
        if next.slope * newer.slope < 0.0 {
            (far_angle, far_slope) = (newer.angle, newer.slope);
        } else {
            far_slope /= 2.0;
        }
        newer = next;
    }
    newer
}

/// The first root from `from` toward `to` of a convex function, if that is positive at `from`. It also gives its slope.
fn first_root_of_convex(function: impl Fn(f64) -> (f64, f64), [from, to]: [f64; 2]) -> Option<f64> {
    let mut at = from;
    for _ in 0..MAX_STEPS {
        let (value, slope) = function(at);
        if value < PRECISION {
            return (value > -PRECISION).then_some(at);
        }
        let next = at - value / slope;
        at = ((next - at) * (to - next) >= 0.0).then_some(next)?;
    }
    None
}
