//! A path with its waypoints and its end, before anyone has checked it.

use std::f64::consts::TAU;

use crate::geometry::{Node, Point, Spline};

/// A circle to fly round for ever.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loiter {
    /// Metres.
    pub centre: Point,
    /// Metres.
    pub radius: f64,
    /// As seen from above.
    pub clockwise: bool,
}

impl Loiter {
    /// The circle flown by holding a node's curvature.
    pub(crate) fn through(Node { pose, curvature, .. }: Node) -> Self {
        Self { centre: pose.turn_centre(1.0 / curvature), radius: 1.0 / curvature.abs(), clockwise: curvature < 0.0 }
    }
}

/// What an optimiser hands to the certifier.
#[derive(Clone, Debug, PartialEq)]
pub struct Trajectory {
    /// The path.
    pub spline: Spline,
    /// The distance along it at which it passes each waypoint, and then the goal.
    pub passes: Vec<f64>,
    /// Whether it carries on round the circle of its last node's curvature.
    pub loiters: bool,
}

impl Trajectory {
    /// The circle that it ends on.
    pub fn loiter(&self) -> Option<Loiter> {
        self.loiters.then(|| Loiter::through(self.spline.last()))
    }

    /// The distances along at which it passes so many stops. With no loiter, the last is at its very end.
    pub(crate) fn stops_along(&self, count: usize) -> impl Iterator<Item = f64> + Clone {
        let passes = self.passes.iter().take(count).enumerate();
        passes.map(move |(index, &s)| if index + 1 == count && !self.loiters { self.spline.length() } else { s })
    }

    /// The path, followed by one lap of its loiter circle.
    pub fn with_lap(&self) -> Spline {
        self.extended(self.loiter().map_or(0.0, |loiter| TAU * loiter.radius))
    }

    /// The path, followed by `length` metres of its loiter circle, if it has one.
    pub(crate) fn extended(&self, length: f64) -> Spline {
        let (mut spline, curvature) = (self.spline.clone(), self.spline.last().curvature);
        if self.loiters && length > 1e-3 {
            let count = (length * curvature.abs() / 0.5).ceil();
            (0..count as usize).for_each(|_| spline.push(length / count, curvature));
        }
        spline
    }

    /// What is left after `s` metres, which may be on the loiter circle.
    pub(crate) fn after(&self, s: f64) -> Self {
        let spline = self.extended(s - self.spline.length()).between(s, f64::INFINITY);
        let passes = self.passes.iter().filter(|&&pass| pass > s).map(|pass| (pass - s).min(spline.length())).collect();
        Self { spline, passes, loiters: self.loiters }
    }

    /// This, flown after `lead`, which must end where this begins.
    pub(crate) fn preceded_by(&self, lead: &Spline) -> Self {
        let mut spline = lead.clone();
        spline.append(&self.spline);
        Self { spline, passes: self.passes.iter().map(|pass| pass + lead.length()).collect(), loiters: self.loiters }
    }
}
