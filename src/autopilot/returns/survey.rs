//! Places along the path, and which way home is clear from each.

use super::model::Model;
use crate::autopilot::outlines::Outlines;
use crate::autopilot::route::Route;
use crate::geometry::{Point, Pose, segment};

/// Metres between stations.
pub(super) const SPACING: f64 = 40.0;
/// Metres of path that are surveyed at a time.
pub(super) const HORIZON: f64 = 6000.0;
const STATIONS_A_LAP: usize = 16;
/// Metres by which a way may leave the planner's path, to need fewer waypoints. Each is tried.
const SHORTCUTS: [f64; 4] = [40.0, 20.0, 10.0, 4.0];
/// Stations before the first that a new way should serve as well. The change from one way to the next takes time.
const OVERLAP: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Station {
    /// Metres along the route.
    pub along: f64,
    pub pose: Pose,
    pub is_on_loiter: bool,
}

#[derive(Clone)]
pub(super) struct Way {
    /// There are none on a direct way.
    pub waypoints: Vec<Point>,
    /// What follows them: the start of a landing, or home.
    pub ending: Vec<Point>,
    /// Whether it is clear from each station.
    pub serves: Vec<bool>,
}

pub(super) struct Survey {
    pub stations: Vec<Station>,
    pub model: Model,
}

impl Way {
    pub fn points(&self) -> Vec<Point> {
        [&self.waypoints[..], &self.ending].concat()
    }

    pub fn length_from(&self, start: Point) -> f64 {
        let points = self.points();
        std::iter::once(&start).chain(&points).zip(&points).map(|(from, to)| (to - from).norm()).sum()
    }

    /// How many stations in a row it serves, from this one on.
    pub fn reach(&self, station: usize) -> usize {
        self.serves[station..].iter().take_while(|&&serves| serves).count()
    }
}

impl Survey {
    /// Of the path ahead and of its loiter, where a vehicle that has lost the bridge ends up.
    pub fn new(route: &Route, model: Model) -> Self {
        let station = |along: f64, is_on_loiter| Station { along, pose: route.track.at(along).pose, is_on_loiter };
        let ahead = (route.end() - route.progress).min(HORIZON);
        let count = if ahead < 0.0 { 0 } else { (ahead / SPACING) as usize + 1 };
        let mut stations: Vec<_> =
            (0..count).map(|index| station(route.progress + index as f64 * SPACING, false)).collect();
        if route.has_loiter() {
            let step = (route.track.length() - route.end()) / STATIONS_A_LAP as f64;
            stations.extend((0..STATIONS_A_LAP).map(|index| station(route.end() + index as f64 * step, true)));
        }
        Self { stations, model }
    }

    pub fn way(&self, waypoints: Vec<Point>, ending: &[Point], outlines: &Outlines) -> Way {
        let mut way = Way { waypoints, ending: ending.to_vec(), serves: Vec::new() };
        let points = way.points();
        way.serves = self.stations.iter().map(|station| self.model.is_clear(station.pose, &points, outlines)).collect();
        way
    }

    /// The way along `path` that serves `station`, and the most of its neighbours, with the fewest waypoints.
    pub fn best_way(&self, station: usize, path: &[Point], ending: &[Point], outlines: &Outlines) -> Option<Way> {
        let mut candidates = Vec::new();
        for shortcut in SHORTCUTS {
            let corners: Vec<Point> = segment::simplify(path, shortcut).into_iter().map(|index| path[index]).collect();
            // The last corner is where the ending begins.
            let corners = &corners[..corners.len().saturating_sub(1)];
            candidates.extend((0..corners.len()).map(|skipped| corners[skipped..].to_vec()));
        }
        let score = |waypoints: &Vec<Point>| {
            let points = [waypoints, ending].concat();
            let serves = |station: &&Station| self.model.is_clear(station.pose, &points, outlines);
            let ahead = self.stations[station..].iter().take_while(serves).count();
            let behind = || self.stations[..station].iter().rev().take(OVERLAP).take_while(serves).count();
            (ahead > 0).then(|| (behind(), ahead, std::cmp::Reverse(waypoints.len())))
        };
        let scored = candidates.into_iter().filter_map(|waypoints| Some((score(&waypoints)?, waypoints)));
        scored.max_by_key(|(score, _)| *score).map(|(_, waypoints)| self.way(waypoints, ending, outlines))
    }

    /// The index of the first station that is not behind.
    pub fn first_ahead(&self, progress: f64) -> usize {
        self.stations.partition_point(|station| !station.is_on_loiter && station.along < progress - SPACING / 2.0)
    }
}
