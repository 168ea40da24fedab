//! Cutting a path into pieces that can be flown at other times.

use std::f64::consts::TAU;

use crate::geometry::{Node, Pose, Spline};

/// Metres. No node is added this near to another.
const SLIVER: f64 = 0.01;

impl Node {
    /// This node of one path as a node of another, given a point that they share as each of them has it.
    pub(crate) fn carried(&self, on_own: &Node, on_other: &Node) -> Self {
        let winding = TAU * ((on_other.pose.yaw - on_own.pose.yaw) / TAU).round();
        Self { s: self.s + on_other.s - on_own.s, pose: Pose { yaw: self.pose.yaw + winding, ..self.pose }, ..*self }
    }
}

impl Spline {
    /// The same curve, with a node at each of these distances.
    pub(crate) fn with_nodes_at(&self, distances: &[f64]) -> Self {
        let mut path = self.clone();
        for &s in distances {
            if (path.nodes[path.index_near(s)].s - s).abs() >= SLIVER {
                path.nodes.insert(path.nodes.partition_point(|node| node.s < s), self.at(s));
            }
        }
        path
    }

    /// The same curve, with no interval over `longest` metres.
    pub(crate) fn no_coarser_than(&self, longest: f64) -> Self {
        Self { nodes: self.sample(f64::INFINITY, longest) }
    }
}
