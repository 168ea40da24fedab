//! A path seen from the side: the heights that are free along it.

use std::ops::ControlFlow;

use super::Scene;
use super::corridor::{self, Stage, free_of};
use super::crossing::{Crossing, crossings};
use super::taut::Gate;
use crate::band::Band;
use crate::geometry::{Point, Rectangle};
use crate::profile::Profile;
use crate::trajectory::Trajectory;

/// Chords are measured this part of the slack from the path.
const SAG_SHARE: f64 = 0.25;
/// The parts of the settling distance that a profile tries to leave before each zone.
const SETTLING_SHARES: [f64; 3] = [1.0, 0.5, 0.0];

/// A stretch with the same zones all along it. A stop, or the loiter circle, is a cell with no length.
pub(super) struct Cell {
    pub span: [f64; 2],
    /// The layered zones that it is over or under.
    pub zones: Vec<usize>,
    /// The range, or the one height asked for at a stop.
    pub allowed: Band,
    pub free: Vec<Band>,
    /// How many stops are passed before it.
    pub stops_before: usize,
}

impl Cell {
    pub fn stage(&self) -> Stage<'_> {
        Stage { length: self.span[1] - self.span[0], free: &self.free }
    }
}

pub(super) struct SideView {
    pub cells: Vec<Cell>,
    pub crossings: Vec<Crossing>,
}

impl SideView {
    /// The path is known to go round the layered zones in `avoided`.
    pub fn new(scene: &Scene, trajectory: &Trajectory, avoided: &[usize]) -> Self {
        let length = trajectory.spline.length();
        let mut crossings = crossings(&trajectory.spline, &scene.layered, scene.reach(), SAG_SHARE * scene.slack());
        crossings.retain(|crossing| !avoided.contains(&crossing.zone));
        let asked = scene.heights.at_stops(scene.problem);
        let mut stops = trajectory.stops_along(asked.len()).map(|s| s.min(length)).zip(asked).peekable();
        let mut marks: Vec<f64> = crossings.iter().flat_map(|crossing| crossing.span).collect();
        marks.extend(stops.clone().map(|(s, _)| s).chain([0.0, length]));
        marks.sort_by(f64::total_cmp);
        marks.dedup();

        let zones_on = |[from, to]: [f64; 2]| {
            let begun = crossings.iter().take_while(|crossing| crossing.span[0] <= from);
            begun.filter(|crossing| to <= crossing.span[1]).map(|crossing| crossing.zone).collect()
        };
        let cell = |span: [f64; 2], zones: Vec<usize>, z: Option<f64>, stops_before: usize| {
            let allowed = z.map_or(scene.range, Band::at);
            let free = free_of(allowed, zones.iter().map(|&zone| scene.blocked_by(zone)));
            Cell { span, zones, allowed, free, stops_before }
        };
        let (mut cells, mut passed) = (vec![cell([0.0; 2], zones_on([0.0; 2]), scene.heights.start, 0)], 0);
        for (index, &s) in marks.iter().enumerate() {
            while let Some((_, z)) = stops.next_if(|(at, _)| *at <= s) {
                cells.push(cell([s; 2], zones_on([s; 2]), z, passed));
                passed += 1;
            }
            cells.extend(marks.get(index + 1).map(|&next| cell([s, next], zones_on([s, next]), None, passed)));
        }
        if let Some(loiter) = trajectory.loiter() {
            let mut zones = scene.layered_near(loiter.centre, loiter.radius);
            zones.retain(|zone| !avoided.contains(zone));
            cells.push(cell([length; 2], zones, None, passed));
        }
        Self { cells, crossings }
    }

    /// The profile with least change of height, or else the index of the first cell that none reaches.
    pub fn profile(&self, scene: &Scene) -> Result<Profile, usize> {
        let bands = corridor::choose(self.cells.iter().map(Cell::stage), scene.slopes)?;
        let tight = Profile::through(&self.gates(&bands));
        // As the path aims beyond its margin, so does the profile, where that is no reason to leave the level.
        let spared: Vec<Band> = self.cells.iter().zip(bands).map(|(cell, band)| spared(band, cell, scene)).collect();
        let is_worth_it = |roomy: &Profile| scene.needless_change(&tight) > 0.0 || scene.needless_change(roomy) == 0.0;
        let roomy = SETTLING_SHARES.into_iter().find_map(|share| {
            let gates = self.early_gates(&spared, share * scene.settling());
            let roomy = gates.iter().all(|gate| !gate.band.is_empty()).then(|| Profile::through(&gates))?;
            (scene.slopes.covers(roomy.slopes()) && is_worth_it(&roomy)).then_some(roomy)
        });
        Ok(roomy.unwrap_or(tight))
    }

    /// The profile that there would be with no zones.
    pub fn direct_profile(&self) -> Profile {
        Profile::through(&self.gates(&self.cells.iter().map(|cell| cell.allowed).collect::<Vec<_>>()))
    }

    /// Where cells meet, with the heights that the bands taken through them share.
    fn gates(&self, bands: &[Band]) -> Vec<Gate> {
        self.early_gates(bands, 0.0)
    }

    /// The same, with the band over or under each zone taken up `lead` metres before it.
    fn early_gates(&self, bands: &[Band], lead: f64) -> Vec<Gate> {
        let stretch = |(cell, &band): (&Cell, &Band)| {
            let is_early = !cell.zones.is_empty() && cell.span[0] < cell.span[1];
            ([if is_early { (cell.span[0] - lead).max(0.0) } else { cell.span[0] }, cell.span[1]], band)
        };
        let stretches: Vec<([f64; 2], Band)> = self.cells.iter().zip(bands).map(stretch).collect();
        let mut marks: Vec<f64> = stretches.iter().flat_map(|(span, _)| *span).collect();
        marks.sort_by(f64::total_cmp);
        marks.dedup();
        let mut gates: Vec<Gate> = marks.into_iter().map(|s| Gate { s, band: Band::ALL }).collect();
        for ([from, to], band) in stretches {
            let first = gates.partition_point(|gate| gate.s < from);
            for gate in gates[first..].iter_mut().take_while(|gate| gate.s <= to) {
                gate.band = gate.band.meet(band);
            }
        }
        gates
    }
}

/// A band, drawn in by the tolerance at each end that a zone bounds.
fn spared(band: Band, cell: &Cell, scene: &Scene) -> Band {
    let spare = scene.problem.settings.tolerance.min((band.high - band.low) / 2.0);
    let inward = |end: f64, allowed: f64| if end == allowed { 0.0 } else { spare };
    let low = band.low + inward(band.low, cell.allowed.low);
    Band { low, high: (band.high - inward(band.high, cell.allowed.high)).max(low) }
}

impl Scene<'_> {
    /// The layered zones within reach of a disc.
    pub(super) fn layered_near(&self, centre: Point, radius: f64) -> Vec<usize> {
        let (point, reach) = (Rectangle::around(centre, centre, 0.0), radius + self.reach());
        let mut zones: Vec<usize> =
            self.layered.enclosing(centre).filter_map(|zone| self.layered.index_of(zone)).collect();
        self.layered.edges.near::<()>(&point, reach, |edge| {
            zones.extend((edge.distance(&point) <= reach).then_some(edge.zone as usize));
            ControlFlow::Continue(())
        });
        zones.sort_unstable();
        zones.dedup();
        zones
    }

    /// Metres climbed and sunk beyond what the heights asked for need.
    pub(super) fn needless_change(&self, profile: &Profile) -> f64 {
        /// Metres.
        const ROUNDING: f64 = 1e-6;
        let needed: f64 =
            self.heights.given().zip(self.heights.given().skip(1)).map(|(from, to)| (to - from).abs()).sum();
        Some(profile.change() - needed).filter(|&excess| excess > ROUNDING).unwrap_or(0.0)
    }
}
