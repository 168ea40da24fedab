//! Where an aircraft is and how it moves, as well as its reports tell.

use std::collections::VecDeque;

use super::Report;
use crate::band::Band;
use crate::geometry::{Point, Pose, bearing, direction};

/// Metres by which a smoothed position may be wrong, were its time known.
const POSITION_ERROR: f64 = 15.0;
/// Seconds by which the time of a report may be wrong.
const TIME_ERROR: f64 = 0.5;
/// The speed allowed for an aircraft that gives none, until its places show one: a fast light aircraft's, m/s.
const UNKNOWN_SPEED: f64 = 75.0;
/// The same for its climb or sink, m/s.
const UNKNOWN_CLIMB: f64 = 2.5;
/// About this many reports are averaged. More would be slow to show a turn.
const SMOOTHING: f64 = 4.0;
/// A change of velocity that is a manoeuvre and not noise, m/s.
const MANOEUVRE: f64 = 4.0;
/// Seconds within which such a change shows a turn that may still be going on.
const RECENT: f64 = 6.5;
/// Seconds of reports from which a rate that they lack is worked out: the least, and the most that are kept.
const BASELINE: [f64; 2] = [3.0, 10.0];
/// Reports that are closer in time than this add nothing to a baseline, s.
const BASELINE_STEP: f64 = 0.5;
/// Metres. A report that is this far from anywhere that the aircraft could be is of another, or is false.
const STRANGER: f64 = 500.0;

#[derive(Clone, Debug)]
pub(super) struct Estimate {
    latest: Report,
    /// Earlier ones, oldest first.
    history: VecDeque<Report>,
    /// At the time of the latest.
    position: Point,
    pub velocity: Point,
    /// How wrong that may be beyond its usual noise, m/s.
    pub velocity_doubt: f64,
    /// Of a manoeuvre that is under way, or else zero, m/s².
    acceleration: Point,
    /// Every rate at which it may be climbing, m/s.
    pub climb: Band,
    /// How many reports the average holds.
    weight: f64,
}

impl Estimate {
    pub fn new(report: Report) -> Self {
        Self {
            history: VecDeque::new(),
            position: report.position,
            velocity: report.velocity.unwrap_or_default(),
            velocity_doubt: if report.velocity.is_some() { 0.0 } else { UNKNOWN_SPEED },
            acceleration: Point::zeros(),
            climb: report.climb.map_or(Band::at(0.0).widened(UNKNOWN_CLIMB), Band::at),
            weight: 1.0,
            latest: report,
        }
    }

    pub fn latest(&self) -> &Report {
        &self.latest
    }

    pub fn time(&self) -> f64 {
        self.latest.time
    }

    pub fn position_at(&self, time: f64) -> Point {
        self.position + self.velocity * (time - self.time())
    }

    /// How far from its estimate the aircraft may have been at the time of its latest report, m.
    pub fn position_error(&self) -> f64 {
        POSITION_ERROR + TIME_ERROR * self.velocity.norm()
    }

    /// Over the next so many seconds, if its manoeuvre goes on. `None` if it is in none.
    pub fn mean_velocity_in_manoeuvre(&self, seconds: f64) -> Option<Point> {
        /// Radians either way. The chord of a longer turn leads nowhere new.
        const HALF_LAP: f64 = std::f64::consts::PI;
        if self.acceleration == Point::zeros() {
            return None;
        }
        let (speed, ahead) = (self.velocity.norm(), direction(bearing(self.velocity)));
        let mean_speed = (speed + ahead.dot(&self.acceleration) * seconds / 2.0).max(0.0);
        let turn = (ahead.perp(&self.acceleration) / speed.max(MANOEUVRE) * seconds).clamp(-HALF_LAP, HALF_LAP);
        let chord = Pose { position: Point::zeros(), yaw: bearing(ahead) }.advance(1.0, turn).position;
        Some(chord * mean_speed)
    }

    /// How far a report is from where it was expected, m. `None` if it cannot be of this aircraft.
    pub fn miss(&self, report: &Report) -> Option<f64> {
        let miss = (report.position - self.position_at(report.time)).norm();
        let reach = STRANGER + (self.velocity.norm() + self.velocity_doubt) * (report.time - self.time()).abs();
        (report.address == self.latest.address && miss <= reach).then_some(miss)
    }

    pub fn update(&mut self, report: Report) {
        // ArduPilot sends an aircraft's last report again for 5 s, as if it were new.
        let is_moving = report.velocity.unwrap_or(self.velocity).norm() > MANOEUVRE;
        let is_repeat = is_moving && report.position == self.latest.position;
        if is_repeat || report.time < self.time() {
            return;
        }
        self.remember_latest(report.time);
        match report.velocity {
            Some(velocity) => self.smooth(&report, velocity),
            None => self.derive_velocity(&report),
        }
        self.climb = self.climb_after(&report);
        self.latest = report;
    }

    fn remember_latest(&mut self, now: f64) {
        if self.history.back().is_none_or(|last| self.latest.time - last.time >= BASELINE_STEP) {
            self.history.push_back(self.latest.clone());
        }
        while self.history.len() > 1 && now - self.history[0].time > BASELINE[1] {
            self.history.pop_front();
        }
    }

    /// The oldest report that is kept and its age, if that is long enough to give a rate.
    fn baseline(&self, report: &Report) -> Option<(&Report, f64)> {
        self.history.front().map(|oldest| (oldest, report.time - oldest.time)).filter(|(_, age)| *age >= BASELINE[0])
    }

    fn smooth(&mut self, report: &Report, velocity: Point) {
        let expected = self.position_at(report.time);
        self.velocity_doubt = 0.0;
        self.acceleration = self.acceleration_to(velocity, report.time).unwrap_or_default();
        // A report and the estimate may each be wrong, and the report by twice as much.
        let has_jumped = (report.position - expected).norm() > 3.0 * self.position_error();
        let is_steady = self.latest.velocity.is_some() && self.acceleration == Point::zeros() && !has_jumped;
        self.weight = if is_steady { (self.weight + 1.0).min(SMOOTHING) } else { 1.0 };
        self.position = expected.lerp(&report.position, 1.0 / self.weight);
        self.velocity = self.velocity.lerp(&velocity, 1.0 / self.weight);
    }

    /// Since the latest report from which the velocity has surely changed.
    fn acceleration_to(&self, velocity: Point, time: f64) -> Option<Point> {
        let recent = self.history.iter().rev().take_while(|earlier| time - earlier.time <= RECENT);
        let mut changes = recent.filter_map(|earlier| Some((velocity - earlier.velocity?, time - earlier.time)));
        let (change, seconds) = changes.find(|(change, _)| change.norm() > MANOEUVRE)?;
        // The change is along and across the course of half way, which has turned since.
        let turned = bearing(velocity) - bearing(velocity - change / 2.0);
        Some(direction(bearing(change) + turned) * change.norm() / seconds.max(1.0))
    }

    fn derive_velocity(&mut self, report: &Report) {
        self.acceleration = Point::zeros();
        if let Some((oldest, age)) = self.baseline(report) {
            self.velocity = (report.position - oldest.position) / age;
            // Either end of the baseline may be wrong.
            self.velocity_doubt = 2.0 * self.position_error() / age;
        }
        self.position = report.position;
    }

    fn climb_after(&self, report: &Report) -> Band {
        let middle = |band: Band| (band.low + band.high) / 2.0;
        if let Some(climb) = report.climb {
            let before = if self.latest.climb.is_some() { middle(self.climb) } else { climb };
            // A new rate counts at once, beside the average.
            return Band::between(climb, before + (climb - before) / SMOOTHING);
        }
        let derived =
            self.baseline(report).map(|(oldest, age)| (middle(report.heights) - middle(oldest.heights)) / age);
        derived.filter(|climb| climb.is_finite()).map_or(self.climb, Band::at)
    }
}
