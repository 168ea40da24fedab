//! What plans assume of the air and of the aircraft's speed, kept in step with what is measured.

use super::{Config, Doubt};
use crate::band::Band;
use crate::geometry::Point;
use crate::problem::{Limits, Vehicle};

/// m/s added to a measured wind, so that gusts do not cause a replan each.
const WIND_HEADROOM: f64 = 0.5;
/// m/s by which the wind must fall below what plans allow for, before they allow for less.
const WIND_LULL: f64 = 2.0;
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
    /// What the aircraft can do at its present speed, in the wind as measured.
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
}

impl Model {
    pub fn new(config: Config) -> Self {
        let limits = config.vehicle.limits(config.wind);
        let slopes = config.vehicle.slopes(config.wind);
        Self { config, wind: None, extra_headroom: 0.0, overspeed: None, limits, slopes, revision: 0 }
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
        self.revision += 1;
        self.update_limits();
    }

    pub fn measure_wind(&mut self, measured: Point) {
        let mut planned = self.planned_wind();
        if !(planned.norm() - WIND_LULL..=planned.norm()).contains(&measured.norm()) {
            planned = self.strengthened(measured, WIND_HEADROOM);
            self.revision += 1;
        }
        self.wind = Some(Wind { measured, planned });
        self.update_limits();
    }

    pub fn measure_ground_speed(&mut self, ground_speed: f64) {
        // Half the tolerance must be won back, so that a speed at the limit does not flicker.
        let tolerance = self.config.flight.speed_tolerance * if self.overspeed.is_some() { 0.5 } else { 1.0 };
        let airspeed = ground_speed - self.planned_wind().norm();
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

    /// The wind for the next plan.
    pub fn wind_to_plan_for(&self) -> Point {
        self.strengthened(self.planned_wind(), self.extra_headroom)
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
        faster.filter(|faster| faster.validate(self.planned_wind()).is_ok()).unwrap_or_else(|| stated.clone())
    }

    pub fn doubt(&self) -> Option<Doubt> {
        self.overspeed.map(|_| Doubt::TooFast { allowed: self.fastest() })
    }

    fn update_limits(&mut self) {
        let vehicle = self.vehicle();
        self.limits = vehicle.limits(self.wind());
        self.slopes = vehicle.slopes(self.wind());
    }

    /// The highest ground speed that the configuration explains, m/s.
    fn fastest(&self) -> f64 {
        self.config.vehicle.speed + self.planned_wind().norm()
    }

    /// Stronger by `headroom`, but no more than half way to the airspeed.
    fn strengthened(&self, wind: Point, headroom: f64) -> Point {
        let added = headroom.min((self.config.vehicle.speed - wind.norm()) / 2.0);
        wind + wind.try_normalize(0.0).unwrap_or_default() * added
    }
}
