//! Routes a fixed-wing aircraft around no-fly zones, and proves that the whole path is clear.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod airspace;
pub mod certificate;
pub mod envelope;
pub mod geometry;
pub mod mesh;
pub mod problem;
pub mod trajectory;
