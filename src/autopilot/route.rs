//! A path from the planner, where the vehicle is on it, and the mission that flies the rest.

use crate::formats::Frame;
use crate::geometry::{Node, Point};
use crate::mission::{Item, corners, items};
use crate::track::Track;
use crate::trajectory::Loiter;

/// Metres by which legs leave the curve when there is room for as many items as that takes.
const USUAL_DEVIATION: f64 = 1.0;

#[derive(Clone)]
pub(super) struct Route {
    track: Track,
    /// Metres along it, and away from it.
    pub progress: f64,
    pub offset: f64,
    position: Option<Point>,
}

/// What shapes a mission.
pub(super) struct Fit {
    pub template: Item,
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
    pub fn new(track: Track) -> Self {
        Self { track, progress: 0.0, offset: f64::INFINITY, position: None }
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
    pub fn is_same_as(&self, other: &Self) -> bool {
        let shift =
            self.track.locate(other.track.at(other.progress).pose.position, (self.progress - 30.0).max(0.0), 60.0).0
                - other.progress;
        let mut ahead = other.track.nodes.iter().filter(|node| node.s >= other.progress);
        let ends_alike = self.has_loiter() == other.has_loiter()
            && (self.has_loiter() || (self.track.length() - other.track.length() - shift).abs() < 1.0);
        ends_alike && ahead.all(|node| (self.track.at(node.s + shift).pose.position - node.pose.position).norm() < 1.0)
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
        Legs {
            items: items(&points, Some(loiter), frame, fit.template, fit.anticipation),
            along,
            deviation,
            is_partial,
        }
    }
}

impl Legs {
    /// The index of the item to fly toward from `progress`.
    pub fn next(&self, progress: f64, anticipation: f64) -> usize {
        self.along.partition_point(|&along| along < progress + anticipation)
    }
}
