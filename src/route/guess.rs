//! From a route to a mesh, by averaging the route over a moving window. That turns each jump in curvature
//! into a ramp. The nodes are nearly consistent; the optimiser closes the rest.

use super::Route;
use crate::geometry::dubins::Arc;
use crate::geometry::{Node, Pose, Spline};
use crate::trajectory::Trajectory;

/// Node spacing in turns, in windows.
const SPACING: f64 = 0.75;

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
        let position = samples.iter().map(|pose| pose.position).sum::<crate::geometry::Point>() / 4.0;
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
    /// A mesh with intervals of at most `longest`, and shorter ones to follow each turn unless `even`.
    pub fn guess(&self, window: f64, longest: f64, even: bool) -> Trajectory {
        let mut measured = Measured { arcs: Vec::new(), length: 0.0 };
        let mut pose = self.start;
        for &arc in &self.arcs {
            measured.arcs.push((measured.length, pose, arc));
            (pose, measured.length) = (pose.advance(arc.length, arc.curvature), measured.length + arc.length);
        }
        let mut spline = Spline::from_pieces(self.start, 0.0, []);
        if measured.length >= 1e-3 {
            spline.nodes[0].curvature = measured.node_at(0.0, window, [0.0; 2]).curvature;
        }
        for to in self.passes.iter().copied().chain([measured.length]) {
            let from = spline.last().s;
            if to - from < 1e-3 {
                continue;
            }
            // Three intervals can join any two poses with given curvatures.
            let longest = longest.min((to - from) / 3.0);
            let turns = if even { Vec::new() } else { turning_stretches(&measured, window, [from, to]) };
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
                fill(ends, longest.min(SPACING * window));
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
    let turns = route.arcs.iter().filter(|(_, _, arc)| (arc.length * arc.curvature).abs() > 1e-3);
    let turns = turns.map(|(begins, _, arc)| [begins - window / 2.0, begins + arc.length + window / 2.0]);
    let mut stretches = vec![[from, to.min(from + SPACING * window)]];
    for [begins, ends] in turns.filter(|turn| turn[1] > from && turn[0] < to).chain([[to - SPACING * window, to]]) {
        let mut stretch = [begins.max(from), ends.min(to)];
        while let Some(last) = stretches.pop_if(|last| stretch[0] < last[1] + window / 2.0) {
            stretch = [stretch[0].min(last[0]), stretch[1].max(last[1])];
        }
        stretches.push(stretch);
    }
    stretches
}
