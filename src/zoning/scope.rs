//! How high, when and where a flight may be. Zones that are surely elsewhere are left out.

use serde::{Deserialize, Serialize};

use crate::band::Band;
use crate::earth::{Ground, Level};
use crate::geometry::{Point, segment};
use crate::problem::{Heights, InputError, require};

/// The height of a level flight, in either or both ways of giving it. Metres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Altitude {
    pub agl: Option<f64>,
    pub amsl: Option<f64>,
    /// How far above or below the flight an area must lie to be left out.
    pub vertical_margin: f64,
}

impl Default for Altitude {
    fn default() -> Self {
        Self { agl: None, amsl: None, vertical_margin: 15.0 }
    }
}

impl Altitude {
    pub fn validate(&self) -> Result<(), InputError> {
        require("altitude.agl", self.agl.unwrap_or(0.0), 0.0..=1e5, "m")?;
        require("altitude.amsl", self.amsl.unwrap_or(0.0), -500.0..=1e5, "m")?;
        require("altitude.vertical_margin", self.vertical_margin, 0.0..=1e5, "m")
    }

    /// A height that is given stands as it is, and `ground` supplies one that is not.
    pub fn level(&self, ground: &Ground) -> Option<Level> {
        let by_terrain = self.agl.map(|height| ground.above_terrain(Band::at(height)));
        let by_sea = self.amsl.map(|height| ground.above_sea(Band::at(height)));
        match (by_terrain, by_sea) {
            (Some(by_terrain), Some(by_sea)) => Some(Level {
                origin: by_terrain.origin.hull(by_sea.origin),
                ground: by_terrain.ground,
                sea: by_sea.sea,
            }),
            _ => by_terrain.or(by_sea),
        }
    }
}

/// What is known of a flight's heights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flown {
    /// Nothing, so every zone counts and every fence is used.
    Unstated,
    Steady(Level),
    /// The planner chooses z within `range`. The heights that it is given span `stops`.
    Planned {
        range: Band,
        stops: Band,
    },
    /// A mission that is somewhere in `all`, and in `cruise` but for take-off and landing.
    /// Whoever audits it must also hold each item against the heights of the fence.
    Audited {
        all: Level,
        cruise: Level,
        /// Whether the user has spoken of heights too.
        is_asked: bool,
    },
}

impl Flown {
    /// Whether the user expects heights to count.
    pub fn is_stated(&self) -> bool {
        !matches!(self, Self::Unstated | Self::Audited { is_asked: false, .. })
    }
}

/// The ground within `half_width` of a chain of points.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Corridor {
    pub points: Vec<Point>,
    pub half_width: f64,
}

impl Corridor {
    pub fn touches(&self, centre: Point, radius: f64) -> bool {
        self.points.windows(2).any(|leg| segment::distance(leg[0], leg[1], centre) <= radius + self.half_width)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scope {
    pub flown: Flown,
    pub ground: Ground,
    /// How far above or below the flight a zone must lie to be left out, m.
    pub vertical_margin: f64,
    /// The first and last moments of the flight. Without them, dated zones always count.
    pub period: Option<[f64; 2]>,
    /// Zones outside it are not repaired or projected, and only circles round them are given.
    pub corridor: Option<Corridor>,
}

impl Scope {
    /// A level flight, at any time and place.
    pub fn steady(altitude: &Altitude, ground: Ground) -> Self {
        let flown = altitude.level(&ground).map_or(Flown::Unstated, Flown::Steady);
        Self { flown, ground, vertical_margin: altitude.vertical_margin, period: None, corridor: None }
    }

    /// A flight that is planned in height, at any time and place.
    pub fn planned(heights: &Heights, ground: Ground) -> Self {
        let flown = Flown::Planned { range: heights.range(), stops: heights.asked() };
        Self { flown, ground, vertical_margin: heights.vertical_margin, period: None, corridor: None }
    }

    /// Every height that the flight may have, and those that a fence must hold.
    pub(super) fn levels(&self) -> Option<[Level; 2]> {
        match self.flown {
            Flown::Unstated => None,
            Flown::Steady(level) => Some([level; 2]),
            Flown::Planned { range, stops } => Some([range, stops].map(|z| self.ground.above_origin(z))),
            Flown::Audited { all, cruise, .. } => Some([all, cruise]),
        }
    }
}
