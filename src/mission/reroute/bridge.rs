//! Planning the way across a window.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::Rules;
use super::detour::Bridged;
use super::network::{Network, SAME_PLACE};
use super::window::Window;
use crate::airspace::Airspace;
use crate::certificate::CertifiedPlan;
use crate::earth::Level;
use crate::geometry::dubins::Arc;
use crate::geometry::{Point, Pose, Rectangle, Spline};
use crate::mission::{Mission, Turns};
use crate::planner::finish::certify_again;
use crate::problem::{Goal, Objective, Problem, Settings, Vehicle, Waypoint};
use crate::route::{Berth, Guide, Query, search};
use crate::scp::Task;
use crate::trajectory::Trajectory;

/// Metres that a detour keeps from a zone if it can, however small the margin. It is the planner's usual margin.
const DECENT_CLEARANCE: f64 = 10.0;
/// Metres beyond that, or beyond the margin.
const SPARE: f64 = 2.0;
/// Turns that are this much wider than the tightest leave room for an autopilot to track them.
const EASY_TURNS: f64 = 1.2;
/// An aircraft that turns only from each waypoint on is always late, and needs wider turns to catch up.
const LATE_TURNS: f64 = 1.5;
/// Seconds for one plan. Nearly all take a millisecond, and one that fails must leave time for the other windows.
const PATIENCE: f64 = 0.5;
/// Such a plan is only ever a nicer one, as a weave can take its place.
const PATIENCE_THROUGH_WAYPOINTS: f64 = 0.1;
/// Turn radii by which a plan exceeds the taut string, for each stop, if it must fly a loop.
const LOOP: f64 = 2.5;
/// Metres in which a route goes from one curvature to the next.
const ROLL: f64 = 2e-3;
/// The parts of the tightest curvature that are tried from a pose.
const STEADY_TURNS: [f64; 5] = [0.0, 1.0, -1.0, 0.5, -0.5];
/// Metres of flight that are worth spending to keep one more metre of the mission's own line.
const WORTH_OF_LINE: f64 = 0.5;

/// Whether a way with a loop in it is looked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Loops {
    Barred,
    Allowed,
}

/// Metres beyond the margin that a detour keeps where there is room, for what corners change in its plan.
pub(super) fn ample_clearance(margin: f64) -> f64 {
    SPARE + (DECENT_CLEARANCE - margin).max(0.0)
}

/// How far from a zone the line is left, for so many of the plan's turn radii.
pub(super) fn reach(radii: f64, rules: Rules) -> f64 {
    radii * easy_radius(rules) + ample_clearance(rules.obstacles.margin) + Settings::default().tolerance
}

fn easy_radius(rules: Rules) -> f64 {
    let factor = if rules.model.turns == Turns::OverWaypoint { LATE_TURNS } else { EASY_TURNS };
    factor * rules.model.turn_radius
}

pub(super) struct Candidate {
    pub bridged: Bridged,
    /// Metres by which the plan was to keep more than the margin.
    pub spare: f64,
    /// The metres that it adds, and the worth of the line that it leaves.
    pub cost: f64,
}

/// The zones that a way across a window must keep from. `None` if it is never flown.
pub(super) fn airspace_of(window: &Window, mission: &Mission, network: &Network, rules: Rules) -> Option<Rc<Airspace>> {
    let legs = || window.legs.iter().map(|&leg| &network.legs[leg]);
    let level = legs().filter_map(|leg| leg.level).reduce(Level::hull)?;
    let places = || legs().skip(1).map(|leg| leg.ends[0]).chain([window.entry.position, window.exit.position]);
    let ends = legs().flat_map(|leg| [(leg.from, leg.ends[0]), (leg.to, leg.ends[1])]);
    let passed = ends.filter(|(_, point)| places().any(|place| (place - point).norm() < SAME_PLACE));
    let stops = passed.map(|(item, point)| (point, rules.model.altimeter.fix(None, item, point, mission).on_leg));
    Some(rules.obstacles.between(&level, stops))
}

/// A plan for a path, if the certifier passes it.
pub(super) fn certified(path: Spline, airspace: &Airspace, rules: Rules) -> Option<CertifiedPlan> {
    let goal = Goal { position: path.last().pose.position, yaw: None };
    let problem = Problem {
        settings: Settings { margin: rules.obstacles.margin, ..Settings::default() },
        ..Problem::new(vehicle(rules.model.turn_radius, rules), path.first().pose, goal)
    };
    let trajectory = Trajectory { passes: vec![path.length()], spline: path, loiters: false };
    certify_again(&Task::new(&problem, airspace), &trajectory)
}

/// The first route of the planner's first search that is at most `slack` metres longer than the taut string, with the
/// distance along it at each stop. Only waypoints are made of it, so it need not be smoothed or optimised.
fn route(problem: &Problem, airspace: &Airspace, slack: f64) -> Option<(Spline, Vec<f64>)> {
    problem.validate().ok()?;
    let (stops, deadline) = (problem.stops(), Instant::now() + Duration::from_secs_f64(problem.settings.time_limit));
    let query = Query { problem, airspace, stops: &stops, max_length: f64::INFINITY, deadline };
    let guide = Guide::new(&query, &stops);
    let max_length = guide.length_bound.is_finite().then_some(guide.length_bound + slack)?;
    let route = search(Query { max_length, ..query }, &guide, Berth::tight(problem)).ok()?;
    let arcs = widened(route.arcs, problem.limits().turn_radius()).into_iter().filter(|arc| arc.length > 2.0 * ROLL);
    let pieces = arcs.flat_map(|arc| [(ROLL, arc.curvature), (arc.length - ROLL, arc.curvature)]);
    Some((Spline::from_pieces(route.start, 0.0, pieces), route.passes))
}

/// A route may follow a rim that is too tight for a slight turn, if the straights beside it have room for a fillet.
fn widened(mut arcs: Vec<Arc>, radius: f64) -> Vec<Arc> {
    for index in 0..arcs.len() {
        let Arc { length, curvature } = arcs[index];
        if curvature.abs() * radius <= 1.0 {
            continue;
        }
        let turn = length * curvature.abs();
        let lead = (radius - curvature.abs().recip()) * (turn / 2.0).tan();
        arcs[index] = Arc { length: radius * turn, curvature: curvature.signum() / radius };
        for beside in [index.wrapping_sub(1), index + 1] {
            if let Some(straight) = arcs.get_mut(beside).filter(|arc| arc.curvature == 0.0) {
                straight.length -= lead;
            }
        }
    }
    arcs
}

/// The first route between two poses that keeps a clearance.
pub(super) fn route_between(
    [start, end]: [Pose; 2],
    turn_radius: f64,
    clearance: f64,
    airspace: &Airspace,
    rules: Rules,
) -> Option<Spline> {
    let goal = Goal { position: end.position, yaw: Some(end.yaw) };
    let settings =
        Settings { margin: clearance, tolerance: SPARE, time_limit: PATIENCE_THROUGH_WAYPOINTS, ..Settings::default() };
    let problem = Problem { settings, ..Problem::new(vehicle(turn_radius, rules), start, goal) };
    let is_clear = [start, end].iter().all(|pose| airspace.room(pose.position) > clearance);
    Some(route(is_clear.then_some(&problem)?, airspace, f64::INFINITY)?.0)
}

fn vehicle(turn_radius: f64, rules: Rules) -> Vehicle {
    Vehicle { min_turn_radius: Some(turn_radius), max_bank_deg: None, ..Vehicle::new(rules.speed, 0.0) }
}

pub(super) fn bridge(
    window: Window,
    loops: Loops,
    mission: &Mission,
    network: &Network,
    rules: Rules,
) -> Option<Candidate> {
    let Window { entry, exit, .. } = window;
    let legs = || window.legs.iter().map(|&leg| &network.legs[leg]);
    let inner: Vec<Point> = legs().skip(1).map(|leg| leg.ends[0]).collect();
    let places = || inner.iter().copied().chain([entry.position, exit.position]);
    let airspace = airspace_of(&window, mission, network, rules)?;

    let margin = rules.obstacles.margin;
    let room = places().map(|place| airspace.room(place)).fold(f64::INFINITY, f64::min) - margin;
    let start = Pose { position: entry.position, yaw: entry.yaw? };
    let backward = exit.yaw.map(|yaw| Pose { position: exit.position, yaw: yaw + std::f64::consts::PI });
    let (spare, turn_radius) = (ample_clearance(margin).min(room / 2.0), easy_radius(rules));
    // The planner is slow to find that an end faces a wall.
    let is_open = |pose: Pose| has_way_on(pose, turn_radius, margin + spare, &airspace);
    if room <= 0.0 || !backward.into_iter().chain([start]).all(is_open) {
        return None;
    }
    let settings = Settings {
        margin: margin + spare,
        tolerance: spare.clamp(0.1, Settings::default().tolerance),
        objective: Objective::Time,
        time_limit: if inner.is_empty() { PATIENCE } else { PATIENCE_THROUGH_WAYPOINTS },
        ..Settings::default()
    };
    let mut via: Vec<Point> = inner.clone();
    via.dedup_by(|later, first| (*later - *first).norm() < SAME_PLACE);
    via.pop_if(|last| (*last - exit.position).norm() < SAME_PLACE);
    let problem = Problem {
        via: via.iter().map(|&position| Waypoint { position, radius: Some(0.0) }).collect(),
        settings,
        ..Problem::new(vehicle(turn_radius, rules), start, Goal { position: exit.position, yaw: exit.yaw })
    };
    let slack = if loops == Loops::Barred { LOOP * turn_radius * (1 + via.len()) as f64 } else { f64::INFINITY };
    let (path, passes) = route(&problem, &airspace, slack)?;
    let plan = certified(path, &airspace, rules)?;
    let end = plan.spline().last().pose;
    let goes_on = !network.leading_from(legs().next_back()?.to).is_empty();
    if exit.yaw.is_none() && goes_on && !has_way_on(end, turn_radius, margin, &airspace) {
        return None;
    }

    let (length, line) = (plan.spline().length(), window.length(network));
    let cuts = cuts(&inner, &passes, length);
    let lead_in = (entry.position - network.legs[window.legs[0]].at(entry.s)).norm();
    let cost = lead_in + length - line + WORTH_OF_LINE * line;
    Some(Candidate { bridged: Bridged { window, plan: Rc::new(plan), cuts }, spare, cost })
}

/// The distance along a plan at each of the `inner` waypoints, and at its end. Those at one place share one pass.
fn cuts(inner: &[Point], passes: &[f64], length: f64) -> Vec<f64> {
    let distinct = inner.chunk_by(|a, b| (a - b).norm() < SAME_PLACE).enumerate();
    let cuts = distinct.flat_map(|(stop, same)| same.iter().map(move |_| passes.get(stop).copied().unwrap_or(length)));
    cuts.chain([length]).collect()
}

/// Whether the chords of some steady turn from a pose keep a clearance for one turn radius. It is quick, and proves nothing.
pub(super) fn has_way_on(pose: Pose, turn_radius: f64, clearance: f64, airspace: &Airspace) -> bool {
    const CHORDS: u32 = 6;
    STEADY_TURNS.into_iter().any(|part| {
        let at =
            |step: u32| pose.advance(turn_radius * f64::from(step) / f64::from(CHORDS), part / turn_radius).position;
        (0..CHORDS).all(|step| airspace.outlines_clear(&Rectangle::around(at(step), at(step + 1), 0.0), clearance))
    })
}
