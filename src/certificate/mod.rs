//! The proof that a path is flyable and clear. It knows nothing of how the path was found.

mod flyable;
mod height;
mod time;

use crate::airspace::Airspace;
use crate::band::Band;
use crate::geometry::{Node, Point, Rectangle, Spline, in_range, wrap};
pub(crate) use crate::problem::LIMIT_ROUNDING;
use crate::problem::{InputError, Problem};
use crate::timing::Timetable;
use crate::trajectory::Trajectory;
use flyable::patches_if_flyable;
pub(crate) use flyable::{check_flyable, cover};
use height::Profile;
pub(crate) use height::Sky;
pub use height::certify_in_height;
pub use time::Pass;

/// Metres by which the path, flown from its start, may miss any node, or the start or a goal.
const POSITION_TOLERANCE: f64 = 0.01;
/// The same for headings, rad.
const YAW_TOLERANCE: f64 = 1e-4;
/// The fraction by which a loiter circle's radius may differ from the one asked for.
const RADIUS_TOLERANCE: f64 = 1e-3;

/// A rectangle that covers curves of one interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Patch {
    /// The index of the interval's first node.
    pub interval: usize,
    /// Where it lies.
    pub rectangle: Rectangle,
    /// The heights at which it is flown. In a level plan it is clear at all of them.
    pub heights: Band,
}

/// A trajectory that keeps the promise. Only [`certify`] and [`certify_in_height`] make one.
#[derive(Clone, Debug, PartialEq)]
pub struct CertifiedPlan {
    trajectory: Trajectory,
    patches: Vec<Patch>,
    margin: f64,
    clearance: f64,
    profile: Option<Profile>,
    timetable: Timetable,
}

/// A way in which a trajectory breaks the promise. Nodes, intervals and stops count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Violation {
    #[error(transparent)]
    BadProblem(#[from] InputError),
    #[error("node {node} is not finite, is out of range, or does not come after the one before")]
    Malformed { node: usize },
    #[error("the path does not begin at the start's position, height, course and curvature")]
    WrongStart,
    #[error("the path does not pass stop {stop} as asked")]
    MissesStop { stop: usize },
    #[error("node {node} turns too tightly")]
    TurnsTooTightly { node: usize },
    #[error("interval {interval} rolls too fast")]
    RollsTooFast { interval: usize },
    #[error("interval {interval} ends {distance:.3} m and {angle:.5} rad from its next node")]
    MissesNode { interval: usize, distance: f64, angle: f64 },
    #[error("the path begins on the wrong side of zone {zone:?}")]
    WrongSide { zone: String },
    #[error("a patch of interval {interval} clears zone {zone:?} by {clearance:.2} m, which is not enough")]
    TooClose { interval: usize, zone: String, clearance: f64 },
    #[error("the path does not end on a loiter circle")]
    NoLoiter,
    #[error("the loiter circle has a radius of {radius:.1} m, not the {asked:.1} m asked for")]
    WrongLoiterRadius { radius: f64, asked: f64 },
    #[error("the loiter circle clears zone {zone:?} by {clearance:.2} m, which is not enough")]
    LoiterTooClose { zone: String, clearance: f64 },
    #[error("node {node} is outside the heights that may be flown")]
    OutOfRange { node: usize },
    #[error("interval {interval} climbs or sinks too fast")]
    TooSteep { interval: usize },
    #[error("the path comes within the vertical margin of the floor or ceiling of fence {zone:?}")]
    LeavesFence { zone: String },
}

/// Proves that `trajectory` solves `problem`, can be flown, and keeps the margin everywhere.
pub fn certify(trajectory: Trajectory, problem: &Problem, airspace: &Airspace) -> Result<CertifiedPlan, Violation> {
    problem.validate()?;
    let patches = patches_if_flyable(&trajectory, problem)?;
    check_ends(&trajectory, problem)?;
    let (margin, timetable) = (problem.settings.margin, Timetable::new(problem));
    let clearance = least_clearance(&trajectory, &patches, airspace, margin)?;
    CertifiedPlan { trajectory, patches, margin, clearance, profile: None, timetable }.proved_in_time(airspace)
}

impl CertifiedPlan {
    /// The path, where it passes each stop, and its end.
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// The path.
    pub fn spline(&self) -> &Spline {
        &self.trajectory.spline
    }

    /// The height at each node, in metres above the origin, if it was planned in height.
    pub fn heights(&self) -> Option<&[f64]> {
        self.profile.as_ref().map(|profile| &profile.z[..])
    }

    /// The height `s` metres along. It is linear between nodes, and level on a loiter circle.
    pub fn height_at(&self, s: f64) -> Option<f64> {
        self.heights().map(|z| height::height_at(self.spline().nodes(), z, s))
    }

    /// The patches, in the order of their intervals.
    pub fn patches(&self) -> &[Patch] {
        &self.patches
    }

    /// A proved lower bound on the distance to forbidden ground, m. `None` if there are no zones at its heights.
    pub fn clearance(&self) -> Option<f64> {
        self.clearance.is_finite().then_some(self.clearance)
    }

    /// Extends the proof to more zones.
    pub fn also_clear_of(self, airspace: &Airspace) -> Result<Self, Violation> {
        self.also_clear_after(f64::NEG_INFINITY, airspace)
    }

    /// The same, for a flight that has reached the time `now`. Where zones were before that does not matter.
    pub(crate) fn also_clear_after(mut self, now: f64, airspace: &Airspace) -> Result<Self, Violation> {
        self.timetable.forget_before(now);
        let clearance = match &self.profile {
            Some(profile) => profile.least_clearance(&self.trajectory, &self.patches, airspace, self.margin)?,
            None => least_clearance(&self.trajectory, &self.patches, airspace, self.margin)?,
        };
        Self { clearance: clearance.min(self.clearance), ..self }.extended_in_time(airspace)
    }
}

fn check_ends(trajectory: &Trajectory, problem: &Problem) -> Result<(), Violation> {
    let is_at = |node: Node, position: Point, radius: f64, yaw: Option<f64>| {
        (node.pose.position - position).norm() <= radius.max(POSITION_TOLERANCE)
            && yaw.is_none_or(|yaw| wrap(node.pose.yaw - yaw).abs() <= YAW_TOLERANCE)
    };
    let (spline, first) = (&trajectory.spline, trajectory.spline.first());
    let same_curvature =
        |wanted: f64| (first.curvature - wanted).abs() <= LIMIT_ROUNDING * problem.limits().max_curvature;
    if !(is_at(first, problem.start.position, 0.0, Some(problem.start.yaw))
        && problem.start_curvature.is_none_or(same_curvature))
    {
        return Err(Violation::WrongStart);
    }
    let (stops, mut previous) = (problem.stops(), 0.0);
    let mut passes = trajectory.stops_along(stops.len());
    for (index, stop) in stops.iter().enumerate() {
        match passes.next() {
            Some(s) if s >= previous && is_at(spline.at(s), stop.position, stop.radius, stop.yaw) => previous = s,
            _ => return Err(Violation::MissesStop { stop: index }),
        }
    }
    match (trajectory.loiter(), problem.loiter_radius()) {
        (None, Some(_)) => Err(Violation::NoLoiter),
        (Some(loiter), _) if !in_range(loiter.centre) => Err(Violation::NoLoiter),
        (Some(loiter), Some(asked)) if (loiter.radius - asked).abs() > RADIUS_TOLERANCE * asked => {
            Err(Violation::WrongLoiterRadius { radius: loiter.radius, asked })
        }
        _ => Ok(()),
    }
}

/// Neighbouring patches share a node, so together they are connected. If they touch no outline, they lie
/// wholly on the same side of each as the first node does.
fn least_clearance(
    trajectory: &Trajectory,
    patches: &[Patch],
    airspace: &Airspace,
    margin: f64,
) -> Result<f64, Violation> {
    let _span = tracing::trace_span!("patches").entered();
    let is_enough = |clearance: f64| clearance >= margin && clearance > 0.0;
    let start = trajectory.spline.first().pose.position;
    if let Some(zone) = airspace.enclosing(start).next() {
        return Err(Violation::WrongSide { zone: zone.name().into() });
    }
    // A path of one node has no patch.
    let alone = patches.is_empty().then_some(Patch {
        interval: 0,
        rectangle: Rectangle::around(start, start, 0.0),
        heights: Band::ALL,
    });
    let mut least = f64::INFINITY;
    for patch in patches.iter().chain(&alone) {
        match airspace.outline_distance(&patch.rectangle, least) {
            Some((clearance, _)) if is_enough(clearance) => least = clearance,
            Some((clearance, zone)) => {
                return Err(Violation::TooClose { interval: patch.interval, zone: zone.name().into(), clearance });
            }
            None => {}
        }
    }
    // The whole disc is kept clear, for an autopilot may cut inside the circle.
    if let Some(loiter) = trajectory.loiter()
        && let Some((distance, zone)) = airspace.clearance(loiter.centre)
    {
        let clearance = distance - loiter.radius - 1e-6;
        if !is_enough(clearance) {
            return Err(Violation::LoiterTooClose { zone: zone.name().into(), clearance });
        }
        least = least.min(clearance);
    }
    Ok(least)
}
