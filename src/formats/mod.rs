//! Files in and out: scenarios, zone files, missions, reports and pictures.

#[cfg(feature = "ros")]
pub(crate) mod animation;
mod error;
pub(crate) mod export;
pub(crate) mod field;
pub(crate) mod file;
pub(crate) mod mission;
pub(crate) mod moving;
#[cfg(test)]
mod mutations;
mod packed;
pub(crate) mod picture;
pub(crate) mod report;
pub(crate) mod scenario;
pub(crate) mod side_view;
mod svg;
pub(crate) mod tree;
mod waypoints;
#[cfg(feature = "ros")]
pub(crate) mod zone_set;
pub(crate) mod zones;

pub use crate::earth::{Frame, LatLon};
pub use error::FileError;
pub(crate) use error::{Fault, printable};
pub use scenario::Scenario;
pub(crate) use scenario::{ScenarioFile, has_unused_fence};
