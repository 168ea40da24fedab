//! Routes a fixed-wing aircraft around no-fly zones, and proves that the whole path is clear.
//!
//! ```
//! use nfz_planner::airspace::{Airspace, Zone};
//! use nfz_planner::geometry::{Point, Pose};
//! use nfz_planner::problem::{Goal, Problem, Vehicle};
//!
//! let airspace = Airspace::new(vec![Zone::circle("stadium", Point::new(900.0, 0.0), 200.0)?])?;
//! let goal = Goal { position: Point::new(2000.0, 0.0), yaw: None };
//! let problem = Problem::new(Vehicle::new(22.0, 35.0), Pose::new(0.0, 0.0, 0.0), goal);
//! let solution = nfz_planner::planner::plan(&problem, &airspace)?;
//! assert!(solution.plan.clearance() >= Some(problem.settings.margin));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod airspace;
#[cfg(feature = "ros")]
mod autopilot;
pub mod band;
pub mod certificate;
mod earth;
pub mod envelope;
pub mod flight;
pub mod formats;
pub mod geometry;
pub mod mesh;
mod mission;
pub mod planner;
pub mod problem;
mod profile;
#[doc(hidden)]
pub mod programs;
#[cfg(feature = "ros")]
#[doc(hidden)]
pub mod ros;
mod route;
mod scp;
pub mod sim;
mod timing;
mod track;
pub mod traffic;
pub mod trajectory;
pub mod vertical;
mod zoning;
