//! The operator's mission: how it lands, and what the vehicle is doing in it.

use crate::formats::Frame;
use crate::geometry::{Point, bearing};
use crate::mission::{ABOVE_SEA, Item, command};
use crate::problem::Goal;

/// The items from the start of an approach to the touchdown. It has no jumps, so it can stand anywhere in a mission.
#[derive(Clone, Debug)]
pub(super) struct Landing {
    /// The DO_LAND_START before them, if there is one.
    pub marker: Option<Item>,
    pub items: Vec<Item>,
}

fn touches_down(item: &Item) -> bool {
    matches!(item.command, command::LAND | command::VTOL_LAND)
}

pub(super) fn takes_off(item: &Item) -> bool {
    matches!(item.command, command::TAKEOFF | command::VTOL_TAKEOFF)
}

/// Metres above home. Terrain is taken to be level with home.
pub(super) fn height_of(item: &Item, home_elevation: f64) -> f64 {
    // MAVLink has each frame twice, and 5 is the twin of 0.
    if matches!(item.frame, ABOVE_SEA | 5) { item.altitude - home_elevation } else { item.altitude }
}

/// A mission as the vehicle numbers it.
#[derive(Clone, Copy)]
pub(super) struct Numbered<'a> {
    pub items: &'a [Item],
    /// The index of the first item that is flown.
    pub first: usize,
    pub home_elevation: f64,
}

impl Numbered<'_> {
    /// Each landing that has a marker, or else the first that has none. The last is the one that the bridge flies to.
    pub fn landings(&self) -> Vec<Landing> {
        let landing = |marker: Option<usize>, indices: Vec<usize>| Landing {
            marker: marker.map(|index| self.items[index]),
            items: indices.into_iter().map(|index| self.items[index]).collect(),
        };
        self.sequences().into_iter().map(|(marker, indices)| landing(marker, indices)).collect()
    }

    /// The indices of each landing's marker and items.
    fn sequences(&self) -> Vec<(Option<usize>, Vec<usize>)> {
        let indices = || self.first..self.items.len();
        let markers = indices().filter(|&index| self.items[index].command == command::LAND_START);
        let marked: Vec<_> = markers.filter_map(|marker| Some((Some(marker), self.flown_from(marker)?))).collect();
        if !marked.is_empty() {
            return marked;
        }
        let touchdown = indices().find(|&index| touches_down(&self.items[index]));
        let unmarked = touchdown.and_then(|touchdown| self.flown_from(self.approach_to(touchdown)));
        unmarked.map(|indices| (None, indices)).into_iter().collect()
    }

    /// The items flown from `start` to a touchdown, if one follows. A jump that is counted is left out, laps and all.
    fn flown_from(&self, start: usize) -> Option<Vec<usize>> {
        let (mut flown, mut index) = (Vec::new(), start);
        for _ in 0..self.items.len() {
            let item = self.items.get(index)?;
            let is_endless = item.params[1] < 0.0;
            match item.command {
                command::JUMP if is_endless => {
                    index = item.params[0] as usize;
                    continue;
                }
                command::JUMP_TO_TAG if is_endless => {
                    let is_target = |tag: &Item| tag.command == command::JUMP_TAG && tag.params[0] == item.params[0];
                    index = self.items.iter().position(is_target)?;
                }
                command::JUMP | command::JUMP_TO_TAG | command::JUMP_TAG | command::LAND_START => {}
                command::LOITER_UNLIMITED | command::RETURN_TO_LAUNCH => return None,
                _ => flown.push(index),
            }
            if touches_down(item) {
                // What follows at once is done on the ground.
                let is_action = |index: &usize| is_plain_action(&self.items[*index]);
                flown.extend((index + 1..self.items.len()).take_while(is_action));
                return Some(flown);
            }
            index += 1;
        }
        None
    }

    /// Where the approach to an unmarked touchdown begins: at the place before it, or where the descent to that does.
    fn approach_to(&self, touchdown: usize) -> usize {
        let ends_search = |item: &Item| takes_off(item) || item.command == command::LOITER_UNLIMITED;
        let before = (self.first..touchdown).rev().take_while(|&index| !ends_search(&self.items[index]));
        let places: Vec<usize> = before.filter(|&index| self.items[index].is_destination()).collect();
        let height = |index: usize| height_of(&self.items[index], self.home_elevation);
        let descents = places.windows(2).take_while(|pair| height(pair[0]) < height(pair[1])).count();
        places.get(descents.saturating_sub(1)).copied().unwrap_or(touchdown)
    }

    /// Whether a vehicle at this item is returning, on an approach or landing.
    pub fn is_coming_home(&self, current: usize) -> bool {
        let Some(item) = self.items.get(current) else { return false };
        let is_unmarked_approach = (current..self.items.len())
            .find(|&index| touches_down(&self.items[index]))
            .is_some_and(|touchdown| self.approach_to(touchdown) <= current);
        let is_in =
            |(marker, indices): &(Option<usize>, Vec<usize>)| *marker == Some(current) || indices.contains(&current);
        let returns = self.items[current..].iter().find(|item| !is_plain_action(item));
        is_unmarked_approach
            || item.command == command::LAND_START
            || returns.is_some_and(|item| item.command == command::RETURN_TO_LAUNCH)
            || self.sequences().iter().any(is_in)
    }

    pub fn is_touching_down(&self, current: usize) -> bool {
        self.items.get(current).is_some_and(touches_down)
    }

    pub fn is_taking_off(&self, current: usize) -> bool {
        self.items.iter().skip(current.max(self.first)).find(|item| item.is_destination()).is_some_and(takes_off)
    }

    /// The airspeed that the items before `current` have set, m/s.
    pub fn ordered_speed(&self, current: usize) -> Option<f64> {
        // A speed of -1 changes nothing, and one of -2 brings back the default.
        let sets_speed = |item: &&Item| item.command == command::CHANGE_SPEED && item.params[1] != -1.0;
        let last = self.items.iter().take(current).rfind(sets_speed)?;
        Some(last.params[1]).filter(|speed| *speed > 0.0)
    }
}

/// Whether it is done in passing, and leads nowhere else. MAVLink numbers what is flown up to 95.
fn is_plain_action(item: &Item) -> bool {
    use command::{JUMP, JUMP_TAG, JUMP_TO_TAG, LAND_START};
    item.command > 95 && !matches!(item.command, JUMP | JUMP_TAG | JUMP_TO_TAG | LAND_START)
}

impl Landing {
    fn destinations(&self) -> impl Iterator<Item = &Item> {
        self.items.iter().filter(|item| item.is_destination() && item.place().is_some())
    }

    pub fn places(&self, frame: &Frame) -> Vec<Point> {
        self.destinations().filter_map(Item::place).map(|place| frame.to_local(place)).collect()
    }

    /// The first place of the approach. There is none if the landing is a bare touchdown.
    pub fn entry(&self) -> Option<&Item> {
        self.destinations().next().filter(|item| !touches_down(item))
    }

    /// The entry, on the course of the leg that leaves it. A circle can be joined from any side.
    pub fn gate(&self, frame: &Frame) -> Option<Goal> {
        let (entry, places) = (self.entry()?, self.places(frame));
        let onward = places.get(1).filter(|_| entry.command == command::WAYPOINT);
        Some(Goal { position: places[0], yaw: onward.map(|next| bearing(next - places[0])) })
    }

    /// The height above home at which to reach the entry, unless the approach begins by circling down.
    pub fn entry_height(&self, home_elevation: f64) -> Option<f64> {
        let entry = self.entry().filter(|entry| entry.command != command::LOITER_TO_ALTITUDE)?;
        Some(height_of(entry, home_elevation))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mission::ABOVE_HOME;
    use command::*;

    /// Each row is a command, and its height or its first two parameters.
    fn mission(rows: &[(u16, f64, f64)]) -> Vec<Item> {
        let item = |&(command, a, b): &(u16, f64, f64)| Item {
            command,
            frame: ABOVE_HOME,
            params: [a, b, 0.0, 0.0],
            lat: 1.0,
            lon: 1.0,
            altitude: a,
        };
        rows.iter().map(item).collect()
    }

    fn numbered(items: &[Item]) -> Numbered<'_> {
        Numbered { items, first: 0, home_elevation: 0.0 }
    }

    #[test]
    fn an_unmarked_approach_begins_with_the_descent() {
        let heights = [100.0, 100.0, 60.0, 30.0].map(|height| (WAYPOINT, height, 0.0));
        let items = mission(&[&[(TAKEOFF, 30.0, 0.0)], &heights[..], &[(LAND, 0.0, 0.0), (183, 9.0, 0.0)]].concat());
        assert_eq!(numbered(&items).sequences(), [(None, vec![3, 4, 5, 6])]);
        let coming_home: Vec<_> = (0..6).map(|index| numbered(&items).is_coming_home(index)).collect();
        assert_eq!(coming_home, [false, false, false, true, true, true]);
    }

    #[test]
    fn jumps_are_followed_and_a_marker_that_never_lands_is_no_landing() {
        let items = mission(&[
            (LAND_START, 0.0, 0.0),
            (LOITER_UNLIMITED, 80.0, 0.0),
            (LAND_START, 0.0, 0.0),
            (WAYPOINT, 80.0, 0.0),
            (JUMP, 7.0, -1.0),
            (LAND_START, 0.0, 0.0),
            (JUMP, 5.0, -1.0),
            (WAYPOINT, 40.0, 0.0),
            (JUMP, 3.0, 2.0),
            (LAND, 0.0, 0.0),
        ]);
        assert_eq!(numbered(&items).sequences(), [(Some(2), vec![3, 7, 9])]);
    }

    #[test]
    fn the_last_speed_before_the_current_item_counts() {
        let speeds = [30.0, -1.0, -2.0].map(|speed| (CHANGE_SPEED, 0.0, speed));
        let items = mission(&speeds);
        let ordered: Vec<_> = (0..4).map(|index| numbered(&items).ordered_speed(index)).collect();
        assert_eq!(ordered, [None, Some(30.0), Some(30.0), None]);
    }
}
