//! Making a path longer, so that there is time to climb or sink: by whole turns, and a swerve for the rest.

use std::f64::consts::{PI, TAU};

use super::Scene;
use super::corridor::{self, Stage, free_of};
use super::side_view::{Cell, SideView};
use super::sketch::{Lead, Path};
use crate::airspace::Airspace;
use crate::band::Band;
use crate::geometry::{Node, Point, Rectangle, direction};
use crate::timing::Timetable;
use crate::trajectory::Trajectory;

/// A spiral's radius, in tightest turns.
const RADIUS_FACTOR: f64 = 1.05;
/// The most places that are tried for one.
const MAX_PLACES: usize = 48;
/// A spiral is this much longer than it must be, as the path after it is planned again and may move.
const LENGTH_FACTOR: f64 = 1.02;
/// Radians in one interval of it.
const PIECE: f64 = 0.5;
/// A least length or angle is found by halving this many times.
const HALVINGS: usize = 14;

#[derive(Clone)]
pub(super) struct Spiral {
    /// The path up to where it begins.
    before: Lead,
    /// 1/m, positive to the left.
    curvature: f64,
    /// The metres that it must add, and those that it aims to.
    pub needed: f64,
    pub extra: f64,
}

/// A place on the path, and the heights that are free in a circle to one side of it.
struct Place {
    cell: usize,
    s: f64,
    curvature: f64,
    /// Of a disc that holds the circle, m.
    centre: Point,
    extent: f64,
    free: Vec<Band>,
}

impl Place {
    /// Whether no transient zone comes near while `extra` metres and a lap are flown here, from the time `due`.
    fn stays_clear(&self, scene: &Scene, airspace: &Airspace, due: f64, extra: f64) -> bool {
        let problem = scene.problem;
        let seconds = (extra + TAU / self.curvature.abs()) / (problem.vehicle.speed - problem.wind.norm());
        let (centre, span) =
            (Rectangle::around(self.centre, self.centre, 0.0), Timetable::new(problem).span(due, due + seconds));
        let reach = self.extent + problem.settings.aim();
        airspace.transients.iter().all(|zone| zone.swept_distance(&centre, span, reach).is_none())
    }
}

impl Spiral {
    /// The shortest one that gets a profile farthest beyond the cell where it is `stuck`, if any does.
    pub fn find(scene: &Scene, airspace: &Airspace, path: &Path, view: &SideView, stuck: usize) -> Option<Self> {
        let gentlest = scene.slopes.high.min(-scene.slopes.low);
        let ample = (scene.range.high - scene.range.low) / gentlest;
        let progress = |place: &Place, extra: f64| cells_passed(&view.cells, place, extra, scene.slopes);
        let places = places(scene, airspace, &path.trajectory, &view.cells[..=stuck]);
        let farthest = places.iter().map(|place| progress(place, ample)).max().filter(|&farthest| farthest > stuck)?;
        let shortest = |suits: &dyn Fn(&Place, f64) -> bool| {
            let mut best: Option<(f64, &Place)> = None;
            for place in &places {
                // Of two that are about as good, the earlier leaves more room to come back to the path.
                let to_beat = best.map_or(ample, |(extra, _)| extra / LENGTH_FACTOR);
                let is_enough = |extra: f64| progress(place, extra) >= farthest;
                let extra = is_enough(to_beat).then(|| least_enough(to_beat, is_enough));
                best = extra.filter(|&extra| suits(place, extra)).map(|extra| (extra, place)).or(best);
            }
            best
        };
        let (spline, timetable) = (&path.trajectory.spline, Timetable::new(scene.problem));
        let times = timetable.times(spline);
        let stays_clear = |place: &Place, extra: f64| {
            place.stays_clear(scene, airspace, timetable.time_at(spline, &times, place.s), extra)
        };
        // That test is cautious, so a place that fails it is still better than none.
        let (extra, &Place { cell, s, curvature, .. }) = shortest(&stays_clear).or_else(|| shortest(&|_, _| true))?;
        let before = Lead {
            spline: path.trajectory.spline.between(0.0, s),
            passes: path.trajectory.passes[..view.cells[cell].stops_before].to_vec(),
            excursions: path.excursions.partition_point(|&made| made <= s),
        };
        // A height that a zone demands is best reached early, and with the tolerance to spare.
        let comfort = scene.settling() + 2.0 * scene.problem.settings.tolerance / gentlest;
        let spare = if view.cells[stuck].zones.is_empty() { scene.slack() } else { comfort };
        Some(Self { before, curvature, needed: extra, extra: LENGTH_FACTOR * extra + spare })
    }

    /// The angle to turn through that would add `extra` metres to a long straight path.
    pub fn angle_for(&self, extra: f64) -> f64 {
        let laps = extra * self.curvature.abs() / TAU;
        // Turning away through φ and back again adds 2R(φ − sin φ), which is a whole lap when φ is π.
        TAU * laps.floor() + least_enough(PI, |swerve| swerve - swerve.sin() >= PI * laps.fract())
    }

    /// The angle of the fewest whole turns that add enough to any path.
    pub fn whole_turns(&self) -> f64 {
        TAU * (self.extra * self.curvature.abs() / TAU).ceil()
    }

    /// The path up to where rolling out would end a turn through `angle`. `None` if it has too many nodes.
    pub fn lead(&self, scene: &Scene, angle: f64) -> Option<Lead> {
        let mut lead = self.before.clone();
        let entry = lead.spline.last().curvature;
        let (rolling_in, rolling_out) = (roll(scene, self.curvature - entry), roll(scene, self.curvature));
        let while_rolling = (rolling_in * (entry + self.curvature) + rolling_out * self.curvature) / 2.0;
        let steady = (angle / self.curvature.abs() - while_rolling / self.curvature).max(0.0);
        let pieces = (steady * self.curvature.abs() / PIECE).ceil();
        if pieces > scene.problem.settings.max_nodes as f64 {
            return None;
        }
        lead.spline.push(rolling_in, self.curvature);
        (0..pieces as usize).for_each(|_| lead.spline.push(steady / pieces, self.curvature));
        Some(lead)
    }
}

/// The least value from 0 to `enough` that is enough, or a little more.
fn least_enough(mut enough: f64, is_enough: impl Fn(f64) -> bool) -> f64 {
    let mut too_little = 0.0;
    for _ in 0..HALVINGS {
        let middle = (too_little + enough) / 2.0;
        if is_enough(middle) {
            enough = middle;
        } else {
            too_little = middle;
        }
    }
    enough
}

/// Metres in which to change curvature by so much.
fn roll(scene: &Scene, change: f64) -> f64 {
    /// In turn radii, so that an aircraft with no roll limit gets no sliver of an interval.
    const SHORTEST: f64 = 0.05;
    let limits = scene.problem.limits();
    (RADIUS_FACTOR * change.abs() / limits.max_curvature_rate).max(SHORTEST * limits.turn_radius())
}

/// The radius of a spiral, m.
pub(super) fn radius(scene: &Scene) -> f64 {
    RADIUS_FACTOR * scene.problem.limits().turn_radius()
}

/// The places in some cells, after the start, that have room for a circle.
fn places(scene: &Scene, airspace: &Airspace, path: &Trajectory, cells: &[Cell]) -> Vec<Place> {
    let radius = radius(scene);
    let spacing = radius.max(cells[cells.len() - 1].span[1] / MAX_PLACES as f64);
    let stations: Vec<(usize, f64)> = (cells.iter().enumerate().skip(1))
        .flat_map(|(index, &Cell { span: [from, to], .. })| {
            let count = ((to - from) / spacing).ceil().max(1.0);
            (0..count as usize).map(move |step| (index, from + (to - from) * step as f64 / count))
        })
        .collect();
    let mut places = Vec::new();
    // Where there are too many, those nearest to the trouble are the likeliest to help.
    for &(cell, s) in &stations[stations.len().saturating_sub(2 * MAX_PLACES)..] {
        let Node { pose, curvature: entry, .. } = path.spline.at(s);
        // A spiral rolls in within the limits of every course, so it cannot begin in a tighter turn into wind.
        if entry.abs() > scene.problem.limits().max_curvature {
            continue;
        }
        // A swerve toward the side that the path is about to turn to would add little, so the other comes first.
        let next_stop = path.passes.get(cells[cell].stops_before).map_or(s, |&pass| pass);
        let ahead = path.spline.at(next_stop.min(s + TAU * radius)).pose.position - pose.position;
        let away = -direction(pose.yaw).perp(&ahead).signum();
        for curvature in [away / radius, -away / radius] {
            // Rolling in and out carries the circle forward, and widens it.
            let rolling = roll(scene, curvature - entry);
            let centre = pose.turn_centre(1.0 / curvature) + direction(pose.yaw) * rolling / 2.0;
            let extent = radius + rolling / 2.0;
            if airspace.room(centre) > extent + scene.problem.settings.aim() {
                let zones = scene.layered_near(centre, extent);
                let free = free_of(scene.range, zones.into_iter().map(|zone| scene.blocked_by(zone)));
                places.push(Place { cell, s, curvature, centre, extent, free });
            }
        }
    }
    places
}

/// How many cells a profile passes with `extra` metres flown at a place.
fn cells_passed(cells: &[Cell], place: &Place, extra: f64, slopes: Band) -> usize {
    let (before, [cut, after @ ..]) = cells.split_at(place.cell) else { return 0 };
    // A stop's own height is met after the spiral.
    let up_to = if cut.span[0] < cut.span[1] { &cut.free } else { &place.free };
    let middle = [
        Stage { length: place.s - cut.span[0], free: up_to },
        Stage { length: extra, free: &place.free },
        Stage { length: cut.span[1] - place.s, free: &cut.free },
    ];
    let stages = before.iter().map(Cell::stage).chain(middle).chain(after.iter().map(Cell::stage));
    corridor::choose(stages, slopes).map_or_else(|passed| passed.saturating_sub(2), |_| cells.len())
}
