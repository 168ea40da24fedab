//! Where a path passes over or under zones, seen from above.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use crate::airspace::{Airspace, Edge};
use crate::geometry::{Point, Rectangle, Spline, left_of};

/// A stretch of a path that is in a zone's outline or near it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Crossing {
    /// Its index in the airspace.
    pub zone: usize,
    /// Distances along the path.
    pub span: [f64; 2],
}

/// Every stretch within `reach` of a zone, measured on chords within `sag` of the path, in order of their beginnings.
pub(crate) fn crossings(path: &Spline, airspace: &Airspace, reach: f64, sag: f64) -> Vec<Crossing> {
    let start = path.first().pose.position;
    let mut near_outlines: BTreeMap<usize, Vec<[f64; 2]>> =
        airspace.enclosing(start).filter_map(|zone| airspace.index_of(zone)).map(|zone| (zone, Vec::new())).collect();
    let mut samples = path.sample(sag, f64::INFINITY);
    samples.extend((samples.len() == 1).then_some(path.first()));
    for pair in samples.windows(2) {
        let chord = [pair[0].pose.position, pair[1].pose.position];
        let along = |part: f64| if part < 1.0 { pair[0].s + (pair[1].s - pair[0].s) * part } else { pair[1].s };
        airspace.edges.near::<()>(&Rectangle::around(chord[0], chord[1], 0.0), reach, |edge| {
            if let Some(parts) = part_within(chord, edge, reach) {
                near_outlines.entry(edge.zone as usize).or_default().push(parts.map(along));
            }
            ControlFlow::Continue(())
        });
    }
    let mut found = Vec::new();
    for (zone, spans) in near_outlines {
        let is_inside = |s: f64| airspace.zones()[zone].encloses_wrongly(path.at(s).pose.position);
        found.extend(joined(spans, path.length(), is_inside).into_iter().map(|span| Crossing { zone, span }));
    }
    found.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
    found
}

/// Merges the spans near an outline, with the gaps that are inside it. A gap is all on one side.
fn joined(mut spans: Vec<[f64; 2]>, length: f64, is_inside: impl Fn(f64) -> bool) -> Vec<[f64; 2]> {
    if spans.is_empty() {
        return vec![[0.0, length]];
    }
    spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut merged = vec![if is_inside(spans[0][0] / 2.0) { [0.0, spans[0][1]] } else { spans[0] }];
    for [from, to] in spans {
        let last = merged.len() - 1;
        if from <= merged[last][1] || is_inside((merged[last][1] + from) / 2.0) {
            merged[last][1] = merged[last][1].max(to);
        } else {
            merged.push([from, to]);
        }
    }
    if let Some(last) = merged.last_mut().filter(|last| is_inside((last[1] + length) / 2.0)) {
        last[1] = length;
    }
    merged
}

/// The fractions of a chord between which it is within `reach` of an edge. That ground is convex, and is made of a disc
/// at each end and a strip between.
fn part_within([from, to]: [Point; 2], edge: &Edge, reach: f64) -> Option<[f64; 2]> {
    let (step, radius) = (to - from, edge.radius + reach);
    if step.norm_squared() == 0.0 {
        return (edge.distance(&Rectangle::around(from, to, 0.0)) <= reach).then_some([0.0, 1.0]);
    }
    let in_disc = |centre: Point| {
        let nearest = (centre - from).dot(&step) / step.norm_squared();
        let squared = (radius.powi(2) - (from + step * nearest - centre).norm_squared()) / step.norm_squared();
        (squared >= 0.0).then(|| [nearest - squared.sqrt(), nearest + squared.sqrt()])
    };
    // Where the chord is from `low` to `high` along an axis through the edge's first end.
    let in_slab = |axis: Point, low: f64, high: f64| {
        let (offset, rate) = (axis.dot(&(from - edge.ends[0])), axis.dot(&step));
        if rate == 0.0 {
            return (low <= offset && offset <= high).then_some([0.0, 1.0]);
        }
        let (a, b) = ((low - offset) / rate, (high - offset) / rate);
        Some([a.min(b), a.max(b)])
    };
    let overlap = |a: [f64; 2], b: [f64; 2]| Some([a[0].max(b[0]), a[1].min(b[1])]).filter(|both| both[0] <= both[1]);
    let side = edge.ends[1] - edge.ends[0];
    let in_strip = side
        .try_normalize(0.0)
        .and_then(|axis| overlap(in_slab(axis, 0.0, side.norm())?, in_slab(left_of(axis), -radius, radius)?));
    let pieces = [in_disc(edge.ends[0]), in_disc(edge.ends[1]), in_strip].into_iter().flatten();
    pieces.filter_map(|piece| overlap(piece, [0.0, 1.0])).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}
