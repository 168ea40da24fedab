use crate::geometry::{Point, Pose, bearing};
use crate::problem::{InputError, MAX_Z, check_place, require};

/// m/s. Slower than this, velocity says little about the course.
const NEARLY_STILL: f64 = 1.0;

/// The aircraft at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct State {
    pub(super) time: f64,
    pub(super) pose: Pose,
    pub(super) speed: f64,
    pub(super) curvature: f64,
    pub(super) height: Option<f64>,
}

impl State {
    /// From a time in seconds, a velocity over the ground, the nose's yaw and its rate in rad/s.
    pub fn new(time: f64, position: Point, velocity: Point, nose: f64, yaw_rate: f64) -> Result<Self, InputError> {
        let speed = velocity.norm();
        require("odometry's speed", speed, 0.0..=1e5, "m/s")?;
        require("odometry's time", time, -1e12..=1e12, "s")?;
        let is_moving = speed >= NEARLY_STILL;
        let yaw = if is_moving { bearing(velocity) } else { nose };
        check_place("odometry", position, Some(yaw))?;
        Ok(Self {
            time,
            pose: Pose { position, yaw },
            speed,
            curvature: if is_moving && yaw_rate.is_finite() { yaw_rate / speed } else { 0.0 },
            height: None,
        })
    }

    /// The same state at a z, in metres above the origin. A flight that is planned in height needs it.
    pub fn with_height(self, z: f64) -> Result<Self, InputError> {
        require("odometry's z", z, -MAX_Z..=MAX_Z, "m")?;
        Ok(Self { height: Some(z), ..self })
    }

    /// Position and course.
    pub fn pose(&self) -> Pose {
        self.pose
    }

    /// m/s.
    pub fn ground_speed(&self) -> f64 {
        self.speed
    }

    /// The ground speed, or 0 if it is nearly still.
    pub(super) fn moving_speed(&self) -> f64 {
        if self.speed >= NEARLY_STILL { self.speed } else { 0.0 }
    }
}
