//! The way through a crowd of waypoints and zones, where the turn at each waypoint decides what can follow.
//!
//! A bridge plans a curve and then fits waypoints to it, so it needs room to fly through every waypoint. A weave
//! searches the waypoints themselves, with the audit's own aircraft, over as many legs as it takes. The track that
//! they give is then certified.

mod chain;
mod flight;
mod frontier;
mod leap;
mod search;
mod steps;

use std::rc::Rc;
use std::time::Instant;

use super::bridge::certified;
use super::detour::{Detour, Piece, Waypoint};
use super::mend::Mender;
use super::network::Role;
use super::trouble::Trouble;
use super::window::Window;
use crate::geometry::{Point, Pose, Spline, bearing, direction, segment};
use crate::mission::follower::{REVERSAL, follow_all};
use chain::{Chain, Others};
use search::{Found, Search};
use steps::Stepper;

/// Metres. A corner that shapes the legs by less is left out, and one that is nearer to a line is on it.
const STRAIGHT: f64 = 0.01;
/// The most ways that are put to the audit in one search. It knows of a few paths that the search does not fly.
const MAX_TRIALS: usize = 200;

pub(super) struct Weave {
    /// All that it takes the place of.
    pub whole: Detour,
    /// One for each leg that it bends, with its plan.
    pub parts: Vec<Detour>,
}

/// Why no weave was found.
pub(super) enum Stuck {
    /// Every way after this take-off ends at a zone.
    AfterTakeOff(usize),
    /// The trouble can be passed, but no way was found on from the start of this later leg.
    Before(usize),
    AtTrouble,
}

/// The first weave past a trouble that `is_clear` passes. Where legs meet, it may be one that suits only one of them,
/// for the others to be bent to in their turn.
pub(super) fn weave(mender: &Mender, trouble: &Trouble, is_clear: impl Fn(&Detour) -> bool) -> Result<Weave, Stuck> {
    // Half the time is kept for the rest of the mission, or for the caller to try something else.
    let deadline = Instant::now() + mender.deadline.saturating_duration_since(Instant::now()) / 2;
    let mut stuck = Stuck::AtTrouble;
    let mut first_of = |chain: &Chain, is_clear: &dyn Fn(&Detour) -> bool| {
        let stepper = Stepper { chain, mender, radius: mender.rules.model.turn_radius };
        let mut search = Search::new(stepper, deadline);
        let weave = search.by_ref().take(MAX_TRIALS).find_map(|found| {
            let whole = as_detour(&found, chain, &trouble.zone, mender);
            let parts = is_clear(&whole).then(|| parts(&whole, &found, chain, mender))??;
            Some(Weave { whole, parts })
        });
        if weave.is_none() {
            let farthest = search.farthest();
            if search.dead_end() == Some(1) && stepper.leg(0).role == Role::TakeOff {
                stuck = Stuck::AfterTakeOff(stepper.leg(0).to);
            } else if let Some(link) = chain.links.get(farthest).filter(|_| farthest > chain.trouble.0) {
                stuck = Stuck::Before(link.leg);
            }
        }
        weave
    };
    let chains = Chain::all_through(trouble, Others::Heeded, mender);
    let weave = chains.iter().find_map(|chain| first_of(chain, &is_clear)).or_else(|| {
        let alone = Chain::all_through(trouble, Others::LeftForLater, mender).into_iter().zip(&chains);
        let mut freer = alone.filter(|(alone, heeding)| alone.joining() < heeding.joining());
        freer.find_map(|(chain, _)| first_of(&chain, &|_| true))
    });
    weave.ok_or(stuck)
}

fn as_detour(found: &Found, chain: &Chain, zone: &str, mender: &Mender) -> Detour {
    let Mender { network, rules, .. } = *mender;
    let piece = |(position, corners): (usize, &Vec<Point>)| {
        let index = chain.links[found.start.link + position].leg;
        let leg = &network.legs[index];
        let (from, first) = if position == 0 { (found.start.s, found.start.point) } else { (0.0, leg.ends[0]) };
        let is_last = position + 1 == found.corners.len();
        let to = found.exit.filter(|_| is_last).unwrap_or(leg.length());
        let line = [&[first], &corners[..], &[leg.ends[1]]].concat();
        let line: Vec<Point> = segment::simplify(&line, STRAIGHT).into_iter().map(|kept| line[kept]).collect();
        let corners = &line[1..line.len() - 1];
        let on_line = |point: Option<&Point>| {
            let point = point.filter(|&&point| segment::distance(leg.ends[0], leg.ends[1], point) < STRAIGHT);
            point.map(|&point| leg.along(point).clamp(from, to))
        };
        let entry = on_line(corners.first()).unwrap_or(from);
        let exit = on_line(corners.last()).unwrap_or(to).max(entry);
        let along = distances(&[&[leg.at(entry)], corners, &[leg.at(exit)]].concat());
        let stands_for = |distance: f64| entry + (exit - entry) * distance / along[along.len() - 1].max(STRAIGHT);
        let waypoint = |(&point, &distance)| Waypoint::new(leg, point, stands_for(distance), rules);
        Piece { leg: index, span: [from, to], waypoints: corners.iter().zip(&along[1..]).map(waypoint).collect() }
    };
    let pieces: Vec<Piece> = found.corners.iter().enumerate().map(piece).collect();
    let [first, last] = [&pieces[0], &pieces[pieces.len() - 1]].map(|end| Window::on_line(end.leg, end.span, network));
    let window = Window { legs: pieces.iter().map(|piece| piece.leg).collect(), entry: first.entry, exit: last.exit };
    Detour { window, pieces, plan: None, zone: zone.into() }
}

/// The distance along a line to each of its points.
fn distances(line: &[Point]) -> Vec<f64> {
    let mut along = vec![0.0];
    for step in line.windows(2) {
        along.push(along[along.len() - 1] + (step[1] - step[0]).norm());
    }
    along
}

/// `None` if the certifier refuses any of them.
fn parts(whole: &Detour, found: &Found, chain: &Chain, mender: &Mender) -> Option<Vec<Detour>> {
    let Mender { network, rules, .. } = *mender;
    let (mut points, mut firsts) = (vec![found.start.point], Vec::new());
    for piece in &whole.pieces {
        firsts.push(points.len());
        points.extend(piece.waypoints.iter().map(|waypoint| waypoint.point));
        let end = network.legs[piece.leg].ends[1];
        points.extend(flight::is_apart(points[points.len() - 1], end).then_some(end));
    }
    let (track, turns) = track(&points, found, mender);
    let part = |(position, piece): (usize, &Piece)| {
        let (leg, first, count) = (&network.legs[piece.leg], firsts[position], piece.waypoints.len());
        let [entry, exit] = [piece.waypoints[0], piece.waypoints[count - 1]];
        let is_on_line = |waypoint: Waypoint| (leg.at(waypoint.s) - waypoint.point).norm() < STRAIGHT;
        // The turn at a corner begins and ends within a radius of it.
        let radius = rules.model.turn_radius;
        let mut span = piece.span;
        let mut flown = [turns[first - 1], turns[(first + count).min(turns.len() - 1)]];
        if is_on_line(entry) {
            span[0] = span[0].max(entry.s - (entry.point - track.at(turns[first]).pose.position).norm());
            flown[0] = turns[first];
        }
        if is_on_line(exit) {
            let turning = turns[first + count - 1];
            let lead = (exit.point - track.at(turning).pose.position).norm().min(radius);
            span[1] = span[1].min(exit.s + lead);
            flown[1] = flown[1].min(turning + 2.0 * lead);
        }
        let airspace = &chain.links[found.start.link + position].airspace;
        let plan = certified(track.between(flown[0], flown[1]), airspace, rules);
        tracing::debug!(is_certified = plan.is_some(), "woven");
        let (window, pieces) = (Window::on_line(piece.leg, span, network), vec![Piece { span, ..piece.clone() }]);
        Some(Detour { window, pieces, plan: Some(Rc::new(plan?)), zone: whole.zone.clone() })
    };
    whole.pieces.iter().enumerate().filter(|(_, piece)| !piece.waypoints.is_empty()).map(part).collect()
}

/// The track by some points, and the distance along it at which the turn at each begins.
fn track(points: &[Point], found: &Found, mender: &Mender) -> (Spline, Vec<f64>) {
    let (model, start) = (mender.rules.model, points[0]);
    let leaving = Pose { position: start, yaw: points.get(1).map_or(0.0, |second| bearing(second - start)) };
    let (pose, yaw) = found.start.flyers.first().map_or((leaving, leaving.yaw), |flyer| (flyer.pose, flyer.yaw));
    let before = start - direction(yaw);
    let mut track = Spline::from_pieces(pose, 0.0, []);
    let ends = follow_all(&mut track, &[&[before], points].concat(), model, REVERSAL).ends;
    let turns = ends.into_iter().map(|end| track.nodes()[end].s).collect();
    (track, turns)
}
