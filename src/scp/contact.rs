//! Where the path comes near a zone. Each such place becomes a half-plane in the subproblem.

use crate::airspace::{Airspace, Edge};
use crate::envelope::Interval;
use crate::geometry::{Clothoid, Point, Rectangle, Spline, direction, left_of, segment};

#[derive(Clone, Copy, Debug)]
pub(super) struct Contact {
    pub interval: usize,
    /// Of the way along the interval.
    pub fraction: f64,
    /// The direction in which the path gains clearance.
    pub normal: Point,
    /// Metres. Negative inside a circle or across an edge.
    pub clearance: f64,
    /// Whether the path crosses an edge here, which makes `normal` a guess.
    pub crosses: bool,
    pub edge: Edge,
    /// The metres of clearance gained for each second later that the aircraft is here. 0 for a standing zone.
    pub per_second: f64,
}

/// The most chords that stand for half of an interval.
const MAX_CHORDS: usize = 32;

/// For each half of each interval, the nearest edge on each side that is within `reach(curve)`.
/// Clearances are right to within `sag`.
pub(super) fn along_curves(
    spline: &Spline,
    airspace: &Airspace,
    sag: f64,
    reach: impl Fn(&Clothoid) -> f64,
) -> Vec<Contact> {
    let (mut contacts, mut edges) = (Vec::new(), Vec::new());
    for (interval, curve) in spline.intervals().enumerate() {
        let (end, reach) = (spline.nodes[interval + 1].pose, reach(&curve));
        let bounds = Interval { start: curve.start, end, length: curve.length, max_curvature: 1.0 }.loose_patch();
        airspace.edges.gather(&bounds, reach, &mut edges);
        if !edges.is_empty() {
            let halves = nearest_in_halves(&curve, &edges, sag, reach);
            contacts.extend(distinct(halves, &curve).map(|contact| Contact { interval, ..contact }));
        }
    }
    // A node says no more for the interval after it than for the one before.
    contacts.dedup_by(|b, a| {
        (a.interval + 1, a.fraction, b.fraction) == (b.interval, 1.0, 0.0) && a.edge.ends == b.edge.ends
    });
    contacts
}

/// For each side of a curve, the nearest contact in each half of it.
fn nearest_in_halves(curve: &Clothoid, edges: &[Edge], sag: f64, reach: f64) -> [[Option<Contact>; 2]; 2] {
    let count = 2 * curve.chords_within(sag).div_ceil(2).min(MAX_CHORDS);
    let mut nearest: [[Option<Contact>; 2]; 2] = Default::default();
    for (index, chord) in curve.chords(count).enumerate() {
        let half = 2 * index / count;
        let (middle, half_length) = ((chord[0] + chord[1]) / 2.0, curve.length / count as f64 / 2.0);
        for edge in edges {
            // Most edges are plainly too far, or farther than those found on both sides.
            let [left, right] = nearest.map(|side| side[half].map_or(reach, |known| known.clearance.max(0.0)));
            let within = left.max(right) + edge.radius + half_length;
            if (edge.nearest_point(middle) - middle).norm_squared() > within * within {
                continue;
            }
            let Some(contact) = chord_contact(chord, edge, reach) else { continue };
            let side = usize::from((chord[1] - chord[0]).perp(&contact.normal) > 0.0);
            if nearest[side][half].is_none_or(|known| contact.clearance < known.clearance) {
                nearest[side][half] =
                    Some(Contact { fraction: (index as f64 + contact.fraction) / count as f64, ..contact });
            }
        }
    }
    nearest
}

/// Those of an interval's contacts that each say something of their own, measured from the curve.
fn distinct(mut sides: [[Option<Contact>; 2]; 2], curve: &Clothoid) -> impl Iterator<Item = Contact> {
    let crossings = sides.iter().flatten().flatten().filter(|contact| contact.crosses);
    // Beyond a crossing the other contacts are seen from inside the zone, and push the wrong way.
    if let Some(&deepest) = crossings.min_by(|a, b| a.clearance.total_cmp(&b.clearance)) {
        sides = [[Some(deepest), None], [None, None]];
    }
    for halves in &mut sides {
        // The point that the halves share says nothing new about an edge that the other half has.
        if let [Some(a), Some(b)] = *halves
            && a.edge.ends == b.edge.ends
            && (a.fraction == 0.5 || b.fraction == 0.5)
        {
            *halves = [Some(if a.fraction == 0.5 { b } else { a }), None];
        }
    }
    sides
        .into_iter()
        .flatten()
        .flatten()
        .map(|contact| if contact.crosses { contact } else { on_curve(curve, contact) })
}

/// For each node but the first, the nearest edge on each side. This is all that a sampled planner sees.
pub(super) fn at_nodes(spline: &Spline, airspace: &Airspace, reach: impl Fn(&Clothoid) -> f64) -> Vec<Contact> {
    let (mut contacts, mut edges) = (Vec::new(), Vec::new());
    for (interval, curve) in spline.intervals().enumerate() {
        let pose = spline.nodes[interval + 1].pose;
        let (point, is_inside) = (pose.position, airspace.enclosing(pose.position).next().is_some());
        let reach = reach(&curve).max(-1.001 * airspace.room(point));
        airspace.edges.gather(&Rectangle::around(point, point, 0.0), reach, &mut edges);
        let mut nearby: Vec<Contact> = edges.iter().filter_map(|edge| chord_contact([point; 2], edge, reach)).collect();
        nearby.iter_mut().for_each(|contact| (contact.interval, contact.fraction) = (interval, 1.0));
        nearby.sort_by(|a, b| a.clearance.total_cmp(&b.clearance));
        if is_inside {
            contacts.extend(nearby.first().map(|&way_out| Contact {
                normal: -way_out.normal,
                clearance: -way_out.clearance.abs(),
                ..way_out
            }));
        } else {
            let on_side =
                |left: bool| nearby.iter().find(|contact| (direction(pose.yaw).perp(&contact.normal) > 0.0) == left);
            contacts.extend([true, false].into_iter().filter_map(on_side));
        }
    }
    contacts
}

fn chord_contact(chord: [Point; 2], edge: &Edge, reach: f64) -> Option<Contact> {
    let approach = segment::approach(chord, edge.ends);
    let clearance = approach.distance - edge.radius;
    if clearance >= reach {
        return None;
    }
    let contact = Contact {
        interval: 0,
        fraction: approach.fraction,
        normal: Point::x(),
        clearance,
        crosses: false,
        edge: *edge,
        per_second: 0.0,
    };
    if approach.distance > 1e-9 {
        let normal = (chord[0].lerp(&chord[1], approach.fraction) - approach.point) / approach.distance;
        return Some(Contact { normal, ..contact });
    }
    // They cross: step sideways past the nearer end of the edge.
    let left = left_of(chord[1] - chord[0]).try_normalize(0.0).unwrap_or(Point::x());
    let [a, b] = edge.ends.map(|end| left.dot(&(end - chord[0])));
    let depth = if a.abs() < b.abs() { a } else { b };
    Some(Contact {
        normal: left * depth.signum(),
        clearance: clearance - depth.abs(),
        crosses: edge.ends[0] != edge.ends[1],
        ..contact
    })
}

/// The same contact, measured from the curve and not from its chord.
fn on_curve(curve: &Clothoid, contact: Contact) -> Contact {
    let point = curve.until(contact.fraction).end().position;
    let away = point - contact.edge.nearest_point(point);
    match away.try_normalize(1e-9) {
        Some(normal) if normal.dot(&contact.normal) > 0.0 => {
            Contact { normal, clearance: away.norm() - contact.edge.radius, ..contact }
        }
        _ => contact,
    }
}
