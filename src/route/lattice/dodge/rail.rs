//! The path that a dodge leaves and rejoins, with the places where it may do so.

use crate::geometry::{Node, Point, Spline, direction};
use crate::timing::Timetable;
use crate::trajectory::Trajectory;

/// In strides. Junctions are at least this far apart, but for stops.
const LEAST_SPACING: f64 = 0.45;

pub(super) struct Rail {
    pub path: Spline,
    /// When each node is due, if the rail is never left.
    pub times: Vec<f64>,
    pub junctions: Vec<Junction>,
    /// The junction at each stop.
    stops: Vec<usize>,
    pub loiters: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Junction {
    /// Its index in the path.
    pub index: usize,
    pub node: Node,
    /// How many stops have been passed here.
    pub passed: usize,
    /// Seconds to the end.
    pub to_go: f64,
}

impl Rail {
    pub fn new(trajectory: &Trajectory, stop_count: usize, stride: f64, timetable: &Timetable) -> Self {
        let stops_along: Vec<f64> = trajectory.stops_along(stop_count).collect();
        let path = trajectory.spline.with_nodes_at(&stops_along).no_coarser_than(stride);
        let at_stops: Vec<usize> = stops_along.iter().map(|&s| path.index_near(s)).collect();
        let (times, last) = (timetable.times(&path), path.nodes().len() - 1);
        let (mut junctions, mut stops) = (Vec::<Junction>::new(), Vec::new());
        for (index, &node) in path.nodes().iter().enumerate() {
            let passed = at_stops.partition_point(|&stop| stop <= index);
            let is_apart = junctions.last().is_none_or(|before| node.s - before.node.s >= LEAST_SPACING * stride);
            if is_apart || passed > stops.len() || index == last {
                stops.resize(passed, junctions.len());
                junctions.push(Junction { index, node, passed, to_go: times[last] - times[index] });
            }
        }
        Self { path, times, junctions, stops, loiters: trajectory.loiters }
    }

    /// The junction at the next stop, for a state that has passed so many. `None` after the last.
    pub fn next_stop(&self, passed: usize) -> Option<usize> {
        self.stops.get(passed).copied()
    }

    /// The first junction that is `distance` along from another, or else `last`.
    pub fn beyond(&self, from: usize, distance: f64, last: usize) -> usize {
        let s = self.junctions[from].node.s + distance;
        (from + self.junctions[from..=last].partition_point(|junction| junction.node.s < s)).min(last)
    }

    /// The junction that a point is abeam, given that it was abeam `from` and cannot be beyond `last`.
    pub fn abeam(&self, point: Point, from: usize, last: usize) -> usize {
        let squared = |junction: usize| (self.junctions[junction].node.pose.position - point).norm_squared();
        (from..last).find(|&junction| squared(junction + 1) >= squared(junction)).unwrap_or(last)
    }

    /// The seconds to the end from the point of the rail that is abeam `point`, near this junction.
    pub fn to_go_abeam(&self, point: Point, junction: usize, timetable: &Timetable) -> f64 {
        let Junction { node, to_go, .. } = self.junctions[junction];
        let course = direction(node.pose.yaw);
        to_go - course.dot(&(point - node.pose.position)) / timetable.speed_along(course)
    }
}
