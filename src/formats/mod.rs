//! Files in and out: scenarios, zone files, missions, reports and pictures.

mod error;
pub(crate) mod export;
pub(crate) mod field;
pub(crate) mod file;
mod geodesy;
pub(crate) mod mission;
#[cfg(test)]
mod mutations;
pub(crate) mod picture;
pub(crate) mod report;
mod scenario;
mod svg;
pub(crate) mod tree;
pub(crate) mod zones;

pub use error::FileError;
pub(crate) use error::{Fault, printable};
pub use geodesy::{Frame, LatLon};
pub use scenario::Scenario;
pub(crate) use scenario::has_unused_fence;
