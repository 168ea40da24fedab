//! Planning the way across a window.

use super::Rules;
use super::detour::Bridged;
use super::network::{Network, SAME_PLACE};
use super::window::Window;
use crate::airspace::Airspace;
use crate::earth::Level;
use crate::geometry::{Point, Pose, Rectangle, Spline};
use crate::mission::{Mission, Turns};
use crate::planner::{self, incursion::Gauge};
use crate::problem::{Goal, Objective, Problem, Settings, Vehicle, Waypoint};

/// Metres that a detour keeps from a zone if it can, however small the margin. It is the planner's usual margin.
const DECENT_CLEARANCE: f64 = 10.0;
/// Turns that are this much wider than the tightest leave room to smooth them, and for an autopilot to track them.
const EASY_TURNS: f64 = 1.2;
/// An aircraft that turns only from each waypoint on is always late, and needs wider turns to catch up.
const LATE_TURNS: f64 = 1.5;
/// Seconds for one plan. Nearly all take a millisecond, and one that fails must leave time for the other windows.
const PATIENCE: f64 = 0.5;
/// Such a plan is only ever a nicer one, as pins let each leg be planned alone.
const PATIENCE_THROUGH_WAYPOINTS: f64 = 0.1;
/// Turn radii by which a plan exceeds the taut string, for each stop, if it must fly a loop.
const LOOP: f64 = 2.5;
/// The parts of the tightest curvature that are tried from a pose.
const STEADY_TURNS: [f64; 5] = [0.0, 1.0, -1.0, 0.5, -0.5];
/// Metres of flight that are worth spending to keep one more metre of the mission's own line.
const WORTH_OF_LINE: f64 = 0.5;

/// How much is left in hand for what corners change in the plan, and how hard one is looked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Allowance {
    /// As ample, and no plan with a loop is looked for.
    Direct,
    Ample,
    Scant,
    /// As scant, and the planner tries all that it has.
    LastResort,
}

impl Allowance {
    /// Metres beyond the margin.
    fn clearance(self, margin: f64) -> f64 {
        match self {
            Self::Direct | Self::Ample => 2.0 + (DECENT_CLEARANCE - margin).max(0.0),
            Self::Scant | Self::LastResort => 0.3,
        }
    }

    /// How far from a zone the line is left, for so many of the plan's turn radii.
    pub fn reach(self, radii: f64, rules: Rules) -> f64 {
        radii * self.turn_radius(rules) + self.clearance(rules.obstacles.margin) + Settings::default().tolerance
    }

    fn turn_radius(self, rules: Rules) -> f64 {
        let factor = match (self, rules.model.turns) {
            (Self::Direct | Self::Ample, Turns::OverWaypoint) => LATE_TURNS,
            (Self::Direct | Self::Ample, Turns::BeforeWaypoint) => EASY_TURNS,
            (Self::Scant | Self::LastResort, _) => 1.01,
        };
        factor * rules.model.turn_radius
    }
}

pub(super) struct Candidate {
    pub bridged: Bridged,
    /// Metres by which the plan was to keep more than the margin.
    pub spare: f64,
    /// The metres that it adds, and the worth of the line that it leaves.
    pub cost: f64,
}

pub(super) fn bridge(
    window: Window,
    allowance: Allowance,
    mission: &Mission,
    network: &Network,
    rules: Rules,
) -> Option<Candidate> {
    let Window { entry, exit, .. } = window;
    let legs = || window.legs.iter().map(|&leg| &network.legs[leg]);
    let level = legs().filter_map(|leg| leg.level).reduce(Level::hull)?;
    let ends = legs().flat_map(|leg| [(leg.from, leg.ends[0]), (leg.to, leg.ends[1])]);
    let stops = ends.map(|(item, point)| (point, rules.model.altimeter.fix(None, item, point, mission).on_leg));
    let inner: Vec<Point> = legs().skip(1).map(|leg| leg.ends[0]).collect();
    let places = || inner.iter().copied().chain([entry.position, exit.position]);
    let airspace = rules
        .obstacles
        .between(&level, stops.filter(|(point, _)| places().any(|place| (place - point).norm() < SAME_PLACE)));

    let margin = rules.obstacles.margin;
    let room = places().map(|place| airspace.room(place)).fold(f64::INFINITY, f64::min) - margin;
    let start = Pose { position: entry.position, yaw: entry.yaw? };
    let backward = exit.yaw.map(|yaw| Pose { position: exit.position, yaw: yaw + std::f64::consts::PI });
    let (spare, turn_radius) = (allowance.clearance(margin).min(room / 2.0), allowance.turn_radius(rules));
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
    let vehicle =
        |radius| Vehicle { min_turn_radius: Some(radius), max_bank_deg: None, ..Vehicle::new(rules.speed, 0.0) };
    let problem = Problem {
        via: via.iter().map(|&position| Waypoint { position, radius: Some(0.0) }).collect(),
        settings,
        ..Problem::new(vehicle(turn_radius), start, Goal { position: exit.position, yaw: exit.yaw })
    };
    let at_once = |slack| planner::plan_at_once(&problem, &vehicle(rules.model.turn_radius), &airspace, slack);
    let plan = match allowance {
        Allowance::Direct => at_once(LOOP * turn_radius * (1 + via.len()) as f64),
        Allowance::Ample | Allowance::Scant => at_once(f64::INFINITY),
        Allowance::LastResort => planner::plan(&problem, &airspace).map(|solution| solution.plan),
    };
    let plan = plan.ok()?;
    let end = plan.spline().last().pose;
    let goes_on = !network.leading_from(legs().next_back()?.to).is_empty();
    if exit.yaw.is_none() && goes_on && !has_way_on(end, turn_radius, margin, &airspace) {
        return None;
    }

    let (length, line) = (plan.spline().length(), window.length(network));
    let cuts = cuts(&inner, &plan.trajectory().passes, length);
    let lead_in = (entry.position - network.legs[window.legs[0]].at(entry.s)).norm();
    let cost = lead_in + length - line + WORTH_OF_LINE * line;
    Some(Candidate { bridged: Bridged { window, plan, cuts }, spare, cost })
}

/// The distance along a plan at each of the `inner` waypoints, and at its end. Those at one place share one pass.
fn cuts(inner: &[Point], passes: &[f64], length: f64) -> Vec<f64> {
    let distinct = inner.chunk_by(|a, b| (a - b).norm() < SAME_PLACE).enumerate();
    let cuts = distinct.flat_map(|(stop, same)| same.iter().map(move |_| passes.get(stop).copied().unwrap_or(length)));
    cuts.chain([length]).collect()
}

/// Whether the chords of some steady turn from a pose keep a clearance for one turn radius. It is quick, and proves nothing.
fn has_way_on(pose: Pose, turn_radius: f64, clearance: f64, airspace: &Airspace) -> bool {
    const CHORDS: u32 = 6;
    STEADY_TURNS.into_iter().any(|part| {
        let at =
            |step: u32| pose.advance(turn_radius * f64::from(step) / f64::from(CHORDS), part / turn_radius).position;
        (0..CHORDS).all(|step| airspace.outlines_clear(&Rectangle::around(at(step), at(step + 1), 0.0), clearance))
    })
}

/// The clearance of the roomiest steady turn of this length from a pose, m.
pub(super) fn room_ahead(pose: Pose, length: f64, turn_radius: f64, airspace: &Airspace) -> f64 {
    let (gauge, at_start) = (Gauge::new(airspace), airspace.room(pose.position));
    let mut most = f64::NEG_INFINITY;
    for curvature in STEADY_TURNS.map(|part| part / turn_radius) {
        let turn = Spline::from_pieces(pose, curvature, [(length, curvature)]);
        // It is measured only as far as the start's own room, which none exceeds.
        let Some((clearance, ..)) = gauge.least_clearance(turn.nodes(), at_start) else { return at_start };
        most = most.max(clearance);
    }
    most
}
