//! A first try in wind, with only the turns that can be flown on every course. It costs no more than in still air.

use super::Planner;
use crate::certificate::CertifiedPlan;
use crate::geometry::Point;
use crate::problem::Objective;
use crate::route::{Berth, Guide, Query, search};
use crate::scp::Task;

/// The tighter turns into wind are not looked for if they could save no more than this part of the length.
const NEGLIGIBLE: f64 = 0.02;

impl Planner<'_> {
    /// `None` if tighter turns may be worth having, or are needed.
    pub(super) fn try_gently(&mut self, query: Query, guide: &Guide) -> Option<CertifiedPlan> {
        if !self.may_be_gentle() || !guide.is_whole() {
            return None;
        }
        let max_length = self.longest_gentle_route(guide).min(query.max_length);
        let query = Query { max_length, ..query };
        let berth = Berth::round(query.problem);
        let route = search(query, guide, berth).ok().filter(|route| route.length() <= max_length)?;

        let gentle = Task::gentle(self.task.problem, self.task.airspace);
        let by_course = std::mem::replace(&mut self.task, gentle);
        let plan = self.fly_loyally(&route, query, berth).ok().filter(|plan| !self.is_poor(plan, &route));
        self.task = by_course;
        plan
    }

    /// A flight of least time takes every gain. An aircraft that is in a tight turn already must go on from it.
    fn may_be_gentle(&self) -> bool {
        let Task { problem, handling, limits, .. } = self.task;
        let mut held = problem.start_curvature.into_iter().chain(problem.end_curvature);
        handling.follows_course()
            && problem.settings.objective != Objective::Time
            && held.all(|curvature| curvature.abs() <= limits.max_curvature)
    }

    /// What a route has over its taut string shrinks with the radius of its turns.
    fn longest_gentle_route(&self, guide: &Guide) -> f64 {
        let saved_by_tightest = 1.0 - self.task.limits.max_curvature / self.task.handling.tightest();
        guide.length_bound * (1.0 + NEGLIGIBLE / saved_by_tightest) + self.rounding_of_waypoints()
    }

    /// The metres that gentle turns through the waypoints add. A plan that counts effort turns no tighter there.
    fn rounding_of_waypoints(&self) -> f64 {
        let radius = self.task.limits.turn_radius();
        let stops = self.targets.iter().map(|stop| stop.position);
        let places: Vec<Point> = [self.task.problem.start.position].into_iter().chain(stops).collect();
        let roundings = places.windows(3).zip(&self.targets).map(|(corner, stop)| {
            let turn = (corner[1] - corner[0]).angle(&(corner[2] - corner[1]));
            // The bound lets each leg end at the rim of a stop.
            radius * (turn - 2.0 * (turn / 2.0).sin()) + 2.0 * stop.radius
        });
        roundings.sum()
    }
}
