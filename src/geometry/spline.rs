use super::{Clothoid, Point, Pose, segment};

/// One point of a mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Node {
    /// Metres along the path.
    pub s: f64,
    /// Position and heading.
    pub pose: Pose,
    /// 1/m, positive to the left.
    pub curvature: f64,
}

impl Node {
    /// The curve from this node, with the length and final curvature that `next` asks for.
    pub fn curve_to(&self, next: &Self) -> Clothoid {
        Clothoid { start: self.pose, length: next.s - self.s, curvature: [self.curvature, next.curvature] }
    }

    /// The node at `s` on the curve toward `next`.
    pub(crate) fn toward(&self, next: &Self, s: f64) -> Self {
        let curvature = self.curve_to(next).curvature_at((s - self.s) / (next.s - self.s));
        self.flown_to(s, curvature)
    }

    pub(crate) fn halfway_to(&self, next: &Self) -> Self {
        self.toward(next, (self.s + next.s) / 2.0)
    }

    /// The node reached at `s` by rolling evenly to `curvature`.
    pub(crate) fn flown_to(&self, s: f64, curvature: f64) -> Self {
        Self { s, curvature, pose: self.curve_to(&Self { s, curvature, ..*self }).end() }
    }
}

/// A path whose curvature is linear in arc length between nodes. It has at least one node.
#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    pub(crate) nodes: Vec<Node>,
}

impl Spline {
    /// Metres. A shorter interval would be lost in rounding, so cutting a spline never makes one.
    const SLIVER: f64 = 1e-3;

    /// The spline through `nodes`, or `None` if there are none. Only the certifier says whether it can be flown.
    pub fn new(nodes: Vec<Node>) -> Option<Self> {
        (!nodes.is_empty()).then_some(Self { nodes })
    }

    /// The path from `start` along pieces given as (length, curvature at the piece's end).
    pub fn from_pieces(start: Pose, curvature: f64, pieces: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut spline = Self { nodes: vec![Node { s: 0.0, pose: start, curvature }] };
        pieces.into_iter().for_each(|(length, curvature)| spline.push(length, curvature));
        spline
    }

    /// The nodes, in order.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The first node.
    pub fn first(&self) -> Node {
        self.nodes[0]
    }

    /// The last node.
    pub fn last(&self) -> Node {
        self.nodes[self.nodes.len() - 1]
    }

    /// Metres.
    pub fn length(&self) -> f64 {
        self.last().s - self.first().s
    }

    /// The curves between nodes.
    pub fn intervals(&self) -> impl Iterator<Item = Clothoid> + '_ {
        self.nodes.windows(2).map(|pair| pair[0].curve_to(&pair[1]))
    }

    /// The state `s` metres along, or at the nearer end.
    pub fn at(&self, s: f64) -> Node {
        match self.nodes.partition_point(|node| node.s <= s) {
            0 => self.first(),
            after if after == self.nodes.len() => self.last(),
            after => self.nodes[after - 1].toward(&self.nodes[after], s),
        }
    }

    /// Points at most `spacing` apart, nodes included, whose polyline keeps within `sag` of the path.
    /// A patch is convex, so the polyline of a certified path also stays in its patches and keeps the margin.
    pub fn sample(&self, sag: f64, spacing: f64) -> Vec<Node> {
        let mut samples = vec![self.first()];
        for pair in self.nodes.windows(2) {
            let curve = pair[0].curve_to(&pair[1]);
            let count = curve.chords_within(sag).max((curve.length / spacing).ceil() as usize);
            samples.extend(
                (1..count).map(|k| pair[0].toward(&pair[1], pair[0].s + curve.length * k as f64 / count as f64)),
            );
            samples.push(pair[1]);
        }
        samples
    }

    pub(crate) fn push(&mut self, length: f64, curvature: f64) {
        let last = self.last();
        if length > 0.0 {
            self.nodes.push(last.flown_to(last.s + length, curvature));
        }
    }

    /// Continues with `next`, which must begin where this ends.
    pub(crate) fn append(&mut self, next: &Self) {
        next.intervals().for_each(|curve| self.push(curve.length, curve.curvature[1]));
    }

    /// The part between two distances, measured again from 0.
    pub(crate) fn between(&self, from: f64, to: f64) -> Self {
        let snap =
            |s: f64| self.nodes.iter().map(|node| node.s).find(|near| (near - s).abs() < Self::SLIVER).unwrap_or(s);
        let (first, last) = (self.at(snap(from)), self.at(snap(to)));
        let mut part = Self::from_pieces(first.pose, first.curvature, []);
        if last.s - first.s >= Self::SLIVER {
            let inner = self.nodes.iter().filter(|node| first.s < node.s && node.s < last.s);
            for node in inner.chain([&last]) {
                part.nodes.push(part.last().flown_to(node.s - first.s, node.curvature));
            }
        }
        part
    }

    /// The same curve, with a node halfway along each interval that `is_chosen` picks by index.
    pub(crate) fn split(&self, mut is_chosen: impl FnMut(usize) -> bool) -> Self {
        let mut nodes = vec![self.first()];
        for (index, pair) in self.nodes.windows(2).enumerate() {
            if is_chosen(index) {
                nodes.push(pair[0].halfway_to(&pair[1]));
            }
            nodes.push(pair[1]);
        }
        Self { nodes }
    }

    /// The index of the node nearest to `s`.
    pub(crate) fn index_near(&self, s: f64) -> usize {
        let after = self.nodes.partition_point(|node| node.s < s).min(self.nodes.len() - 1);
        let before = after.saturating_sub(1);
        if s - self.nodes[before].s < self.nodes[after].s - s { before } else { after }
    }

    /// The distance along at which the path comes nearest to `point`.
    pub(crate) fn nearest(&self, point: Point) -> f64 {
        let samples = self.sample(0.05, f64::INFINITY);
        let approaches = samples.windows(2).map(|pair| {
            let (a, b) = (pair[0].pose.position, pair[1].pose.position);
            let s = pair[0].s + (pair[1].s - pair[0].s) * segment::nearest_fraction(a, b, point);
            (segment::distance(a, b, point), s)
        });
        approaches.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, s)| s)
    }
}
