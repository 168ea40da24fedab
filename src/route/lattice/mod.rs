//! The search that knows the roll limit, for places too cramped to leave rolling to the optimiser.
//!
//! It grows a tree of short clothoids from the start, so what it finds can be flown as it is. A goal with a heading
//! is hard to hit, so a second tree grows backward from it until the two can be bridged. A trail laid along a rougher
//! route, or along the taut string, draws each of them on.

mod bridge;
mod dodge;
mod trail;
mod tree;

use std::f64::consts::{PI, TAU};
use std::time::Instant;

use rustc_hash::FxHashMap;

use super::probe::Probe;
use super::{DeadEnd, Guide, Query, Route};
use crate::geometry::dubins::SIDES;
use crate::geometry::{Node, Pose, Spline};
use crate::problem::Limits;
use crate::trajectory::Trajectory;
pub(crate) use dodge::{Diligence, dodge};
use trail::Trail;
use tree::{Grid, State, Tree};

/// The part of the turn and roll limits that the search uses. The rest absorbs closing the misses of its bridges.
const SHARE_OF_LIMITS: f64 = 0.98;
/// The part of the tolerance that it keeps beyond the margin, for the same reason.
const SPARE: f64 = 0.15;
/// An end may leave less than that. Curves are still tested no more finely than for this much.
const LEAST_SPARE: f64 = 0.01;
/// A tree that dies out may only have stepped past a narrow way, so it begins again on the next of these grids.
const FINENESS: [f64; 3] = [1.0, 0.6, 0.35];
/// The states after which it gives up: about a sixth of a second.
const MAX_STATES: usize = 60_000;
/// A path this many times as long as the trail probably has a needless loop. The search then goes on for a better,
/// until it has had this many states in all.
const ROUNDABOUT: f64 = 1.1;
const STATES_FOR_A_BETTER: usize = 5000;
/// A later path must be this part of the best so far, or the optimiser would make the same of both.
const WORTH_HAVING: f64 = 0.95;
/// In strides of the coarsest grid: how far ahead a bridge is sought.
const BRIDGE_SPAN: f64 = 5.0;
/// States are filed by squares of this many such strides, and by this many sectors of heading.
const MEETING_PLACE: f64 = 2.0;
const MEETING_SECTORS: f64 = 6.0;
/// The most bridges tried from one state.
const BRIDGES_TRIED: usize = 6;
/// States between looks at the clock.
const CLOCK_EVERY: usize = 256;

/// A path that can be flown, near `rough` if there is one.
pub(crate) fn feel_way<'a>(query: Query<'a>, guide: &Guide, rough: Option<&Route>) -> Result<Trajectory, DeadEnd<'a>> {
    let (problem, settings) = (query.problem, &query.problem.settings);
    let mut limits = problem.limits();
    limits.max_curvature *= SHARE_OF_LIMITS;
    limits.max_curvature_rate *= SHARE_OF_LIMITS;
    let spare = (SPARE * settings.tolerance).min((query.room_at_ends() - settings.margin) / 2.0);
    let sag = spare.max(LEAST_SPARE * settings.tolerance) / 2.0;
    let probe = Probe { airspace: query.airspace, clearance: settings.margin + spare, sag };
    let stride = Grid::new(limits, FINENESS[0]).stride;
    let Some(trail) = Trail::new(&query, guide, rough, stride, MAX_STATES) else {
        return Err(DeadEnd { is_cut_short: true, ..DeadEnd::default() });
    };
    let trail_back = trail.last_leg_reversed();

    let plant = |root: Pose, curvature: Option<f64>, trail| Side::new(root, curvature, limits, trail, &probe);
    let goal = problem.goal.and_then(|goal| Some(Pose { position: goal.position, yaw: goal.yaw? + PI }));
    let mut lattice = Lattice {
        query,
        limits,
        probe: &probe,
        stride,
        forward: plant(problem.start, problem.start_curvature, &trail),
        backward: goal.map(|goal| plant(goal, problem.end_curvature.map(|curvature| -curvature), &trail_back)),
        passed_stops: false,
    };
    let outcome = lattice.run(ROUNDABOUT * trail.length_after(0));
    tracing::debug!(states = lattice.forward.tree.states.len(), is_cut_short = outcome.as_ref().err(), "lattice");
    outcome.map_err(|is_cut_short| DeadEnd { zone: None, passed_stops: lattice.passed_stops, is_cut_short })
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forward,
    Backward,
}

enum Growth {
    Growing,
    Found(Trajectory),
    DiedOut,
}

/// One of the two trees, with what it takes to plant it again and to find its states.
struct Side<'a> {
    tree: Tree<'a>,
    root: (Pose, Option<f64>),
    trail: &'a Trail,
    grids_tried: usize,
    /// The states on the last leg, by where they are.
    by_place: FxHashMap<[i32; 3], Vec<usize>>,
}

impl<'a> Side<'a> {
    fn new(root: Pose, curvature: Option<f64>, limits: Limits, trail: &'a Trail, probe: &'a Probe<'a>) -> Self {
        let tree = Tree::new(root, curvature, Grid::new(limits, FINENESS[0]), trail, probe);
        Self { tree, root: (root, curvature), trail, grids_tried: 1, by_place: FxHashMap::default() }
    }

    /// The index of a new state, unless the finest grid has died out too.
    fn grow(&mut self, max_length: f64, limits: Limits, probe: &'a Probe<'a>) -> Option<usize> {
        loop {
            if let Some(index) = self.tree.grow(max_length) {
                return Some(index);
            }
            let grid = Grid::new(limits, *FINENESS.get(self.grids_tried)?);
            self.tree = Tree::new(self.root.0, self.root.1, grid, self.trail, probe);
            self.grids_tried += 1;
            self.by_place.clear();
        }
    }
}

struct Lattice<'a> {
    query: Query<'a>,
    limits: Limits,
    probe: &'a Probe<'a>,
    /// Of the coarsest grid, m.
    stride: f64,
    forward: Side<'a>,
    /// Its nodes are those of the flight in reverse.
    backward: Option<Side<'a>>,
    passed_stops: bool,
}

impl Lattice<'_> {
    /// The best path found. It stops at one that is `short_enough`. With none, it says whether it was cut short.
    fn run(&mut self, short_enough: f64) -> Result<Trajectory, bool> {
        let mut best = None;
        for count in 1..MAX_STATES {
            let is_late = count.is_multiple_of(CLOCK_EVERY) && Instant::now() > self.query.deadline;
            if is_late || (best.is_some() || self.query.max_length.is_finite()) && count > STATES_FOR_A_BETTER {
                break;
            }
            let growth = if count.is_multiple_of(2) { self.grow_backward() } else { self.grow_forward() };
            match growth {
                Growth::Growing => {}
                Growth::DiedOut => return best.ok_or(false),
                Growth::Found(path) => {
                    tracing::debug!(states = count, length = path.spline.length(), "way felt");
                    if path.spline.length() <= short_enough {
                        return Ok(path);
                    }
                    self.query.max_length = WORTH_HAVING * path.spline.length();
                    best = Some(path);
                }
            }
        }
        best.ok_or(true)
    }

    fn grow_backward(&mut self) -> Growth {
        let Some(backward) = &mut self.backward else { return self.grow_forward() };
        let Some(index) = backward.grow(self.query.max_length, self.limits, self.probe) else { return Growth::DiedOut };
        self.meet(index, Direction::Backward);
        Growth::Growing
    }

    fn grow_forward(&mut self) -> Growth {
        let Some(index) = self.forward.grow(self.query.max_length, self.limits, self.probe) else {
            return Growth::DiedOut;
        };
        let state = self.forward.tree.states[index];
        let Some(stop) = self.query.stops.get(state.leg) else {
            self.passed_stops = true;
            return self.finish(index).map_or(Growth::Growing, Growth::Found);
        };
        let distance = (stop.position - state.node.pose.position).norm();
        if stop.yaw.is_some() {
            self.meet(index, Direction::Forward);
        } else if distance < stop.radius {
            self.forward.tree.pass_stop(index, []);
        } else if distance < BRIDGE_SPAN * self.stride
            && let Some(nodes) = bridge::to_point(&state.node, stop.position, self.limits)
            && self.is_clear(&state.node, &nodes)
        {
            self.forward.tree.pass_stop(index, nodes);
        }
        Growth::Growing
    }

    /// Tries to bridge a new state and those of the other tree that lie ahead of it.
    fn meet(&mut self, index: usize, direction: Direction) {
        let Some(backward) = &mut self.backward else { return };
        let (own, other) = match direction {
            Direction::Forward => (&mut self.forward, backward),
            Direction::Backward => (backward, &mut self.forward),
        };
        let place = |pose: Pose| {
            let square = (pose.position - self.query.problem.start.position) / (MEETING_PLACE * self.stride);
            let sector = pose.yaw.rem_euclid(TAU) / TAU * MEETING_SECTORS;
            [square.x, square.y, sector].map(|value| value.floor() as i32)
        };
        let Node { pose, curvature, .. } = own.tree.states[index].node;
        own.by_place.entry(place(pose)).or_default().push(index);
        // Where it would be on rolling level.
        let ahead = pose.advance(BRIDGE_SPAN * self.stride, curvature / 2.0);
        let Some(facing) = other.by_place.get(&place(Pose { yaw: ahead.yaw + PI, ..ahead })) else { return };
        // A spread of them, and a different one each time.
        let skip = facing.len().div_ceil(BRIDGES_TRIED);
        let partners: Vec<usize> = facing.iter().copied().skip(index % skip).step_by(skip).collect();
        for partner in partners {
            let (from, to) = if direction == Direction::Forward { (index, partner) } else { (partner, index) };
            if self.bridge(from, to).is_some() {
                break;
            }
        }
    }

    /// Carries the forward tree on from one state to the goal, by way of a state of the backward tree.
    fn bridge(&mut self, from: usize, to: usize) -> Option<()> {
        let (first, backward) = (self.forward.tree.states[from].node, &self.backward.as_ref()?.tree);
        let reversed = |&State { node, .. }: &State| Node {
            pose: Pose { yaw: node.pose.yaw + PI, ..node.pose },
            curvature: -node.curvature,
            s: -node.s,
        };
        let last = reversed(&backward.states[to]);
        if first.s + (last.pose.position - first.pose.position).norm() - last.s > self.query.max_length {
            return None;
        }
        let nodes = bridge::to_node(&first, &last, self.limits).filter(|nodes| self.is_clear(&first, nodes))?;
        let (shift, winding) = (nodes[2].s - last.s, nodes[2].pose.yaw - last.pose.yaw);
        let rest = backward.back_from(to).skip(1).map(reversed);
        let rest: Vec<Node> = rest
            .map(|node| Node { s: node.s + shift, pose: Pose { yaw: node.pose.yaw + winding, ..node.pose }, ..node })
            .collect();
        self.forward.tree.pass_stop(from, nodes.into_iter().chain(rest));
        Some(())
    }

    fn is_clear(&self, from: &Node, nodes: &[Node; 3]) -> bool {
        [&nodes[0], from, &nodes[1]]
            .into_iter()
            .zip([&nodes[1], &nodes[0], &nodes[2]])
            .all(|(a, b)| self.probe.is_clear(a, b))
    }

    /// The path to a state that has passed every stop, if it may end there.
    fn finish(&self, index: usize) -> Option<Trajectory> {
        let chain: Vec<&State> = self.forward.tree.back_from(index).collect();
        let onto_circle = match self.query.problem.loiter_radius() {
            Some(radius) => Some(SIDES.into_iter().find_map(|side| self.onto_circle(&chain[0].node, side / radius))?),
            None => None,
        };
        let (mut nodes, mut passes) = (Vec::<Node>::new(), Vec::new());
        for state in chain.into_iter().rev() {
            passes.resize(state.leg, state.node.s);
            if nodes.last().is_none_or(|last| state.node.s > last.s) {
                nodes.push(state.node);
            }
        }
        nodes.extend(onto_circle);
        Some(Trajectory { spline: Spline::new(nodes)?, passes, loiters: onto_circle.is_some() })
    }

    /// The end of a roll from `from` onto a loiter circle, if both are clear.
    fn onto_circle(&self, from: &Node, curvature: f64) -> Option<Node> {
        let grid = self.forward.tree.grid;
        let end = from.flown_to(from.s + grid.rolling(curvature - from.curvature).max(grid.stride), curvature);
        (self.query.has_room_to_loiter(end.pose, curvature) && self.probe.is_clear(from, &end)).then_some(end)
    }
}
