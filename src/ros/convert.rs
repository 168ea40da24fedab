//! Between ROS messages and the core's types.

use nalgebra::{UnitQuaternion, Vector3};
use r2r::geometry_msgs::msg::{
    self as geometry, Point32, Polygon, PolygonInstance, PolygonInstanceStamped, PoseStamped, Quaternion,
};
use r2r::nav_msgs::msg::{Odometry, Path};
use r2r::std_msgs::msg::Header;

use super::clock::stamp;
use crate::formats::printable;
use crate::geometry::{Point, Pose, bearing};

pub(super) fn header(frame: &str, time: f64) -> Header {
    Header { stamp: stamp(time), frame_id: printable(frame) }
}

/// A message with no frame is taken to be in the right one.
pub(super) fn check_frame(header: &Header, frame: &str) -> Result<(), String> {
    match header.frame_id.trim_start_matches('/') {
        given if given.is_empty() || given == frame.trim_start_matches('/') => Ok(()),
        given => Err(format!("it is in frame {given:?}, not {frame:?}")),
    }
}

pub(super) fn position(pose: &geometry::Pose) -> Point {
    Point::new(pose.position.x, pose.position.y)
}

/// `None` for all zeros. NaN is passed on, for the core to refuse.
pub(super) fn rotation(&Quaternion { x, y, z, w }: &Quaternion) -> Option<UnitQuaternion<f64>> {
    ([x, y, z, w] != [0.0; 4]).then(|| UnitQuaternion::from_quaternion(nalgebra::Quaternion::new(w, x, y, z)))
}

pub(super) fn yaw(pose: &geometry::Pose) -> Option<f64> {
    rotation(&pose.orientation).map(|rotation| bearing((rotation * Vector3::x()).xy()))
}

pub(super) fn vector(&geometry::Vector3 { x, y, z }: &geometry::Vector3) -> Vector3<f64> {
    Vector3::new(x, y, z)
}

pub(super) fn point(at: Point, z: f64) -> geometry::Point {
    geometry::Point { x: at.x, y: at.y, z }
}

fn placed(at: Vector3<f64>, attitude: UnitQuaternion<f64>) -> geometry::Pose {
    geometry::Pose {
        position: point(at.xy(), at.z),
        orientation: Quaternion { x: attitude.i, y: attitude.j, z: attitude.k, w: attitude.w },
    }
}

pub(super) fn pose_stamped(header: Header, pose: Pose, z: f64) -> PoseStamped {
    PoseStamped { header, pose: placed(pose.position.push(z), UnitQuaternion::from_euler_angles(0.0, 0.0, pose.yaw)) }
}

pub(super) fn poses(path: &Path) -> Vec<Pose> {
    path.poses
        .iter()
        .map(|stamped| Pose { position: position(&stamped.pose), yaw: yaw(&stamped.pose).unwrap_or(f64::NAN) })
        .collect()
}

/// From a velocity and a yaw rate in the world's frame. The message has them in the body's, as ROS asks.
pub(super) fn odometry(
    header: Header,
    at: Vector3<f64>,
    attitude: UnitQuaternion<f64>,
    velocity: Vector3<f64>,
    yaw_rate: f64,
) -> Odometry {
    let in_body = |world: Vector3<f64>| {
        let body = attitude.inverse() * world;
        geometry::Vector3 { x: body.x, y: body.y, z: body.z }
    };
    let pose = geometry::PoseWithCovariance { pose: placed(at, attitude), covariance: vec![0.0; 36] };
    let twist = geometry::Twist { linear: in_body(velocity), angular: in_body(Vector3::z() * yaw_rate) };
    Odometry {
        header,
        child_frame_id: "base_link".into(),
        pose,
        twist: geometry::TwistWithCovariance { twist, covariance: vec![0.0; 36] },
    }
}

pub(super) fn wind(header: Header, wind: Point) -> geometry::TwistWithCovarianceStamped {
    let twist = geometry::Twist { linear: geometry::Vector3 { x: wind.x, y: wind.y, z: 0.0 }, ..Default::default() };
    geometry::TwistWithCovarianceStamped {
        header,
        twist: geometry::TwistWithCovariance { twist, covariance: vec![0.0; 36] },
    }
}

pub(super) fn instance(header: Header, id: i64, ring: &[Point]) -> PolygonInstanceStamped {
    let points = ring.iter().map(|point| Point32 { x: point.x as f32, y: point.y as f32, z: 0.0 }).collect();
    PolygonInstanceStamped { header, polygon: PolygonInstance { polygon: Polygon { points }, id } }
}
