//! A few waypoints for a curve. Their legs are its tangents, so an aircraft that rounds the corners flies the curve.

use crate::geometry::{Node, Point, Spline, direction, segment};

/// In turn radii: the curve is followed by points whose chords sag this much, which are under 2° apart in a turn.
const SAG: f64 = 1e-4;
/// The part of the tightest curvature under which a stretch is no part of a turn beside it.
const GENTLE: f64 = 0.02;
/// Radians. A piece that turns less is straight.
const STRAIGHT: f64 = 1e-6;

/// How closely corners follow a curve.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    /// The most that they turn at once, rad.
    pub turn: f64,
    pub turn_radius: f64,
    /// Metres. A corner that shapes the legs by less is left out.
    pub slack: f64,
}

impl Fit {
    /// How far a corner may stand off the curve: as far as one of the tightest turn does, m.
    fn bulge(&self) -> f64 {
        1.5 * self.turn_radius * ((self.turn / 2.0).cos().recip() - 1.0)
    }

    /// The corners between the curve's ends, each with the fraction of its length at which it is passed.
    pub fn corners(&self, curve: &Spline) -> Vec<(f64, Point)> {
        let samples = curve.sample(SAG * self.turn_radius, f64::INFINITY);
        let manner = |step: &[Node]| {
            let curvature = (step[1].pose.yaw - step[0].pose.yaw) / (step[1].s - step[0].s);
            (curvature > 0.0, curvature.abs() * self.turn_radius > GENTLE)
        };
        let manners: Vec<_> = samples.windows(2).map(manner).collect();
        let (mut corners, mut first) = (vec![(curve.first().s, curve.first().pose.position)], 0);
        for run in manners.chunk_by(|a, b| a == b) {
            self.add_turn(&samples[first..=first + run.len()], &mut corners);
            first += run.len();
        }
        corners.push((curve.last().s, curve.last().pose.position));
        let points: Vec<Point> = corners.iter().map(|corner| corner.1).collect();
        let inner =
            segment::simplify(&points, self.slack).into_iter().filter(|&index| index > 0 && index + 1 < points.len());
        inner.map(|index| ((corners[index].0 - curve.first().s) / curve.length(), corners[index].1)).collect()
    }

    /// Adds the corners of a piece that turns only one way.
    fn add_turn(&self, piece: &[Node], corners: &mut Vec<(f64, Point)>) {
        let (first, last) = (piece[0], piece[piece.len() - 1]);
        let turned = |node: &Node| (node.pose.yaw - first.pose.yaw).abs();
        if turned(&last) < STRAIGHT {
            return;
        }
        let (leaving, arriving) = (direction(first.pose.yaw), direction(last.pose.yaw));
        let chord = last.pose.position - first.pose.position;
        let apex = first.pose.position
            + leaving * (chord.perp(&arriving) / leaving.perp(&arriving)).max(0.0).min(last.s - first.s);
        let is_near =
            |step: &[Node]| segment::distance(step[0].pose.position, step[1].pose.position, apex) <= self.bulge();
        if piece.len() == 2 || (turned(&last) <= self.turn && piece.windows(2).any(is_near)) {
            return corners.push(((first.s + last.s) / 2.0, apex));
        }
        let parts = (turned(&last) / self.turn).ceil().max(2.0);
        let cut = piece.partition_point(|node| turned(node) < turned(&last) / parts).clamp(1, piece.len() - 2);
        self.add_turn(&piece[..=cut], corners);
        self.add_turn(&piece[cut..], corners);
    }
}
