//! Flying a weave one leg at a time, as the audit would.

use std::f64::consts::{FRAC_PI_2, PI};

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
    /// Flies to where the turn at `corner` begins, onto the course `onward`. With none, that is the corner itself.
    pub fn turn(&mut self, flyer: Flyer, corner: Point, onward: Option<f64>, airspace: &Airspace) -> Option<Flyer> {
        let turn = onward.map_or(0.0, |yaw| wrap(yaw - flyer.yaw).abs());
        let pose = self.fly(flyer.pose, Line { yaw: flyer.yaw, end: corner, turn }, REVERSAL, airspace)?;
        Some(Flyer { pose, yaw: onward.unwrap_or(flyer.yaw) })
    }

    /// Flies each along its leg to `end`. One that must turn right back does so to both sides.
    pub fn approach(&mut self, flyers: &[Flyer], end: Point, airspace: &Airspace) -> Option<Vec<Flyer>> {
        let mut arrived: Vec<Flyer> = Vec::new();
        for &Flyer { pose, yaw } in flyers {
            // It steers for the line at up to a right angle to it.
            let may_reverse = wrap(pose.yaw - yaw).abs() > PI - REVERSAL - FRAC_PI_2;
            for &bias in &[REVERSAL, -REVERSAL][..1 + usize::from(may_reverse)] {
                let flyer = Flyer { pose: self.fly(pose, Line { yaw, end, turn: PI }, bias, airspace)?, yaw };
                if !arrived.iter().any(|known| known.is_like(&flyer)) {
                    arrived.push(flyer);
                }
            }
        }
        Some(arrived)
    }

    fn fly(&mut self, from: Pose, line: Line, bias: f64, airspace: &Airspace) -> Option<Pose> {
        let mut track = Spline::from_pieces(from, 0.0, []);
        follow(&mut track, line, self.model, bias);
        let is_far = airspace.room(from.position) - track.length() > self.clearance;
        if !is_far && let Some((clearance, ..)) = Gauge::new(airspace).least_clearance(track.nodes(), self.clearance) {
            self.clearance = clearance;
        }
        (self.clearance > self.needed).then(|| track.last().pose)
    }
}
