//! Ways out of a zone or its margin: one turn, then straight on until there is room to manoeuvre. Or a climb or descent.

use super::HeightLimits;
use super::threats::Threats;
use crate::airspace::Airspace;
use crate::band::Band;
use crate::certificate::Sky;
use crate::geometry::dubins::SIDES;
use crate::geometry::{Node, Pose, Rectangle, Spline};
use crate::problem::Problem;
use crate::profile::Profile;

/// Between the turns that are tried, degrees.
const TURN_STEP: usize = 10;
/// The cost of a metre inside a zone, and of one at the inner edge of the margin, in metres of clear flight.
const INSIDE: f64 = 1000.0;
const IN_MARGIN: f64 = 30.0;
/// A climb or descent is tested against zones that move or are timed in this many steps.
const RAMP_STEPS: u32 = 32;
/// The changes of height that are tried, m.
const CLIMBS: [f64; 10] = [5.0, 10.0, 20.0, 30.0, 50.0, 80.0, 130.0, 200.0, 400.0, 800.0];
/// The slope of a way out for an aircraft with no climb or sink limit.
const STEEPEST: f64 = 0.5;

pub(super) struct Exit {
    pub path: Spline,
    /// Its heights, if the flight is planned in height.
    pub profile: Option<Profile>,
    pub enters_zone: bool,
    pub cost: f64,
}

/// From best to worst. Those that reach no open air come last.
pub(super) fn exits(problem: &Problem, airspace: &Airspace) -> Vec<Exit> {
    let turns =
        (0..=270).step_by(TURN_STEP).flat_map(|degrees| SIDES.map(|side| side * (degrees as f64).to_radians())).skip(1);
    let mut exits: Vec<Exit> = turns.map(|turn| march(problem, airspace, manoeuvre(problem, turn))).collect();
    exits.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    exits
}

/// The same for an aircraft at height `z`: level ways out of the zones that count there, and straight climbs and descents.
pub(super) fn exits_in_height(problem: &Problem, airspace: &Airspace, limits: HeightLimits, z: f64) -> Vec<Exit> {
    let sky = Sky { airspace, vertical_margin: limits.vertical_margin };
    let allowed = Band::between(limits.min.min(z), limits.max.max(z));
    let heights = CLIMBS.iter().flat_map(|climb| [z + climb, z - climb]).filter(|&to| allowed.contains(to));
    let mut all: Vec<Exit> = heights.filter_map(|to| ramp(problem, sky, z, to)).collect();

    // No level flight mends being over a fence's ceiling, or under its floor.
    if all.is_empty() || sky.fences().all(|(_, allowed)| allowed.contains(z)) {
        let here = airspace.zones().iter().filter(|zone| sky.applies(zone, Band::at(z))).cloned().collect();
        let level = Airspace::new(here).map_or(Vec::new(), |here| exits(problem, &here));
        all.extend(level.into_iter().map(|exit| Exit { profile: Some(Profile::level(z)), ..exit }));
    }
    all.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    all
}

/// Straight on from one height to another, if that ends in the clear.
fn ramp(problem: &Problem, sky: Sky, from: f64, to: f64) -> Option<Exit> {
    let slopes = problem.slopes().meet(Band::at(0.0).widened(STEEPEST));
    let length = (to - from) / if to > from { slopes.high } else { slopes.low };
    let mut path = manoeuvre(problem, 0.0);
    path.push(length - path.length(), 0.0);
    let (start, end) = (path.first().pose.position, path.last().pose.position);
    let is_clear = |sky: Sky, shape: Rectangle, first, band: Band, margin: f64| {
        sky.fences().all(|(_, allowed)| allowed.covers(band))
            && sky.enclosing(first, band).is_none()
            && sky.nearest(&shape, band, margin).is_none()
    };
    if !is_clear(sky, Rectangle::around(end, end, 0.0), end, Band::at(to), problem.settings.aim()) {
        return None;
    }
    // Rolling level takes the path less than this from its chord.
    let sway = path.first().curvature.abs() * path.nodes()[1].s.powi(2) / 2.0;
    let bare = Sky { vertical_margin: 0.0, ..sky };
    let enters_zone = !is_clear(bare, Rectangle::around(start, end, sway), start, Band::between(from, to), 0.0);
    let profile = Profile::ramp(from, to, path.length());
    let inside_transients = exposure_of_ramp(problem, sky, &path, &profile)?;
    let cost = path.length() * (1.0 + if enters_zone { INSIDE } else { IN_MARGIN }) + INSIDE * inside_transients;
    Some(Exit { profile: Some(profile), path, enters_zone: enters_zone || inside_transients > 0.0, cost })
}

/// The weighted metres of a ramp that are in transient zones, if they leave a way on from its end.
fn exposure_of_ramp(problem: &Problem, sky: Sky, path: &Spline, profile: &Profile) -> Option<f64> {
    let threats = Threats::new(problem, sky.airspace, problem.settings.aim());
    let (bare, step) = (Sky { vertical_margin: 0.0, ..sky }, path.length() / f64::from(RAMP_STEPS));
    let (mut here, mut time, mut inside) = (path.first(), problem.start_time, 0.0);
    for count in 1..=RAMP_STEPS {
        let next = path.at(step * f64::from(count));
        let due = time + step * threats.timetable.pace(next.pose.yaw).0;
        let band = Band::between(profile.at(here.s), profile.at(next.s));
        inside +=
            step * threats.exposure([&here, &next], [time, due], |threat| bare.applies(&threat.zone, band)).inside;
        here = next;
        time = due;
    }
    let level = Band::at(profile.at(here.s));
    threats.leave_way_on(&here, time, |threat| sky.applies(&threat.zone, level)).then_some(inside)
}

/// Rolls into a turn of about `turn` radians and out again.
fn manoeuvre(problem: &Problem, turn: f64) -> Spline {
    let limits = problem.limits();
    let (rate, start) = (
        0.99 * limits.max_curvature_rate.min(limits.max_curvature.powi(2) * 50.0),
        // It keeps the limits of every course, even from a tighter turn into wind.
        problem.start_curvature.unwrap_or(0.0).clamp(-limits.max_curvature, limits.max_curvature),
    );
    let peak = (turn.abs() * rate).sqrt().min(0.999 * limits.max_curvature).copysign(turn);
    let (roll_in, roll_out) = ((peak - start).abs() / rate, peak.abs() / rate);
    let held = if turn == 0.0 { 0.0 } else { (turn - roll_in * (start + peak) / 2.0 - roll_out * peak / 2.0) / peak };
    Spline::from_pieces(
        problem.start,
        start,
        [(roll_in, peak), (held, peak), (roll_out, 0.0)].into_iter().filter(|piece| piece.0 > 1e-6),
    )
}

/// Flies a manoeuvre and straight on from it, until the aircraft is clear and can stay so.
fn march(problem: &Problem, airspace: &Airspace, mut path: Spline) -> Exit {
    let (settings, radius) = (&problem.settings, problem.limits().turn_radius());
    let (turning, enough) = (path.length(), settings.margin + 0.5 * settings.tolerance);
    path.push(1e7, 0.0);
    let (mut here, mut room, mut cost) = (path.first(), airspace.room(problem.start.position), 0.0);
    let mut enters_zone = room <= 0.0;
    let threats = Threats::new(problem, airspace, enough);
    let mut time = problem.start_time;
    for _ in 0..300 {
        // Nothing changes within the distance to the nearest outline.
        let step =
            if here.s < turning { 0.0 } else { (0.9 * room.abs()).min(threats.longest_step(&here, time)).min(2e4) };
        let next = path.at(here.s + step.max(radius / 8.0));
        let (length, next_room) = (next.s - here.s, airspace.room(next.pose.position));
        let touches = !airspace.outlines_clear(&Rectangle::around(here.pose.position, next.pose.position, 0.0), 0.0);
        let inside = match (room > 0.0, next_room > 0.0) {
            (true, true) => f64::from(touches),
            (false, false) => 1.0,
            _ => -room.min(next_room) / (room - next_room).abs(),
        };
        let due = time + length * threats.timetable.pace((here.pose.yaw + next.pose.yaw) / 2.0).0;
        let exposure = threats.exposure([&here, &next], [time, due], |_| true);
        let in_margin = (1.0 - next_room.min(exposure.room) / enough).clamp(0.0, 1.0);
        cost += length * (1.0 + INSIDE * (inside + exposure.inside) + IN_MARGIN * in_margin);
        enters_zone |= touches || next_room <= 0.0 || exposure.room <= 0.0;
        here = next;
        time = due;
        room = next_room;
        let is_out = room >= enough && here.s >= turning;
        if is_out && has_room(problem, airspace, here) && threats.leave_way_on(&here, time, |_| true) {
            return Exit { path: path.between(0.0, here.s), profile: None, enters_zone, cost };
        }
    }
    Exit { path: path.between(0.0, turning + radius), profile: None, enters_zone: true, cost: cost + 1e15 }
}

/// Whether the aircraft can turn right round, or go well ahead, without coming within the margin.
fn has_room(problem: &Problem, airspace: &Airspace, Node { pose, .. }: Node) -> bool {
    let (limits, margin) = (problem.limits(), problem.settings.margin);
    let (radius, rolled): (f64, Pose) = (1.05 * limits.turn_radius(), pose.advance(limits.roll_distance(), 0.0));
    SIDES.iter().any(|side| airspace.room(rolled.turn_centre(side * radius)) > radius + margin)
        || airspace
            .outlines_clear(&Rectangle::around(pose.position, rolled.advance(3.0 * radius, 0.0).position, 0.0), margin)
}
