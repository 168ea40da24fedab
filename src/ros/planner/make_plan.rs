//! The `make_plan` service: a plan that leaves the flight alone.

use r2r::nav_msgs::srv::GetPlan;

use super::inputs::goal;
use crate::airspace::{Airspace, Zone};
use crate::certificate::CertifiedPlan;
use crate::flight::Flight;
use crate::geometry::{Pose, bearing};
use crate::problem::Problem;
use crate::ros::convert::{check_frame, position, yaw};

/// A start with an all-zero quaternion points at the goal.
pub(super) fn problem(request: &GetPlan::Request, flight: &Flight, frame: &str) -> Result<Problem, String> {
    check_frame(&request.start.header, frame).map_err(|reason| format!("start: {reason}"))?;
    check_frame(&request.goal.header, frame).map_err(|reason| format!("goal: {reason}"))?;
    let (position, goal, config) = (position(&request.start.pose), goal(&request.goal), flight.config());
    let start = Pose { position, yaw: yaw(&request.start.pose).unwrap_or(bearing(goal.position - position)) };
    Ok(Problem {
        wind: flight.planned_wind(),
        settings: config.planner.clone(),
        ..Problem::new(config.vehicle.clone(), start, goal)
    })
}

pub(super) fn solve(problem: &Problem, zones: Vec<Zone>) -> Result<CertifiedPlan, String> {
    let airspace = Airspace::new(zones).map_err(|error| error.to_string())?;
    crate::planner::plan(problem, &airspace).map(|solution| solution.plan).map_err(|failure| failure.to_string())
}
