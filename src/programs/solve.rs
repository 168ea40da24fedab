//! Planning a scenario among only the zones that can matter to it.
//!
//! Where and how long the aircraft flies is not known until there is a plan. So zones are chosen for a first guess of
//! both, and chosen again more widely until the plan is proved clear of every zone that was set aside.

use std::time::Instant;

use super::Exit;
use super::progress::Progress;
use crate::airspace::{Airspace, Zone};
use crate::formats::{Scenario, ScenarioFile};
use crate::planner::{self, Failure, NO_ROUTE, Solution};
use crate::problem::Problem;
use crate::timing::Timetable;
use crate::vertical;
use crate::zoning::{Corridor, Scope};

/// The first corridor allows a detour of this part of the longest leg, and of this many turn radii.
const DETOUR_SHARE: f64 = 0.2;
const DETOUR_RADII: f64 = 10.0;
/// How much wider each corridor is than the last.
const WIDENING: f64 = 4.0;
/// A flight may end this many seconds late, and this part of its duration, beyond what its settings allow for.
const LATENESS: f64 = 60.0;
const LATENESS_SHARE: f64 = 0.1;

/// Which zones are projected.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    NearTheFlight,
    /// As a picture needs.
    Everywhere,
}

pub(super) struct Solved {
    pub scenario: Scenario,
    /// Circles round the zones that were too far off to be projected.
    pub distant: Vec<Zone>,
    pub outcome: Result<Solution, Failure>,
    pub solve_ms: f64,
    /// Seconds after departure at which a zone that was left out may become active.
    pub valid_for: Option<f64>,
}

pub(super) fn solve(file: &ScenarioFile, extent: Extent, progress: &Progress) -> Result<Solved, Exit> {
    let problem = &file.bare.problem;
    let mut scope = first_scope(file, extent);
    let mut selection = file.select(&scope)?;
    let began = Instant::now();
    let outcome = loop {
        let (count, limit) = (selection.zones.len(), problem.settings.time_limit);
        progress.set(format!("planning among {count} zones, for at most {limit} s"));
        let airspace = Airspace::new(selection.zones.clone())?;
        let outcome = match &file.bare.heights {
            Some(heights) => vertical::plan(problem, heights, &airspace),
            None => planner::plan(problem, &airspace),
        };
        let mut solution = match outcome {
            Ok(solution) => solution,
            failure => break failure,
        };
        let duration = problem.vehicle.duration(solution.plan.spline(), problem.wind);
        if let (Some([departure, end]), Some(next)) = (&mut scope.period, selection.next_activation)
            && next <= *departure + with_lateness(problem, duration)
        {
            *end = *departure + with_lateness(problem, duration.max(*end - *departure));
        } else if let Ok(plan) = solution.plan.also_clear_of(&Airspace::new(selection.distant.clone())?) {
            solution.plan = plan;
            break Ok(solution);
        } else if let Some(corridor) = &mut scope.corridor {
            corridor.half_width *= WIDENING;
        } else {
            break Err(NO_ROUTE);
        }
        selection = file.select(&scope)?;
    };
    let solve_ms = began.elapsed().as_secs_f64() * 1e3;
    let valid_for = selection.next_activation.zip(file.bare.departure).map(|(next, departure)| next - departure);
    Ok(Solved { scenario: file.with_zones(&selection), distant: selection.distant, outcome, solve_ms, valid_for })
}

fn with_lateness(problem: &Problem, duration: f64) -> f64 {
    let leeway = Timetable::new(problem).leeway(problem.start_time + duration);
    duration * (1.0 + LATENESS_SHARE) + LATENESS + leeway
}

fn first_scope(file: &ScenarioFile, extent: Extent) -> Scope {
    let problem @ Problem { vehicle, wind, settings, .. } = &file.bare.problem;
    let stops = problem.stops().into_iter().map(|stop| stop.position);
    let points: Vec<_> = [problem.start.position; 2].into_iter().chain(stops).collect();
    let legs = || points.windows(2).map(|leg| (leg[1] - leg[0]).norm());
    let half_width =
        DETOUR_SHARE * legs().fold(0.0, f64::max) + DETOUR_RADII * problem.limits().turn_radius() + settings.aim();
    let quickest = legs().sum::<f64>() / (vehicle.speed + wind.norm());

    let mut scope = file.scope();
    // A flight that ends on a loiter circle has no end.
    if let (Some([departure, end]), None) = (&mut scope.period, problem.loiter_radius()) {
        *end = *departure + with_lateness(problem, quickest);
    }
    scope.corridor = (extent == Extent::NearTheFlight).then_some(Corridor { points, half_width });
    scope
}
