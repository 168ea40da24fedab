//! A path as its followers get it: only poses. The loiter circle shows as a last lap that closes on itself.

use crate::geometry::{Node, Point, Pose, segment, wrap};
use crate::trajectory::Loiter;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Track {
    /// Each with the curvature of the chord that leaves it. There are at least two.
    pub nodes: Vec<Node>,
    /// The index at which the closing lap begins.
    pub lap: Option<usize>,
}

impl Track {
    /// `None` unless there are two distinct poses, and all are finite.
    pub fn new(mut poses: Vec<Pose>) -> Option<Self> {
        poses.dedup_by(|b, a| Self::is_repeat(a, b));
        if poses.len() < 2 || !poses.iter().all(|pose| crate::geometry::in_range(pose.position) && pose.yaw.is_finite())
        {
            return None;
        }
        let mut nodes = vec![Node { s: 0.0, pose: poses[0], curvature: 0.0 }];
        for (index, pose) in poses.into_iter().skip(1).enumerate() {
            let (length, turn) =
                ((pose.position - nodes[index].pose.position).norm(), wrap(pose.yaw - nodes[index].pose.yaw));
            nodes[index].curvature = 2.0 * (turn / 2.0).sin() / length;
            nodes.push(Node {
                s: nodes[index].s + length,
                pose: Pose { yaw: nodes[index].pose.yaw + turn, ..pose },
                ..nodes[index]
            });
        }
        let end = nodes[nodes.len() - 1];
        let lap = nodes.iter().rposition(|node| {
            (node.pose.position - end.pose.position).norm() < 0.01 && (node.pose.yaw - end.pose.yaw).abs() > 6.0
        });
        Some(Self { nodes, lap })
    }

    /// Whether two poses are too close for a chord between them.
    pub fn is_repeat(a: &Pose, b: &Pose) -> bool {
        (a.position - b.position).norm() < 1e-3
    }

    pub fn length(&self) -> f64 {
        self.nodes[self.nodes.len() - 1].s
    }

    #[cfg_attr(not(feature = "ros"), allow(dead_code))]
    pub fn loiter(&self) -> Option<Loiter> {
        self.lap.map(|index| Loiter::through(self.nodes[index]))
    }

    /// The same place, within the first lap.
    fn wrapped(&self, s: f64) -> f64 {
        match self.lap.map(|index| self.nodes[index].s) {
            Some(begins) if s > self.length() => begins + (s - begins) % (self.length() - begins),
            _ => s.min(self.length()),
        }
    }

    fn index_before(&self, s: f64) -> usize {
        self.nodes.partition_point(|node| node.s <= s).clamp(1, self.nodes.len() - 1) - 1
    }

    pub fn at(&self, s: f64) -> Node {
        let s = self.wrapped(s);
        let node = self.nodes[self.index_before(s)];
        Node { s, pose: node.pose.advance(s - node.s, node.curvature), ..node }
    }

    /// The distance along that is nearest to `position`, from `from` to `reach` metres on, and how far off that is.
    pub fn locate(&self, position: Point, from: f64, reach: f64) -> (f64, f64) {
        let chords = |from: f64, to: f64| {
            self.nodes[self.index_before(from)..].windows(2).take_while(move |pair| pair[0].s <= to)
        };
        let again = self
            .lap
            .map(|index| self.nodes[index].s)
            .into_iter()
            .flat_map(|begins| chords(begins, begins + from + reach - self.length()));
        let approaches = chords(from, from + reach).chain(again).map(|pair| {
            let (a, b) = (pair[0].pose.position, pair[1].pose.position);
            (
                pair[0].s + (pair[1].s - pair[0].s) * segment::nearest_fraction(a, b, position),
                segment::distance(a, b, position),
            )
        });
        approaches.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((from, f64::INFINITY))
    }
}
