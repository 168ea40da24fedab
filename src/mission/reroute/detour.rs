//! Detours, and the mission that has them.

use std::rc::Rc;

use super::Rules;
use super::network::{Leg, Network, SAME_PLACE};
use super::tangents::Fit;
use super::window::Window;
use crate::certificate::CertifiedPlan;
use crate::geometry::{Point, bearing};
use crate::mission::edit::{Edits, Slot};
use crate::mission::{Edited, Item, Mission, Start, command};

/// A delay is safe on a leg that takes this many times as long, as the autopilot turns for the next leg early.
const DELAY_ALLOWANCE: f64 = 1.5;

/// A certified plan across a window.
pub(super) struct Bridged {
    pub window: Window,
    pub plan: Rc<CertifiedPlan>,
    /// The distance along the plan at which each leg of the window ends.
    pub cuts: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Detour {
    pub window: Window,
    /// One for each leg of the window.
    pub pieces: Vec<Piece>,
    /// `None` if it only adds waypoints between straights.
    pub plan: Option<Rc<CertifiedPlan>>,
    pub zone: String,
}

/// The part of a detour that takes the place of some of one leg.
#[derive(Clone)]
pub(super) struct Piece {
    pub leg: usize,
    /// Metres along the leg.
    pub span: [f64; 2],
    pub waypoints: Vec<Waypoint>,
}

#[derive(Clone, Copy)]
pub(super) struct Waypoint {
    pub item: Item,
    pub point: Point,
    /// The place along the leg that it stands for, and takes its height from.
    pub s: f64,
}

impl Waypoint {
    pub fn new(leg: &Leg, point: Point, s: f64, rules: Rules) -> Self {
        Self { item: leg.waypoint(point, s, rules), point, s }
    }
}

impl Detour {
    pub fn along(bridged: &Bridged, fit: Fit, zone: &str, network: &Network, rules: Rules) -> Self {
        let Bridged { window, plan, cuts } = bridged;
        let piece = |(position, &index): (usize, &usize)| {
            let (leg, span) = (&network.legs[index], window.span(position, network));
            let from = if position == 0 { 0.0 } else { cuts[position - 1] };
            let is_flown = cuts[position] - from > SAME_PLACE;
            let corners = if is_flown { fit.corners(&plan.spline().between(from, cuts[position])) } else { Vec::new() };
            let is_apart = |(_, point): &(f64, Point)| leg.ends.iter().all(|end| (end - point).norm() > SAME_PLACE);
            let waypoint = |(part, point)| Waypoint::new(leg, point, span[0] + (span[1] - span[0]) * part, rules);
            Piece { leg: index, span, waypoints: corners.into_iter().filter(is_apart).map(waypoint).collect() }
        };
        let pieces = window.legs.iter().enumerate().map(piece).collect();
        Self { window: window.clone(), pieces, plan: Some(plan.clone()), zone: zone.into() }
    }

    /// Straights through some points, each with the place along the leg that it stands for. There is at least one.
    pub fn through(index: usize, points: &[(f64, Point)], zone: &str, network: &Network, rules: Rules) -> Self {
        let leg = &network.legs[index];
        let span = [points[0].0, points[points.len() - 1].0];
        let waypoints = points.iter().map(|&(s, point)| Waypoint::new(leg, point, s, rules)).collect();
        let pieces = vec![Piece { leg: index, span, waypoints }];
        Self { window: Window::on_line(index, span, network), pieces, plan: None, zone: zone.into() }
    }

    /// Whether both take the place of some of the same line.
    pub fn overlaps(&self, other: &Self) -> bool {
        let meet = |a: &Piece, b: &Piece| {
            a.leg == b.leg && (a.span == b.span || (a.span[0] < b.span[1] && b.span[0] < a.span[1]))
        };
        self.pieces.iter().any(|own| other.pieces.iter().any(|theirs| meet(own, theirs)))
    }
}

/// The course on which a leg is ended.
pub(super) fn arrival(leg: usize, detours: &[Detour], network: &Network) -> f64 {
    let pieces = detours.iter().flat_map(|detour| &detour.pieces).filter(|piece| piece.leg == leg);
    let last = pieces.flat_map(|piece| piece.waypoints.last()).max_by(|a, b| a.s.total_cmp(&b.s));
    let [start, end] = network.legs[leg].ends;
    bearing(end - last.map_or(start, |waypoint| waypoint.point))
}

/// Of a waypoint that a detour adds.
#[derive(Clone, Copy)]
pub(super) struct Label {
    /// The detour's index.
    pub detour: usize,
    pub leg: usize,
    pub s: f64,
}

pub(super) struct Spliced {
    pub edited: Edited,
    pub labels: Vec<Option<Label>>,
    /// The commands that ran before the end of a detour's stretch, and now wait for it.
    pub delayed: Vec<usize>,
}

impl Spliced {
    /// The leg that the way between two of its items is part of.
    pub fn leg_between(&self, from: usize, to: usize, network: &Network) -> Option<usize> {
        let origin = |index: usize| self.edited.origins[index];
        match (self.labels[from], self.labels[to]) {
            (_, Some(Label { leg, .. })) => Some(leg),
            (Some(Label { leg, .. }), None) if Some(network.legs[leg].to) == origin(to) => Some(leg),
            (Some(Label { leg, .. }), None) => network.leg_between(network.legs[leg].from, origin(to)?),
            (None, None) => network.leg_between(origin(from)?, origin(to)?),
        }
    }

    /// Only home and what lies between two items of the mission that it was made from, if nothing else can lead there.
    pub fn cut_to(self, ends: [usize; 2]) -> Self {
        let Self { edited: Edited { mission, origins }, labels, .. } = &self;
        let [first, last] = ends.map(|end| origins.iter().position(|origin| *origin == Some(end)).unwrap_or(0));
        let branches = |item: &Item| matches!(item.command, command::RETURN_TO_LAUNCH | command::LAND_START);
        if first <= 1
            || last < first
            || mission.items.iter().any(Item::is_jump)
            || mission.items[..=last].iter().any(branches)
        {
            return self;
        }
        fn kept<T: Copy>(list: &[T], first: usize, last: usize) -> Vec<T> {
            [&list[..1], &list[first..=last]].concat()
        }
        let mission =
            Mission { start: Start::InFlight { lead_in: 0 }, ..Mission::of(kept(&mission.items, first, last)) };
        let edited = Edited { mission, origins: kept(origins, first, last) };
        Self { edited, labels: kept(labels, first, last), delayed: Vec::new() }
    }
}

pub(super) fn splice<'a>(
    mission: &Mission,
    detours: impl Iterator<Item = &'a Detour>,
    network: &Network,
    rules: Rules,
) -> Spliced {
    let pieces = detours.enumerate().flat_map(|(index, detour)| detour.pieces.iter().map(move |piece| (index, piece)));
    let mut pieces: Vec<(usize, &Piece)> = pieces.filter(|(_, piece)| !piece.waypoints.is_empty()).collect();
    pieces.sort_by(|(_, a), (_, b)| {
        a.leg.cmp(&b.leg).then(a.span[0].total_cmp(&b.span[0])).then(a.span[1].total_cmp(&b.span[1]))
    });
    let (mut edits, mut delayed) = (Edits::new(), Vec::new());
    for of_one_leg in pieces.chunk_by(|(_, a), (_, b)| a.leg == b.leg) {
        let leg = &network.legs[of_one_leg[0].1.leg];
        let first_straight = (of_one_leg[0].1.waypoints[0].point - leg.ends[0]).norm();
        let due = due_along(leg, first_straight, mission, rules);
        for &(detour, piece) in of_one_leg {
            let (position, slot) = slot_for(piece, leg, &due);
            for waypoint in &piece.waypoints {
                let label = Label { detour, leg: piece.leg, s: waypoint.s };
                leg.copies.iter().chain([&slot]).for_each(|&slot| edits.add(slot, waypoint.item, label));
            }
            let is_late = |&position: &usize| {
                due[position].s < piece.span[1] && does_something(&mission.items[leg.between[position]])
            };
            delayed.extend((position..due.len()).filter(is_late).map(|position| leg.between[position]));
        }
    }
    let (edited, labels) = edits.apply(mission, rules.endless);
    Spliced { edited, labels, delayed }
}

fn does_something(item: &Item) -> bool {
    use command::*;
    !item.is_jump()
        && !matches!(item.command, JUMP_TAG | LAND_START | CONDITION_DELAY | CONDITION_DISTANCE | CONDITION_GATE)
}

/// When an item of a leg is done.
#[derive(Clone, Copy)]
struct Due {
    /// Metres along the leg.
    s: f64,
    /// A detour that begins before this distance along must come before the item in the list.
    yields_until: f64,
}

/// Commands run as their leg begins, unless a condition holds them back. An autopilot measures a distance to the next
/// waypoint in the list, and drops what is still waiting when it gets there.
fn due_along(leg: &Leg, first_straight: f64, mission: &Mission, rules: Rules) -> Vec<Due> {
    let mut s: f64 = 0.0;
    let due = |&index: &usize| {
        let item = &mission.items[index];
        let yields_until = match (item.command, item.place()) {
            (command::CONDITION_GATE, Some(gate)) => {
                s = s.max(leg.along(rules.frame.to_local(gate)));
                s
            }
            (command::CONDITION_DISTANCE, _) => {
                s = s.max(leg.length() - item.params[0]);
                f64::INFINITY
            }
            (command::CONDITION_DELAY, _) => {
                let flown = s + item.params[0].max(0.0) * rules.speed;
                // It starts again after a detour, so what it holds back is late however long it is.
                if DELAY_ALLOWANCE * flown > first_straight { f64::INFINITY } else { 0.0 }
            }
            _ => 0.0,
        };
        Due { s, yields_until }
    };
    leg.between.iter().map(due).collect()
}

/// The last of the leg's slots that is before every item that must come after the piece.
fn slot_for(piece: &Piece, leg: &Leg, due: &[Due]) -> (usize, Slot) {
    let latest = due.iter().position(|due| due.yields_until > piece.span[0]).unwrap_or(due.len());
    leg.slots.iter().copied().rfind(|(position, _)| *position <= latest).unwrap_or(leg.slots[0])
}
