//! Points along the way that the lattice search should try first.

use crate::geometry::dubins::Arc;
use crate::geometry::{Point, Pose};
use crate::route::{Guide, Query, Route};

pub(super) struct Trail {
    points: Vec<Point>,
    /// The index of the point at each stop.
    stops: Vec<usize>,
    spacing: f64,
}

impl Trail {
    /// Along `rough`, or else along the taut strings. `None` if there are none, or it needs over `most` points.
    pub fn new(query: &Query, guide: &Guide, rough: Option<&Route>, spacing: f64, most: usize) -> Option<Self> {
        let legs: Vec<Vec<(Pose, Arc)>> = match rough {
            Some(route) => route.legs(),
            None => guide.legs.iter().map(|strings| strings.pieces()).collect::<Option<_>>()?,
        };
        if legs.iter().flatten().map(|(_, arc)| arc.length).sum::<f64>() > most as f64 * spacing {
            return None;
        }
        let mut trail = Self { points: Vec::new(), stops: Vec::new(), spacing };
        for (pieces, stop) in legs.iter().zip(query.stops) {
            let mut along = 0.0;
            for (pose, arc) in pieces {
                while along < arc.length {
                    trail.points.push(pose.advance(along, arc.curvature).position);
                    along += spacing;
                }
                along -= arc.length;
            }
            trail.stops.push(trail.points.len());
            trail.points.push(stop.position);
        }
        Some(trail)
    }

    /// From the last stop back to the one before, or to the start.
    pub fn last_leg_reversed(&self) -> Self {
        let first = self.stops.iter().rev().nth(1).copied().unwrap_or(0);
        let points: Vec<Point> = self.points[first..].iter().rev().copied().collect();
        Self { stops: Vec::from_iter(points.len().checked_sub(1)), points, spacing: self.spacing }
    }

    pub fn legs(&self) -> usize {
        self.stops.len()
    }

    pub fn point(&self, index: usize) -> Point {
        self.points[index]
    }

    pub fn end_of_leg(&self, leg: usize) -> usize {
        self.stops[leg]
    }

    /// The first point from `index` on that is `reach` ahead of `position`, or else this leg's stop.
    pub fn ahead(&self, mut index: usize, leg: usize, position: Point, reach: f64) -> usize {
        let squared = |index: usize| (self.points[index] - position).norm_squared();
        while index < self.stops[leg] && (squared(index) < reach * reach || squared(index + 1) < squared(index)) {
            index += 1;
        }
        index
    }

    pub fn length_after(&self, index: usize) -> f64 {
        self.points.len().saturating_sub(index + 1) as f64 * self.spacing
    }
}
