//! From a route to a mesh, by averaging the route over a moving window. That turns each jump in curvature
//! into a ramp. The nodes are nearly consistent; the optimiser closes the rest.
//!
//! Where turns drift, distance along the route is gauged so that a full-bank turn changes course at one steady rate,
//! as it does in still air. The window and the mesh are then short into wind, and long downwind.

use super::{Route, swerve_length};
use crate::geometry::dubins::Arc;
use crate::geometry::trochoid::Turns;
use crate::geometry::{Node, Point, Pose, Spline};
use crate::problem::{Limits, Stop};
use crate::trajectory::Trajectory;

/// The narrowest window, in roll distances and in turn radii. It is a little too short to roll in: the optimiser
/// mends that more surely than it mends corners that a wider window has cut.
const WINDOW_IN_ROLLS: f64 = 0.7;
const WINDOW_IN_RADII: f64 = 0.6;
/// The spacing of nodes in turns, in windows and in swerves. The second gives a slow roller enough to weave with.
const SPACING_IN_WINDOWS: f64 = 0.75;
const SPACING_IN_SWERVES: f64 = 0.7;
/// Those suit this stopping tolerance. A looser one needs fewer nodes, as a mesh's error goes with the fourth power
/// of its spacing, but they are never more than this many times as far apart.
const FINE_CONVERGENCE: f64 = 2e-3;
const COARSEST: f64 = 1.75;
/// In windows, for a smooth guess. On a coarser mesh its first step falls short, which costs an iteration.
const SMOOTH_SPACING: f64 = 0.5;
/// Metres. A leg shorter than this gets no interval.
const NO_LENGTH: f64 = 1e-3;
/// Radians. An arc that turns less than this gets no nodes of its own.
const NO_TURN: f64 = 1e-3;
/// Radians. Over a turn this small, one gauge will do.
const EVEN_TURN: f64 = 0.3;

/// How a route becomes a mesh. All are in metres.
#[derive(Clone, Copy)]
pub(crate) struct Smoothing {
    /// Over which the route is averaged.
    window: f64,
    /// Of nodes in turns, or `None` for an even mesh.
    spacing: Option<f64>,
    /// Of any interval.
    longest: f64,
}

impl Smoothing {
    pub fn even(interval: f64) -> Self {
        Self { window: interval, spacing: None, longest: interval }
    }

    /// As near to the route as the aircraft might fly, for an optimiser that stops at this `convergence`.
    pub fn tightest(limits: Limits, longest: f64, convergence: f64) -> Self {
        let coarseness = (convergence / FINE_CONVERGENCE).powf(0.25).clamp(1.0, COARSEST);
        let window = (WINDOW_IN_ROLLS * limits.roll_distance()).max(WINDOW_IN_RADII * limits.turn_radius());
        let spacing = coarseness * (SPACING_IN_WINDOWS * window).min(SPACING_IN_SWERVES * swerve_length(limits));
        Self { window, spacing: Some(spacing), longest }
    }

    /// With this part of the spacing, and of the window if the aircraft rolls quickly enough.
    pub fn finer(self, part: f64, limits: Limits) -> Self {
        let window = (part * self.window).max(WINDOW_IN_ROLLS * limits.roll_distance());
        Self { window, spacing: self.spacing.map(|spacing| part * spacing), ..self }
    }

    /// Those with wider windows, from one that spans the longest interval down, each half the last.
    pub fn smoother(self) -> impl Iterator<Item = Self> {
        let windows = std::iter::successors(Some(self.longest / SPACING_IN_WINDOWS), |window| Some(window / 2.0));
        let wider = windows.take_while(move |&window| window > self.window);
        wider.map(move |window| Self { window, spacing: Some(SMOOTH_SPACING * window), ..self })
    }
}

/// A route, by gauged distance.
struct Measured {
    pieces: Vec<Piece>,
    length: f64,
    turns: Turns,
}

#[derive(Clone, Copy)]
struct Piece {
    /// Where it begins: by the gauge, in metres, and as a pose.
    begins: f64,
    begins_metres: f64,
    pose: Pose,
    arc: Arc,
    /// The metres in one unit of the gauge.
    gauge: f64,
}

impl Measured {
    fn new(route: &Route, turns: Turns) -> Self {
        let mut measured = Self { pieces: Vec::new(), length: 0.0, turns };
        let (mut pose, mut metres) = (route.start, 0.0);
        for whole in &route.arcs {
            let turn = if turns.are_circles() { 0.0 } else { (whole.length * whole.curvature).abs() };
            let count = (turn / EVEN_TURN).ceil().max(1.0);
            for arc in std::iter::repeat_n(Arc { length: whole.length / count, ..*whole }, count as usize) {
                let gauge = turns.widening(pose.yaw + arc.length * arc.curvature / 2.0);
                measured.pieces.push(Piece { begins: measured.length, begins_metres: metres, pose, arc, gauge });
                pose = pose.advance(arc.length, arc.curvature);
                metres += arc.length;
                measured.length += arc.length / gauge;
            }
        }
        measured
    }

    fn piece_at(&self, s: f64) -> &Piece {
        &self.pieces[self.pieces.partition_point(|piece| piece.begins <= s).saturating_sub(1)]
    }

    fn pose_at(&self, s: f64) -> Pose {
        let piece = self.piece_at(s);
        piece.pose.advance((s - piece.begins) * piece.gauge, piece.arc.curvature)
    }

    fn metres_at(&self, s: f64) -> f64 {
        let piece = self.piece_at(s);
        piece.begins_metres + (s - piece.begins) * piece.gauge
    }

    fn gauged(&self, metres: f64) -> f64 {
        let before = self.pieces.partition_point(|piece| piece.begins_metres <= metres).checked_sub(1);
        match before.map(|index| &self.pieces[index]).filter(|_| !self.turns.are_circles()) {
            Some(piece) => piece.begins + (metres - piece.begins_metres) / piece.gauge,
            None => metres,
        }
    }

    /// The average over `window`, narrowed so as to leave poses at the ends of `leg` where they are.
    fn node_at(&self, s: f64, window: f64, [from, to]: [f64; 2]) -> Node {
        let half = (window / 2.0).min(s - from).min(to - s).max(0.0);
        let places = [-0.75, -0.25, 0.25, 0.75].map(|place| s + place * half);
        let samples = places.map(|place| self.pose_at(place));
        let position = samples.iter().map(|pose| pose.position).sum::<Point>() / 4.0;
        let yaw = samples.iter().map(|pose| pose.yaw).sum::<f64>() / 4.0;
        let (before, after) = ((s - window / 2.0).max(0.0), (s + window / 2.0).min(self.length));
        let turning = (self.pose_at(after).yaw - self.pose_at(before).yaw) / (after - before);
        let mean_metres = || places.iter().map(|&place| self.metres_at(place)).sum::<f64>() / 4.0;
        Node {
            s: if self.turns.are_circles() { s } else { mean_metres() },
            pose: Pose { position, yaw },
            curvature: turning / self.turns.widening(yaw),
        }
    }
}

impl Route {
    pub fn guess(&self, stops: &[Stop], Smoothing { window, spacing, longest }: Smoothing) -> Trajectory {
        // An even mesh is even in metres.
        let measured =
            Measured::new(self, if spacing.is_some() { self.turns } else { Turns::circles(self.turns.radius) });
        let longest = longest * (measured.length / self.length());
        let mut spline = Spline::from_pieces(self.start, 0.0, []);
        if measured.length >= NO_LENGTH {
            spline.nodes[0].curvature = measured.node_at(0.0, window, [0.0; 2]).curvature;
        }
        let radii = stops.iter().map(|stop| stop.radius).chain([0.0]);
        let mut reached = 0.0;
        for (to, radius) in self.passes.iter().map(|&pass| measured.gauged(pass)).chain([measured.length]).zip(radii) {
            let from = reached;
            if to - from < NO_LENGTH {
                continue;
            }
            // Three intervals can join any two poses with given curvatures. A leg that is shorter than its stop's
            // radius is free enough with one.
            let longest = longest.min((to - from) / if to - from < radius { 1.0 } else { 3.0 });
            let turns = spacing.map_or(Vec::new(), |_| turning_stretches(&measured, window, [from, to]));
            let mut fill = |until: f64, spacing: f64| {
                let begins = reached;
                let count = if until > begins { ((until - begins) / spacing - 1e-6).ceil().max(1.0) } else { 0.0 };
                for step in 1..=count as usize {
                    reached = until - (until - begins) * (1.0 - step as f64 / count);
                    spline.nodes.push(measured.node_at(reached, window, [from, to]));
                }
            };
            for [begins, ends] in turns {
                fill(begins, longest);
                fill(ends, longest.min(spacing.unwrap_or(longest)));
            }
            fill(to, longest);
        }
        let last = spline.nodes.len() - 1;
        spline.nodes[last].curvature = self.loiter.unwrap_or(spline.nodes[last].curvature);
        Trajectory { spline, passes: self.passes.clone(), loiters: self.loiter.is_some() }
    }
}

/// The parts of a leg in which the averaged curvature is not zero, or may have to change. Short gaps are closed.
fn turning_stretches(route: &Measured, window: f64, [from, to]: [f64; 2]) -> Vec<[f64; 2]> {
    let turns = route.pieces.iter().filter(|Piece { arc, .. }| (arc.length * arc.curvature).abs() > NO_TURN);
    let turns =
        turns.map(|piece| [piece.begins - window / 2.0, piece.begins + piece.arc.length / piece.gauge + window / 2.0]);
    let mut stretches = vec![[from, to.min(from + SPACING_IN_WINDOWS * window)]];
    for [begins, ends] in
        turns.filter(|turn| turn[1] > from && turn[0] < to).chain([[to - SPACING_IN_WINDOWS * window, to]])
    {
        let mut stretch = [begins.max(from), ends.min(to)];
        while let Some(last) = stretches.pop_if(|last| stretch[0] < last[1] + window / 2.0) {
            stretch = [stretch[0].min(last[0]), stretch[1].max(last[1])];
        }
        stretches.push(stretch);
    }
    stretches
}
