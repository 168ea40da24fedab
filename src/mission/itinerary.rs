//! The places that a mission leads through when nothing interrupts it.

use std::collections::HashMap;

use super::flow::{is_endless, is_last, target};
use super::{Item, Mission, command};
use crate::earth::LatLon;
use crate::problem::MAX_WAYPOINTS;

/// The most items that are followed, for each that the mission has, while jumps keep their counts.
const MAX_PASSES: usize = MAX_WAYPOINTS;
/// The most item numbers in one warning.
const MAX_NAMED: usize = 8;

pub(crate) struct Itinerary {
    pub places: Vec<LatLon>,
    /// What the mission does that a path through those places does not.
    pub losses: Vec<String>,
}

/// The items in the order in which they run.
struct Walk {
    order: Vec<usize>,
    /// The jump at which the mission begins to repeat for ever.
    loops_at: Option<usize>,
}

impl Itinerary {
    pub fn of(mission: &Mission) -> Result<Self, String> {
        let items = &mission.items[..];
        let targets: Vec<_> = (0..items.len()).map(|index| target(items, index)).collect::<Result<_, _>>()?;
        let mut losses = Vec::new();
        let walk = match Walk::new(items, &targets, |jump| jump.params[1]) {
            Some(walk) => walk,
            None => {
                losses.push(format!("no counted jump is taken, as they would make over {MAX_WAYPOINTS} waypoints"));
                Walk::new(items, &targets, |_| 0.0).ok_or("has jumps that cannot be followed")?
            }
        };
        let mut places = Vec::new();
        for &index in &walk.order {
            places.extend(match items[index] {
                Item { command: command::RETURN_TO_LAUNCH, .. } => Some(
                    items[0].place().ok_or(format!("item {index} returns to launch, but the mission has no home"))?,
                ),
                item => item.place().filter(|_| item.is_destination()),
            });
        }
        places.dedup();
        losses.extend(walk.losses(mission));
        Ok(Self { places, losses })
    }
}

impl Walk {
    /// `None` if jumps that are taken `count` times make it too long for a plan.
    fn new(items: &[Item], targets: &[Option<usize>], count: impl Fn(&Item) -> f64) -> Option<Self> {
        let mut walk = Self { order: Vec::new(), loops_at: None };
        // How often each jump was taken, and how many counted ones had been when each item last ran.
        let (mut taken, mut counted, mut last_run) = (HashMap::<usize, f64>::new(), 0, HashMap::new());
        let (mut index, mut places, mut last_jump) = (1, 0, None);
        while let Some(item) = items.get(index) {
            let is_place = item.is_destination() && item.place().is_some();
            let repeats = last_run.insert(index, counted) == Some(counted);
            if repeats && walk.loops_at.is_some() && item.is_jump() {
                break;
            }
            walk.loops_at = walk.loops_at.or(last_jump.filter(|_| repeats));
            walk.order.push(index);
            places += usize::from(is_place);
            if counted > 0 && (places > MAX_WAYPOINTS || counted > MAX_PASSES) {
                return None;
            }
            index = match targets[index] {
                // The first place that comes again closes the lap.
                _ if repeats && is_place => break,
                Some(target) if is_endless(item) => {
                    last_jump = Some(index);
                    target
                }
                Some(target) if *taken.entry(index).or_default() < count(item) => {
                    *taken.entry(index).or_default() += 1.0;
                    counted += 1;
                    target
                }
                _ if is_last(item) => break,
                _ => index + 1,
            };
        }
        Some(walk)
    }

    fn losses(&self, mission: &Mission) -> Vec<String> {
        let mut is_run = vec![false; mission.items.len()];
        self.order.iter().for_each(|&index| is_run[index] = true);
        let such = |test: &dyn Fn(&Item, bool) -> bool| -> Vec<usize> {
            (1..is_run.len()).filter(|&index| test(&mission.items[index], is_run[index])).collect()
        };
        let only_steers = |item: &Item| {
            item.is_destination()
                || item.is_jump()
                || matches!(item.command, command::RETURN_TO_LAUNCH | command::JUMP_TAG)
        };
        let kinds = [
            ("the mission never comes to", such(&|item, is_run| !is_run && item.command != command::RALLY_POINT)),
            ("the camera commands are left out:", such(&|item, is_run| is_run && item.is_for_camera())),
            (
                "other commands are left out:",
                such(&|item, is_run| is_run && !item.is_for_camera() && !only_steers(item)),
            ),
            (
                "take-offs, loiters and landings become plain waypoints, or nothing if they have no place:",
                such(&|item, is_run| is_run && (item.is_takeoff() || item.is_loiter() || item.is_landing())),
            ),
        ];
        let present = kinds.into_iter().filter(|(_, indices)| !indices.is_empty());
        let mut losses: Vec<String> = present.map(|(words, indices)| format!("{words} {}", named(&indices))).collect();
        losses.extend(self.loops_at.map(|jump| format!("item {jump} jumps back for ever, and one lap is planned")));
        if !losses.is_empty() || mission.has_heights() {
            losses.push(
                "the lines between waypoints are not held: `nfz_planner reroute` keeps them, and every item".into(),
            );
        }
        losses
    }
}

/// Such as `3 items (4, 6, 9)`.
fn named(indices: &[usize]) -> String {
    let numbers: Vec<String> = indices.iter().take(MAX_NAMED).map(usize::to_string).collect();
    match indices.len() {
        1 => format!("item {}", numbers[0]),
        count => format!("{count} items ({}{})", numbers.join(", "), if count > MAX_NAMED { ", …" } else { "" }),
    }
}
