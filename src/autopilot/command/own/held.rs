//! The mission that the vehicle holds, the operator's that it was made from, and how far it has come.
//!
//! Home is item 0 here, whatever the autopilot.

use std::collections::BTreeMap;

use crate::autopilot::firmware::Firmware;
use crate::mission::{Edited, Item, Mission, command, datum, flow};

/// The most waypoints that the vehicle is taken to pass between two reports. More is someone's order.
const MAX_PASSED: usize = 4;
/// The most items that are followed in search of a waypoint. Jumps may go round without one.
const MAX_STEPS: usize = 1000;
/// An autopilot keeps a height or a parameter at least this closely.
const ROUNDING: f64 = 0.05;

/// A waypoint of the bridge's, by its latitude and longitude as they are sent.
pub(in crate::autopilot) type Mark = [i32; 2];

pub(super) fn mark(item: &Item) -> Mark {
    [item.lat, item.lon].map(|degrees| (degrees * 1e7).round() as i32)
}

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

#[derive(Clone)]
pub(super) struct Held {
    pub original: Mission,
    /// As the vehicle has it.
    pub image: Edited,
    /// Whether an upload broke off, so that it is partly one mission and partly another.
    pub is_torn: bool,
    /// The item that the vehicle is at, and since when.
    pub current: usize,
    pub since: f64,
    /// How often the vehicle has jumped from each index. ArduPlane remembers that through an upload.
    counters: BTreeMap<usize, f64>,
    /// How often each jump of the original has been taken.
    taken: BTreeMap<usize, f64>,
}

impl Held {
    /// A mission from the operator. Any waypoints of the bridge's that it still has are no part of the original.
    pub fn adopt(items: Vec<Item>, marks: &[Mark], before: Option<Self>, firmware: Firmware) -> Self {
        let image = Mission::of(items);
        let is_added = |item: &Item| item.command == command::WAYPOINT && marks.contains(&mark(item));
        let stripped = Edited::without(&image, is_added);
        let mut origins = vec![None; image.items.len()];
        for (origin, index) in stripped.origins.iter().flatten().enumerate() {
            origins[*index] = Some(origin);
        }
        let counters = before.filter(|_| firmware == Firmware::ArduPlane).map(|held| held.counters).unwrap_or_default();
        let taken = counters.iter().filter_map(|(&index, &count)| Some(((*origins.get(index)?)?, count))).collect();
        let image = Edited { mission: image, origins };
        Self { original: stripped.mission, image, is_torn: false, current: 0, since: 0.0, counters, taken }
    }

    pub fn items(&self) -> &[Item] {
        &self.image.mission.items
    }

    pub fn is(&self, items: &[Item]) -> bool {
        items.len() == self.items().len() && items.iter().zip(self.items()).skip(1).all(|(a, b)| is_same(a, b))
    }

    pub fn is_original(&self) -> bool {
        self.image.is_whole_of(&self.original)
    }

    /// Takes the vehicle's list for what an upload of `attempt` has left, if it can be that.
    pub fn tear(&mut self, items: &[Item], attempt: &Edited) -> bool {
        let origin = |(index, item): (usize, &Item)| {
            let has_it =
                |image: &&Edited| index == 0 || image.mission.items.get(index).is_some_and(|own| is_same(own, item));
            [attempt, &self.image].into_iter().find(has_it).map(|image| image.origins[index])
        };
        let Some(origins) = items.iter().enumerate().map(origin).collect() else { return false };
        self.image = Edited { mission: Mission::of(items.to_vec()), origins };
        self.is_torn = true;
        true
    }

    /// The vehicle has this now, and is at its item `current`.
    pub fn replace(&mut self, image: Edited, current: usize, firmware: Firmware) {
        self.image = image;
        self.is_torn = false;
        if firmware == Firmware::Px4 {
            self.counters.clear();
        }
        let stop = self.stops_from(current).next();
        self.current = stop.map_or(current, |(stop, _)| stop);
    }

    /// Gives each counted jump of a new image the count that lets it be taken as often as it still should be.
    pub fn carry_counts(&self, image: &mut Edited, firmware: Firmware) {
        for (index, (item, origin)) in image.mission.items.iter_mut().zip(&image.origins).enumerate() {
            let Some(origin) = origin.filter(|&origin| is_counted(&self.original.items[origin])) else { continue };
            let remembered = self.counters.get(&index).filter(|_| firmware == Firmware::ArduPlane);
            item.params[1] = self.left(origin) + remembered.unwrap_or(&0.0);
        }
    }

    /// How often a jump of the original is still to be taken.
    fn left(&self, origin: usize) -> f64 {
        (self.original.items[origin].params[1] - self.taken.get(&origin).unwrap_or(&0.0)).max(0.0)
    }

    /// The jumps of the original that will not be taken again.
    pub fn spent(&self) -> Vec<usize> {
        (1..self.original.items.len())
            .filter(|&origin| is_counted(&self.original.items[origin]) && self.left(origin) == 0.0)
            .collect()
    }

    pub fn jumps_taken(&self) -> f64 {
        self.taken.values().sum()
    }

    pub fn has_counted_jumps(&self) -> bool {
        self.original.items.iter().any(is_counted)
    }

    /// Both autopilots count afresh in a new flight.
    pub fn forget_jumps(&mut self) {
        self.counters.clear();
        self.taken.clear();
    }

    /// The items that the vehicle will stay at for a while, from the item `first` on, each with the jumps taken so far.
    pub fn stops_from(&self, first: usize) -> impl Iterator<Item = (usize, Vec<usize>)> {
        let (items, mut index, mut jumps) = (self.items(), first, Vec::new());
        let step = move || {
            let (here, item) = (index, items.get(index)?);
            let so_far =
                self.counters.get(&here).unwrap_or(&0.0) + jumps.iter().filter(|&&jump| jump == here).count() as f64;
            index = match flow::target(items, here).ok()? {
                Some(target) if flow::is_endless(item) || so_far < item.params[1] => {
                    jumps.push(here);
                    target
                }
                _ if flow::is_last(item) && !item.is_landing() => items.len(),
                _ => here + 1,
            };
            Some((here, jumps.clone()))
        };
        std::iter::from_fn(step).take(MAX_STEPS).filter(|(index, _)| items[*index].is_flown())
    }

    /// Takes the vehicle's report of its item. Returns whether the mission itself leads there.
    pub fn follow(&mut self, index: usize, now: f64) -> bool {
        if index == self.current {
            return true;
        }
        // PX4 reports commands too. Each belongs to the way to the stop after it.
        let stop = |index: usize| self.stops_from(index).next().map(|(stop, _)| stop);
        let (from, to) = (stop(self.current), stop(index));
        let way = self.stops_from(self.current).take(MAX_PASSED + 1).find(|(stop, _)| Some(*stop) == to);
        let is_led = way.is_some() || from == to;
        // A jump that comes after that command is counted when the vehicle gets there.
        let still_to_take = self.stops_from(index).next().map_or(0, |(_, jumps)| jumps.len());
        let jumps = way.map_or(Vec::new(), |(_, jumps)| jumps);
        for &jump in &jumps[..jumps.len().saturating_sub(still_to_take)] {
            *self.counters.entry(jump).or_default() += 1.0;
            self.image.origins[jump].into_iter().for_each(|origin| *self.taken.entry(origin).or_default() += 1.0);
        }
        self.current = index;
        self.since = now;
        is_led
    }

    /// The first item of the original that runs from the item `index` on.
    pub fn original_from(&self, mut index: usize) -> usize {
        for _ in 0..MAX_STEPS {
            match self.image.origins.get(index) {
                Some(Some(origin)) => return *origin,
                Some(None) => index = flow::target(self.items(), index).ok().flatten().unwrap_or(index + 1),
                None => break,
            }
        }
        self.original.items.len()
    }
}

fn is_counted(item: &Item) -> bool {
    item.is_jump() && !flow::is_endless(item)
}
