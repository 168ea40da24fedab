//! Paths of full-rate turns and straight lines, among which Dubins found the shortest.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Point, Pose, bearing, direction, left_of};

/// In turn radii. A path that misses by less than this counts as arriving, so rounding adds no loop.
pub(crate) const TOLERANCE: f64 = 1e-6;

/// Left, then right.
pub(crate) const SIDES: [f64; 2] = [1.0, -1.0];

/// A piece of constant curvature.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Arc {
    pub length: f64,
    pub curvature: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Dubins(pub [Arc; 3]);

impl Dubins {
    /// From (side, length in radii) for each piece.
    pub(super) fn new(radius: f64, pieces: [(f64, f64); 3]) -> Self {
        Self(pieces.map(|(side, length)| Arc { length: length * radius, curvature: side / radius }))
    }

    pub fn single(arc: Arc) -> Self {
        Self([arc, Arc::default(), Arc::default()])
    }

    pub fn length(&self) -> f64 {
        self.0.iter().map(|arc| arc.length).sum()
    }

    pub fn end(&self, start: Pose) -> Pose {
        self.0.iter().fold(start, |pose, arc| pose.advance(arc.length, arc.curvature))
    }

    /// Its first `length` metres.
    pub fn until(&self, mut length: f64) -> Self {
        Self(self.0.map(|arc| {
            let kept = arc.length.min(length);
            length -= kept;
            Arc { length: kept, ..arc }
        }))
    }

    pub(super) fn shorter(self, other: Self) -> Self {
        if other.length() < self.length() { other } else { self }
    }
}

/// The angle turned to change heading by `change`, which may be as much as `slack` below zero.
pub(super) fn turn(change: f64, slack: f64) -> f64 {
    let angle = change + slack;
    angle - TAU * (angle / TAU).floor() - slack
}

/// Two poses and their turning circles, in turn radii from the first.
pub(crate) struct Ends {
    radius: f64,
    offset: Point,
    yaw: [f64; 2],
    left: [Point; 2],
}

impl Ends {
    pub fn new(start: Pose, end: Pose, radius: f64) -> Self {
        let yaw = [start.yaw, end.yaw];
        Self {
            radius,
            offset: (end.position - start.position) / radius,
            yaw,
            left: yaw.map(|yaw| left_of(direction(yaw))),
        }
    }

    /// From the centre of the first turn to that of the last.
    pub fn between_centres(&self, first: f64, last: f64) -> Point {
        self.offset + self.left[1] * last - self.left[0] * first
    }

    /// Turn, straight, turn.
    pub fn with_straight(&self, first: f64, last: f64) -> Option<Dubins> {
        let centres = self.between_centres(first, last);
        let (straight, heading, slack) = if first == last {
            let straight = centres.norm();
            let heading = if straight < TOLERANCE { self.yaw[0] } else { bearing(centres) };
            (straight, heading, TOLERANCE / straight.max(TOLERANCE))
        } else {
            let squared = centres.norm_squared() - 4.0;
            if squared < -4.0 * TOLERANCE {
                return None;
            }
            let straight = squared.max(0.0).sqrt();
            let heading = bearing(centres * straight + left_of(centres) * 2.0 * first);
            (straight, heading, TOLERANCE / (straight + TOLERANCE.sqrt()))
        };
        let slack = if straight < TOLERANCE { TOLERANCE } else { slack };
        let (before, after) = (first * (heading - self.yaw[0]), last * (self.yaw[1] - heading));
        Some(Dubins::new(self.radius, [(first, turn(before, slack)), (0.0, straight), (last, turn(after, slack))]))
    }

    /// Three turns, of which the outer two are to `side`. The middle one is over half a circle if `wide`.
    pub fn three_turns(&self, side: f64, wide: bool) -> Option<Dubins> {
        let centres = self.between_centres(side, side);
        let apart = centres.norm();
        if apart > 4.0 {
            return None;
        }
        let spread = (apart / 4.0).acos() * if wide { 1.0 } else { -1.0 };
        let axis = if apart < TOLERANCE { self.yaw[0] - side * (spread + FRAC_PI_2) } else { bearing(centres) };
        let slack = if apart < TOLERANCE { TOLERANCE } else { TOLERANCE / apart.min(1.0) };
        let before = turn(side * (axis - self.yaw[0]) + spread + FRAC_PI_2, slack);
        let after = turn(side * (self.yaw[1] - axis) + spread + FRAC_PI_2, slack);
        Some(Dubins::new(self.radius, [(side, before), (-side, PI + 2.0 * spread), (side, after)]))
    }

    /// Every path that can be the shortest.
    pub fn candidates(&self) -> impl Iterator<Item = Dubins> + '_ {
        SIDES
            .into_iter()
            .flat_map(|side| {
                [self.with_straight(side, side), self.with_straight(side, -side), self.three_turns(side, true)]
            })
            .flatten()
    }

    pub fn shortest(&self) -> Dubins {
        // Two turns to the same side can always be joined.
        self.candidates().reduce(Dubins::shorter).unwrap_or_default()
    }
}

/// The shortest path to `target` at any heading. If it is too close to turn onto, passing `within` of it will do.
pub(crate) fn to_point(start: Pose, target: Point, within: f64, radius: f64) -> Dubins {
    let (offset, left) = ((target - start.position) / radius, left_of(direction(start.yaw)));
    let side = if left.dot(&offset) >= 0.0 { 1.0 } else { -1.0 };
    let from_centre = offset - left * side;
    let apart = from_centre.norm();
    if apart >= 1.0 - TOLERANCE - within / radius {
        let straight = (apart * apart - 1.0).max(0.0).sqrt();
        let heading = bearing(from_centre * straight + left_of(from_centre) * side);
        let slack = TOLERANCE / (straight + TOLERANCE.sqrt());
        return Dubins::new(radius, [(side, turn(side * (heading - start.yaw), slack)), (0.0, straight), (0.0, 0.0)]);
    }
    // Inside the turning circle: turn away first, then swing round onto it.
    let from_other = offset + left * side;
    let apart = from_other.norm();
    let at_centre = ((3.0 + apart * apart) / (4.0 * apart)).clamp(-1.0, 1.0).acos();
    let at_second = ((5.0 - apart * apart) / 4.0).clamp(-1.0, 1.0).acos();
    let away = turn(side * (start.yaw - bearing(from_other)) + FRAC_PI_2 + at_centre, TOLERANCE);
    Dubins::new(radius, [(-side, away), (side, TAU - at_second), (0.0, 0.0)])
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::geometry::wrap;

    #[test]
    fn every_path_arrives() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut pose = || {
            Pose::new(
                random.random_range(-90.0..90.0),
                random.random_range(-90.0..90.0),
                random.random_range(-9.0..9.0),
            )
        };
        for _ in 0..2000 {
            let (start, end) = (pose(), pose());
            let ends = Ends::new(start, end, 40.0);
            for path in ends.candidates().chain(SIDES.into_iter().filter_map(|side| ends.three_turns(side, false))) {
                let reached = path.end(start);
                assert!((reached.position - end.position).norm() < 1e-6 && wrap(reached.yaw - end.yaw).abs() < 1e-9);
            }
            let free = to_point(start, end.position, 0.0, 40.0);
            assert!((free.end(start).position - end.position).norm() < 1e-6);
            assert!(free.length() <= ends.shortest().length() + 1e-6);
        }
    }
}
