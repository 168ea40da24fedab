//! What plans assume of the air and of the aircraft's speed, kept in step with what is measured.

use super::{Config, Doubt, State};
use crate::band::Band;
use crate::geometry::{Point, Spline};
use crate::problem::{Handling, Limits, Vehicle, Winds};

/// m/s added to a measured wind, so that gusts do not cause a replan each.
const WIND_HEADROOM: f64 = 0.5;
/// m/s by which the wind must fall below what plans allow for, before they allow for less.
const WIND_LULL: f64 = 2.0;
/// m/s by which the wind may stray, in any direction, from the one that plans are made around.
const GUST_ROOM: f64 = 2.5;
/// Each plan in a row that the wind overtakes multiplies the next one's headroom by this.
const HEADROOM_GROWTH: f64 = 4.0;
/// An aircraft that flies too fast is planned for at this multiple of its speed, so that jitter causes no replan.
const SPEED_HEADROOM: f64 = 1.05;
/// And at no more than this multiple of `vehicle.speed`, beyond which the measurement is likelier to be wrong.
const FASTEST_PLANNED: f64 = 4.0;

#[derive(Debug)]
pub(super) struct Model {
    pub config: Config,
    wind: Option<Wind>,
    /// m/s beyond the planned wind that the next plan allows for, because the last were overtaken.
    extra_headroom: f64,
    /// The airspeed to plan for, while the aircraft flies faster than `vehicle.speed` explains.
    overspeed: Option<f64>,
    direction: Direction,
    /// What the aircraft can do on every course at its present speed, in the wind as measured.
    pub limits: Limits,
    pub slopes: Band,
    /// Counts changes to what plans assume.
    pub revision: u64,
}

#[derive(Clone, Copy, Debug)]
struct Wind {
    measured: Point,
    /// At least as strong.
    planned: Point,
    /// The middle of the winds that plans allow for.
    centre: Point,
}

/// Whether the ground speed bears out the wind's direction. If not, plans keep the limits of every course.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Direction {
    Trusted,
    /// The aircraft is slower than the wind explains on this course, so it may be faster on another.
    InDoubt,
    /// It has been faster. That stands until the estimate moves.
    Belied,
}

impl Model {
    pub fn new(config: Config) -> Self {
        let worst = Winds::around(config.wind, config.planner.wind_error).worst();
        let (limits, slopes) = (config.vehicle.limits(worst), config.vehicle.slopes(worst));
        Self {
            config,
            wind: None,
            extra_headroom: 0.0,
            overspeed: None,
            direction: Direction::Trusted,
            limits,
            slopes,
            revision: 0,
        }
    }

    /// The measured wind that would stand under `config`. Setting another wind drops it.
    pub fn wind_under(&self, config: &Config) -> Option<Point> {
        self.wind.filter(|_| config.wind == self.config.wind).map(|wind| wind.planned)
    }

    pub fn configure(&mut self, config: Config) {
        if config == self.config {
            return;
        }
        if self.wind_under(&config).is_none() {
            self.wind = None;
        }
        self.config = config;
        self.overspeed = None;
        self.direction = Direction::Trusted;
        self.revision += 1;
        self.update_limits();
    }

    pub fn measure_wind(&mut self, measured: Point) {
        let mut planned = self.planned_wind();
        if !(planned.norm() - WIND_LULL..=planned.norm()).contains(&measured.norm()) {
            planned = self.strengthened(measured, WIND_HEADROOM);
            self.revision += 1;
        }
        let mut centre = self.centre();
        let strayed = measured - centre;
        if strayed.norm() > GUST_ROOM {
            // A wind just outside is likely a gust, and a centre on that would soon be left again.
            centre += if strayed.norm() < 2.0 * GUST_ROOM { strayed / 2.0 } else { strayed };
            self.direction = Direction::Trusted;
            self.revision += 1;
        }
        self.wind = Some(Wind { measured, planned, centre });
        self.update_limits();
    }

    pub fn measure_ground_speed(&mut self, aircraft: State) {
        self.judge_airspeed(aircraft.speed);
        self.judge_direction(aircraft.moving_speed(), aircraft.pose.yaw);
    }

    fn judge_direction(&mut self, ground_speed: f64, course: f64) {
        let handling = Handling::new(&self.vehicle(), self.gusts_as_estimated());
        if !handling.follows_course() || ground_speed == 0.0 || self.direction == Direction::Belied {
            return;
        }
        let (explained, tolerance) = (handling.ground_speeds(course), self.config.flight.speed_tolerance);
        // A doubt is ended only with some speed to spare, so that it does not flicker.
        let to_spare = if self.direction == Direction::InDoubt { WIND_HEADROOM } else { 0.0 };
        let direction = if ground_speed > explained.high * (1.0 + tolerance) {
            Direction::Belied
        } else if ground_speed < explained.low + to_spare {
            Direction::InDoubt
        } else {
            Direction::Trusted
        };
        if direction != self.direction {
            self.direction = direction;
            self.revision += 1;
        }
    }

    fn judge_airspeed(&mut self, ground_speed: f64) {
        // Half the tolerance must be won back, so that a speed at the limit does not flicker.
        let tolerance = self.config.flight.speed_tolerance * if self.overspeed.is_some() { 0.5 } else { 1.0 };
        let airspeed = ground_speed - self.strongest_wind();
        let overspeed = match self.overspeed {
            _ if ground_speed <= self.fastest() * (1.0 + tolerance) => None,
            Some(planned) if airspeed <= planned => Some(planned),
            _ => Some((SPEED_HEADROOM * airspeed).min(FASTEST_PLANNED * self.config.vehicle.speed)),
        };
        if overspeed != self.overspeed {
            self.overspeed = overspeed;
            self.revision += 1;
            self.update_limits();
        }
    }

    pub fn widen_headroom(&mut self) {
        let widened = HEADROOM_GROWTH * self.extra_headroom.max(WIND_HEADROOM);
        self.extra_headroom = widened.min(self.config.vehicle.speed);
    }

    pub fn reset_headroom(&mut self) {
        self.extra_headroom = 0.0;
    }

    pub fn wind(&self) -> Point {
        self.wind.map_or(self.config.wind, |wind| wind.measured)
    }

    pub fn planned_wind(&self) -> Point {
        self.wind.map_or(self.config.wind, |wind| wind.planned)
    }

    /// The winds in which the next plan must keep the limits. They hold the measured one, and all within its error.
    pub fn gusts(&self) -> Winds {
        let estimated = self.gusts_as_estimated();
        match self.direction {
            Direction::Trusted => estimated,
            Direction::InDoubt | Direction::Belied => Winds::around(Point::zeros(), estimated.strongest),
        }
    }

    /// Whether a path that turns or rolls harder than [`Self::limits`] still keeps the limits on its own courses.
    pub fn can_fly(&self, path: &Spline) -> bool {
        let handling = Handling::new(&self.vehicle(), self.measured_winds());
        self.direction == Direction::Trusted && path.intervals().all(|curve| handling.check(&curve).is_ok())
    }

    /// The aircraft as it is flying. One that is too fast cannot bank more for that, so its turns are wider.
    pub fn vehicle(&self) -> Vehicle {
        let stated = &self.config.vehicle;
        let faster = self.overspeed.map(|speed| Vehicle {
            speed,
            max_bank_deg: None,
            max_lateral_acceleration: Some(stated.acceleration()),
            min_turn_radius: None,
            ..stated.clone()
        });
        faster
            .filter(|faster| faster.validate(Point::x() * self.strongest_wind()).is_ok())
            .unwrap_or_else(|| stated.clone())
    }

    pub fn doubt(&self) -> Option<Doubt> {
        self.overspeed.map(|_| Doubt::TooFast { allowed: self.fastest() })
    }

    fn update_limits(&mut self) {
        let (vehicle, worst) = (self.vehicle(), self.measured_winds().worst());
        self.limits = vehicle.limits(worst);
        self.slopes = vehicle.slopes(worst);
    }

    fn gusts_as_estimated(&self) -> Winds {
        let error = self.config.planner.wind_error;
        let strongest = self.strengthened(self.planned_wind(), self.extra_headroom).norm() + error;
        Winds { centre: self.centre(), error: GUST_ROOM + self.extra_headroom + error, strongest }
    }

    fn measured_winds(&self) -> Winds {
        Winds::around(self.wind(), self.config.planner.wind_error)
    }

    fn centre(&self) -> Point {
        self.wind.map_or(self.config.wind, |wind| wind.centre)
    }

    fn strongest_wind(&self) -> f64 {
        self.planned_wind().norm() + self.config.planner.wind_error
    }

    /// The highest ground speed that the configuration explains, m/s.
    fn fastest(&self) -> f64 {
        self.config.vehicle.speed + self.strongest_wind()
    }

    /// Stronger by `headroom`, but no more than half way to the airspeed.
    fn strengthened(&self, wind: Point, headroom: f64) -> Point {
        let added = headroom.min((self.config.vehicle.speed - self.config.planner.wind_error - wind.norm()) / 2.0);
        wind + wind.try_normalize(0.0).unwrap_or_default() * added
    }
}
