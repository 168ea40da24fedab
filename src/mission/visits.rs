//! The ways in which a mission has come to each item, so that a branch is followed only while it brings something new.

use rustc_hash::FxHashMap;

use super::altimeter::Fix;
use crate::earth::Level;

/// After so many visits by one leg at other heights, the next is taken to be at every height. That ends any loop.
const MAX_HEIGHTS: usize = 8;

/// An item's index, and the bits of the last two points before it.
type Arrival = (usize, [Option<[u64; 2]>; 2]);

pub(super) struct Visits {
    /// For each, the heights on the last leg and at its end.
    heights: FxHashMap<Arrival, Vec<[Level; 2]>>,
    /// Every height of the mission.
    whole: Option<Level>,
}

impl Visits {
    pub fn new(whole: Option<Level>) -> Self {
        Self { heights: FxHashMap::default(), whole }
    }

    /// Notes that `chain` leads to the item `index`. Returns false if an earlier visit stands for this one.
    pub fn is_new(&mut self, index: usize, chain: &mut [Fix]) -> bool {
        let bits = |back: usize| chain.iter().nth_back(back).map(|fix| [fix.point.x.to_bits(), fix.point.y.to_bits()]);
        let arrival = (index, [bits(0), bits(1)]);
        let Some(last) = chain.last_mut() else { return self.heights.insert(arrival, Vec::new()).is_none() };
        let known = self.heights.entry(arrival).or_default();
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
