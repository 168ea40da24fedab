use serde::{Deserialize, Serialize};

use super::{InputError, require};

/// What the optimiser minimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Objective {
    /// Time in the wind.
    Time,
    /// Control effort, locally: on the shortest route, and at most half as long again.
    Effort,
    /// Length plus effort, weighted so that a metre of the tightest turn downwind costs two of straight flight.
    Balanced,
}

/// When the mesh is refined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Refinement {
    /// The paper's Algorithm 2.
    EveryIteration,
    /// The paper's Algorithm 1.
    AfterConvergence,
    /// An even mesh with only its nodes kept clear, as in a sampled planner. Seldom certified.
    Off,
}

/// The `planner` section of a scenario and of the node's parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The proved distance from every zone, m. Default 10.
    pub margin: f64,
    /// The room beyond the margin that the path aims for and patches may use, m. Default 3.
    pub tolerance: f64,
    /// Default balanced.
    pub objective: Objective,
    /// The fewest nodes in a first mesh. Default 10.
    pub initial_nodes: usize,
    /// Default every iteration.
    pub refinement: Refinement,
    /// The most nodes in a plan. Default 10,000.
    pub max_nodes: usize,
    /// The most convex subproblems for one route. Default 40.
    pub max_iterations: usize,
    /// Seconds after which the best certified plan so far is returned. Default 5.
    pub time_limit: f64,
    /// The optimiser stops when less than this fraction of the cost is left to gain. Default 0.002.
    pub convergence: f64,
    /// The most that one step may turn any heading, at first, rad. Default 0.8.
    pub trust_radius: f64,
    /// How near the path passes a waypoint that has no radius of its own, m. Default 10.
    pub acceptance_radius: f64,
    /// Whether the plan ends on a certified loiter circle. Default false.
    pub loiter: bool,
    /// That circle's radius, in tightest turns. Default 1.2.
    pub loiter_radius_factor: f64,
    /// Seconds for which that circle is proved clear of zones that move or are timed, once it is reached. Default 60.
    pub loiter_horizon: f64,
    /// Seconds by which the aircraft may be early or late, and still clear such zones. Default 0.
    pub time_margin: f64,
    /// The longest that a plan circles in one place for a zone to go, s. Default 3,600.
    pub max_wait: f64,
    /// The proof holds for any wind that is within this of the stated one, m/s. Default 0.
    pub wind_error: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            margin: 10.0,
            tolerance: 3.0,
            objective: Objective::Balanced,
            initial_nodes: 10,
            refinement: Refinement::EveryIteration,
            max_nodes: 10_000,
            max_iterations: 40,
            time_limit: 5.0,
            convergence: 2e-3,
            trust_radius: 0.8,
            acceptance_radius: 10.0,
            loiter: false,
            loiter_radius_factor: 1.2,
            loiter_horizon: 60.0,
            time_margin: 0.0,
            max_wait: 3600.0,
            wind_error: 0.0,
        }
    }
}

impl Settings {
    /// Checks each value against its range.
    pub fn validate(&self) -> Result<(), InputError> {
        require("planner.margin", self.margin, 0.0..=1e5, "m")?;
        require("planner.tolerance", self.tolerance, 0.01..=1e5, "m")?;
        require("planner.max_nodes", self.max_nodes as f64, 2.0..=20_000.0, "nodes")?;
        require(
            "planner.initial_nodes",
            self.initial_nodes as f64,
            2.0..=self.max_nodes as f64,
            "(planner.max_nodes)",
        )?;
        require("planner.max_iterations", self.max_iterations as f64, 1.0..=10_000.0, "iterations")?;
        require("planner.time_limit", self.time_limit, 1e-6..=3600.0, "s")?;
        require("planner.convergence", self.convergence, 1e-9..=0.1, "of the cost")?;
        require("planner.trust_radius", self.trust_radius, 0.01..=1.5, "rad")?;
        require("planner.acceptance_radius", self.acceptance_radius, 0.0..=1e5, "m")?;
        require("planner.loiter_radius_factor", self.loiter_radius_factor, 1.01..=20.0, "turn radii")?;
        require("planner.loiter_horizon", self.loiter_horizon, 1.0..=1e6, "s")?;
        require("planner.time_margin", self.time_margin, 0.0..=1e5, "s")?;
        require("planner.max_wait", self.max_wait, 0.0..=1e5, "s")?;
        require("planner.wind_error", self.wind_error, 0.0..=1e4, "m/s")
    }

    /// The clearance that the path aims for, m.
    pub(crate) fn aim(&self) -> f64 {
        self.margin + self.tolerance
    }
}
