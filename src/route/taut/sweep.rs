//! The corners to which a shortest path can go next from one corner.
//!
//! The rays that leave a corner never cross, and each is the shortest way to every point on it. So a shortest path
//! crosses none of them. Two rays bound a wedge. If outlines close it off and the target is not inside, no shortest
//! path enters it, whatever it holds. Otherwise a ray that grazes the end of one of those outlines divides it.

use std::f64::consts::TAU;
use std::time::Instant;

use super::corner::{Corner, Tangent, Vertex, signed_turn, turn_between};
use super::{Allowance, GRAZE};
use crate::airspace::{Airspace, Edge, Ray};
use crate::geometry::{Point, left_of};

/// Radians. Rays closer than this are the same ray, rounded differently.
const SAME_RAY: f64 = 1e-11;
/// Metres. A vertex that stands out from a tangent by no more than this is in line with it.
const IN_LINE: f64 = GRAZE / 4.0;

/// A way on from a corner: round it by `turn` radians, and then along a tangent.
pub(super) struct Departure {
    pub turn: f64,
    pub tangent: Tangent,
}

/// A ray, and what it hit.
#[derive(Clone, Copy)]
struct Sight {
    /// Radians round the corner from where the sweep begins.
    turn: f64,
    heading: Point,
    /// Metres.
    clear_for: f64,
    blocker: Option<Edge>,
}

/// Which way to look along an outline from a ray that hit it.
#[derive(Clone, Copy)]
enum Scan {
    /// Toward the rays that turn further round the corner.
    Onward,
    Back,
}

pub(super) struct Sweep<'a> {
    airspace: &'a Airspace,
    margin: f64,
    target: Corner,
    allowance: Allowance,
    /// Those still to be divided or closed.
    wedges: Vec<[Sight; 2]>,
    /// What the last sweep found.
    pub departures: Vec<Departure>,
    /// Rays cast and vertices visited, in all sweeps.
    pub work: usize,
}

impl<'a> Sweep<'a> {
    pub fn new(airspace: &'a Airspace, margin: f64, target: Point, allowance: Allowance) -> Self {
        let target = Corner::end(target);
        Self { airspace, margin, target, allowance, wedges: Vec::new(), departures: Vec::new(), work: 0 }
    }

    /// Finds the departures from `corner` between `heading` and `limit` radians further round, where `wall` stands.
    pub fn run(&mut self, corner: &Corner, heading: Point, (limit, wall): (f64, Option<Edge>)) {
        self.departures.clear();
        let direct = corner.tangent(self.target).map(|line| (turn_between(heading, line.heading, corner.side), line));
        let mut blocked = None;
        if let Some((turn, tangent)) = direct.filter(|(turn, _)| *turn <= limit) {
            let sight = self.look(corner, turn, tangent.heading);
            if sight.clear_for >= tangent.length {
                return self.departures.push(Departure { turn, tangent });
            }
            blocked = Some(sight);
        }
        let first = self.look(corner, 0.0, heading);
        // The target may lie dead ahead, and seem by rounding to be a whole turn away.
        if let Some((turn, tangent)) = direct.filter(|(turn, line)| grazes(TAU - turn, line, &first)) {
            return self.departures.push(Departure { turn: turn - TAU, tangent });
        }
        let (sin, cos) = (corner.side * limit).sin_cos();
        let last_heading = heading * cos + left_of(heading) * sin;
        let last = match wall {
            Some(_) => Sight { turn: limit, heading: last_heading, clear_for: 0.0, blocker: wall },
            None => self.look(corner, limit, last_heading),
        };
        match blocked {
            Some(middle) => self.wedges.extend([[first, middle], [middle, last]]),
            None => self.wedges.push([first, last]),
        }
        while let Some(wedge) = self.wedges.pop().filter(|_| !self.is_spent()) {
            self.divide(corner, wedge);
        }
    }

    /// Whether the allowance has run out, so that the last sweep may have missed departures.
    pub fn is_spent(&self) -> bool {
        self.work > self.allowance.work || Instant::now() > self.allowance.deadline
    }

    /// Casts a ray past the end of the outline on one side of a wedge. If neither ends inside, the wedge is closed.
    fn divide(&mut self, corner: &Corner, [first, last]: [Sight; 2]) {
        let width = last.turn - first.turn;
        for (scan, from, far) in [(Scan::Onward, first, last), (Scan::Back, last, first)] {
            let Some((swept, tangent)) = self.silhouette(corner, &from, scan, width) else { continue };
            if swept >= width - SAME_RAY {
                if grazes(swept - width, &tangent, &far) {
                    self.departures.push(Departure { turn: far.turn, tangent });
                }
                continue;
            }
            let turn = from.turn + scan.sign() * swept;
            let middle = self.look(corner, turn, tangent.heading);
            if middle.clear_for < tangent.length {
                return self.wedges.extend([[first, middle], [middle, last]]);
            }
            self.departures.push(Departure { turn, tangent });
            // The outline itself closes the part of the wedge that it spans.
            return self.wedges.push(match scan {
                Scan::Onward => [middle, last],
                Scan::Back => [first, middle],
            });
        }
    }

    fn look(&mut self, corner: &Corner, turn: f64, heading: Point) -> Sight {
        self.work += 1;
        let ray = Ray { origin: corner.rim(heading), direction: heading };
        match self.airspace.edges.first_hit(ray, f64::INFINITY, self.margin - GRAZE) {
            Some((clear_for, edge)) => Sight { turn, heading, clear_for, blocker: Some(*edge) },
            None => Sight { turn, heading, clear_for: f64::INFINITY, blocker: None },
        }
    }

    /// Follows the outline that a ray hit until it turns out of sight, or has swept `width` radians.
    /// Returns the angle swept and the tangent there, or `None` if the outline runs into the corner itself.
    fn silhouette(&mut self, corner: &Corner, from: &Sight, scan: Scan, width: f64) -> Option<(f64, Tangent)> {
        let edge = from.blocker?;
        let zone = self.airspace.zone_of(&edge);
        let points = zone.chains().nth(edge.chain as usize)?;
        // The outline stays on the side from which the scan comes.
        let toward = corner.side * scan.sign();
        let tangent_at = |index: usize| {
            let vertex = Some(Vertex { zone: edge.zone, chain: edge.chain, index: index as u32 });
            corner.tangent(Corner { vertex, centre: points[index], radius: edge.radius + self.margin, side: -toward })
        };
        let sticks_out = |point: Point, line: &Tangent| toward * line.heading.perp(&(point - line.to.centre));

        let (head, tail) = (edge.vertex as usize, (edge.vertex as usize + 1) % points.len());
        let outermost = [(head, tail, -1), (tail, head, 1)].into_iter().filter_map(|(end, other, step)| {
            let tangent = tangent_at(end).filter(|tangent| sticks_out(points[other], tangent) <= IN_LINE)?;
            Some((turn_between(from.heading, tangent.heading, toward), tangent, end, step))
        });
        let (mut swept, mut tangent, mut index, step) = outermost.min_by(|a, b| a.0.total_cmp(&b.0))?;
        while swept < width - SAME_RAY
            && let Some(next) = neighbour(index, step, points.len(), zone.is_closed())
            && sticks_out(points[next], &tangent) > IN_LINE
            && let Some(further) = tangent_at(next)
        {
            self.work += 1;
            swept += signed_turn(tangent.heading, further.heading, toward).abs();
            tangent = further;
            index = next;
        }
        (swept > SAME_RAY).then_some((swept, tangent))
    }
}

impl Scan {
    fn sign(self) -> f64 {
        match self {
            Self::Onward => 1.0,
            Self::Back => -1.0,
        }
    }
}

/// Whether a tangent that is `apart` radians from a ray is as good as that ray, and is reached by it.
fn grazes(apart: f64, tangent: &Tangent, ray: &Sight) -> bool {
    apart * tangent.length <= 2.0 * GRAZE && tangent.length <= ray.clear_for
}

/// The vertex one `step` along a chain of `count`, unless the chain ends there.
fn neighbour(index: usize, step: isize, count: usize, is_closed: bool) -> Option<usize> {
    let next = (index + count).wrapping_add_signed(step);
    (is_closed || (count..2 * count).contains(&next)).then_some(next % count)
}
