//! Whether the aircraft is where the proof takes it to be.

use super::model::Model;
use super::zones::{Slice, Zones};
use super::{Course, Doubt, Safety, State};
use crate::band::Band;
use crate::geometry::{Pose, Rectangle, wrap};

/// Radians between the aircraft's course and its path's, beyond which it has strayed.
const STRAY_ANGLE: f64 = 1.2;
/// It has also strayed when it is off its height by the vertical margin, or by this if that is more, m.
const LEAST_STRAY_HEIGHT: f64 = 5.0;
/// The way back to the path is checked in this many steps.
const RUNGS: u32 = 8;
/// m/s, at which an aircraft that is all but still is taken to fly it.
const SLOWEST: f64 = 1.0;
/// The path itself may be exactly at a margin, so what is near it is held to a little less.
const MARGIN_SHARE: f64 = 0.99;

pub(super) struct Watch<'a> {
    pub model: &'a Model,
    pub zones: &'a Zones,
    pub aircraft: State,
}

/// Where the aircraft should be.
#[derive(Clone, Copy)]
pub(super) struct Abeam {
    pose: Pose,
    height: Option<f64>,
}

impl Abeam {
    pub fn of(course: &Course, progress: f64) -> Self {
        Self { pose: course.pose_at(progress), height: course.height_at(progress) }
    }
}

impl Watch<'_> {
    /// For an aircraft that is `progress` metres along `course`.
    pub fn on_course(&self, course: &Course, progress: f64) -> Option<Doubt> {
        let abeam = Abeam::of(course, progress);
        let near_zones = match course.safety {
            Safety::Escaping => None,
            Safety::Recovering => self.in_zone(),
            Safety::Certified if self.is_tracking(abeam) => self.in_zone(),
            Safety::Certified => self
                .in_zone()
                .or_else(|| self.in_margin(self.slice_beside(abeam, abeam)))
                .or_else(|| self.cut_off(course, progress, MARGIN_SHARE * self.model.config.planner.margin)),
        };
        near_zones.or((!self.is_near(abeam)).then_some(Doubt::Strayed))
    }

    /// Whether the aircraft can regain its course and keep `clearance` from every zone, which may be under the margin.
    pub fn has_way_back(&self, course: &Course, progress: f64, clearance: f64) -> bool {
        self.is_near(Abeam::of(course, progress))
            && self.in_zone().is_none()
            && self.cut_off(course, progress, clearance).is_none()
    }

    /// About the least distance to a zone on the unproved part of a new course, or the margin if that is less.
    pub fn room_on_way_out(&self, course: &Course) -> f64 {
        const SAMPLES: u32 = 200;
        let margin = self.model.config.planner.margin;
        let rooms = (0..=SAMPLES).filter_map(|index| {
            let s = course.unproved * f64::from(index) / f64::from(SAMPLES);
            let (place, time) = (Abeam::of(course, s), self.aircraft.time + s / self.model.config.vehicle.speed);
            self.zones.nearest(place.pose.position, time, self.slice(place.height.map(Band::at), 0.0), margin)
        });
        rooms.map(|(room, _)| room.max(0.0)).fold(margin, f64::min)
    }

    /// For an aircraft that has no course.
    pub fn adrift(&self) -> Option<Doubt> {
        self.in_zone().or_else(|| self.in_margin(self.slice(self.aircraft.height.map(Band::at), 1.0)))
    }

    /// The distance to the nearest zone at the aircraft's height, if that is under `reach`.
    pub fn room(&self, reach: f64) -> Option<f64> {
        let slice = self.slice(self.aircraft.height.map(Band::at), 0.0);
        self.zones.nearest(self.aircraft.pose.position, self.aircraft.time, slice, reach).map(|(distance, _)| distance)
    }

    /// A zone whose outline lies between the aircraft and where it was `before`.
    pub fn crossed_since(&self, before: State) -> Option<String> {
        let (from, to) = (before.pose.position, self.aircraft.pose.position);
        let band = before.height.zip(self.aircraft.height).map(|(from, to)| Band::between(from, to));
        let span = Band::between(before.time, self.aircraft.time);
        let zone = self.zones.touching(&Rectangle::around(from, to, 0.0), span, self.slice(band, 0.0), 0.0);
        zone.filter(|_| from != to).map(|zone| zone.name().into())
    }

    /// Whether the aircraft is near enough to `abeam` to be left to find its own way back.
    pub fn is_near(&self, abeam: Abeam) -> bool {
        self.offset(abeam) <= self.model.config.flight.stray_distance
            && self.turn_onto(abeam).abs() <= STRAY_ANGLE
            && self.height_error(abeam).abs() <= self.vertical_margin().max(LEAST_STRAY_HEIGHT)
    }

    /// Whether the aircraft is off `abeam` by no more than the margins are there to cover.
    pub fn is_tracking(&self, abeam: Abeam) -> bool {
        self.excursion(abeam) <= self.model.config.tracking_error() && self.keeps_height(abeam)
    }

    pub fn keeps_height(&self, abeam: Abeam) -> bool {
        self.height_error(abeam).abs() <= self.vertical_margin() / 2.0
    }

    fn in_zone(&self) -> Option<Doubt> {
        let slice = self.slice(self.aircraft.height.map(Band::at), 0.0);
        let (_, zone) = self.zones.nearest(self.aircraft.pose.position, self.aircraft.time, slice, 0.0)?;
        Some(Doubt::InZone { zone: zone.name().into() })
    }

    fn in_margin(&self, slice: Slice) -> Option<Doubt> {
        let (_, zone) = self.zones.nearest(
            self.aircraft.pose.position,
            self.aircraft.time,
            slice,
            self.model.config.planner.margin,
        )?;
        Some(Doubt::InMargin { zone: zone.name().into() })
    }

    /// The zones within this share of the vertical margin of `band`. In a level flight, all of them.
    fn slice(&self, band: Option<Band>, share: f64) -> Slice {
        match band.filter(|_| self.model.config.heights.is_some()) {
            Some(band) => Slice::Near { band, vertical_margin: share * self.vertical_margin() },
            None => Slice::All,
        }
    }

    /// The zones that count at `place`, for an aircraft that is as far off its height as it is `abeam`.
    fn slice_beside(&self, abeam: Abeam, place: Abeam) -> Slice {
        let error = if self.keeps_height(abeam) { 0.0 } else { self.height_error(abeam) };
        self.slice(place.height.map(|z| Band::between(z, z + error)), MARGIN_SHARE)
    }

    fn vertical_margin(&self) -> f64 {
        self.model.config.heights.map_or(0.0, |heights| heights.vertical_margin)
    }

    fn height_error(&self, abeam: Abeam) -> f64 {
        self.aircraft.height.zip(abeam.height).map_or(0.0, |(flown, planned)| flown - planned)
    }

    fn offset(&self, abeam: Abeam) -> f64 {
        (abeam.pose.position - self.aircraft.pose.position).norm()
    }

    /// The farthest from the path that the aircraft gets if it turns back at once, m.
    fn excursion(&self, abeam: Abeam) -> f64 {
        self.offset(abeam) + self.model.limits.turn_radius() * (1.0 - self.turn_onto(abeam).cos())
    }

    fn turn_onto(&self, abeam: Abeam) -> f64 {
        wrap(abeam.pose.yaw - self.aircraft.pose.yaw)
    }

    /// Looks for a zone within `margin` of the turn back to the path's heading, or of the ground between that and the path.
    fn cut_off(&self, course: &Course, progress: f64, margin: f64) -> Option<Doubt> {
        let abeam = Abeam::of(course, progress);
        let (here, radius, turn) = (self.aircraft.pose, self.model.limits.turn_radius(), self.turn_onto(abeam));
        let turning = radius * turn.abs();
        let turned = here.advance(turning, turn.signum() / radius).position;
        let bulge = radius * (1.0 - (turn / 2.0).cos());
        let mut swept = vec![
            (Rectangle::around(here.position, abeam.pose.position, 0.0), abeam),
            (Rectangle::around(here.position, turned, bulge), abeam),
        ];

        // Two opposite turns close an offset d within 2·√(radius·d).
        let closing = 2.0 * (radius * self.excursion(abeam)).sqrt();
        let offset = turned - course.pose_at(progress + turning).position;
        let mut last = turned;
        for rung in 0..=RUNGS {
            let share = f64::from(rung) / f64::from(RUNGS);
            let on_path = Abeam::of(course, progress + turning + share * closing);
            let on_way_back = on_path.pose.position + offset * (1.0 - share);
            swept.push((Rectangle::around(on_way_back, on_path.pose.position, 0.0), on_path));
            swept.push((Rectangle::around(last, on_way_back, 0.0), on_path));
            last = on_way_back;
        }
        let rejoined = self.aircraft.time + (turning + closing) / self.aircraft.speed.max(SLOWEST);
        let span = Band::between(self.aircraft.time, rejoined);
        let zone = swept
            .iter()
            .find_map(|(shape, place)| self.zones.touching(shape, span, self.slice_beside(abeam, *place), margin))?;
        Some(Doubt::CutOff { zone: zone.name().into() })
    }
}
