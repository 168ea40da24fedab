//! A path from the planner, where the vehicle is on it, and the mission that flies the rest.

use super::heights::{Profile, Ramp};
use crate::formats::Frame;
use crate::geometry::{Node, Point, Pose, segment, wrap};
use crate::mission::{ABOVE_HOME, Item, corners, items};
use crate::problem::Goal;
use crate::track::Track;
use crate::trajectory::Loiter;

/// Metres by which legs leave the curve when there is room for as many items as that takes.
const USUAL_DEVIATION: f64 = 1.0;

#[derive(Clone)]
pub(super) struct Route {
    pub track: Track,
    /// The z of its poses.
    pub heights: Profile,
    /// Metres along it, and away from it.
    pub progress: f64,
    pub offset: f64,
    position: Option<Point>,
}

/// What shapes a mission.
pub(super) struct Fit {
    pub heights: Profile,
    pub ramp: Ramp,
    pub anticipation: f64,
    pub loiter_stretch: f64,
    pub capacity: usize,
    pub max_deviation: f64,
    /// Of the circle that ends a path with none of its own, m.
    pub turn_radius: f64,
}

#[derive(Clone)]
pub(super) struct Legs {
    /// Waypoints, and then the loiter.
    pub items: Vec<Item>,
    /// The distance along the route of each waypoint.
    pub along: Vec<f64>,
    pub deviation: f64,
    /// Whether the capacity cut it short of the route's end.
    pub is_partial: bool,
}

impl Route {
    /// From poses with their heights. `None` unless there are two distinct ones, and all are finite.
    pub fn new(mut poses: Vec<(Pose, f64)>) -> Option<Self> {
        poses.dedup_by(|b, a| Track::is_repeat(&a.0, &b.0));
        let track = Track::new(poses.iter().map(|(pose, _)| *pose).collect())?;
        let heights = Profile::through(track.nodes.iter().zip(&poses).map(|(node, (_, z))| (node.s, *z)));
        let is_finite = poses.iter().all(|(_, z)| z.is_finite());
        is_finite.then_some(Self { track, heights, progress: 0.0, offset: f64::INFINITY, position: None })
    }

    /// The distance along it at which its loiter begins, or else its length.
    pub fn end(&self) -> f64 {
        self.track.lap.map_or(self.track.length(), |lap| self.track.nodes[lap].s)
    }

    /// The chords that are still to be flown, the whole loiter included.
    pub fn chords_ahead(&self) -> impl Iterator<Item = &[Node]> {
        let from = self.progress.min(self.end());
        self.track.nodes.windows(2).filter(move |chord| chord[1].s >= from)
    }

    /// The distance along it at which it next passes through `goal`.
    pub fn passes(&self, goal: &Goal) -> Option<f64> {
        // The planner's path meets its goal exactly, but the chords cut its bends.
        const NEAR: f64 = 2.0;
        const ALIGNED: f64 = 0.3;
        self.chords_ahead().find_map(|chord| {
            let (a, b) = (chord[0].pose.position, chord[1].pose.position);
            let along = chord[0].s + (chord[1].s - chord[0].s) * segment::nearest_fraction(a, b, goal.position);
            let is_aligned = |yaw: f64| wrap(yaw - self.track.at(along).pose.yaw).abs() < ALIGNED;
            (segment::distance(a, b, goal.position) < NEAR && goal.yaw.is_none_or(is_aligned)).then_some(along)
        })
    }

    pub fn has_loiter(&self) -> bool {
        self.track.lap.is_some()
    }

    pub fn follow(&mut self, position: Point) {
        // A new path begins where the vehicle was a moment ago, unless it was latched long before.
        let reach = self.position.replace(position).map_or(100.0, |last| 2.0 * (position - last).norm() + 5.0);
        let near = self.track.locate(position, self.progress, reach);
        let anywhere = (near.1 > 200.0).then(|| self.track.locate(position, self.progress, self.track.length()));
        (self.progress, self.offset) = anywhere.filter(|anywhere| anywhere.1 < 50.0).unwrap_or(near);
    }

    /// Whether what is left of `other` is what is left of this. The planner sends a kept path again, trimmed.
    pub fn is_same_as(&self, other: &Self, with_heights: bool) -> bool {
        let shift =
            self.track.locate(other.track.at(other.progress).pose.position, (self.progress - 30.0).max(0.0), 60.0).0
                - other.progress;
        let mut ahead = other.track.nodes.iter().filter(|node| node.s >= other.progress);
        let ends_alike = self.has_loiter() == other.has_loiter()
            && (self.has_loiter() || (self.track.length() - other.track.length() - shift).abs() < 1.0);
        let is_shared = |node: &Node| {
            let climb = if with_heights { self.heights.at(node.s + shift) - other.heights.at(node.s) } else { 0.0 };
            (self.track.at(node.s + shift).pose.position - node.pose.position).push(climb).norm() < 1.0
        };
        ends_alike && ahead.all(is_shared)
    }

    pub fn legs(&self, frame: &Frame, fit: &Fit) -> Legs {
        // The loiter takes over one anticipation before the last waypoint, which should be where the circle begins.
        let from = self.progress + 1.25 * fit.anticipation;
        let to = self.track.lap.map_or(self.track.length(), |lap| self.track.nodes[lap].s + fit.anticipation);
        let inner = self.track.nodes.iter().copied().filter(|node| from + 0.5 < node.s && node.s < to - 0.5);
        let samples: Vec<Node> = if from < to {
            [self.track.at(from)].into_iter().chain(inner).chain([self.track.at(to)]).collect()
        } else {
            Vec::new()
        };

        let mut deviation = USUAL_DEVIATION.min(fit.max_deviation);
        let mut legs = corners(&samples, deviation, frame);
        while legs.len() >= fit.capacity && deviation < fit.max_deviation {
            deviation = (2.0 * deviation).min(fit.max_deviation);
            legs = corners(&samples, deviation, frame);
        }
        let profile = fit.ramp.toward(&fit.heights, self.progress, to);
        for bend in profile.bends() {
            divide(&mut legs, bend);
        }
        let is_partial = legs.len() >= fit.capacity;
        legs.truncate(fit.capacity - 1);
        let (along, points): (Vec<f64>, Vec<Point>) = legs.into_iter().unzip();
        // A mission that just ended would send ArduPlane straight home, across whatever is in the way.
        let makeshift = Loiter {
            centre: points.last().copied().unwrap_or(self.track.at(to).pose.position),
            radius: fit.turn_radius,
            clockwise: true,
        };
        let loiter = self.track.loiter().filter(|_| !is_partial).unwrap_or(makeshift);
        let loiter = Loiter { radius: loiter.radius / fit.loiter_stretch, ..loiter };
        let template = Item { frame: ABOVE_HOME, ..Item::default() };
        let mut items = items(&points, Some(loiter), frame, template, fit.anticipation);
        // What is left of a climb is flown in the loiter.
        let last = fit.ramp.aim(&fit.heights, along.last().copied().unwrap_or(to));
        for (item, height) in items.iter_mut().zip(along.iter().map(|&along| profile.at(along)).chain([last])) {
            item.altitude = height;
        }
        Legs { items, along, deviation, is_partial }
    }
}

/// Adds a corner on the leg at `along`, unless there is one nearby.
fn divide(corners: &mut Vec<(f64, Point)>, along: f64) {
    // Metres, in which an aeroplane's height changes by about one.
    const NEARBY: f64 = 10.0;
    let next = corners.partition_point(|corner| corner.0 < along);
    if let (Some(&(from, a)), Some(&(to, b))) = (corners[..next].last(), corners.get(next))
        && (along - from).min(to - along) > NEARBY
    {
        corners.insert(next, (along, a.lerp(&b, (along - from) / (to - from))));
    }
}

impl Legs {
    /// The index of the item to fly toward from `progress`.
    pub fn next(&self, progress: f64, anticipation: f64) -> usize {
        self.along.partition_point(|&along| along < progress + anticipation)
    }
}
