//! An input that cannot be used, as the doubt that it raises.

use crate::airspace::Zone;
use crate::flight::{Doubt, Flight, Premise};

/// The source that stands for what an earlier process held.
pub(super) const MEMORY: &str = "memory";

/// Why a source gave no zones.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Refusal {
    /// They are in latitude and longitude.
    NoOrigin,
    Unusable(String),
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::NoOrigin => "there is no origin yet: set origin.lat and origin.lon, or publish `origin`",
            Self::Unusable(reason) => reason,
        })
    }
}

impl Refusal {
    pub fn of(reason: impl ToString) -> Self {
        Self::Unusable(reason.to_string())
    }

    pub fn doubt(&self, source: &str) -> Doubt {
        let (premise, cure) = match self {
            Self::NoOrigin => (Premise::Frame, ""),
            Self::Unusable(_) if source == MEMORY => {
                (Premise::Zones, ": send them again, and then call ~/confirm_zones")
            }
            Self::Unusable(_) => (Premise::Zones, ": correct it, or remove it"),
        };
        Doubt::Reported { premise, advice: format!("{source} cannot be used: {self}{cure}") }
    }
}

/// Gives the flight what a source holds, or else a doubt. Returns whether the zones were taken.
pub(super) fn deliver(flight: &mut Flight, source: &str, zones: Result<Vec<Zone>, Refusal>) -> bool {
    match zones {
        Ok(zones) => flight.set_zones(source, zones).is_ok(),
        Err(refusal) => {
            flight.doubt(source, refusal.doubt(source));
            false
        }
    }
}
