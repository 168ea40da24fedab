//! Where a detour may leave the mission, and where it may join it again.

use std::f64::consts::TAU;

use super::Rules;
use super::detour::{Detour, arrival};
use super::network::{Network, SAME_PLACE};
use super::trouble::{Fault, Trouble};
use crate::geometry::{Point, direction};

/// The most legs on either side of the troubled one that a window takes in.
const MAX_LEGS: usize = 6;
/// The most places that are tried at each end, which only many jumps exceed.
const MAX_ENDS: usize = 32;
/// How many courses are tried from a place that can be left on any.
const COURSES: u32 = 12;
/// Turn radii from a waypoint within which the aircraft may still be turning onto its leg.
const TURNING: f64 = 6.0;
/// To come round onto a new course takes this many times the room of a swerve.
const COMING_ROUND: f64 = 3.0;

/// One end of a window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Anchor {
    /// Metres along its leg.
    pub s: f64,
    pub position: Point,
    /// `None` for any.
    pub yaw: Option<f64>,
}

/// A stretch of the mission to fly in another way. The waypoints inside it are still passed.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Window {
    /// In the order flown.
    pub legs: Vec<usize>,
    pub entry: Anchor,
    pub exit: Anchor,
}

/// An anchor, and the legs between it and the trouble in the order flown, both of theirs included.
type End = (Vec<usize>, Anchor);

fn on_line(leg: usize, s: f64, network: &Network) -> Anchor {
    Anchor { s, position: network.legs[leg].at(s), yaw: network.legs[leg].yaw() }
}

impl Window {
    pub fn on_line(leg: usize, span: [f64; 2], network: &Network) -> Self {
        let [entry, exit] = span.map(|s| on_line(leg, s, network));
        Self { legs: vec![leg], entry, exit }
    }

    /// `None` if a leg would be in it twice.
    fn between((before, entry): &End, (after, exit): &End) -> Option<Self> {
        let is_simple = before[..before.len() - 1].iter().all(|leg| !after.contains(leg));
        is_simple.then(|| Self { legs: [&before[..], &after[1..]].concat(), entry: *entry, exit: *exit })
    }

    /// What it takes of its leg at `position`, in metres along that.
    pub fn span(&self, position: usize, network: &Network) -> [f64; 2] {
        let first = if position == 0 { self.entry.s } else { 0.0 };
        let is_last = position + 1 == self.legs.len();
        [first, if is_last { self.exit.s } else { network.legs[self.legs[position]].length() }]
    }

    /// How much of the mission's line it takes, m.
    pub fn length(&self, network: &Network) -> f64 {
        (0..self.legs.len()).map(|position| self.span(position, network)).map(|[from, to]| to - from).sum()
    }
}

/// Finds the windows whose ends are about `reach` metres from what blocks the mission.
pub(super) struct Scout<'a> {
    pub network: &'a Network,
    pub detours: &'a [Detour],
    pub rules: Rules<'a>,
    pub reach: f64,
}

impl Scout<'_> {
    pub fn windows(&self, &Trouble { leg, s, fault, .. }: &Trouble) -> Vec<Window> {
        let is_in_turn = matches!(fault, Fault::Turn | Fault::Straight) && s < TURNING * self.rules.model.turn_radius;
        let mut windows = Vec::new();
        let mut join = |entries: Vec<End>, exits: Vec<End>| {
            let pairs = entries.iter().flat_map(|entry| exits.iter().map(move |exit| (entry, exit)));
            windows.extend(pairs.filter_map(|(entry, exit)| Window::between(entry, exit)));
        };
        if self.network.legs[leg].can_bend() {
            let from = if is_in_turn { 0.0 } else { s };
            join(self.entries(vec![leg], from - self.reach), self.exits(vec![leg], s, self.reach));
        }
        // An aircraft that arrives on the leg's course has no turn to make.
        let is_free = |&before: &usize| self.network.legs[before].can_bend();
        for before in
            self.network.leading_to(self.network.legs[leg].from).into_iter().filter(|_| is_in_turn).filter(is_free)
        {
            let length = self.network.legs[before].length();
            let aligned = Anchor { yaw: self.network.legs[leg].yaw(), ..on_line(before, length, self.network) };
            join(self.entries(vec![before], length - COMING_ROUND * self.reach), vec![(vec![before], aligned)]);
        }
        windows
    }

    /// The start of a detour that is under way `s` metres along the first of `legs`.
    fn entry_of_detour(&self, legs: &[usize], s: f64) -> Option<End> {
        self.detours.iter().find_map(|detour| {
            let position = detour.pieces.iter().position(|piece| piece.leg == legs[0])?;
            let [from, to] = detour.pieces[position].span;
            let is_under_way = s < to && (from < s || position > 0);
            is_under_way.then(|| ([&detour.window.legs[..position], legs].concat(), detour.window.entry))
        })
    }

    /// The entries for a place `s` metres along the first of `legs`, which may be before its start.
    fn entries(&self, legs: Vec<usize>, s: f64) -> Vec<End> {
        let (index, leg) = (legs[0], &self.network.legs[legs[0]]);
        let straight = leg.first_straight(self.rules.model.turn_radius);
        let mut found = Vec::from_iter(self.entry_of_detour(&legs, s));
        if s >= straight {
            found.extend(found.is_empty().then(|| (legs, on_line(index, s, self.network))));
            return found;
        }
        if leg.climb.is_some() && straight < leg.length() {
            found.push((legs.clone(), on_line(index, straight, self.network)));
        }
        let leaving = |yaw: f64| {
            let anchor = Anchor { s: 0.0, position: leg.ends[0] + direction(yaw) * straight, yaw: Some(yaw) };
            (legs.clone(), anchor)
        };
        let (before, arriving) = (self.network.before(index), self.network.leading_to(leg.from));
        let is_open = straight == 0.0 && legs.len() <= MAX_LEGS;
        let goes_on = |before: usize| is_open && self.network.legs[before].can_bend() && !legs.contains(&before);
        if legs.len() == 1 || !before.iter().all(|&before| goes_on(before)) {
            let course = |&before: &usize| arrival(before, self.detours, self.network);
            found.extend(leg.yaw().into_iter().chain(arriving.iter().map(course)).map(leaving));
        }
        let courses = (0..COURSES).map(|step| leg.yaw().unwrap_or(0.0) + TAU * f64::from(step) / f64::from(COURSES));
        if straight > 0.0 || arriving.is_empty() {
            found.extend(courses.map(leaving));
        }
        for &before in before.iter().filter(|&&before| goes_on(before)) {
            if found.len() < MAX_ENDS {
                found.extend(self.entries([&[before], &legs[..]].concat(), self.network.legs[before].length() + s));
            }
        }
        found.truncate(MAX_ENDS);
        found
    }

    /// The exits for a place `beyond` metres after `from` on the last of `legs`, or as far after what blocks it there.
    fn exits(&self, legs: Vec<usize>, from: f64, beyond: f64) -> Vec<End> {
        let index = legs[legs.len() - 1];
        let (leg, obstacles) = (&self.network.legs[index], self.rules.obstacles);
        // The next detour needs its own room.
        let blocked = leg.level.and_then(|level| {
            obstacles.blocked_until(&obstacles.at(&level), |s| leg.at(from + s), leg.length() - from, 2.0 * self.reach)
        });
        let s = from + blocked.map_or(beyond, |blocked| beyond.max(blocked + self.reach));
        if s <= leg.length() && leg.length() > SAME_PLACE {
            return vec![(legs, on_line(index, s, self.network))];
        }
        let arriving = |yaw: Option<f64>| (legs.clone(), Anchor { yaw, ..on_line(index, leg.length(), self.network) });
        let after = self.network.after(index);
        let goes_on = |after: usize| {
            let next = &self.network.legs[after];
            next.circle == 0.0
                && next.climb.is_none()
                && next.can_bend()
                && legs.len() <= MAX_LEGS
                && !legs.contains(&after)
        };
        let mut found = Vec::new();
        if legs.len() == 1 || after.is_empty() || !after.iter().all(|&after| goes_on(after)) {
            let courses = self.network.leading_from(leg.to).into_iter().map(|after| self.network.legs[after].yaw());
            found.extend([leg.yaw(), None].into_iter().chain(courses).map(arriving));
        }
        for &after in after.iter().filter(|&&after| goes_on(after)) {
            if found.len() < MAX_ENDS {
                found.extend(self.exits([&legs[..], &[after]].concat(), 0.0, s - leg.length()));
            }
        }
        found.truncate(MAX_ENDS);
        found
    }
}
