//! Which lengths a curve between two poses can have.

use std::f64::consts::{PI, TAU};

use super::{EnvelopeError, Interval};
use crate::geometry::dubins::{Ends, SIDES, TOLERANCE};

/// Any length from the shortest up can be flown, except between poses too close for a weave to grow into a loop.
/// There the longest weave is three turns, and the shortest loop is the next of Dubins's paths.
pub(super) fn check(interval: &Interval) -> Result<(), EnvelopeError> {
    let (length, radius) = (interval.length, 1.0 / interval.max_curvature);
    let slack = 2.0 * TOLERANCE * radius;
    let ends = Ends::new(interval.start, interval.end, radius);
    let path = ends.shortest();
    let chord = (interval.end.position - interval.start.position).norm();
    let shortest = path.length().max(chord);
    if length < shortest - slack || length < chord * (1.0 - TOLERANCE) - interval.rounding() {
        return Err(EnvelopeError::TooShort { length, shortest });
    }

    let [first, middle, last] = path.0;
    // A path with opposite headings anywhere can be stretched between them by any length.
    let one_way =
        if first.curvature == last.curvature { first.length + last.length } else { first.length.max(last.length) };
    let grows_freely = middle.curvature != 0.0 || one_way >= PI * radius - slack || middle.length >= 4.0 * radius;
    let (false, [Some(left), Some(right)]) = (grows_freely, SIDES.map(|side| ends.three_turns(side, false))) else {
        return Ok(());
    };
    let weave = left.length().max(right.length());
    let others = ends.candidates().map(|path| path.length()).filter(|&other| other > shortest + 5.0 * slack);
    let looping = others.fold(shortest + TAU * radius, f64::min);
    let blur = slack + radius * SIDES.map(|side| blur_of_three_turns(&ends, side)).into_iter().fold(0.0, f64::max);
    if weave + blur < length && length < looping - blur {
        return Err(EnvelopeError::BetweenWeaveAndLoop { length, weave, looping });
    }
    Ok(())
}

/// The turn radii by which an error of [`TOLERANCE`] in the ends can change the length of three turns.
/// As the middle turn nears half a circle, this grows to the error's square root.
fn blur_of_three_turns(ends: &Ends, side: f64) -> f64 {
    let apart = ends.between_centres(side, side).norm();
    let spread = |apart: f64| (apart / 4.0).min(1.0).acos();
    4.0 * (spread(apart - TOLERANCE) - spread(apart + TOLERANCE))
}
