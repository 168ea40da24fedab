//! Fixed courses at waypoints, for where mending one leg after another leads into a dead end.
//!
//! If every leg to a waypoint ends on one roomy course, the legs from it can be planned with no thought of them.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};

use super::Rules;
use super::bridge::room_ahead;
use super::network::{Network, Role};
use super::trouble::Trouble;
use crate::geometry::{Pose, Spline, direction, wrap};

/// How many courses are compared at a waypoint, and how many of the best are tried.
const COURSES: u32 = 36;
const TRIES: usize = 6;
/// How many of the first are courses on which the waypoint can be flown through.
const TRIES_THROUGH: usize = 2;
/// Turn radii. The turn at a waypoint begins at most one before it.
const RUN_IN: f64 = 1.2;
/// Radians. A course that is this near to one that has failed is no other try.
const SAME_COURSE: f64 = 0.5;
/// Turn radii before a waypoint and after it that a course should leave clear.
const RUN: f64 = 3.0;
/// Metres beyond the margin. More room than this is no better.
const ENOUGH_ROOM: f64 = 15.0;

/// The course on which a leg must end.
pub(super) struct Pin {
    pub yaw: f64,
    /// Metres of straight flight before the waypoint, for the aircraft to turn away in if it cannot fly through.
    pub run_in: f64,
    /// The zone that it is needed for.
    pub zone: String,
    /// Those that came before it.
    failed: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Pins(pub BTreeMap<usize, Pin>);

impl Pins {
    pub fn course(&self, leg: usize) -> Option<f64> {
        self.0.get(&leg).map(|pin| pin.yaw)
    }

    /// Fixes the course at both ends of a leg that could not be mended, or changes one that is fixed.
    /// Returns the legs that must now end otherwise, which are none once all has been tried.
    pub fn tighten(&mut self, trouble: &Trouble, network: &Network, rules: Rules) -> Vec<usize> {
        let leg = &network.legs[trouble.leg];
        let ends = [network.leading_to(leg.from), network.leading_to(leg.to)];
        let can_pin = |legs: &&Vec<usize>| !legs.is_empty() && legs.iter().all(|&leg| network.legs[leg].can_bend());
        let tries = |legs: &&Vec<usize>| self.0.get(&legs[0]).map_or(0, |pin| pin.failed.len() + 1);
        let mut ends: Vec<&Vec<usize>> = ends.iter().filter(can_pin).filter(|legs| tries(legs) < TRIES).collect();
        ends.sort_by_key(tries);
        let untried = ends.iter().filter(|legs| tries(legs) == 0).count();
        let mut changed = Vec::new();
        for legs in ends.into_iter().take(untried.max(1)) {
            let failed = self.0.get(&legs[0]).map_or(Vec::new(), |pin| [&pin.failed[..], &[pin.yaw]].concat());
            let Some((yaw, run_in)) = roomiest(legs[0], &failed, network, rules) else { continue };
            for &leg in legs {
                self.0.insert(leg, Pin { yaw, run_in, zone: trouble.zone.clone(), failed: failed.clone() });
            }
            changed.extend(legs);
        }
        changed
    }
}

/// The best course for the end of a leg, and its run-in. Of those with room enough, it is the nearest to the mission's own.
fn roomiest(index: usize, failed: &[f64], network: &Network, rules: Rules) -> Option<(f64, f64)> {
    let leg = &network.legs[index];
    let onward = network.leading_from(leg.to);
    let approach = onward.iter().map(|&next| &network.legs[next]).find(|next| next.role == Role::FinalApproach);
    let own = approach.or(onward.first().map(|&next| &network.legs[next])).unwrap_or(leg).yaw()?;
    let (airspace, radius) = (rules.obstacles.at(&leg.level?), rules.model.turn_radius);
    let spare = |room: f64| (room - rules.obstacles.margin).min(ENOUGH_ROOM);
    let ahead = |yaw: f64| spare(room_ahead(Pose { position: leg.ends[1], yaw }, RUN * radius, radius, &airspace));
    let goes_on = approach.is_none() && !onward.is_empty();
    let through = |yaw: f64| if goes_on { ahead(yaw + PI).min(ahead(yaw)) } else { ahead(yaw + PI) };
    // The run-in must be clear, and so must a turn away from where it begins.
    let short_of = |yaw: f64| {
        let start = Pose { position: leg.ends[1] - direction(yaw) * RUN_IN * radius, yaw };
        let is_clear = |length: f64, curvature: f64| {
            let path = Spline::from_pieces(start, curvature, [(length, curvature)]);
            rules.obstacles.first_breach(&airspace, path.nodes()).is_none()
        };
        let can_turn = !goes_on || [1.0, -1.0].into_iter().any(|side| is_clear(PI * radius, side / radius));
        let behind = spare(room_ahead(Pose { yaw: yaw + PI, ..start }, RUN * radius, radius, &airspace));
        if is_clear(RUN_IN * radius, 0.0) && can_turn { behind } else { 0.0 }
    };
    let turns = (0..COURSES).map(|step| wrap(TAU * f64::from(step) / f64::from(COURSES)));
    let untried = turns.filter(|turn| failed.iter().all(|yaw| wrap(own + turn - yaw).abs() > SAME_COURSE));
    let best = |room: &dyn Fn(f64) -> f64| {
        let roomy = untried.clone().map(|turn| (room(own + turn), turn)).filter(|(room, _)| *room > 0.0);
        // A final approach is best begun on its own course, however little room that has.
        let merit = |(room, turn): &(f64, f64)| (if approach.is_some() { 0.0 } else { *room }, -turn.abs());
        roomy.max_by(|a, b| merit(a).partial_cmp(&merit(b)).unwrap_or(Ordering::Equal)).map(|(_, turn)| own + turn)
    };
    let flown_through = || best(&through).map(|yaw| (yaw, 0.0));
    let cut_short = || best(&short_of).map(|yaw| (yaw, RUN_IN * radius));
    if failed.len() < TRIES_THROUGH { flown_through().or_else(cut_short) } else { cut_short().or_else(flown_through) }
}
