//! The `make_plan` service: a plan that leaves the flight alone.

use std::collections::VecDeque;

use r2r::ServiceRequest;
use r2r::nav_msgs::srv::GetPlan;

use super::Node;
use crate::airspace::{Airspace, Zone};
use crate::certificate::CertifiedPlan;
use crate::flight::{Doubt, Flight, Premise};
use crate::geometry::{Pose, bearing};
use crate::problem::{Heights, Problem};

type Request = ServiceRequest<GetPlan::Service>;
use crate::ros::clock::seconds;

/// A request is solved again if newer zones block its plan, this many times in all.
const MAX_TRIES: u32 = 3;

/// Oldest first. Only the first is being solved.
#[derive(Default)]
pub(super) struct Requests {
    waiting: VecDeque<Request>,
    first: Progress,
}

#[derive(Clone, Copy)]
enum Progress {
    Waiting { tries: u32 },
    Solving { tries: u32, zones: u64 },
}

impl Default for Progress {
    fn default() -> Self {
        Self::Waiting { tries: 0 }
    }
}

impl Requests {
    pub fn push(&mut self, request: Request) {
        self.waiting.push_back(request);
    }

    /// The request to solve next, if none is being solved and no zones are being read.
    pub fn begin_next(&mut self, flight: &Flight) -> Option<GetPlan::Request> {
        let (request, Progress::Waiting { tries }) = (self.waiting.front()?, self.first) else { return None };
        if flight.promise().doubts().iter().any(|doubt| matches!(doubt, Doubt::ZonesAwaited { .. })) {
            return None;
        }
        self.first = Progress::Solving { tries: tries + 1, zones: flight.zones_revision() };
        Some(request.message.clone())
    }

    /// The request and its answer, unless it must be solved again.
    pub fn finish(
        &mut self,
        plan: Result<CertifiedPlan, String>,
        flight: &Flight,
    ) -> Option<(Request, Result<CertifiedPlan, String>)> {
        let Progress::Solving { tries, zones } = self.first else { return None };
        let answer = match plan.map(|plan| flight.still_proved(plan, zones)) {
            Ok(None) if tries < MAX_TRIES => {
                self.first = Progress::Waiting { tries };
                return None;
            }
            Ok(None) => Err("the zones or the margin changed during each solve".into()),
            Ok(Some(plan)) => knows_its_zones(flight).map(|()| plan),
            Err(reason) => Err(reason),
        };
        self.first = Progress::default();
        Some((self.waiting.pop_front()?, answer))
    }
}

impl Node {
    /// The solve, for another thread.
    pub(super) fn work_for(
        &self,
        request: &GetPlan::Request,
    ) -> impl FnOnce() -> Result<CertifiedPlan, String> + use<> {
        let problem = knows_its_zones(&self.flight).and_then(|()| self.problem(request));
        let zones = self.flight.zones().cloned().collect();
        // Dated zones are held only for a period. A plan from now may outlast that, as the flight's own does.
        let is_postponed = seconds(&request.start.header.stamp) > self.clock.now();
        let known_until = self.written.period().filter(|_| is_postponed).map_or(f64::INFINITY, |[_, ends]| ends);
        move || solve(problem?, zones).and_then(|plan| ending_by(plan, known_until))
    }

    /// A start with an all-zero quaternion points at the goal. It is now, unless its stamp is later.
    fn problem(&self, request: &GetPlan::Request) -> Result<(Problem, Option<Heights>), String> {
        let (start, start_z) = self.transformer().goal(&request.start).map_err(|reason| format!("start: {reason}"))?;
        let (goal, goal_z) = self.transformer().goal(&request.goal).map_err(|reason| format!("goal: {reason}"))?;
        let yaw = start.yaw.unwrap_or(bearing(goal.position - start.position));
        let config = self.flight.config();
        let problem = Problem {
            wind: self.flight.wind(),
            gusts: Some(self.flight.gusts()),
            settings: config.planner.clone(),
            start_time: seconds(&request.start.header.stamp).max(self.clock.now()),
            ..Problem::new(config.vehicle.clone(), Pose { position: start.position, yaw }, goal)
        };
        let heights = config.heights.map(|limits| Heights {
            start: self.asked_height(start_z),
            goal: self.asked_height(goal_z),
            vertical_margin: limits.vertical_margin,
            ..Heights::default().within(limits.min, limits.max)
        });
        Ok((problem, heights))
    }
}

fn ending_by(plan: CertifiedPlan, deadline: f64) -> Result<CertifiedPlan, String> {
    let end = plan.proved_until().or(plan.times().pop()).unwrap_or(f64::INFINITY);
    if end + plan.timetable().leeway(end) > deadline {
        return Err("it would end after the dated zones that are held: start sooner, or raise schedule.horizon".into());
    }
    Ok(plan)
}

fn knows_its_zones(flight: &Flight) -> Result<(), String> {
    let promise = flight.promise();
    let doubt = promise.doubts().iter().find(|doubt| matches!(doubt.premise(), Premise::Zones | Premise::Frame));
    doubt.map_or(Ok(()), |doubt| Err(doubt.to_string()))
}

fn solve((problem, heights): (Problem, Option<Heights>), zones: Vec<Zone>) -> Result<CertifiedPlan, String> {
    let airspace = Airspace::new(zones).map_err(|error| error.to_string())?;
    let solution = match heights {
        Some(heights) => crate::vertical::plan(&problem, &heights, &airspace),
        None => crate::planner::plan(&problem, &airspace),
    };
    solution.map(|solution| solution.plan).map_err(|failure| failure.to_string())
}
