//! The zones that a mission must keep from, at each of its heights.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use crate::airspace::{Airspace, Shape, Zone, ZoneError};
use crate::earth::{Layer, Level};
use crate::geometry::{Node, Point, Rectangle};
use crate::planner::incursion::Gauge;

/// Metres. The place where a path first comes too near is found to within this.
const RESOLUTION: f64 = 1.0;

pub(crate) struct Obstacles {
    /// The clearance below which the mission is unsafe, m.
    pub(super) margin: f64,
    vertical_margin: f64,
    /// The zones that span each range of heights.
    layers: Vec<(Layer, Vec<Zone>)>,
    all: Rc<Airspace>,
    /// An index for each choice of layers that has been needed.
    indices: RefCell<HashMap<Vec<bool>, Rc<Airspace>>>,
}

impl Obstacles {
    pub fn new(
        zones: impl IntoIterator<Item = (Zone, Layer)>,
        margin: f64,
        vertical_margin: f64,
    ) -> Result<Self, ZoneError> {
        let mut layers: Vec<(Layer, Vec<Zone>)> = Vec::new();
        for (zone, layer) in zones {
            match layers.iter_mut().find(|(known, _)| *known == layer) {
                Some((_, zones)) => zones.push(zone),
                None => layers.push((layer, vec![zone])),
            }
        }
        let all = Rc::new(Airspace::new(layers.iter().flat_map(|(_, zones)| zones.clone()).collect())?);
        let indices = RefCell::new(HashMap::from([(vec![true; layers.len()], all.clone())]));
        Ok(Self { margin, vertical_margin, layers, all, indices })
    }

    /// For zones that each have their own margin, of at most `margin`. Each is widened by what it has over the least.
    pub fn with_margins(zones: Vec<(Zone, Layer, f64)>, margin: f64, vertical_margin: f64) -> Result<Self, ZoneError> {
        let least = zones.iter().map(|(_, _, own)| *own).fold(margin, f64::min);
        let widened = |(zone, layer, own): (Zone, Layer, f64)| {
            let radius = if let Shape::Circle { radius, .. } = zone.shape() { *radius } else { 0.0 };
            let buffer = zone.thickness() - radius + own - least;
            (if own > least { zone.buffered(buffer) } else { zone }, layer)
        };
        Self::new(zones.into_iter().map(widened), least, vertical_margin)
    }

    /// Whether any zone can be passed over or under.
    pub(super) fn have_heights(&self) -> bool {
        self.layers.iter().any(|(layer, _)| !layer.is_absent())
    }

    fn counting_at(&self, level: &Level) -> Vec<bool> {
        self.layers.iter().map(|(layer, _)| layer.missed_by(level, self.vertical_margin).is_none()).collect()
    }

    fn index(&self, counts: Vec<bool>) -> Rc<Airspace> {
        let build = |counts: &Vec<bool>| {
            let chosen = self.layers.iter().zip(counts).filter(|(_, counts)| **counts);
            let zones = chosen.flat_map(|((_, zones), _)| zones.clone()).collect();
            Airspace::new(zones).map_or_else(|_| self.all.clone(), Rc::new)
        };
        self.indices.borrow_mut().entry(counts).or_insert_with_key(build).clone()
    }

    pub(super) fn at(&self, level: &Level) -> Rc<Airspace> {
        self.index(self.counting_at(level))
    }

    /// As `at`, but for the layers that the aircraft must be over or under to reach one of its `stops`.
    pub(super) fn between(&self, level: &Level, stops: impl Iterator<Item = (Point, Level)>) -> Rc<Airspace> {
        let mut counts = self.counting_at(level);
        for (point, own) in stops {
            if self.blocker(&self.index(counts.clone()), point).is_some() {
                counts.iter_mut().zip(self.counting_at(&own)).for_each(|(counts, there)| *counts &= there);
            }
        }
        self.index(counts)
    }

    /// The clearance under which a path is in trouble. To touch a zone is, even with no margin.
    fn reach(&self) -> f64 {
        self.margin.max(f64::MIN_POSITIVE)
    }

    /// The zone that a point is too near to.
    pub(super) fn blocker<'a>(&self, airspace: &'a Airspace, point: Point) -> Option<&'a Zone> {
        airspace.clearance(point).filter(|(clearance, _)| *clearance < self.reach()).map(|(_, zone)| zone)
    }

    /// Where a path first comes too near a zone, and that zone.
    pub(super) fn first_breach<'a>(&self, airspace: &'a Airspace, path: &[Node]) -> Option<(Point, &'a Zone)> {
        if self.is_far(airspace, path) {
            return None;
        }
        let (_, zone, _) = Gauge::new(airspace).least_clearance(path, self.reach())?;
        let start = path[0].pose.position;
        let at_start = self.blocker(airspace, start).map(|zone| (start, zone));
        let later = || path.windows(2).find_map(|ends| self.first_near(airspace, ends[0], ends[1]));
        Some(at_start.or_else(later).unwrap_or((start, zone)))
    }

    /// A quick test, which most of a mission passes.
    fn is_far(&self, airspace: &Airspace, path: &[Node]) -> bool {
        let [first, last] = [path[0], path[path.len() - 1]];
        let (length, chord) = (last.s - first.s, (last.pose.position - first.pose.position).norm());
        // A curve lies in the ellipse whose foci are its ends, and whose axis is its length.
        let half_width = (length * length - chord * chord).max(0.0).sqrt() / 2.0;
        let cover = Rectangle::around(first.pose.position, last.pose.position, half_width);
        let reach = self.reach() + (length - chord).max(0.0) / 2.0 + RESOLUTION;
        airspace.outlines_clear(&cover, reach) && airspace.enclosing(first.pose.position).next().is_none()
    }

    fn first_near<'a>(&self, airspace: &'a Airspace, from: Node, to: Node) -> Option<(Point, &'a Zone)> {
        let curve = from.curve_to(&to);
        // A curve of length l strays at most κl²/8 from its chord.
        let sag = curve.peak_curvature() * curve.length.powi(2) / 8.0;
        let cover = Rectangle::around(from.pose.position, to.pose.position, sag);
        let (_, zone) = airspace.outline_distance(&cover, self.reach())?;
        if curve.length <= RESOLUTION {
            return Some((to.pose.position, zone));
        }
        let middle = from.halfway_to(&to);
        self.first_near(airspace, from, middle).or_else(|| self.first_near(airspace, middle, to))
    }

    /// How far a line that is `length` long stays blocked, until `gap` metres in a row are clear.
    /// `None` if its first `gap` metres are.
    pub(super) fn blocked_until(
        &self,
        airspace: &Airspace,
        line: impl Fn(f64) -> Point,
        length: f64,
        gap: f64,
    ) -> Option<f64> {
        let (mut s, mut until) = (0.0, None);
        while s <= length.min(until.unwrap_or(0.0) + gap) {
            // Room changes no faster than the line moves.
            let spare = airspace.room(line(s)) - self.margin;
            if spare < RESOLUTION {
                until = Some(length.min(s + spare.abs()));
            }
            s += spare.abs().max(RESOLUTION);
        }
        until
    }
}
