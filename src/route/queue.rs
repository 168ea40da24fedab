//! A priority queue that gives the item with the least key first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

pub(super) struct Queue<T>(BinaryHeap<Entry<T>>);

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self(BinaryHeap::new())
    }
}

impl<T> Queue<T> {
    pub fn push(&mut self, key: f64, item: T) {
        self.0.push(Entry { key, item });
    }

    pub fn pop(&mut self) -> Option<(f64, T)> {
        self.0.pop().map(|entry| (entry.key, entry.item))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Gives every item a new key.
    pub fn reorder(&mut self, key: impl Fn(&T) -> f64) {
        self.0 = self.0.drain().map(|Entry { item, .. }| Entry { key: key(&item), item }).collect();
    }
}

/// The least key is the greatest entry.
struct Entry<T> {
    key: f64,
    item: T,
}

impl<T> Ord for Entry<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.key.total_cmp(&self.key)
    }
}

impl<T> PartialOrd for Entry<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Entry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T> Eq for Entry<T> {}
