//! The winds in which a path must keep the aircraft's limits.

use super::{InputError, Vehicle};
use crate::geometry::Point;

/// Every wind that is within `error` of `centre`, and no stronger than `strongest`. All are in m/s.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Winds {
    pub centre: Point,
    pub error: f64,
    pub strongest: f64,
}

impl Winds {
    pub fn around(centre: Point, error: f64) -> Self {
        Self { centre, error, strongest: centre.norm() + error }
    }

    /// Checks that the aircraft makes headway in each of them.
    pub fn validate(&self, vehicle: &Vehicle) -> Result<(), InputError> {
        let (strongest, speed) = (self.strongest, vehicle.speed);
        let reason = || format!("allows a wind of {strongest:.1} m/s, which must be below the airspeed of {speed} m/s");
        if strongest < speed { Ok(()) } else { Err(InputError::new("planner.wind_error", reason())) }
    }

    /// A wind of the greatest strength, for limits that do not depend on its direction.
    pub fn worst(&self) -> Point {
        Point::x() * self.strongest
    }

    /// On each course, one of these winds has a tailwind of at least this. It is negative for a sure headwind.
    pub(super) fn least_tailwind(&self) -> f64 {
        (self.error - self.centre.norm()).clamp(-self.strongest, self.strongest)
    }
}
