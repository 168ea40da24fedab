//! The vehicle's geofence, as polygons for the planner.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::ops::Range;

use super::transfer::{Download, Setback};
use super::wire::{Body, MavMissionResult, MavMissionType, Outbox};
use crate::airspace::{Keep, Shape, Zone, inscribed, winding};
use crate::formats::Frame;
use crate::formats::zones::{Notes, Projector, fence_areas};
use crate::geometry::Point;
use crate::mission::Item;

/// The ids of the bridge's zones. Nobody who counts from zero, up or down, gets here.
pub(crate) const FENCE_IDS: Range<i64> = i64::MIN..i64::MIN + (1 << 48);

/// Seconds for the planner to hear of the geofence and plan round it, before the bridge first takes over.
const SETTLING: f64 = 1.0;

/// By id. An id follows from the shape, so an edit leaves the other zones alone.
pub(crate) type Polygons = BTreeMap<i64, (Keep, Vec<Point>)>;

#[derive(Default)]
pub(super) struct Fence {
    /// `None` until it has been read.
    pub items: Option<Vec<Item>>,
    download: Option<Download>,
    /// When the last attempt ended, and the checksum that PX4 announced before the last good one.
    tried: Option<f64>,
    checksums: [u32; 2],
    failures: u32,
    cause: String,
    /// The frame and the rule of union with which these items were given to the planner, if they have been.
    given: Option<(Frame, bool)>,
    first_given: Option<f64>,
    /// Why they could not be projected.
    unusable: Option<String>,
}

impl Fence {
    pub fn is_reading(&self) -> bool {
        self.download.is_some()
    }

    /// Seconds by which a reading is overdue. `checksum` is 0 where the autopilot announces none.
    pub fn overdue(&self, now: f64, period: f64, checksum: u32) -> f64 {
        let wait = match (self.failures, checksum) {
            (1.., _) => period.min(1.0),
            (_, 0) => period,
            _ if checksum != self.checksums[0] => 0.0,
            _ => period.max(30.0),
        };
        self.tried.map_or(f64::INFINITY, |tried| now - tried - wait)
    }

    pub fn start(&mut self, now: f64, checksum: u32) {
        (self.download, self.checksums[1]) =
            (Some(Download::new(MavMissionType::MAV_MISSION_TYPE_FENCE, now)), checksum);
    }

    pub fn interrupt(&mut self, outbox: &mut Outbox) {
        self.download.take().into_iter().for_each(|download| download.cancel(outbox));
    }

    /// A fence that cannot be read, or is caught half edited, leaves the old one standing.
    pub fn advance(&mut self, body: Option<&Body>, now: f64, outbox: &mut Outbox) {
        let outcome = match self.download.as_mut().map(|download| download.advance(body, now, outbox)) {
            None | Some(Ok(None)) => return,
            Some(Ok(Some(items))) => {
                fence_areas(&items).map(|_| items).map_err(|(index, reason)| format!("at item {index}, {reason}"))
            }
            Some(Err(Setback::Refused(MavMissionResult::MAV_MISSION_UNSUPPORTED))) => Ok(Vec::new()),
            Some(Err(setback)) => Err(setback.to_string()),
        };
        (self.download, self.tried) = (None, Some(now));
        match outcome {
            Ok(items) => {
                // Unused parameters may be NaN, which never equals itself.
                let essence = |item: &Item| (item.command, [item.params[0], item.lat, item.lon].map(f64::to_bits));
                let is_same =
                    self.items.as_ref().is_some_and(|old| old.iter().map(essence).eq(items.iter().map(essence)));
                self.given = self.given.filter(|_| is_same);
                (self.items, self.failures, self.checksums[0]) = (Some(items), 0, self.checksums[1]);
            }
            Err(cause) => (self.failures, self.cause) = (self.failures + 1, cause),
        }
    }

    pub fn fault(&self) -> Option<String> {
        (self.failures >= 2).then(|| format!("the geofence cannot be read: {}", self.cause)).or(self.unusable.clone())
    }

    /// The polygons, if the planner has not had these yet.
    pub fn news(&mut self, frame: &Frame, unites: bool, here: Point, now: f64) -> Option<Polygons> {
        let items = self.items.as_ref().filter(|_| self.given != Some((*frame, unites)))?;
        let polygons = polygons(items, frame, unites, here);
        self.unusable = polygons.as_ref().err().map(|reason| format!("the geofence cannot be used: {reason}"));
        (self.given, self.first_given) = (Some((*frame, unites)), self.first_given.or(Some(now)));
        polygons.ok()
    }

    pub fn is_known(&self, now: f64) -> bool {
        self.unusable.is_none() && self.first_given.is_some_and(|first| now - first > SETTLING)
    }
}

/// With `unites`, any one inclusion is enough, and of separate pieces the one round `here` is kept.
fn polygons(items: &[Item], frame: &Frame, unites: bool, here: Point) -> Result<Polygons, String> {
    let areas = fence_areas(items).map_err(|(_, reason)| reason)?;
    // Both autopilots take an edge as straight in latitude and longitude.
    let mut projector = Projector::new(frame, true, Notes::default());
    let (united, apart): (Vec<_>, Vec<_>) = areas.iter().partition(|area| unites && area.keep == Some(Keep::In));
    let added = apart.into_iter().try_for_each(|area| projector.add(area, area.keep.unwrap_or(Keep::Out)));
    added.and_then(|()| projector.add_united(&united)).map_err(|fault| fault.reason)?;
    let with_id = |(keep, ring): (Keep, Vec<Point>)| {
        let mut hasher = rustc_hash::FxHasher::default();
        (keep == Keep::In, ring.iter().map(|point| [point.x.to_bits(), point.y.to_bits()]).collect::<Vec<_>>())
            .hash(&mut hasher);
        (FENCE_IDS.start + (hasher.finish() >> 16) as i64, (keep, ring))
    };
    Ok(projector.finish().0.iter().map(|zone| with_id(outline(zone, here))).collect())
}

fn outline(zone: &Zone, here: Point) -> (Keep, Vec<Point>) {
    match zone.shape() {
        &Shape::Circle { centre, radius } => {
            // Inscribed in a circle that is wider by the sag, a polygon holds this one.
            let sag = (2e-3 * radius).clamp(0.05, 1.0).max(1e-6 * radius);
            (zone.keep(), inscribed(centre, radius + sag, sag))
        }
        Shape::Polygon(rings) if rings.len() > 1 => {
            (Keep::In, rings[1..].iter().find(|piece| winding(piece, here) != 0).unwrap_or(&rings[1]).clone())
        }
        _ => (zone.keep(), zone.chains().flatten().copied().collect()),
    }
}
