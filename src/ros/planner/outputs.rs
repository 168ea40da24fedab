//! The planner node's path and status messages.

use r2r::nav_msgs::msg::Path;

use super::bridge_status::BridgeStatus;
use crate::airspace::Keep;
use crate::certificate::CertifiedPlan;
use crate::flight::{Flight, Mode, Premise, Status};
use crate::formats::report;
use crate::geometry::{Node, Point};
use crate::ros::convert::{header, pose_stamped};
use crate::ros::diagnostics::Level;
use crate::trajectory::Trajectory;

/// The most doubts that are put into words at once.
const MAX_FINDINGS: usize = 100;

/// What a path is made from.
pub(super) struct Flyable<'a> {
    pub trajectory: &'a Trajectory,
    /// The proof of all but its first `unproved` metres.
    pub plan: Option<&'a CertifiedPlan>,
    pub unproved: f64,
}

/// Poses at most a second apart and within 0.1 m of the curve, ending with one lap of any loiter circle.
/// The polyline stays in the patches at any spacing, so very long paths may be sparser.
pub(super) fn path(
    flyable: Option<Flyable>,
    flight: &Flight,
    frame: &str,
    now: f64,
    height_at: impl Fn(f64) -> f64,
) -> Path {
    let Some(flyable) = flyable else { return Path { header: header(frame, now), poses: Vec::new() } };
    let whole = flyable.trajectory.with_lap();
    let samples = whole.sample(0.1, flight.config().vehicle.speed.max(whole.length() / 5000.0));
    let times = flyable.times(&samples, flight, now);
    let poses =
        samples.iter().zip(times).map(|(node, time)| pose_stamped(header(frame, time), node.pose, height_at(node.s)));
    Path { header: header(frame, now), poses: poses.collect() }
}

impl Flyable<'_> {
    /// The times that are proved, also for a zone that comes later. With no proof, from now in the measured wind.
    fn times(&self, samples: &[Node], flight: &Flight, now: f64) -> Vec<f64> {
        let Some(plan) = self.plan else {
            return flight.config().vehicle.times(samples, flight.wind()).into_iter().map(|time| now + time).collect();
        };
        let (timetable, mut elapsed, mut unproved_time) = (plan.timetable(), vec![0.0], 0.0);
        for (index, [from, to]) in samples.iter().zip(&samples[1..]).map(<[&Node; 2]>::from).enumerate() {
            let duration = timetable.duration(&from.curve_to(to));
            elapsed.push(elapsed[index] + duration);
            if from.s < self.unproved {
                unproved_time += duration * ((self.unproved - from.s) / (to.s - from.s)).min(1.0);
            }
        }
        elapsed.into_iter().map(|time| timetable.start + time - unproved_time).collect()
    }
}

/// The state in words, and then each doubt.
pub(super) fn findings(flight: &Flight, status: &Status, bridge: &BridgeStatus) -> Vec<(Level, String)> {
    let doubts = status.promise.doubts();
    let (level, state) = match status.shown_mode() {
        Mode::Waiting if flight.aircraft().is_none() => (Level::Ok, "waiting for odometry"),
        Mode::Waiting if status.stops == 0 && bridge.has_own_mission => {
            (Level::Ok, "no goal is needed: see the bridge for the vehicle's own mission")
        }
        Mode::Waiting if status.stops == 0 => (Level::Ok, "waiting for a goal"),
        Mode::Waiting => (Level::Ok, "waiting for a plan"),
        Mode::Certified => (Level::Ok, "certified"),
        Mode::Arrived if doubts.is_empty() => (Level::Ok, "arrived"),
        Mode::Arrived => (Level::Warn, "arrived, not certified"),
        Mode::Holding if doubts.is_empty() => (Level::Ok, "holding"),
        Mode::Holding => (Level::Warn, "holding, not certified"),
        Mode::Doubtful => (Level::Warn, "not certified"),
        Mode::Recovering => (Level::Warn, "recovering from inside the margin, not certified"),
        Mode::Escaping => (Level::Error, "escaping, not certified"),
        Mode::NoPath => (Level::Error, "no path"),
    };
    let mut findings = vec![match &status.cause {
        Some(cause) => (level.max(Level::Warn), format!("{state}: {cause}")),
        None => (level, state.into()),
    }];
    for doubt in doubts.iter().take(MAX_FINDINGS) {
        findings.push((if doubt.is_passing() { Level::Warn } else { Level::Error }, doubt.to_string()));
    }
    if status.clock_jumped {
        findings.push((Level::Warn, "the clock jumped back, so the path was dropped".into()));
    }
    findings
}

pub(super) fn values(flight: &Flight, status: &Status) -> Vec<(&'static str, String)> {
    let (config, promise) = (flight.config(), &status.promise);
    let broken: Vec<&str> = promise.broken().into_iter().map(Premise::code).collect();
    vec![
        ("state", status.shown_mode().code().into()),
        ("cause", status.cause.as_ref().map_or("", |cause| cause.code()).into()),
        ("certified", promise.is_certified().to_string()),
        ("doubts", broken.join(",")),
        ("clearance", promise.clearance().map_or(String::new(), report::clearance)),
        ("solve_ms", format!("{:.3}", status.solve_time.as_secs_f64() * 1e3)),
        ("iterations", status.iterations.to_string()),
        ("zones", flight.count(Keep::Out).to_string()),
        ("fences", flight.count(Keep::In).to_string()),
        ("stops_passed", status.passed.to_string()),
        ("stops", status.stops.to_string()),
        ("speed", config.vehicle.speed.to_string()),
        ("turn_radius", format!("{:.2}", config.vehicle.limits(Point::zeros()).turn_radius())),
        ("margin", config.planner.margin.to_string()),
        ("wind", format!("{:.1}", flight.planned_wind().norm())),
        ("heights", config.heights.is_some().to_string()),
        ("max_climb_rate", config.vehicle.max_climb_rate.map_or(String::new(), |rate| rate.to_string())),
        ("max_sink_rate", config.vehicle.max_sink_rate.map_or(String::new(), |rate| rate.to_string())),
        ("lookahead", config.flight.lookahead.to_string()),
    ]
}
