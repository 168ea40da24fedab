//! The part of the proof that is about height.

use std::ops::ControlFlow;

use super::{CertifiedPlan, LIMIT_ROUNDING, POSITION_TOLERANCE, Patch, Violation, check_ends, patches_if_flyable};
use crate::airspace::{Airspace, Keep, Zone};
use crate::band::Band;
use crate::geometry::{MAX_COORDINATE, Node, Point, Rectangle};
use crate::problem::{Heights, Problem};
use crate::timing::Timetable;
use crate::trajectory::Trajectory;

/// Metres. A vertical margin of 0 still needs a gap.
const LEAST_GAP: f64 = 1e-6;
/// The nearest zone is looked for within this many metres of the margin, and then so many times farther each time.
const FIRST_REACH: f64 = 50.0;
const REACH_GROWTH: f64 = 8.0;

/// The heights of a certified plan.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Profile {
    /// At each node.
    pub z: Vec<f64>,
    pub vertical_margin: f64,
}

/// As [`certify`](super::certify), for a path with a height `z` at each node, linear in distance between them.
/// It proves that the path has the heights asked for, keeps its climb and sink limits, and keeps the margin from each
/// zone wherever it is within the vertical margin of that zone's heights.
pub fn certify_in_height(
    trajectory: Trajectory,
    z: Vec<f64>,
    problem: &Problem,
    heights: &Heights,
    airspace: &Airspace,
) -> Result<CertifiedPlan, Violation> {
    problem.validate()?;
    heights.validate(problem)?;
    let mut patches = patches_if_flyable(&trajectory, problem)?;
    check_ends(&trajectory, problem)?;
    check_profile(&trajectory, &z, problem, heights)?;
    patches.iter_mut().for_each(|patch| patch.heights = Band::between(z[patch.interval], z[patch.interval + 1]));
    let profile = Profile { z, vertical_margin: heights.vertical_margin };
    let margin = problem.settings.margin;
    let clearance = profile.least_clearance(&trajectory, &patches, airspace, margin)?;
    let timetable = Timetable::new(problem);
    CertifiedPlan { trajectory, patches, margin, clearance, profile: Some(profile), timetable }.proved_in_time(airspace)
}

/// The height `s` metres along, or at the nearer end.
pub(crate) fn height_at(nodes: &[Node], z: &[f64], s: f64) -> f64 {
    match nodes.partition_point(|node| node.s <= s) {
        0 => z[0],
        after if after == nodes.len() => z[after - 1],
        after => {
            let part = (s - nodes[after - 1].s) / (nodes[after].s - nodes[after - 1].s);
            z[after - 1] + (z[after] - z[after - 1]) * part
        }
    }
}

/// Every comparison is written so that NaN fails it.
fn check_profile(trajectory: &Trajectory, z: &[f64], problem: &Problem, heights: &Heights) -> Result<(), Violation> {
    let (nodes, range) = (trajectory.spline.nodes(), heights.range());
    if z.len() != nodes.len() {
        return Err(Violation::Malformed { node: z.len().min(nodes.len()) });
    }
    if let Some(node) = z.iter().position(|&z| !range.contains(z)) {
        return Err(Violation::OutOfRange { node });
    }
    let slopes = problem.slopes();
    for (interval, (ends, z)) in nodes.windows(2).zip(z.windows(2)).enumerate() {
        let slope = (z[1] - z[0]) / (ends[1].s - ends[0].s);
        if !slopes.contains(slope / (1.0 + LIMIT_ROUNDING)) {
            return Err(Violation::TooSteep { interval });
        }
    }
    let has = |s: f64, asked: Option<f64>| {
        asked.is_none_or(|asked| (height_at(nodes, z, s) - asked).abs() <= POSITION_TOLERANCE)
    };
    if !has(0.0, heights.start) {
        return Err(Violation::WrongStart);
    }
    let asked = heights.at_stops(problem);
    match trajectory.stops_along(asked.len()).zip(asked).position(|(s, asked)| !has(s, asked)) {
        Some(stop) => Err(Violation::MissesStop { stop }),
        None => Ok(()),
    }
}

/// An airspace as an aircraft meets it at one height or another.
#[derive(Clone, Copy)]
pub(crate) struct Sky<'a> {
    pub airspace: &'a Airspace,
    pub vertical_margin: f64,
}

impl<'a> Sky<'a> {
    /// The heights strictly between which a zone's outline must be kept from.
    pub fn blocked_by(&self, zone: &Zone) -> Band {
        Self::heights_blocked_by(zone, self.vertical_margin)
    }

    pub fn heights_blocked_by(zone: &Zone, vertical_margin: f64) -> Band {
        let heights = zone.heights();
        let is_layer = zone.keep() == Keep::Out && heights.low <= heights.high;
        if is_layer { heights.widened(vertical_margin.max(LEAST_GAP)) } else { Band::ALL }
    }

    pub fn applies(&self, zone: &Zone, band: Band) -> bool {
        !band.is_beside(self.blocked_by(zone))
    }

    /// Each fence, with the heights that it allows.
    pub fn fences(&self) -> impl Iterator<Item = (&'a Zone, Band)> {
        let fences = self.airspace.zones().iter().filter(|zone| zone.keep() == Keep::In);
        fences.map(|fence| (fence, fence.heights().widened(-self.vertical_margin)))
    }

    /// The nearest outline that applies in `band` and its distance, if that is at most `reach`.
    pub fn nearest(&self, shape: &Rectangle, band: Band, reach: f64) -> Option<(f64, &'a Zone)> {
        let mut best: Option<(f64, &Zone)> = None;
        self.airspace.edges.near::<()>(shape, reach, |edge| {
            let zone = self.airspace.zone_of(edge);
            if self.applies(zone, band) {
                let distance = edge.distance(shape);
                best = if distance <= best.map_or(reach, |(least, _)| least) { Some((distance, zone)) } else { best };
            }
            ControlFlow::Continue(())
        });
        best
    }

    /// A zone that applies in `band` and has `point` on its wrong side.
    pub fn enclosing(&self, point: Point, band: Band) -> Option<&'a Zone> {
        self.airspace.enclosing(point).find(|zone| self.applies(zone, band))
    }
}

impl Profile {
    /// A patch holds its first node. If it touches no outline that applies in its band, it lies wholly on that node's
    /// side of each. The node is tested wherever the band changes, as other zones may apply from there on.
    pub(super) fn least_clearance(
        &self,
        trajectory: &Trajectory,
        patches: &[Patch],
        airspace: &Airspace,
        margin: f64,
    ) -> Result<f64, Violation> {
        let (sky, nodes) = (Sky { airspace, vertical_margin: self.vertical_margin }, trajectory.spline.nodes());
        let whole = self.z.iter().map(|&z| Band::at(z)).fold(Band::at(self.z[0]), Band::hull);
        if let Some((fence, _)) = sky.fences().find(|(_, allowed)| !allowed.covers(whole)) {
            return Err(Violation::LeavesFence { zone: fence.name().into() });
        }
        // A path of one node has no patch.
        let start = nodes[0].pose.position;
        let alone = Patch { interval: 0, rectangle: Rectangle::around(start, start, 0.0), heights: whole };
        let patches = if patches.is_empty() { std::slice::from_ref(&alone) } else { patches };
        for run in patches.chunk_by(|a, b| a.heights == b.heights) {
            let Patch { interval, heights, .. } = run[0];
            match sky.enclosing(nodes[interval].pose.position, heights).map(|zone| zone.name().into()) {
                Some(zone) if interval == 0 => return Err(Violation::WrongSide { zone }),
                Some(zone) => return Err(Violation::TooClose { interval, zone, clearance: 0.0 }),
                None => {}
            }
        }
        let applies_anywhere = airspace.zones().iter().any(|zone| !zone.is_transient() && sky.applies(zone, whole));
        let (mut least, mut reach) = (f64::INFINITY, margin + FIRST_REACH);
        while applies_anywhere && least.is_infinite() && reach < 4.0 * REACH_GROWTH * MAX_COORDINATE {
            least = self.least_within(trajectory, patches, sky, margin, reach)?;
            reach *= REACH_GROWTH;
        }
        Ok(least)
    }

    /// The least clearance if it is at most `reach`, or else infinity.
    fn least_within(
        &self,
        trajectory: &Trajectory,
        patches: &[Patch],
        sky: Sky,
        margin: f64,
        reach: f64,
    ) -> Result<f64, Violation> {
        let is_enough = |clearance: f64| clearance >= margin && clearance > 0.0;
        let mut least = f64::INFINITY;
        for &Patch { interval, ref rectangle, heights } in patches {
            match sky.nearest(rectangle, heights, reach.min(least)) {
                Some((clearance, _)) if is_enough(clearance) => least = clearance,
                Some((clearance, zone)) => {
                    return Err(Violation::TooClose { interval, zone: zone.name().into(), clearance });
                }
                None => {}
            }
        }
        // The circle is flown level. Its disc holds the last node, which is on the right side of all that applies there.
        if let Some(loiter) = trajectory.loiter() {
            let (centre, level) =
                (Rectangle::around(loiter.centre, loiter.centre, 0.0), Band::at(self.z[self.z.len() - 1]));
            if let Some((distance, zone)) = sky.nearest(&centre, level, loiter.radius + reach.min(least)) {
                let clearance = distance - loiter.radius - 1e-6;
                if !is_enough(clearance) {
                    return Err(Violation::LoiterTooClose { zone: zone.name().into(), clearance });
                }
                least = least.min(clearance);
            }
        }
        Ok(least)
    }
}
