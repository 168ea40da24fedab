//! Measuring a path that has no certificate.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use super::Incursion;
use crate::airspace::{Airspace, Edge, Zone, bounds};
use crate::geometry::{Node, Point, Rectangle, Spline};

/// Metres. Clearances are measured on chords this close to the path.
const SAG: f64 = 0.005;
/// Depth is measured this many times along a path, in steps of so many metres at least and at most.
const DEPTH_SAMPLES: f64 = 4000.0;
const FINEST_STEP: f64 = 1.0;
const COARSEST_STEP: f64 = 50.0;
/// The most nodes that are tested together, by a box round them.
const BATCH: usize = 32;

/// Every stretch of a path that is in a zone or outside a fence, in order.
pub(crate) fn incursions(path: &Spline, airspace: &Airspace) -> Vec<Incursion> {
    Gauge::new(airspace).incursions(path.nodes(), |_| true)
}

/// Measures any number of paths, each given by its nodes, against one airspace.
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
    /// Once it is found to be at most 0, no less is looked for.
    pub fn least_clearance(&self, path: &[Node], reach: f64) -> Option<(f64, &'a Zone, f64)> {
        let at_start = self.airspace.clearance(path[0].pose.position).filter(|(clearance, _)| *clearance < reach);
        let mut least = at_start.map(|(clearance, zone)| (clearance, zone, path[0].s));
        walk(path, &mut |piece| {
            let bound = least.map_or(reach, |(clearance, ..)| clearance);
            match self.airspace.outline_distance(&piece.cover, bound).filter(|_| bound > 0.0) {
                Some((clearance, zone)) if piece.is_chord => least = Some((clearance, zone, piece.from.s)),
                Some(_) => return Next::Split,
                None => {}
            }
            Next::Onward
        });
        least
    }

    /// As [`incursions`], for only the zones that are wanted.
    pub fn incursions(&mut self, path: &[Node], is_wanted: impl Fn(&Zone) -> bool) -> Vec<Incursion> {
        let (airspace, first, last) = (self.airspace, path[0], path[path.len() - 1]);
        let step = ((last.s - first.s) / DEPTH_SAMPLES).clamp(FINEST_STEP, COARSEST_STEP);
        let begin = |zone: usize, at: Node| {
            let zone = airspace.zones()[zone].name().into();
            Incursion { zone, span: [at.s; 2], position: at.pose.position, depth: 0.0 }
        };
        let enclosing = airspace.enclosing(first.pose.position).filter(|zone| is_wanted(zone));
        let around_start = self.zones_with(&chord(&first, &first), &is_wanted, |_| true);
        // The zones that the path is in, each with its incursion so far.
        let mut open: BTreeMap<usize, Incursion> = (enclosing.filter_map(|zone| airspace.index_of(zone)))
            .chain(around_start)
            .map(|zone| (zone, begin(zone, first)))
            .collect();
        let mut found = Vec::new();
        walk(path, &mut |piece| {
            let (length, end) = (piece.to.s - piece.from.s, piece.to.pose.position);
            // The side changes only where a piece touches the rim of an outline, so it is looked up only there.
            let holds = |edge: &Edge| {
                piece.cover.corners().iter().all(|&at| (edge.nearest_point(at) - at).norm() < edge.radius)
            };
            let touched = self.zones_with(&piece.cover, &is_wanted, |edge| !holds(edge));
            if !(touched.is_empty() || (piece.is_chord && length <= FINEST_STEP)) {
                return Next::Split;
            }
            for &zone in &touched {
                open.entry(zone).or_insert_with(|| begin(zone, piece.from));
            }
            let mut left = Vec::new();
            for (&zone, incursion) in &mut open {
                let Some(depth) = self.depth(zone, end, touched.contains(&zone)) else {
                    left.push(zone);
                    continue;
                };
                if depth > incursion.depth {
                    incursion.position = end;
                    incursion.depth = depth;
                }
                // Depth changes no faster than the path moves.
                if length > step && depth + length > incursion.depth {
                    return Next::Split;
                }
            }
            open.values_mut().for_each(|incursion| incursion.span[1] = piece.to.s);
            found.extend(left.iter().filter_map(|zone| open.remove(zone)));
            Next::Onward
        });
        found.extend(open.into_values());
        found.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
        found
    }

    /// The wanted zones with an edge that `shape` meets and that passes a test.
    fn zones_with(
        &self,
        shape: &Rectangle,
        is_wanted: impl Fn(&Zone) -> bool,
        test: impl Fn(&Edge) -> bool,
    ) -> Vec<usize> {
        let mut zones = Vec::new();
        self.airspace.edges.near::<()>(shape, 0.0, |edge| {
            let is_new = !zones.contains(&(edge.zone as usize));
            if is_new && edge.distance(shape) <= 0.0 && test(edge) && is_wanted(self.airspace.zone_of(edge)) {
                zones.push(edge.zone as usize);
            }
            ControlFlow::Continue(())
        });
        zones
    }

    /// How far a point is inside a zone. It is taken to be inside unless it `may_be_outside`.
    fn depth(&mut self, index: usize, point: Point, may_be_outside: bool) -> Option<f64> {
        let zone = &self.airspace.zones()[index];
        let alone = self.alone.entry(index).or_insert_with(|| Airspace::new(vec![zone.clone()]).ok()).as_ref()?;
        let (distance, _) = alone.outline_distance(&Rectangle::around(point, point, 0.0), f64::INFINITY)?;
        (!may_be_outside || distance <= 0.0 || zone.encloses_wrongly(point)).then_some(distance.abs())
    }
}

/// A part of a path.
struct Piece {
    from: Node,
    to: Node,
    /// A box that holds it, or else its chord.
    cover: Rectangle,
    /// Whether it is within `SAG` of its chord.
    is_chord: bool,
}

enum Next {
    Split,
    Onward,
}

/// Visits a path from end to end, in pieces that are halved only as far as `visit` asks.
fn walk(path: &[Node], visit: &mut impl FnMut(&Piece) -> Next) {
    let (from, to) = (path[0], path[path.len() - 1]);
    if path.len() <= BATCH {
        // A curve of length l strays at most κl²/8 from its chord.
        let sags = path
            .windows(2)
            .map(|ends| ends[0].curve_to(&ends[1]))
            .map(|curve| curve.peak_curvature() * curve.length.powi(2) / 8.0);
        let sag = sags.fold(0.0, f64::max);
        let is_chord = path.len() <= 2 && sag <= SAG;
        let cover = if is_chord { chord(&from, &to) } else { cover(path, sag) };
        if let Next::Onward = visit(&Piece { from, to, cover, is_chord }) {
            return;
        }
    }
    if path.len() > 2 {
        walk(&path[..=path.len() / 2], visit);
        walk(&path[path.len() / 2..], visit);
    } else {
        let middle = from.toward(&to, (from.s + to.s) / 2.0);
        walk(&[from, middle], visit);
        walk(&[middle, to], visit);
    }
}

/// A box that holds all that is within `pad` of the chords between some nodes.
fn cover(nodes: &[Node], pad: f64) -> Rectangle {
    let origin = nodes[0].pose.position;
    let axis = (nodes[nodes.len() - 1].pose.position - origin).try_normalize(1e-9).unwrap_or(Point::x());
    let offsets = nodes.iter().map(|node| node.pose.position - origin);
    let (low, high) = bounds(offsets.map(|offset| Point::new(axis.dot(&offset), axis.perp(&offset))));
    Rectangle::in_frame(origin, axis, low.add_scalar(-pad - SAG), high.add_scalar(pad + SAG))
}

fn chord(a: &Node, b: &Node) -> Rectangle {
    Rectangle::around(a.pose.position, b.pose.position, 0.0)
}
