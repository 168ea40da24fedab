//! What the search may do from a state, what each move promises, and whether it is clear.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Search, State};
use crate::geometry::dubins::SIDES;
use crate::geometry::{Node, Pose, bearing, wrap};
use crate::route::lattice::bridge;
use crate::trajectory::{Loiter, Trajectory};

/// Of the time that is left. The optimiser shortens the path afterwards, so finding one matters more.
const WEIGHT: f64 = 1.3;
/// Radians off the bearing of the lure at which strides aim. The last two are the hardest turns.
const AIMS: [f64; 7] = [0.0, 0.3, -0.3, 0.8, -0.8, TAU, -TAU];
/// A state heads for the point of the rail that is this many strides ahead, and this many times its distance off more.
const LURE_STRIDES: f64 = 4.0;
const LURE_OFFSETS: f64 = 3.0;
/// In strides: how far ahead bridges to the rail end, and the most by which a stride moves a state along it.
const BRIDGE_SPANS: [f64; 2] = [2.5, 5.0];
const MOST_PROGRESS: f64 = 2.0;
/// In strides. The rail is the best way as far as the standing zones go, so being off it is taken to cost this.
const OFF_RAIL: f64 = 0.02;
/// In strides: the cost of a stride of the tightest turn. Of two paths that are as quick, the smoother is kept.
const BENDING: f64 = 0.3;
/// The part of the stride below which the roll onto a loiter circle is never cut.
const LEAST_ROLL: f64 = 0.3;

#[derive(Clone, Copy)]
pub(super) enum Move {
    /// Along the rail to the next junction.
    Ride,
    /// To this node, which is abeam that junction.
    Stride(Node, usize),
    /// Back onto the rail at this junction.
    Rejoin(usize),
    /// To the next stop, on any course.
    Reach,
}

impl Search<'_> {
    /// Queues the moves from a state. `shortfall` is by how many metres it lacks room for a loiter circle.
    pub(super) fn sprout(&mut self, index: usize, shortfall: f64) {
        let state = self.states[index];
        let to_go = self.rail.to_go_abeam(state.node.pose.position, state.junction, self.separation.timetable());
        if state.time + to_go > self.latest {
            return;
        }
        if state.is_on_rail
            && let Some(next) = self.rail.junctions.get(state.junction + 1)
        {
            let due = state.time + self.rail.junctions[state.junction].to_go - next.to_go;
            self.offer(index, Move::Ride, due + WEIGHT * next.to_go);
        }
        if state.is_on_rail && self.rail.junctions[state.junction].node.s < self.settled {
            return;
        }
        match self.rail.next_stop(state.passed) {
            Some(stop) => self.sprout_toward(index, stop),
            None => {
                let to_go = (self.stride + shortfall) / self.query.problem.vehicle.speed;
                for (node, rank) in self.strides(&state, state.node.pose.yaw) {
                    self.offer(index, Move::Stride(node, state.junction), rank + WEIGHT * to_go);
                }
            }
        }
    }

    fn sprout_toward(&mut self, index: usize, stop: usize) {
        let state = self.states[index];
        let lure = self.rail.junctions[self.lure(state.node.pose, state.junction, stop)].node.pose.position;
        let farthest = self.rail.beyond(state.junction, MOST_PROGRESS * self.stride, stop);
        for (node, rank) in self.strides(&state, bearing(lure - state.node.pose.position)) {
            let abeam = self.rail.abeam(node.pose.position, state.junction, farthest);
            self.offer(index, Move::Stride(node, abeam), rank + WEIGHT * self.to_go(&node, abeam, stop));
        }
        if state.is_on_rail {
            return;
        }
        let [near, far] = BRIDGE_SPANS.map(|span| self.rail.beyond(state.junction, span * self.stride, stop));
        // Strides cannot hit a stop, so near one a bridge goes first.
        let is_near_stop = far == stop;
        for junction in [near, far].into_iter().skip(usize::from(near == far)) {
            let (way, to_go) = (self.time_to(state.node.pose, junction), self.rail.junctions[junction].to_go);
            let rank = state.time + if is_near_stop { way } else { WEIGHT * way } + WEIGHT * to_go;
            self.offer(index, Move::Rejoin(junction), rank);
            if junction == stop && self.query.stops[state.passed].yaw.is_none() {
                self.offer(index, Move::Reach, rank);
            }
        }
    }

    /// The ends of the strides from a state, each with when it is due plus the price of its turn.
    fn strides(&self, state: &State, toward: f64) -> Vec<(Node, f64)> {
        let (Node { s, pose, curvature }, most) = (state.node, self.limits.max_curvature);
        let roll = self.limits.max_curvature_rate * self.stride;
        let mut ends: Vec<(Node, f64)> = Vec::with_capacity(AIMS.len());
        for aim in AIMS {
            // This stride, and one more that rolls level, make the whole turn.
            let wanted = (wrap(toward - pose.yaw) + aim) / self.stride - curvature / 2.0;
            let next = wanted.clamp(-most, most).clamp(curvature - roll, curvature + roll);
            if ends.iter().all(|(end, _)| end.curvature != next) {
                let end = state.node.flown_to(s + self.stride, next);
                let (pace, _) = self.separation.timetable().pace(bearing(end.pose.position - pose.position));
                ends.push((end, state.time + self.stride * pace + BENDING * self.stride_time * (next / most).powi(2)));
            }
        }
        ends
    }

    /// The junction that a state heads for.
    fn lure(&self, pose: Pose, abeam: usize, stop: usize) -> usize {
        let offset = (self.rail.junctions[abeam].node.pose.position - pose.position).norm();
        self.rail.beyond(abeam, LURE_STRIDES * self.stride + LURE_OFFSETS * offset, stop)
    }

    /// An estimate of the seconds from a node off the rail to the end.
    fn to_go(&self, node: &Node, abeam: usize, stop: usize) -> f64 {
        // The turn goes on for as long as it takes to roll level.
        let levelled = Pose { yaw: node.pose.yaw + node.curvature * self.stride / 2.0, ..node.pose };
        let lure = self.lure(node.pose, abeam, stop);
        let by_lure = self.time_to(levelled, lure) + self.rail.junctions[lure].to_go;
        let by_rail = self.rail.to_go_abeam(node.pose.position, abeam, self.separation.timetable());
        by_lure.max(by_rail) + OFF_RAIL * self.stride_time
    }

    /// The seconds to turn toward a junction and fly to it.
    fn time_to(&self, pose: Pose, junction: usize) -> f64 {
        let offset = self.rail.junctions[junction].node.pose.position - pose.position;
        let Some(course) = offset.try_normalize(0.0) else { return 0.0 };
        let turn = wrap(bearing(offset) - pose.yaw).abs();
        // What a turn adds to a long straight. A lure behind may need most of a circle.
        let added = self.limits.turn_radius() * (turn - turn.sin() + (turn - FRAC_PI_2).clamp(0.0, PI));
        (offset.norm() + added) / self.separation.timetable().speed_along(course)
    }

    /// Makes a move if it is clear and leads somewhere new. Returns the state at its end.
    pub(super) fn make(&mut self, from: usize, step: Move) -> Option<usize> {
        let state = self.states[from];
        let off_rail = State { is_on_rail: false, ..state };
        match step {
            Move::Ride => {
                let (here, next) = (self.rail.junctions[state.junction], self.rail.junctions[state.junction + 1]);
                let ridden = self.rail.path.nodes()[here.index + 1..=next.index].iter();
                let nodes: Vec<Node> = ridden.map(|node| node.carried(&here.node, &state.node)).collect();
                self.extend(from, &nodes, State { junction: state.junction + 1, passed: next.passed, ..state }, step)
            }
            Move::Stride(node, junction) => self.extend(from, &[node], State { junction, ..off_rail }, step),
            Move::Rejoin(junction) => {
                let onto = self.rail.junctions[junction];
                let mut nodes = bridge::to_node(&state.node, &onto.node, self.limits)?;
                nodes[2].pose.position = onto.node.pose.position;
                self.extend(from, &nodes, State { junction, passed: onto.passed, is_on_rail: true, ..state }, step)
            }
            Move::Reach => {
                let junction = self.rail.next_stop(state.passed)?;
                let at = self.rail.junctions[junction];
                let nodes = bridge::to_point(&state.node, at.node.pose.position, self.limits)?;
                self.extend(from, &nodes, State { junction, passed: at.passed, ..off_rail }, step)
            }
        }
    }

    /// Adds the nodes that follow a state. The last becomes `end`.
    fn extend(&mut self, from: usize, nodes: &[Node], end: State, step: Move) -> Option<usize> {
        let first_new = self.states.len();
        let mut parent = from;
        for &node in nodes {
            let before = self.states[parent];
            let time = before.time + self.separation.timetable().duration(&before.node.curve_to(&node));
            self.states.push(State { node, time, parent: Some(parent), ..before });
            parent = self.states.len() - 1;
        }
        let last = &mut self.states[parent];
        *last = State { node: last.node, time: last.time, parent: last.parent, ..end };
        let end = *last;

        let is_clear = |state: &State| {
            let before = &self.states[state.parent.unwrap_or(from)];
            self.separation.is_kept(before.node.curve_to(&state.node), [before.time, state.time])
                && (matches!(step, Move::Ride) || self.probe.is_clear(&before.node, &state.node))
        };
        if self.cells.contains(&self.cell(&end)) || !self.states[first_new..].iter().all(is_clear) {
            self.states.truncate(first_new);
            return None;
        }
        self.occupy(&end);
        Some(parent)
    }

    /// The path to a state, if it may end there. If not, the metres by which its best loiter circle lacks room.
    pub(super) fn finish(&self, index: usize) -> Result<Trajectory, f64> {
        let state = &self.states[index];
        if state.passed < self.query.stops.len() {
            return Err(0.0);
        }
        let Some(radius) = self.query.problem.loiter_radius().filter(|_| self.rail.loiters) else {
            return Ok(self.trajectory(index, None));
        };
        let is_on_circle = state.is_on_rail && state.junction + 1 == self.rail.junctions.len();
        if is_on_circle && self.lack_of_room(state.node, state.time) == 0.0 {
            return Ok(self.trajectory(index, None));
        }
        let mut least = f64::INFINITY;
        for curvature in SIDES.map(|side| side / radius) {
            let roll = (curvature - state.node.curvature).abs() / self.limits.max_curvature_rate;
            let end = state.node.flown_to(state.node.s + roll.max(LEAST_ROLL * self.stride), curvature);
            let curve = state.node.curve_to(&end);
            let due = [state.time, state.time + self.separation.timetable().duration(&curve)];
            let lack = self.lack_of_room(end, due[1]);
            if lack == 0.0
                && self.query.has_room_to_loiter(end.pose, curvature)
                && self.probe.is_clear(&state.node, &end)
                && self.separation.is_kept(curve, due)
            {
                return Ok(self.trajectory(index, Some(end)));
            }
            least = least.min(lack);
        }
        Err(least)
    }

    /// The most by which a transient zone cuts into the circle through a node, m.
    fn lack_of_room(&self, node: Node, arrival: f64) -> f64 {
        self.separation.near_loiter(Loiter::through(node), arrival).map(|(_, lack)| lack).fold(0.0, f64::max)
    }
}
