//! Every leg that a mission can fly, and where in its list of items a detour of each belongs.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::f64::consts::TAU;

use super::Rules;
use super::climb::{Climb, stand_before};
use super::ramp::Ramp;
use crate::earth::Level;
use crate::geometry::{Point, bearing};
use crate::mission::audit::{Audit, Kind};
use crate::mission::edit::Slot;
use crate::mission::flow::{Flow, is_last, resumes};
use crate::mission::runs::ON_THE_SPOT;
use crate::mission::{Item, Mission, command};

/// Metres. Places that are nearer to each other are one.
pub(super) const SAME_PLACE: f64 = 0.5;
/// An autopilot stores positions in these parts of a degree.
const PARTS_OF_A_DEGREE: f64 = 1e7;
/// The most ways that are followed from one place to one item.
const MAX_WAYS: usize = 8;
/// Turn radii that are flown straight on leaving a circle.
const OFF_THE_CIRCLE: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Cruise,
    /// An aircraft in flight is committed to it.
    LeadIn,
    TakeOff,
    FinalApproach,
}

pub(super) struct Leg {
    /// The items at its ends, and their places.
    pub from: usize,
    pub to: usize,
    pub ends: [Point; 2],
    pub role: Role,
    /// The items that run on it, in order.
    pub between: Vec<usize>,
    /// The slots that no other leg passes, each with the number of those items that come before it.
    pub slots: Vec<(usize, Slot)>,
    /// Whether it has no such slot, so that its one slot is on other legs too.
    pub is_shared: bool,
    /// Other jumps may lead between the same two items and pass those slots by. Each of these gets the detours too.
    pub copies: Vec<Slot>,
    /// The radius of the widest circle that is flown at its start, or 0.
    pub circle: f64,
    /// Of a take-off at its start that sets no course of its own, and so is flown along it.
    pub climb: Option<Climb>,
    /// Every height at which it may be flown. `None` if it is never flown, or has no length.
    pub level: Option<Level>,
    pub ramp: Ramp,
}

impl Leg {
    pub fn length(&self) -> f64 {
        (self.ends[1] - self.ends[0]).norm()
    }

    /// `None` if it has no length.
    pub fn yaw(&self) -> Option<f64> {
        (self.length() > SAME_PLACE).then(|| bearing(self.ends[1] - self.ends[0]))
    }

    fn fraction(&self, s: f64) -> f64 {
        s / self.length().max(SAME_PLACE)
    }

    /// The point `s` metres along.
    pub fn at(&self, s: f64) -> Point {
        self.ends[0].lerp(&self.ends[1], self.fraction(s))
    }

    /// How far along it a point is passed.
    pub fn along(&self, point: Point) -> f64 {
        (self.fraction((point - self.ends[0]).dot(&(self.ends[1] - self.ends[0])))).clamp(0.0, self.length())
    }

    pub fn can_bend(&self) -> bool {
        self.role == Role::Cruise && !self.slots.is_empty()
    }

    /// Metres from its start within which no detour may turn.
    pub fn first_straight(&self, turn_radius: f64) -> f64 {
        let off_circle = if self.circle > 0.0 { self.circle + OFF_THE_CIRCLE * turn_radius } else { 0.0 };
        self.climb.map_or(off_circle, |climb| climb.length.max(off_circle))
    }

    /// A waypoint at `point`, with the height that the leg has `s` metres along.
    pub fn waypoint(&self, point: Point, s: f64, rules: Rules) -> Item {
        let item = Item::at(rules.frame.to_global(point), self.ramp.frame, self.ramp.at(self.fraction(s)));
        let [lat, lon] = [item.lat, item.lon].map(|degrees| (degrees * PARTS_OF_A_DEGREE).round() / PARTS_OF_A_DEGREE);
        // The heading is left to the autopilot.
        Item { lat, lon, params: [0.0, 0.0, 0.0, f64::NAN], ..item }
    }
}

pub(super) struct Network {
    pub legs: Vec<Leg>,
    /// For each item, where the aircraft is when it is done, if the list is flown in order.
    places: Vec<Option<Point>>,
    /// For each item, whether it is flown to.
    pub is_place: Vec<bool>,
    /// For each item, the legs that end there, and those that begin there.
    pub arriving: Vec<Vec<usize>>,
    pub leaving: Vec<Vec<usize>>,
}

/// From one item to the next that runs.
#[derive(Clone, Copy)]
struct Step {
    to: usize,
    /// The jump that is taken, if one is.
    jump: Option<usize>,
}

impl Step {
    fn slot(&self) -> Slot {
        self.jump.map_or(Slot::Before(self.to), |jump| Slot::Branch { target: self.to, jump })
    }
}

/// The steps from a place to the next one.
struct Way {
    from: usize,
    steps: Vec<Step>,
}

impl Way {
    fn to(&self) -> usize {
        self.steps[self.steps.len() - 1].to
    }

    fn passes(&self, slot: Slot) -> bool {
        self.steps.iter().any(|step| step.slot() == slot)
    }
}

impl Network {
    pub fn new(mission: &Mission, rules: Rules, audit: &Audit) -> Result<Self, String> {
        let mut flow = Flow::new(&mission.items, rules.frame)?;
        flow.points[..mission.first_flown()].fill(None);
        let ways = ways(&mission.items, &flow);
        let sharing = Sharing::new(&mission.items, &flow, &ways);
        let leg = |alike: &[Way]| {
            let (way, others) = alike.split_first()?;
            let (last, before) = way.steps.split_last()?;
            let between: Vec<usize> = before.iter().map(|step| step.to).collect();
            let (destination, own_slots) = (&mission.items[last.to], sharing.slots(way));
            let is_shared = own_slots.is_empty();
            let is_on_ground = way.from == 0 || mission.items[way.from].is_landing();
            let is_on_the_spot =
                |stand: Point| flow.points[way.from].is_some_and(|at| (at - stand).norm() < ON_THE_SPOT);
            let is_launch = mission.items[way.from].is_takeoff()
                && stand_before(way.from, mission, &flow).is_some_and(is_on_the_spot);
            let mut takeoffs = between.iter().filter(|_| is_on_ground).chain(is_launch.then_some(&way.from));
            let climb = takeoffs.find_map(|&item| Climb::of(item, mission, rules.model));
            let latest = sharing.latest(way);
            let last_slot = (way.steps[latest].to > 0).then(|| (latest, way.steps[latest].slot()));
            let mut slots = if is_shared { Vec::from_iter(last_slot) } else { own_slots };
            let copies = sharing.copies(&mut slots, way, others);
            Some(Leg {
                from: way.from,
                to: last.to,
                ends: [flow.points[way.from]?, flow.points[last.to]?],
                role: match destination.command {
                    _ if mission.is_start(last.to) => Role::LeadIn,
                    command::TAKEOFF | command::VTOL_TAKEOFF => Role::TakeOff,
                    command::LAND | command::VTOL_LAND => Role::FinalApproach,
                    _ => Role::Cruise,
                },
                slots,
                copies,
                is_shared,
                circle: 0.0,
                climb,
                level: None,
                ramp: Ramp::new(mission, [way.from, last.to], &between, rules.model.altimeter.return_height),
                between,
            })
        };
        let legs: Vec<Leg> = ways.chunk_by(|a, b| (a.from, a.to()) == (b.from, b.to())).filter_map(leg).collect();
        let (mut arriving, mut leaving) = (vec![Vec::new(); flow.points.len()], vec![Vec::new(); flow.points.len()]);
        for (index, leg) in legs.iter().enumerate() {
            arriving[leg.to].push(index);
            leaving[leg.from].push(index);
        }
        let places = flow.points.iter().scan(None, |place, point| {
            *place = point.or(*place);
            Some(*place)
        });
        let is_place = flow.points.iter().map(Option::is_some).collect();
        let mut network = Self { legs, places: places.collect(), is_place, arriving, leaving };
        network.learn_from(audit);
        Ok(network)
    }

    /// Takes the circles and the heights.
    fn learn_from(&mut self, audit: &Audit) {
        for path in &audit.paths {
            for section in path.sections.iter().filter(|section| section.diverted.is_none()) {
                if path.kind == Kind::Circle {
                    let leaves = |leg: &&mut Leg| leg.from == section.item || leg.between.contains(&section.item);
                    for leg in self.legs.iter_mut().filter(leaves) {
                        leg.circle = leg.circle.max(path.spline.length() / TAU);
                    }
                } else if let Some(index) = self.leg_between(section.from, section.item) {
                    let level = &mut self.legs[index].level;
                    *level = Some(level.map_or(section.level, |level| level.hull(section.level)));
                }
            }
        }
    }

    /// The leg to the item `to` that begins where the item `from` leaves the aircraft.
    pub fn leg_between(&self, from: usize, to: usize) -> Option<usize> {
        let start = self.places[from].unwrap_or_default();
        let gap = |&leg: &usize| ((self.legs[leg].ends[0] - start).norm(), self.legs[leg].from != from);
        self.arriving[to]
            .iter()
            .copied()
            .min_by(|a, b| gap(a).partial_cmp(&gap(b)).unwrap_or(std::cmp::Ordering::Equal))
    }

    pub fn place(&self, item: usize) -> Option<Point> {
        self.places[item]
    }

    /// The last legs with any length on the ways to an item.
    pub fn leading_to(&self, item: usize) -> Vec<usize> {
        self.with_length(&self.arriving[item], Self::before)
    }

    /// The first such legs on the ways from it.
    pub fn leading_from(&self, item: usize) -> Vec<usize> {
        self.with_length(&self.leaving[item], Self::after)
    }

    fn with_length(&self, legs: &[usize], next: fn(&Self, usize) -> &[usize]) -> Vec<usize> {
        let (mut pending, mut seen, mut found) = (legs.to_vec(), HashSet::new(), Vec::new());
        while let Some(leg) = pending.pop() {
            match self.legs[leg].yaw() {
                _ if !seen.insert(leg) => {}
                Some(_) => found.push(leg),
                None => pending.extend(next(self, leg)),
            }
        }
        found.sort_unstable();
        found
    }

    /// For each leg, whether it is one of `legs`, follows one, or ends at most `depth` legs and `metres` before one.
    pub fn around(&self, legs: &BTreeSet<usize>, depth: usize, metres: f64) -> Vec<bool> {
        let mut is_near = vec![false; self.legs.len()];
        // Each with the metres from its start to one of `legs`.
        let mut front = Vec::from_iter(legs.iter().map(|&leg| (leg, 0.0)));
        for _ in 0..=depth {
            front.retain(|&(leg, _)| !std::mem::replace(&mut is_near[leg], true));
            front.retain(|&(_, gap)| gap <= metres);
            let earlier = |&(leg, gap): &(usize, f64)| {
                self.before(leg).iter().map(move |&before| (before, gap + self.legs[before].length()))
            };
            front = front.iter().flat_map(earlier).collect();
        }
        legs.iter().flat_map(|&leg| self.after(leg)).for_each(|&leg| is_near[leg] = true);
        is_near
    }

    pub fn before(&self, leg: usize) -> &[usize] {
        &self.arriving[self.legs[leg].from]
    }

    pub fn after(&self, leg: usize) -> &[usize] {
        &self.leaving[self.legs[leg].to]
    }
}

/// The ways between places, in the order of the items that they leave.
fn ways(items: &[Item], flow: &Flow) -> Vec<Way> {
    let mut starts = Vec::new();
    let (mut last_place, mut has_stopped) = (None, false);
    for (index, item) in items.iter().enumerate() {
        starts.extend(last_place.filter(|_| has_stopped && resumes(item)).map(|from| (from, index)));
        has_stopped = is_last(item) || (has_stopped && !resumes(item) && flow.points[index].is_none());
        if flow.points[index].is_some() {
            last_place = Some(index);
            starts.extend((!is_last(item)).then_some((index, index + 1)));
        }
    }
    // Every return ends at home, so one stands for all on the way from there to a landing.
    if let Some(home) = items.iter().position(|item| item.command == command::RETURN_TO_LAUNCH) {
        starts.extend(
            (0..items.len()).filter(|&index| items[index].command == command::LAND_START).map(|index| (home, index)),
        );
    }
    let ways = starts
        .into_iter()
        .flat_map(|(from, first)| steps_from(items, flow, first).into_iter().map(move |steps| Way { from, steps }));
    ways.collect()
}

/// The steps to each place that can be the first after the item `first`. Ways to one place stand together.
fn steps_from(items: &[Item], flow: &Flow, first: usize) -> Vec<Vec<Step>> {
    let (mut found, mut visits) = (Vec::<Vec<Step>>::new(), HashMap::<usize, usize>::new());
    let mut pending = vec![vec![Step { to: first, jump: None }]];
    while let Some(mut steps) = pending.pop() {
        let index = steps[steps.len() - 1].to;
        let is_cycle = steps[..steps.len() - 1].iter().any(|step| step.to == index);
        let visits = visits.entry(index).or_default();
        if index >= items.len() || is_cycle || *visits == MAX_WAYS {
            continue;
        }
        *visits += 1;
        if flow.points[index].is_some() {
            let alike = found.iter().rposition(|known| known[known.len() - 1].to == index);
            found.insert(alike.map_or(found.len(), |last| last + 1), steps);
            continue;
        }
        pending.extend(flow.targets[index].map(|to| [&steps[..], &[Step { to, jump: Some(index) }]].concat()));
        if !is_last(&items[index]) {
            steps.push(Step { to: index + 1, jump: None });
            pending.push(steps);
        }
    }
    found
}

/// Which items are reached from more than one place, or lead to more than one.
struct Sharing<'a> {
    items: &'a [Item],
    flow: &'a Flow<'a>,
    has_many_sources: Vec<bool>,
    has_many_ends: Vec<bool>,
}

/// A failsafe, a return or an aborted landing may enter the mission at such an item.
fn is_entrance(item: &Item) -> bool {
    matches!(item.command, command::LAND_START | command::RETURN_PATH_START | command::GO_AROUND)
}

impl<'a> Sharing<'a> {
    fn new(items: &'a [Item], flow: &'a Flow<'a>, ways: &[Way]) -> Self {
        let (mut sources, mut ends) = (vec![None; items.len()], vec![None; items.len()]);
        let (mut has_many_sources, mut has_many_ends) = (vec![false; items.len()], vec![false; items.len()]);
        for Way { from, steps } in ways {
            let (end, mut is_entered) = (steps[steps.len() - 1].to, false);
            for index in steps.iter().map(|step| step.to).filter(|&index| flow.points[index].is_none()) {
                is_entered |= is_entrance(&items[index]);
                has_many_sources[index] |= is_entered || *sources[index].get_or_insert(*from) != *from;
                has_many_ends[index] |= *ends[index].get_or_insert(end) != end;
            }
        }
        Self { items, flow, has_many_sources, has_many_ends }
    }

    /// The last step that the way always takes. A jump forward may lead to the same place whether it is taken or not.
    fn latest(&self, Way { steps, .. }: &Way) -> usize {
        let last = steps.len() - 1;
        let leads_there = |first: usize| self.flow.firsts(first).iter().any(|(place, _)| *place == steps[last].to);
        let forks = |step: &Step| {
            let target =
                self.flow.targets[step.to].filter(|&target| target > step.to && !is_last(&self.items[step.to]));
            target.is_some_and(|target| leads_there(target) && leads_there(step.to + 1))
        };
        steps[..last].iter().position(forks).unwrap_or(last)
    }

    /// A slot for each of the other ways that passes none of `slots`. Of those, it keeps what the rest pass too.
    fn copies(&self, slots: &mut Vec<(usize, Slot)>, way: &Way, others: &[Way]) -> Vec<Slot> {
        let mut copies = Vec::new();
        for other in others {
            if slots.iter().any(|(_, slot)| other.passes(*slot)) {
                slots.retain(|(_, slot)| other.passes(*slot));
            } else if !copies.iter().any(|&copy| other.passes(copy)) {
                copies.extend(self.slots(other).into_iter().map(|(_, slot)| slot).rfind(|&slot| !way.passes(slot)));
            }
        }
        copies
    }

    /// Whether a jump that the way does not take would lead back over the slot at `position`.
    fn is_repeated(&self, steps: &[Step], position: usize) -> bool {
        let is_earlier = |target: usize| steps[..position].iter().any(|step| step.to == target);
        steps[position..].iter().filter_map(|step| self.flow.targets[step.to]).any(is_earlier)
    }

    fn slots(&self, way @ Way { from, steps }: &Way) -> Vec<(usize, Slot)> {
        if self.items[*from].command == command::RETURN_TO_LAUNCH && is_entrance(&self.items[steps[0].to]) {
            // Whoever enters the landing flies this detour, as a return comes to it in no other way.
            return vec![(steps.len() - 1, steps[steps.len() - 1].slot())];
        }
        // A loiter that has no place of its own must stay where it was, and so must a take-off from the ground.
        let is_airborne = steps.iter().any(|step| step.jump.is_some());
        let stays = |step: &Step| self.items[step.to].is_loiter() || (self.items[step.to].is_takeoff() && !is_airborne);
        let earliest = steps[..steps.len() - 1].iter().rposition(stays).map_or(0, |position| position + 1);
        let is_own = |&position: &usize| {
            let is_joined = position > 0 && self.has_many_sources[steps[position - 1].to];
            let is_alone = !is_joined && !self.has_many_ends[steps[position].to];
            is_alone && steps[position].to > 0 && !self.is_repeated(steps, position)
        };
        let own = (earliest..=self.latest(way)).filter(is_own).map(|position| (position, steps[position].slot()));
        // A branch changes a jump, so it is the last resort.
        let (plain, branches): (Vec<_>, Vec<_>) = own.partition(|(_, slot)| matches!(slot, Slot::Before(_)));
        if plain.is_empty() { branches } else { plain }
    }
}
