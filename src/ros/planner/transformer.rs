//! Bringing inputs into the planner's frame.

use nalgebra::{Isometry3, Point3, Vector3};
use r2r::geometry_msgs::msg::{self as geometry, Polygon, PoseStamped};
use r2r::std_msgs::msg::Header;

use crate::geometry::{Point, bearing};
use crate::problem::Goal;
use crate::ros::clock::seconds;
use crate::ros::convert::{check_frame, rotation};
use crate::ros::tf::{Found, Frames, Motion, When};

pub(super) struct Transformer<'a> {
    pub tree: &'a Frames,
    /// The planner's frame.
    pub target: &'a str,
    pub now: f64,
    /// How long the last transform of a moving frame stands, s.
    pub max_age: f64,
}

pub(super) fn moved(transform: Isometry3<f64>, point: &geometry::Point) -> Vector3<f64> {
    // Multiplying by the identity would spread a NaN in z to x and y.
    let point = Point3::new(point.x, point.y, point.z);
    if transform == Isometry3::identity() { point.coords } else { (transform * point).coords }
}

impl Transformer<'_> {
    /// From the frame of `header` to the planner's.
    pub fn transform(&self, header: &Header) -> Result<Isometry3<f64>, String> {
        Ok(self.look_up(header)?.map_or(Isometry3::identity(), |found| found.transform))
    }

    /// Whether a later message on tf could give this header another transform, or a first one.
    pub fn may_change(&self, header: &Header) -> bool {
        self.look_up(header).map_or(true, |found| found.is_some_and(|found| found.motion == Motion::Fixed))
    }

    /// `None` if it is the planner's frame already.
    fn look_up(&self, header: &Header) -> Result<Option<Found>, String> {
        let Err(mismatch) = check_frame(header, self.target) else { return Ok(None) };
        let when = When { stamp: seconds(&header.stamp), now: self.now, max_age: self.max_age };
        let found = self.tree.look_up(self.target, &header.frame_id, when);
        found.map(Some).map_err(|error| format!("{mismatch}, and {error}"))
    }

    /// The goal and its z. An all-zero quaternion leaves the heading free.
    pub fn goal(&self, PoseStamped { header, pose }: &PoseStamped) -> Result<(Goal, f64), String> {
        let transform = self.transform(header)?;
        let nose = rotation(&pose.orientation).map(|attitude| transform.rotation * attitude * Vector3::x());
        let place = moved(transform, &pose.position);
        Ok((Goal { position: place.xy(), yaw: nose.map(|nose| bearing(nose.xy())) }, place.z))
    }
}

pub(super) fn ring(transform: Isometry3<f64>, polygon: &Polygon) -> Vec<Point> {
    let corners = polygon.points.iter().map(|at| geometry::Point { x: at.x.into(), y: at.y.into(), z: at.z.into() });
    corners.map(|corner| moved(transform, &corner).xy()).collect()
}
