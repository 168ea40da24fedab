//! The poses that the search can shoot at, made on demand.

use std::f64::consts::{FRAC_PI_4, TAU};
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Tactic;
use super::gate::{Gate, gates};
use super::probe::Probe;
use crate::airspace::{Airspace, Edge};
use crate::geometry::dubins::{Arc, Dubins, SIDES};
use crate::geometry::{Point, Pose, Rectangle, bearing, direction, left_of};
use crate::problem::Stop;

/// An outline with more gates than this offers only those near the hit, which keeps the search linear in its size.
const SMALL_OUTLINE: usize = 64;
/// How many stations a large outline offers in each direction.
const NEARBY: usize = 14;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    /// At a gate, not yet checked for a neighbour that narrows it.
    Unsettled {
        outward: Point,
    },
    OnTheWay,
    /// At a stop.
    Arrival,
}

#[derive(Clone, Copy)]
pub(super) struct Station {
    pub pose: Pose,
    pub role: Use,
    /// The leg for which the rest of the way was last estimated, and that estimate.
    pub estimate: Option<(usize, f64)>,
}

struct Outline {
    gates: Vec<Gate>,
    /// Each gate has two stations, for passing it on the left and on the right. This is the id of the first.
    first_station: u32,
}

/// A gate, as the indices of its outline and of itself.
#[derive(Clone, Copy)]
pub(super) struct GateId(usize, usize);

pub(super) struct Stations<'a> {
    airspace: &'a Airspace,
    margin: f64,
    tactic: Tactic,
    all: Vec<Station>,
    outlines: Vec<Outline>,
    outline_of_chain: FxHashMap<(u32, u32), usize>,
    approaches_of_leg: FxHashMap<usize, Range<u32>>,
}

impl<'a> Stations<'a> {
    pub fn new(airspace: &'a Airspace, margin: f64, tactic: Tactic) -> Self {
        let (outline_of_chain, approaches_of_leg) = Default::default();
        Self { airspace, margin, tactic, all: Vec::new(), outlines: Vec::new(), outline_of_chain, approaches_of_leg }
    }

    pub fn get(&self, id: u32) -> &Station {
        &self.all[id as usize]
    }

    pub fn remember(&mut self, id: u32, leg: usize, estimate: f64) {
        self.all[id as usize].estimate = Some((leg, estimate));
    }

    /// Moves a station to the middle of its opening, if that is too narrow for the full cushion.
    pub fn settle(&mut self, id: u32) {
        let station = &mut self.all[id as usize];
        let Use::Unsettled { outward } = station.role else { return };
        station.role = Use::OnTheWay;
        let (position, offset) = (station.pose.position, self.margin + self.tactic.cushion);
        if let Some((room, edge)) = self.airspace.edges.nearest(&Rectangle::around(position, position, 0.0), offset)
            && (edge.nearest_point(position) - position).dot(&outward) > 0.0
            && offset - room < 2.0 * self.tactic.cushion
        {
            station.pose.position -= outward * (offset - room) / 2.0;
        }
    }

    /// The gate nearest to `edge` along its outline, and a number shared by the edges that offer the same stations.
    pub fn beside(&mut self, edge: &Edge) -> (u32, GateId) {
        let index = *self.outline_of_chain.entry((edge.zone, edge.chain)).or_insert_with(|| {
            let Tactic { cushion, radius, .. } = self.tactic;
            let gates = gates(self.airspace.zone_of(edge), edge.chain as usize, self.margin + cushion, cushion, radius);
            let first_station = self.all.len() as u32;
            for gate in &gates {
                let role = Use::Unsettled { outward: gate.normal };
                let pose = |side: f64| Pose { position: gate.position, yaw: bearing(left_of(gate.normal) * side) };
                self.all.extend(SIDES.map(|side| Station { pose: pose(side), role, estimate: None }));
            }
            self.outlines.push(Outline { gates, first_station });
            self.outlines.len() - 1
        });
        let Outline { gates, first_station } = &self.outlines[index];
        let gate = if gates.len() <= SMALL_OUTLINE {
            0
        } else {
            gates.partition_point(|gate| gate.vertex < edge.vertex) % gates.len() / 8 * 8
        };
        (if gates.is_empty() { u32::MAX } else { first_station + gate as u32 }, GateId(index, gate))
    }

    /// The stations around a gate that a path from `pose` could graze.
    pub fn in_view(&self, GateId(outline, middle): GateId, pose: Pose) -> Vec<u32> {
        let Outline { gates, first_station } = &self.outlines[outline];
        let (heading, count) = (direction(pose.yaw), gates.len());
        let grazed = |index: usize| {
            let gate = &gates[index];
            let offset = gate.position - pose.position;
            let distance = offset.norm().max(1e-9);
            // Turning toward the gate shifts the line of approach sideways.
            let sway = self.tactic.radius * (1.0 - heading.dot(&offset) / distance) / distance;
            // The angle from the line of approach to the heading that has the outline on its left.
            let (inward, along) = (offset.dot(&gate.normal), offset.dot(&left_of(gate.normal)));
            let angle = inward.atan2(along);
            let angles = [angle, inward.signum() * std::f64::consts::PI - angle];
            let slack = 0.6 * gate.spread + sway;
            let is_grazed = move |&side: &usize| {
                (-slack..=(gate.turned[side] + slack + 0.4 * gate.spread).min(1.9 + sway)).contains(&angles[side])
            };
            (0..2).filter(is_grazed).map(move |side| first_station + (2 * index + side) as u32)
        };
        if count <= SMALL_OUTLINE {
            return (0..count).flat_map(grazed).collect();
        }
        let onward = (0..count).map(|step| (middle + step) % count).flat_map(grazed).take(NEARBY);
        let backward = (1..count).map(|step| (middle + count - step) % count).flat_map(grazed).take(NEARBY);
        onward.chain(backward).collect()
    }

    /// For a stop with a free heading, the stop itself at many. Otherwise poses from which it can be reached.
    pub fn approaches(&mut self, leg: usize, stop: &Stop, probe: &Probe) -> Range<u32> {
        let (all, radius) = (&mut self.all, self.tactic.radius);
        let make = || {
            let first = all.len() as u32;
            let mut add = |pose: Pose, role: Use| all.push(Station { pose, role, estimate: None });
            let Some(yaw) = stop.yaw else {
                (0..16).for_each(|step| {
                    add(Pose { position: stop.position, yaw: TAU * f64::from(step) / 16.0 }, Use::Arrival)
                });
                return first..all.len() as u32;
            };
            let back = |end: Pose, side: f64, radii: f64| {
                let arc = Arc { length: radii * radius, curvature: side / radius };
                let start = end.advance(-arc.length, arc.curvature);
                probe.hit(start, &Dubins::single(arc)).is_none().then_some(start)
            };
            let goal = Pose { position: stop.position, yaw };
            for (side, radii) in
                [(0.0, 1.0), (0.0, 2.5), (0.0, 6.0), (1.0, FRAC_PI_4), (-1.0, FRAC_PI_4), (1.0, 1.8), (-1.0, 1.8)]
            {
                let Some(near) = back(goal, side, radii) else { continue };
                add(near, Use::OnTheWay);
                let farther = [0.0, 1.0, -1.0].into_iter().filter(|&next| next != side);
                farther.filter_map(|next| back(near, next, 1.5)).for_each(|pose| add(pose, Use::OnTheWay));
            }
            first..all.len() as u32
        };
        self.approaches_of_leg.entry(leg).or_insert_with(make).clone()
    }
}
