//! The vehicle's geofence, as polygons for the planner.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::ops::Range;

use super::outlines::Outlines;
use super::telemetry::Telemetry;
use super::transfer::{Download, Setback};
use super::wire::{Body, MavMissionResult, MavMissionType, Outbox};
use crate::airspace::{Keep, Shape, Zone, inscribed, winding};
use crate::formats::zones::{Notes, Projector, fence_areas};
use crate::formats::{Frame, LatLon};
use crate::geometry::Point;
use crate::mission::{ABOVE_HOME, Item, command};

/// The ids of the bridge's zones. Nobody who counts from zero, up or down, gets here.
pub(crate) const FENCE_IDS: Range<i64> = i64::MIN..i64::MIN + (1 << 48);

/// Seconds for the planner to hear of the geofence and plan round it, before the bridge takes over.
const SETTLING: f64 = 1.0;
/// Failed readings in a row that make a fault.
const ATTEMPTS: u32 = 3;

/// By id. An id follows from the shape, so an edit leaves the other zones alone.
pub(crate) type Polygons = BTreeMap<i64, (Keep, Vec<Point>)>;

/// What shapes the polygons, besides the vehicle's list.
#[derive(Clone, Copy, PartialEq)]
struct Terms {
    frame: Frame,
    unites: bool,
    /// The fence that a parameter draws round home.
    circle: Option<(LatLon, f64)>,
}

#[derive(Default)]
pub(super) struct Fence {
    /// `None` until it has been read.
    pub items: Option<Vec<Item>>,
    /// With the checksum that PX4 announced, and the time, when it began.
    download: Option<(Download, u32, f64)>,
    /// The checksum of the items.
    checksum: u32,
    /// When the last attempt ended, and how many seconds it took.
    tried: Option<(f64, f64)>,
    failures: u32,
    cause: String,
    /// The terms on which these items were given to the planner, if they have been.
    given: Option<Terms>,
    given_at: f64,
    pub outlines: Outlines,
    /// Why they could not be projected.
    unusable: Option<String>,
}

/// It is 0 where the autopilot announces none.
fn checksum(vehicle: &Telemetry) -> u32 {
    vehicle.mission.as_ref().map_or(0, |mission| mission.fence_id)
}

impl Fence {
    pub fn is_due(&self, vehicle: &Telemetry, period: f64, now: f64) -> bool {
        let Some((ended, took)) = self.tried else { return self.download.is_none() };
        let wait = match (self.failures, checksum(vehicle)) {
            (1.., _) => period.min(1.0),
            (_, announced) if announced != self.checksum => 0.0,
            // Reading it over and over must not fill a slow link.
            (_, 0) => period.max(took),
            _ => period.max(30.0),
        };
        self.download.is_none() && now - ended >= wait
    }

    pub fn is_reading(&self) -> bool {
        self.download.is_some()
    }

    pub fn start(&mut self, vehicle: &Telemetry, now: f64) {
        self.download = Some((Download::new(MavMissionType::MAV_MISSION_TYPE_FENCE, now), checksum(vehicle), now));
    }

    /// Makes way for another transfer. An edit that is kept waiting again and again becomes a fault.
    pub fn interrupt(&mut self, outbox: &mut Outbox) {
        let Some((download, checksum, _)) = self.download.take() else { return };
        download.cancel(outbox);
        if checksum != self.checksum {
            self.failures += 1;
            self.cause = "uploads leave no time for it".into();
        }
    }

    /// A fence that cannot be read, or is caught half edited, leaves the old one standing.
    pub fn advance(&mut self, body: Option<&Body>, vehicle: &Telemetry, now: f64, outbox: &mut Outbox) {
        let Some((download, checksum, began)) = &mut self.download else { return };
        let outcome = match download.advance(body, vehicle, now, outbox) {
            Ok(None) => return,
            Ok(Some(items)) => {
                fence_areas(&items).map(|_| items).map_err(|(index, reason)| format!("at item {index}, {reason}"))
            }
            Err(Setback::Refused(MavMissionResult::MAV_MISSION_UNSUPPORTED)) => Ok(Vec::new()),
            Err(setback) => Err(setback.to_string()),
        };
        self.tried = Some((now, now - *began));
        match outcome {
            Ok(items) => {
                // Unused parameters may be NaN, which never equals itself.
                let essence = |item: &Item| (item.command, [item.params[0], item.lat, item.lon].map(f64::to_bits));
                let is_same =
                    self.items.as_ref().is_some_and(|old| old.iter().map(essence).eq(items.iter().map(essence)));
                self.given = self.given.filter(|_| is_same);
                self.items = Some(items);
                self.checksum = *checksum;
                self.failures = 0;
            }
            Err(cause) => {
                self.failures += 1;
                self.cause = cause;
            }
        }
        self.download = None;
    }

    pub fn fault(&self) -> Option<String> {
        let unread = (self.failures >= ATTEMPTS).then(|| format!("the geofence cannot be read: {}", self.cause));
        unread.or(self.unusable.clone())
    }

    /// The polygons, if the planner has not had these yet.
    pub fn news(&mut self, vehicle: &Telemetry, frame: &Frame, now: f64) -> Option<Polygons> {
        // Home drifts while the vehicle is disarmed.
        let given_home = self.given.and_then(|terms| terms.circle).map(|(home, _)| home);
        let home = vehicle.home.map(|home| given_home.filter(|given| given.is_at(home)).unwrap_or(home));
        let circle = home.zip(vehicle.fence_radius());
        let terms = Terms { frame: *frame, unites: vehicle.unites_inclusions(), circle };
        let items = self.items.as_ref().filter(|_| self.given != Some(terms))?;
        let here = vehicle.fix.map(|fix| frame.to_local(fix.place)).unwrap_or_default();
        let polygons = polygons(items, terms, here);
        self.unusable = polygons.as_ref().err().map(|reason| format!("the geofence cannot be used: {reason}"));
        self.given = Some(terms);
        self.given_at = now;
        let polygons = polygons.ok()?;
        let edges =
            |ring: &Vec<Point>| ring.iter().zip(ring.iter().cycle().skip(1)).map(|(a, b)| [*a, *b]).collect::<Vec<_>>();
        self.outlines.replace(polygons.values().flat_map(|(_, ring)| edges(ring)).collect());
        Some(polygons)
    }

    /// Whether the planner has had time to plan round the vehicle's latest fence.
    pub fn is_known(&self, vehicle: &Telemetry, now: f64) -> bool {
        let is_current = self.given.is_some() && self.checksum == checksum(vehicle);
        is_current && self.fault().is_none() && now - self.given_at > SETTLING
    }
}

/// With `unites`, any one inclusion is enough, and of separate pieces the one round `here` is kept.
fn polygons(items: &[Item], Terms { frame, unites, circle }: Terms, here: Point) -> Result<Polygons, String> {
    let areas = fence_areas(items).map_err(|(_, reason)| reason)?;
    let round_home = circle.map(|(home, radius)| Item {
        command: command::INCLUSION_CIRCLE,
        params: [radius, 0.0, 0.0, 0.0],
        ..Item::at(home, ABOVE_HOME, 0.0)
    });
    let round_home = fence_areas(round_home.as_slice()).map_err(|(_, reason)| reason)?;
    // Both autopilots take an edge as straight in latitude and longitude.
    let mut projector = Projector::new(&frame, true, Notes::default());
    let (united, apart): (Vec<_>, Vec<_>) = areas.iter().partition(|area| unites && area.keep == Some(Keep::In));
    let added =
        apart.into_iter().chain(&round_home).try_for_each(|area| projector.add(area, area.keep.unwrap_or(Keep::Out)));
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
