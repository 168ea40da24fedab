//! The search in space and time: a weighted A* that leaves a path to pass ahead of transient zones or behind them.
//!
//! The path, called the rail, is clear of the standing zones. A state on it may ride on, which takes it through any
//! cramped place. Any state may also take a stride, or bridge back to the rail. Moves are tested only when their turn comes.

mod moves;
mod rail;

use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::geometry::{Node, Spline, wrap};
use crate::problem::Limits;
use crate::route::queue::Queue;
use crate::route::{Probe, Query, swerve_length};
use crate::timing::{Lookout, Separation};
use crate::trajectory::Trajectory;
use moves::Move;
use rail::Rail;

/// The part of the turn and roll limits that strides use. The rest absorbs closing the misses of bridges.
const SHARE_OF_LIMITS: f64 = 0.97;
/// However long the rail, it has at most about this many strides.
const MOST_STRIDES: f64 = 1500.0;
/// However wide the zones, they count as if the rail were at least this many radii long.
const LEAST_RADII: f64 = 8.0;
/// States count as the same within this many strides, radians, and times that a stride takes.
const CELL: f64 = 0.6;
const CELL_ANGLE: f64 = 0.3;
const CELL_TIME: f64 = 1.0;
/// A move costs this many strides' time more for each state that its district, of so many strides, already has.
/// Without that, the ground in front of a zone would be filled to the last cell before a way round was tried.
const CROWDING: f64 = 0.12;
const DISTRICT: f64 = 1.5;
/// Moves between looks at the clock.
const CLOCK_EVERY: usize = 256;

/// How finely and how long to search.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Diligence {
    /// The least stride in swerves, and in radii of the narrowest zone in the way.
    pub stride: f64,
    pub stride_in_radii: f64,
    /// The part of the tolerance that is kept beyond the margin.
    pub spare: f64,
    /// The most moves that are tried, beyond a few for each junction of the rail.
    pub moves: usize,
    /// No slower path is wanted, s.
    pub max_duration: f64,
}

/// A path that solves the query's problem and keeps the separation. It follows `rail` for the first `settled` metres.
pub(crate) fn dodge(
    query: Query,
    separation: Separation,
    rail: &Trajectory,
    settled: f64,
    diligence: Diligence,
) -> Option<Trajectory> {
    let (problem, settings) = (query.problem, &query.problem.settings);
    let mut limits = problem.limits();
    limits.max_curvature *= SHARE_OF_LIMITS;
    limits.max_curvature_rate *= SHARE_OF_LIMITS;
    // An aircraft that turns far tighter than the zones are wide would never get round them in swerves.
    let in_the_way = separation.conflicts(rail).into_iter().map(|conflict| conflict.zone.radius);
    let narrowest = in_the_way.fold(rail.spline.length() / LEAST_RADII, f64::min);
    let stride = (diligence.stride * swerve_length(limits)).max(diligence.stride_in_radii * narrowest);
    let stride = stride.max(rail.spline.length() / MOST_STRIDES);
    let spare = diligence.spare * settings.tolerance;
    let lookout = Lookout { sag: spare / 2.0, ..separation.lookout };
    let mut search = Search {
        query,
        limits,
        probe: Probe { airspace: query.airspace, clearance: settings.margin + spare, sag: spare / 2.0 },
        separation: Separation { clearance: settings.margin + spare, lookout, ..separation },
        rail: Rail::new(rail, query.stops.len(), stride, separation.timetable()),
        settled,
        latest: problem.start_time + diligence.max_duration,
        stride,
        stride_time: stride / problem.vehicle.speed,
        states: Vec::new(),
        queue: Queue::default(),
        cells: FxHashSet::default(),
        crowds: FxHashMap::default(),
    };
    let found = search.run(diligence.moves + 4 * search.rail.junctions.len());
    tracing::debug!(states = search.states.len(), is_found = found.is_some(), "dodge");
    found
}

#[derive(Clone, Copy)]
struct State {
    node: Node,
    time: f64,
    /// How many stops it has passed.
    passed: usize,
    /// The junction that it is at, or abeam.
    junction: usize,
    is_on_rail: bool,
    parent: Option<usize>,
}

/// A move that waits to be tested.
struct Bud {
    from: usize,
    step: Move,
    /// Its place in the queue, before crowding.
    rank: f64,
    /// How many states its district had when it was queued.
    crowd: u32,
}

struct Search<'a> {
    query: Query<'a>,
    limits: Limits,
    probe: Probe<'a>,
    separation: Separation<'a>,
    rail: Rail,
    settled: f64,
    /// When a path must end by.
    latest: f64,
    /// Metres, and the seconds that it takes in still air.
    stride: f64,
    stride_time: f64,
    /// Every node of every path so far. Only the last of each move is grown from.
    states: Vec<State>,
    queue: Queue<Bud>,
    cells: FxHashSet<(usize, bool, [i32; 4])>,
    crowds: FxHashMap<[i32; 2], u32>,
}

impl Search<'_> {
    fn run(&mut self, most_moves: usize) -> Option<Trajectory> {
        let start = self.rail.junctions[0];
        let time = self.rail.times[0];
        self.states.push(State {
            node: start.node,
            time,
            passed: start.passed,
            junction: 0,
            is_on_rail: true,
            parent: None,
        });
        let mut reached = Some(0);
        for count in 1..most_moves {
            if let Some(index) = reached {
                match self.finish(index) {
                    Ok(path) => return Some(path),
                    Err(shortfall) => self.sprout(index, shortfall),
                }
            }
            if count.is_multiple_of(CLOCK_EVERY) && Instant::now() > self.query.deadline {
                break;
            }
            let Bud { from, step, .. } = self.next_bud()?;
            reached = self.make(from, step);
        }
        None
    }

    /// The most promising move. One goes back in the queue once its district has doubled, so that it seldom does.
    fn next_bud(&mut self) -> Option<Bud> {
        loop {
            let (_, bud) = self.queue.pop()?;
            if self.crowd(bud.from) <= 2 * bud.crowd + 3 {
                return Some(bud);
            }
            self.offer(bud.from, bud.step, bud.rank);
        }
    }

    fn offer(&mut self, from: usize, step: Move, rank: f64) {
        let crowd = self.crowd(from);
        self.queue.push(rank + CROWDING * self.stride_time * f64::from(crowd), Bud { from, step, rank, crowd });
    }

    fn crowd(&self, state: usize) -> u32 {
        self.crowds.get(&self.district(&self.states[state])).copied().unwrap_or(0)
    }

    /// Marks a state's cell and district as reached.
    fn occupy(&mut self, state: &State) {
        self.cells.insert(self.cell(state));
        *self.crowds.entry(self.district(state)).or_default() += 1;
    }

    fn cell(&self, state: &State) -> (usize, bool, [i32; 4]) {
        let time = ((state.time - self.rail.times[0]) / (CELL_TIME * self.stride_time)) as i32;
        if state.is_on_rail {
            return (state.junction, true, [time, 0, 0, 0]);
        }
        let offset = (state.node.pose.position - self.query.problem.start.position) / (CELL * self.stride);
        let [x, y, yaw] =
            [offset.x, offset.y, wrap(state.node.pose.yaw) / CELL_ANGLE].map(|value| value.floor() as i32);
        (state.passed, false, [time, x, y, yaw])
    }

    fn district(&self, state: &State) -> [i32; 2] {
        let offset = (state.node.pose.position - self.query.problem.start.position) / (DISTRICT * self.stride);
        [offset.x.floor() as i32, offset.y.floor() as i32]
    }

    /// The path to a state, and then onto a loiter circle.
    fn trajectory(&self, last: usize, onto_circle: Option<Node>) -> Trajectory {
        let chain: Vec<usize> = std::iter::successors(Some(last), |&index| self.states[index].parent).collect();
        let (mut nodes, mut passes) = (Vec::new(), Vec::new());
        for state in chain.into_iter().rev().map(|index| &self.states[index]) {
            passes.resize(state.passed, state.node.s);
            nodes.push(state.node);
        }
        nodes.extend(onto_circle);
        Trajectory { spline: Spline { nodes }, passes, loiters: self.rail.loiters }
    }
}
