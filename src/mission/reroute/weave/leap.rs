//! Ways across open country to the end of a leg. Steps are slow to find the far side of a zone, and the planner is not.

use std::f64::consts::{PI, TAU};

use super::flight::Flyer;
use super::steps::{CLEAR_RUN, COURSES, Corner, State, Stepper};
use crate::geometry::{Point, Pose, Rectangle, direction, wrap};
use crate::mission::reroute::bridge::{ample_clearance, has_way_on, route_between};
use crate::mission::reroute::tangents::Fit;

/// Turn radii of straight flight before the waypoint: enough to turn away in, and next to none.
const RUN_INS: [f64; 2] = [1.3, 0.3];
/// Turn radii and radians within which an aircraft is on its leg.
const SETTLED: f64 = 0.05;
/// The most places on the line that a leap is tried to.
const MAX_REJOININGS: usize = 4;
/// Metres beyond the margin, for what corners change in a route, where there is no room for more.
const SPARE: f64 = 1.0;
/// Turns that are this much wider than the tightest have room for a fillet at each corner.
const WIDENING: f64 = 1.05;
/// Radians that a leap turns at one corner.
const CORNER_TURN: f64 = 45_f64.to_radians();

/// Where a leap can begin: a corner from which the aircraft could circle for ever.
pub(super) fn launch(state: &State, stepper: Stepper) -> Option<Pose> {
    let Corner::Added { yaw, .. } = state.kind else { return None };
    let (pose, radius) = (Pose { position: state.corner, yaw }, WIDENING * stepper.radius);
    // After short legs the aircraft may be far from them, and would not fly the route.
    let is_on_leg = |flyer: &Flyer| {
        let aside = direction(yaw).perp(&(flyer.pose.position - state.corner));
        aside.abs() < SETTLED * radius && wrap(flyer.pose.yaw - yaw).abs() < SETTLED
    };
    state.flyers.iter().all(is_on_leg).then_some(())?;
    let needed = radius + stepper.mender.rules.obstacles.margin + SPARE;
    let airspace = &stepper.chain.links[state.link].airspace;
    [radius, -radius].into_iter().any(|side| airspace.room(pose.turn_centre(side)) > needed).then_some(pose)
}

/// The steps of each leap: back to the line after the trouble, and to the link's end on each course that is open.
pub(super) fn leaps<'a>(
    from: Pose,
    link: usize,
    stepper: Stepper<'a>,
) -> impl Iterator<Item = Vec<Option<Point>>> + 'a {
    let (leg, radius) = (stepper.leg(link), stepper.radius);
    let own = leg.yaw().unwrap_or(0.0);
    let courses = (0..COURSES).map(move |step| own + TAU * f64::from(step) / f64::from(COURSES));
    let to_end = courses.filter_map(move |yaw| {
        let gates = RUN_INS.map(|radii| Pose { position: leg.ends[1] - direction(yaw) * radii * radius, yaw });
        let mut steps = gates.into_iter().find_map(|gate| corners([from, gate], leg.ends[1], link, stepper))?;
        steps.push(None);
        Some(steps)
    });
    rejoining(from, link, stepper).into_iter().chain(to_end)
}

/// The leap to the first place after the trouble from which the line is clear.
fn rejoining(from: Pose, link: usize, stepper: Stepper) -> Option<Vec<Option<Point>>> {
    let (leg, (troubled, trouble), radius) = (stepper.leg(link), stepper.chain.trouble, stepper.radius);
    let (first, run) = (if link == troubled { trouble } else { 0.0 }, (CLEAR_RUN + 1.0) * radius);
    let yaw = leg.yaw().filter(|_| link >= troubled)?;
    let places = (1..).map(|radii| first + f64::from(radii) * radius).take_while(|s| s + run < leg.length());
    let is_clear = |&s: &f64| {
        let (airspace, line) =
            (&stepper.chain.links[link].airspace, Rectangle::around(leg.at(s), leg.at(s + run), 0.0));
        airspace.room(leg.at(s)) > 0.0 && airspace.outlines_clear(&line, stepper.mender.rules.obstacles.margin)
    };
    places.filter(is_clear).take(MAX_REJOININGS).find_map(|s| {
        let mut steps = corners([from, Pose { position: leg.at(s), yaw }], leg.at(s + run), link, stepper)?;
        steps.push(Some(leg.at(s)));
        Some(steps)
    })
}

/// Those of a route to a gate, if the straight from there to `end` is clear.
fn corners([from, gate]: [Pose; 2], end: Point, link: usize, stepper: Stepper) -> Option<Vec<Option<Point>>> {
    let (airspace, rules) = (&stepper.chain.links[link].airspace, stepper.mender.rules);
    let (margin, radius) = (rules.obstacles.margin, WIDENING * stepper.radius);
    airspace.outlines_clear(&Rectangle::around(gate.position, end, 0.0), margin).then_some(())?;
    let backward = Pose { yaw: gate.yaw + PI, ..gate };
    let clearances = [ample_clearance(margin), SPARE].map(|spare| margin + spare);
    let mut open = clearances.into_iter().filter(|&clearance| has_way_on(backward, radius, clearance, airspace));
    let path = open.find_map(|clearance| route_between([from, gate], radius, clearance, airspace, rules))?;
    let fit = Fit { turn: CORNER_TURN, turn_radius: stepper.radius, slack: super::STRAIGHT };
    Some(fit.corners(&path).into_iter().map(|(_, corner)| Some(corner)).collect())
}
