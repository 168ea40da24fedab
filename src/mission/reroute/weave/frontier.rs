//! The steps that a search has yet to take.
//!
//! A plain best-first search tries every variant of a near miss before it looks at a way round. So steps are kept by
//! region, and each that is taken makes its region dearer.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::Hash;

use rustc_hash::FxHashMap;

/// The bits of a cost, which for positive numbers are in their order, and an index.
type Queue = BinaryHeap<Reverse<(u64, usize)>>;

#[derive(Default)]
struct Region {
    steps: Queue,
    toll: f64,
}

impl Region {
    fn least_cost(&self) -> Option<u64> {
        self.steps.peek().map(|Reverse((cost, _))| (f64::from_bits(*cost) + self.toll).to_bits())
    }
}

pub(super) struct Frontier<Key, Step> {
    steps: Vec<Step>,
    regions: Vec<Region>,
    indices: FxHashMap<Key, usize>,
    /// Each region at its least cost, and at costs that it had before.
    queue: Queue,
}

/// The region that a step was taken from, which waits until it is charged.
pub(super) struct Visit(usize);

impl<Key: Eq + Hash, Step: Copy> Frontier<Key, Step> {
    pub fn new() -> Self {
        Self { steps: Vec::new(), regions: Vec::new(), indices: FxHashMap::default(), queue: Queue::new() }
    }

    /// How many steps it has ever held.
    pub fn size(&self) -> usize {
        self.steps.len()
    }

    pub fn push(&mut self, key: Key, cost: f64, step: Step) {
        let index = *self.indices.entry(key).or_insert(self.regions.len());
        if index == self.regions.len() {
            self.regions.push(Region::default());
        }
        let region = &mut self.regions[index];
        let before = region.least_cost();
        region.steps.push(Reverse((cost.to_bits(), self.steps.len())));
        self.steps.push(step);
        if region.least_cost() != before {
            self.enqueue(index);
        }
    }

    pub fn pop(&mut self) -> Option<(Step, Visit)> {
        loop {
            let Reverse((cost, index)) = self.queue.pop()?;
            if self.regions[index].least_cost() == Some(cost) {
                let Reverse((_, step)) = self.regions[index].steps.pop()?;
                return Some((self.steps[step], Visit(index)));
            }
        }
    }

    pub fn charge(&mut self, Visit(index): Visit, toll: f64) {
        self.regions[index].toll += toll;
        self.enqueue(index);
    }

    fn enqueue(&mut self, index: usize) {
        self.queue.extend(self.regions[index].least_cost().map(|cost| Reverse((cost, index))));
    }
}
