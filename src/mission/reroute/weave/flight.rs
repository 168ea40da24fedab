//! Flying a weave one leg at a time, as the audit would.

use std::f64::consts::PI;

use crate::airspace::Airspace;
use crate::geometry::{Point, Pose, Spline, bearing, wrap};
use crate::mission::Model;
use crate::mission::follower::{Line, REVERSAL, follow};
use crate::mission::runs::{SAME_FIX, tangent_points};
use crate::planner::incursion::Gauge;

/// Metres and radians. Aircraft that differ by less fly on alike.
const ALIKE: [f64; 2] = [0.05, 1e-3];

/// An aircraft on its way to a corner, at the first place where it might begin the turn there.
#[derive(Clone, Copy)]
pub(super) struct Flyer {
    pub pose: Pose,
    /// Of the leg that it follows.
    pub yaw: f64,
}

impl Flyer {
    pub fn setting_out(from: Point, to: Point) -> Self {
        let yaw = bearing(to - from);
        Self { pose: Pose { position: from, yaw }, yaw }
    }

    /// Those that leave a circle for a point outside it.
    pub fn off_circle(centre: Point, radius: f64, to: Point) -> impl Iterator<Item = Self> {
        tangent_points(centre, radius, to).map(move |tangent| Self::setting_out(tangent, to))
    }

    pub fn is_like(&self, other: &Self) -> bool {
        (self.pose.position - other.pose.position).norm() < ALIKE[0]
            && wrap(self.pose.yaw - other.pose.yaw).abs() < ALIKE[1]
            && wrap(self.yaw - other.yaw).abs() < ALIKE[1]
    }
}

/// Whether the audit takes two places for two.
pub(super) fn is_apart(a: Point, b: Point) -> bool {
    (a - b).norm() >= SAME_FIX
}

/// Flies aircraft on, and keeps the least clearance that any has had.
pub(super) struct Trial<'a> {
    pub model: &'a Model,
    /// Metres. With less, an aircraft is lost.
    pub needed: f64,
    /// Metres. More than it begins with is not measured.
    pub clearance: f64,
}

impl Trial<'_> {
    /// Flies each to where the turn at `corner` begins, onto the course `onward`. With none, that is the corner itself.
    pub fn turn(
        &mut self,
        flyers: &[Flyer],
        corner: Point,
        onward: Option<f64>,
        airspace: &Airspace,
    ) -> Option<Vec<Flyer>> {
        let turn = |yaw: f64| onward.map_or(0.0, |onward| wrap(onward - yaw).abs());
        let mut turning = self.fly_all(flyers, |yaw| Line { yaw, end: corner, turn: turn(yaw) }, airspace)?;
        turning.iter_mut().for_each(|flyer| flyer.yaw = onward.unwrap_or(flyer.yaw));
        Some(turning)
    }

    /// Flies each along its leg to `end`.
    pub fn approach(&mut self, flyers: &[Flyer], end: Point, airspace: &Airspace) -> Option<Vec<Flyer>> {
        self.fly_all(flyers, |yaw| Line { yaw, end, turn: PI }, airspace)
    }

    /// One that must turn right back does so to both sides.
    fn fly_all(&mut self, flyers: &[Flyer], line: impl Fn(f64) -> Line, airspace: &Airspace) -> Option<Vec<Flyer>> {
        let mut arrived: Vec<Flyer> = Vec::new();
        for &Flyer { pose, yaw } in flyers {
            for bias in [REVERSAL, -REVERSAL] {
                let mut track = Spline::from_pieces(pose, 0.0, []);
                let has_reversal = follow(&mut track, line(yaw), self.model, bias);
                let flyer = Flyer { pose: self.end_if_clear(&track, airspace)?, yaw };
                if !arrived.iter().any(|known| known.is_like(&flyer)) {
                    arrived.push(flyer);
                }
                if !has_reversal {
                    break;
                }
            }
        }
        Some(arrived)
    }

    fn end_if_clear(&mut self, track: &Spline, airspace: &Airspace) -> Option<Pose> {
        let is_far = airspace.room(track.first().pose.position) - track.length() > self.clearance;
        if !is_far && let Some((clearance, ..)) = Gauge::new(airspace).least_clearance(track.nodes(), self.clearance) {
            self.clearance = clearance;
        }
        (self.clearance > self.needed).then(|| track.last().pose)
    }
}
