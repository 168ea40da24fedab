//! Heights along a path. PX4 circles at a waypoint that it reaches at the wrong height, so every change is a ramp.

use std::ops::RangeInclusive;

use crate::geometry::{Point, segment};

/// Metres between the places at which the ramp is worked out, unless the path is very long.
const STEP: f64 = 20.0;
const MAX_STEPS: f64 = 5000.0;
/// Metres by which the legs may miss it.
const TOLERANCE: f64 = 1.0;

/// Metres above home, by the distance along a path. It is level before its first point and after its last.
#[derive(Clone, Debug)]
pub(super) struct Profile(Vec<Point>);

/// What a ramp must keep to.
pub(super) struct Ramp {
    /// The vehicle's height now.
    pub start: f64,
    /// The steepest climb and descent, in metres for each metre.
    pub slopes: [f64; 2],
    pub allowed: RangeInclusive<f64>,
    /// A distance along the path, and the height to have from there on.
    pub arrival: Option<(f64, f64)>,
}

impl Profile {
    pub fn level(height: f64) -> Self {
        Self(vec![Point::new(0.0, height)])
    }

    /// From distances that grow, with their heights. There must be at least one.
    pub fn through(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self(points.into_iter().map(|(along, height)| Point::new(along, height)).collect())
    }

    pub fn at(&self, along: f64) -> f64 {
        let next = self.0.partition_point(|point| point.x < along);
        match (self.0[..next].last(), self.0.get(next)) {
            (Some(a), Some(b)) => a.y + (b.y - a.y) * (along - a.x) / (b.x - a.x),
            (before, after) => before.or(after).map_or(0.0, |point| point.y),
        }
    }

    /// The distances at which the slope changes.
    pub fn bends(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|point| point.x)
    }
}

impl Ramp {
    /// For heights that are already a plan.
    pub fn unlimited(start: f64) -> Self {
        Self { start, slopes: [f64::INFINITY; 2], allowed: f64::NEG_INFINITY..=f64::INFINITY, arrival: None }
    }

    /// The height to make for at a distance along the path.
    pub fn aim(&self, wanted: &Profile, along: f64) -> f64 {
        let [climb, descent] = self.slopes;
        let mut height = wanted.at(along);
        if let Some((arrival, last)) = self.arrival {
            let left = (arrival - along).max(0.0);
            height = height.min(last + descent * left).max(last - climb * left);
        }
        height.max(*self.allowed.start()).min(*self.allowed.end())
    }

    /// The nearest to `wanted` that the vehicle can fly, from `from` to `to`.
    pub fn toward(&self, wanted: &Profile, from: f64, to: f64) -> Profile {
        let [climb, descent] = self.slopes;
        let step = STEP.max((to - from) / MAX_STEPS);
        let mut points = vec![Point::new(from, self.start)];
        for index in 0..((to - from) / step).ceil().max(1.0) as usize {
            let last = points[index];
            let height = self.aim(wanted, last.x + step).min(last.y + climb * step).max(last.y - descent * step);
            points.push(Point::new(last.x + step, height));
        }
        Profile(segment::simplify(&points, TOLERANCE).into_iter().map(|index| points[index]).collect())
    }
}

#[test]
fn a_ramp_climbs_at_once_keeps_under_the_ceiling_and_descends_in_time() {
    let ramp = Ramp { start: 20.0, slopes: [0.1, 0.05], allowed: 0.0..=80.0, arrival: Some((3000.0, 40.0)) };
    let profile = ramp.toward(&Profile::level(100.0), 0.0, 3500.0);
    let heights = [0.0, 300.0, 600.0, 2200.0, 2600.0, 3000.0, 9000.0].map(|along| profile.at(along).round());
    assert_eq!(heights, [20.0, 50.0, 80.0, 80.0, 60.0, 40.0, 40.0]);
}
