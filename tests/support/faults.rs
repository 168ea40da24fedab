//! What can go wrong in a simulated flight, and the judge of every "certified". It shares no code with the planner.

use std::collections::BTreeMap;

use nfz_planner::geometry::Point;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::hazard::Hazard;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// A zone is sent, and cannot be read until the fault ends.
    RefusedZone,
    /// Two origins differ.
    Frame,
    /// Odometry stops.
    Silence,
    /// The aircraft is thrown up to 30 m toward the nearest zone, and turned toward it.
    Upset,
    /// The aircraft is thrown aside, and a post appears between it and its path.
    Post,
    /// A cable appears so close ahead that it is crossed between two positions.
    Cable,
    /// The aircraft flies 30 to 80% too fast.
    Overspeed,
    /// The measured wind jumps at every step.
    WildWind,
    /// The margin goes from 20 m to 60 m.
    RaisedMargin,
    /// The planner starts again, with its zones, stops and progress.
    Restart,
}

const FAULTS: [Fault; 10] = [
    Fault::RefusedZone,
    Fault::Frame,
    Fault::Silence,
    Fault::Upset,
    Fault::Post,
    Fault::Cable,
    Fault::Overspeed,
    Fault::WildWind,
    Fault::RaisedMargin,
    Fault::Restart,
];

/// A fault, and the steps at which it begins and ends.
#[derive(Clone, Copy, Debug)]
pub struct Episode {
    pub fault: Fault,
    pub begins: usize,
    pub ends: usize,
}

/// One to three faults of different kinds, which may overlap, in the first `steps` of a flight.
pub fn episodes(random: &mut ChaCha8Rng, steps: usize) -> Vec<Episode> {
    let mut by_fault = BTreeMap::new();
    for _ in 0..random.random_range(1..=3) {
        let (fault, begins) = (FAULTS[random.random_range(0..FAULTS.len())], random.random_range(0..steps));
        // A wild wind has the planner solve at every step, so a little of it goes a long way.
        let longest = if fault == Fault::WildWind { 60 } else { 400 };
        by_fault.insert(fault, Episode { fault, begins, ends: begins + random.random_range(20..longest) });
    }
    by_fault.into_values().collect()
}

/// What the planner has been told and has published, as the judge knows it.
pub struct Evidence<'a> {
    pub hazards: &'a BTreeMap<String, Hazard>,
    pub margin: f64,
    /// How far from its path the aircraft counts as on it.
    pub tracking_error: f64,
    /// The published polyline.
    pub path: &'a [Point],
    /// The last position that the planner was given.
    pub position: Point,
}

/// The index of the path's chord that is nearest to `position`, and the distance to it.
pub fn nearest_chord(path: &[Point], position: Point) -> (usize, f64) {
    let distances = path.windows(2).map(|chord| {
        let (from, step) = (chord[0], chord[1] - chord[0]);
        let along = ((position - from).dot(&step) / step.norm_squared().max(1e-12)).clamp(0.0, 1.0);
        (from + step * along - position).norm()
    });
    distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::INFINITY))
}

impl Evidence<'_> {
    /// The published polyline is within this of the curve, m.
    const SAG: f64 = 0.1;

    pub fn room(&self, point: Point) -> f64 {
        self.hazards.values().map(|hazard| hazard.clearance(point)).fold(f64::INFINITY, f64::min)
    }

    pub fn is_off_path_in_margin(&self) -> bool {
        self.room(self.position) < self.margin
            && nearest_chord(self.path, self.position).1 > self.tracking_error + Self::SAG
    }

    /// Whether any point of the path is within the margin. It steps by the room to spare, and at least 0.1 m.
    pub fn is_path_blocked(&self) -> bool {
        let mut spare: f64 = 0.0;
        for chord in self.path.windows(2) {
            let length = (chord[1] - chord[0]).norm();
            let mut along = spare;
            while along <= length {
                let room = self.room(chord[0] + (chord[1] - chord[0]) * along / length.max(1e-12));
                if room < self.margin - 1e-6 {
                    return true;
                }
                along += (room - self.margin).max(0.1);
            }
            spare = along - length;
        }
        false
    }
}
