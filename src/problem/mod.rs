//! What to plan: the aircraft, where it goes, and the settings.

mod crosswind;
mod handling;
mod heights;
mod pace;
mod settings;
mod vehicle;
mod winds;

use std::ops::RangeInclusive;

use crate::airspace::MAX_TIME;
use crate::band::Band;
use crate::geometry::{Point, Pose, in_range};
pub(crate) use handling::{Handling, LIMIT_ROUNDING, Overstep};
pub use heights::Heights;
pub(crate) use heights::MAX_Z;
pub(crate) use pace::Pace;
pub use settings::{Objective, Refinement, Settings};
pub(crate) use vehicle::GRAVITY;
pub(crate) use vehicle::ground_speed;
pub use vehicle::{Limits, Vehicle};
pub(crate) use winds::Winds;

/// The most waypoints in one plan.
pub const MAX_WAYPOINTS: usize = 1000;

/// A value that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key} {reason}")]
pub struct InputError {
    /// As in a scenario file, such as `planner.margin`.
    pub key: String,
    /// What is wrong with it.
    pub reason: String,
}

impl InputError {
    pub(crate) fn new(key: impl Into<String>, reason: impl Into<String>) -> Self {
        Self { key: key.into(), reason: reason.into() }
    }
}

pub(crate) fn require(key: &str, value: f64, range: RangeInclusive<f64>, unit: &str) -> Result<(), InputError> {
    let (low, high) = (range.start(), range.end());
    match range.contains(&value) {
        true => Ok(()),
        false if high.is_infinite() => Err(InputError::new(key, format!("must be at least {low} {unit}, not {value}"))),
        false => Err(InputError::new(key, format!("must be from {low} to {high} {unit}, not {value}"))),
    }
}

/// Where the path must arrive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    /// Metres.
    pub position: Point,
    /// The course on arrival, or `None` for any.
    pub yaw: Option<f64>,
}

/// A place to pass on the way, on any course.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    /// Metres.
    pub position: Point,
    /// How near to pass, or `None` for the settings' acceptance radius.
    pub radius: Option<f64>,
}

/// Everything that a plan depends on but the airspace.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The aircraft.
    pub vehicle: Vehicle,
    /// The velocity of the air, m/s.
    pub wind: Point,
    /// Position and course.
    pub start: Pose,
    /// The curvature at the start, or `None` for any.
    pub start_curvature: Option<f64>,
    /// The time at the start, in seconds on the clock of zones that move or are timed. Default 0.
    pub start_time: f64,
    /// Passed in order, before the goal.
    pub via: Vec<Waypoint>,
    /// `None` asks only for the nearest loiter circle.
    pub goal: Option<Goal>,
    /// How to plan.
    pub settings: Settings,
    /// For a stretch that must rejoin a longer path.
    pub(crate) end_curvature: Option<f64>,
    pub(crate) timekeeping: Timekeeping,
    /// For a flight, whose limits must hold in more winds than those within `settings.wind_error` of its estimate.
    pub(crate) gusts: Option<Winds>,
}

/// What is known of whether the aircraft will be on time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Timekeeping {
    /// The flight began this many seconds before the start, and an error in the wind has been adding up since.
    Unwatched { flown_for: f64 },
    /// A flight checks that it is within the time margin. It is already this time.
    Watched { now: f64 },
}

/// A waypoint or the goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stop {
    pub position: Point,
    pub yaw: Option<f64>,
    pub radius: f64,
}

impl Problem {
    /// A flight in still air, with the default settings.
    pub fn new(vehicle: Vehicle, start: Pose, goal: Goal) -> Self {
        Self {
            vehicle,
            wind: Point::zeros(),
            start,
            start_curvature: None,
            start_time: 0.0,
            via: Vec::new(),
            goal: Some(goal),
            settings: Settings::default(),
            end_curvature: None,
            timekeeping: Timekeeping::Unwatched { flown_for: 0.0 },
            gusts: None,
        }
    }

    /// Limits that hold on every course, in this wind and any within its error. A plan may turn tighter into wind.
    pub fn limits(&self) -> Limits {
        self.vehicle.limits(self.winds().worst())
    }

    /// The limits on each course.
    pub(crate) fn handling(&self) -> Handling {
        Handling::new(&self.vehicle, self.winds())
    }

    /// The climbs and descents that can be flown on every course.
    pub(crate) fn slopes(&self) -> Band {
        self.vehicle.slopes(self.winds().worst())
    }

    /// What a metre costs on each course.
    pub(crate) fn pace(&self) -> Pace {
        match self.settings.objective {
            Objective::Time => Pace::in_wind(self.wind / self.vehicle.speed),
            Objective::Effort | Objective::Balanced => Pace::default(),
        }
    }

    fn winds(&self) -> Winds {
        self.gusts.unwrap_or_else(|| Winds::around(self.wind, self.settings.wind_error))
    }

    /// Checks every value.
    pub fn validate(&self) -> Result<(), InputError> {
        self.vehicle.validate(self.wind)?;
        self.settings.validate()?;
        self.winds().validate(&self.vehicle)?;
        require("start_time", self.start_time, -MAX_TIME..=MAX_TIME, "s")?;
        check_place("start", self.start.position, Some(self.start.yaw))?;
        if let Some(curvature) = self.start_curvature {
            let limit = self.handling().on(self.start.yaw).max_curvature * (1.0 + LIMIT_ROUNDING);
            require("start.curvature", curvature, -limit..=limit, "per metre")?;
        }
        validate_destination(&self.via, self.goal)
    }

    /// Makes it the problem of a part of the same flight, which starts so many seconds later.
    pub(crate) fn postpone(&mut self, seconds: f64) {
        self.start_time += seconds;
        if let Timekeeping::Unwatched { flown_for } = &mut self.timekeeping {
            *flown_for += seconds;
        }
    }

    pub(crate) fn stops(&self) -> Vec<Stop> {
        let via = self.via.iter().map(|waypoint| Stop {
            position: waypoint.position,
            yaw: None,
            radius: waypoint.radius.unwrap_or(self.settings.acceptance_radius),
        });
        via.chain(self.goal.map(|goal| Stop { position: goal.position, yaw: goal.yaw, radius: 0.0 })).collect()
    }

    /// The radius of the circle that the plan must end on, if it must.
    pub(crate) fn loiter_radius(&self) -> Option<f64> {
        (self.settings.loiter || self.goal.is_none())
            .then(|| self.settings.loiter_radius_factor * self.limits().turn_radius())
    }
}

pub(crate) fn validate_destination(via: &[Waypoint], goal: Option<Goal>) -> Result<(), InputError> {
    if via.len() > MAX_WAYPOINTS {
        return Err(InputError::new("via", format!("has {} waypoints, and the limit is {MAX_WAYPOINTS}", via.len())));
    }
    for (index, waypoint) in via.iter().enumerate() {
        check_place(&format!("via[{index}]"), waypoint.position, None)?;
        require(&format!("via[{index}].radius"), waypoint.radius.unwrap_or(0.0), 0.0..=1e5, "m")?;
    }
    goal.map_or(Ok(()), |goal| check_place("goal", goal.position, goal.yaw))
}

pub(crate) fn check_place(key: &str, position: Point, yaw: Option<f64>) -> Result<(), InputError> {
    if !in_range(position) {
        Err(InputError::new(
            key,
            format!("must be finite and within 2e7 m of the origin, not ({}, {})", position.x, position.y),
        ))
    } else if let Some(yaw) = yaw.filter(|yaw| !(-1e4..=1e4).contains(yaw)) {
        Err(InputError::new(key, format!("must have a finite heading within 10,000 rad, not {yaw}")))
    } else {
        Ok(())
    }
}
