//! How far the vehicle has come in its mission, and how often it has taken each jump.

use std::collections::BTreeMap;

use super::held::Held;
use super::marks::{is_at, mark};
use crate::autopilot::firmware::Firmware;
use crate::formats::LatLon;
use crate::mission::{Edited, Item, command, flow};

/// The most waypoints that the vehicle is taken to pass between two reports. More is someone's order.
const MAX_PASSED: usize = 4;
/// The most items, beyond the mission's length, that are followed. Jumps may go round for ever.
pub(super) const MAX_STEPS: usize = 1000;
/// Metres. No autopilot counts a waypoint as reached from farther, and no usual circle is wider.
const WIDEST_ACCEPTANCE: f64 = 255.0;

/// The vehicle's word on its item, with where it was and its top speed over the ground.
#[derive(Clone, Copy)]
pub(super) struct Report {
    pub index: usize,
    pub time: f64,
    pub place: Option<LatLon>,
    pub speed: f64,
}

#[derive(Clone, Default)]
pub(super) struct Counts {
    /// How often the vehicle has jumped from each index. ArduPlane remembers that through an upload.
    by_index: BTreeMap<usize, f64>,
    /// How often each jump of the original has been taken.
    by_origin: BTreeMap<usize, f64>,
    /// Whether the vehicle may have taken jumps unseen, or have begun to count anew.
    pub are_in_doubt: bool,
}

impl Counts {
    /// The vehicle has taken an upload.
    pub fn note_upload(&mut self, firmware: Firmware) {
        if firmware == Firmware::Px4 {
            self.by_index.clear();
        }
    }

    pub fn total(&self) -> f64 {
        self.by_origin.values().sum()
    }

    fn at_index(&self, index: usize) -> f64 {
        self.by_index.get(&index).copied().unwrap_or(0.0)
    }
}

/// An item that the vehicle stays at for a while, with the jumps that it takes to get there.
pub(super) struct Stop {
    pub index: usize,
    pub item: Item,
    jumps: Vec<usize>,
}

fn is_counted(item: &Item) -> bool {
    item.is_jump() && !flow::is_endless(item)
}

impl Held {
    /// Takes over what ArduPlane has counted, through an edit of `before`.
    pub fn inherit_counts(&mut self, before: &Self) {
        let origin = |(&index, &count): (&usize, &f64)| Some(((*self.image.origins.get(index)?)?, count));
        self.counts =
            Counts { by_origin: before.counts.by_index.iter().filter_map(origin).collect(), ..before.counts.clone() };
        // A jump that the edit has left alone has been taken as often as it was, wherever detours had put it.
        for (&origin, &count) in &before.counts.by_origin {
            if !self.has_detours() && self.original.items.get(origin) == before.original.items.get(origin) {
                self.counts.by_origin.insert(origin, count);
            }
        }
    }

    /// Gives each counted jump of a new image the count that lets it be taken as often as it still should be.
    pub fn carry_counts(&self, image: &mut Edited, firmware: Firmware) {
        for (index, (item, origin)) in image.mission.items.iter_mut().zip(&image.origins).enumerate() {
            let Some(origin) = origin.filter(|&origin| is_counted(&self.original.items[origin])) else { continue };
            let remembered = if firmware == Firmware::ArduPlane { self.counts.at_index(index) } else { 0.0 };
            item.params[1] = self.left(origin) + remembered;
        }
    }

    /// How often a jump of the original should still be taken.
    fn left(&self, origin: usize) -> f64 {
        (self.original.items[origin].params[1] - self.counts.by_origin.get(&origin).unwrap_or(&0.0)).max(0.0)
    }

    /// Each counted jump by its number in the original, with how often the vehicle will still take it.
    fn counted_jumps(&self) -> impl Iterator<Item = (usize, f64)> {
        let jumps = self.image.entries().enumerate().filter(|(_, (item, _))| is_counted(item));
        jumps.filter_map(|(index, (item, origin))| {
            Some((origin?, (item.params[1] - self.counts.at_index(index)).max(0.0)))
        })
    }

    /// The jumps of the original that surely will not be taken again.
    pub fn spent(&self) -> Vec<usize> {
        let is_spent = |&(origin, left): &(usize, f64)| left == 0.0 && self.left(origin) == 0.0;
        self.counted_jumps().filter(|jump| !self.counts.are_in_doubt && is_spent(jump)).map(|jump| jump.0).collect()
    }

    /// Whether the vehicle would take a jump more or less often than it should, as it does with the last flight's counts.
    pub fn is_miscounted(&self) -> bool {
        self.counted_jumps().any(|(origin, left)| left != self.left(origin))
    }

    pub fn has_counted_jumps(&self) -> bool {
        self.original.items.iter().any(is_counted)
    }

    /// The stops from the item `first` on.
    pub fn stops_from(&self, first: usize) -> impl Iterator<Item = Stop> {
        let (items, mut next, mut jumps) = (self.items(), first, Vec::new());
        let step = move || {
            let (index, item) = (next, *items.get(next)?);
            let so_far = || self.counts.at_index(index) + jumps.iter().filter(|&&jump| jump == index).count() as f64;
            next = match flow::target(items, index).ok()? {
                Some(target) if flow::is_endless(&item) || so_far() < item.params[1] => {
                    jumps.push(index);
                    target
                }
                _ if flow::is_last(&item) && !item.is_landing() => items.len(),
                _ => index + 1,
            };
            Some(item.is_flown().then(|| Stop { index, item, jumps: jumps.clone() }))
        };
        std::iter::from_fn(step).take(items.len() + MAX_STEPS).flatten()
    }

    /// The stop that the vehicle flies to, and those after it.
    pub fn stops_ahead(&self) -> impl Iterator<Item = Stop> {
        let old = self.old_target.map(|item| Stop { index: self.current, item, jumps: Vec::new() });
        let first = self.current.max(1) + usize::from(old.is_some());
        old.into_iter().chain(self.stops_from(first))
    }

    pub fn target(&self) -> Option<Item> {
        self.stops_ahead().next().map(|stop| stop.item)
    }

    /// Takes the vehicle's report of its item. Returns whether it got there by flying the mission.
    pub fn follow(&mut self, report: Report) -> bool {
        let before = self.report.replace(report);
        if report.index == self.current {
            return true;
        }
        // PX4 reports commands too. Each belongs to the way to the stop after it.
        let reported = self.stops_from(report.index).next();
        let ahead: Vec<Stop> = self.stops_ahead().take(MAX_PASSED + 1).collect();
        let passed = ahead.iter().position(|stop| reported.as_ref().is_some_and(|to| to.index == stop.index));
        // An order to go to a jump's target looks like the jump, but for where the vehicle is.
        let passed = passed.filter(|&passed| passed == 0 || may_have_reached(&ahead[0].item, before, report));
        let is_led = passed.is_some() || (reported.is_none() && ahead.len() <= 1);
        if let Some((passed, reported)) = passed.zip(reported) {
            // A jump that comes after that command is counted when the vehicle gets there.
            let jumps = &ahead[passed].jumps;
            self.count(&jumps[..jumps.len().saturating_sub(reported.jumps.len())]);
            ahead[..passed].iter().for_each(|stop| self.pass(&stop.item));
        } else if !is_led {
            self.came_from = None;
            self.belongs_at = None;
            self.counts.are_in_doubt = true;
        }
        self.current = report.index;
        self.since = report.time;
        self.old_target = None;
        is_led
    }

    fn count(&mut self, jumps: &[usize]) {
        for &jump in jumps {
            *self.counts.by_index.entry(jump).or_default() += 1.0;
            if let Some(origin) = self.image.origins[jump] {
                *self.counts.by_origin.entry(origin).or_default() += 1.0;
            }
        }
    }

    fn pass(&mut self, item: &Item) {
        self.came_from = item.place().filter(|_| item.is_destination());
        let is_it = |&origin: &usize| self.original.items.get(origin).is_some_and(|own| is_at(mark(own), item));
        if let Some(origin) = self.belongs_at.filter(is_it) {
            self.belongs_at = Some(origin + 1);
        }
    }
}

/// Whether the vehicle can have come near an item between two reports.
fn may_have_reached(item: &Item, before: Option<Report>, report: Report) -> bool {
    let place = item.place().filter(|_| item.is_destination() && !item.is_takeoff());
    let (Some(place), Some(here), Some(before)) = (place, report.place, before) else { return true };
    let apart = |other: LatLon| here.course_to(other).1;
    let flown = before.place.map_or(0.0, apart).max(report.speed * (report.time - before.time));
    apart(place) < WIDEST_ACCEPTANCE + radius_of(item, None).unwrap_or(0.0) + flown
}

/// The radius that a loiter asks for, or else the `usual` one.
pub(super) fn radius_of(item: &Item, usual: Option<f64>) -> Option<f64> {
    let asked = item.params[if item.command == command::LOITER_TO_ALTITUDE { 1 } else { 2 }].abs();
    Some(asked).filter(|&asked| asked > 1.0).or(usual).filter(|_| item.is_loiter())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mission::ABOVE_HOME;

    /// Each is about 1 km north of the last.
    fn place(number: usize) -> LatLon {
        LatLon { lat: 47.0 + number as f64 / 100.0, lon: 8.0 }
    }

    /// Items 1 and 2 are a lap, which the jump at 3 repeats once. The vehicle flies to 2.
    fn in_the_first_lap() -> Held {
        let at = |number| Item::at(place(number), ABOVE_HOME, 80.0);
        Held::adopt(vec![at(0), at(1), at(2), Item::order(command::JUMP, [1.0, 1.0, 0.0, 0.0]), at(4)], &[], 2, 0.0)
    }

    /// The vehicle is at the place of an item, and tells of a new one there.
    fn go_on(held: &mut Held, at: usize, index: usize) -> bool {
        let report = |index, time| Report { index, time, place: Some(place(at)), speed: 20.0 };
        held.follow(report(held.current, 0.0));
        held.follow(report(index, 0.25))
    }

    #[test]
    fn an_order_to_go_to_a_jumps_target_does_not_use_the_jump_up() {
        let (mut flown, mut ordered) = (in_the_first_lap(), in_the_first_lap());
        assert!(go_on(&mut flown, 2, 1));
        assert_eq!(flown.spent(), [3]);
        assert!(!go_on(&mut ordered, 1, 1));
        assert!(ordered.spent().is_empty() && ordered.counts.total() == 0.0);
    }

    #[test]
    fn no_jump_is_spent_after_an_order_that_may_have_restarted_the_mission() {
        let mut held = in_the_first_lap();
        assert!(go_on(&mut held, 2, 1) && go_on(&mut held, 1, 2));
        assert!(!go_on(&mut held, 1, 1));
        assert!(held.spent().is_empty());
    }

    #[test]
    fn a_count_that_was_lowered_for_one_flight_is_written_again_for_the_next() {
        let mut held = in_the_first_lap();
        go_on(&mut held, 2, 1);
        let mut image = held.image.clone();
        held.carry_counts(&mut image, Firmware::Px4);
        held.replace(image, 1);
        held.counts.note_upload(Firmware::Px4);
        assert!(held.items()[3].params[1] == 0.0 && !held.needs_writing());
        held.counts = Counts::default();
        assert!(held.needs_writing());
    }
}
