use std::f64::consts::TAU;

/// A position or a vector, in metres east and north.
pub type Point = nalgebra::Vector2<f64>;

/// Metres from the origin. Admits UTM coordinates, and keeps rounding under a micrometre.
pub(crate) const MAX_COORDINATE: f64 = 2e7;

/// A position and a direction of travel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pose {
    /// Metres.
    pub position: Point,
    /// Radians anticlockwise from east.
    pub yaw: f64,
}

impl Pose {
    /// The pose at `x` east and `y` north.
    pub fn new(x: f64, y: f64, yaw: f64) -> Self {
        Self { position: Point::new(x, y), yaw }
    }

    /// The pose after `length` metres at constant curvature. A negative length goes backward.
    pub fn advance(&self, length: f64, curvature: f64) -> Self {
        let half_turn = curvature * length / 2.0;
        let chord = if half_turn.abs() < 1e-8 { length } else { length * half_turn.sin() / half_turn };
        Self { position: self.position + chord * direction(self.yaw + half_turn), yaw: self.yaw + 2.0 * half_turn }
    }

    /// The centre of the turn whose radius is `signed_radius`, positive to the left.
    pub(crate) fn turn_centre(&self, signed_radius: f64) -> Point {
        self.position + signed_radius * left_of(direction(self.yaw))
    }
}

pub(crate) fn direction(yaw: f64) -> Point {
    let (sin, cos) = yaw.sin_cos();
    Point::new(cos, sin)
}

pub(crate) fn bearing(vector: Point) -> f64 {
    vector.y.atan2(vector.x)
}

pub(crate) fn left_of(vector: Point) -> Point {
    Point::new(-vector.y, vector.x)
}

/// The same angle within ±π.
pub(crate) fn wrap(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round()
}

/// False for NaN too.
pub(crate) fn in_range(point: Point) -> bool {
    point.x.abs() <= MAX_COORDINATE && point.y.abs() <= MAX_COORDINATE
}
