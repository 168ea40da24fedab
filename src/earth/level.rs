//! How high an aircraft is, by each reference. What is not known is an unbounded band, so doubt needs no special case.

use super::{Height, Reference};
use crate::band::Band;
use crate::problem::{InputError, require};

/// Metres. The geoid is everywhere this close to the ellipsoid.
pub(crate) const GEOID_DOUBT: f64 = 110.0;
/// Metres by which a flight level moves when sea-level pressure is 60 hPa from standard.
pub(crate) const PRESSURE_DOUBT: f64 = 500.0;
/// The part of its height by which it moves in air 40 K from standard.
const TEMPERATURE_DOUBT: f64 = 0.15;

/// What is known of the ground under a flight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ground {
    /// The origin's height above the sea.
    pub elevation: Band,
    /// The terrain's height above the origin.
    pub relief: Band,
}

impl Ground {
    pub const UNKNOWN: Self = Self { elevation: Band::ALL, relief: Band::ALL };

    /// From the keys of `ground`. Terrain lies at most `below` under the origin, and `above` over it.
    pub fn new(amsl: Option<f64>, below: f64, above: f64) -> Result<Self, InputError> {
        require("ground.amsl", amsl.unwrap_or(0.0), -500.0..=9000.0, "m")?;
        require("ground.below", below, 0.0..=1e4, "m")?;
        require("ground.above", above, 0.0..=1e4, "m")?;
        Ok(Self { elevation: amsl.map_or(Band::ALL, Band::at), relief: Band { low: -below, high: above } })
    }

    pub fn above_origin(&self, z: Band) -> Level {
        Level { origin: z, ground: z - self.relief, sea: z + self.elevation }
    }

    pub fn above_terrain(&self, height: Band) -> Level {
        Level { ground: height, ..self.above_origin(height + self.relief) }
    }

    pub fn above_sea(&self, height: Band) -> Level {
        Level { sea: height, ..self.above_origin(height - self.elevation) }
    }
}

/// The heights at which an aircraft may be, above each thing that they can be measured from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Level {
    pub origin: Band,
    pub ground: Band,
    pub sea: Band,
}

impl Level {
    pub const UNKNOWN: Self = Self { origin: Band::ALL, ground: Band::ALL, sea: Band::ALL };

    /// Combines two levels, reference by reference.
    pub fn zip(self, other: Self, combine: impl Fn(Band, Band) -> Band) -> Self {
        Self {
            origin: combine(self.origin, other.origin),
            ground: combine(self.ground, other.ground),
            sea: combine(self.sea, other.sea),
        }
    }

    /// The least level that holds both.
    pub fn hull(self, other: Self) -> Self {
        self.zip(other, Band::hull)
    }

    /// How far above `height` the aircraft may be.
    pub fn over(&self, height: Height) -> Band {
        let over = |reference| self.over(Height { reference, ..height });
        let Height { metres, reference } = height;
        match reference {
            Reference::Origin => self.origin - metres,
            Reference::Ground => self.ground - metres,
            Reference::Sea => self.sea - metres,
            Reference::Ellipsoid => self.sea - metres.widened(GEOID_DOUBT),
            Reference::Pressure => {
                let doubt = |metres: f64| PRESSURE_DOUBT + TEMPERATURE_DOUBT * metres.abs();
                self.sea - Band { low: metres.low - doubt(metres.low), high: metres.high + doubt(metres.high) }
            }
            Reference::Unstated => over(Reference::Ground).hull(over(Reference::Pressure)),
        }
    }
}
