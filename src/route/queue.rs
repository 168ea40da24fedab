//! The shots that the search has yet to take, most promising first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::reach::Aim;

#[derive(Clone, Copy)]
pub(super) enum Target {
    /// The next stop, by the shortest way.
    Stop(Aim),
    Station(u32),
    /// A short arc to this side, or straight on for 0.
    Stride(f32),
}

pub(super) struct Shot {
    /// The state that it leaves.
    pub from: u32,
    pub target: Target,
    /// From the start to the target, m.
    pub cost: f64,
    /// From the target to the end, m.
    pub estimate: f64,
    /// Whether `cost` is of the Dubins path, or only a cheap bound.
    pub measured: bool,
}

pub(super) struct Queue {
    heap: BinaryHeap<Entry>,
    /// Of the estimate.
    weight: f64,
    /// No route longer than this is wanted.
    max_length: f64,
}

impl Queue {
    pub fn new(max_length: f64) -> Self {
        Self { heap: BinaryHeap::new(), weight: 1.0, max_length }
    }

    pub fn push(&mut self, shot: Shot) {
        if shot.cost + shot.estimate <= self.max_length {
            self.heap.push(Entry::new(shot, self.weight));
        }
    }

    pub fn pop(&mut self) -> Option<Shot> {
        self.heap.pop().map(|entry| entry.shot)
    }

    /// Weighs the estimate more, which trades the best route for a quick one.
    pub fn hurry(&mut self) {
        self.weight = (2.0 * self.weight - 1.0).clamp(1.01, 2.0);
        self.heap = self.heap.drain().map(|entry| Entry::new(entry.shot, self.weight)).collect();
    }
}

/// The least key is the greatest entry.
struct Entry {
    key: f64,
    shot: Shot,
}

impl Entry {
    fn new(shot: Shot, weight: f64) -> Self {
        Self { key: shot.cost + weight * shot.estimate, shot }
    }
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        other.key.total_cmp(&self.key)
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Entry {}
