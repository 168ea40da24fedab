//! A leg that is straight in the frame is not quite the one that an autopilot flies between the same waypoints.

use crate::earth::{Frame, LatLon};
use crate::geometry::{Point, segment};

/// Metres.
const LEAST_EARTH_RADIUS: f64 = 6.3e6;

/// The leg as a geodesic, and as a straight line in latitude and longitude, each in so many pieces.
pub(super) fn readings(leg: [Point; 2], frame: &Frame, pieces: usize) -> [Vec<Point>; 2] {
    let [from, to] = leg.map(|end| frame.to_global(end));
    let (azimuth, length) = from.course_to(to);
    let line =
        |at: &dyn Fn(f64) -> LatLon| (0..=pieces).map(|step| frame.to_local(at(step as f64 / pieces as f64))).collect();
    [line(&|part| from.toward(azimuth, length * part)), line(&|part| from.part_way_to(to, part))]
}

/// How far either reading leaves the leg, m.
pub(crate) fn bow(leg: [Point; 2], frame: &Frame) -> f64 {
    let gaps = readings(leg, frame, 4).into_iter().flatten().map(|point| segment::distance(leg[0], leg[1], point));
    // A cubic that is zero at both ends exceeds the most that it has at the quarters by under 10%.
    1.1 * gaps.fold(0.0, f64::max)
}

/// How many pieces a leg needs for none to bow by more than about `tolerance`.
pub(super) fn pieces(leg: [Point; 2], frame: &Frame, tolerance: f64) -> usize {
    // A line in latitude and longitude curves by under 2 tan(latitude) / R, and a geodesic in the frame by under 1 / R.
    let curvature = (1.0 + 2.0 * frame.to_global(leg[0]).lat.to_radians().tan().abs()) / LEAST_EARTH_RADIUS;
    // Twice the sag allows for the latitude's change along the leg.
    if 2.0 * curvature * (leg[1] - leg[0]).norm_squared() / 8.0 < tolerance {
        return 1;
    }
    // Beside a pole no length is short enough.
    let most = (leg[1] - leg[0]).norm() / 50.0;
    (bow(leg, frame) / tolerance).sqrt().min(most).ceil().max(1.0) as usize
}
