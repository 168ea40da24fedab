//! The shortest path that keeps the margin, with no limit on turning: a taut string.
//!
//! It runs on tangents between the corners of outlines, and round their rims. A* finds it exactly, from the far end
//! back, so every corner that the search saw also knows a way on to that end.
//!
//! Its lengths are costs at some [`Pace`]. That is a norm, so the quickest path in a wind is a taut string too.

mod corner;
mod sweep;
#[cfg(test)]
mod tests;

use std::f64::consts::{PI, TAU};
use std::time::Instant;

use rustc_hash::FxHashMap;

use super::queue::Queue;
use crate::airspace::{Airspace, Edge};
use crate::geometry::dubins::{Arc, Dubins, SIDES};
use crate::geometry::{Point, Pose, bearing, direction};
use crate::problem::Pace;
pub(super) use corner::Vertex;
use corner::{Corner, signed_turn, turn_between};
use sweep::{Departure, Sweep};

/// Metres by which a line may cut into the margin and still only graze it. Well above rounding, and it can only
/// shorten the string.
const GRAZE: f64 = 1e-6;
/// Metres taken off the margin. Round figures often make a gap exactly two margins wide, and rounding must not be
/// left to say whether that is open.
const EASING: f64 = 3.7e-5;
/// Metres. A corner needs some radius to have two sides.
pub(super) const LEAST_MARGIN: f64 = 1e-4;

/// Where a search must stop.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    /// No longer string is of use, m.
    pub length: f64,
    /// In rays cast and vertices visited.
    pub work: usize,
    pub deadline: Instant,
}

/// A place where a string leaves a corner, on its way to the far end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bend {
    /// Its side is the search's, which runs against the flight.
    corner: Corner,
    /// Of the search, on arriving at the corner.
    heading: Point,
    /// From here to the far end, m.
    pub to_go: f64,
    /// The bend that the string comes to next. The far end has none.
    pub next: Option<BendId>,
    /// Metres to the next corner.
    pub straight: f64,
    /// Radians round the next corner.
    next_turn: f64,
    /// Radians for which its own corner is clear, once the search has gone on from here.
    free_turn: Option<f64>,
    /// Another bend on the same side of the same corner.
    sibling: Option<BendId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct BendId(u32);

impl Bend {
    /// The pose in which the flight leaves this corner.
    pub fn exit(&self) -> Pose {
        Pose { position: self.corner.rim(self.heading), yaw: bearing(-self.heading) }
    }

    fn landing_point(&self) -> Point {
        self.corner.rim(self.heading) - self.heading * self.straight
    }

    /// Whether a straight flight from `point` to the next corner would miss this one.
    fn is_cut_off_from(&self, point: Point) -> bool {
        self.corner.side * self.heading.perp(&(point - self.corner.rim(self.heading))) < -GRAZE
    }

    pub fn vertex(&self) -> Option<Vertex> {
        self.corner.vertex
    }
}

/// The strings to one point that the search tried.
pub(super) struct Strings {
    bends: Vec<Bend>,
    /// The newest bend at each vertex, for a flight that turns left there or not.
    newest: FxHashMap<(Vertex, bool), BendId>,
    /// Where the shortest string begins, if the search got that far.
    pub first: Option<BendId>,
    /// No path that keeps the margin is shorter, m. Infinite if there is none.
    pub bound: f64,
    pub work: usize,
    margin: f64,
    pace: Pace,
}

impl Strings {
    /// Searches for the shortest string between two points, which must keep the margin themselves.
    pub fn pull(airspace: &Airspace, margin: f64, pace: Pace, [from, to]: [Point; 2], allowance: Allowance) -> Self {
        let margin = (margin - EASING).max(LEAST_MARGIN);
        let far_end = Bend {
            corner: Corner::end(to),
            heading: (from - to).try_normalize(0.0).unwrap_or(Point::x()),
            to_go: 0.0,
            next: None,
            straight: 0.0,
            next_turn: 0.0,
            free_turn: None,
            sibling: None,
        };
        let mut strings =
            Self { bends: vec![far_end], newest: FxHashMap::default(), first: None, bound: 0.0, work: 0, margin, pace };
        let mut sweep = Sweep::new(airspace, margin, from, allowance);
        let mut queue = Queue::default();
        queue.push(pace.of_line(from - to), BendId(0));

        while let Some((least_length, id)) = queue.pop() {
            strings.bound = least_length;
            let bend = strings[id];
            if bend.vertex().is_none() && bend.corner.centre == from {
                strings.first = Some(id);
                return strings;
            }
            if least_length > allowance.length {
                return strings;
            }
            let Some(arc) = strings.settle(id, airspace) else { continue };
            sweep.run(&bend.corner, bend.heading, arc);
            strings.work = sweep.work;
            if sweep.is_spent() {
                return strings;
            }
            for departure in &sweep.departures {
                let added = strings.add(id, departure);
                let Bend { corner, heading, to_go, .. } = strings[added];
                queue.push(to_go + pace.of_line(corner.rim(heading) - from), added);
            }
        }
        Self { bound: f64::INFINITY, ..strings }
    }

    /// The length to the far end from a point that heads straight for the corner after this bend.
    pub fn length_from(&self, id: BendId, point: Point) -> f64 {
        let bend = &self[id];
        self.pace.of_line(bend.landing_point() - point) + bend.to_go - bend.straight * self.pace.along(bend.heading)
    }

    /// The shortest known way on from a pose that is turning to `side` round a vertex: its length, and its first bend.
    pub fn way_on(&self, vertex: Vertex, side: f64, pose: Pose) -> Option<(f64, BendId)> {
        let heading = direction(pose.yaw);
        let ways = self.bends_at(vertex, side).map(|id| {
            let bend = &self[id];
            let still_to_turn = signed_turn(heading, -bend.heading, side);
            match still_to_turn > 0.0 {
                true => (self.pace.of_turn(heading, side, still_to_turn) * bend.corner.radius + bend.to_go, id),
                false => (self.length_from(id, pose.position), id),
            }
        });
        ways.min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The first bend after `id` whose corner is in the way of a flight from `point`, or else the far end.
    pub fn next_in_the_way(&self, id: BendId, point: Point) -> Option<BendId> {
        self.along(self[id].next).find(|&later| self[later].vertex().is_none() || !self[later].is_cut_off_from(point))
    }

    /// A bend and those after it, to the far end.
    pub fn along(&self, first: Option<BendId>) -> impl Iterator<Item = BendId> + '_ {
        std::iter::successors(first, |&id| self[id].next)
    }

    /// From this bend's exit to the next one's: straight, and then round the rim of that corner.
    pub fn ride(&self, id: BendId) -> Dubins {
        let straight = Arc { length: self[id].straight, curvature: 0.0 };
        let rim = self[id].next.map(|next| &self[next]).filter(|next| next.vertex().is_some()).map(|next| Arc {
            length: self[id].next_turn * next.corner.radius,
            curvature: -next.corner.side / next.corner.radius,
        });
        Dubins([Arc::default(), straight, rim.unwrap_or_default()])
    }

    /// From any pose to a bend's exit: a turn of `radius`, a straight, and the rim of the bend's corner.
    /// `None` if that would not touch the rim before the exit, or the rim is not clear. The rest may be blocked.
    pub fn join(&self, id: BendId, from: Pose, radius: f64, airspace: &Airspace) -> Option<Dubins> {
        let Bend { corner, heading, .. } = self[id];
        self.onto_rim(from, radius, Corner { side: -corner.side, ..corner }, -heading, airspace)
    }

    /// The same from a bend's exit to any pose: further round the rim, a straight, and a turn.
    pub fn leave(&self, id: BendId, to: Pose, radius: f64, airspace: &Airspace) -> Option<Dubins> {
        let backward = Pose { yaw: to.yaw + PI, ..to };
        let Dubins([turn, straight, rim]) =
            self.onto_rim(backward, radius, self[id].corner, self[id].heading, airspace)?;
        Some(Dubins([rim, straight, turn].map(|arc| Arc { curvature: -arc.curvature, ..arc })))
    }

    fn onto_rim(&self, from: Pose, radius: f64, corner: Corner, until: Point, airspace: &Airspace) -> Option<Dubins> {
        let ways = SIDES.into_iter().filter_map(|side| {
            let line =
                Corner { vertex: None, centre: from.turn_centre(side * radius), radius, side }.tangent(corner)?;
            // Rounding must not add a whole turn to a pose that already heads along the tangent.
            let turn = Some(turn_between(direction(from.yaw), line.heading, side)).filter(|turn| *turn < TAU - GRAZE);
            Some((Arc { length: turn.unwrap_or(0.0) * radius, curvature: side / radius }, line))
        });
        let (turn, line) = ways.min_by(|a, b| (a.0.length + a.1.length).total_cmp(&(b.0.length + b.1.length)))?;
        let round = signed_turn(line.heading, until, corner.side);
        let rim = Arc { length: round * corner.radius, curvature: corner.side / corner.radius };
        let is_clear = round >= 0.0 && round <= corner.free_turn(line.heading, airspace, self.margin).0;
        is_clear.then_some(Dubins([turn, Arc { length: line.length, curvature: 0.0 }, rim]))
    }

    /// The shortest string as arcs, each with the pose at which it begins.
    pub fn pieces(&self) -> Option<Vec<(Pose, Arc)>> {
        let pieces = self.along(Some(self.first?)).flat_map(|id| {
            let (exit, Dubins([_, straight, rim])) = (self[id].exit(), self.ride(id));
            [(exit, straight), (exit.advance(straight.length, 0.0), rim)]
        });
        Some(pieces.collect())
    }

    fn bends_at(&self, vertex: Vertex, side_of_flight: f64) -> impl Iterator<Item = BendId> + '_ {
        std::iter::successors(self.newest.get(&(vertex, side_of_flight > 0.0)).copied(), |&id| self[id].sibling)
    }

    fn add(&mut self, from: BendId, Departure { turn, tangent }: &Departure) -> BendId {
        let (id, next_turn) = (BendId(self.bends.len() as u32), turn.max(0.0));
        let sibling = tangent.to.vertex.and_then(|vertex| self.newest.insert((vertex, tangent.to.side < 0.0), id));
        self.bends.push(Bend {
            corner: tangent.to,
            heading: tangent.heading,
            to_go: self.to_go_after(&self[from], next_turn) + tangent.length * self.pace.along(tangent.heading),
            next: Some(from),
            straight: tangent.length,
            next_turn,
            free_turn: None,
            sibling,
        });
        id
    }

    /// To the far end, from so many radians further round a bend's corner.
    fn to_go_after(&self, bend: &Bend, turn: f64) -> f64 {
        bend.to_go + self.pace.of_turn(bend.heading, bend.corner.side, turn) * bend.corner.radius
    }

    /// The part of a bend's corner that no shorter string has swept already, and the edge that ends it, if one does.
    fn settle(&mut self, id: BendId, airspace: &Airspace) -> Option<(f64, Option<Edge>)> {
        let Bend { corner, heading, to_go, .. } = self[id];
        let swept_before = || {
            let siblings = corner.vertex.into_iter().flat_map(|vertex| self.bends_at(vertex, -corner.side));
            siblings.filter_map(|other| Some((&self[other], self[other].free_turn?)))
        };
        for (other, other_free) in swept_before() {
            let ahead = turn_between(other.heading, heading, corner.side);
            if ahead <= other_free && self.to_go_after(other, ahead) <= to_go + GRAZE {
                return None;
            }
        }
        let (free, wall) = corner.free_turn(heading, airspace, self.margin);
        let mut arc = (free, wall);
        for (other, _) in swept_before() {
            let behind = turn_between(heading, other.heading, corner.side);
            if behind >= arc.0 {
                continue;
            }
            let between = self.pace.of_turn(heading, corner.side, behind) * corner.radius;
            if other.to_go + between < to_go {
                return None;
            } else if other.to_go <= to_go + between {
                arc = (behind, None);
            }
        }
        self.bends[id.0 as usize].free_turn = Some(free);
        Some(arc)
    }
}

impl std::ops::Index<BendId> for Strings {
    type Output = Bend;

    fn index(&self, id: BendId) -> &Bend {
        &self.bends[id.0 as usize]
    }
}
