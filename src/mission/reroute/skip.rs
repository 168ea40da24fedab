//! The items that no detour can help, as they are in a zone themselves.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::network::{Leg, Role};
use super::{Cause, IfBlocked, Refusal, Rules, Survey};
use crate::mission::audit::Kind;
use crate::mission::edit::Edits;
use crate::mission::flow::{Flow, is_endless};
use crate::mission::{Audit, Edited, Item, Mission, command};

/// Turn radii short of a zone at which a leg to a skipped waypoint is left, so that the aircraft can turn away.
const TURNING_ROOM: f64 = 1.5;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Skipped {
    pub item: usize,
    pub zone: String,
}

/// The mission that detours are added to.
pub(super) struct Base {
    pub edited: Edited,
    /// For each item, the number of the original that it is or stands in for.
    pub numbers: Vec<usize>,
    pub skipped: Vec<Skipped>,
    /// Metres by which its legs are longer than the original's.
    pub added: f64,
}

/// The mission without its blocked waypoints and loiters, if they may be skipped.
pub(super) fn without_blocked(
    mission: &Mission,
    mut audit: Rc<Audit>,
    rules: Rules,
) -> Result<(Base, Survey), Refusal> {
    let numbers = (0..mission.items.len()).collect();
    let mut base = Base { edited: Edited::unchanged(mission), numbers, skipped: Vec::new(), added: 0.0 };
    let mut original_length = None;
    // A loiter with no place of its own moves when the waypoint before it goes, so it must be looked at again.
    loop {
        let survey = Survey::of(&base.edited.mission, audit, rules)?;
        let blocked = blocked_items(&base.edited.mission, &survey, rules);
        let fatal = blocked.values().find(|refusal| !refusal.could_skip());
        if let Some(refusal) = fatal.or(blocked.values().next().filter(|_| rules.if_blocked == IfBlocked::Refuse)) {
            return Err(refusal.clone().renumbered(&base.numbers));
        }
        let length: f64 = survey.network.legs.iter().map(Leg::length).sum();
        base.added = length - *original_length.get_or_insert(length);
        let Some(first) = blocked.values().next() else {
            base.skipped.sort_by_key(|skipped| skipped.item);
            return Ok((base, survey));
        };
        let needed = Refusal { cause: Cause::Needed, ..first.clone() }.renumbered(&base.numbers);
        let dead_ends = dead_ends(&base.edited.mission, rules);
        base = base.without(&blocked, &survey, rules);
        audit = match Audit::new(&base.edited.mission, rules.frame, rules.model) {
            Ok(audit) if self::dead_ends(&base.edited.mission, rules) <= dead_ends => Rc::new(audit),
            _ => return Err(needed),
        };
    }
}

/// How many endless jumps lead to no place.
fn dead_ends(mission: &Mission, rules: Rules) -> usize {
    let Ok(flow) = Flow::new(&mission.items, rules.frame) else { return 0 };
    let endless =
        flow.targets.iter().zip(&mission.items).filter_map(|(target, item)| target.filter(|_| is_endless(item)));
    endless.filter(|&target| flow.firsts(target).is_empty()).count()
}

fn blocked_items(mission: &Mission, Survey { audit, network }: &Survey, rules: Rules) -> BTreeMap<usize, Refusal> {
    let mut blocked = BTreeMap::new();
    for item in (0..mission.items.len()).filter(|&item| network.is_place[item]) {
        let Some(point) = network.place(item) else { continue };
        let airspace = rules.obstacles.at(&rules.model.altimeter.fix(None, item, point, mission).on_leg);
        let Some(zone) = rules.obstacles.blocker(&airspace, point) else { continue };
        blocked.insert(item, (cause_at(&mission.items[item], mission.is_start(item)), zone.name().to_owned()));
    }
    for circle in audit.paths.iter().filter(|path| path.kind == Kind::Circle) {
        let (section, nodes) = (&circle.sections[0], circle.spline.nodes());
        let airspace = rules.obstacles.at(&section.level);
        let Some((_, zone)) = rules.obstacles.first_breach(&airspace, nodes) else { continue };
        let ends = matches!(mission.items[section.item].command, command::RETURN_TO_LAUNCH | command::LOITER_UNLIMITED);
        let cause = match ends {
            true => Cause::LastCircle,
            false if mission.is_start(section.item) => Cause::Start,
            false => Cause::Circle,
        };
        blocked.entry(section.item).or_insert((cause, zone.name().to_owned()));
    }
    // To skip the start of a final approach would bend it, which counts only where skipping is allowed.
    let approach = |item: usize| {
        let mut leaving = network.leaving[item].iter().map(|&leg| &network.legs[leg]);
        leaving.find(|leg| leg.role == Role::FinalApproach).map(|leg| leg.to)
    };
    let refusal = |(item, (cause, zone)): (usize, (Cause, String))| {
        let refusal = Refusal { cause, item, zone };
        match approach(item).filter(|_| refusal.could_skip() && rules.if_blocked == IfBlocked::Skip) {
            Some(landing) => (item, Refusal { cause: Cause::FinalApproach, item: landing, ..refusal }),
            None => (item, refusal),
        }
    };
    blocked.into_iter().map(refusal).collect()
}

fn cause_at(item: &Item, is_start: bool) -> Cause {
    match item.command {
        command::TAKEOFF | command::VTOL_TAKEOFF => Cause::TakeOff,
        command::LAND | command::VTOL_LAND => Cause::FinalApproach,
        command::RETURN_TO_LAUNCH | command::LOITER_UNLIMITED => Cause::LastCircle,
        _ if is_start => Cause::Start,
        _ => Cause::Waypoint,
    }
}

impl Base {
    /// The legs of a skipped waypoint are kept as far as they are clear, so that a survey loses no more than it must.
    fn without(mut self, blocked: &BTreeMap<usize, Refusal>, survey: &Survey, rules: Rules) -> Self {
        let mut edits = Edits::new();
        let is_inside = |item: usize| blocked.get(&item).is_some_and(|refusal| refusal.cause == Cause::Waypoint);
        // One that stands in for an item gets no other in its turn, so this comes to an end.
        let is_cut = |item: usize| is_inside(item) && self.edited.origins[item].is_some();
        for leg in survey.network.legs.iter().filter(|leg| leg.can_bend() && !leg.is_shared) {
            let slot = leg.slots[leg.slots.len() - 1].1;
            for (s, item) in
                clear_part(leg, [leg.from, leg.to].map(is_cut), rules).into_iter().flatten().zip([leg.from, leg.to])
            {
                if is_cut(item) {
                    edits.add(slot, leg.waypoint(leg.at(s), s, rules), self.numbers[item]);
                }
            }
        }
        for (&index, refusal) in blocked {
            edits.remove(index);
            let skipped = self.edited.origins[index].map(|item| Skipped { item, zone: refusal.zone.clone() });
            self.skipped.extend(skipped);
        }
        let (edited, labels) = edits.apply(&self.edited.mission, rules.endless);
        let number =
            |(origin, label): (&Option<usize>, Option<usize>)| origin.map(|index| self.numbers[index]).or(label);
        let numbers = edited.origins.iter().zip(labels).map(number).map(Option::unwrap_or_default).collect();
        Self { edited: edited.through(&self.edited), numbers, ..self }
    }
}

/// From where to where a leg is still flown, when its start or its end is cut off.
fn clear_part(leg: &Leg, is_cut: [bool; 2], rules: Rules) -> Option<[f64; 2]> {
    if is_cut == [false; 2] {
        return None;
    }
    let (airspace, length) = (rules.obstacles.at(&leg.level?), leg.length());
    let room = TURNING_ROOM * rules.model.turn_radius;
    let lost = |line: &dyn Fn(f64) -> _| {
        rules.obstacles.blocked_until(&airspace, line, length, 2.0 * room).unwrap_or(0.0) + room
    };
    let first = if is_cut[0] { lost(&|s| leg.at(s)) } else { 0.0 };
    let last = length - if is_cut[1] { lost(&|s| leg.at(length - s)) } else { 0.0 };
    (last - first > rules.model.turn_radius).then_some([first, last])
}
