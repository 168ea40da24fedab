//! From a route to a mesh, by averaging the route over a moving window. That turns each jump in curvature
//! into a ramp. The nodes are nearly consistent; the optimiser closes the rest.

use super::{Route, swerve_length};
use crate::geometry::dubins::Arc;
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

    /// Those with wider windows, from one that spans the longest interval down, each half the last.
    pub fn smoother(self) -> impl Iterator<Item = Self> {
        let windows = std::iter::successors(Some(self.longest / SPACING_IN_WINDOWS), |window| Some(window / 2.0));
        let wider = windows.take_while(move |&window| window > self.window);
        wider.map(move |window| Self { window, spacing: Some(SMOOTH_SPACING * window), ..self })
    }
}

/// A route with the distance and pose at which each arc begins.
struct Measured {
    arcs: Vec<(f64, Pose, Arc)>,
    length: f64,
}

impl Measured {
    fn pose_at(&self, s: f64) -> Pose {
        let (begins, pose, arc) = self.arcs[self.arcs.partition_point(|arc| arc.0 <= s).saturating_sub(1)];
        pose.advance(s - begins, arc.curvature)
    }

    /// The average over `window`, narrowed so as to leave poses at the ends of `leg` where they are.
    fn node_at(&self, s: f64, window: f64, [from, to]: [f64; 2]) -> Node {
        let half = (window / 2.0).min(s - from).min(to - s).max(0.0);
        let samples = [-0.75, -0.25, 0.25, 0.75].map(|place| self.pose_at(s + place * half));
        let position = samples.iter().map(|pose| pose.position).sum::<Point>() / 4.0;
        let yaw = samples.iter().map(|pose| pose.yaw).sum::<f64>() / 4.0;
        let (before, after) = ((s - window / 2.0).max(0.0), (s + window / 2.0).min(self.length));
        Node {
            s,
            pose: Pose { position, yaw },
            curvature: (self.pose_at(after).yaw - self.pose_at(before).yaw) / (after - before),
        }
    }
}

impl Route {
    pub fn guess(&self, stops: &[Stop], Smoothing { window, spacing, longest }: Smoothing) -> Trajectory {
        let mut measured = Measured { arcs: Vec::new(), length: 0.0 };
        let mut pose = self.start;
        for &arc in &self.arcs {
            measured.arcs.push((measured.length, pose, arc));
            pose = pose.advance(arc.length, arc.curvature);
            measured.length += arc.length;
        }
        let mut spline = Spline::from_pieces(self.start, 0.0, []);
        if measured.length >= NO_LENGTH {
            spline.nodes[0].curvature = measured.node_at(0.0, window, [0.0; 2]).curvature;
        }
        let radii = stops.iter().map(|stop| stop.radius).chain([0.0]);
        for (to, radius) in self.passes.iter().copied().chain([measured.length]).zip(radii) {
            let from = spline.last().s;
            if to - from < NO_LENGTH {
                continue;
            }
            // Three intervals can join any two poses with given curvatures. A leg that is shorter than its stop's
            // radius is free enough with one.
            let longest = longest.min((to - from) / if to - from < radius { 1.0 } else { 3.0 });
            let turns = spacing.map_or(Vec::new(), |_| turning_stretches(&measured, window, [from, to]));
            let mut fill = |until: f64, spacing: f64| {
                let begins = spline.last().s;
                let count = if until > begins { ((until - begins) / spacing - 1e-6).ceil().max(1.0) } else { 0.0 };
                for step in 1..=count as usize {
                    let s = until - (until - begins) * (1.0 - step as f64 / count);
                    spline.nodes.push(measured.node_at(s, window, [from, to]));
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
    let turns = route.arcs.iter().filter(|(_, _, arc)| (arc.length * arc.curvature).abs() > NO_TURN);
    let turns = turns.map(|(begins, _, arc)| [begins - window / 2.0, begins + arc.length + window / 2.0]);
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
