//! How high a curve can climb: the paper's length equation, in a form that is sound before it has converged.
//!
//! Lengths are in turn radii, so a heading changes by at most the distance flown. A curve's highest point,
//! its summit, is an end or is level. It splits the curve into two flanks, each seen from its own end.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::geometry::{Point, wrap};

/// The progress along a direction that is lost while turning onto it from `angle` away: ∫(1 − cos).
pub(super) fn shortfall(angle: f64) -> f64 {
    angle - angle.sin()
}

/// The part of a curve between one end and the summit.
struct Flank {
    /// The heading at the end, mirrored for the second flank.
    heading: f64,
    /// The angle between `heading` and straight up.
    tilt: f64,
    /// The height reached by turning straight up and then level.
    full_turns: f64,
}

/// A loss of progress along the slope, with its derivatives by the slope.
#[derive(Default)]
struct Loss {
    value: f64,
    first: f64,
    second: f64,
    /// The derivative by the flank's length.
    by_length: f64,
}

impl Loss {
    /// Adds `times` the shortfall of an angle that changes with the slope at `rate`. Returns 1 − cos of the angle.
    fn add(&mut self, times: f64, angle: f64, rate: f64) -> f64 {
        let (sin, cos) = angle.sin_cos();
        self.value += times * (angle - sin);
        self.first += times * rate * (1.0 - cos);
        self.second += times * rate * rate * sin;
        1.0 - cos
    }
}

impl Flank {
    /// `base` is the height of the end.
    fn new(heading: f64, base: f64) -> Self {
        let tilt = wrap(heading - FRAC_PI_2).abs();
        Self { heading, tilt, full_turns: base + tilt.sin() + 1.0 }
    }

    /// It takes this long just to turn level.
    fn least_length(&self) -> f64 {
        (self.tilt - FRAC_PI_2).abs()
    }

    /// The highest summit within `length`: turn up, then turn level.
    fn height_within(&self, length: f64) -> f64 {
        let unturned = (self.tilt + FRAC_PI_2 - length.max(self.least_length())) / 2.0;
        self.full_turns - 2.0 * if unturned > 0.0 { unturned.sin() } else { unturned }
    }

    /// The inverse of `height_within`, rounded down, and its derivative.
    fn length_to(&self, height: f64) -> (f64, f64) {
        let sine = (self.full_turns - height) / 2.0 + 1e-14;
        let unturned = if sine > 0.0 { sine.min(1.0).asin().min(self.tilt) } else { sine };
        let rate = 1.0 / (1.0 - sine.clamp(0.0, 1.0).powi(2)).sqrt().max(1e-6);
        ((self.tilt + FRAC_PI_2 - 2.0 * unturned).max(0.0), rate)
    }

    /// The least by which a flank of at least `length` falls short of a straight line at `slope`.
    fn loss(&self, slope: f64, length: f64) -> Loss {
        // The sign says whether the flank begins on the left circle or the right one.
        let turn = wrap(slope - self.heading);
        let (entry, side, mut loss) = (turn.abs(), turn.signum(), Loss::default());
        if length < (entry - slope).abs() {
            // One turn only, and it is cut short.
            let (widest, rate) = if entry > slope { (entry, side) } else { (slope, 1.0) };
            loss.add(1.0, widest, rate);
            loss.by_length = loss.add(-1.0, widest - length, rate);
            return loss;
        }
        loss.add(1.0, entry, side);
        loss.add(1.0, slope, 1.0);
        if length < entry + slope {
            // The two turns meet with no straight between them.
            loss.by_length = loss.add(-2.0, (entry + slope - length) / 2.0, (side + 1.0) / 2.0);
        }
        loss
    }
}

/// Curves from the origin to `end`.
pub(super) struct Reach {
    end: Point,
    length: f64,
    rounding: f64,
    flanks: [Flank; 2],
}

impl Reach {
    pub fn new(end: Point, [first, last]: [f64; 2], length: f64, rounding: f64) -> Self {
        let flanks = [Flank::new(first, 0.0), Flank::new(-last, end.y)];
        Self { end, length, rounding: rounding + 1e-14, flanks }
    }

    /// A height that no curve exceeds, and no more than the bound already `known`.
    pub fn height(&self, known: f64) -> f64 {
        let floor = self.end.y.max(0.0);
        if self.flanks[0].least_length() + self.flanks[1].least_length() > self.length + 1e-8 {
            return floor;
        }
        let mut bound = known.min(self.turns_only());
        let mut trial = bound;
        let mut slope = (2.0 * trial - self.end.y).atan2(self.end.x);
        for _ in 0..8 {
            if bound <= floor {
                break;
            }
            let (proved, step) = self.length_equation(trial, &mut slope);
            bound = bound.min(proved);
            if step.abs() <= 2e-3 * (trial - floor) || (step < 0.0 && trial >= bound) {
                break;
            }
            trial = (trial - step).min(bound).max(floor);
        }
        bound.max(floor)
    }

    /// The bound from turning alone. Wherever the length is split, one flank is no longer than its share.
    fn turns_only(&self) -> f64 {
        let [first, last] = &self.flanks;
        // The best split gives both flanks the same height.
        let unturned = (first.tilt + last.tilt + PI - self.length) / 2.0;
        let imbalance = (first.full_turns - last.full_turns) / 4.0;
        let lean = if unturned > 0.0 {
            (imbalance / (unturned / 2.0).cos().max(1e-9)).clamp(-1.0, 1.0).asin()
        } else {
            imbalance
        };
        let split = first.tilt + FRAC_PI_2 - unturned - 2.0 * lean;
        let split = split.min(self.length - last.least_length()).max(first.least_length());
        first.height_within(split).max(last.height_within(self.length - split)) + self.rounding
    }

    /// Returns a proved bound, and Newton's step down from `height` toward the root of the length equation.
    ///
    /// Project the first flank on the direction `slope` and the second on its mirror image. For a summit at h,
    /// length ≥ end.x·cos(slope) + (2h − end.y)·sin(slope) + losses. The losses only grow with h, so either
    /// h ≤ `height` or h obeys this with the losses at `height`. That holds for every slope up to π/2.
    fn length_equation(&self, height: f64, slope: &mut f64) -> (f64, f64) {
        let lengths = [0, 1].map(|index| self.flanks[index].length_to(height - self.rounding));
        let rise = 2.0 * height - self.end.y;
        let mut outcome = (f64::INFINITY, 0.0);
        for _ in 0..4 {
            *slope = slope.clamp(1e-9, FRAC_PI_2);
            let (sin, cos) = slope.sin_cos();
            let [first, last] = [0, 1].map(|index| self.flanks[index].loss(*slope, lengths[index].0));
            let straight = self.end.x * cos + rise * sin;
            let excess = straight + first.value + last.value - self.length - 1e-14;
            let by_height = 2.0 * sin + first.by_length * lengths[0].1 + last.by_length * lengths[1].1;
            outcome = (outcome.0.min(height + (-excess / (2.0 * sin)).max(0.0)), excess / by_height);

            let gradient = rise * cos - self.end.x * sin + first.first + last.first;
            let concavity = (straight - first.second - last.second).max(0.05 * self.length);
            let step = (gradient / concavity).clamp(-0.5 * *slope, 0.5);
            *slope += step;
            if step.abs() < 0.02 * *slope {
                break;
            }
        }
        outcome
    }
}
