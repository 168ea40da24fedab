//! The search that knows the turn limit.
//!
//! A shortest path of bounded curvature is a chain of Dubins paths between the poses at which it grazes outlines.
//! This is a lazy A* over a sample of such poses, called stations. Each state shoots at the next stop, and at the
//! stations where its taut string goes next. Whatever a shot hits offers its own stations as further targets. A shot
//! is measured and tested only when it reaches the front of the queue.
//!
//! In wind the Dubins paths are flown in the moving air, and lengths are costs at the problem's pace.

mod berth;
mod estimate;
mod gate;
mod reach;
mod shot;
mod station;

use std::f64::consts::{PI, TAU};
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use super::probe::{Hit, Probe};
use super::taut::{BendId, Strings, Vertex};
use super::{DeadEnd, Guide, Query, Route};
use crate::airspace::Zone;
use crate::geometry::dubins::{Arc, Dubins};
use crate::geometry::trochoid::Trochoid;
use crate::geometry::{Pose, direction};
use crate::problem::Pace;
pub(crate) use berth::Berth;
use estimate::{Estimate, Estimator};
use reach::{Aim, reach};
use shot::{Shot, Shots, Target};
use station::{Role, StationId, Stations};

/// In turn radii, of the short arcs that feel a way out of a cramped start, and on to a loiter circle.
const STRIDE: f64 = 0.7;
/// How many may follow each other from the start: nearly a half turn.
const START_STRIDES: u32 = 4;
/// The part of its length that a stride costs extra, as stations are the better bet.
const STRIDE_SURCHARGE: f64 = 0.2;
/// Poses are told apart by this much, in turn radii and radians: under half a stride, so that each stride counts.
const CELL: f64 = 0.3;
/// In turn radii. A difference in cost under this is not worth another turn in the queue.
const TRIFLE: f64 = 0.02;
/// In turn radii. A hit this near a shot's first or last turn is blamed on that turn.
const NEAR_A_TURN: f64 = 0.5;
/// In turn radii. A corner nearer than this may be too near to turn onto, so the one after it is offered too.
const TOO_NEAR_TO_TURN: f64 = 3.0;
/// The most corners of its string that one state is offered.
const CORNERS_AHEAD: usize = 6;

/// The best route that the search finds with this berth.
pub(crate) fn search<'a>(query: Query<'a>, guide: &Guide, berth: Berth) -> Result<Route, DeadEnd<'a>> {
    let mut search = Search::new(query, guide, berth);
    search.expand(search.first_state());
    while let Some(shot) = search.shots.next() {
        if search.shots.is_time_to_look_at_clock() && Instant::now() > query.deadline {
            break;
        }
        let Some(state) = search.take(shot) else { continue };
        if let Some(route) = search.finish(&state) {
            tracing::debug!(shots = search.shots.taken(), states = search.states.len(), "route found");
            return Ok(route);
        }
        search.expand(state);
    }
    tracing::debug!(shots = search.shots.taken(), states = search.states.len(), "no route found");
    let passed_stops = search.states.iter().any(|state| state.leg == query.stops.len());
    Err(DeadEnd { zone: search.obstacle.map(|(_, zone)| zone), passed_stops, is_cut_short: !search.shots.is_empty() })
}

/// A pose that the search has reached.
#[derive(Clone, Copy)]
struct State {
    pose: Pose,
    /// How many stops it has passed.
    leg: usize,
    /// Length so far, plus penalties.
    cost: f64,
    estimate: Estimate,
    parent: Option<usize>,
    /// From the parent.
    link: Trochoid,
    origin: Origin,
}

/// How a state was reached, where that decides how it may go on.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// By this many strides from the start, and nothing else.
    Start {
        strides: u32,
    },
    /// By the rim of a corner, to where this bend's string leaves it.
    Exit(BendId),
    Elsewhere,
}

/// Where states count as the same, on one leg.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Station(StationId),
    Exit(BendId),
    Cell([i32; 3]),
}

/// Targets that a state is offered only once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Offer {
    Gates(StationId),
    Approaches,
    Strides,
}

struct Search<'a, 'g> {
    query: Query<'a>,
    guide: &'g Guide,
    berth: Berth,
    pace: Pace,
    probe: Probe<'a>,
    estimator: Estimator<'a, 'g>,
    stations: Stations<'a>,
    states: Vec<State>,
    shots: Shots,
    /// The least cost at which each place has been reached on each leg.
    reached: FxHashMap<(usize, Place), f64>,
    offered: FxHashSet<(usize, Offer)>,
    /// The least estimate of any state that was blocked, and what blocked it.
    obstacle: Option<(f64, &'a Zone)>,
}

impl<'a, 'g> Search<'a, 'g> {
    fn new(query: Query<'a>, guide: &'g Guide, berth: Berth) -> Self {
        let pace = query.problem.pace();
        let estimator = Estimator::new(query.stops, guide, berth.turns, pace);
        // Corners that are much nearer to each other than a turn radius take no more searching than one.
        let corners_of = |strings: &Strings| {
            strings.along(strings.first).count().min((1.0 + strings.bound.min(1e9) / berth.turns.radius) as usize)
        };
        let corners = guide.legs.iter().map(corners_of).sum();
        Self {
            query,
            guide,
            berth,
            pace,
            probe: berth.probe(&query),
            stations: Stations::new(query.airspace, query.problem.settings.margin, berth),
            states: Vec::new(),
            shots: Shots::new(query.max_length + estimator.padding(), corners, berth.endurance),
            estimator,
            reached: FxHashMap::default(),
            offered: FxHashSet::default(),
            obstacle: None,
        }
    }

    /// The start, carried on for as long as its curvature cannot change.
    fn first_state(&self) -> State {
        let (start, held) = (self.query.problem.start, self.query.problem.start_curvature);
        let lead_in =
            Dubins::single(held.map_or(Arc::default(), |curvature| Arc { length: self.berth.lead_in, curvature }));
        // A stop may lie within the lead-in, which is only a forecast.
        let first_stop = self.query.stops.first();
        let is_far = first_stop.is_none_or(|stop| (stop.position - start.position).norm() > 2.0 * lead_in.length());
        let link = if is_far && self.probe.hit(start, &lead_in.0).is_none() { lead_in } else { Dubins::default() };
        let (pose, cost) = (link.end(start), self.pace.of_arcs(start, &link.0));
        let estimate = self.estimator.at_start_of_leg(pose, 0);
        State { pose, leg: 0, cost, estimate, parent: None, link: link.into(), origin: Origin::Start { strides: 0 } }
    }

    /// Adds a state. If it can follow its string exactly, its other shots wait until that has proved no better.
    fn expand(&mut self, state: State) {
        let from = self.states.len();
        self.states.push(state);
        let along_string = self.next_bend(&state).map(|id| match self.guide.legs[state.leg][id].vertex() {
            Some(_) => Target::Exit(id),
            None => Target::StopByRim,
        });
        if along_string.is_some_and(|target| self.aim(from, target)) {
            self.aim(from, Target::AllOthers);
        } else {
            self.offer_all(from);
        }
    }

    /// Queues shots at the next stop, and at the stations where the state's string goes next.
    fn offer_all(&mut self, from: usize) {
        let state = self.states[from];
        let Some(stop) = self.query.stops.get(state.leg) else { return self.offer_strides(from) };
        for &aim in Aim::choices(stop) {
            self.aim(from, Target::Stop(aim));
        }
        let strings = &self.guide.legs[state.leg];
        for bend in strings.along(self.next_bend(&state)).take(CORNERS_AHEAD).map(|id| &strings[id]) {
            let Some(vertex) = bend.vertex() else { break };
            self.offer_gates(from, vertex);
            if (bend.exit().position - state.pose.position).norm() > TOO_NEAR_TO_TURN * self.berth.radius() {
                break;
            }
        }
    }

    /// The bend of its string that a state should head for.
    fn next_bend(&self, state: &State) -> Option<BendId> {
        let (strings, way) = (self.guide.legs.get(state.leg)?, state.estimate.way?);
        match state.origin {
            Origin::Exit(_) => strings[way].next,
            _ => strings.next_in_the_way(way, state.pose.position),
        }
    }

    /// The new state that a shot reaches, if it is worth taking now and is clear.
    fn take(&mut self, shot: Shot) -> Option<State> {
        let (from, leg) = (shot.from, self.states[shot.from].leg);
        if let Target::Station(id) = shot.target {
            if self.is_reached(leg, Place::Station(id), shot.cost) {
                return None;
            }
            self.stations.settle(id);
        }
        let mut next = self.follow(from, shot.target)?;
        if next.cost > shot.cost + TRIFLE * self.berth.turns.radius {
            self.shots.push(Shot { cost: next.cost, estimate: next.estimate.total, ..shot });
            return None;
        }
        let (leg, place) = match shot.target {
            Target::Station(id) => (leg, Place::Station(id)),
            Target::Exit(id) => (leg, Place::Exit(id)),
            Target::AllOthers => {
                self.offer_all(from);
                return None;
            }
            Target::Stop(_) | Target::StopByRim | Target::Stride(_) => (next.leg, self.cell(next.pose)),
        };
        if self.is_reached(leg, place, next.cost) || !self.is_clear(from, shot.target, &next) {
            return None;
        }
        match shot.target {
            Target::Station(_) => next = self.straightened(next, shot.target),
            // Another heading at this stop may suit what comes after it better.
            Target::Stop(_) if !self.may_end(&next) => self.offer_approaches(from),
            _ => {}
        }
        self.reached.insert((leg, place), next.cost);
        Some(next)
    }

    /// The state that a shot reaches, if nothing is in its way.
    fn follow(&mut self, from: usize, target: Target) -> Option<State> {
        let (state, turns, pace) = (self.states[from], self.berth.turns, self.pace);
        let cost_of = |link: &Trochoid| pace.of_trochoid(state.pose, link);
        let mut next = State { parent: Some(from), origin: Origin::Elsewhere, ..state };
        match target {
            Target::Stop(aim) => {
                next.link = reach(state.pose, &self.query.stops[state.leg..], aim, turns);
                next.pose = next.link.end(state.pose);
                next.leg += 1;
                next.estimate = self.estimator.at_start_of_leg(next.pose, next.leg);
            }
            Target::Station(id) => {
                next.pose = self.stations[id].pose;
                next.link = turns.between(state.pose, next.pose);
                next.leg += usize::from(self.stations[id].role == Role::Arrival);
                next.estimate = self.estimate_at(id, &state, cost_of(&next.link));
            }
            Target::Exit(id) => {
                let strings = &self.guide.legs[state.leg];
                next.pose = strings[id].exit();
                let link @ Dubins([_, straight, rim]) = match state.origin {
                    Origin::Exit(last) => strings.ride(last),
                    _ => strings.join(id, state.pose, turns.widest(), self.query.airspace)?,
                };
                next.link = link.into();
                self.berth.can_ride(rim, straight.length.min(strings[id].straight)).then_some(())?;
                next.origin = Origin::Exit(id);
                next.estimate = self.estimator.at_exit(id, state.leg);
            }
            Target::StopByRim => {
                let (Origin::Exit(id), stop) = (state.origin, self.query.stops[state.leg]) else { return None };
                let goal = Pose { position: stop.position, yaw: stop.yaw? };
                let link @ Dubins([rim, straight, _]) =
                    self.guide.legs[state.leg].leave(id, goal, turns.widest(), self.query.airspace)?;
                next.link = link.into();
                self.berth.can_ride(rim, straight.length).then_some(())?;
                next.pose = goal;
                next.leg += 1;
                next.estimate = self.estimator.at_start_of_leg(goal, next.leg);
            }
            Target::AllOthers => return Some(state),
            Target::Stride(side) => {
                next.link = turns.single(f64::from(side), STRIDE);
                next.pose = next.link.end(state.pose);
                let own = self.estimator.in_the_open(next.pose, state.leg);
                next.estimate = own.after(&state.estimate, cost_of(&next.link));
                if let Origin::Start { strides } = state.origin {
                    next.origin = Origin::Start { strides: strides + 1 };
                }
                // A loiter circle through the goal itself is worth a detour of half a turn.
                let has_just_arrived = state.parent.is_some_and(|parent| self.states[parent].leg < state.leg);
                let leaves_goal = has_just_arrived && state.leg == self.query.stops.len();
                next.cost += turns.radius * if leaves_goal { PI } else { STRIDE_SURCHARGE * STRIDE };
            }
        }
        next.cost += cost_of(&next.link);
        Some(next)
    }

    /// At a station that is `flown` metres from `state`.
    fn estimate_at(&mut self, id: StationId, state: &State, flown: f64) -> Estimate {
        let station = &mut self.stations[id];
        let own = match station.estimate {
            Some((leg, estimate)) if leg == state.leg => estimate,
            _ => self.estimator.at_station(station, state.leg),
        };
        station.estimate = Some((state.leg, own));
        if station.role == Role::Arrival { own } else { own.after(&state.estimate, flown) }
    }

    /// Skips the states before, where they were only a way of finding this one.
    fn straightened(&mut self, mut state: State, target: Target) -> State {
        while let Some(parent) = state.parent
            && let Some(earlier) = self.states[parent].parent
            && self.states[earlier].leg == self.states[parent].leg
            && let Some(direct) = self.follow(earlier, target)
            && direct.cost < state.cost
            && self.is_clear(earlier, target, &direct)
        {
            state = direct;
        }
        state
    }

    fn is_reached(&self, leg: usize, place: Place, cost: f64) -> bool {
        // Any pose of a cell stands for all of it, so a cheaper one is seldom a better one.
        let worth_going_again = if matches!(place, Place::Cell(_)) { CELL } else { TRIFLE };
        self.reached.get(&(leg, place)).is_some_and(|least| cost > least - worth_going_again * self.berth.turns.radius)
    }

    fn cell(&self, pose: Pose) -> Place {
        let offset = (pose.position - self.query.problem.start.position) / self.berth.turns.radius;
        Place::Cell([offset.x, offset.y, pose.yaw.rem_euclid(TAU)].map(|value| (value / CELL).round() as i32))
    }

    /// Tests a shot. If it is blocked, offers the ways round.
    fn is_clear(&mut self, from: usize, target: Target, next: &State) -> bool {
        let state = self.states[from];
        // The strings and the rims of their corners are known to be clear.
        let Dubins([first, middle, last]) = next.link.air;
        let arcs = next.link.over_ground(state.pose);
        let hit = match (state.origin, target) {
            (Origin::Exit(_), Target::Exit(_)) => None,
            (_, Target::Exit(_)) => self.probe.hit(state.pose, &[first, middle]),
            (_, Target::StopByRim) => {
                self.probe.hit(state.pose.advance(first.length, first.curvature), &[middle, last])
            }
            _ => self.probe.hit(state.pose, &arcs),
        };
        let Some(Hit { edge, along }) = hit else { return true };
        if state.leg == self.query.stops.len() {
            return false;
        }
        if self.obstacle.is_none_or(|(least, _)| state.estimate.total < least) {
            self.obstacle = Some((state.estimate.total, self.query.airspace.zone_of(&edge)));
        }
        if matches!(target, Target::Stride(_)) {
            return false;
        }

        self.offer_gates(from, Vertex { zone: edge.zone, chain: edge.chain, index: edge.vertex });
        let [first_turn, _, last_turn] =
            next.link.air.0.map(|arc| arc.length * next.link.top_speed() + NEAR_A_TURN * self.berth.radius());
        if along < first_turn && matches!(state.origin, Origin::Start { strides: ..START_STRIDES }) {
            self.offer_strides(from);
        }
        if along > arcs.iter().map(|arc| arc.length).sum::<f64>() - last_turn && matches!(target, Target::Stop(_)) {
            self.offer_approaches(from);
        }
        false
    }

    /// Offers the stations on the outline around a vertex.
    fn offer_gates(&mut self, from: usize, vertex: Vertex) {
        if let Some(group) = self.stations.beside(vertex)
            && self.offered.insert((from, Offer::Gates(group.name)))
        {
            for id in self.stations.in_view(group, self.states[from].pose) {
                self.offer(from, id);
            }
        }
    }

    /// Offers other ways to arrive at the next stop.
    fn offer_approaches(&mut self, from: usize) {
        let leg = self.states[from].leg;
        if self.offered.insert((from, Offer::Approaches)) {
            for id in self.stations.approaches(leg, &self.query.stops[leg], &self.probe) {
                self.offer(from, id);
            }
        }
    }

    fn offer_strides(&mut self, from: usize) {
        if self.offered.insert((from, Offer::Strides)) {
            for side in [0, 1, -1] {
                self.aim(from, Target::Stride(side));
            }
        }
    }

    /// Queues a shot at its true length. Returns whether there is such a shot.
    fn aim(&mut self, from: usize, target: Target) -> bool {
        let Some(next) = self.follow(from, target) else { return false };
        self.shots.push(Shot { from, target, cost: next.cost, estimate: next.estimate.total });
        true
    }

    /// Queues a shot at a cheap bound on its length.
    fn offer(&mut self, from: usize, id: StationId) {
        let state = self.states[from];
        let offset = self.stations[id].pose.position - state.pose.position;
        let Some(toward) = offset.try_normalize(1e-6) else { return };
        // Turning through φ loses at least (1 − cos φ)²/2 radii.
        let loss = (1.0 - direction(state.pose.yaw).dot(&toward)).powi(2) / 2.0;
        let length = self.pace.of_line(offset) + loss * self.berth.turns.tightest();
        if !self.is_reached(state.leg, Place::Station(id), state.cost + length) {
            let estimate = self.estimate_at(id, &state, length).total;
            self.shots.push(Shot { from, target: Target::Station(id), cost: state.cost + length, estimate });
        }
    }

    fn may_end(&self, state: &State) -> bool {
        state.leg == self.query.stops.len() && self.query.problem.loiter_radius().is_none()
    }

    /// The route to `end`, if it may end there.
    fn finish(&self, end: &State) -> Option<Route> {
        let loiter = if self.may_end(end) { None } else { Some(self.loiter_at(end)?) };
        let chain: Vec<&State> = std::iter::successors(Some(end), |state| Some(&self.states[state.parent?])).collect();
        let pieces = chain.iter().rev().flat_map(|state| {
            let before = state.parent.map(|parent| &self.states[parent]);
            let (from, leg) = before.map_or((self.query.problem.start, 0), |before| (before.pose, before.leg));
            let arcs = state.link.over_ground(from).into_owned();
            arcs.into_iter().map(move |arc| (arc, leg)).chain([(Arc::default(), state.leg)])
        });
        Some(Route::new(self.query.problem.start, pieces, loiter, self.berth.turns))
    }

    /// The curvature of a loiter circle that fits at `end`, for choice to the side of its last turn.
    fn loiter_at(&self, end: &State) -> Option<f64> {
        if end.leg < self.query.stops.len() || end.cost < self.berth.run_up_to_loiter {
            return None;
        }
        let last_arc = end.link.air.0.iter().rev().find(|arc| arc.length > 0.0);
        let side = if last_arc.is_some_and(|arc| arc.curvature < 0.0) { -1.0 } else { 1.0 };
        let curvature = side / self.query.problem.loiter_radius()?;
        [curvature, -curvature].into_iter().find(|&curvature| self.query.has_room_to_loiter(end.pose, curvature))
    }
}
