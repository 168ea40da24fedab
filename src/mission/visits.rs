//! The ways in which a mission has come to each item, so that a branch is followed only while it brings something new.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHasher};

use super::altimeter::Fix;
use super::audit::{HISTORY, SETTLING};
use crate::earth::Level;

/// After so many visits by one way at other heights, the next is taken to be at every height. That ends any loop.
const MAX_HEIGHTS: usize = 8;
/// The most ways by one last leg to one item that are told apart. Only many jumps among short legs make more.
const MAX_WAYS: usize = 32;

/// An item's index, and the bits of the last two points before it.
type Arrival = (usize, [Option<[u64; 2]>; 2]);

/// The legs that shape how the aircraft comes to an item.
struct Way {
    /// A hash of their points.
    mark: u64,
    /// On the last of them and at its end, for each visit.
    heights: Vec<[Level; 2]>,
}

pub(super) struct Visits {
    ways: FxHashMap<Arrival, Vec<Way>>,
    /// Every height of the mission.
    whole: Option<Level>,
    turn_radius: f64,
    /// Whether any way was left out.
    pub has_overflowed: bool,
}

impl Visits {
    pub fn new(whole: Option<Level>, turn_radius: f64) -> Self {
        Self { ways: FxHashMap::default(), whole, turn_radius, has_overflowed: false }
    }

    /// The end of a chain that shapes what follows: from the last leg that is long enough to settle on.
    pub fn history<'a>(&self, chain: &'a [Fix]) -> &'a [Fix] {
        let recent = &chain[chain.len().saturating_sub(HISTORY)..];
        let is_long = |leg: &[Fix]| (leg[1].point - leg[0].point).norm() > SETTLING * self.turn_radius;
        &recent[recent.windows(2).rposition(is_long).unwrap_or(0)..]
    }

    /// Notes that `chain` leads to the item `index`. Returns false if an earlier visit stands for this one.
    pub fn is_new(&mut self, index: usize, chain: &mut [Fix]) -> bool {
        let bits = |fix: &Fix| [fix.point.x.to_bits(), fix.point.y.to_bits()];
        let mut hasher = FxHasher::default();
        self.history(chain).iter().for_each(|fix| bits(fix).hash(&mut hasher));
        let (mark, last_two) = (hasher.finish(), [0, 1].map(|back| chain.iter().nth_back(back).map(bits)));
        let ways = self.ways.entry((index, last_two)).or_default();
        let position = ways.iter().position(|way| way.mark == mark);
        if position.is_none() && ways.len() == MAX_WAYS {
            self.has_overflowed = true;
            return false;
        }
        let way = position.unwrap_or(ways.len());
        ways.extend(position.is_none().then(|| Way { mark, heights: Vec::new() }));
        let known = &mut ways[way].heights;
        let Some(last) = chain.last_mut() else { return position.is_none() };
        let covers =
            |[on_leg, at_end]: &[Level; 2]| on_leg.hull(last.on_leg) == *on_leg && at_end.hull(last.at_end) == *at_end;
        if known.len() > MAX_HEIGHTS || known.iter().any(covers) {
            return false;
        }
        if let Some(whole) = self.whole.filter(|_| known.len() == MAX_HEIGHTS) {
            last.on_leg = last.on_leg.hull(whole);
            last.at_end = last.at_end.hull(whole);
        }
        known.push([last.on_leg, last.at_end]);
        true
    }
}
