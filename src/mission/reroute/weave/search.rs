//! A best-first search over the corners of a weave. A step is flown only when its turn comes.

use std::f64::consts::TAU;
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::STRAIGHT;
use super::chain::Start;
use super::flight::Flyer;
use super::frontier::Frontier;
use super::leap::{launch, leaps};
use super::steps::{COURSES, Corner, OFF_LINE, State, Stepper};
use crate::geometry::{Point, Pose, bearing};

/// Corners in one cell count as one. So do aircraft that come to a waypoint of the mission.
const CORNERS: Grid = Grid { side: 0.25, courses: COURSES };
const AIRCRAFT: Grid = Grid { side: 0.1, courses: 2 * COURSES };
/// Turn radii from the line within which cells have their least size.
const FINE_BAND: f64 = 4.0;
/// The regions of the frontier.
const REGIONS: Grid = Grid { side: 1.5, courses: 8 };
/// Turn radii by which a step makes its region dearer: one that leads somewhere new, and one that is blocked.
const TOLL: f64 = 0.5;
const TOLL_IF_BLOCKED: f64 = 0.05;
/// The weight of the way that is left. Over 1, a way is found sooner and may be longer.
const GREED: f64 = 1.3;
/// The most steps that are flown with no leap to a later link, and that are thought of in all.
const MAX_FLOWN: usize = 120_000;
const MAX_STEPS: usize = 5_000_000;
/// How many steps are flown along a link before a leap is tried. Steps keep more of its line.
const STEPS_BEFORE_LEAP: usize = 2_000;
/// The part of its cost that a leap is charged, so that what follows from it is looked at soon.
const COST_OF_LEAP: f64 = 0.1;

/// The side of its cells in turn radii, and how many courses it tells apart.
struct Grid {
    side: f64,
    courses: i32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Cell {
    link: usize,
    /// How often its side is doubled.
    scale: i32,
    place: [i32; 2],
    course: i32,
}

/// What makes a state the same as another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Mark {
    /// One on the line may end the weave, and one with a long leg to it may turn sharply.
    Added {
        cell: Cell,
        is_on_line: bool,
        has_long_leg: bool,
    },
    Own {
        aircraft: Cell,
        leg: Cell,
    },
}

pub(super) struct Found<'a> {
    pub start: &'a Start,
    /// For each link from the start's on, the corners that it gets.
    pub corners: Vec<Vec<Point>>,
    /// Metres along the last of them, if it ends before that does.
    pub exit: Option<f64>,
}

#[derive(Clone, Copy)]
enum Origin {
    Start(usize),
    After(usize),
}

#[derive(Clone, Copy)]
struct Step {
    from: usize,
    to: Option<Point>,
}

/// What has been done along one link.
#[derive(Clone, Default)]
struct Effort {
    flown: usize,
    /// Of the states that a leap can begin at, the farthest along the line, or else the first.
    launch: Option<(usize, Pose)>,
    /// How many leaps have found no way, and whether one has.
    misses: usize,
    has_leapt: bool,
}

pub(super) struct Search<'a> {
    stepper: Stepper<'a>,
    deadline: Instant,
    states: Vec<(State, Origin)>,
    /// A step to the end of a leg has a region for each course.
    frontier: Frontier<(Cell, bool), Step>,
    seen: FxHashSet<Mark>,
    efforts: Vec<Effort>,
    /// The last link with a leap. From open country all can be reached, so the links before it need no more work.
    floor: usize,
    steps_left: usize,
    /// The states that end a weave, and have not been given yet.
    through: Vec<usize>,
}

impl<'a> Iterator for Search<'a> {
    type Item = Found<'a>;

    fn next(&mut self) -> Option<Found<'a>> {
        while self.through.is_empty() {
            let may_go_on = self.steps_left > 0 && self.frontier.size() < MAX_STEPS && Instant::now() < self.deadline;
            let Some((step, visit)) = may_go_on.then(|| self.frontier.pop()).flatten() else {
                tracing::debug!(self.floor, flown = ?Vec::from_iter(self.efforts.iter().map(|effort| effort.flown)), "no weave");
                return None;
            };
            let link = self.states[step.from].0.link;
            let toll = if link < self.floor { 0.0 } else { self.take(step) };
            self.frontier.charge(visit, toll * self.stepper.radius);
            let Effort { flown, misses, has_leapt, .. } = self.efforts[link];
            if !has_leapt && flown >= STEPS_BEFORE_LEAP << misses {
                self.leap(link);
            }
        }
        let last = self.through.remove(0);
        Some(self.found(last))
    }
}

impl<'a> Search<'a> {
    pub fn new(stepper: Stepper<'a>, deadline: Instant) -> Self {
        let mut search = Self {
            stepper,
            deadline,
            states: Vec::new(),
            frontier: Frontier::new(),
            seen: FxHashSet::default(),
            efforts: vec![Effort::default(); stepper.chain.links.len()],
            floor: 0,
            steps_left: MAX_FLOWN,
            through: Vec::new(),
        };
        let length = stepper.left(0, stepper.leg(0).ends[0]);
        for (index, start) in stepper.chain.starts.iter().enumerate() {
            let state = State {
                link: start.link,
                came_by: if start.s > 0.0 { start.link } else { start.link.saturating_sub(1) },
                corner: start.point,
                kind: Corner::Own,
                flyers: start.flyers.clone(),
                cost: length - stepper.left(start.link, start.point),
            };
            search.add(state, Origin::Start(index));
        }
        search
    }

    /// The last link that it has come to.
    pub fn farthest(&self) -> usize {
        self.states.iter().map(|(state, _)| state.link).max().unwrap_or(0)
    }

    /// If every step has been tried, the last link along which any was flown from the chain's first start.
    pub fn dead_end(&mut self) -> Option<usize> {
        let mut is_from_first = Vec::with_capacity(self.states.len());
        for (_, origin) in &self.states {
            is_from_first.push(match *origin {
                Origin::Start(index) => index == 0,
                Origin::After(before) => is_from_first[before],
            });
        }
        let reached = self.states.iter().zip(is_from_first).filter(|(_, is_so)| *is_so);
        reached.map(|((state, _), _)| state.link).max().filter(|_| self.frontier.pop().is_none())
    }

    fn add(&mut self, state: State, origin: Origin) {
        let (stepper, index) = (self.stepper, self.states.len());
        if let Some(effort) = self.efforts.get_mut(state.link) {
            let along = |point: Point| stepper.leg(state.link).along(point);
            let is_on_line = stepper.off_line(state.link, state.corner) < STRAIGHT;
            if effort.launch.is_none_or(|(_, known)| is_on_line && along(state.corner) > along(known.position)) {
                effort.launch = launch(&state, stepper).map(|pose| (index, pose)).or(effort.launch);
            }
            for to in stepper.targets(&state) {
                if to.is_none_or(|point| !self.seen.contains(&self.mark_of_corner(&state, point))) {
                    self.offer(&state, Step { from: index, to });
                }
            }
        }
        self.through.extend(stepper.is_through(&state).then_some(index));
        self.states.push((state, origin));
    }

    fn offer(&mut self, state: &State, step: Step) {
        let (stepper, link) = (self.stepper, state.link);
        let end = step.to.unwrap_or(stepper.leg(link).ends[1]);
        let left = OFF_LINE * stepper.left(link, end) + (OFF_LINE - 1.0) * stepper.off_line(link, end);
        let grid = if step.to.is_some() { &REGIONS } else { &CORNERS };
        let region = self.cell(grid, link, Pose { position: end, yaw: bearing(end - state.corner) });
        self.frontier.push((region, step.to.is_some()), stepper.cost(state, step.to) + GREED * left, step);
    }

    /// Adds the state that a step leads to, if it is clear and new. Gives the toll, in turn radii.
    fn take(&mut self, Step { from, to }: Step) -> f64 {
        let before = &self.states[from].0;
        let mark = to.map(|point| self.mark_of_corner(before, point));
        if mark.is_some_and(|mark| self.seen.contains(&mark)) {
            return 0.0;
        }
        self.steps_left -= 1;
        self.efforts[before.link].flown += 1;
        let Some(state) = self.stepper.flown_to(before, to) else { return TOLL_IF_BLOCKED };
        let by_aircraft = |&Flyer { pose, yaw }: &Flyer| Mark::Own {
            aircraft: self.cell(&AIRCRAFT, before.link, pose),
            leg: self.cell(&AIRCRAFT, before.link, Pose { position: state.corner, yaw }),
        };
        if mark.or(state.flyers.first().map(by_aircraft)).is_some_and(|mark| !self.seen.insert(mark)) {
            return TOLL_IF_BLOCKED;
        }
        self.add(state, Origin::After(from));
        TOLL
    }

    /// Adds the states in which leaps end: first on the line, and then the cheapest first.
    fn leap(&mut self, link: usize) {
        let Some((first, pose)) = self.efforts[link].launch.take() else { return };
        let (stepper, start, deadline) = (self.stepper, self.states[first].0.clone(), self.deadline);
        let flown = |steps: Vec<Option<Point>>| {
            let mut states: Vec<State> = Vec::new();
            for to in steps {
                states.push(stepper.flown_to(states.last().unwrap_or(&start), to)?);
            }
            Some((states.pop()?, states))
        };
        let in_time = leaps(pose, link, stepper).take_while(|_| Instant::now() < deadline);
        let mut ways: Vec<(State, Vec<State>)> = in_time.filter_map(flown).collect();
        ways.sort_by(|(a, _), (b, _)| a.link.cmp(&b.link).then(a.cost.total_cmp(&b.cost)));
        tracing::debug!(link, ways = ways.len(), "weave leaps");
        self.efforts[link].has_leapt = !ways.is_empty();
        self.efforts[link].misses += usize::from(ways.is_empty());
        if !ways.is_empty() && link >= self.floor {
            self.floor = link;
            self.steps_left = MAX_FLOWN;
        }
        let least = start.cost + stepper.left(link, start.corner) - stepper.chain.links[link].beyond;
        for (end, corners) in ways {
            let mut before = first;
            for corner in corners {
                self.states.push((corner, Origin::After(before)));
                before = self.states.len() - 1;
            }
            self.add(State { cost: least + COST_OF_LEAP * (end.cost - least), ..end }, Origin::After(before));
        }
    }

    /// Cells grow with their distance from the line, so that open country is crossed in few steps.
    fn cell(&self, grid: &Grid, link: usize, Pose { position, yaw }: Pose) -> Cell {
        let scale =
            (self.stepper.off_line(link, position) / (FINE_BAND * self.stepper.radius)).clamp(1.0, 1e3).log2().ceil();
        let side = grid.side * self.stepper.radius * scale.exp2();
        let from_own = yaw - self.stepper.leg(link).yaw().unwrap_or(0.0);
        let course = ((from_own / TAU * f64::from(grid.courses)).round() as i32).rem_euclid(grid.courses);
        let place = [position.x, position.y].map(|metres| (metres / side).floor() as i32);
        Cell { link, scale: scale as i32, place, course }
    }

    fn mark_of_corner(&self, before: &State, position: Point) -> Mark {
        Mark::Added {
            cell: self.cell(&CORNERS, before.link, Pose { position, yaw: bearing(position - before.corner) }),
            is_on_line: self.stepper.off_line(before.link, position) < STRAIGHT,
            has_long_leg: (position - before.corner).norm() > self.stepper.radius,
        }
    }

    fn found(&self, last: usize) -> Found<'a> {
        let (mut added, mut index) = (Vec::new(), last);
        let start = loop {
            match &self.states[index] {
                (_, Origin::Start(start)) => break &self.stepper.chain.starts[*start],
                (state, Origin::After(before)) => {
                    added.extend((state.kind != Corner::Own).then_some(state));
                    index = *before;
                }
            }
        };
        let end = &self.states[last].0;
        let joins_line = end.kind != Corner::Own;
        let mut corners = vec![Vec::new(); end.link + usize::from(joins_line) - start.link];
        added.iter().rev().for_each(|state| corners[state.link - start.link].push(state.corner));
        let joined = joins_line.then(|| self.stepper.leg(end.link));
        let exit = joined.map(|leg| leg.length().min(leg.along(end.corner) + self.stepper.radius));
        Found { start, corners, exit }
    }
}
