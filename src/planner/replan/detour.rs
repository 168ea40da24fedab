//! Solving again only the stretch of an old plan that a change touches.

use std::ops::Range;

use super::{Prior, Scope, Sides};
use crate::certificate::CertifiedPlan;
use crate::geometry::{Node, Spline};
use crate::planner::{Planner, blockage, finish};
use crate::problem::{Goal, Problem};
use crate::scp::Iterate;
use crate::trajectory::{Loiter, Trajectory};

/// The part of the tolerance beyond the margin within which a zone may be what blocks the old plan.
const SUSPECT: f64 = 0.1;
/// The room to swerve on each side of a blockage: these turn radii, and this part of the blockage's length.
const SWERVE_RADII: f64 = 3.0;
const SWERVE_SHARE: f64 = 0.75;
/// The part of the tightest curvature from which a node counts as turning.
const TURNING: f64 = 0.1;
/// A detour may be this many times the stretch that it replaces, plus these turn radii for loops at its ends.
/// Anything longer is better found by planning the whole flight again.
const MOST_STRETCH: f64 = 2.0;
const MOST_EXTRA_RADII: f64 = 15.0;
/// The fewest nodes in a stretch that can change its shape between fixed ends.
const LEAST_NODES: usize = 5;
/// An aircraft is waiting for a detour, and a stretch has only a part of the plan's cost. So its stopping tolerance
/// is this many times the plan's, up to the most that the settings allow.
const HASTE: f64 = 10.0;
const LOOSEST: f64 = 0.1;

/// The stretch of an old plan that is solved again.
struct Window {
    /// Distances along the old plan.
    from: f64,
    to: f64,
    /// The stops that it passes.
    stops: Range<usize>,
    /// Whether it runs to the end, so that there is no path to rejoin.
    is_tail: bool,
}

impl Planner<'_> {
    /// The old plan with a way round whatever now blocks it.
    pub(super) fn detour(&mut self, prior: &Prior) -> Option<(CertifiedPlan, Scope)> {
        let (problem, old) = (self.task.problem, prior.trajectory);
        let begins_at_start = (old.spline.first().pose.position - problem.start.position).norm() <= 1e-6;
        if !begins_at_start || old.passes.len() != self.task.stops.len() {
            return None;
        }
        let reach = problem.settings.margin + SUSPECT * problem.settings.tolerance;
        // If the path itself is clear, then its loiter circle is what is blocked.
        let span = blockage::span_within(&old.spline, self.task.airspace, reach).unwrap_or([old.spline.length(); 2]);
        self.reshaped(prior, span)
    }

    /// The old plan with a window round `span` solved again.
    pub(super) fn reshaped(&mut self, prior: &Prior, span: [f64; 2]) -> Option<(CertifiedPlan, Scope)> {
        let (old, radius) = (prior.trajectory, self.task.limits.turn_radius());
        let window = Window::around(span, old, radius);
        let shape = window.cut_from(old);
        let problem = window.problem(&shape.spline, self.task.problem)?;
        let sides = Some(Sides::new(&shape.spline, prior, old.spline.length() - shape.spline.length()));
        let mut local = Planner { deadline: self.deadline, sides, ..Planner::new(&problem, self.task.airspace).ok()? };
        tracing::debug!(window.from, window.to, length = old.spline.length(), "window");

        let longest = MOST_STRETCH * self.task.paced_length(&shape.spline) + MOST_EXTRA_RADII * radius;
        let solved = local.plan_within(longest).ok().map(|(plan, _)| plan).or_else(|| local.pushed_clear(shape));
        self.iterations += local.iterations;
        if window.from == 0.0 && window.is_tail {
            return Some((solved?, Scope::Whole));
        }
        Some((finish::certify_again(&self.task, &window.spliced(solved?.trajectory(), old))?, Scope::Part))
    }

    /// The old shape, optimised again. In a cramped place that can work where the search does not.
    fn pushed_clear(&mut self, old: Trajectory) -> Option<CertifiedPlan> {
        let has_room =
            |loiter: Loiter| self.task.airspace.room(loiter.centre) > loiter.radius + self.task.problem.settings.margin;
        if old.loiters != self.task.problem.loiter_radius().is_some() || !old.loiter().is_none_or(has_room) {
            return None;
        }
        // Nodes where the zone now is give the path the freedom to bend there.
        let spline = self.task.refiner.refine(&self.task.refiner.refine(&old.spline));
        if spline.nodes().len() < LEAST_NODES {
            return None;
        }
        let guess = Iterate::new(&self.task, self.task.close(Trajectory { spline, ..old })?);
        guess.is_untangled().then(|| self.improve(guess).ok())?
    }
}

impl Window {
    fn around(span: [f64; 2], old: &Trajectory, radius: f64) -> Self {
        let [mut from, mut to] = room_to_swerve(&old.spline, span, radius);
        // A window that comes near the goal takes in the approach to it, and all that follows it.
        let goal = old.passes.last().copied();
        if goal.is_none_or(|goal| to > goal - radius) {
            to = old.spline.length();
        }
        if let Some(goal) = goal.filter(|goal| from > goal - radius) {
            [from, _] = room_to_swerve(&old.spline, [goal; 2], radius);
        }
        let is_tail = to == old.spline.length();
        let stops_before = |s: f64| old.passes.partition_point(|&pass| pass < s);
        Self { from, to, stops: stops_before(from)..if is_tail { old.passes.len() } else { stops_before(to) }, is_tail }
    }

    /// Unless it is the tail, its own end counts as a last stop.
    fn cut_from(&self, old: &Trajectory) -> Trajectory {
        let spline = old.spline.between(self.from, self.to);
        let passes = old.passes[self.stops.clone()].iter().map(|pass| pass - self.from);
        let passes = passes.chain((!self.is_tail).then_some(spline.length())).collect();
        Trajectory { spline, passes, loiters: self.is_tail && old.loiters }
    }

    /// The problem of flying between the ends of `stretch`.
    fn problem(&self, stretch: &Spline, whole: &Problem) -> Option<Problem> {
        let mut problem = Problem {
            start: stretch.first().pose,
            start_curvature: if self.from > 0.0 { Some(stretch.first().curvature) } else { whole.start_curvature },
            via: whole.via.get(self.stops.start..self.stops.end.min(whole.via.len()))?.to_vec(),
            ..whole.clone()
        };
        problem.settings.initial_nodes = whole.settings.initial_nodes.min(LEAST_NODES);
        problem.settings.convergence = (HASTE * whole.settings.convergence).min(LOOSEST);
        if !self.is_tail {
            let Node { pose, curvature, .. } = stretch.last();
            problem.goal = Some(Goal { position: pose.position, yaw: Some(pose.yaw) });
            problem.end_curvature = Some(curvature);
            problem.settings.loiter = false;
        }
        Some(problem)
    }

    /// The old plan with `new` in place of this stretch.
    fn spliced(&self, new: &Trajectory, old: &Trajectory) -> Trajectory {
        let mut whole =
            if self.from > 0.0 { new.preceded_by(&old.spline.between(0.0, self.from)) } else { new.clone() };
        let shift = whole.spline.length() - self.to;
        let (before, after) = (&old.passes[..self.stops.start], &old.passes[self.stops.end..]);
        let inside = before.iter().chain(&whole.passes[..self.stops.len()]).copied();
        let passes = inside.chain(after.iter().map(|pass| pass + shift)).collect();
        whole.spline.append(&old.spline.between(self.to, f64::INFINITY));
        Trajectory { spline: whole.spline, passes, loiters: old.loiters }
    }
}

/// Room to swerve before and after a span, carried on to the next turn, as straight flight costs nothing to solve.
fn room_to_swerve(path: &Spline, [begins, ends]: [f64; 2], radius: f64) -> [f64; 2] {
    let room = SWERVE_RADII * radius + SWERVE_SHARE * (ends - begins);
    let is_turning = |node: &&Node| node.curvature.abs() * radius > TURNING;
    let nodes = path.nodes();
    let from = nodes.iter().rev().filter(|node| node.s <= begins - room).find(is_turning).map_or(0.0, |node| node.s);
    let to = nodes.iter().filter(|node| node.s >= ends + room).find(is_turning).map_or(path.length(), |node| node.s);
    [from, to]
}
