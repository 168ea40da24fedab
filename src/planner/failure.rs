use crate::certificate::{Patch, Violation};
use crate::geometry::{Point, Spline};
use crate::problem::InputError;

/// Why there is no certified plan. Waypoints count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Failure {
    #[error(transparent)]
    BadInput(#[from] InputError),
    #[error("start blocked: it is {}", place(zone, *clearance))]
    StartBlocked { zone: String, clearance: f64 },
    #[error("goal blocked: it is {}", place(zone, *clearance))]
    GoalBlocked { zone: String, clearance: f64 },
    #[error("waypoint {index} blocked: it is {}", place(zone, *clearance))]
    WaypointBlocked { index: usize, zone: String, clearance: f64 },
    #[error("no opening wide enough: the way is sealed between zone {:?} and zone {:?}, where the gap is {gap:.1} m", zones[0], zones[1])]
    NoOpening { zones: [String; 2], gap: f64 },
    #[error("no flyable route found{}", zone.as_ref().map(|zone| format!(": the aircraft cannot turn past zone {zone:?}")).unwrap_or_default())]
    NoFlyableRoute { zone: Option<String> },
    #[error("no safe end: no loiter circle of radius {radius:.0} m fits anywhere that can be flown to")]
    NoLoiter { radius: f64 },
    #[error("no heights found: the aircraft cannot climb or sink as it must{}", zone.as_ref().map(|zone| format!(" to pass zone {zone:?}")).unwrap_or_default())]
    NoProfile { zone: Option<String> },
    #[error("no clear time: no way was found ahead of zone {zone:?}, behind it, or by waiting up to planner.max_wait")]
    NoClearTime { zone: String },
    #[error("out of time: no certified plan within planner.time_limit ({seconds} s)")]
    OutOfTime { seconds: f64 },
    #[error("node limit: the mesh needs more than planner.max_nodes ({limit})")]
    NodeLimit { limit: usize },
    #[error("iteration limit: no certified plan within planner.max_iterations ({limit})")]
    IterationLimit { limit: usize },
    #[error("not certified, as refinement is off: {}", .0.violation)]
    NotCertified(Box<Draft>),
}

/// The path that the optimiser found with refinement off. It must not be flown.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Draft {
    /// The path.
    pub spline: Spline,
    /// Its patches.
    pub patches: Vec<Patch>,
    /// The first thing that the certifier found wrong.
    pub violation: Violation,
    /// Where the path itself enters a zone.
    pub incursions: Vec<Incursion>,
    /// The convex subproblems solved.
    pub iterations: usize,
}

/// A stretch of a path on forbidden ground.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Incursion {
    /// The zone's name.
    pub zone: String,
    /// The distances along the path at which it enters and leaves, m.
    pub span: [f64; 2],
    /// The deepest point found.
    pub position: Point,
    /// How far inside that is, m.
    pub depth: f64,
}

impl std::fmt::Display for Incursion {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { zone, span: [from, to], depth, .. } = self;
        write!(formatter, "enters zone {zone:?} by {depth:.1} m, from {from:.0} m to {to:.0} m along")
    }
}

/// No route was found, and no one zone is to blame.
pub(crate) const NO_ROUTE: Failure = Failure::NoFlyableRoute { zone: None };

impl Failure {
    /// Whether another route could still succeed.
    pub(super) fn depends_on_route(&self) -> bool {
        matches!(self, Self::NoFlyableRoute { .. } | Self::NoLoiter { .. } | Self::IterationLimit { .. })
    }

    /// The cause as one word for programs, such as `goal_blocked`.
    pub fn code(&self) -> &'static str {
        match self {
            Self::BadInput(_) => "bad_input",
            Self::StartBlocked { .. } => "start_blocked",
            Self::GoalBlocked { .. } => "goal_blocked",
            Self::WaypointBlocked { .. } => "waypoint_blocked",
            Self::NoOpening { .. } => "no_opening",
            Self::NoFlyableRoute { .. } => "no_flyable_route",
            Self::NoLoiter { .. } => "no_loiter",
            Self::NoProfile { .. } => "no_profile",
            Self::NoClearTime { .. } => "no_clear_time",
            Self::OutOfTime { .. } => "out_of_time",
            Self::NodeLimit { .. } => "node_limit",
            Self::IterationLimit { .. } => "iteration_limit",
            Self::NotCertified(_) => "not_certified",
        }
    }
}

fn place(zone: &str, clearance: f64) -> String {
    if clearance > 0.0 {
        format!("{clearance:.1} m from zone {zone:?}, within the margin")
    } else {
        format!("on the forbidden side of zone {zone:?}")
    }
}
