//! The circles round which a taut string bends, and the tangents between them.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use super::GRAZE;
use crate::airspace::{Airspace, Edge};
use crate::geometry::{Point, Rectangle, left_of};

/// A vertex of an outline, or the centre of a circular zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::route) struct Vertex {
    pub zone: u32,
    pub chain: u32,
    pub index: u32,
}

/// The ground round a vertex that the margin forbids, and the way in which the string turns round it.
#[derive(Clone, Copy, Debug)]
pub(in crate::route) struct Corner {
    /// `None` at an end of the string, where the radius is 0.
    pub vertex: Option<Vertex>,
    pub centre: Point,
    pub radius: f64,
    /// 1 for a left turn, and −1 for a right one.
    pub side: f64,
}

/// A straight line that leaves one corner and grazes another.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tangent {
    pub heading: Point,
    pub length: f64,
    pub to: Corner,
}

impl Corner {
    pub(super) fn end(point: Point) -> Self {
        Self { vertex: None, centre: point, radius: 0.0, side: 1.0 }
    }

    /// Where the string is on its rim when it has this heading, a unit vector.
    pub fn rim(&self, heading: Point) -> Point {
        self.centre - left_of(heading) * (self.side * self.radius)
    }

    /// There is none if the corners overlap so that no line can graze both on their sides.
    pub(super) fn tangent(&self, to: Self) -> Option<Tangent> {
        let between = to.centre - self.centre;
        let sideways = to.side * to.radius - self.side * self.radius;
        let squared = between.norm_squared() - sideways * sideways;
        // Corners that overlap by no more than a graze still have a way between them.
        (squared > -2.0 * GRAZE * sideways.abs()).then(|| {
            let length = squared.max(0.0).sqrt();
            Tangent { heading: (between * length - left_of(between) * sideways).normalize(), length, to }
        })
    }

    /// How far the string can turn round it from `heading`, in radians, and the edge that stops it.
    pub(super) fn free_turn(&self, heading: Point, airspace: &Airspace, margin: f64) -> (f64, Option<Edge>) {
        let mut free = (TAU, None);
        if self.vertex.is_none() {
            return free;
        }
        let from = self.rim(heading) - self.centre;
        let centre = Rectangle::around(self.centre, self.centre, 0.0);
        airspace.edges.near::<()>(&centre, self.radius + margin, |edge| {
            edge.meet_circle(self.centre, self.radius, margin - GRAZE, |to| {
                let turn = turn_between(from, to, self.side);
                if turn < free.0 {
                    free = (turn, Some(*edge));
                }
            });
            ControlFlow::Continue(())
        });
        free
    }
}

/// The angle from one direction to another when turning to `side`, from 0 to 2π.
pub(super) fn turn_between(from: Point, to: Point, side: f64) -> f64 {
    let angle = signed_turn(from, to, side);
    if angle < 0.0 { angle + TAU } else { angle }
}

/// The same within ±π.
pub(super) fn signed_turn(from: Point, to: Point, side: f64) -> f64 {
    (side * from.perp(&to)).atan2(from.dot(&to))
}
