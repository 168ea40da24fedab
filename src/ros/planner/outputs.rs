//! The planner node's path and status messages.

use r2r::nav_msgs::msg::Path;

use crate::airspace::Keep;
use crate::flight::{Flight, Mode};
use crate::formats::report;
use crate::geometry::Point;
use crate::problem::Vehicle;
use crate::ros::convert::{header, pose_stamped};
use crate::ros::diagnostics::Level;
use crate::trajectory::Trajectory;

/// Poses at most a second apart and within 0.1 m of the curve, ending with one lap of any loiter circle.
/// The polyline stays in the patches at any spacing, so very long paths may be sparser.
pub(super) fn path(
    trajectory: Option<&Trajectory>,
    vehicle: &Vehicle,
    wind: Point,
    frame: &str,
    now: f64,
    z: f64,
) -> Path {
    let samples = trajectory
        .map(Trajectory::with_lap)
        .map_or(Vec::new(), |path| path.sample(0.1, vehicle.speed.max(path.length() / 5000.0)));
    let poses = samples
        .iter()
        .zip(vehicle.times(&samples, wind))
        .map(|(node, time)| pose_stamped(header(frame, now + time), node.pose, z));
    Path { header: header(frame, now), poses: poses.collect() }
}

pub(super) fn findings(flight: &Flight) -> Vec<(Level, String)> {
    let status = flight.status();
    let (level, state) = match status.mode {
        Mode::Waiting if flight.aircraft().is_none() => (Level::Ok, "waiting for odometry"),
        Mode::Waiting if status.stops == 0 => (Level::Ok, "waiting for a goal"),
        Mode::Waiting => (Level::Ok, "waiting for a plan"),
        Mode::Certified => (Level::Ok, "certified"),
        Mode::Arrived => (Level::Ok, "arrived"),
        Mode::Holding => (Level::Ok, "holding"),
        Mode::Recovering => (Level::Warn, "recovering from inside the margin, not certified"),
        Mode::Escaping => (Level::Error, "escaping, not certified"),
        Mode::NoPath => (Level::Error, "no path"),
    };
    let headline =
        status.cause.map_or((level, state.into()), |cause| (level.max(Level::Warn), format!("{state}: {cause}")));
    let stale = status.is_stale.then(|| (Level::Error, "odometry is stale, so no new plan is made".into()));
    let jump = status.clock_jumped.then(|| (Level::Warn, "the clock jumped back, so the path was dropped".into()));
    [headline].into_iter().chain(stale).chain(jump).collect()
}

/// `counts` are those of [`count_zones`].
pub(super) fn values(flight: &Flight, [zones, fences]: [usize; 2]) -> Vec<(&'static str, String)> {
    let (status, config, course) = (flight.status(), flight.config(), flight.course());
    let proof = course.filter(|course| course.unproved == 0.0).and_then(|course| course.plan.as_ref());
    vec![
        ("state", status.mode.code().into()),
        ("cause", status.cause.map_or("", |cause| cause.code()).into()),
        ("certified", proof.is_some().to_string()),
        ("clearance", proof.and_then(|plan| plan.clearance()).map_or(String::new(), report::clearance)),
        ("solve_ms", format!("{:.3}", status.solve_time.as_secs_f64() * 1e3)),
        ("iterations", status.iterations.to_string()),
        ("zones", zones.to_string()),
        ("fences", fences.to_string()),
        ("stops_passed", status.passed.to_string()),
        ("stops", status.stops.to_string()),
        ("speed", config.vehicle.speed.to_string()),
        ("turn_radius", format!("{:.2}", config.vehicle.limits(Point::zeros()).turn_radius())),
        ("margin", config.planner.margin.to_string()),
        ("wind", format!("{:.1}", flight.planned_wind().norm())),
    ]
}

pub(super) fn count_zones(flight: &Flight) -> [usize; 2] {
    [Keep::Out, Keep::In].map(|keep| flight.zones().filter(|zone| zone.keep() == keep).count())
}
