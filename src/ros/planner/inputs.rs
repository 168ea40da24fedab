//! What the planner node hears, and what each message does to the flight.

use std::collections::BTreeMap;

use r2r::geometry_msgs::msg::{
    self as geometry, PolygonInstanceStamped, PolygonStamped, PoseStamped, TwistStamped, TwistWithCovarianceStamped,
};
use r2r::nav_msgs::msg::{Odometry, Path};
use r2r::std_msgs::msg::Header;

use super::tuning::{Tuning, TwistFrame};
use crate::airspace::{Keep, Zone};
use crate::autopilot::FENCE_IDS;
use crate::flight::{Flight, State};
use crate::geometry::Point;
use crate::problem::{Goal, Waypoint};
use crate::ros::clock::seconds;
use crate::ros::convert::{check_frame, position, ring, rotation, vector, yaw};

/// Seconds. A stamp this close to the node's clock is taken to come from the same clock.
const SAME_CLOCK: f64 = 3600.0;
/// The most faults remembered. Later ones are only logged.
const MAX_FAULTS: usize = 10_000;

pub(super) enum Input {
    Odometry(Box<Odometry>),
    Pose(PoseStamped),
    Twist(TwistStamped),
    Wind(TwistWithCovarianceStamped),
    Goal(PoseStamped),
    Waypoints(Path),
    Instance(Keep, PolygonInstanceStamped),
    Fence(PolygonStamped),
    Polygon(String, PolygonStamped),
}

#[derive(Default)]
pub(super) struct Inputs {
    /// Why the last message from each source was refused.
    pub faults: BTreeMap<String, String>,
    /// The aircraft's z, at which paths and markers are drawn.
    pub height: f64,
    /// The velocity that goes with `pose`, and when it came.
    twist: Option<(f64, geometry::Twist)>,
    /// The last message on each polygon topic, kept in case the topic is listed again.
    polygons: BTreeMap<String, PolygonStamped>,
}

impl Inputs {
    pub fn take(&mut self, input: Input, flight: &mut Flight, tuning: &Tuning, now: f64) {
        let frame = tuning.frame_id.as_str();
        let (source, outcome) = match input {
            Input::Odometry(odometry) => {
                let Odometry { header, pose, twist, .. } = *odometry;
                let frames = [tuning.twist_frame; 2];
                (
                    "odometry".into(),
                    check_frame(&header, frame)
                        .and_then(|()| self.observe(flight, &header, &pose.pose, &twist.twist, frames, now)),
                )
            }
            Input::Pose(PoseStamped { header, pose }) => {
                ("odometry".into(), self.observe_pair(flight, &header, &pose, frame, now))
            }
            Input::Twist(twist) => return self.twist = Some((now, twist.twist)),
            Input::Wind(wind) => (
                "wind".into(),
                flight.set_wind(vector(&wind.twist.twist.linear).xy()).map_err(|error| error.to_string()),
            ),
            Input::Goal(goal) => (
                "goal".into(),
                check_frame(&goal.header, frame).and_then(|()| head_for(flight, Vec::new(), Some(self::goal(&goal)))),
            ),
            Input::Waypoints(path) => ("goal".into(), follow_waypoints(flight, &path, frame)),
            Input::Instance(keep, PolygonInstanceStamped { header, polygon }) => {
                let name = match keep {
                    _ if FENCE_IDS.contains(&polygon.id) => format!("geofence {:x}", polygon.id - FENCE_IDS.start),
                    Keep::Out => format!("nfz {}", polygon.id),
                    Keep::In => format!("keep_in {}", polygon.id),
                };
                (
                    name.clone(),
                    replace(flight, &name, keep, &PolygonStamped { header, polygon: polygon.polygon }, frame),
                )
            }
            Input::Fence(fence) => ("fence".into(), replace(flight, "fence", Keep::In, &fence, frame)),
            Input::Polygon(topic, polygon) => {
                self.polygons.insert(topic.clone(), polygon);
                return self.list_topic(&topic, flight, tuning);
            }
        };
        self.note(source, outcome);
    }

    /// Gives the flight a topic's zone if the topic is listed, and takes it away if not.
    pub fn list_topic(&mut self, topic: &str, flight: &mut Flight, tuning: &Tuning) {
        let (name, none) = (format!("topic {topic}"), PolygonStamped::default());
        let polygon = self.polygons.get(topic).filter(|_| tuning.polygon_topics.iter().any(|listed| listed == topic));
        let outcome = replace(flight, &name, Keep::Out, polygon.unwrap_or(&none), &tuning.frame_id);
        self.note(name, outcome);
    }

    pub fn note(&mut self, source: String, outcome: Result<(), String>) {
        match outcome {
            Ok(()) => drop(self.faults.remove(&source)),
            Err(reason) if self.faults.len() < MAX_FAULTS => drop(self.faults.insert(source, reason)),
            Err(reason) => tracing::error!(?source, ?reason, "refused"),
        }
    }

    fn observe_pair(
        &mut self,
        flight: &mut Flight,
        header: &Header,
        pose: &geometry::Pose,
        frame: &str,
        now: f64,
    ) -> Result<(), String> {
        // ArduPilot labels this pose with the body's frame, and sends linear velocity in the world's.
        check_frame(header, "base_link").or_else(|_| check_frame(header, frame))?;
        let twist = self.twist.clone().filter(|(came, _)| (now - came).abs() <= flight.config().flight.odom_timeout);
        let (_, twist) = twist.ok_or("`pose` has no recent `twist` to go with it")?;
        self.observe(flight, header, pose, &twist, [TwistFrame::World, TwistFrame::Body], now)
    }

    /// `frames` are those of the linear and the angular velocity.
    fn observe(
        &mut self,
        flight: &mut Flight,
        header: &Header,
        pose: &geometry::Pose,
        twist: &geometry::Twist,
        frames: [TwistFrame; 2],
        now: f64,
    ) -> Result<(), String> {
        let attitude = rotation(&pose.orientation).unwrap_or_default();
        let in_world = |part: &geometry::Vector3, frame: TwistFrame| {
            if frame == TwistFrame::Body { attitude * vector(part) } else { vector(part) }
        };
        let stamped = seconds(&header.stamp);
        let time = if stamped > 0.0 && (now - stamped).abs() < SAME_CLOCK { stamped.min(now) } else { now };
        let (velocity, yaw_rate) = (in_world(&twist.linear, frames[0]).xy(), in_world(&twist.angular, frames[1]).z);
        flight.observe(
            State::new(time, position(pose), velocity, yaw(pose).unwrap_or(0.0), yaw_rate)
                .map_err(|error| error.to_string())?,
        );
        self.height = if pose.position.z.is_finite() { pose.position.z } else { self.height };
        Ok(())
    }
}

pub(super) fn goal(stamped: &PoseStamped) -> Goal {
    Goal { position: position(&stamped.pose), yaw: yaw(&stamped.pose) }
}

fn head_for(flight: &mut Flight, via: Vec<Waypoint>, goal: Option<Goal>) -> Result<(), String> {
    flight.set_destination(via, goal).map_err(|error| error.to_string())
}

fn follow_waypoints(flight: &mut Flight, path: &Path, frame: &str) -> Result<(), String> {
    path.poses
        .iter()
        .map(|pose| &pose.header)
        .chain([&path.header])
        .try_for_each(|header| check_frame(header, frame))?;
    let mut places: Vec<Point> = path.poses.iter().map(|stamped| position(&stamped.pose)).collect();
    let goal = places.pop().map(|position| Goal { position, yaw: None });
    head_for(flight, places.into_iter().map(|position| Waypoint { position, radius: None }).collect(), goal)
}

/// No points remove the zone. One that cannot be used leaves the old one standing.
fn replace(flight: &mut Flight, name: &str, keep: Keep, message: &PolygonStamped, frame: &str) -> Result<(), String> {
    let mut zones = Vec::new();
    if !message.polygon.points.is_empty() {
        check_frame(&message.header, frame)?;
        zones.push(Zone::polygon(name, keep, ring(&message.polygon)).map_err(|error| error.fault.to_string())?);
    }
    flight.set_zones(name, zones).map_err(|error| error.fault.to_string())
}
