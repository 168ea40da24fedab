//! Solving again only the stretch of an old plan that a change touches.

use crate::certificate::CertifiedPlan;
use crate::geometry::{Node, Spline};
use crate::planner::{Planner, finish, incursion};
use crate::problem::{Goal, Problem, Settings};
use crate::scp::Iterate;
use crate::trajectory::Trajectory;

impl Planner<'_> {
    /// The old plan with a way round whatever now blocks it.
    pub(super) fn detour(&mut self, old: &Trajectory) -> Option<CertifiedPlan> {
        let (problem, length) = (self.task.problem, old.spline.length());
        if (old.spline.first().pose.position - problem.start.position).norm() > 1e-6
            || old.passes.len() != self.task.stops.len()
        {
            return None;
        }
        // If the path itself is clear, then its loiter circle is what is blocked.
        let reach = problem.settings.margin + 0.1 * problem.settings.tolerance;
        self.reshaped(old, incursion::span_within(&old.spline, self.task.airspace, reach).unwrap_or([length; 2]))
    }

    /// The old plan with a window round `span` solved again: from its old shape if that can be pushed clear.
    pub(super) fn reshaped(&mut self, old: &Trajectory, span: [f64; 2]) -> Option<CertifiedPlan> {
        let (whole, radius) = (self.task.problem, self.task.limits.turn_radius());
        let [from, to] = window(&old.spline, span, radius);
        let to = if old.passes.last().is_none_or(|&goal| to > goal - radius) { old.spline.length() } else { to };
        let from = if old.passes.last().is_some_and(|&goal| from > goal - radius) {
            window(&old.spline, [old.passes[old.passes.len() - 1]; 2], radius)[0]
        } else {
            from
        };
        let (before, inside, after) =
            (old.spline.between(0.0, from), old.spline.between(from, to), old.spline.between(to, f64::INFINITY));
        let is_tail = after.length() == 0.0;
        let (first, last) = (
            old.passes.partition_point(|&pass| pass < from),
            if is_tail { old.passes.len() } else { old.passes.partition_point(|&pass| pass < to) },
        );

        let mut problem = Problem {
            start: inside.first().pose,
            start_curvature: if from > 0.0 { Some(inside.first().curvature) } else { whole.start_curvature },
            via: whole.via.get(first..last.min(whole.via.len()))?.to_vec(),
            settings: Settings { initial_nodes: whole.settings.initial_nodes.min(5), ..whole.settings.clone() },
            ..whole.clone()
        };
        let mut passes: Vec<f64> = old.passes[first..last].iter().map(|pass| pass - from).collect();
        if !is_tail {
            let Node { s, pose, curvature } = inside.last();
            problem.goal = Some(Goal { position: pose.position, yaw: Some(pose.yaw) });
            (problem.end_curvature, problem.settings.loiter) = (Some(curvature), false);
            passes.push(s);
        }
        let shape = Trajectory { spline: inside, passes, loiters: is_tail && old.loiters };
        let mut local = Planner { deadline: self.deadline, ..Planner::new(&problem, self.task.airspace).ok()? };
        let longest = 2.0 * shape.spline.length() + 15.0 * radius;
        let solved = local.warm_started(shape).or_else(|| local.plan_within(longest).ok().map(|(plan, _)| plan));
        self.iterations += local.iterations;

        let mut spliced = solved?.trajectory().clone();
        spliced = if from > 0.0 { spliced.preceded_by(&before) } else { spliced };
        spliced.passes.truncate(last - first);
        let shift = spliced.spline.length() - to;
        spliced.passes = old.passes[..first]
            .iter()
            .copied()
            .chain(spliced.passes)
            .chain(old.passes[last..].iter().map(|pass| pass + shift))
            .collect();
        spliced.spline.append(&after);
        finish::split_and_certify(&self.task, &Trajectory { loiters: old.loiters, ..spliced }).ok()
    }

    fn warm_started(&mut self, old: Trajectory) -> Option<CertifiedPlan> {
        let has_room = |loiter: crate::trajectory::Loiter| {
            self.task.airspace.room(loiter.centre) > loiter.radius + self.task.problem.settings.margin
        };
        if old.loiters != self.task.problem.loiter_radius().is_some() || !old.loiter().is_none_or(has_room) {
            return None;
        }
        // Nodes where the zone now is give the path the freedom to bend there.
        let spline = self.task.refiner.refine(&self.task.refiner.refine(&old.spline));
        let guess = Trajectory { spline, ..old };
        if guess.spline.nodes().len() < 5 || !Iterate::new(&self.task, guess.clone()).is_untangled() {
            return None;
        }
        let guess = finish::coarsened(&self.task, &guess, 0.1 * self.task.problem.settings.tolerance)
            .or_else(|| self.task.close(guess))?;
        self.improve(Iterate::new(&self.task, guess)).ok()
    }
}

/// Room to swerve before and after `span`, carried on to the next turn, as straight flight costs nothing to solve.
fn window(path: &Spline, [begins, ends]: [f64; 2], radius: f64) -> [f64; 2] {
    let room = 3.0 * radius + 0.75 * (ends - begins);
    let is_turning = |node: &&Node| node.curvature.abs() * radius > 0.1;
    let nodes = path.nodes();
    let from = nodes.iter().rev().filter(|node| node.s <= begins - room).find(is_turning).map_or(0.0, |node| node.s);
    let to = nodes.iter().filter(|node| node.s >= ends + room).find(is_turning).map_or(path.length(), |node| node.s);
    [from, to]
}
