//! Straight legs for a curved path. They are its tangents, so an autopilot that rounds the corners flies the curve.

use std::f64::consts::FRAC_PI_2;

use super::bow;
use crate::earth::Frame;
use crate::geometry::{Node, Point, direction, segment, wrap};

/// The most that the legs turn at one corner, rad.
const MAX_TURN: f64 = 15_f64.to_radians();

/// The corners of legs from the first sample to the last, which keep within `deviation` of the samples' polyline.
/// Long legs are divided, so that this holds however an autopilot draws them on the Earth.
/// Each comes with the distance along the path at which it is passed.
pub(crate) fn corners(samples: &[Node], deviation: f64, frame: &Frame) -> Vec<(f64, Point)> {
    let at = |node: &Node| (node.s, node.pose.position);
    let (mut corners, mut from) = (Vec::from_iter(samples.first().map(at)), 0);
    while from + 1 < samples.len() {
        let pieces = (from + 1..samples.len().min(from + 200))
            .map_while(|to| Some((to, apex(&samples[from..=to], 0.7 * deviation)?)));
        match pieces.last() {
            Some((to, apex)) => {
                corners.push(((samples[from].s + samples[to].s) / 2.0, apex));
                from = to;
            }
            // The path changes its turn here, or is straight, and the chord does as well.
            None => {
                corners.extend([at(&samples[from]), at(&samples[from + 1])]);
                from += 1;
            }
        }
    }
    corners.extend(samples.last().map(at));
    corners.dedup_by(|b, a| (a.1 - b.1).norm() < 1e-6);
    let points: Vec<Point> = corners.iter().map(|corner| corner.1).collect();
    let corners: Vec<_> =
        segment::simplify(&points, 0.15 * deviation).into_iter().map(|index| corners[index]).collect();
    let divided = corners.windows(2).flat_map(|leg| {
        let ((from_s, from), (to_s, to)) = (leg[0], leg[1]);
        let pieces = bow::pieces([from, to], frame, 0.15 * deviation);
        let parts = (0..pieces).map(move |step| step as f64 / pieces as f64);
        parts.map(move |part| (from_s + (to_s - from_s) * part, from.lerp(&to, part)))
    });
    divided.chain(corners.last().copied()).collect()
}

/// How far before a corner of `turn` radians its rounding begins. A sharper corner is begun as a right angle is.
pub(crate) fn turn_lead(radius: f64, turn: f64) -> f64 {
    radius * (turn.min(FRAC_PI_2) / 2.0).tan()
}

/// Where the tangents at a piece's ends meet, if the two legs through there are close enough to it.
fn apex(piece: &[Node], deviation: f64) -> Option<Point> {
    let (first, last) = (piece[0].pose, piece[piece.len() - 1].pose);
    let (chord, leaving, arriving) = (last.position - first.position, direction(first.yaw), direction(last.yaw));
    let sine = leaving.perp(&arriving);
    let (before, after) = (chord.perp(&arriving) / sine, leaving.perp(&chord) / sine);
    if !(before > 0.0 && after > 0.0 && sine.abs() > 1e-9 && wrap(last.yaw - first.yaw).abs() <= MAX_TURN) {
        return None;
    }
    let apex = first.position + leaving * before;
    let off_legs = |node: &Node| {
        segment::distance(first.position, apex, node.pose.position).min(segment::distance(
            apex,
            last.position,
            node.pose.position,
        ))
    };
    let near_apex = |pair: &[Node]| segment::distance(pair[0].pose.position, pair[1].pose.position, apex) <= deviation;
    (piece.iter().all(|node| off_legs(node) <= deviation) && piece.windows(2).any(near_apex)).then_some(apex)
}
