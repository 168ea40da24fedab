//! Where things go in ArduPlane's mission, so that an upload may be cut off at any item.
//!
//! ArduPlane cuts its mission to the announced count at once, and each item is live as it arrives. So a new run of
//! waypoints never goes where the vehicle has still to fly, and the landing never moves without a copy being in place:
//!
//! ```text
//! home, filler, run and its loiter, filler, ways home, landing
//! ```
//!
//! The vehicle is pointed at the new run only when that is whole. A second upload then wipes the old one.

use std::ops::Range;

use crate::mission::{Item, command};

/// Spare items, beyond room for a second run, so that the count seldom has to change.
const HEADROOM: usize = 8;

/// The mission on the vehicle, home included.
pub(super) struct Stored {
    pub items: Vec<Item>,
    /// How many of them matter. A landing ends there, so the next upload may cut off the rest.
    pub extent: usize,
}

/// What follows the runs.
#[derive(Clone, Copy)]
pub(super) struct Tail<'a> {
    pub ways: &'a [Item],
    pub landing: &'a [Item],
}

/// One upload.
pub(super) struct Image {
    pub stored: Stored,
    /// Where the run begins. An upload that only makes room has none.
    pub start: Option<usize>,
}

impl Tail<'_> {
    pub fn len(&self) -> usize {
        self.ways.len() + self.landing.len()
    }
}

impl Stored {
    pub fn new(items: Vec<Item>) -> Self {
        Self { extent: items.len(), items }
    }

    /// The items that a vehicle at `current` has still to fly.
    pub fn live(&self, current: usize) -> Range<usize> {
        let current = current.clamp(1, self.items.len().max(1));
        let ahead = self.items.get(current..).unwrap_or_default();
        let loiter = ahead.iter().position(|item| item.command == command::LOITER_UNLIMITED);
        let ahead = &ahead[..loiter.map_or(ahead.len(), |loiter| loiter + 1)];
        if ahead.iter().any(|item| matches!(item.command, command::JUMP | command::JUMP_TO_TAG)) {
            return 1..self.items.len();
        }
        current..current + ahead.len()
    }

    /// Notes that the vehicle has taken the first `count` items of an upload.
    pub fn overwrite(&mut self, image: &Stored, count: usize) {
        if count == 0 {
            return;
        }
        self.items.truncate(image.items.len());
        self.items.splice(..count.min(self.items.len()), image.items[..count].iter().copied());
        self.extent = if count >= image.extent { image.extent } else { self.items.len() };
    }

    /// The upload that adds `run`, which ends in a loiter and is within [`room`], beside the `live` items.
    pub fn with_new_run(&self, run: &[Item], live: Range<usize>, tail: Tail, capacity: usize) -> Image {
        let start = if run.len() < live.start { 1 } else { live.end };
        self.image(run, start, live, tail, capacity)
    }

    /// The upload that leaves only the run at `kept`, and renews the tail.
    pub fn tidied(&self, kept: Range<usize>, tail: Tail, capacity: usize) -> Image {
        self.image(&self.items[kept.clone()], kept.start, kept, tail, capacity)
    }

    /// The present size if that will do. A new one leaves room for a copy of the landing, now and when it next grows.
    fn extent_for(&self, needed: usize, ample: usize, landing: usize, capacity: usize) -> usize {
        if (needed..=2 * ample).contains(&self.extent) {
            return self.extent;
        }
        let wanted = if needed > self.extent { ample.max(self.extent + landing) } else { ample };
        if wanted + landing <= capacity { wanted } else { capacity.max(needed) }
    }

    fn image(&self, run: &[Item], start: usize, live: Range<usize>, tail: Tail, capacity: usize) -> Image {
        let loiter = run[run.len() - 1];
        let needed = live.end.max(start + run.len()) + tail.len();
        let extent = self.extent_for(needed, needed + run.len() + HEADROOM, tail.landing.len(), capacity);

        let landing_would_move = !tail.landing.is_empty() && live.end < self.extent;
        if landing_would_move && extent >= self.extent + tail.landing.len() {
            let mut items = self.items[..self.extent].to_vec();
            items.resize(extent - tail.landing.len(), loiter);
            items.extend(tail.landing);
            return Image { stored: Self::new(items), start: None };
        }

        // A vehicle that is sent to a filler flies the run from its start, or goes to its loiter.
        let mut items = vec![self.items.first().copied().unwrap_or_default()];
        items.resize(start, run[0]);
        items.extend(run);
        items.resize(extent - tail.len(), loiter);
        items.extend(tail.ways.iter().chain(tail.landing));
        if !live.is_empty() {
            items[live.clone()].copy_from_slice(&self.items[live]);
        }
        items.extend(self.items.get(extent..self.extent).unwrap_or_default());
        Image { stored: Self { items, extent }, start: Some(start) }
    }
}

/// The most items that a new run may have. It gets half of the space at most, so that the next one fits as well.
pub(super) fn room(live: &Range<usize>, tail: Tail, capacity: usize) -> usize {
    let end = capacity.saturating_sub(tail.len());
    let Some(after) = end.checked_sub(live.end) else { return 0 };
    (live.start - 1).max(after).min((end - 1) / 2)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Items that can be told from all others by their latitude and longitude.
    fn series(name: usize, waypoints: usize, last: u16) -> Vec<Item> {
        let item = |index: usize| Item {
            command: if index < waypoints { command::WAYPOINT } else { last },
            lat: name as f64,
            lon: index as f64,
            ..Item::default()
        };
        (0..=waypoints).map(item).collect()
    }

    #[test]
    fn an_upload_cut_off_at_any_item_spares_the_live_run_and_the_landing() {
        const CAPACITY: usize = 655;
        let mut chance = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let landing = series(0, 3, command::LAND);
        let mut stored = Stored::new([series(1, 400, command::WAYPOINT), landing.clone()].concat());
        let mut live = 1..1;
        for name in 2..300 {
            let ways = series(1, chance.random_range(0..40), command::WAYPOINT);
            let tail = Tail { ways: &ways, landing: &landing };
            let length = chance.random_range(1..if name % 20 == 0 { 300 } else { 40 });
            let run = series(name, length.min(room(&live, tail, CAPACITY)) - 1, command::LOITER_UNLIMITED);
            let send = |stored: &mut Stored, image: &Image, live: &Range<usize>| {
                assert!(image.stored.items.len() <= CAPACITY && image.stored.items.ends_with(&landing));
                for count in 1..=image.stored.items.len() {
                    let mut cut = Stored { items: stored.items.clone(), extent: stored.extent };
                    cut.overwrite(&image.stored, count);
                    assert_eq!(cut.items[live.clone()], stored.items[live.clone()]);
                    assert!(cut.items.windows(landing.len()).any(|items| items == landing), "{name} at {count}");
                }
                stored.overwrite(&image.stored, image.stored.items.len());
                image.start
            };
            let start = loop {
                let image = stored.with_new_run(&run, live.clone(), tail, CAPACITY);
                if let Some(start) = send(&mut stored, &image, &live) {
                    break start;
                }
            };
            let kept = start..start + run.len();
            assert_eq!(stored.items[kept.clone()], run);
            live = stored.live(chance.random_range(kept.clone()));
            assert_eq!(live.end, kept.end);
            if chance.random_bool(0.5) {
                let image = stored.tidied(kept, tail, CAPACITY);
                send(&mut stored, &image, &live);
            }
        }
    }
}
