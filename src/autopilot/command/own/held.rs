//! The mission that the vehicle holds, and the operator's that it was made from.
//!
//! Home is item 0 here, whatever the autopilot.

use super::marks::{self, Mark, mark};
use super::progress::{Counts, MAX_STEPS, Report};
use crate::autopilot::firmware::Firmware;
use crate::formats::LatLon;
use crate::mission::{Edited, Item, Mission, command, datum, flow};

/// An autopilot keeps a height or a parameter at least this closely.
const ROUNDING: f64 = 0.05;

/// Whether an item is another, but for what an autopilot does to it in storing it.
pub(super) fn is_same(a: &Item, b: &Item) -> bool {
    let numbers = |item: &Item| {
        item.params.into_iter().chain([item.altitude]).map(|value| if value.is_nan() { 0.0 } else { value })
    };
    let is_same_frame = datum(a.frame) == datum(b.frame) || !a.is_destination();
    a.command == b.command
        && mark(a) == mark(b)
        && is_same_frame
        && numbers(a).zip(numbers(b)).all(|(a, b)| (a - b).abs() < ROUNDING)
}

/// The vehicle's list with home before it. ArduPlane has that already.
pub(super) fn from_vehicle(items: &[Item], firmware: Firmware) -> Vec<Item> {
    match firmware {
        Firmware::ArduPlane if !items.is_empty() => items.to_vec(),
        _ => [Item::default()].into_iter().chain(with_targets_moved(items, 1.0)).collect(),
    }
}

pub(super) fn for_vehicle(items: &[Item], firmware: Firmware) -> Vec<Item> {
    if firmware == Firmware::Px4 { with_targets_moved(&items[1..], -1.0).collect() } else { items.to_vec() }
}

fn with_targets_moved(items: &[Item], by: f64) -> impl Iterator<Item = Item> {
    items.iter().copied().map(move |mut item| {
        item.params[0] += if item.command == command::JUMP { by } else { 0.0 };
        item
    })
}

/// What to add to the vehicle's number for an item.
pub(super) fn shift(firmware: Firmware) -> usize {
    1 - firmware.first_index()
}

/// The first item of the original that runs from the item `index` of an image on.
pub(super) fn original_from(image: &Edited, mut index: usize) -> Option<usize> {
    for _ in 0..MAX_STEPS {
        match image.origins.get(index)? {
            Some(origin) => return Some(*origin),
            None => index = flow::target(&image.mission.items, index).ok().flatten().unwrap_or(index + 1),
        }
    }
    None
}

#[derive(Clone)]
pub(super) struct Held {
    pub original: Mission,
    /// As the vehicle has it.
    pub image: Edited,
    /// Whether an upload has not ended, so that it may be partly one mission and partly another.
    pub is_torn: bool,
    /// The item that the vehicle is at, and since when.
    pub current: usize,
    pub since: f64,
    /// The waypoint that it last passed, and the last report of its item.
    pub came_from: Option<LatLon>,
    pub report: Option<Report>,
    /// What ArduPlane still flies to, though an upload has put another item at `current`.
    pub old_target: Option<Item>,
    /// The item of the original that should run next, if an upload has left the vehicle at another.
    pub belongs_at: Option<usize>,
    pub counts: Counts,
}

impl Held {
    /// A mission from the operator. Any waypoints of the bridge's that it still has are no part of the original.
    pub fn adopt(items: Vec<Item>, marks: &[Mark], current: usize, now: f64) -> Self {
        let image = Mission::of(items);
        let stripped = marks::stripped(&image, marks);
        let mut origins = vec![None; image.items.len()];
        for (origin, index) in stripped.origins.iter().flatten().enumerate() {
            origins[*index] = Some(origin);
        }
        Self {
            original: stripped.mission,
            image: Edited { mission: image, origins },
            is_torn: false,
            current,
            since: now,
            came_from: None,
            report: None,
            old_target: None,
            belongs_at: None,
            counts: Counts::default(),
        }
    }

    /// Takes over the place that the vehicle had as `before` was edited. Both autopilots keep its number.
    pub fn inherit_place(&mut self, before: &Self, keeps_target: bool) {
        self.current = before.current;
        self.since = before.since;
        self.report = before.report;
        self.came_from = before.came_from;
        self.old_target = before.target().filter(|_| keeps_target).filter(|old| !self.has_at_current(old));
        // A ground station that sends its own copy knows nothing of the numbers that detours have taken up.
        if !self.has_detours() && (before.has_detours() || before.belongs_at.is_some()) {
            let place = self.find(before, before.next_original());
            self.belongs_at = place.filter(|&place| place != self.current);
        }
    }

    pub fn has_at_current(&self, item: &Item) -> bool {
        self.items().get(self.current).is_some_and(|own| is_same(own, item))
    }

    /// Where an item of an earlier original is in this one. An edit that keeps the size is taken to keep the order.
    fn find(&self, before: &Self, origin: usize) -> Option<usize> {
        let (old, items) = (before.original.items.get(origin)?, &self.original.items);
        let is_it = |&index: &usize| items[index].command == old.command && marks::is_at(mark(old), &items[index]);
        let nearest = (1..items.len()).filter(is_it).min_by_key(|index| index.abs_diff(origin));
        nearest.or((items.len() == before.original.items.len()).then_some(origin))
    }

    pub fn items(&self) -> &[Item] {
        &self.image.mission.items
    }

    pub fn is(&self, items: &[Item]) -> bool {
        items.len() == self.items().len() && items.iter().zip(self.items()).skip(1).all(|(a, b)| is_same(a, b))
    }

    /// Whether the bridge has added or skipped any item.
    pub fn has_detours(&self) -> bool {
        !self.image.is_whole_of(&self.original)
    }

    /// Whether the vehicle's number for its item cannot be taken for its place.
    pub fn is_adrift(&self) -> bool {
        self.is_torn || self.belongs_at.is_some()
    }

    /// Whether it needs an upload even if it is clear.
    pub fn needs_writing(&self) -> bool {
        self.is_adrift() || self.is_miscounted()
    }

    /// The vehicle has this now, and is at its item `current`.
    pub fn replace(&mut self, image: Edited, current: usize) {
        self.image = image;
        self.current = current;
        self.is_torn = false;
        self.old_target = None;
        self.belongs_at = None;
    }

    /// The mission as ArduPlane flies it from here, if that is not what it holds.
    pub fn with_old_target(&self) -> Option<Edited> {
        let (target, mut image) = (self.old_target?, self.image.clone());
        let length = self.items().len().max(self.current + 1);
        image.mission.items.resize(length, Item::default());
        image.origins.resize(length, None);
        image.mission.items[self.current] = target;
        image.origins[self.current] = None;
        Some(image)
    }

    /// The first item of the original that runs from the item `index` on.
    pub fn original_from(&self, index: usize) -> usize {
        original_from(&self.image, index).unwrap_or(self.original.items.len())
    }

    /// The item of the original that should run next.
    pub fn next_original(&self) -> usize {
        self.belongs_at.unwrap_or_else(|| self.original_from(self.current))
    }
}
