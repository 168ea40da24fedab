use serde::{Deserialize, Serialize};

use crate::geometry::Point;
use crate::problem::{Heights, InputError, MAX_Z, Refinement, Settings, Vehicle, Winds, require};

/// Seconds.
pub(crate) const MAX_LOOKAHEAD: f64 = 60.0;

/// Seconds. No aircraft is exactly on time, so a flight allows at least this.
const LEAST_TIME_MARGIN: f64 = 1.0;
/// Seconds. A longer wait would not fit in an autopilot's mission, so the aircraft holds and tries again.
const LONGEST_WAIT: f64 = 600.0;

/// The `flight` section of the node's parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Conduct {
    /// The stretch ahead that a new plan leaves alone, to cover solve and link delay, s. Default 1.
    pub lookahead: f64,
    /// How far from its path the aircraft may be before it is planned from where it is, m. Default 30.
    pub stray_distance: f64,
    /// How far from its path the aircraft still counts as on it, m. At most half the margin counts. Default 5.
    pub tracking_error: f64,
    /// The fraction by which the ground speed may exceed airspeed plus planned wind. Default 0.08.
    pub speed_tolerance: f64,
    /// The fraction of the length that another route must save. Default 0.05.
    pub switch_gain: f64,
    /// Whether each plan ends on a certified loiter circle. Default true.
    pub loiter: bool,
    /// Whether to give an uncertified way out of a zone. Default true.
    pub escape: bool,
    /// The age at which the aircraft's state is too old to plan from, s. Default 2.
    pub odom_timeout: f64,
    /// How often a failed search is tried again though nothing has changed, s. Default 5.
    pub retry_period: f64,
}

impl Default for Conduct {
    fn default() -> Self {
        Self {
            lookahead: 1.0,
            stray_distance: 30.0,
            tracking_error: 5.0,
            speed_tolerance: 0.08,
            switch_gain: 0.05,
            loiter: true,
            escape: true,
            odom_timeout: 2.0,
            retry_period: 5.0,
        }
    }
}

/// The heights that a flight may choose, as z in metres above the origin.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeightLimits {
    /// The lowest.
    pub min: f64,
    /// The highest.
    pub max: f64,
    /// The proved distance over or under a zone, and within the heights of a fence. Default 15.
    pub vertical_margin: f64,
}

impl HeightLimits {
    /// With the default vertical margin.
    pub fn new(min: f64, max: f64) -> Self {
        Self { min, max, vertical_margin: Heights::default().vertical_margin }
    }

    fn validate(&self) -> Result<(), InputError> {
        require("altitude.min", self.min, -MAX_Z..=MAX_Z, "m")?;
        require("altitude.max", self.max, self.min..=MAX_Z, "m")?;
        require("altitude.vertical_margin", self.vertical_margin, 0.0..=MAX_Z, "m")
    }
}

/// Everything about a flight that is set, and not sensed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// The aircraft.
    pub vehicle: Vehicle,
    /// How each plan is made.
    pub planner: Settings,
    /// When plans are made.
    pub flight: Conduct,
    /// The velocity of the air until one is measured, m/s.
    pub wind: Point,
    /// With these the flight is planned in height. Without, it is level, and every zone counts at every height.
    pub heights: Option<HeightLimits>,
}

impl Config {
    /// Still air and the default settings.
    pub fn new(vehicle: Vehicle) -> Self {
        Self { vehicle, planner: Settings::default(), flight: Conduct::default(), wind: Point::zeros(), heights: None }
    }

    /// Checks every value.
    pub fn validate(&self) -> Result<(), InputError> {
        self.planner.validate()?;
        self.validate_wind(self.wind)?;
        self.heights.as_ref().map_or(Ok(()), HeightLimits::validate)?;
        require("flight.lookahead", self.flight.lookahead, 0.0..=MAX_LOOKAHEAD, "s")?;
        require("flight.stray_distance", self.flight.stray_distance, 0.1..=1e5, "m")?;
        require("flight.tracking_error", self.flight.tracking_error, 0.0..=1e5, "m")?;
        require("flight.speed_tolerance", self.flight.speed_tolerance, 0.001..=1.0, "of the speed")?;
        require("flight.switch_gain", self.flight.switch_gain, 0.0..=0.9, "of the length")?;
        require("flight.odom_timeout", self.flight.odom_timeout, 0.01..=1e6, "s")?;
        require("flight.retry_period", self.flight.retry_period, 0.1..=1e6, "s")
    }

    /// Checks the aircraft, and that it makes headway in every wind within the error of this one.
    pub(super) fn validate_wind(&self, wind: Point) -> Result<(), InputError> {
        self.vehicle.validate(wind)?;
        Winds::around(wind, self.planner.wind_error).validate(&self.vehicle)
    }

    /// How far from its path the aircraft still counts as on it, m. Half the margin is always left.
    pub(super) fn tracking_error(&self) -> f64 {
        self.flight.tracking_error.min(self.planner.margin / 2.0)
    }

    /// By how much the aircraft may be early or late, s.
    pub(super) fn time_margin(&self) -> f64 {
        self.planner.time_margin.max(LEAST_TIME_MARGIN)
    }

    /// The settings for plans that are flown. An escape is sought only when no certified plan exists,
    /// so these never take `refinement: off`, which would fail for no fault of the airspace.
    pub(super) fn in_flight(&self) -> Settings {
        let refinement = if self.planner.refinement == Refinement::Off {
            Refinement::EveryIteration
        } else {
            self.planner.refinement
        };
        Settings {
            loiter: self.flight.loiter,
            refinement,
            time_margin: self.time_margin(),
            max_wait: self.planner.max_wait.min(LONGEST_WAIT),
            ..self.planner.clone()
        }
    }
}
