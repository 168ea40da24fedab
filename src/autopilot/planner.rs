//! What the bridge knows of the planner: its status, its path and its zones.

use std::sync::Arc;

use super::Level;
use super::outlines::Outlines;
use super::route::Route;
use super::telemetry::Telemetry;
use crate::formats::zone_set::ZoneSet;
use crate::geometry::{Point, Pose};

/// Seconds without a status after which the planner counts as gone. It sends one each second.
const SILENCE: f64 = 2.5;
/// Seconds that a plan for a new goal may take without remark.
const PLANNING: f64 = 0.5;
/// Seconds by which the status that goes with a path may come after it, as they are on two topics.
const SKEW: f64 = 0.06;

/// From the planner's diagnostics.
#[derive(Clone)]
pub(crate) struct PlannerStatus {
    pub speed: f64,
    pub turn_radius: f64,
    pub margin: f64,
    /// The speed of the wind that it plans for, m/s.
    pub wind: f64,
    /// The checksum of the zones that it has last sent.
    pub zone_set: String,
    pub lookahead: Option<f64>,
    pub state: String,
    pub is_certified: bool,
    /// The premises of its certificate that do not hold.
    pub doubts: Vec<String>,
    /// Its limits on climb and on sink in m/s, if the z of its path is a plan, and not only where the path is drawn.
    pub vertical_rates: Option<[f64; 2]>,
}

/// What the planner wants of the vehicle.
#[derive(Clone, Copy)]
pub(super) enum Offer<'a> {
    Fly(&'a Route),
    /// Its last path must not be flown on.
    Withdrawn,
    /// It has not said, or cannot be believed. The mission on the vehicle is then the best that is known.
    Undecided,
}

#[derive(Default)]
pub(crate) struct Planner {
    pub(super) status: Option<PlannerStatus>,
    /// When that was last heard, and when its state last changed.
    heard: f64,
    changed: f64,
    route: Option<Route>,
    /// When the last path came, and how many have.
    path_came: f64,
    pub(super) paths: u64,
    /// `None` until the planner has shown its zones.
    pub(super) outlines: Option<Outlines>,
    /// Its zones, with the checksum of their text, or why the last text cannot be read.
    zone_set: Option<(Arc<ZoneSet>, String)>,
    zones_fault: Option<String>,
}

impl Planner {
    pub fn take_status(&mut self, status: PlannerStatus, now: f64) {
        if self.status.as_ref().is_none_or(|last| last.state != status.state) {
            self.changed = now;
        }
        self.status = Some(status);
        self.heard = now;
    }

    pub fn take_outlines(&mut self, edges: Vec<[Point; 2]>) {
        self.outlines.get_or_insert_default().replace(edges);
    }

    pub fn take_zones(&mut self, text: &str) {
        let checksum = ZoneSet::checksum(text);
        if self.zones_fault.is_some() || self.zone_set.as_ref().is_none_or(|(_, known)| *known != checksum) {
            let zones = ZoneSet::from_text(text);
            self.zones_fault = zones.as_ref().err().cloned();
            self.zone_set = zones.ok().map(|zones| (Arc::new(zones), checksum)).or(self.zone_set.take());
        }
    }

    /// The last that it sent. They are the best that is known, even while it is silent.
    pub(super) fn zones(&self) -> Option<&Arc<ZoneSet>> {
        self.zone_set.as_ref().map(|(zones, _)| zones)
    }

    pub(super) fn zones_fault(&self) -> Option<&str> {
        self.zones_fault.as_deref()
    }

    /// Whether its status names those very zones.
    pub(super) fn vouches_for_zones(&self) -> bool {
        self.zone_set
            .as_ref()
            .zip(self.status.as_ref())
            .is_some_and(|((_, checksum), status)| *checksum == status.zone_set)
    }

    pub(super) fn take_path(&mut self, poses: Vec<(Pose, f64)>, now: f64) {
        self.route = Route::new(poses);
        self.path_came = now;
        self.paths += 1;
    }

    pub(super) fn follow(&mut self, position: Point) {
        if let Some(route) = &mut self.route {
            route.follow(position);
        }
    }

    pub(super) fn plans_heights(&self) -> bool {
        self.status.as_ref().is_some_and(|status| status.vertical_rates.is_some())
    }

    /// Why the vehicle's fence forbids the heights of the path. To fly others would void the certificate.
    pub(super) fn height_fault(&self, vehicle: &Telemetry) -> Option<String> {
        let (route, allowed) = (self.route.as_ref().filter(|_| self.plans_heights())?, vehicle.allowed_heights());
        // A climb may begin under the floor, or a descent over the ceiling.
        let here = route.heights.at(route.progress);
        let on_the_way = allowed.start().min(here)..=allowed.end().max(here);
        let mut ahead = route.chords_ahead().map(|chord| route.heights.at(chord[1].s));
        let last = Some(route.heights.at(route.end())).filter(|last| !allowed.contains(last));
        let height = ahead.find(|height| !on_the_way.contains(height)).or(last)?;
        Some(format!(
            "the path goes to a height of {height:.0} m, too near the vehicle's fence or beyond it: narrow the planner's heights"
        ))
    }

    /// Which of its limits the vehicle cannot meet.
    pub(super) fn limits_fault(&self, vehicle: &Telemetry) -> Option<String> {
        let status = self.status.as_ref()?;
        let mut faults = vehicle.shortfalls(status.speed, status.turn_radius);
        faults.extend(status.vertical_rates.into_iter().flat_map(|rates| vehicle.vertical_shortfalls(rates)));
        faults.extend(self.height_fault(vehicle));
        (!faults.is_empty()).then(|| faults.join(", and "))
    }

    pub(super) fn is_silent(&self, now: f64) -> bool {
        self.status.is_some() && now - self.heard > SILENCE
    }

    pub(super) fn doubts(&self, premise: &str) -> bool {
        self.status.as_ref().is_some_and(|status| status.doubts.iter().any(|doubt| doubt == premise))
    }

    /// Whether it is alive, and sure where its zones are.
    pub(super) fn is_credible(&self, now: f64) -> bool {
        !self.is_silent(now) && !self.doubts("frame")
    }

    /// Whether the outlines are those of every zone that there is.
    pub(super) fn shows_all_zones(&self, now: f64) -> bool {
        // The planner draws only the nearest 20,000 vertices, and a circle may have fewer than it counts for.
        const SURELY_ALL: usize = 15_000;
        let is_whole = self.outlines.as_ref().is_some_and(|outlines| outlines.len() < SURELY_ALL);
        is_whole && !self.is_absent(now) && !self.doubts("zones")
    }

    /// Whether nobody is checking the mission on the vehicle against new zones.
    pub(super) fn is_absent(&self, now: f64) -> bool {
        !self.is_credible(now) || self.status.as_ref().is_some_and(|status| status.state == "waiting")
    }

    pub(super) fn offer(&self, now: f64) -> Offer<'_> {
        let age = now - self.path_came;
        match (&self.route, &self.status) {
            // A path may come from a program that has no status, but a planner's first is given time to arrive.
            (Some(route), None) if age > SILENCE => Offer::Fly(route),
            (None, None) => Offer::Withdrawn,
            (Some(route), Some(_)) if age >= SKEW && self.is_credible(now) => Offer::Fly(route),
            // A planner that has just started has no path either. Only its own status tells which this is.
            (None, Some(status)) if status.state == "no_path" => Offer::Withdrawn,
            (None, Some(status)) if status.state != "waiting" && self.heard > self.path_came + SKEW => Offer::Withdrawn,
            _ => Offer::Undecided,
        }
    }

    /// Why the bridge cannot say that all is well.
    pub(super) fn finding(&self, is_flying: bool, now: f64) -> Option<(Level, String)> {
        let Some(status) = &self.status else {
            return is_flying.then(|| (Level::Warn, "no planner reports on this path, so it is not certified".into()));
        };
        let meanwhile = if is_flying { ", so the vehicle flies its last mission" } else { "" };
        if self.is_silent(now) {
            let level = if is_flying { Level::Error } else { Level::Warn };
            Some((level, format!("the planner is silent{meanwhile}, and new zones are not avoided: start it again")))
        } else if !status.doubts.is_empty() {
            let meanwhile = if self.doubts("frame") { meanwhile } else { "" };
            Some((Level::Warn, format!("the planner doubts its {}{meanwhile}", status.doubts.join(", "))))
        } else if is_flying && status.state == "waiting" {
            // Each new goal brings a moment of this, in which the last mission is as clear as it was.
            (now - self.changed > PLANNING).then(|| (Level::Warn, format!("the planner has no plan yet{meanwhile}")))
        } else {
            (is_flying && !status.is_certified).then(|| (Level::Warn, "the planner's path is not certified".into()))
        }
    }
}
