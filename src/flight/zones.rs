//! The zones that a flight knows, and what has changed in them.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::airspace::{Airspace, Keep, MAX_TRANSIENTS, MAX_VERTICES, Transient, Zone, ZoneError, ZoneFault, bounds};
use crate::band::Band;
use crate::certificate::{CertifiedPlan, Sky, Violation};
use crate::geometry::{Point, Rectangle};

/// Metres. A distance is found only if it is under the reach, and touching is 0.
const LEAST_REACH: f64 = 1e-6;

#[derive(Debug, Default)]
pub(super) struct Zones {
    by_source: BTreeMap<String, Source>,
    vertices: usize,
    zones: usize,
    fences: usize,
    transients: usize,
    /// Counts changes.
    pub revision: u64,
    /// The last index that a job built of them all, and the revision that it holds.
    index: Option<(u64, Arc<Airspace>)>,
    /// What each changed source held when the last job was made.
    before: BTreeMap<String, Vec<Zone>>,
}

/// The zones of one file or message. Each has an index of its own, so that the aircraft is watched with no job's help.
#[derive(Debug)]
struct Source {
    airspace: Airspace,
    /// The corners of a box round all the ground that it forbids.
    extent: (Point, Point),
    revision: u64,
}

/// All the zones, as a job gets them.
#[derive(Clone, Debug)]
pub(super) enum Snapshot {
    Indexed(Arc<Airspace>),
    Listed(Vec<Zone>),
}

/// The heights at which zones count.
#[derive(Clone, Copy, Debug)]
pub(super) enum Slice {
    All,
    /// Those within `vertical_margin` of `band`.
    Near {
        band: Band,
        vertical_margin: f64,
    },
}

impl Slice {
    fn meets(self, zone: &Zone) -> bool {
        match self {
            Self::All => true,
            Self::Near { band, vertical_margin } => !band.is_beside(Sky::heights_blocked_by(zone, vertical_margin)),
        }
    }
}

impl Source {
    fn outline_distance(&self, shape: &Rectangle, slice: Slice, reach: f64) -> Option<(f64, &Zone)> {
        match slice {
            Slice::All => self.airspace.outline_distance(shape, reach),
            Slice::Near { band, vertical_margin } => {
                Sky { airspace: &self.airspace, vertical_margin }.nearest(shape, band, reach)
            }
        }
    }

    /// As [`Airspace::clearance`]. It may be `None` if it is over `reach`.
    fn clearance(&self, point: Point, slice: Slice, reach: f64) -> Option<(f64, &Zone)> {
        let Slice::Near { band, vertical_margin } = slice else { return self.airspace.clearance(point) };
        let sky = Sky { airspace: &self.airspace, vertical_margin };
        let has_fence = self.extent.0.x.is_infinite();
        let left_fence = has_fence.then(|| sky.fences().find(|(_, allowed)| !allowed.covers(band))).flatten();
        match left_fence.map(|(fence, _)| fence).or_else(|| sky.enclosing(point, band)) {
            Some(zone) => Some((0.0, zone)),
            None => sky.nearest(&Rectangle::around(point, point, 0.0), band, reach),
        }
    }
}

fn vertices(zones: &[Zone]) -> usize {
    zones.iter().map(Zone::vertex_count).sum()
}

fn extent(zones: &[Zone]) -> (Point, Point) {
    bounds(zones.iter().flat_map(|zone| {
        // A fence forbids everything outside it.
        let reach = Point::repeat(if zone.keep() == Keep::In { f64::INFINITY } else { zone.thickness() });
        let (low, high) = bounds(zone.chains().flatten().copied());
        [low - reach, high + reach]
    }))
}

impl Zones {
    /// Returns whether anything changed.
    pub fn set(&mut self, source: &str, zones: Vec<Zone>) -> Result<bool, ZoneError> {
        let old = self.of(source).map_or(&[][..], Airspace::zones);
        let total = self.vertices - vertices(old) + vertices(&zones);
        let count_transients = |zones: &[Zone]| zones.iter().filter(|zone| zone.is_transient()).count();
        let transients = self.transients - count_transients(old) + count_transients(&zones);
        if old == zones {
            return Ok(false);
        } else if total > MAX_VERTICES {
            return Err(ZoneError { name: source.into(), fault: ZoneFault::TooManyVertices(MAX_VERTICES) });
        } else if transients > MAX_TRANSIENTS {
            return Err(ZoneError { name: source.into(), fault: ZoneFault::TooManyTransients(MAX_TRANSIENTS) });
        }
        let count = |zones: &[Zone], keep: Keep| zones.iter().filter(|zone| zone.keep() == keep).count();
        let zones_after = self.zones - count(old, Keep::Out) + count(&zones, Keep::Out);
        let fences_after = self.fences - count(old, Keep::In) + count(&zones, Keep::In);
        let revision = self.revision + 1;
        let old = if zones.is_empty() {
            self.by_source.remove(source)
        } else {
            let new = Source { extent: extent(&zones), airspace: Airspace::new(zones)?, revision };
            self.by_source.insert(source.into(), new)
        };
        self.vertices = total;
        self.transients = transients;
        self.zones = zones_after;
        self.fences = fences_after;
        self.revision = revision;
        if let Some(old) = old {
            self.before.entry(source.into()).or_insert_with(|| old.airspace.zones().to_vec());
        }
        Ok(true)
    }

    pub fn of(&self, source: &str) -> Option<&Airspace> {
        self.by_source.get(source).map(|source| &source.airspace)
    }

    pub fn count(&self, keep: Keep) -> usize {
        if keep == Keep::Out { self.zones } else { self.fences }
    }

    pub fn all(&self) -> impl Iterator<Item = &Zone> {
        self.by_source.values().flat_map(|source| source.airspace.zones())
    }

    pub fn snapshot(&self) -> Snapshot {
        match &self.index {
            Some((revision, index)) if *revision == self.revision => Snapshot::Indexed(index.clone()),
            _ => Snapshot::Listed(self.all().cloned().collect()),
        }
    }

    pub fn keep_index(&mut self, revision: u64, index: Arc<Airspace>) {
        self.index = Some((revision, index));
    }

    /// The zones that have gone or moved since the last call.
    pub fn take_freed(&mut self) -> Vec<Zone> {
        std::mem::take(&mut self.before).into_values().flatten().collect()
    }

    /// Drops what a source held before from those, as no plan leant on it.
    pub fn forget_freed(&mut self, source: &str) {
        self.before.remove(source);
    }

    /// Those that move or are timed.
    pub fn transients(&self) -> impl Iterator<Item = &Transient> {
        let sources = self.by_source.values().take(if self.transients == 0 { 0 } else { usize::MAX });
        sources.flat_map(|source| &source.airspace.transients).map(|transient| &**transient)
    }

    /// Extends a proof made at `revision` to every zone that has come since.
    pub fn extend_proof(&self, plan: CertifiedPlan, revision: u64, now: f64) -> Result<CertifiedPlan, Violation> {
        let mut newer = self.by_source.values().filter(|source| source.revision > revision);
        newer.try_fold(plan, |plan, source| plan.also_clear_after(now, &source.airspace))
    }

    /// The zone nearest to `point` at `time`, if under `reach` away, and its distance. That is at most 0 on forbidden ground.
    pub fn nearest(&self, point: Point, time: f64, slice: Slice, reach: f64) -> Option<(f64, &Zone)> {
        let spot = Rectangle::around(point, point, 0.0);
        let clearances = self.near(&spot, reach).filter_map(|source| source.clearance(point, slice, reach));
        let clearances = clearances.chain(self.sweeping_near(spot, Band::at(time), slice, reach.max(LEAST_REACH)));
        clearances.filter(|(distance, _)| *distance < reach || *distance <= 0.0).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// A zone whose outline is within `margin` of `shape`, or touches it, at some time in `span`.
    pub fn touching(&self, shape: &Rectangle, span: Band, slice: Slice, margin: f64) -> Option<&Zone> {
        let reach = margin.max(LEAST_REACH);
        let standing = self.near(shape, reach).find_map(|source| source.outline_distance(shape, slice, reach));
        standing.or_else(|| self.sweeping_near(*shape, span, slice, reach).next()).map(|(_, zone)| zone)
    }

    /// The transient zones that come within `reach` of `shape` in `span`, each with its distance.
    fn sweeping_near(
        &self,
        shape: Rectangle,
        span: Band,
        slice: Slice,
        reach: f64,
    ) -> impl Iterator<Item = (f64, &Zone)> {
        let counting = self.transients().filter(move |transient| slice.meets(&transient.zone));
        counting.filter_map(move |transient| Some((transient.swept_distance(&shape, span, reach)?, &transient.zone)))
    }

    fn near(&self, shape: &Rectangle, reach: f64) -> impl Iterator<Item = &Source> + use<'_> {
        let (low, high) = bounds(shape.corners());
        let is_near = move |source: &&Source| {
            let gap = (source.extent.0 - high).sup(&(low - source.extent.1));
            gap.max() <= reach
        };
        self.by_source.values().filter(is_near)
    }
}
