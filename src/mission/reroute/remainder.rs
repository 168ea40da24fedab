//! What is left of a mission in flight, as a mission that can be audited and rerouted like any other.
//!
//! It is home, a lead-in that stands for the aircraft, an endless jump to the next item, and then the mission itself
//! with every item that can no longer run blanked out.

use super::{Change, Refusal, Rules, reroute};
use crate::geometry::Point;
use crate::mission::edit::{Edits, Slot};
use crate::mission::flow::{is_last, target};
use crate::mission::{Audit, Edited, Endless, Item, Mission, Start, command};

/// How far a mission has come.
#[derive(Clone, Debug)]
pub(crate) struct Onward {
    /// The places that the aircraft passes whatever is decided. With none it is on the ground, at home.
    pub lead_in: Vec<Item>,
    /// The item that runs next.
    pub next: usize,
    /// The jumps whose counts are used up.
    pub spent: Vec<usize>,
    /// The items that the mission is not to go beyond.
    pub given_up: Vec<usize>,
    /// What the autopilot does after the last item.
    pub ending: Item,
}

/// A place where the mission comes too near a zone.
#[derive(Clone, Debug)]
pub(crate) struct Breach {
    /// The item that is flown to, which may be one past the last. `None` for the lead-in.
    pub item: Option<usize>,
    pub point: Point,
    pub zone: String,
}

/// The whole mission, with detours in what is left of it.
pub(crate) struct Spliced {
    pub edited: Edited,
    /// The item to run next.
    pub next: usize,
    pub changes: Vec<Change>,
}

pub(crate) struct Remainder<'a> {
    whole: &'a Mission,
    mission: Mission,
    /// How many items stand between home and the mission's own.
    offset: usize,
    is_live: Vec<bool>,
}

impl<'a> Remainder<'a> {
    pub fn new(whole: &'a Mission, onward: &Onward) -> Result<Self, String> {
        let offset = if onward.lead_in.is_empty() { 0 } else { onward.lead_in.len() + 1 };
        let mut own = [&whole.items[..], &[onward.ending]].concat();
        onward.spent.iter().for_each(|&jump| own[jump] = Item::default());
        onward.given_up.iter().for_each(|&item| own[item] = Endless::Negative.jump_to(item));
        let is_live = live(&own, onward.next)?;

        let mut items = [&own[..1], &onward.lead_in].concat();
        items.extend((offset > 0).then(|| Endless::Negative.jump_to(onward.next + offset)));
        for (mut item, is_live) in own.into_iter().zip(&is_live).skip(1) {
            if item.command == command::JUMP {
                item.params[0] += offset as f64;
            }
            items.push(if *is_live { item } else { Item::default() });
        }
        let start = if offset > 0 { Start::InFlight { lead_in: onward.lead_in.len() } } else { Start::Home };
        Ok(Self { whole, mission: Mission { start, ..Mission::of(items) }, offset, is_live })
    }

    /// The number in the whole mission of an item of the remainder.
    fn number(&self, index: usize) -> Option<usize> {
        index.checked_sub(self.offset).filter(|&number| number > 0)
    }

    /// Where it comes too near a zone.
    pub fn breaches(&self, rules: Rules) -> Result<Vec<Breach>, String> {
        let audit = Audit::new(&self.mission, rules.frame, rules.model)?;
        let mut found = Vec::new();
        for (section, nodes) in audit.paths.iter().flat_map(|path| path.pieces()) {
            let airspace = rules.obstacles.at(&section.level);
            let Some((point, zone)) = rules.obstacles.first_breach(&airspace, nodes) else { continue };
            // A lead-in of one place has no leg of its own, so the leg from it tells.
            let is_at_start = self.offset > 0 && section.from == 1 && point == nodes[0].pose.position;
            let item = self.number(section.diverted.unwrap_or(section.item)).filter(|_| !is_at_start);
            found.push(Breach { item, point, zone: zone.name().into() });
        }
        Ok(found)
    }

    /// A refusal names an item of the whole mission, or 0 for the lead-in.
    pub fn reroute(&self, rules: Rules) -> Result<Spliced, Refusal> {
        let renumbered = |refusal: Refusal| Refusal { item: self.number(refusal.item).unwrap_or(0), ..refusal };
        let audit = Audit::new(&self.mission, rules.frame, rules.model).map_err(Refusal::unusable)?;
        let rerouted = reroute(&self.mission, audit.into(), rules).map_err(renumbered)?;
        let (new, origins) = (&rerouted.edited.mission.items, &rerouted.edited.origins);
        let position = |origin: usize| origins.iter().position(|known| *known == Some(origin)).unwrap_or(0);
        // The body is all that follows the lead-in's jump, and the entry is a detour from the lead-in itself.
        let jump = position(self.offset);
        let entry = &new[(position(self.offset.saturating_sub(1)) + 1).min(jump)..jump];
        let next = if self.offset > 0 { new[jump].params[0] as usize - jump } else { 1 };
        let body = self.body(&rerouted.edited, jump);

        let mut edits = Edits::new();
        let is_fallen_into = self.is_fallen_into(&body, next);
        if !entry.is_empty() && is_fallen_into {
            edits.add(Slot::Before(next), rules.endless.jump_to(next), false);
        }
        entry.iter().for_each(|&waypoint| edits.add(Slot::Before(next), waypoint, true));
        let (edited, is_entry) = edits.apply(&body.mission, rules.endless);
        let next = is_entry.iter().position(|label| *label == Some(true)).unwrap_or(next);
        let mut edited = edited.through(&body);
        // The ending was never the mission's own.
        edited.mission.items.pop();
        edited.origins.pop();
        Ok(Spliced { edited, next, changes: rerouted.changes })
    }

    /// Home and all after the item `jump` of a rerouted remainder, with the items that were blanked out put back.
    fn body(&self, rerouted: &Edited, jump: usize) -> Edited {
        let mut origins = vec![Some(0)];
        origins.extend(rerouted.origins[jump + 1..].iter().map(|origin| self.number((*origin)?)));
        let moved = |old: usize| origins.iter().position(|origin| origin.is_some_and(|origin| origin >= old));
        let restored = |(&new, origin): (&Item, &Option<usize>)| {
            let old = origin
                .and_then(|origin| Some((self.whole.items.get(origin)?, &self.mission.items[origin + self.offset])));
            let is_blanked =
                |(old, seen): &(&Item, &Item)| old.command != seen.command || !self.is_live[origin.unwrap_or(0)];
            let (mut item, target) = match old.filter(is_blanked) {
                Some((old, _)) => (*old, moved(old.params[0] as usize).unwrap_or(0)),
                None => (new, (new.params[0] as usize).saturating_sub(jump)),
            };
            if item.command == command::JUMP {
                item.params[0] = target as f64;
            }
            item
        };
        let items = rerouted.mission.items[jump + 1..].iter().zip(&origins[1..]).map(restored);
        let items = std::iter::once(self.whole.items[0]).chain(items).collect();
        Edited { mission: Mission::of(items), origins }
    }

    /// Whether the item above the item `index` of the body can still run, and lead on to it.
    fn is_fallen_into(&self, body: &Edited, index: usize) -> bool {
        let is_live = body.origins[index - 1].is_none_or(|origin| self.is_live[origin]);
        is_live && !is_last(&body.mission.items[index - 1])
    }
}

/// For each item, whether it can run after the item `next` does.
fn live(items: &[Item], next: usize) -> Result<Vec<bool>, String> {
    let (mut is_live, mut pending) = (vec![false; items.len()], vec![next]);
    while let Some(index) = pending.pop() {
        if index >= items.len() || std::mem::replace(&mut is_live[index], true) {
            continue;
        }
        pending.extend(target(items, index)?);
        let those =
            |test: fn(&Item) -> bool, from: usize| (from..items.len()).filter(move |&other| test(&items[other]));
        match items[index] {
            item if !is_last(&item) => pending.push(index + 1),
            item if item.is_landing() => pending.extend(those(Item::is_takeoff, index).next()),
            Item { command: command::RETURN_TO_LAUNCH, .. } => {
                pending.extend(those(|item| item.command == command::LAND_START, 1));
            }
            _ => {}
        }
    }
    Ok(is_live)
}
