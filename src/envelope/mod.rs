//! The reachability envelope of one mesh interval, as a rectangular patch. docs/certificate.md has the proof.

mod feasibility;
mod reach;

use std::f64::consts::{FRAC_PI_2, PI};

use crate::geometry::{Point, Pose, Rectangle, bearing, in_range, wrap};
use reach::{Reach, shortfall};

/// Every curve of one length and curvature bound between two poses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// Where the curves begin.
    pub start: Pose,
    /// Where they end.
    pub end: Pose,
    /// Metres.
    pub length: f64,
    /// 1/m.
    pub max_curvature: f64,
}

/// Why an interval has no envelope.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum EnvelopeError {
    #[error("{name} must be {allowed}")]
    OutOfRange { name: &'static str, allowed: &'static str },
    #[error("no curve can fly this interval: its length is {length} m, and the shortest is {shortest} m")]
    TooShort { length: f64, shortest: f64 },
    #[error(
        "no curve can fly this interval: its length of {length} m is more than a weave can use ({weave} m), \
         and less than a loop needs ({looping} m)"
    )]
    BetweenWeaveAndLoop { length: f64, weave: f64, looping: f64 },
}

/// Patches whose union covers every curve of the interval.
///
/// ```
/// use nfz_planner::envelope::{Interval, envelope};
/// use nfz_planner::geometry::{Point, Pose};
///
/// let (start, end) = (Pose::new(0.0, 0.0, 0.0), Pose::new(300.0, 0.0, 0.0));
/// let patches = envelope(&Interval { start, end, length: 301.0, max_curvature: 0.02 })?;
/// assert_eq!(patches[0].distance(Point::new(150.0, 11.0)), 0.0);
/// assert!(patches[0].distance(Point::new(150.0, 12.5)) > 0.0);
/// # Ok::<(), nfz_planner::envelope::EnvelopeError>(())
/// ```
pub fn envelope(interval: &Interval) -> Result<Vec<Rectangle>, EnvelopeError> {
    let is_pose = |pose: Pose| in_range(pose.position) && pose.yaw.abs() <= 1e6;
    let pose_range = "within 2e7 m of the origin, with a yaw within 1e6 rad";
    for (valid, name, allowed) in [
        (is_pose(interval.start), "start", pose_range),
        (is_pose(interval.end), "end", pose_range),
        ((0.0..=1e9).contains(&interval.length), "length", "from 0 to 1e9 m"),
        ((1e-9..=1e6).contains(&interval.max_curvature), "max_curvature", "from 1e-9 to 1e6 per metre"),
    ] {
        if !valid {
            return Err(EnvelopeError::OutOfRange { name, allowed });
        }
    }
    feasibility::check(interval)?;
    Ok(vec![interval.patch()])
}

/// An interval in the frame of its chord, with its length padded against rounding.
struct Chord {
    axis: Point,
    span: f64,
    length: f64,
    rounding: f64,
}

impl Chord {
    /// The ellipse whose foci are the nodes holds every curve. These are how far it extends beyond the chord.
    fn ellipse(&self) -> Point {
        let slack = self.length - self.span;
        Point::new(slack / 2.0, (slack * (self.length + self.span)).sqrt() / 2.0)
    }
}

impl Interval {
    /// Metres by which the patches allow for error in the ends, the length and their own arithmetic.
    pub(crate) fn rounding(&self) -> f64 {
        let magnitude = self.start.position.amax().max(self.end.position.amax());
        let yaw = self.start.yaw.abs().max(self.end.yaw.abs());
        (2e-12 + 1e-15 * yaw) * self.length + 4e-15 * magnitude + 1e-12
    }

    fn chord(&self) -> Chord {
        let (offset, rounding) = (self.end.position - self.start.position, self.rounding());
        let span = offset.norm();
        let axis = if span > 1e-100 { offset / span } else { Point::x() };
        Chord { axis, span, length: self.length.max(span) + 2.0 * rounding, rounding }
    }

    fn boxed(&self, chord: &Chord, before: Point, beyond: Point) -> Rectangle {
        let pad = Point::repeat(chord.rounding);
        Rectangle::in_frame(self.start.position, chord.axis, -before - pad, beyond + pad + Point::new(chord.span, 0.0))
    }

    /// The ellipse's box: a cheap first test, which holds [`Self::patch`].
    pub(crate) fn loose_patch(&self) -> Rectangle {
        let chord = self.chord();
        self.boxed(&chord, chord.ellipse(), chord.ellipse())
    }

    /// The box along the chord that holds every curve. It is never empty: it holds both nodes.
    pub(crate) fn patch(&self) -> Rectangle {
        let (chord, scale) = (self.chord(), self.max_curvature);
        let (length, span, ellipse) = (chord.length * scale, chord.span * scale, chord.ellipse() * scale);
        let [first, last] = [self.start.yaw, self.end.yaw].map(|yaw| wrap(yaw - bearing(chord.axis)));
        let reach = |end: Point, headings: [f64; 2], known: f64| {
            Reach::new(end, headings, length, chord.rounding * scale).height(known)
        };

        let left = reach(Point::new(span, 0.0), [first, last], ellipse.y);
        let right = reach(Point::new(span, 0.0), [-first, -last], ellipse.y);

        // To pass either node the curve must turn square to the chord and back. That uses up slack,
        // and each metre then flown backward uses two more.
        let turn_square = |heading: f64| (shortfall(FRAC_PI_2) - shortfall(heading.abs())).max(0.0);
        let backward = (length - span - turn_square(first) - turn_square(last) + 1e-12) / 2.0;
        let too_short_to_turn = length + 1e-9 < PI - first.abs() - last.abs();
        let (behind, ahead) = if backward <= 0.0 || too_short_to_turn {
            (0.0, 0.0)
        } else {
            let backward = backward.min(ellipse.x);
            (
                reach(Point::new(0.0, -span), [first - FRAC_PI_2, last - FRAC_PI_2], backward),
                reach(Point::new(0.0, span), [first + FRAC_PI_2, last + FRAC_PI_2], span + backward) - span,
            )
        };
        self.boxed(&chord, Point::new(behind, right) / scale, Point::new(ahead, left) / scale)
    }
}
