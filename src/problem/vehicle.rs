use serde::{Deserialize, Serialize};

use super::crosswind::Crosswind;
use super::{InputError, require};
use crate::band::Band;
use crate::geometry::{Node, Point, Spline, direction};

/// m/s².
pub(crate) const GRAVITY: f64 = 9.80665;

/// The aircraft. Exactly one of the three turn limits is given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Vehicle {
    /// True airspeed, m/s.
    pub speed: f64,
    /// The steepest bank, degrees.
    pub max_bank_deg: Option<f64>,
    /// The hardest turn, m/s².
    pub max_lateral_acceleration: Option<f64>,
    /// The tightest turn in still air, m.
    pub min_turn_radius: Option<f64>,
    /// The fastest roll, degrees a second. Default: no limit.
    pub max_roll_rate_deg: Option<f64>,
    /// The fastest climb, m/s. Default: no limit.
    pub max_climb_rate: Option<f64>,
    /// The fastest descent, m/s. Default: no limit.
    pub max_sink_rate: Option<f64>,
}

/// What a track over the ground may do.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// 1/m.
    pub max_curvature: f64,
    /// The most that curvature may change in a metre, 1/m². May be infinite.
    pub max_curvature_rate: f64,
}

impl Limits {
    /// The tightest turn, m.
    pub fn turn_radius(&self) -> f64 {
        1.0 / self.max_curvature
    }

    /// Metres flown while rolling from level into the tightest turn.
    pub(crate) fn roll_distance(&self) -> f64 {
        self.max_curvature / self.max_curvature_rate
    }
}

impl Vehicle {
    /// An aircraft with a bank limit and no roll limit.
    pub fn new(speed: f64, max_bank_deg: f64) -> Self {
        Self {
            speed,
            max_bank_deg: Some(max_bank_deg),
            max_lateral_acceleration: None,
            min_turn_radius: None,
            max_roll_rate_deg: None,
            max_climb_rate: None,
            max_sink_rate: None,
        }
    }

    /// The same aircraft with a roll limit, in degrees a second.
    pub fn with_roll_rate(self, max_roll_rate_deg: f64) -> Self {
        Self { max_roll_rate_deg: Some(max_roll_rate_deg), ..self }
    }

    /// The same aircraft with limits on climbing and sinking, in m/s.
    pub fn with_climb(self, max_climb_rate: f64, max_sink_rate: f64) -> Self {
        Self { max_climb_rate: Some(max_climb_rate), max_sink_rate: Some(max_sink_rate), ..self }
    }

    /// The metres up that it may go for each metre over the ground. They are those downwind, so they hold on every course.
    pub(crate) fn slopes(&self, wind: Point) -> Band {
        let slope = |rate: Option<f64>| rate.unwrap_or(f64::INFINITY) / (self.speed + wind.norm());
        Band { low: -slope(self.max_sink_rate), high: slope(self.max_climb_rate) }
    }

    /// Limits that hold on every course, in this wind and in any weaker one.
    pub fn limits(&self, wind: Point) -> Limits {
        let fastest = self.speed + wind.norm();
        let roll_rate = self.roll_rate();
        let downwind = Limits {
            max_curvature: self.acceleration() / fastest.powi(2),
            max_curvature_rate: GRAVITY * roll_rate / fastest.powi(3),
        };
        if fastest == self.speed || roll_rate.is_infinite() {
            return downwind;
        }
        Crosswind { airspeed: self.speed, wind_ratio: wind.norm() / self.speed, roll_rate }.narrow(downwind)
    }

    /// The roll limit, rad/s. It may be infinite.
    pub(crate) fn roll_rate(&self) -> f64 {
        self.max_roll_rate_deg.unwrap_or(f64::INFINITY).to_radians()
    }

    /// The turn limit as a lateral acceleration, m/s².
    pub(crate) fn acceleration(&self) -> f64 {
        let by_bank = self.max_bank_deg.map(|bank| GRAVITY * bank.to_radians().tan());
        let by_radius = self.min_turn_radius.map(|radius| self.speed.powi(2) / radius);
        by_radius.or(by_bank).or(self.max_lateral_acceleration).unwrap_or(f64::NAN)
    }

    /// The speed over the ground on the course `yaw`, m/s.
    pub fn ground_speed(&self, yaw: f64, wind: Point) -> f64 {
        ground_speed(self.speed, wind, direction(yaw))
    }

    /// The seconds that it takes to fly `path`.
    pub fn duration(&self, path: &Spline, wind: Point) -> f64 {
        self.integrate_over_time(path, wind, |_, _| 1.0)
    }

    /// The seconds from the first of some close samples to each.
    pub(crate) fn times(&self, samples: &[Node], wind: Point) -> Vec<f64> {
        let steps = samples.windows(2).map(|pair| self.duration(&Spline { nodes: pair.to_vec() }, wind));
        let sums = steps.scan(0.0, |time, step| {
            *time += step;
            Some(*time)
        });
        [0.0].into_iter().chain(sums).collect()
    }

    /// ∫u² dt along `path`, where u is the lateral acceleration, m²/s³.
    pub fn effort(&self, path: &Spline, wind: Point) -> f64 {
        self.integrate_over_time(path, wind, |yaw, curvature| {
            // Crabbing turns part of the acceleration along the track, where it does not steer.
            let crab_cosine = (1.0 - (direction(yaw).perp(&wind) / self.speed).powi(2)).sqrt();
            (curvature * self.ground_speed(yaw, wind).powi(2) / crab_cosine).powi(2)
        })
    }

    fn integrate_over_time(&self, path: &Spline, wind: Point, rate: impl Fn(f64, f64) -> f64) -> f64 {
        let mut sum = 0.0;
        for curve in path.intervals() {
            curve.integrate(|fraction, yaw, weight| {
                sum += rate(yaw, curve.curvature_at(fraction)) * weight * curve.length / self.ground_speed(yaw, wind);
            });
        }
        sum
    }

    /// Checks each value, and that the wind is below the airspeed.
    pub fn validate(&self, wind: Point) -> Result<(), InputError> {
        require("vehicle.speed", self.speed, 0.1..=1e4, "m/s")?;
        let turn_limits = [
            ("vehicle.max_bank_deg", self.max_bank_deg, 0.1..=89.0, "degrees"),
            ("vehicle.max_lateral_acceleration", self.max_lateral_acceleration, 1e-3..=1e4, "m/s²"),
            ("vehicle.min_turn_radius", self.min_turn_radius, 0.5..=1e6, "m"),
        ];
        let mut given =
            turn_limits.into_iter().filter_map(|(key, value, range, unit)| Some((key, value?, range, unit)));
        let (Some((key, value, range, unit)), None) = (given.next(), given.next()) else {
            return Err(InputError::new(
                "vehicle",
                "needs exactly one of max_bank_deg, max_lateral_acceleration and min_turn_radius",
            ));
        };
        require(key, value, range, unit)?;
        if let Some(rate) = self.max_roll_rate_deg {
            require("vehicle.max_roll_rate_deg", rate, 0.1..=f64::INFINITY, "degrees a second")?;
        }
        require("vehicle.max_climb_rate", self.max_climb_rate.unwrap_or(1.0), 0.01..=f64::INFINITY, "m/s")?;
        require("vehicle.max_sink_rate", self.max_sink_rate.unwrap_or(1.0), 0.01..=f64::INFINITY, "m/s")?;
        let radius = self.limits(Point::zeros()).turn_radius();
        if !(0.49..=1.01e6).contains(&radius) {
            return Err(InputError::new(
                key,
                format!("gives a turn radius of {radius:.3} m, which must be from 0.5 m to 1000 km"),
            ));
        }
        match wind.norm() {
            speed if speed < self.speed => Ok(()),
            speed => Err(InputError::new(
                "wind",
                format!("of {speed:.1} m/s must be below the airspeed of {} m/s", self.speed),
            )),
        }
    }
}

/// Along a unit vector, for an aircraft that crabs to hold it, m/s.
pub(crate) fn ground_speed(airspeed: f64, wind: Point, course: Point) -> f64 {
    course.dot(&wind) + (airspeed.powi(2) - course.perp(&wind).powi(2)).sqrt()
}
