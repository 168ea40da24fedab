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

pub(super) struct RefusedGoal {
    pub reason: String,
    destination: Destination,
    came: Instant,
}

impl Node {
    pub(super) fn hear_destination(&mut self, destination: Destination, came: Instant) {
        let taken = self.stops(&destination).and_then(|(via, goal)| self.head_for(via, goal));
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

    pub(super) fn head_for(&mut self, via: Vec<Waypoint>, goal: Option<Goal>) -> Result<(), String> {
        let (is_new, waypoints) = (self.flight.destination() != (&via[..], goal), via.len());
        self.flight.set_destination(via, goal).map_err(|error| error.to_string())?;
        if is_new {
            self.journal.note(describe_destination(waypoints, goal));
            self.display.redraw_soon();
        }
        Ok(())
    }

    fn stops(&self, destination: &Destination) -> Result<(Vec<Waypoint>, Option<Goal>), String> {
        match destination {
            Destination::Pose(pose) => Ok((Vec::new(), Some(self.transformer().goal(pose)?))),
            Destination::Fix(fix) => {
                let origin = self.origin.place().ok_or("there is no origin yet: set one, and send the goal again")?;
                let position = Frame::new(origin).nearby(fixed_place(fix)?).map_err(|reason| format!("it {reason}"))?;
                Ok((Vec::new(), Some(Goal { position, yaw: None })))
            }
            Destination::Waypoints(path) => {
                let mut via = Vec::new();
                for PoseStamped { header, pose } in &path.poses {
                    let header = if header.frame_id.is_empty() { &path.header } else { header };
                    let position = moved(self.transformer().transform(header)?, &pose.position).xy();
                    via.push(Waypoint { position, radius: None });
                }
                let goal = via.pop().map(|last| Goal { position: last.position, yaw: None });
                Ok((via, goal))
            }
        }
    }
}

fn describe_destination(waypoints: usize, goal: Option<Goal>) -> String {
    let Some(Goal { position, yaw }) = goal else { return "there is no goal now".into() };
    let heading = yaw.map_or("any heading".into(), |yaw| format!("yaw {:.0}°", yaw.to_degrees()));
    let via = if waypoints > 0 { format!(", by {waypoints} waypoints") } else { String::new() };
    format!("the goal is ({}, {}), at {heading}{via}", position.x.round() as i64, position.y.round() as i64)
}
