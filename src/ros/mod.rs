//! The ROS 2 nodes: thin shells round `flight`, `sim` and `autopilot`.

mod arguments;
mod bridge;
mod clock;
mod convert;
mod demo;
mod diagnostics;
mod logs;
mod mission_markers;
mod parameters;
mod planner;
mod shell;
mod sim;
mod tf;
mod traffic_feed;

use std::path::PathBuf;
use std::process::ExitCode;

use crate::programs::{Exit, conclude};

pub fn planner_node() -> ExitCode {
    launch(planner::run())
}

pub fn sim_node() -> ExitCode {
    launch(sim::run())
}

pub fn demo_node() -> ExitCode {
    launch(demo::run())
}

pub fn mavlink_bridge() -> ExitCode {
    launch(bridge::run())
}

/// Where the nodes keep what must outlive them.
fn state_folder() -> PathBuf {
    let home = std::env::var_os("ROS_HOME").filter(|home| !home.is_empty()).map(PathBuf::from);
    home.unwrap_or_else(|| std::env::home_dir().unwrap_or_default().join(".ros")).join("nfz_planner")
}

fn launch(node: impl Future<Output = Result<(), Exit>>) -> ExitCode {
    conclude(run_to_end(node))
}

fn run_to_end(node: impl Future<Output = Result<(), Exit>>) -> Result<(), Exit> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(node);
    // A solve that is still running has nobody to answer.
    runtime.shutdown_background();
    outcome
}
