//! The poses that the search can shoot at, made on demand.

use std::f64::consts::{FRAC_PI_4, PI, TAU};
use std::ops::{Index, IndexMut, Range};

use rustc_hash::FxHashMap;

use super::Berth;
use super::estimate::Estimate;
use super::gate::{Gate, gates};
use crate::airspace::Airspace;
use crate::geometry::dubins::SIDES;
use crate::geometry::trochoid::Turns;
use crate::geometry::{Point, Pose, Rectangle, bearing, direction, left_of};
use crate::problem::Stop;
use crate::route::probe::Probe;
use crate::route::taut::Vertex;

/// An outline with more gates than this offers only those near the hit, which keeps the search linear in its size.
const SMALL_OUTLINE: usize = 64;
/// How many stations a large outline offers in each direction.
const NEARBY: usize = 14;
/// How many of a large outline's gates offer the same stations.
const GROUP: usize = 8;
/// In spreads: how far a line of approach may be from a gate's heading. Over a half, so that some gate always suits.
const HEADING_SLACK: f64 = 0.6;
/// The most that a path turns round one corner to reach a gate, rad. To turn more it takes two gates.
const MAX_TURN_TO_GATE: f64 = 1.9;
/// How many headings are tried at a stop that leaves its own free.
const ARRIVAL_HEADINGS: u32 = 16;
/// The last arcs that are tried into a stop with a heading: their side, and their length in turn radii.
const LAST_ARCS: [(f64, f64); 7] =
    [(0.0, 1.0), (0.0, 2.5), (0.0, 6.0), (1.0, FRAC_PI_4), (-1.0, FRAC_PI_4), (1.0, 1.8), (-1.0, 1.8)];
/// In turn radii, of the arcs that are tried before those.
const ARC_BEFORE_LAST: f64 = 1.5;

pub(super) type StationId = u32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// Beside a corner, turning to `side` round it.
    Gate { vertex: Vertex, side: f64 },
    /// With a clear way to the stop.
    Approach,
    /// At the stop.
    Arrival,
}

#[derive(Clone, Copy)]
pub(super) struct Station {
    pub pose: Pose,
    pub role: Role,
    /// The leg for which the rest of the way was last estimated, and that estimate.
    pub estimate: Option<(usize, Estimate)>,
    /// Its gate, until that has been checked for a neighbour that narrows it.
    unsettled: Option<(usize, usize)>,
}

struct Outline {
    gates: Vec<Gate>,
    /// Each gate has two stations, for turning left round it and right. This is the first gate's first.
    first_station: StationId,
}

/// Gates that are offered together.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub name: StationId,
    outline: usize,
    middle_gate: usize,
}

pub(super) struct Stations<'a> {
    airspace: &'a Airspace,
    margin: f64,
    berth: Berth,
    all: Vec<Station>,
    outlines: Vec<Outline>,
    outline_of_chain: FxHashMap<(u32, u32), usize>,
    approaches_of_leg: FxHashMap<usize, Range<StationId>>,
}

impl<'a> Stations<'a> {
    pub fn new(airspace: &'a Airspace, margin: f64, berth: Berth) -> Self {
        let (outline_of_chain, approaches_of_leg) = Default::default();
        Self { airspace, margin, berth, all: Vec::new(), outlines: Vec::new(), outline_of_chain, approaches_of_leg }
    }

    /// Moves a station to the middle of its opening, if that is too narrow for the full cushion.
    /// The gate nearest to the narrowest place goes to that place, and faces straight through it.
    pub fn settle(&mut self, id: StationId) {
        let station = &mut self.all[id as usize];
        let (Some((outline, gate)), Role::Gate { side, .. }) = (station.unsettled.take(), station.role) else { return };
        let (gate, cushion) = (&self.outlines[outline].gates[gate], self.berth.cushion);
        let (here, wanted) = (Rectangle::around(gate.position, gate.position, 0.0), self.margin + cushion);
        // The gate's own outline is at just the distance wanted.
        let Some((room, edge)) = self.airspace.edges.nearest(&here, wanted - 1e-3 * cushion) else { return };
        if (edge.nearest_point(gate.position) - gate.position).dot(&gate.normal) <= 0.0 {
            return;
        }
        let own_radius = (gate.position - gate.corner).norm() - wanted;
        let across = edge.nearest_point(gate.corner) - gate.corner;
        let half_gap = (across.norm() - own_radius - edge.radius) / 2.0;
        if half_gap > self.margin && across.angle(&gate.normal) <= HEADING_SLACK * gate.spread {
            let normal = across.normalize();
            station.pose = facing(gate.corner + normal * (own_radius + half_gap), normal, side);
        } else if wanted - room < 2.0 * cushion {
            station.pose.position -= gate.normal * (wanted - room) / 2.0;
        }
    }

    /// The gates around a vertex, if its outline has any.
    pub fn beside(&mut self, vertex: Vertex) -> Option<Group> {
        let outline = match self.outline_of_chain.get(&(vertex.zone, vertex.chain)) {
            Some(&known) => known,
            None => self.add_outline(vertex),
        };
        let Outline { gates, first_station } = &self.outlines[outline];
        let middle_gate = match gates.len() {
            0 => return None,
            1..=SMALL_OUTLINE => 0,
            count => gates.partition_point(|gate| gate.vertex < vertex.index) % count / GROUP * GROUP,
        };
        Some(Group { name: first_station + middle_gate as u32, outline, middle_gate })
    }

    fn add_outline(&mut self, on: Vertex) -> usize {
        let (zone, outline) = (&self.airspace.zones()[on.zone as usize], self.outlines.len());
        let gates = gates(zone, on.chain as usize, self.margin, &self.berth);
        let first_station = self.all.len() as StationId;
        for (index, gate) in gates.iter().enumerate() {
            self.all.extend(SIDES.map(|side| Station {
                pose: facing(gate.position, gate.normal, side),
                role: Role::Gate { vertex: Vertex { index: gate.vertex, ..on }, side },
                estimate: None,
                unsettled: Some((outline, index)),
            }));
        }
        self.outlines.push(Outline { gates, first_station });
        self.outline_of_chain.insert((on.zone, on.chain), outline);
        outline
    }

    /// The stations of a group that a path from `pose` could graze.
    pub fn in_view(&self, group: Group, pose: Pose) -> Vec<StationId> {
        let Outline { gates, first_station } = &self.outlines[group.outline];
        let (heading, count) = (direction(pose.yaw), gates.len());
        let grazed = |index: usize| {
            let is_grazed = self.grazed_sides(&gates[index], pose.position, heading);
            (0..2).filter(move |&side| is_grazed[side]).map(move |side| first_station + (2 * index + side) as u32)
        };
        if count <= SMALL_OUTLINE {
            return (0..count).flat_map(grazed).collect();
        }
        let onward = (0..count).map(|step| (group.middle_gate + step) % count).flat_map(grazed);
        let backward = (1..count).map(|step| (group.middle_gate + count - step) % count).flat_map(grazed);
        onward.take(NEARBY).chain(backward.take(NEARBY)).collect()
    }

    /// Whether a path from here could graze a gate while turning left round it, and while turning right.
    fn grazed_sides(&self, gate: &Gate, position: Point, heading: Point) -> [bool; 2] {
        let offset = gate.position - position;
        let distance = offset.norm().max(1e-9);
        // Turning toward the gate shifts the line of approach sideways.
        let sway = self.berth.radius() * (1.0 - heading.dot(&offset) / distance) / distance;
        // The angle from the line of approach to the heading that has the outline on its left.
        let (inward, along) = (offset.dot(&gate.normal), offset.dot(&left_of(gate.normal)));
        let angle = inward.atan2(along);
        let angles = [angle, inward.signum() * PI - angle];
        [0, 1].map(|side| {
            let most = (gate.turned[side] + gate.spread).min(MAX_TURN_TO_GATE);
            (-HEADING_SLACK * gate.spread - sway..=most + sway).contains(&angles[side])
        })
    }

    /// For a stop with a free heading, the stop itself at many. Otherwise poses from which it can be reached.
    pub fn approaches(&mut self, leg: usize, stop: &Stop, probe: &Probe) -> Range<StationId> {
        if let Some(known) = self.approaches_of_leg.get(&leg) {
            return known.clone();
        }
        let (first, position) = (self.all.len() as StationId, stop.position);
        let (poses, role) = match stop.yaw {
            Some(yaw) => (ways_into(Pose { position, yaw }, self.berth.turns, probe), Role::Approach),
            None => {
                let yaws = (0..ARRIVAL_HEADINGS).map(|step| TAU * f64::from(step) / f64::from(ARRIVAL_HEADINGS));
                (yaws.map(|yaw| Pose { position, yaw }).collect(), Role::Arrival)
            }
        };
        self.all.extend(poses.into_iter().map(|pose| Station { pose, role, estimate: None, unsettled: None }));
        let made = first..self.all.len() as StationId;
        self.approaches_of_leg.insert(leg, made.clone());
        made
    }
}

impl Index<StationId> for Stations<'_> {
    type Output = Station;

    fn index(&self, id: StationId) -> &Station {
        &self.all[id as usize]
    }
}

impl IndexMut<StationId> for Stations<'_> {
    fn index_mut(&mut self, id: StationId) -> &mut Station {
        &mut self.all[id as usize]
    }
}

/// The pose that has an outline to `side`, where `normal` points away from it.
fn facing(position: Point, normal: Point, side: f64) -> Pose {
    Pose { position, yaw: bearing(left_of(normal) * side) }
}

/// Poses from which one or two clear arcs lead to `goal`.
fn ways_into(goal: Pose, turns: Turns, probe: &Probe) -> Vec<Pose> {
    let back = |end: Pose, side: f64, radii: f64| {
        let start = turns.single(side, -radii).end(end);
        probe.hit(start, &turns.single(side, radii).over_ground(start)).is_none().then_some(start)
    };
    let mut poses = Vec::new();
    for (side, radii) in LAST_ARCS {
        let Some(near) = back(goal, side, radii) else { continue };
        let other_sides = [0.0, 1.0, -1.0].into_iter().filter(|&other| other != side);
        poses.push(near);
        poses.extend(other_sides.filter_map(|other| back(near, other, ARC_BEFORE_LAST)));
    }
    poses
}
