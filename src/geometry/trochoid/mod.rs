//! Dubins paths flown in moving air. Over the ground their turns are trochoids, tight into wind and wide downwind.

mod quickest;

use std::borrow::Cow;

use super::dubins::{self, Arc, Dubins, Ends};
use super::{Point, Pose, bearing, direction, wrap};

/// Radians. Each so much of a turn over the ground is stood in for by two arcs, to a thousandth of its radius.
const BIARC_TURN: f64 = 0.5;

/// Turns at full bank.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Turns {
    /// Through the air, m.
    pub radius: f64,
    /// The wind over the airspeed. With none, turns are circles.
    pub drift: Point,
}

/// A path through the air, and the air's drift. Poses given to it, and by it, are over the ground.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Trochoid {
    pub air: Dubins,
    pub drift: Point,
}

impl Turns {
    pub fn circles(radius: f64) -> Self {
        Self { radius, drift: Point::zeros() }
    }

    pub fn are_circles(&self) -> bool {
        self.drift == Point::zeros()
    }

    /// The radius over the ground on a course, in radii through the air.
    pub fn widening(&self, yaw: f64) -> f64 {
        if self.are_circles() {
            return 1.0;
        }
        let course = direction(yaw);
        let crab_cosine = (1.0 - course.perp(&self.drift).powi(2)).sqrt();
        (course.dot(&self.drift) + crab_cosine).powi(2) / crab_cosine
    }

    /// About the most that the radius changes in a radian, as a part of itself: twice the tangent of the crab angle.
    pub fn unevenness(&self) -> f64 {
        2.0 * self.drift.norm() / (1.0 - self.drift.norm_squared()).sqrt()
    }

    /// The radius downwind, m.
    pub fn widest(&self) -> f64 {
        self.radius * (1.0 + self.drift.norm()).powi(2)
    }

    /// The radius into wind, m.
    pub fn tightest(&self) -> f64 {
        self.radius * (1.0 - self.drift.norm()).powi(2)
    }

    /// A turn to `side`, or a line for 0, that is so many radii long through the air. A negative length goes backward.
    pub fn single(&self, side: f64, radii: f64) -> Trochoid {
        self.adrift(Dubins::single(Arc { length: radii * self.radius, curvature: side / self.radius }))
    }

    /// The quickest path between two poses.
    pub fn between(&self, start: Pose, end: Pose) -> Trochoid {
        match self.are_circles() {
            true => Ends::new(start, end, self.radius).shortest().into(),
            false => self.adrift(quickest::to_pose(self, start, end)),
        }
    }

    /// The quickest path to `target` on any course. A circle that passes `within` of it will do.
    pub fn to_point(self, start: Pose, target: Point, within: f64) -> Trochoid {
        match self.are_circles() {
            true => dubins::to_point(start, target, within, self.radius).into(),
            false => self.adrift(quickest::to_point(&self, start, target)),
        }
    }

    fn adrift(&self, air: Dubins) -> Trochoid {
        Trochoid { air, drift: self.drift }
    }
}

impl From<Dubins> for Trochoid {
    fn from(air: Dubins) -> Self {
        Self { air, drift: Point::zeros() }
    }
}

impl Trochoid {
    /// Where the nose points on the course `yaw`.
    pub fn heading_on(&self, yaw: f64) -> f64 {
        heading_on(yaw, self.drift)
    }

    pub fn end(&self, start: Pose) -> Pose {
        if self.drift == Point::zeros() {
            return self.air.end(start);
        }
        let in_air = self.air.end(Pose { yaw: self.heading_on(start.yaw), ..start });
        Pose { position: in_air.position + self.drift * self.air.length(), yaw: course_at(in_air.yaw, self.drift) }
    }

    /// Its first `length` metres through the air.
    pub fn until(&self, length: f64) -> Self {
        Self { air: self.air.until(length), ..*self }
    }

    /// The most that it covers of the ground in a metre through the air.
    pub fn top_speed(&self) -> f64 {
        1.0 + self.drift.norm()
    }

    /// Arcs that follow it over the ground, and end where it does.
    pub fn over_ground(&self, start: Pose) -> Cow<'_, [Arc]> {
        if self.drift == Point::zeros() {
            return Cow::Borrowed(&self.air.0);
        }
        let (mut arcs, mut heading) = (Vec::new(), self.heading_on(start.yaw));
        for arc in self.air.0.into_iter().filter(|arc| arc.length > 0.0) {
            let turn = arc.length * arc.curvature;
            if turn.abs() < dubins::TOLERANCE {
                let first = course_at(heading, self.drift);
                let length = arc.length * (direction(heading) + self.drift).norm();
                let curvature =
                    if turn == 0.0 { 0.0 } else { (course_at(heading + turn, self.drift) - first) / length };
                arcs.push(Arc { length, curvature });
            } else {
                self.add_turn(&mut arcs, [heading, heading + turn], arc.curvature);
            }
            heading += turn;
        }
        Cow::Owned(arcs)
    }

    fn add_turn(&self, arcs: &mut Vec<Arc>, headings: [f64; 2], curvature: f64) {
        let [first, last] = headings.map(|heading| course_at(heading, self.drift));
        let count = ((last - first).abs() / BIARC_TURN).ceil().max(1.0);
        let (turn, mut heading) = ((last - first) / count, headings[0]);
        for index in 0..count as u32 {
            let course = first + turn * f64::from(index);
            let next = self.heading_on(course + turn);
            let flown = (next - heading) / curvature;
            let chord = Pose::new(0.0, 0.0, heading).advance(flown, curvature).position + self.drift * flown;
            arcs.extend(biarc(chord, course, turn));
            heading = next;
        }
    }
}

fn heading_on(course: f64, drift: Point) -> f64 {
    course - direction(course).perp(&drift).asin()
}

fn course_at(heading: f64, drift: Point) -> f64 {
    let nose = direction(heading);
    heading + nose.perp(&drift).atan2(1.0 + nose.dot(&drift))
}

/// Two arcs with equal chords, which go along `chord` from `course` and turn through `turn` in all.
fn biarc(chord: Point, course: f64, turn: f64) -> [Arc; 2] {
    let first_turn = 2.0 * wrap(bearing(chord) - course) - turn / 2.0;
    let each_chord = chord.norm() / (2.0 * (turn / 4.0).cos());
    [first_turn, turn - first_turn].map(|turn| {
        let length = if turn == 0.0 { each_chord } else { each_chord * (turn / 2.0) / (turn / 2.0).sin() };
        Arc { length, curvature: turn / length }
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The reference is the first time at which Dubins's path to the drifting goal is no longer than the air flown.
    #[test]
    fn the_quickest_path_arrives_and_nothing_is_sooner() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        let mut met = 0;
        for _ in 0..1000 {
            let mut share = || random.random_range(-1.0..1.0);
            let turns = Turns { radius: 40.0, drift: Point::new(share(), share()) * 0.6 };
            let start = Pose::new(0.0, 0.0, 9.0 * share());
            let end = Pose::new(200.0 * share(), 200.0 * share(), 9.0 * share());
            let path = turns.between(start, end);
            let by_arcs = path.over_ground(start).iter().fold(start, |at, arc| at.advance(arc.length, arc.curvature));
            for reached in [path.end(start), by_arcs] {
                assert!((reached.position - end.position).norm() < 1e-3 && wrap(reached.yaw - end.yaw).abs() < 1e-5);
            }

            let in_air = |pose: Pose, flown: f64| Pose {
                position: pose.position - turns.drift * flown,
                yaw: path.heading_on(pose.yaw),
            };
            let spare =
                |flown: f64| flown - Ends::new(in_air(start, 0.0), in_air(end, flown), 40.0).shortest().length();
            let soonest = (0..).map(f64::from).find(|&flown| spare(flown) >= 0.0).unwrap();
            // Where the shortest length jumps, that time is only a bound.
            if spare(soonest) - spare(soonest - 1.0) < 5.0 {
                assert!(path.air.length() <= soonest + 1e-6, "{} after {soonest}", path.air.length());
                met += 1;
            }

            let free = turns.to_point(start, end.position, 0.0);
            assert!((free.end(start).position - end.position).norm() < 1e-3);
            assert!(free.air.length() <= 1.1 * path.air.length());
        }
        assert!(met > 800, "{met}");
    }
}
