//! Measuring a path that has no certificate.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use super::Incursion;
use crate::airspace::{Airspace, Zone, bounds};
use crate::geometry::{Node, Point, Rectangle, Spline};

/// Metres. Clearances are measured on chords this close to the path.
const SAG: f64 = 0.005;
/// Depth is measured this many times along a stretch, but no closer than `FINEST_STEP` metres apart.
const DEPTH_SAMPLES: f64 = 4000.0;
const FINEST_STEP: f64 = 1.0;
/// The most chords that are first tested together, by a box round them.
const BATCH: usize = 32;

/// Every stretch of a path that is in a zone or outside a fence, in order.
pub(crate) fn incursions(path: &Spline, airspace: &Airspace) -> Vec<Incursion> {
    Gauge::new(airspace).incursions(path)
}

/// Measures any number of paths against one airspace.
pub(crate) struct Gauge<'a> {
    airspace: &'a Airspace,
    /// An index of each zone that has been entered, by its place in the airspace.
    alone: FxHashMap<usize, Option<Airspace>>,
}

impl<'a> Gauge<'a> {
    pub fn new(airspace: &'a Airspace) -> Self {
        Self { airspace, alone: FxHashMap::default() }
    }

    /// The least clearance of a path if that is under `reach`, with its zone and the distance along.
    /// It is at most 0 if the path enters a zone.
    pub fn least_clearance(&self, path: &Spline, reach: f64) -> Option<(f64, &'a Zone, f64)> {
        let first = path.first();
        let at_start = self.airspace.clearance(first.pose.position).filter(|(clearance, _)| *clearance < reach);
        let mut least = at_start.map(|(clearance, zone)| (clearance, zone, first.s));
        let bound = |least: Option<(f64, &Zone, f64)>| least.map_or(reach, |(clearance, ..)| clearance);
        for batch in batches(&path.sample(SAG, f64::INFINITY)) {
            if self.airspace.outline_distance(&cover(batch), bound(least)).is_none() {
                continue;
            }
            for pair in batch.windows(2) {
                let nearer = self.airspace.outline_distance(&chord(&pair[0], &pair[1]), bound(least));
                least = nearer.map(|(clearance, zone)| (clearance, zone, pair[0].s)).or(least);
            }
        }
        least
    }

    /// As [`incursions`].
    pub fn incursions(&mut self, path: &Spline) -> Vec<Incursion> {
        let airspace = self.airspace;
        let place_of = |zone: &Zone| airspace.index_of(zone);
        let start = path.first().pose.position;
        // The zones that the path is in, each with its incursion so far.
        let mut open: BTreeMap<usize, Option<Incursion>> =
            airspace.enclosing(start).filter_map(place_of).map(|zone| (zone, None)).collect();
        let (mut found, samples) = (Vec::new(), path.sample(SAG, f64::INFINITY));
        let step = (path.length() / DEPTH_SAMPLES).max(FINEST_STEP);
        for batch in batches(&samples) {
            let is_near_outline = !airspace.outlines_clear(&cover(batch), 0.0);
            if open.is_empty() && !is_near_outline {
                continue;
            }
            for pair in batch.windows(2) {
                let touched = if is_near_outline { self.touched(&chord(&pair[0], &pair[1])) } else { Vec::new() };
                touched.iter().for_each(|&zone| _ = open.entry(zone).or_default());
                open.retain(|&zone, current| {
                    self.follow(zone, pair, step, touched.contains(&zone), current, &mut found)
                });
            }
        }
        found.extend(open.into_values().flatten());
        found.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
        found
    }

    /// The zones whose outlines `shape` meets.
    fn touched(&self, shape: &Rectangle) -> Vec<usize> {
        let mut zones = Vec::new();
        self.airspace.edges.near::<()>(shape, 0.0, |edge| {
            if !zones.contains(&(edge.zone as usize)) && edge.distance(shape) <= 0.0 {
                zones.push(edge.zone as usize);
            }
            ControlFlow::Continue(())
        });
        zones
    }

    /// Follows one chord through one zone, in pieces of at most `step`. Returns whether it ends inside.
    /// A chord that does not touch the outline is wholly inside.
    fn follow(
        &mut self,
        index: usize,
        ends: &[Node],
        step: f64,
        touches: bool,
        current: &mut Option<Incursion>,
        found: &mut Vec<Incursion>,
    ) -> bool {
        let zone = &self.airspace.zones()[index];
        let Some(alone) = self.alone.entry(index).or_insert_with(|| Airspace::new(vec![zone.clone()]).ok()) else {
            return false;
        };
        let (from, to) = (ends[0], ends[1]);
        let count = ((to.s - from.s) / step).ceil().max(1.0);
        let at = |piece: usize| {
            let part = piece as f64 / count;
            (from.s + (to.s - from.s) * part, from.pose.position.lerp(&to.pose.position, part))
        };
        let distance = |point: Point| {
            alone.outline_distance(&Rectangle::around(point, point, 0.0), f64::INFINITY).map_or(0.0, |(gap, _)| gap)
        };
        let mut is_inside = !touches || alone.room(from.pose.position) <= 0.0;
        for ((begins, tail), (ends, position)) in (0..count as usize).map(|piece| (at(piece), at(piece + 1))) {
            // The side changes only where a piece touches the outline, so it is looked up only there.
            let meets = touches && !alone.outlines_clear(&Rectangle::around(tail, position, 0.0), 0.0);
            if !(meets || is_inside) {
                found.extend(current.take());
                continue;
            }
            let distance = distance(position);
            is_inside = if meets { distance <= 0.0 || zone.encloses_wrongly(position) } else { is_inside };
            let depth = if is_inside { distance.abs() } else { 0.0 };
            let fresh = || Incursion { zone: zone.name().into(), span: [begins, ends], position, depth };
            let incursion = current.get_or_insert_with(fresh);
            incursion.span[1] = ends;
            if depth > incursion.depth {
                incursion.position = position;
                incursion.depth = depth;
            }
        }
        if !is_inside {
            found.extend(current.take());
        }
        is_inside
    }
}

/// Runs of samples, each beginning on the last of the one before.
fn batches(samples: &[Node]) -> impl Iterator<Item = &[Node]> {
    (0..samples.len() - 1).step_by(BATCH).map(|first| &samples[first..samples.len().min(first + BATCH + 1)])
}

/// A box that holds all the chords between some samples.
fn cover(samples: &[Node]) -> Rectangle {
    let origin = samples[0].pose.position;
    let axis = (samples[samples.len() - 1].pose.position - origin).try_normalize(1e-9).unwrap_or(Point::x());
    let offsets = samples.iter().map(|node| node.pose.position - origin);
    let (low, high) = bounds(offsets.map(|offset| Point::new(axis.dot(&offset), axis.perp(&offset))));
    // A micrometre more, for rounding.
    Rectangle::in_frame(origin, axis, low.add_scalar(-1e-6), high.add_scalar(1e-6))
}

fn chord(a: &Node, b: &Node) -> Rectangle {
    Rectangle::around(a.pose.position, b.pose.position, 0.0)
}
