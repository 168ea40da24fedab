//! On which side a path passes each zone.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use crate::airspace::{Airspace, Keep, Shape, Zone, bounds, winding};
use crate::geometry::{Point, Rectangle, Spline, segment};

/// For each known zone that `new` passes on the other side from `old`, a wall that shuts that side
/// to any path of up to `longest` metres.
/// A zone that the old path ran through has an old side only if it has moved, and so is among `freed`.
pub(super) fn walls(old: &Spline, new: &Spline, airspace: &Airspace, freed: &[Zone], longest: f64) -> Vec<Zone> {
    let outline = |path: &Spline| -> Vec<Point> {
        path.sample(1.0, f64::INFINITY).iter().map(|node| node.pose.position).collect()
    };
    let old_line = outline(old);
    // The two paths enclose exactly the zones whose side has changed.
    let between: Vec<Point> = old_line.iter().copied().chain(outline(new).into_iter().rev()).collect();
    let away_from_old = |point: Point| {
        let offsets = old_line.windows(2).map(|leg| point - segment::nearest_point(leg[0], leg[1], point));
        offsets.min_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default()
    };
    let (low, high) = bounds(between.iter().copied());
    let mut nearby = BTreeSet::new();
    airspace.edges.near::<()>(&Rectangle::in_frame(Point::zeros(), Point::x(), low, high), 0.0, |edge| {
        nearby.insert(edge.zone as usize);
        ControlFlow::Continue(())
    });

    let wall = |zone: &Zone| {
        let (chain, has_moved) = (zone.chains().next()?, freed.iter().any(|before| before.name() == zone.name()));
        // A zone that has slid onto the path still has most of itself on its old side.
        let witnesses = chain.iter().step_by(chain.len().div_ceil(if has_moved { 16 } else { 1 }));
        let witness = *witnesses.max_by(|a, b| away_from_old(**a).norm().total_cmp(&away_from_old(**b).norm()))?;
        if zone.keep() == Keep::In || winding(&between, witness) == 0 {
            return None;
        }
        let alone = Airspace::new(vec![zone.clone()]).ok()?;
        let was_clear =
            old_line.windows(2).all(|leg| alone.outlines_clear(&Rectangle::around(leg[0], leg[1], 0.0), 0.0));
        let outward = away_from_old(witness).try_normalize(1e-9).filter(|_| has_moved || was_clear)?;
        Zone::new(zone.name(), Keep::Out, Shape::Line(vec![witness, witness + outward * longest])).ok()
    };
    nearby.into_iter().filter_map(|index| wall(&airspace.zones()[index])).collect()
}
