//! Lazy A*. Each state shoots at the next stop. Whatever a shot hits offers its gates as further targets,
//! and a shot is only measured and tested when it reaches the front of the queue.

use std::f64::consts::{PI, TAU};
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::probe::{Hit, Probe};
use super::queue::{Queue, Shot, Target};
use super::reach::{Aim, reach};
use super::station::{Stations, Use};
use super::{Route, Tactic};
use crate::airspace::{Airspace, Zone};
use crate::geometry::dubins::{Arc, Dubins, Ends, SIDES};
use crate::geometry::{Point, Pose, direction};
use crate::problem::{Problem, Stop};

/// How many short arcs may follow each other out of a cramped start.
const START_STRIDES: u32 = 4;

#[derive(Clone, Copy)]
struct State {
    pose: Pose,
    /// How many stops it has passed.
    leg: usize,
    /// Length so far, plus penalties.
    cost: f64,
    parent: Option<usize>,
    /// From the parent.
    link: Dubins,
    /// How many short arcs lead here from the start, or `u32::MAX` if anything else does.
    strides: u32,
}

/// Something that is done once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Mark {
    Reached { leg: u32, station: u32 },
    Cell { leg: u32, cell: [i32; 3] },
    Offered { state: u32, group: u32 },
    Strode { state: u32 },
}

pub(crate) enum Progress<'a> {
    Found(Route),
    Searching,
    Failed(Dead<'a>),
}

/// How far a failed search got.
pub(crate) struct Dead<'a> {
    /// What stopped the shot that came nearest to the goal.
    pub zone: Option<&'a Zone>,
    /// Whether it passed every stop, and lacked only a loiter circle.
    pub passed_stops: bool,
}

pub(crate) struct Search<'a> {
    problem: &'a Problem,
    stops: &'a [Stop],
    tactic: Tactic,
    probe: Probe<'a>,
    stations: Stations<'a>,
    /// For each leg, the estimate of all later legs.
    later: Vec<f64>,
    states: Vec<State>,
    queue: Queue,
    marks: FxHashSet<Mark>,
    steps: usize,
    /// The estimate at the blocked state nearest the goal, and what blocked it.
    obstacle: Option<(f64, &'a Zone)>,
}

impl<'a> Search<'a> {
    pub fn new(
        problem: &'a Problem,
        stops: &'a [Stop],
        airspace: &'a Airspace,
        tactic: Tactic,
        max_length: f64,
    ) -> Self {
        let margin = problem.settings.margin;
        let sag = (0.15 * tactic.cushion).min(0.02 * tactic.radius);
        let ends = stops.iter().map(|stop| stop.position).chain([problem.start.position]);
        let room = ends.map(|point| airspace.room(point) - sag).fold(f64::INFINITY, f64::min);
        let clearance = (margin + tactic.strictness * tactic.cushion).min(room).max(0.0);
        let mut later = vec![0.0; stops.len() + 1];
        for leg in (1..stops.len()).rev() {
            // Overestimating later legs a little keeps their detours from reopening the earlier ones.
            let span = (stops[leg].position - stops[leg - 1].position).norm();
            later[leg - 1] = later[leg] + 1.05 * span + 0.5 * tactic.radius;
        }
        let mut search = Self {
            problem,
            stops,
            tactic,
            probe: Probe { airspace, clearance, sag },
            stations: Stations::new(airspace, margin, tactic),
            later,
            states: Vec::new(),
            queue: Queue::new(max_length + later_excess(stops, tactic.radius)),
            marks: FxHashSet::default(),
            steps: 0,
            obstacle: None,
        };
        let lead_in =
            problem.start_curvature.map_or(Arc::default(), |curvature| Arc { length: tactic.lead_in, curvature });
        let lead_in = Dubins::single(lead_in);
        // A stop may lie within the lead-in, which is only a forecast.
        let is_far =
            stops.first().is_none_or(|stop| (stop.position - problem.start.position).norm() > 2.0 * lead_in.length());
        let link =
            if is_far && search.probe.hit(problem.start, &lead_in).is_none() { lead_in } else { Dubins::default() };
        search.expand(State {
            pose: link.end(problem.start),
            leg: 0,
            cost: link.length(),
            parent: None,
            link,
            strides: 0,
        });
        search
    }

    /// Takes up to `steps` more shots from the queue.
    pub fn advance(&mut self, steps: usize, deadline: Instant) -> Progress<'a> {
        for _ in 0..steps {
            self.steps += 1;
            if self.steps.is_multiple_of(256) && Instant::now() > deadline {
                break;
            }
            if self.steps >= 4096 && self.steps.is_power_of_two() {
                self.queue.hurry();
            }
            let Some(shot) = self.queue.pop().filter(|_| self.steps <= self.tactic.max_steps) else {
                let passed_stops = self.states.iter().any(|state| state.leg == self.stops.len());
                return Progress::Failed(Dead { zone: self.obstacle.map(|(_, zone)| zone), passed_stops });
            };
            if let Some(state) = self.take(shot) {
                if let Some(route) = self.finish(&state) {
                    return Progress::Found(route);
                }
                self.expand(state);
            }
        }
        Progress::Searching
    }

    fn expand(&mut self, state: State) {
        let index = self.states.len();
        self.states.push(state);
        if let Some(stop) = self.stops.get(state.leg) {
            Aim::choices(stop).iter().for_each(|&aim| self.aim(index, Target::Stop(aim)));
        }
        if self.tactic.thorough || state.leg == self.stops.len() {
            self.offer_strides(index);
        }
    }

    /// Queues a shot at its true length.
    fn aim(&mut self, from: usize, target: Target) {
        let next = self.follow(from, target);
        let estimate = self.estimate(next.pose, next.leg);
        self.queue.push(Shot { from: from as u32, target, cost: next.cost, estimate, measured: true });
    }

    fn to_stop(&self, pose: Pose, leg: usize, aim: Aim) -> Dubins {
        reach(pose, &self.stops[leg..], aim, self.tactic.radius)
    }

    fn estimate(&self, pose: Pose, leg: usize) -> f64 {
        let aims = self.stops.get(leg).map_or(&[][..], Aim::choices);
        aims.iter().map(|&aim| self.to_stop(pose, leg, aim).length() + self.later[leg]).reduce(f64::min).unwrap_or(0.0)
    }

    /// The state that a shot reaches, if nothing is in its way.
    fn follow(&self, from: usize, target: Target) -> State {
        let (state, radius) = (&self.states[from], self.tactic.radius);
        let (link, passes, penalty, strides) = match target {
            Target::Stop(aim) => (self.to_stop(state.pose, state.leg, aim), true, 0.0, u32::MAX),
            Target::Station(id) => {
                let station = self.stations.get(id);
                (Ends::new(state.pose, station.pose, radius).shortest(), station.role == Use::Arrival, 0.0, u32::MAX)
            }
            Target::Stride(side) => {
                let arc = Arc { length: self.tactic.stride * radius, curvature: f64::from(side) / radius };
                // A circle at the goal is worth a detour, and gates are a better bet than strides.
                let leaves_goal = state.leg == self.stops.len()
                    && state.parent.is_some_and(|parent| self.states[parent].leg < state.leg);
                let penalty = if leaves_goal { PI * radius } else { 0.2 * arc.length };
                (Dubins::single(arc), false, penalty, state.strides.saturating_add(1))
            }
        };
        let pose = match target {
            Target::Station(id) => self.stations.get(id).pose,
            _ => link.end(state.pose),
        };
        State {
            pose,
            leg: state.leg + usize::from(passes),
            cost: state.cost + link.length() + penalty,
            parent: Some(from),
            link,
            strides,
        }
    }

    /// The new state that a shot reaches, if it is worth taking now and is clear.
    fn take(&mut self, shot: Shot) -> Option<State> {
        let from = shot.from as usize;
        if let Target::Station(id) = shot.target {
            if self.marks.contains(&Mark::Reached { leg: self.states[from].leg as u32, station: id }) {
                return None;
            }
            self.stations.settle(id);
        }
        let mut next = self.follow(from, shot.target);
        if !shot.measured && next.cost > shot.cost + 0.02 * self.tactic.radius {
            self.queue.push(Shot { cost: next.cost, measured: true, ..shot });
            return None;
        }
        let mark = match shot.target {
            Target::Station(station) => Mark::Reached { leg: self.states[from].leg as u32, station },
            _ => self.cell(&next),
        };
        let is_final = next.leg == self.stops.len() && self.problem.loiter_radius().is_none();
        if !is_final && self.marks.contains(&mark) {
            return None;
        }
        let is_clear = self.is_clear(from, shot.target, &next);
        if matches!(shot.target, Target::Stop(_)) && is_clear && !is_final {
            self.offer_approaches(from);
        }
        if !is_clear {
            return None;
        }
        // Skip the states before, where they were only a way of finding this one.
        while let Some(earlier) = next.parent.and_then(|parent| self.states[parent].parent)
            && self.states[earlier].leg == self.states[from].leg
            && matches!(shot.target, Target::Station(_))
        {
            let direct = self.follow(earlier, shot.target);
            if direct.cost >= next.cost || !self.is_clear(earlier, shot.target, &direct) {
                break;
            }
            next = direct;
        }
        self.marks.insert(mark);
        Some(next)
    }

    fn cell(&self, state: &State) -> Mark {
        let offset =
            (state.pose.position - self.problem.start.position) / (0.45 * self.tactic.stride * self.tactic.radius);
        let heading = (state.pose.yaw.rem_euclid(TAU) / (0.4 * self.tactic.stride)).floor();
        Mark::Cell { leg: state.leg as u32, cell: [offset.x.round() as i32, offset.y.round() as i32, heading as i32] }
    }

    /// Tests a shot. If it is blocked, offers the ways round.
    fn is_clear(&mut self, from: usize, target: Target, next: &State) -> bool {
        let state = self.states[from];
        let Some(Hit { edge, along }) = self.probe.hit(state.pose, &next.link) else { return true };
        let Some(stop) = self.stops.get(state.leg) else { return false };
        let remaining = (stop.position - state.pose.position).norm() + self.later[state.leg];
        if self.obstacle.is_none_or(|(least, _)| remaining < least) {
            self.obstacle = Some((remaining, self.probe.airspace.zone_of(&edge)));
        }
        if matches!(target, Target::Stride(_)) {
            return false;
        }

        let (group, first) = self.stations.beside(&edge);
        if self.marks.insert(Mark::Offered { state: from as u32, group }) {
            for id in self.stations.in_view(first, state.pose) {
                self.offer(from, id);
            }
        }
        let turning = next.link.0[0].length + 0.5 * self.tactic.radius;
        if along < turning && state.strides < START_STRIDES {
            self.offer_strides(from);
        }
        let arriving = next.link.length() - next.link.0[2].length - 0.5 * self.tactic.radius;
        if matches!(target, Target::Stop(_)) && along > arriving {
            self.offer_approaches(from);
        }
        false
    }

    fn offer_strides(&mut self, from: usize) {
        if self.marks.insert(Mark::Strode { state: from as u32 }) {
            [0.0, 1.0, -1.0].into_iter().for_each(|side| self.aim(from, Target::Stride(side)));
        }
    }

    /// Offers other ways to arrive at the next stop.
    fn offer_approaches(&mut self, from: usize) {
        let leg = self.states[from].leg;
        for id in self.stations.approaches(leg, &self.stops[leg], &self.probe) {
            self.offer(from, id);
        }
    }

    /// Queues a shot at a cheap bound on its length.
    fn offer(&mut self, from: usize, id: u32) {
        let (state, station) = (self.states[from], *self.stations.get(id));
        let offset: Point = station.pose.position - state.pose.position;
        let distance = offset.norm();
        if distance < 1e-6 || self.marks.contains(&Mark::Reached { leg: state.leg as u32, station: id }) {
            return;
        }
        let leg = state.leg + usize::from(station.role == Use::Arrival);
        let estimate = match station.estimate {
            Some((known_leg, estimate)) if known_leg == leg => estimate,
            _ => self.estimate(station.pose, leg),
        };
        self.stations.remember(id, leg, estimate);
        // Turning through φ loses at least (1 − cos φ)²/2 radii.
        let loss = |yaw: f64| (1.0 - direction(yaw).dot(&offset) / distance).powi(2) / 2.0;
        let cost = state.cost + distance + self.tactic.radius * loss(state.pose.yaw);
        self.queue.push(Shot { from: from as u32, target: Target::Station(id), cost, estimate, measured: false });
    }

    /// The route to `end`, if it may end there.
    fn finish(&self, end: &State) -> Option<Route> {
        if end.leg < self.stops.len() {
            return None;
        }
        let loiter = match self.problem.loiter_radius() {
            Some(radius) => Some(self.loiter_side(end, radius)? / radius),
            None => None,
        };
        let mut chain: Vec<&State> =
            std::iter::successors(Some(end), |state| Some(&self.states[state.parent?])).collect();
        chain.reverse();
        let (mut arcs, mut passes, mut length) = (Vec::new(), Vec::new(), 0.0);
        for state in chain {
            for arc in state.link.0.iter().filter(|arc| arc.length > 0.0) {
                arcs.push(*arc);
                length += arc.length;
            }
            passes.resize(state.leg, length);
        }
        Some(Route { start: self.problem.start, arcs, passes, loiter })
    }

    /// The side on which a circle fits, for choice that of the last turn.
    fn loiter_side(&self, end: &State, radius: f64) -> Option<f64> {
        if end.cost < 3.0 * self.problem.limits().roll_distance() + 0.5 * self.tactic.radius {
            return None;
        }
        let last = end.link.0.iter().rev().find(|arc| arc.length > 0.0).map_or(0.0, |arc| arc.curvature);
        let sides = if last < 0.0 { SIDES.map(|side| -side) } else { SIDES };
        let needed = radius + self.problem.settings.margin + 0.1 * self.problem.settings.tolerance;
        sides.into_iter().find(|side| self.probe.airspace.room(end.pose.turn_centre(side * radius)) >= needed)
    }
}

/// The most by which the estimate of later legs exceeds their straight lines.
fn later_excess(stops: &[Stop], radius: f64) -> f64 {
    stops.windows(2).map(|pair| 0.05 * (pair[1].position - pair[0].position).norm() + 0.5 * radius).sum()
}
