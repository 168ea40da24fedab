//! The poses at which a path can graze an outline.

use std::f64::consts::{PI, TAU};

use super::Berth;
use crate::airspace::{Keep, Zone};
use crate::geometry::{Point, bearing, direction, segment};

/// The most between neighbouring gates' headings, rad.
const SPREAD: f64 = 0.35;
/// The least, which bounds the gates of a huge circle.
const LEAST_SPREAD: f64 = TAU / 2048.0;
/// In cushions: how far the line from one gate to the next may cut in.
const CHORD_CUT: f64 = 0.6;
/// In cushions: a vertex that stands out from its neighbours by less than this gets no gate.
const FLAT: f64 = 0.3;

/// A place beside a convex corner, which can be passed in either direction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gate {
    pub position: Point,
    /// The vertex that it stands beside.
    pub corner: Point,
    /// Away from the outline.
    pub normal: Point,
    /// Its corner's index in the chain.
    pub vertex: u32,
    /// How much a path can have turned round the corner on arriving with it to the left, and to the right.
    pub turned: [f64; 2],
    /// To the next gate's heading, rad.
    pub spread: f64,
}

/// The gates of one chain of a zone, in the order of their corners.
pub(super) fn gates(zone: &Zone, chain: usize, margin: f64, berth: &Berth) -> Vec<Gate> {
    let points = zone.chains().nth(chain).unwrap_or_default();
    let reach = zone.thickness() + margin + berth.cushion;
    // A chord over the angle θ cuts in by reach·θ²/8.
    let spread = (8.0 * CHORD_CUT * berth.cushion / reach).sqrt().clamp(LEAST_SPREAD, SPREAD);
    let mut gates = Vec::new();
    let mut fan = |vertex: usize, first_normal: f64, angle: f64| {
        let count = (angle / spread).ceil();
        let steps = if count > 1.0 { 0..=count as usize } else { 0..=0 };
        gates.extend(steps.map(|step| {
            let swept = if count > 1.0 { angle * step as f64 / count } else { angle / 2.0 };
            let normal = direction(first_normal + swept);
            let turned = match (reach > berth.radius(), angle > PI) {
                (true, _) => [0.0; 2],
                (false, true) => [PI; 2],
                (false, false) => [swept, angle - swept],
            };
            let corner = points[vertex];
            Gate { position: corner + normal * reach, corner, normal, vertex: vertex as u32, turned, spread }
        }));
    };

    let mut ring = segment::simplify(points, FLAT * berth.cushion);
    ring.dedup_by_key(|index| points[*index]);
    if ring.len() == 1 {
        fan(0, 0.0, TAU - spread);
    } else if !zone.is_closed() || ring.len() == 2 {
        // There and back again.
        ring = ring.iter().chain(ring[1..ring.len() - 1].iter().rev()).copied().collect();
        corners(points, &ring).for_each(|(vertex, normal, angle)| match angle.abs() > PI - 1e-9 {
            true => fan(vertex, normal, PI),
            false if angle > 0.0 => fan(vertex, normal, angle),
            false => {}
        });
    } else {
        // A ring that turns once round has a known free side. One that crosses itself may be free on either.
        let turns = (corners(points, &ring).map(|corner| corner.2).sum::<f64>() / TAU).round();
        let free_outside = (zone.keep() == Keep::Out) == (chain == 0);
        let free_side = if free_outside { turns } else { -turns };
        for (vertex, normal, angle) in corners(points, &ring) {
            if angle > 0.0 && free_side != -1.0 {
                fan(vertex, normal, angle);
            } else if angle < 0.0 && free_side != 1.0 {
                fan(vertex, normal + angle + PI, -angle);
            }
        }
    }
    gates.sort_by_key(|gate| gate.vertex);
    gates
}

/// For each vertex of a ring: its index, the bearing to the right of the arriving edge, and the turn there.
fn corners<'a>(points: &'a [Point], ring: &'a [usize]) -> impl Iterator<Item = (usize, f64, f64)> + 'a {
    (0..ring.len()).map(|index| {
        let [before, here, after] = [ring.len() - 1, 0, 1].map(|step| points[ring[(index + step) % ring.len()]]);
        let (arriving, leaving) = (here - before, after - here);
        (ring[index], bearing(arriving) - PI / 2.0, arriving.perp(&leaving).atan2(arriving.dot(&leaving)))
    })
}
