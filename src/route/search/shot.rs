//! The shots that the search has yet to take, and how many it may.

use super::reach::Aim;
use super::station::StationId;
use crate::route::queue::Queue;
use crate::route::taut::BendId;

/// What the estimate first counts for, and the most that it ever does.
const FIRST_WEIGHT: f64 = 1.003;
const MAX_WEIGHT: f64 = 2.0;
/// A shot that would end the route is taken once nothing else promises to be shorter by this part of it.
const GOOD_ENOUGH: f64 = 0.005;
/// The shots that a search takes before it hurries: these, and so many for each corner and stop on its strings.
/// Nine searches in ten need fewer.
const PATIENCE: usize = 800;
const PATIENCE_PER_CORNER: usize = 50;
/// Each time it hurries, what the weight has over 1 grows by this factor.
const HASTE: f64 = 5.0;
/// Shots between looks at the clock.
const CLOCK_EVERY: usize = 256;

#[derive(Clone, Copy)]
pub(super) enum Target {
    /// The next stop, by the shortest way.
    Stop(Aim),
    Station(StationId),
    /// Where this bend's string leaves its corner, by way of the corner's rim.
    Exit(BendId),
    /// The next stop, which has a heading, by way of the rim that the state is on.
    StopByRim,
    /// No shot, but the time for all of the state's other shots.
    AllOthers,
    /// A short arc to this side, or straight on for 0.
    Stride(i8),
}

pub(super) struct Shot {
    /// The state that it leaves.
    pub from: usize,
    pub target: Target,
    /// From the start to the target, m. Until the shot has been measured it is a lower bound.
    pub cost: f64,
    /// From the target to the end, m.
    pub estimate: f64,
}

impl Shot {
    fn key(&self, weight: f64) -> f64 {
        if self.estimate == 0.0 { (1.0 - GOOD_ENOUGH) * self.cost } else { self.cost + weight * self.estimate }
    }
}

pub(super) struct Shots {
    queue: Queue<Shot>,
    /// Of the estimate. The more it is over 1, the sooner a route is found and the longer that may be.
    weight: f64,
    /// No route longer than this is wanted.
    max_length: f64,
    taken: usize,
    /// The count at which the weight next grows.
    next_hurry: usize,
    limit: usize,
}

impl Shots {
    /// For a flight whose strings have this many `corners`. It gives up after `endurance` times its patience.
    pub fn new(max_length: f64, corners: usize, endurance: usize) -> Self {
        let patience = PATIENCE + PATIENCE_PER_CORNER * corners;
        let (queue, limit) = (Queue::default(), endurance * patience);
        Self { queue, weight: FIRST_WEIGHT, max_length, taken: 0, next_hurry: patience, limit }
    }

    pub fn push(&mut self, shot: Shot) {
        if shot.cost + shot.estimate <= self.max_length {
            self.queue.push(shot.key(self.weight), shot);
        }
    }

    /// The most promising, unless enough have been taken.
    pub fn next(&mut self) -> Option<Shot> {
        if self.taken == self.next_hurry {
            self.hurry();
        }
        let (_, shot) = (self.taken < self.limit).then(|| self.queue.pop())??;
        // Following a string is next to free, and takes a shot for each vertex of a dense outline.
        self.taken += usize::from(!matches!(shot.target, Target::Exit(_)));
        Some(shot)
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn taken(&self) -> usize {
        self.taken
    }

    pub fn is_time_to_look_at_clock(&self) -> bool {
        self.taken.is_multiple_of(CLOCK_EVERY)
    }

    /// Weighs the estimate more, which trades the best route for a quick one.
    fn hurry(&mut self) {
        let weight = (1.0 + HASTE * (self.weight - 1.0)).min(MAX_WEIGHT);
        self.queue.reorder(|shot| shot.key(weight));
        self.weight = weight;
        self.next_hurry += self.next_hurry / 2;
    }
}
