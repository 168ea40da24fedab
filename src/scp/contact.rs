//! Where the path comes near a zone. Each such place becomes a half-plane in the subproblem.

use std::ops::ControlFlow;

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
}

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
        edges_within(airspace, &bounds, reach, &mut edges);
        if edges.is_empty() {
            continue;
        }
        let count = 2 * curve.chords_within(sag).div_ceil(2).min(32);
        let mut nearest: [Option<Contact>; 4] = [None; 4];
        for (index, (part, part_end)) in curve.parts(count).enumerate() {
            let chord = [part.start.position, part_end.position];
            for edge in &edges {
                let Some(contact) = chord_contact(chord, edge, reach) else { continue };
                let slot = &mut nearest
                    [2 * (2 * index / count) + usize::from((chord[1] - chord[0]).perp(&contact.normal) > 0.0)];
                if slot.is_none_or(|other| contact.clearance < other.clearance) {
                    *slot = Some(Contact {
                        interval,
                        fraction: (index as f64 + contact.fraction) / count as f64,
                        ..contact
                    });
                }
            }
        }
        // Beyond a crossing the other contacts are seen from inside the zone, and push the wrong way.
        let crossing = nearest
            .iter()
            .flatten()
            .filter(|contact| contact.crosses)
            .min_by(|a, b| a.clearance.total_cmp(&b.clearance));
        if let Some(crossing) = crossing {
            contacts.push(*crossing);
            continue;
        }
        for side in 0..2 {
            match [nearest[side], nearest[2 + side]] {
                // The point that the halves share says nothing new about an edge that the other half has.
                [Some(a), Some(b)] if a.edge.ends == b.edge.ends && (a.fraction == 0.5 || b.fraction == 0.5) => {
                    contacts.push(on_curve(&curve, if a.fraction == 0.5 { b } else { a }));
                }
                halves => contacts.extend(halves.into_iter().flatten().map(|contact| on_curve(&curve, contact))),
            }
        }
    }
    // Nor does a node say more for the interval after it than for the one before.
    contacts.dedup_by(|b, a| {
        (a.interval + 1, a.fraction, b.fraction) == (b.interval, 1.0, 0.0) && a.edge.ends == b.edge.ends
    });
    contacts
}

/// For each node but the first, the nearest edge on each side. This is all that a sampled planner sees.
pub(super) fn at_nodes(spline: &Spline, airspace: &Airspace, reach: impl Fn(&Clothoid) -> f64) -> Vec<Contact> {
    let (mut contacts, mut edges) = (Vec::new(), Vec::new());
    for (interval, curve) in spline.intervals().enumerate() {
        let pose = spline.nodes[interval + 1].pose;
        let (point, is_inside) = (pose.position, airspace.enclosing(pose.position).next().is_some());
        let reach = reach(&curve).max(-1.001 * airspace.room(point));
        edges_within(airspace, &Rectangle::around(point, point, 0.0), reach, &mut edges);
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

fn edges_within(airspace: &Airspace, shape: &Rectangle, reach: f64, edges: &mut Vec<Edge>) {
    edges.clear();
    airspace.edges.near::<()>(shape, reach, |edge| {
        edges.push(*edge);
        ControlFlow::Continue(())
    });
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
