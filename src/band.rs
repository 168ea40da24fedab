//! A range of heights or of times.

use std::ops::{Add, Neg, Sub};

/// The heights from `low` to `high`, in metres, or the times in seconds. Either end may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    /// The lowest.
    pub low: f64,
    /// The highest.
    pub high: f64,
}

impl Band {
    /// Every height. It also stands for one that is not known.
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// One height.
    pub fn at(height: f64) -> Self {
        Self { low: height, high: height }
    }

    /// The heights between two, which may be in either order.
    pub fn between(a: f64, b: f64) -> Self {
        Self { low: a.min(b), high: a.max(b) }
    }

    /// Whether a height lies within it, ends included. False for NaN.
    pub fn contains(self, height: f64) -> bool {
        self.low <= height && height <= self.high
    }

    pub(crate) fn covers(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// Whether it is wholly above or below the other, which it may touch. False for NaN.
    pub(crate) fn is_beside(self, other: Self) -> bool {
        self.high <= other.low || self.low >= other.high
    }

    pub(crate) fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub(crate) fn is_bounded(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    /// The least band that holds both.
    pub(crate) fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// What the two share, which may be empty.
    pub(crate) fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    /// Wider by `margin` at each end.
    pub(crate) fn widened(self, margin: f64) -> Self {
        Self { low: self.low - margin, high: self.high + margin }
    }
}

/// Every sum of a height from each.
impl Add for Band {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { low: self.low + other.low, high: self.high + other.high }
    }
}

impl Neg for Band {
    type Output = Self;

    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

/// Every difference of a height from each.
impl Sub for Band {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}
