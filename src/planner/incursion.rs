//! Measuring a path that has no certificate.

use super::Incursion;
use crate::airspace::{Airspace, Zone};
use crate::geometry::{Node, Rectangle, Spline};

/// Metres. Clearances are measured on chords this close to the path.
const SAG: f64 = 0.005;

/// The least clearance of a path, and its zone. At most 0 if the path enters one.
pub(crate) fn least_clearance<'a>(path: &Spline, airspace: &'a Airspace) -> Option<(f64, &'a Zone)> {
    let mut least = airspace.clearance(path.first().pose.position)?;
    for pair in path.sample(SAG, f64::INFINITY).windows(2) {
        least = airspace.outline_distance(&chord(&pair[0], &pair[1]), least.0).unwrap_or(least);
    }
    Some(least)
}

/// The first and last distances along a path at which an outline is within about `reach`.
pub(super) fn span_within(path: &Spline, airspace: &Airspace, reach: f64) -> Option<[f64; 2]> {
    let samples = path.sample(0.1, (path.length() / 500.0).max(20.0));
    let mut near = samples.windows(2).filter(|pair| !airspace.outlines_clear(&chord(&pair[0], &pair[1]), reach));
    let first = near.next()?;
    Some([first[0].s, near.next_back().unwrap_or(first)[1].s])
}

/// Every stretch of a path that is in a zone or outside a fence, in order.
pub(crate) fn incursions(path: &Spline, airspace: &Airspace) -> Vec<Incursion> {
    incursions_into(path, airspace, |_| true)
}

/// As [`incursions`], for only the zones that are wanted.
pub(crate) fn incursions_into(path: &Spline, airspace: &Airspace, is_wanted: impl Fn(&Zone) -> bool) -> Vec<Incursion> {
    let mut suspects: Vec<&Zone> = airspace.enclosing(path.first().pose.position).collect();
    for pair in path.sample(SAG, f64::INFINITY).windows(2) {
        let shape = chord(&pair[0], &pair[1]);
        airspace.edges.near::<()>(&shape, 0.0, |edge| {
            let zone = airspace.zone_of(edge);
            if edge.distance(&shape) <= 0.0 && !suspects.iter().any(|known| std::ptr::eq(*known, zone)) {
                suspects.push(zone);
            }
            std::ops::ControlFlow::Continue(())
        });
    }
    suspects.retain(|zone| is_wanted(zone));
    if suspects.is_empty() {
        return Vec::new();
    }
    let samples = path.sample(SAG, (path.length() / 4000.0).max(1.0));
    let mut found: Vec<Incursion> = suspects.into_iter().flat_map(|zone| into_zone(&samples, zone)).collect();
    found.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
    found
}

fn into_zone(samples: &[Node], zone: &Zone) -> Vec<Incursion> {
    let Ok(alone) = Airspace::new(vec![zone.clone()]) else { return Vec::new() };
    let mut found: Vec<Incursion> = Vec::new();
    // The side changes only where a chord touches the outline, so it is looked up only there.
    let mut is_inside = alone.room(samples[0].pose.position) <= 0.0;
    for pair in samples.windows(2) {
        let (position, touches) = (pair[1].pose.position, !alone.outlines_clear(&chord(&pair[0], &pair[1]), 0.0));
        if !(touches || is_inside) {
            continue;
        }
        let distance =
            alone.outline_distance(&chord(&pair[1], &pair[1]), f64::INFINITY).map_or(0.0, |(distance, _)| distance);
        is_inside = if touches { distance <= 0.0 || zone.encloses_wrongly(position) } else { is_inside };
        let depth = if is_inside { distance.abs() } else { 0.0 };
        match found.last_mut().filter(|last| last.span[1] == pair[0].s) {
            Some(last) if depth > last.depth => {
                (last.span[1], last.position, last.depth) = (pair[1].s, position, depth)
            }
            Some(last) => last.span[1] = pair[1].s,
            None => found.push(Incursion { zone: zone.name().into(), span: [pair[0].s, pair[1].s], position, depth }),
        }
    }
    found
}

fn chord(a: &Node, b: &Node) -> Rectangle {
    Rectangle::around(a.pose.position, b.pose.position, 0.0)
}
