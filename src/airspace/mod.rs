//! Zones and fences in local metres, behind a spatial index.

mod barrier;
mod edge;
mod motion;
mod ray;
mod transient;
mod zone;

use std::ops::ControlFlow;
use std::sync::Arc;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle as Bounds};

use crate::geometry::{Point, Rectangle};
pub(crate) use barrier::barrier;
pub(crate) use edge::{Edge, EdgeIndex};
pub(crate) use motion::MAX_TIME;
pub use motion::Motion;
pub(crate) use ray::Ray;
pub(crate) use transient::{Transient, surrounds};
pub use zone::{Keep, Shape, Zone, ZoneError, ZoneFault};
pub(crate) use zone::{inscribed, winding};

/// The most vertices in one airspace. A national set of zones has about 100,000.
pub const MAX_VERTICES: usize = 2_000_000;
/// The most zones in one airspace that move or are timed. A receiver near a busy airport hears about 200 aircraft.
pub const MAX_TRANSIENTS: usize = 5000;

/// A set of zones and fences. Its distances are to those that stand for ever: the others need a time as well.
#[derive(Debug)]
pub struct Airspace {
    zones: Arc<[Zone]>,
    pub(crate) edges: Arc<EdgeIndex>,
    /// The ground that each polygon can forbid, with its index.
    areas: Arc<RTree<GeomWithData<Bounds<[f64; 2]>, usize>>>,
    fences: Vec<usize>,
    /// The zones that are in none of the above but the list.
    pub(crate) transients: Vec<Arc<Transient>>,
}

impl Airspace {
    /// Indexes the zones.
    pub fn new(zones: Vec<Zone>) -> Result<Self, ZoneError> {
        let (mut edges, mut areas, mut fences, mut transients) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut vertices = 0;
        for (index, zone) in zones.iter().enumerate() {
            vertices += zone.vertex_count();
            if vertices > MAX_VERTICES {
                return Err(zone.error(ZoneFault::TooManyVertices(MAX_VERTICES)));
            }
            if zone.is_transient() {
                if transients.len() == MAX_TRANSIENTS {
                    return Err(zone.error(ZoneFault::TooManyTransients(MAX_TRANSIENTS)));
                }
                transients.push(Arc::new(Transient::new(zone, index)));
                continue;
            }
            edges.extend(zone.edges(index));
            if zone.keep() == Keep::In {
                fences.push(index);
            } else if let Shape::Polygon(rings) = zone.shape() {
                let (low, high) = bounds(rings[0].iter().copied());
                areas.push(GeomWithData::new(Bounds::from_corners(low.into(), high.into()), index));
            }
        }
        let (edges, areas) = (Arc::new(EdgeIndex::new(edges)), Arc::new(RTree::bulk_load(areas)));
        Ok(Self { zones: zones.into(), edges, areas, fences, transients })
    }

    /// A cheap copy in which only those transient zones count that `counts` picks. The rest are still listed.
    pub(crate) fn minding(&self, counts: impl Fn(&Transient) -> bool) -> Self {
        Self {
            zones: self.zones.clone(),
            edges: self.edges.clone(),
            areas: self.areas.clone(),
            fences: self.fences.clone(),
            transients: self.transients.iter().filter(|transient| counts(transient)).cloned().collect(),
        }
    }

    /// The zones and fences, in the order given.
    pub fn zones(&self) -> &[Zone] {
        &self.zones
    }

    /// The distance from `point` to forbidden ground, and the zone there. `None` if no zone stands for ever.
    /// On forbidden ground it is at most 0, and nothing nearer than its magnitude is allowed.
    pub fn clearance(&self, point: Point) -> Option<(f64, &Zone)> {
        let (distance, nearest) = self.outline_distance(&Rectangle::around(point, point, 0.0), f64::INFINITY)?;
        Some(match self.enclosing(point).next() {
            Some(zone) => (-distance.abs(), zone),
            None => (distance, nearest),
        })
    }

    /// As `clearance`, but infinite if there are no zones.
    pub(crate) fn room(&self, point: Point) -> f64 {
        self.clearance(point).map_or(f64::INFINITY, |(distance, _)| distance)
    }

    /// The polygons that have `point` on their wrong side.
    pub(crate) fn enclosing(&self, point: Point) -> impl Iterator<Item = &Zone> {
        let areas = self.areas.locate_all_at_point(point.into()).map(|area| area.data);
        let candidates = areas.chain(self.fences.iter().copied()).map(|index| &self.zones[index]);
        candidates.filter(move |zone| zone.encloses_wrongly(point))
    }

    /// The distance from `shape` to the nearest outline and its zone, if under `reach`. Blind to which side it is on.
    pub(crate) fn outline_distance(&self, shape: &Rectangle, reach: f64) -> Option<(f64, &Zone)> {
        self.edges.nearest(shape, reach).map(|(distance, edge)| (distance, self.zone_of(edge)))
    }

    /// Whether every outline is more than `margin` from `shape`.
    pub(crate) fn outlines_clear(&self, shape: &Rectangle, margin: f64) -> bool {
        let stop_if_close = |edge: &Edge| {
            if edge.distance(shape) > margin { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        self.edges.near(shape, margin, stop_if_close).is_none()
    }

    pub(crate) fn zone_of(&self, edge: &Edge) -> &Zone {
        &self.zones[edge.zone as usize]
    }
}

/// The lowest and highest corner of the upright box around some points.
pub(crate) fn bounds(points: impl IntoIterator<Item = Point>) -> (Point, Point) {
    let empty = (Point::repeat(f64::INFINITY), Point::repeat(f64::NEG_INFINITY));
    points.into_iter().fold(empty, |(low, high), point| (low.inf(&point), high.sup(&point)))
}
