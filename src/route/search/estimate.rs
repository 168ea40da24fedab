//! How far the search thinks that a pose is from the end.

use super::reach::{Aim, reach};
use super::station::{Role, Station};
use crate::geometry::Pose;
use crate::geometry::trochoid::Turns;
use crate::problem::{Pace, Stop};
use crate::route::Guide;
use crate::route::taut::BendId;

/// Each later leg is taken to be longer than its string by this part of it, and by this many turn radii.
/// Were it taken to be shorter than it is, every turn on it would reopen the legs before.
const LATER_SHARE: f64 = 0.02;
const LATER_RADII: f64 = 0.5;
/// The part of the distance wasted off the strings that is taken off the detour still expected.
const CREDIT: f64 = 0.7;

#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    /// Metres.
    pub total: f64,
    /// The part of that which zones add to a flight through an empty sky.
    detour: f64,
    /// The first bend of the string that it counts on.
    pub way: Option<BendId>,
    /// Whether that string begins here. If not, the detour is a guess.
    is_on_string: bool,
}

impl Estimate {
    /// For a pose that is `flown` metres after one with the estimate `before`.
    ///
    /// Off every string, nothing is known of the detour but that it is at least the earlier one, less the distance
    /// since wasted. Taking off all of that would make every such pose look as good as the best.
    pub fn after(self, before: &Self, flown: f64) -> Self {
        if self.is_on_string {
            return self;
        }
        let wasted = flown + self.total - (before.total - before.detour);
        let detour = (before.detour - CREDIT * wasted.max(0.0)).max(0.0);
        Self { total: self.total + detour, detour, way: before.way, is_on_string: false }
    }
}

pub(super) struct Estimator<'a, 'g> {
    stops: &'a [Stop],
    guide: &'g Guide,
    turns: Turns,
    pace: Pace,
    /// For each leg, the estimate of all later legs.
    later: Vec<f64>,
}

impl<'a, 'g> Estimator<'a, 'g> {
    pub fn new(stops: &'a [Stop], guide: &'g Guide, turns: Turns, pace: Pace) -> Self {
        let mut later = vec![0.0; stops.len() + 1];
        for leg in (1..stops.len()).rev() {
            let string = guide.legs[leg].bound;
            let length =
                if string.is_finite() { string } else { pace.of_line(stops[leg].position - stops[leg - 1].position) };
            later[leg - 1] = later[leg] + (1.0 + LATER_SHARE) * length + LATER_RADII * turns.radius;
        }
        Self { stops, guide, turns, pace, later }
    }

    /// The most by which an estimate exceeds the truth on account of later legs, m.
    pub fn padding(&self) -> f64 {
        let of_leg = |stop: &Stop| LATER_RADII * self.turns.radius + 2.0 * stop.radius;
        LATER_SHARE * self.later[0] + self.stops.iter().rev().skip(1).map(of_leg).sum::<f64>()
    }

    /// With no regard to zones on this leg.
    pub fn in_the_open(&self, pose: Pose, leg: usize) -> Estimate {
        let aims = self.stops.get(leg).map_or(&[][..], Aim::choices);
        let lengths =
            aims.iter().map(|&aim| self.pace.of_trochoid(pose, &reach(pose, &self.stops[leg..], aim, self.turns)));
        Estimate { total: lengths.reduce(f64::min).unwrap_or(0.0) + self.later[leg], ..Estimate::default() }
    }

    pub fn at_start_of_leg(&self, pose: Pose, leg: usize) -> Estimate {
        let way = self.guide.legs.get(leg).and_then(|strings| {
            let first = strings.first?;
            Some((strings.length_from(first, pose.position), first))
        });
        self.by_way(pose, leg, way)
    }

    pub fn at_exit(&self, id: BendId, leg: usize) -> Estimate {
        let bend = &self.guide.legs[leg][id];
        self.by_way(bend.exit(), leg, Some((bend.to_go, id)))
    }

    /// `leg` is the one on which the station is reached.
    pub fn at_station(&self, station: &Station, leg: usize) -> Estimate {
        match station.role {
            Role::Gate { vertex, side } => {
                self.by_way(station.pose, leg, self.guide.legs[leg].way_on(vertex, side, station.pose))
            }
            Role::Approach => Estimate { is_on_string: true, ..self.in_the_open(station.pose, leg) },
            Role::Arrival => self.at_start_of_leg(station.pose, leg + 1),
        }
    }

    /// Given the length and first bend of a string from `pose`, if one is known.
    fn by_way(&self, pose: Pose, leg: usize, way: Option<(f64, BendId)>) -> Estimate {
        let open = self.in_the_open(pose, leg);
        let Some((length, bend)) = way else { return open };
        let total = open.total.max(length - self.stops[leg].radius + self.later[leg]);
        Estimate { total, detour: total - open.total, way: Some(bend), is_on_string: true }
    }
}
