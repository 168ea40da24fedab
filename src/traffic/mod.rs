//! Other aircraft: reports in, moving zones out. Like a flight, it has no clock of its own.
//!
//! Reports are smoothed into an *estimate* of where each aircraft is. Its *forecast* is a disc that flies straight on
//! and widens. A forecast is kept exactly as it is while it holds the estimate, so noise changes no zone.

mod estimate;
mod forecast;

use serde::{Deserialize, Serialize};

use crate::band::Band;
use crate::geometry::{Point, in_range};
use crate::problem::{InputError, require};
use estimate::Estimate;
pub use forecast::Forecast;

/// The most aircraft that are followed at once.
pub(crate) const MAX_AIRCRAFT: usize = 200;

/// How far to keep from other aircraft.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Separation {
    /// From an aircraft's true place, m. The planner's margin comes on top. Default 150.
    pub radius: f64,
    /// Over and under it, m. Default 50.
    pub height: f64,
    /// The speed at which a forecast widens, m/s. Default 2.5.
    pub growth: f64,
    /// The silence after which an aircraft is forgotten, s. Default 20.
    pub expiry: f64,
}

impl Default for Separation {
    fn default() -> Self {
        Self { radius: 150.0, height: 50.0, growth: 2.5, expiry: 20.0 }
    }
}

impl Separation {
    /// Checks every value. Errors name the keys under `section`.
    pub fn validate(&self, section: &str) -> Result<(), InputError> {
        require(&format!("{section}.radius"), self.radius, 1.0..=1e4, "m")?;
        require(&format!("{section}.height"), self.height, 1.0..=1e4, "m")?;
        require(&format!("{section}.growth"), self.growth, 0.1..=50.0, "m/s")?;
        require(&format!("{section}.expiry"), self.expiry, 2.0..=120.0, "s")
    }
}

/// What an aircraft says of itself, in the local frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Its address. Two aircraft that share one are told apart by their places.
    pub address: u32,
    /// The name of its zone.
    pub name: String,
    /// When it was there, to within half a second or so.
    pub time: f64,
    /// Where it was.
    pub position: Point,
    /// Over the ground, m/s.
    pub velocity: Option<Point>,
    /// Every z that its altitude may mean.
    pub heights: Band,
    /// Upward, m/s.
    pub climb: Option<f64>,
}

impl Report {
    /// With no velocity and no height.
    pub fn new(address: u32, time: f64, position: Point) -> Self {
        Self {
            address,
            name: format!("{address:06X}"),
            time,
            position,
            velocity: None,
            heights: Band::ALL,
            climb: None,
        }
    }

    fn is_finite(&self) -> bool {
        let has_heights = self.heights == Band::ALL || (self.heights.is_bounded() && !self.heights.is_empty());
        let has_rates = self.velocity.is_none_or(in_range) && self.climb.is_none_or(f64::is_finite);
        self.time.is_finite() && in_range(self.position) && has_heights && has_rates
    }
}

/// Why a report makes no zone. Its aircraft is then not avoided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Untracked {
    #[error("its report has a number that is not finite")]
    NotFinite,
    #[error("{MAX_AIRCRAFT} aircraft are followed already, which is the limit")]
    TooMany,
}

/// Every aircraft that has been heard lately.
#[derive(Clone, Debug, Default)]
pub struct Tracker {
    separation: Separation,
    aircraft: Vec<Aircraft>,
}

#[derive(Clone, Debug)]
struct Aircraft {
    estimate: Estimate,
    forecast: Forecast,
    /// More of them, while it manoeuvres.
    fan: Vec<Forecast>,
}

impl Tracker {
    /// With no aircraft.
    pub fn new(separation: Separation) -> Self {
        Self { separation, aircraft: Vec::new() }
    }

    /// Another separation makes every forecast anew.
    pub fn configure(&mut self, separation: Separation) {
        if separation != self.separation {
            self.separation = separation;
            for Aircraft { estimate, forecast, .. } in &mut self.aircraft {
                *forecast = Forecast::of(estimate, &separation, estimate.time());
            }
        }
    }

    /// Takes a report. It shows in the forecasts after the next [`Self::tick`].
    pub fn hear(&mut self, report: Report) -> Result<(), Untracked> {
        if !report.is_finite() {
            return Err(Untracked::NotFinite);
        }
        let misses = self.aircraft.iter_mut().filter_map(|known| Some((known.estimate.miss(&report)?, known)));
        if let Some((_, known)) = misses.min_by(|a, b| a.0.total_cmp(&b.0)) {
            known.estimate.update(report);
        } else if self.aircraft.len() < MAX_AIRCRAFT {
            let estimate = Estimate::new(report);
            let forecast = Forecast::of(&estimate, &self.separation, estimate.time());
            self.aircraft.push(Aircraft { estimate, forecast, fan: Vec::new() });
        } else {
            return Err(Untracked::TooMany);
        }
        Ok(())
    }

    /// Forgets the aircraft that have long been silent, and renews each forecast that no longer holds its aircraft.
    pub fn tick(&mut self, now: f64) {
        self.aircraft.retain(|known| now - known.estimate.time() <= self.separation.expiry);
        for Aircraft { estimate, forecast, fan } in &mut self.aircraft {
            forecast.revise(estimate, &self.separation, now);
            *fan = Forecast::of_manoeuvre(estimate, &self.separation, forecast.heights);
        }
    }

    /// One for each aircraft, and two more of the same name for one that is manoeuvring.
    pub fn forecasts(&self) -> impl Iterator<Item = &Forecast> {
        self.aircraft.iter().flat_map(|known| [&known.forecast].into_iter().chain(&known.fan))
    }

    /// Whether an aircraft with this address has a forecast.
    pub fn follows(&self, address: u32) -> bool {
        self.aircraft.iter().any(|known| known.estimate.latest().address == address)
    }
}

#[cfg(test)]
mod tests;
