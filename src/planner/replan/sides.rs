//! Keeping to the side on which the last plan passed each zone, so that the path does not flip to and fro.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::Prior;
use crate::airspace::{Airspace, Keep, Shape, Zone, bounds, winding};
use crate::geometry::{Point, Rectangle, Spline, segment};
use crate::problem::Stop;
use crate::route::{Berth, Guide, Query, Route, search};

/// Metres, to which the two paths are drawn.
const SAG: f64 = 1.0;
/// How many of a moved zone's vertices are looked at, to find on which side most of it lies.
const WITNESSES: usize = 16;

pub(in crate::planner) struct Sides {
    /// The old path, or the stretch of it that is being planned again.
    old: Vec<Point>,
    /// The length of the rest of the plan, m.
    elsewhere: f64,
    /// The names of the zones that have gone or moved.
    moved: Vec<String>,
    switch_gain: f64,
}

impl Sides {
    pub(super) fn new(old: &Spline, prior: &Prior, elsewhere: f64) -> Self {
        Self {
            old: old.sample(SAG, f64::INFINITY).iter().map(|node| node.pose.position).collect(),
            elsewhere,
            moved: prior.freed.iter().map(|zone| zone.name().into()).collect(),
            switch_gain: prior.switch_gain,
        }
    }

    /// If `best` changes the side of a zone, the best route that does not, unless `best` is clearly better.
    pub fn loyal_route(&self, best: &Route, query: Query, asked: &[Stop], berth: Berth) -> Option<Route> {
        let longest = (best.cost(query.problem.pace()) + self.elsewhere) / (1.0 - self.switch_gain) - self.elsewhere;
        let walls = self.walls(&best.outline(SAG), query.airspace, longest);
        if walls.is_empty() {
            return None;
        }
        tracing::debug!(walls = walls.len(), "the best route changes sides");
        let walled = Airspace::new([query.airspace.zones(), &walls].concat()).ok()?;
        let query = Query { airspace: &walled, max_length: longest.min(query.max_length), ..query };
        if query.room_at_ends() <= query.problem.settings.margin {
            return None;
        }
        let guide = Guide::new(&query, asked);
        (guide.length_bound <= query.max_length).then(|| search(query, &guide, berth).ok())?
    }

    /// For each known zone that `new` passes on the other side, a wall that shuts that side to any path of up to
    /// `longest` metres.
    fn walls(&self, new: &[Point], airspace: &Airspace, longest: f64) -> Vec<Zone> {
        // The two paths enclose exactly the zones whose side has changed.
        let between: Vec<Point> = self.old.iter().chain(new.iter().rev()).copied().collect();
        let (low, high) = bounds(between.iter().copied());
        let mut nearby = BTreeSet::new();
        airspace.edges.near::<()>(&Rectangle::in_frame(Point::zeros(), Point::x(), low, high), 0.0, |edge| {
            nearby.insert(edge.zone as usize);
            ControlFlow::Continue(())
        });
        nearby.into_iter().filter_map(|index| self.wall(&airspace.zones()[index], &between, longest)).collect()
    }

    fn wall(&self, zone: &Zone, between: &[Point], longest: f64) -> Option<Zone> {
        let chain = zone.chains().next().filter(|_| zone.keep() == Keep::Out)?;
        let has_moved = self.moved.iter().any(|name| name == zone.name());
        let witness = match has_moved {
            // A zone that has slid onto the path still has most of itself on its old side.
            true => {
                let witnesses = chain.iter().step_by(chain.len().div_ceil(WITNESSES));
                let distances = witnesses.map(|&point| (self.away_from_old(point).norm(), point));
                distances.max_by(|a, b| a.0.total_cmp(&b.0))?.1
            }
            false => chain[0],
        };
        // A zone that the old path runs through has an old side only if it has moved there.
        if winding(between, witness) == 0 || !(has_moved || self.was_clear_of(zone)) {
            return None;
        }
        let outward = self.away_from_old(witness).try_normalize(1e-9)?;
        Zone::new(zone.name(), Keep::Out, Shape::Line(vec![witness, witness + outward * longest])).ok()
    }

    fn away_from_old(&self, point: Point) -> Point {
        let offsets = self.old.windows(2).map(|leg| point - segment::nearest_point(leg[0], leg[1], point));
        offsets.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared())).unwrap_or_default()
    }

    fn was_clear_of(&self, zone: &Zone) -> bool {
        Airspace::new(vec![zone.clone()]).is_ok_and(|alone| {
            self.old.windows(2).all(|leg| alone.outlines_clear(&Rectangle::around(leg[0], leg[1], 0.0), 0.0))
        })
    }
}
