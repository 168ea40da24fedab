//! One decision, made apart from the state machine so that it can run on another thread.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::budget::Budget;
use super::solver::Solver;
use super::zones::Snapshot;
use super::{Config, Course, HeightLimits, Purpose, State};
use crate::airspace::{Airspace, Zone};
use crate::geometry::{Node, Point, Spline};
use crate::planner::Failure;
use crate::problem::{Goal, Handling, Heights, InputError, Problem, Timekeeping, Waypoint, Winds};
use crate::profile::Profile;

/// Seconds for a route from a hold. A longer search is left to the patient job that follows.
const TIME_TO_LEAVE_HOLD: f64 = 0.1;

/// Work that [`Flight::job`](super::Flight::job) hands out.
#[derive(Debug)]
pub struct Job {
    pub(super) ticket: Ticket,
    pub(super) config: Config,
    /// The best estimate, and the winds in which the limits must hold.
    pub(super) wind: Point,
    pub(super) gusts: Winds,
    pub(super) zones: Snapshot,
    pub(super) freed: Vec<Zone>,
    pub(super) aircraft: State,
    pub(super) via: Vec<Waypoint>,
    pub(super) goal: Option<Goal>,
    /// Of the stops that are not passed.
    pub(super) stop_heights: Vec<Option<f64>>,
    /// What is left of the present course.
    pub(super) ahead: Option<Course>,
    /// Seconds by which the aircraft is late on that, if its timetable is good enough to keep.
    pub(super) lateness: Option<f64>,
    /// Whether that leads through these stops.
    pub(super) same_stops: bool,
    pub(super) is_on_course: bool,
}

/// The revisions of all that a plan depends on, but for the aircraft's state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Basis {
    pub zones: u64,
    pub itinerary: u64,
    pub model: u64,
}

/// What a job was made from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ticket {
    pub serial: u64,
    pub effort: Effort,
    pub basis: Basis,
    pub passed: usize,
    pub heights: Option<HeightLimits>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effort {
    /// The aircraft's state is stale, so only check the present course.
    Verify,
    /// Answer well within the lookahead.
    Quick,
    /// The aircraft is safe meanwhile, so use the whole time limit.
    Patient,
}

/// What a job decided, for [`Flight::accept`](super::Flight::accept).
#[derive(Debug)]
pub struct Outcome {
    pub(super) ticket: Ticket,
    pub(super) course: Result<Course, Failure>,
    pub(super) airspace: Option<Arc<Airspace>>,
    pub(super) iterations: usize,
    pub(super) solve_time: Duration,
}

/// Where a new plan may begin.
pub(super) struct Departure {
    /// Flown before it.
    pub(super) lead: Spline,
    /// Its heights, if the flight is planned in height.
    pub(super) profile: Option<Profile>,
    /// The distances along the lead at which it passes stops.
    pub(super) passes: Vec<f64>,
    /// Whether the aircraft is moving, so that its curvature cannot jump.
    pub(super) is_rolling: bool,
}

impl Departure {
    pub fn final_height(&self) -> Option<f64> {
        self.profile.as_ref().map(|profile| profile.at(self.lead.length()))
    }

    /// The lead's heights, and then those of a course that begins at its end.
    pub fn profile_with(&self, course: &Course) -> Option<Profile> {
        Some(self.profile.as_ref()?.followed_by(self.lead.length(), course.profile.as_ref()?))
    }
}

impl Job {
    /// Decides. This is the only slow part of a flight.
    pub fn run(&self) -> Outcome {
        let began = Instant::now();
        let airspace = match &self.zones {
            Snapshot::Indexed(airspace) => Ok(airspace.clone()),
            Snapshot::Listed(zones) => Airspace::new(zones.clone()).map(Arc::new),
        };
        let (course, iterations) = match &airspace {
            Ok(airspace) => {
                let mut solver = Solver { job: self, airspace, budget: self.budget(), iterations: 0 };
                (solver.decide(), solver.iterations)
            }
            Err(error) => (Err(InputError::new("zones", error.to_string()).into()), 0),
        };
        let airspace = airspace.ok();
        Outcome { ticket: self.ticket, course, airspace, iterations, solve_time: began.elapsed() }
    }

    /// The problem that it tries first, for comparing with a solve from nothing.
    pub fn problem(&self) -> Problem {
        let departure = self.departure(self.lead_length());
        self.problem_from(&departure, Purpose::Route)
    }

    fn is_hurried(&self) -> bool {
        self.ticket.effort != Effort::Patient && self.aircraft.moving_speed() > 0.0
    }

    fn budget(&self) -> Budget {
        if self.is_hurried() { Budget::within(self.config.flight.lookahead, Instant::now()) } else { Budget::Unhurried }
    }

    pub(super) fn lead_length(&self) -> f64 {
        let wait = if self.ticket.effort == Effort::Patient { self.config.planner.time_limit.min(30.0) } else { 0.0 };
        (self.config.flight.lookahead + wait) * self.aircraft.moving_speed()
    }

    pub(super) fn followed(&self) -> Option<&Course> {
        self.ahead.as_ref().filter(|_| self.is_on_course)
    }

    pub(super) fn departure(&self, length: f64) -> Departure {
        let handling = Handling::new(&self.config.vehicle, self.gusts);
        let limit = handling.everywhere().max_curvature;
        let is_rolling = self.aircraft.moving_speed() > 0.0;
        match self.followed() {
            Some(course) => {
                let mut lead = course.stretch(0.0, length);
                // A change of wind can put the old course over the limit. Any search can go on from that of every course.
                let first = &mut lead.nodes[0];
                if first.curvature.abs() > handling.on(first.pose.yaw).max_curvature {
                    first.curvature = limit.copysign(first.curvature);
                }
                let passes = course
                    .trajectory
                    .passes
                    .iter()
                    .copied()
                    .filter(|&pass| self.same_stops && pass <= lead.length() + 1e-3);
                Departure { passes: passes.collect(), lead, profile: self.profile_of(course), is_rolling }
            }
            None => {
                // It is held through the lead, so it must do on every course.
                let curvature = self.aircraft.curvature.clamp(-limit, limit);
                Departure {
                    lead: Spline::from_pieces(self.aircraft.pose, curvature, [(length, curvature)]),
                    profile: self.height().map(Profile::level),
                    passes: Vec::new(),
                    is_rolling,
                }
            }
        }
    }

    /// The aircraft's z, if the flight is planned in height.
    pub(super) fn height(&self) -> Option<f64> {
        self.config.heights.and(self.aircraft.height)
    }

    /// A course from before the flight was planned in height is flown level.
    pub(super) fn profile_of(&self, course: &Course) -> Option<Profile> {
        self.height().map(|z| course.profile.clone().unwrap_or_else(|| Profile::level(z)))
    }

    /// The heights for a problem that begins at `start`, after `skipped` of the stops.
    pub(super) fn heights_for(&self, problem: &Problem, start: f64, skipped: usize) -> Option<Heights> {
        let limits = self.config.heights?;
        let asked = |index: usize| self.stop_heights.get(skipped + index).copied().flatten();
        Some(Heights {
            start: Some(start),
            via: (0..problem.via.len()).map(asked).collect(),
            goal: problem.goal.and_then(|_| asked(problem.via.len())),
            // An aircraft that is outside the limits must still be planned for.
            min: Some(limits.min.min(start)),
            max: Some(limits.max.max(start)),
            vertical_margin: limits.vertical_margin,
        })
    }

    /// The problem from the end of a departure's lead.
    pub(super) fn problem_from(&self, departure: &Departure, purpose: Purpose) -> Problem {
        let mut problem = self.problem_at(departure.lead.last(), departure.is_rolling, purpose, departure.passes.len());
        problem.postpone(problem.vehicle.duration(&departure.lead, problem.wind));
        problem
    }

    /// The problem from `start` now, after `skipped` of the stops.
    pub(super) fn problem_at(&self, start: Node, is_rolling: bool, purpose: Purpose, skipped: usize) -> Problem {
        let mut settings = self.config.in_flight();
        let is_holding = self.ahead.as_ref().is_some_and(|course| course.purpose == Purpose::Hold);
        if self.is_hurried() && is_holding && purpose == Purpose::Route {
            settings.time_limit = settings.time_limit.min(TIME_TO_LEAVE_HOLD);
        }
        let skipped = if purpose == Purpose::Hold { usize::MAX } else { skipped };
        let (via, goal) =
            (self.via.iter().skip(skipped).copied().collect(), self.goal.filter(|_| skipped <= self.via.len()));
        let start_curvature = is_rolling.then_some(start.curvature);
        Problem {
            vehicle: self.config.vehicle.clone(),
            wind: self.wind,
            start: start.pose,
            start_curvature,
            via,
            goal,
            settings,
            start_time: self.aircraft.time,
            end_curvature: None,
            timekeeping: Timekeeping::Watched { now: self.aircraft.time },
            gusts: Some(self.gusts),
        }
    }
}
