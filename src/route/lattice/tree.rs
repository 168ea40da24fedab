//! A weighted A* over short clothoids, each of which holds its bank or rolls one step either way.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::trail::Trail;
use crate::airspace::{Edge, bounds};
use crate::geometry::{Node, Point, Pose, Rectangle, direction, left_of, segment, wrap};
use crate::problem::Limits;
use crate::route::probe::Probe;
use crate::route::queue::Queue;
use crate::route::swerve_length;

/// In swerves, on the coarsest grid.
const STRIDE: f64 = 0.45;
/// On the coarsest grid, the fewest steps from level flight to the tightest turn.
const LEAST_STEPS: f64 = 2.0;
/// In strides: how far ahead on the trail a state looks.
const LURE_DISTANCE: f64 = 5.0;
/// In strides: what heading square to that point is taken to cost.
const ASTRAY: f64 = 1.5;
/// Of the estimate. The optimiser shortens the path afterwards, so finding one matters more.
const WEIGHT: f64 = 1.25;
/// In strides. Positions nearer than this count as the same.
const CELL: f64 = 0.3;
/// A state costs this many strides more for each that its district already has. Without that, a dead end near the
/// trail would be filled to the last cell before any other way was tried.
const CROWDING: f64 = 0.5;
/// The size of a district, in strides and in radians.
const DISTRICT: f64 = 1.5;
const DISTRICT_ANGLE: f64 = 0.8;

/// The sizes of the steps.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    /// The length of each, m.
    pub stride: f64,
    /// By which each may change the curvature, 1/m.
    step: f64,
    /// How many of those lead from level flight to the tightest turn.
    steps: i32,
}

impl Grid {
    /// `fineness` is 1 for the coarsest, and less for finer ones.
    pub fn new(limits: Limits, fineness: f64) -> Self {
        let longest = fineness * STRIDE * swerve_length(limits);
        let roll = limits.roll_distance();
        let steps = (roll / longest).ceil().max((LEAST_STEPS / fineness).floor());
        let stride = if roll > longest { roll / steps } else { longest };
        Self { stride, step: limits.max_curvature / steps, steps: steps as i32 }
    }

    /// The metres that it takes to change the curvature by this much.
    pub fn rolling(&self, change: f64) -> f64 {
        change.abs() / self.step * self.stride
    }

    /// Those that begin at this curvature. They end on whole steps, so that any start can come to fly straight.
    fn strides(self, curvature: f64, sag: f64) -> Rc<[Stride]> {
        let from = Node { s: 0.0, pose: Pose::new(0.0, 0.0, 0.0), curvature };
        let within_reach = self.curvatures().filter(|next| (next - curvature).abs() < (1.0 + 1e-9) * self.step);
        let stride = |next: f64| {
            let end = from.flown_to(self.stride, next);
            let curve = from.curve_to(&end);
            let corners = curve.chords(curve.chords_within(sag)).map(|[_, corner]| corner);
            Stride { end, outline: [Point::zeros()].into_iter().chain(corners).collect() }
        };
        within_reach.map(stride).collect()
    }

    fn curvatures(self) -> impl Iterator<Item = f64> {
        (-self.steps..=self.steps).map(move |step| f64::from(step) * self.step)
    }
}

/// One step of a grid, from the origin along the x axis.
struct Stride {
    end: Node,
    /// The corners of a polyline that stands for it.
    outline: Vec<Point>,
}

#[derive(Clone, Copy)]
pub(super) struct State {
    pub node: Node,
    /// How many stops it has passed.
    pub leg: usize,
    /// The point of the trail that it heads for.
    lure: usize,
    pub parent: Option<usize>,
}

/// A state that is clear, and waits to join the tree.
struct Bud {
    state: State,
    /// To the end, m.
    estimate: f64,
    /// How many states its district had when it was queued.
    crowd: u32,
}

pub(super) struct Tree<'a> {
    pub grid: Grid,
    trail: &'a Trail,
    probe: &'a Probe<'a>,
    origin: Point,
    pub states: Vec<State>,
    buds: Vec<Bud>,
    queue: Queue<usize>,
    /// Only the first state in each cell is kept.
    cells: FxHashSet<(usize, [i32; 4])>,
    crowds: FxHashMap<(usize, [i32; 3]), u32>,
    /// By the bits of the curvature that they begin with.
    strides: FxHashMap<u64, Rc<[Stride]>>,
    nearby: Vec<Edge>,
}

impl<'a> Tree<'a> {
    /// From a pose, at this curvature or else at any.
    pub fn new(root: Pose, curvature: Option<f64>, grid: Grid, trail: &'a Trail, probe: &'a Probe<'a>) -> Self {
        let (states, buds, queue, cells, crowds, strides, nearby) = Default::default();
        let mut tree =
            Self { grid, trail, probe, origin: root.position, states, buds, queue, cells, crowds, strides, nearby };
        for curvature in curvature.map_or_else(|| grid.curvatures().collect(), |curvature| vec![curvature]) {
            tree.offer(State { node: Node { s: 0.0, pose: root, curvature }, leg: 0, lure: 0, parent: None });
        }
        tree
    }

    /// Adds the most promising state that is in a cell of its own, and might lead to a path of under `max_length`.
    /// Returns its index, if any is left.
    pub fn grow(&mut self, max_length: f64) -> Option<usize> {
        let state = loop {
            let (_, bud) = self.queue.pop()?;
            let Bud { state, estimate, crowd } = self.buds[bud];
            if state.node.s + estimate > max_length || self.cells.contains(&self.cell(&state)) {
                continue;
            }
            let crowd_now = self.crowds.entry(self.district(&state)).or_default();
            // A bud goes back in the queue only once its district has doubled, so that it seldom does.
            if *crowd_now <= 2 * crowd + 1 {
                *crowd_now += 1;
                break state;
            }
            self.buds[bud].crowd = *crowd_now;
            self.enqueue(bud);
        };
        self.cells.insert(self.cell(&state));
        self.states.push(state);
        self.sprout(self.states.len() - 1);
        Some(self.states.len() - 1)
    }

    /// Carries on from a state through nodes that are known to be clear, the last of which is at the next stop.
    pub fn pass_stop(&mut self, mut from: usize, nodes: impl IntoIterator<Item = Node>) {
        for node in nodes {
            self.states.push(State { node, parent: Some(from), ..self.states[from] });
            from = self.states.len() - 1;
        }
        let last = self.states[from];
        self.offer(State { leg: last.leg + 1, lure: self.trail.end_of_leg(last.leg), parent: Some(from), ..last });
    }

    /// A state and those before it, back to the root.
    pub fn back_from(&self, index: usize) -> impl Iterator<Item = &State> {
        std::iter::successors(Some(&self.states[index]), |state| Some(&self.states[state.parent?]))
    }

    /// Offers each stride from a state that is clear.
    fn sprout(&mut self, index: usize) {
        let (state, grid, probe) = (self.states[index], self.grid, self.probe);
        let Node { s, pose, curvature } = state.node;
        let strides =
            self.strides.entry(curvature.to_bits()).or_insert_with(|| grid.strides(curvature, probe.sag)).clone();
        let heading = direction(pose.yaw);
        let place = |local: &Point| pose.position + heading * local.x + left_of(heading) * local.y;
        let (low, high) = bounds(strides.iter().flat_map(|stride| stride.outline.iter().copied()));
        let swept = Rectangle::in_frame(pose.position, heading, low, high);
        probe.airspace.edges.gather(&swept, probe.clearance, &mut self.nearby);

        for Stride { end, outline } in strides.iter() {
            let pose = Pose { position: place(&end.pose.position), yaw: pose.yaw + end.pose.yaw };
            let next = State { node: Node { s: s + end.s, pose, ..*end }, parent: Some(index), ..state };
            let is_clear = |chord: &[Point]| {
                let chord = [place(&chord[0]), place(&chord[1])];
                self.nearby
                    .iter()
                    .all(|edge| segment::approach(chord, edge.ends).distance > edge.radius + probe.clearance)
            };
            if !self.cells.contains(&self.cell(&next))
                && (self.nearby.is_empty() || outline.windows(2).rev().all(is_clear))
            {
                self.offer(next);
            }
        }
    }

    fn offer(&mut self, mut state: State) {
        let Node { pose, curvature, .. } = state.node;
        let mut estimate = 0.0;
        if state.leg < self.trail.legs() {
            state.lure = self.trail.ahead(state.lure, state.leg, pose.position, LURE_DISTANCE * self.grid.stride);
            let offset = self.trail.point(state.lure) - pose.position;
            // The turn goes on for as long as it takes to roll level.
            let heading = direction(pose.yaw + curvature * self.grid.rolling(curvature) / 2.0);
            let astray = 1.0 - offset.try_normalize(0.0).map_or(1.0, |toward| toward.dot(&heading));
            estimate = offset.norm() + ASTRAY * self.grid.stride * astray + self.trail.length_after(state.lure);
        }
        let crowd = self.crowds.get(&self.district(&state)).copied().unwrap_or(0);
        self.buds.push(Bud { state, estimate, crowd });
        self.enqueue(self.buds.len() - 1);
    }

    fn enqueue(&mut self, bud: usize) {
        let Bud { state, estimate, crowd } = self.buds[bud];
        self.queue.push(state.node.s + WEIGHT * estimate + CROWDING * self.grid.stride * f64::from(crowd), bud);
    }

    fn cell(&self, State { node, leg, .. }: &State) -> (usize, [i32; 4]) {
        let grid = &self.grid;
        let offset = (node.pose.position - self.origin) / (CELL * grid.stride);
        let heading = wrap(node.pose.yaw) / (grid.stride * grid.step);
        (*leg, [offset.x, offset.y, heading, node.curvature / grid.step].map(nearest_whole))
    }

    fn district(&self, State { node, leg, .. }: &State) -> (usize, [i32; 3]) {
        let offset = (node.pose.position - self.origin) / (DISTRICT * self.grid.stride);
        (*leg, [offset.x, offset.y, wrap(node.pose.yaw) / DISTRICT_ANGLE].map(nearest_whole))
    }
}

/// Quicker than `round`, which is a call into the C library on most targets.
fn nearest_whole(value: f64) -> i32 {
    (value + 0.5_f64.copysign(value)) as i32
}
