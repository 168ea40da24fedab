//! Whether the aircraft is where the proof takes it to be.

use super::model::Model;
use super::zones::Zones;
use super::{Course, Doubt, Safety};
use crate::geometry::{Pose, Rectangle, wrap};

/// Radians between the aircraft's course and its path's, beyond which it has strayed.
const STRAY_ANGLE: f64 = 1.2;
/// The way back to the path is checked in this many steps.
const RUNGS: u32 = 8;
/// The path itself may be exactly at the margin, so the way back is held to a little less.
const MARGIN_SHARE: f64 = 0.99;

pub(super) struct Watch<'a> {
    pub model: &'a Model,
    pub zones: &'a Zones,
    pub aircraft: Pose,
}

impl Watch<'_> {
    /// For an aircraft that is `progress` metres along `course`.
    pub fn on_course(&self, course: &Course, progress: f64) -> Option<Doubt> {
        let abeam = course.pose_at(progress);
        let is_near = self.is_near(abeam);
        let near_zones = match course.safety {
            Safety::Escaping => None,
            Safety::Recovering => self.beside_zones(0.0),
            Safety::Certified if self.is_tracking(abeam) => self.beside_zones(0.0),
            Safety::Certified => {
                self.beside_zones(self.model.config.planner.margin).or_else(|| self.cut_off(course, progress, abeam))
            }
        };
        near_zones.or((!is_near).then_some(Doubt::Strayed))
    }

    /// For an aircraft that is within `margin` of a zone, or inside one.
    pub fn beside_zones(&self, margin: f64) -> Option<Doubt> {
        let (distance, zone) = self.zones.nearest(self.aircraft.position, margin)?;
        let zone = zone.name().into();
        Some(if distance > 0.0 { Doubt::InMargin { zone } } else { Doubt::InZone { zone } })
    }

    /// Whether the aircraft is near enough to `abeam` to be left to find its own way back.
    pub fn is_near(&self, abeam: Pose) -> bool {
        let offset = (abeam.position - self.aircraft.position).norm();
        offset <= self.model.config.flight.stray_distance && self.turn_onto(abeam).abs() <= STRAY_ANGLE
    }

    /// Whether the aircraft is off `abeam` by no more than the margin is there to cover.
    pub fn is_tracking(&self, abeam: Pose) -> bool {
        self.excursion(abeam) <= self.model.config.tracking_error()
    }

    /// The farthest from the path that the aircraft gets if it turns back at once, m.
    fn excursion(&self, abeam: Pose) -> f64 {
        let swing = self.turn_radius() * (1.0 - self.turn_onto(abeam).cos());
        (abeam.position - self.aircraft.position).norm() + swing
    }

    fn turn_onto(&self, abeam: Pose) -> f64 {
        wrap(abeam.yaw - self.aircraft.yaw)
    }

    fn turn_radius(&self) -> f64 {
        self.model.limits.turn_radius()
    }

    /// Looks for a zone in the way of the turn back to the path's heading, or between that and the path.
    fn cut_off(&self, course: &Course, progress: f64, abeam: Pose) -> Option<Doubt> {
        let (radius, turn) = (self.turn_radius(), self.turn_onto(abeam));
        let turning = radius * turn.abs();
        let turned = self.aircraft.advance(turning, turn.signum() / radius).position;
        let bulge = radius * (1.0 - (turn / 2.0).cos());
        let mut swept = vec![
            Rectangle::around(self.aircraft.position, abeam.position, 0.0),
            Rectangle::around(self.aircraft.position, turned, bulge),
        ];

        // Two opposite turns close an offset d within 2·√(radius·d).
        let closing = 2.0 * (radius * self.excursion(abeam)).sqrt();
        let offset = turned - course.pose_at(progress + turning).position;
        let mut last = turned;
        for rung in 0..=RUNGS {
            let share = f64::from(rung) / f64::from(RUNGS);
            let on_path = course.pose_at(progress + turning + share * closing).position;
            let on_way_back = on_path + offset * (1.0 - share);
            swept.push(Rectangle::around(on_way_back, on_path, 0.0));
            swept.push(Rectangle::around(last, on_way_back, 0.0));
            last = on_way_back;
        }
        let margin = MARGIN_SHARE * self.model.config.planner.margin;
        let zone = swept.iter().find_map(|shape| self.zones.touching(shape, margin))?;
        Some(Doubt::CutOff { zone: zone.name().into() })
    }
}
