//! Flying a mission on paper: every path that the aircraft may take, with its heights.

use std::f64::consts::TAU;

use super::altimeter::Fix;
use super::follower::{Followed, REVERSAL, follow_all};
use super::runs::Runs;
use super::{Altimeter, Mission, bow};
use crate::earth::{Frame, Level};
use crate::geometry::{Node, Point, Pose, Spline, bearing};

/// Metres of legs, along all branches together.
const MAX_LENGTH: f64 = 5e7;
/// Metres. Readings of a leg that differ by less are the same.
const RESOLUTION: f64 = 0.01;
/// Metres. Where readings of a leg differ by more, a zone could lie between them.
const WIDE_BOW: f64 = 5.0;
/// Turn radii. By the end of a leg that is this long the aircraft is on it, however it began.
pub(super) const SETTLING: f64 = 8.0;
/// The most legs before one that are taken to shape it.
pub(super) const HISTORY: usize = 40;

/// Where each turn begins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Turns {
    BeforeWaypoint,
    OverWaypoint,
}

/// The aircraft and its autopilot.
#[derive(Clone, Debug)]
pub(crate) struct Model {
    /// Metres.
    pub turn_radius: f64,
    pub turns: Turns,
    /// Of the circles whose radius the autopilot chooses, if that is known, m.
    pub loiter_radius: Option<f64>,
    pub altimeter: Altimeter,
}

/// The part of a path that one item leads along.
pub(super) struct Section {
    /// The index of its last node. It begins where the one before ends.
    pub end: usize,
    /// The item that it comes from, and the one that it leads to.
    pub from: usize,
    pub item: usize,
    pub level: Level,
    /// As that of its [`Fix`].
    pub diverted: Option<usize>,
}

impl Section {
    fn new(end: usize, from: &Fix, to: &Fix) -> Self {
        Self { end, from: from.item, item: to.item, level: to.on_leg, diverted: to.diverted }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// A run of legs with its turns.
    Track,
    Circle,
    /// A leg, or a piece of one, flown straight.
    Straight,
}

pub(super) struct Path {
    pub spline: Spline,
    pub sections: Vec<Section>,
    pub kind: Kind,
    /// The distance along its run at which it begins.
    pub along: f64,
}

impl Path {
    /// Each section with its nodes.
    pub fn pieces(&self) -> impl Iterator<Item = (&Section, &[Node])> {
        let firsts = std::iter::once(0).chain(self.sections.iter().map(|section| section.end));
        self.sections.iter().zip(firsts).map(|(section, first)| (section, &self.spline.nodes()[first..=section.end]))
    }

    /// One that is flown between two fixes, or round one.
    fn of_one_item(spline: Spline, [from, to]: [&Fix; 2], kind: Kind, along: f64) -> Self {
        let sections = vec![Section::new(spline.nodes().len() - 1, from, to)];
        Self { spline, sections, kind, along }
    }
}

pub(crate) struct Audit {
    /// Straights come last.
    pub(super) paths: Vec<Path>,
    /// Each run, straight from waypoint to waypoint.
    pub legs: Vec<Vec<Point>>,
    /// What the audit cannot speak for.
    pub warnings: Vec<String>,
}

impl Audit {
    pub fn new(mission: &Mission, frame: &Frame, model: &Model) -> Result<Self, String> {
        let Runs { chains, circles, mut warnings } = Runs::new(mission, frame, model)?;
        let legs: Vec<Vec<Point>> = chains.iter().map(|run| run.iter().map(|fix| fix.point).collect()).collect();
        if legs.iter().flat_map(|run| run.windows(2)).map(|leg| (leg[1] - leg[0]).norm()).sum::<f64>() > MAX_LENGTH {
            return Err(format!("has over {} km of legs, which is the limit", MAX_LENGTH / 1e3));
        }
        let mut paths = Vec::new();
        for run in &chains {
            paths.extend(fly(run, model));
        }
        for (centre, radius) in circles {
            let start = Pose::new(centre.point.x, centre.point.y - radius, 0.0);
            let lap = Spline::from_pieces(start, 1.0 / radius, [(TAU * radius, 1.0 / radius)]);
            paths.push(Path::of_one_item(lap, [&centre; 2], Kind::Circle, 0.0));
        }
        // An autopilot that turns later than assumed keeps to the leg, so that must be clear too.
        paths.extend(straights(&chains, frame, &mut warnings));
        Ok(Self { paths, legs, warnings })
    }

    /// Only the legs and turns that lead to the items that are wanted. A track also has what comes just before.
    pub(super) fn of_items(
        mission: &Mission,
        frame: &Frame,
        model: &Model,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Result<Self, String> {
        let is_wanted = |fix: &Fix| is_wanted(fix.diverted.unwrap_or(fix.item));
        let (mut paths, mut legs) = (Vec::new(), Vec::new());
        for run in Runs::new(mission, frame, model)?.chains {
            let wanted: Vec<usize> = (1..run.len()).filter(|&index| is_wanted(&run[index])).collect();
            for group in wanted.chunk_by(|a, b| b - a <= HISTORY) {
                let (first, last) = (group[0], group[group.len() - 1]);
                let stretch = &run[settled_before(&run, first, model)..run.len().min(last + 2)];
                paths.extend(fly(stretch, model));
            }
            legs.extend(wanted.into_iter().map(|index| run[index - 1..=index].to_vec()));
        }
        paths.extend(straights(&legs, frame, &mut Vec::new()));
        Ok(Self { paths, legs: Vec::new(), warnings: Vec::new() })
    }

    /// What the aircraft flies: each run of legs with its turns, and each loiter circle.
    pub fn tracks(&self) -> impl Iterator<Item = &Spline> {
        self.paths.iter().filter(|path| path.kind != Kind::Straight).map(|path| &path.spline)
    }
}

/// The index of a fix from which a run can be flown, for the leg to the fix `index` to be as it is in the whole.
fn settled_before(run: &[Fix], index: usize, model: &Model) -> usize {
    let earliest = index.saturating_sub(HISTORY);
    let is_long = |&from: &usize| (run[from + 1].point - run[from].point).norm() > SETTLING * model.turn_radius;
    (earliest..index - 1).rfind(is_long).unwrap_or(earliest)
}

/// Every leg, and the pieces of each other line that an autopilot may fly between the same waypoints.
fn straights(runs: &[Vec<Fix>], frame: &Frame, warnings: &mut Vec<String>) -> Vec<Path> {
    let (mut lines, mut widest) = (Vec::new(), 0.0_f64);
    for run in runs {
        let mut along = 0.0;
        for fixes in run.windows(2).map(|leg| [&leg[0], &leg[1]]) {
            let leg = fixes.map(|fix| fix.point);
            let (length, pieces) = ((leg[1] - leg[0]).norm(), bow::pieces(leg, frame, RESOLUTION));
            let path = |ends: &[Point], along: f64| Path::of_one_item(straight(ends), fixes, Kind::Straight, along);
            lines.push(path(&leg, along));
            if pieces > 1 {
                let begins = |piece: usize| along + length * piece as f64 / pieces as f64;
                for line in bow::readings(leg, frame, pieces) {
                    lines.extend(line.windows(2).enumerate().map(|(piece, ends)| path(ends, begins(piece))));
                }
                widest = widest.max(bow(leg, frame));
            }
            along += length;
        }
    }
    if widest > WIDE_BOW {
        warnings.push(format!(
            "a leg is so long that autopilots may fly it {widest:.0} m apart: the geodesic and the straight line \
             in latitude and longitude are checked, but not the ground between, so add waypoints"
        ));
    }
    lines
}

fn straight(ends: &[Point]) -> Spline {
    let chord = ends[1] - ends[0];
    Spline::from_pieces(Pose { position: ends[0], yaw: bearing(chord) }, 0.0, [(chord.norm(), 0.0)])
}

/// Flies a run from its first fix. A turn right back may go either way, so with one it is flown twice.
fn fly(run: &[Fix], model: &Model) -> Vec<Path> {
    let points: Vec<Point> = run.iter().map(|fix| fix.point).collect();
    let yaw = points.get(1).map_or(0.0, |second| bearing(second - points[0]));
    let start = Spline::from_pieces(Pose { position: points[0], yaw }, 0.0, []);
    if run.len() == 1 {
        return vec![Path::of_one_item(start, [&run[0]; 2], Kind::Track, 0.0)];
    }
    let mut paths = Vec::new();
    for bias in [REVERSAL, -REVERSAL] {
        let mut spline = start.clone();
        let Followed { ends, has_reversal } = follow_all(&mut spline, &points, model, bias);
        let sections = run.windows(2).zip(ends).map(|(leg, end)| Section::new(end, &leg[0], &leg[1])).collect();
        paths.push(Path { spline, sections, kind: Kind::Track, along: 0.0 });
        if !has_reversal {
            break;
        }
    }
    paths
}
