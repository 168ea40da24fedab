//! The global search that gives the optimiser its first guess. Each stage knows more of the aircraft than the last.
//!
//! | Stage | Knows | Gives |
//! |---|---|---|
//! | [`Guide`] | The margin | The exact shortest path, which bounds every plan, and the way on from each corner |
//! | [`search`] | The turn limit too | A route of Dubins paths, near the best |
//! | [`feel_way`] | The roll limit too | A flyable path of short clothoids through a cramped place |

mod guess;
mod guide;
mod lattice;
mod pocket;
mod probe;
mod queue;
mod search;
mod taut;

use std::time::Instant;

use crate::airspace::{Airspace, Zone};
use crate::geometry::dubins::Arc;
use crate::geometry::trochoid::Turns;
use crate::geometry::{Clothoid, Point, Pose};
use crate::problem::{Limits, Pace, Problem, Stop};
pub(crate) use guess::Smoothing;
pub(crate) use guide::Guide;
pub(crate) use lattice::{Diligence, dodge, feel_way};
pub(crate) use pocket::{Pocket, pocket};
pub(crate) use probe::Probe;
pub(crate) use search::{Berth, search};

/// The part of the tolerance that a loiter circle keeps beyond the margin. The optimiser cannot move the circle.
const LOITER_ROOM: f64 = 0.1;

/// What every stage is asked.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    pub problem: &'a Problem,
    pub airspace: &'a Airspace,
    /// The problem's stops, each at a clear point.
    pub stops: &'a [Stop],
    /// No longer route is wanted, in metres at the problem's pace.
    pub max_length: f64,
    pub deadline: Instant,
}

impl Query<'_> {
    /// Whether the circle of this curvature through `pose` is clear.
    fn has_room_to_loiter(&self, pose: Pose, curvature: f64) -> bool {
        let settings = &self.problem.settings;
        let room = self.airspace.room(pose.turn_centre(1.0 / curvature)) - 1.0 / curvature.abs();
        room >= settings.margin + LOITER_ROOM * settings.tolerance
    }

    /// The least clearance of the start and the stops, m.
    pub fn room_at_ends(&self) -> f64 {
        let ends = self.stops.iter().map(|stop| stop.position).chain([self.problem.start.position]);
        ends.map(|point| self.airspace.room(point)).fold(f64::INFINITY, f64::min)
    }
}

/// A clear path of arcs and lines. Its curvature jumps, so it cannot be flown as it is.
#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub start: Pose,
    pub arcs: Vec<Arc>,
    /// The distance along at which it passes each stop.
    pub passes: Vec<f64>,
    /// The curvature of the loiter circle that fits at its end.
    pub loiter: Option<f64>,
    /// The turns that its arcs stand for.
    pub turns: Turns,
}

impl Route {
    /// From its arcs in order, each with the number of stops that have been passed at its end.
    fn new(start: Pose, pieces: impl IntoIterator<Item = (Arc, usize)>, loiter: Option<f64>, turns: Turns) -> Self {
        let (mut arcs, mut passes, mut length) = (Vec::new(), Vec::new(), 0.0);
        for (arc, passed) in pieces {
            if arc.length > 0.0 {
                arcs.push(arc);
                length += arc.length;
            }
            passes.resize(passed, length);
        }
        Self { start, arcs, passes, loiter, turns }
    }

    pub fn length(&self) -> f64 {
        self.arcs.iter().map(|arc| arc.length).sum()
    }

    /// The metres that its turns would add, were none of them tighter than `radius`.
    pub fn lengthening_at(&self, radius: f64) -> f64 {
        self.arcs.iter().map(|arc| arc.length * (arc.curvature.abs() * radius - 1.0).max(0.0)).sum()
    }

    pub fn cost(&self, pace: Pace) -> f64 {
        pace.of_arcs(self.start, &self.arcs)
    }

    /// The corners of a polyline that keeps within `sag` of it.
    pub fn outline(&self, sag: f64) -> Vec<Point> {
        let (mut pose, mut corners) = (self.start, vec![self.start.position]);
        for &Arc { length, curvature } in &self.arcs {
            let curve = Clothoid { start: pose, length, curvature: [curvature; 2] };
            corners.extend(curve.chords(curve.chords_within(sag)).map(|[_, corner]| corner));
            pose = pose.advance(length, curvature);
        }
        corners
    }

    /// The arcs that lead to each stop, with the pose at which each begins.
    fn legs(&self) -> Vec<Vec<(Pose, Arc)>> {
        let mut legs = vec![Vec::new(); self.passes.len()];
        let (mut pose, mut along) = (self.start, 0.0);
        for &arc in &self.arcs {
            if let Some(leg) = legs.get_mut(self.passes.partition_point(|&pass| pass <= along)) {
                leg.push((pose, arc));
            }
            pose = pose.advance(arc.length, arc.curvature);
            along += arc.length;
        }
        legs
    }

    /// The same route carried on round its loiter circle, if it has one.
    pub fn circling_for(&self, length: f64) -> Option<Self> {
        let arcs = self.arcs.iter().copied().chain([Arc { length, curvature: self.loiter? }]).collect();
        Some(Self { arcs, ..self.clone() })
    }
}

/// How far a failed search got.
#[derive(Default)]
pub(crate) struct DeadEnd<'a> {
    /// What stopped the try that came nearest to the goal.
    pub zone: Option<&'a Zone>,
    /// Whether it passed every stop, and lacked only a loiter circle.
    pub passed_stops: bool,
    /// Whether it gave up with ways still untried.
    pub is_cut_short: bool,
}

/// The length over which the aircraft can make much of a change of course, m: a turn radius if it rolls quickly.
fn swerve_length(limits: Limits) -> f64 {
    (limits.turn_radius() * limits.turn_radius().max(limits.roll_distance())).sqrt()
}
