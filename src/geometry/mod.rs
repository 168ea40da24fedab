//! Plane geometry in metres and radians, with x east, y north and angles anticlockwise.

mod clothoid;
pub(crate) mod dubins;
mod pose;
mod rectangle;
pub(crate) mod segment;
mod spline;
pub(crate) mod trochoid;

pub use clothoid::Clothoid;
pub(crate) use pose::{MAX_COORDINATE, bearing, direction, in_range, left_of, wrap};
pub use pose::{Point, Pose};
pub use rectangle::Rectangle;
pub use spline::{Node, Spline};
