//! The proof that a path is flyable and clear. It knows nothing of how the path was found.

mod height;

use crate::airspace::Airspace;
use crate::band::Band;
use crate::envelope::Interval;
use crate::geometry::{Clothoid, Node, Point, Rectangle, Spline, in_range, wrap};
use crate::problem::{InputError, Limits, Problem};
use crate::trajectory::Trajectory;
use height::Profile;
pub(crate) use height::Sky;
pub use height::certify_in_height;

/// Metres by which the path, flown from its start, may miss any node, or the start or a goal.
const POSITION_TOLERANCE: f64 = 0.01;
/// The same for headings, rad.
const YAW_TOLERANCE: f64 = 1e-4;
/// The relative rounding allowed in the turn and roll limits.
pub(crate) const LIMIT_ROUNDING: f64 = 1e-9;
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
    let limits = problem.limits();
    check_flyable(&trajectory.spline, limits)?;
    check_ends(&trajectory, problem)?;
    let patches = cover(&trajectory.spline, limits);
    let clearance = least_clearance(&trajectory, &patches, airspace, problem.settings.margin)?;
    Ok(CertifiedPlan { trajectory, patches, margin: problem.settings.margin, clearance, profile: None })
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
        let clearance = match &self.profile {
            Some(profile) => profile.least_clearance(&self.trajectory, &self.patches, airspace, self.margin)?,
            None => least_clearance(&self.trajectory, &self.patches, airspace, self.margin)?,
        };
        Ok(Self { clearance: clearance.min(self.clearance), ..self })
    }
}

/// Every comparison is written so that NaN fails it.
pub(crate) fn check_flyable(spline: &Spline, limits: Limits) -> Result<(), Violation> {
    for (index, node) in spline.nodes.iter().enumerate() {
        let in_order = match index.checked_sub(1) {
            None => node.s == 0.0,
            Some(before) => {
                let curve = spline.nodes[before].curve_to(node);
                curve.length > 0.0 && curve.length * curve.peak_curvature() <= Clothoid::MAX_TURN
            }
        };
        if !(in_order
            && node.s <= 1e9
            && in_range(node.pose.position)
            && node.pose.yaw.abs() <= 1e6
            && node.curvature.is_finite())
        {
            return Err(Violation::Malformed { node: index });
        }
        if node.curvature.abs() > limits.max_curvature * (1.0 + LIMIT_ROUNDING) {
            return Err(Violation::TurnsTooTightly { node: index });
        }
    }
    let mut flown = spline.first().pose;
    for (interval, curve) in spline.intervals().enumerate() {
        let allowed = limits.max_curvature_rate * curve.length * (1.0 + LIMIT_ROUNDING);
        if (curve.curvature[1] - curve.curvature[0]).abs() > allowed {
            return Err(Violation::RollsTooFast { interval });
        }
        let (end, next) = (curve.end(), spline.nodes[interval + 1].pose);
        // Misses that are each allowed could add up to a corner, so the path is also flown whole.
        flown = if flown == curve.start { end } else { Clothoid { start: flown, ..curve }.end() };
        for reached in [end, flown] {
            let (distance, angle) = ((reached.position - next.position).norm(), wrap(reached.yaw - next.yaw).abs());
            if !(distance <= POSITION_TOLERANCE && angle <= YAW_TOLERANCE) {
                return Err(Violation::MissesNode { interval, distance, angle });
            }
        }
    }
    Ok(())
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

/// Patches for every interval. The clothoid is itself one of the interval's curves, so no envelope is empty.
pub(crate) fn cover(spline: &Spline, limits: Limits) -> Vec<Patch> {
    let _span = tracing::trace_span!("patches").entered();
    let max_curvature = limits.max_curvature * (1.0 + LIMIT_ROUNDING);
    let mut patches = Vec::with_capacity(spline.nodes.len());
    for (index, curve) in spline.intervals().enumerate() {
        let stated =
            Interval { start: curve.start, end: spline.nodes[index + 1].pose, length: curve.length, max_curvature };
        patches.push(Patch { interval: index, rectangle: stated.patch(), heights: Band::ALL });
        // A curve that misses its node, however slightly, belongs to another interval.
        let end = curve.end();
        let miss = (end.position - stated.end.position).norm() + (end.yaw - stated.end.yaw).abs() * curve.length;
        if miss > stated.rounding() / 2.0 {
            patches.push(Patch { interval: index, rectangle: Interval { end, ..stated }.patch(), heights: Band::ALL });
        }
    }
    patches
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
