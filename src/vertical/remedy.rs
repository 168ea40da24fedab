//! What might be changed in a level path that no profile fits, or that one fits only with needless climbing.

use std::f64::consts::TAU;

use geo::{BooleanOps, Buffer, MultiPolygon};

use super::corridor::{self, Stage, free_of};
use super::side_view::SideView;
use super::sketch::{Path, Sketch};
use super::spiral::{self, Spiral};
use super::{STEEPEST, Scene};
use crate::airspace::{Airspace, Keep, Shape, Zone};
use crate::band::Band;
use crate::geometry::{Point, direction};

/// The most zones that are tested for being the cause of one conflict, and the most that are then gone round.
const MAX_SUSPECTS: usize = 12;
const MAX_CULPRITS: usize = 3;
/// The most excursions in a sketch, beyond one for each stop.
const SPARE_EXCURSIONS: usize = 1;
/// Room for an excursion is looked for in so many directions, on so many rings, each this much wider than the last.
const DIRECTIONS: u32 = 24;
const RINGS: i32 = 40;
const RING_GROWTH: f64 = 1.2;

pub(super) struct Remedy {
    pub sketch: Sketch,
    /// To be flown before the rest of the sketch is planned again.
    pub spiral: Option<Spiral>,
    /// About how many metres it adds.
    pub extra: f64,
}

/// A path that has been tried.
pub(super) struct Attempt<'a> {
    pub scene: &'a Scene<'a>,
    pub sketch: &'a Sketch,
    pub airspace: &'a Airspace,
    pub path: &'a Path,
    pub view: &'a SideView,
}

impl Attempt<'_> {
    /// Going round every zone that lies across the profile that the flight would have with none.
    pub fn direct(&self) -> Option<Remedy> {
        let direct = self.view.direct_profile();
        let across = self.view.crossings.iter().filter(|crossing| {
            let band = Band::between(direct.at(crossing.span[0]), direct.at(crossing.span[1]));
            !band.is_beside(self.scene.blocked_by(crossing.zone))
        });
        self.round(&across.map(|crossing| crossing.zone).collect::<Vec<_>>())
    }

    /// Going round every zone at the heights asked for, which always leaves a profile if the path is long enough.
    pub fn level(&self) -> Option<Remedy> {
        let asked = self.scene.heights.asked();
        let zones = (0..self.scene.layered.zones().len()).filter(|&zone| !asked.is_beside(self.scene.blocked_by(zone)));
        self.round(&zones.collect::<Vec<_>>())
    }

    /// The ways of getting past the cell where every profile is `stuck`, and the zone most to blame.
    pub fn remedies(&self, stuck: usize) -> (Vec<Remedy>, Option<usize>) {
        let any_slope = Band::at(0.0).widened(STEEPEST);
        let is_walled = self.cells_passed(None, any_slope) == stuck && self.view.cells[stuck].span[0] > 0.0;
        let culprits = self.culprits(stuck, if is_walled { any_slope } else { self.scene.slopes });
        let entered: Vec<usize> = (self.view.cells[stuck].zones.iter().copied())
            .filter(|zone| stuck == 0 || !self.view.cells[stuck - 1].zones.contains(zone))
            .collect();

        let mut remedies: Vec<Remedy> = culprits.iter().filter_map(|&zone| self.round(&[zone])).collect();
        remedies.extend(self.round(&entered));
        if let [first, second, ..] = culprits[..] {
            remedies.extend(self.cut(first, second, stuck));
        }
        let blamed = if culprits.is_empty() { &self.view.cells[stuck].zones } else { &culprits };
        match Spiral::find(self.scene, self.airspace, self.path, self.view, stuck) {
            Some(spiral) => {
                remedies.push(Remedy { sketch: self.sketch.clone(), extra: spiral.extra, spiral: Some(spiral) })
            }
            None => remedies.extend(self.excursion(stuck, blamed)),
        }
        (remedies, blamed.first().copied())
    }

    /// How many cells a profile would pass if a zone were not there.
    fn cells_passed(&self, without: Option<usize>, slopes: Band) -> usize {
        let cells = &self.view.cells;
        let freed = |zones: &[usize], allowed: Band| {
            let others = zones.iter().filter(|&&zone| Some(zone) != without);
            free_of(allowed, others.map(|&zone| self.scene.blocked_by(zone)))
        };
        let free: Vec<Vec<Band>> = cells.iter().map(|cell| freed(&cell.zones, cell.allowed)).collect();
        let stages = cells.iter().zip(&free).map(|(cell, free)| Stage { free, ..cell.stage() });
        corridor::choose(stages, slopes).map_or_else(|passed| passed, |_| cells.len())
    }

    /// The zones without any one of which a profile would get farther, latest first.
    fn culprits(&self, stuck: usize, slopes: Band) -> Vec<usize> {
        let mut suspects = Vec::new();
        for &zone in self.view.cells[..=stuck].iter().rev().flat_map(|cell| cell.zones.iter().rev()) {
            if suspects.len() < MAX_SUSPECTS && !suspects.contains(&zone) {
                suspects.push(zone);
            }
        }
        suspects.into_iter().filter(|&zone| self.cells_passed(Some(zone), slopes) > stuck).take(MAX_CULPRITS).collect()
    }

    fn round(&self, zones: &[usize]) -> Option<Remedy> {
        let crossed = self.view.crossings.iter().filter(|crossing| zones.contains(&crossing.zone));
        let detours = crossed.map(|crossing| {
            self.detour(&self.scene.layered.zones()[crossing.zone], (crossing.span[0] + crossing.span[1]) / 2.0)
        });
        // The loiter circle may be all that meets them.
        let is_met = self.view.cells.iter().flat_map(|cell| &cell.zones).any(|zone| zones.contains(zone));
        is_met.then(|| Remedy { sketch: self.sketch.avoiding(zones), spiral: None, extra: detours.fold(0.0, f64::max) })
    }

    /// About how many metres it adds to go round the nearer side of a zone that the path meets at `s`.
    fn detour(&self, zone: &Zone, s: f64) -> f64 {
        let trajectory = &self.path.trajectory;
        let pose = trajectory.spline.at(s).pose;
        let offsets = zone.chains().flatten().map(|point| direction(pose.yaw).perp(&(point - pose.position)));
        let (right, left) =
            offsets.fold((f64::MIN, f64::MIN), |(right, left), offset| (right.max(-offset), left.max(offset)));
        let aside = (right.min(left) + zone.thickness() + self.scene.problem.settings.aim()).max(0.0);
        let before = s - trajectory.passes.iter().copied().filter(|&pass| pass < s).fold(0.0, f64::max);
        let after = trajectory.passes.iter().copied().find(|&pass| pass >= s).unwrap_or(trajectory.spline.length()) - s;
        before.hypot(aside) + after.hypot(aside) - before - after
    }

    /// Going round the ground where two zones are too close together for the change of height between them.
    fn cut(&self, first: usize, second: usize, stuck: usize) -> Option<Remedy> {
        let Scene { range, slopes, layered, .. } = self.scene;
        let (later, earlier) = (self.scene.blocked_by(first), self.scene.blocked_by(second));
        let can_pass = |over: Band, under: Band| over.high <= range.high && under.low >= range.low;
        let climbing = can_pass(later, earlier).then(|| (later.high - earlier.low) / slopes.high);
        let sinking = can_pass(earlier, later).then(|| (later.low - earlier.high) / slopes.low);
        let run = climbing.into_iter().chain(sinking).reduce(f64::min).unwrap_or(0.0).max(0.0);
        // On the way from one to the other the path is equally far from both, and that is then half the run or more.
        let [first, second] = [first, second].map(|zone| &layered.zones()[zone]);
        let [near_first, near_second] = [first, second].map(|zone| grown(zone, self.scene.reach() + run / 2.0));
        let ring = |ring: &geo::LineString| ring.coords().map(|at| Point::new(at.x, at.y)).collect();
        let rings = |piece: &geo::Polygon| [piece.exterior()].into_iter().chain(piece.interiors()).map(ring).collect();
        let cuts: Vec<Zone> = (near_first.intersection(&near_second).iter())
            .filter_map(|piece| Zone::new(first.name(), Keep::Out, Shape::Polygon(rings(piece))).ok())
            .filter(|cut| !self.sketch.cuts.contains(cut))
            .collect();
        let s = self.view.cells[stuck].span[0];
        let extra = cuts.iter().map(|cut| self.detour(cut, s)).reduce(f64::max)?;
        let sketch = Sketch { cuts: [&self.sketch.cuts[..], &cuts].concat(), lead: None, ..self.sketch.clone() };
        Some(Remedy { sketch, spiral: None, extra })
    }

    /// Flying out to the nearest place with room for a spiral, clear of some zones.
    fn excursion(&self, stuck: usize, clear_of: &[usize]) -> Option<Remedy> {
        let (scene, trajectory) = (self.scene, &self.path.trajectory);
        let after = self.view.cells[stuck].stops_before.min(scene.problem.via.len());
        let is_repeat = self.sketch.excursions.iter().filter(|(other, _)| *other == after).count() > SPARE_EXCURSIONS;
        if is_repeat || stuck == 0 {
            return None;
        }
        let leg = [after.checked_sub(1).map_or(0.0, |stop| trajectory.passes[stop]), self.view.cells[stuck].span[0]];
        let [from, to] = leg.map(|s| trajectory.spline.at(s).pose.position);
        let airspace = self.sketch.avoiding(clear_of).airspace(scene).ok()?;
        // The circle may lie to either side of the place.
        let room = 2.0 * spiral::radius(scene) + scene.problem.limits().roll_distance() + scene.problem.settings.aim();
        let around = |centre: Point| {
            let rings = (0..RINGS).map(move |ring| room * RING_GROWTH.powi(ring));
            rings.flat_map(move |radius| {
                (0..DIRECTIONS)
                    .map(move |step| centre + direction(TAU * f64::from(step) / f64::from(DIRECTIONS)) * radius)
            })
        };
        let extra = |place: &Point| (place - from).norm() + (to - place).norm() - (to - from).norm();
        let mut places: Vec<Point> = [from, (from + to) / 2.0, to].into_iter().flat_map(around).collect();
        places.sort_by(|a, b| extra(a).total_cmp(&extra(b)));
        let is_new = |place: &Point| !self.sketch.excursions.iter().any(|(_, other)| (other - place).norm() < room);
        let place = places.into_iter().find(|place| is_new(place) && airspace.room(*place) > room)?;

        let mut sketch = Sketch { lead: None, ..self.sketch.clone() };
        sketch.excursions.insert(sketch.excursions.partition_point(|(other, _)| *other <= after), (after, place));
        Some(Remedy { sketch, spiral: None, extra: extra(&place) })
    }
}

/// About the ground within `distance` of a zone.
fn grown(zone: &Zone, distance: f64) -> MultiPolygon {
    let line = |chain: &[Point]| chain.iter().map(|point| (point.x, point.y)).collect::<geo::LineString>();
    let distance = distance + zone.thickness();
    match zone.shape() {
        Shape::Circle { centre, .. } => geo::Point::new(centre.x, centre.y).buffer(distance),
        Shape::Line(points) => line(points).buffer(distance),
        Shape::Polygon(rings) => {
            geo::Polygon::new(line(&rings[0]), rings[1..].iter().map(|hole| line(hole)).collect()).buffer(distance)
        }
    }
}
