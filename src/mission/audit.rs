//! Flying a mission on paper, to see how near it comes to the zones.

use std::collections::HashSet;
use std::f64::consts::{PI, TAU};

use super::legs::turn_lead;
use super::runs::Runs;
use super::{Mission, bow};
use crate::airspace::Airspace;
use crate::formats::Frame;
use crate::geometry::{Node, Point, Pose, Spline, bearing, direction, wrap};
use crate::planner::Incursion;
use crate::planner::incursion::{incursions, incursions_into, least_clearance};

/// Steps per radian of turn.
const STEPS: f64 = 40.0;
/// A turn within this many radians of a half circle has no certain direction.
const REVERSAL: f64 = 0.2;
/// Metres of legs, along all branches together.
const MAX_LENGTH: f64 = 5e7;
/// Metres. Readings of a leg that differ by less are the same.
const RESOLUTION: f64 = 0.01;
/// Metres. Where readings of a leg differ by more, a zone could lie between them.
const WIDE_BOW: f64 = 5.0;

pub(crate) struct Audit {
    /// What the aircraft flies: each run of legs with its turns, and each loiter circle.
    pub tracks: Vec<Spline>,
    /// The same runs, straight from waypoint to waypoint.
    pub legs: Vec<Vec<Point>>,
    /// The least clearance of tracks and legs, and its zone. Negative inside.
    pub clearance: Option<(f64, String)>,
    pub incursions: Vec<Incursion>,
    /// What the audit cannot speak for.
    pub warnings: Vec<String>,
}

impl Audit {
    /// With `overflies`, each turn begins at its waypoint and not before it.
    pub fn new(
        mission: &Mission,
        frame: &Frame,
        airspace: &Airspace,
        radius: f64,
        overflies: bool,
    ) -> Result<Self, String> {
        let Runs { chains: legs, circles, mut warnings } = Runs::new(mission, frame, radius)?;
        if legs.iter().flat_map(|run| run.windows(2)).map(|leg| (leg[1] - leg[0]).norm()).sum::<f64>() > MAX_LENGTH {
            return Err(format!("has over {} km of legs, which is the limit", MAX_LENGTH / 1e3));
        }
        let mut tracks = Vec::new();
        for run in &legs {
            // A turn right back may go either way.
            let reverses = run.windows(3).any(|turn| (turn[1] - turn[0]).angle(&(turn[2] - turn[1])) > PI - REVERSAL);
            tracks.extend(
                [REVERSAL, -REVERSAL][..1 + usize::from(reverses)]
                    .iter()
                    .map(|&bias| fly(run, radius, overflies, bias)),
            );
        }
        tracks.extend(circles.into_iter().map(|(centre, radius)| {
            Spline::from_pieces(
                Pose::new(centre.x, centre.y - radius, 0.0),
                1.0 / radius,
                [(TAU * radius, 1.0 / radius)],
            )
        }));
        let mut found: Vec<Incursion> = tracks.iter().flat_map(|track| incursions(track, airspace)).collect();
        let straights = straights(&legs, frame, &mut warnings);
        let on_tracks: HashSet<String> = found.iter().map(|incursion| incursion.zone.clone()).collect();
        // An autopilot that turns later than assumed keeps to the leg, so that must be clear too.
        let on_legs = straights.iter().flat_map(|(along, leg)| {
            incursions_into(leg, airspace, |zone| !on_tracks.contains(zone.name()))
                .into_iter()
                .map(move |one| Incursion { span: one.span.map(|s| s + along), ..one })
        });
        for incursion in on_legs {
            match found.iter().position(|known| known.zone == incursion.zone) {
                None => found.push(incursion),
                Some(index) if incursion.depth > found[index].depth => found[index] = incursion,
                Some(_) => {}
            }
        }
        let clearances = tracks
            .iter()
            .chain(straights.iter().map(|(_, leg)| leg))
            .filter_map(|path| least_clearance(path, airspace));
        let depths = found.iter().map(|incursion| (-incursion.depth, incursion.zone.as_str()));
        let least = clearances
            .map(|(clearance, zone)| (clearance, zone.name()))
            .chain(depths)
            .min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self {
            clearance: least.map(|(clearance, zone)| (clearance, zone.into())),
            tracks,
            legs,
            incursions: found,
            warnings,
        })
    }
}

/// Every leg, and the pieces of each other line that an autopilot may fly between the same waypoints.
/// Each comes with the distance along its run at which it begins.
fn straights(legs: &[Vec<Point>], frame: &Frame, warnings: &mut Vec<String>) -> Vec<(f64, Spline)> {
    let (mut lines, mut widest) = (Vec::new(), 0.0_f64);
    for run in legs {
        let mut along = 0.0;
        for leg in run.windows(2).map(|leg| [leg[0], leg[1]]) {
            let (length, pieces) = ((leg[1] - leg[0]).norm(), bow::pieces(leg, frame, RESOLUTION));
            lines.push((along, straight(&leg)));
            if pieces > 1 {
                let begins = |piece: usize| along + length * piece as f64 / pieces as f64;
                for line in bow::readings(leg, frame, pieces) {
                    lines.extend(line.windows(2).enumerate().map(|(piece, ends)| (begins(piece), straight(ends))));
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

/// Follows each leg as tightly as the turn radius allows. Where a fillet fits a corner, this flies the fillet.
/// `bias` decides the direction of a reversal.
fn fly(run: &[Point], radius: f64, overflies: bool, bias: f64) -> Spline {
    let yaws: Vec<f64> = run.windows(2).map(|leg| bearing(leg[1] - leg[0])).collect();
    let mut track = Spline::from_pieces(Pose { position: run[0], yaw: yaws.first().copied().unwrap_or(0.0) }, 0.0, []);
    let step = radius / STEPS;
    for (index, &yaw) in yaws.iter().enumerate() {
        let turn = yaws.get(index + 1).filter(|_| !overflies).map_or(0.0, |next| wrap(next - yaw).abs());
        loop {
            let Node { pose, .. } = track.last();
            let to_end = run[index + 1] - pose.position;
            let (left, aside) = (direction(yaw).dot(&to_end) - turn_lead(radius, turn), direction(yaw).perp(&to_end));
            if left < 1e-3 * step {
                break;
            }
            // The steepest approach from which a full turn still rolls out on the leg, eased at the very end.
            let next_aside = aside - step * wrap(pose.yaw - yaw).sin();
            let approach = (1.0 - (next_aside.abs() / radius).min(1.0)).acos().min(next_aside.abs() / (2.0 * step));
            let change = wrap(yaw + approach.copysign(next_aside) - pose.yaw + bias) - bias;
            let is_on_leg = aside.abs() < 1e-4 * step && change.abs() < 1e-4;
            let (length, curvature) = if is_on_leg {
                (left, 0.0)
            } else {
                (step.min(left.max(0.05 * step)), change.clamp(-1.0 / STEPS, 1.0 / STEPS) / step)
            };
            track.push(1e-4 * step, curvature);
            if is_on_leg {
                track.nodes.last_mut().into_iter().for_each(|node| node.pose.yaw -= wrap(node.pose.yaw - yaw));
            }
            track.push(length, curvature);
        }
    }
    track
}
