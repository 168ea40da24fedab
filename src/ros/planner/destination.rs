//! Goals and waypoints, as they are sent.

use std::time::{Duration, Instant};

use r2r::geometry_msgs::msg::PoseStamped;
use r2r::nav_msgs::msg::Path;
use r2r::sensor_msgs::msg::NavSatFix;

use super::Node;
use super::origin::fixed_place;
use super::transformer::moved;
use crate::formats::Frame;
use crate::problem::{Goal, Waypoint};

/// A goal may come just before the transform or origin that it needs. One taken any later would be a surprise.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) enum Destination {
    Pose(PoseStamped),
    Fix(NavSatFix),
    Waypoints(Path),
}

#[derive(Default)]
pub(super) struct Stops {
    pub via: Vec<Waypoint>,
    pub goal: Option<Goal>,
    /// One for each, if it was given.
    pub heights: Vec<Option<f64>>,
}

pub(super) struct RefusedGoal {
    pub reason: String,
    destination: Destination,
    came: Instant,
}

impl Node {
    pub(super) fn hear_destination(&mut self, destination: Destination, came: Instant) {
        let taken = self.stops(&destination).and_then(|stops| self.head_for(stops));
        self.refused_goal = taken.err().map(|reason| RefusedGoal { reason, destination, came });
    }

    pub(super) fn retry_destination(&mut self) {
        if let Some(refused) = self.refused_goal.take_if(|refused| refused.came.elapsed() < PATIENCE) {
            self.hear_destination(refused.destination, refused.came);
        }
    }

    /// Returns what was done, for the operator.
    pub(super) fn cancel(&mut self) -> String {
        self.hear_destination(Destination::Waypoints(Path::default()), Instant::now());
        let holds = if self.flight.has_begun() { ", and the aircraft holds" } else { "" };
        format!("there is no goal now{holds}")
    }

    pub(super) fn head_for(&mut self, Stops { via, goal, heights }: Stops) -> Result<(), String> {
        let is_new = self.flight.destination() != (&via[..], goal) || self.flight.destination_heights() != heights;
        let line = describe_destination(via.len(), goal, heights.last().copied().flatten());
        self.flight.set_destination_in_height(via, goal, heights).map_err(|error| error.to_string())?;
        if is_new {
            self.journal.note(line);
            self.display.redraw_soon();
        }
        Ok(())
    }

    /// RViz's goals have z = 0, so that is left to the planner, unless it is a height that may be flown.
    pub(super) fn asked_height(&self, z: f64) -> Option<f64> {
        let limits = self.flight.config().heights?;
        Some(z).filter(|&z| z != 0.0 || (limits.min..=limits.max).contains(&z))
    }

    fn stops(&self, destination: &Destination) -> Result<Stops, String> {
        match destination {
            Destination::Pose(pose) => {
                let (goal, z) = self.transformer().goal(pose)?;
                Ok(Stops { via: Vec::new(), goal: Some(goal), heights: vec![self.asked_height(z)] })
            }
            Destination::Fix(fix) => {
                let origin = self.origin.place().ok_or("there is no origin yet: set one, and send the goal again")?;
                let position = Frame::new(origin).nearby(fixed_place(fix)?).map_err(|reason| format!("it {reason}"))?;
                Ok(Stops { via: Vec::new(), goal: Some(Goal { position, yaw: None }), heights: vec![None] })
            }
            Destination::Waypoints(path) => {
                let mut stops = Stops::default();
                for PoseStamped { header, pose } in &path.poses {
                    let header = if header.frame_id.is_empty() { &path.header } else { header };
                    let place = moved(self.transformer().transform(header)?, &pose.position);
                    stops.via.push(Waypoint { position: place.xy(), radius: None });
                    stops.heights.push(self.asked_height(place.z));
                }
                stops.goal = stops.via.pop().map(|last| Goal { position: last.position, yaw: None });
                Ok(stops)
            }
        }
    }
}

fn describe_destination(waypoints: usize, goal: Option<Goal>, z: Option<f64>) -> String {
    let Some(Goal { position, yaw }) = goal else { return "there is no goal now".into() };
    let heading = yaw.map_or("any heading".into(), |yaw| format!("yaw {:.0}°", yaw.to_degrees()));
    let via = if waypoints > 0 { format!(", by {waypoints} waypoints") } else { String::new() };
    let z = z.map_or(String::new(), |z| format!(", {z:.0}"));
    format!("the goal is ({}, {}{z}), at {heading}{via}", position.x.round() as i64, position.y.round() as i64)
}
