//! Distances between points and line segments.

use super::Point;

/// The fraction of the way from `a` to `b` that is nearest to `point`.
pub(crate) fn nearest_fraction(a: Point, b: Point, point: Point) -> f64 {
    let along = b - a;
    let squared = along.norm_squared();
    if squared > 0.0 { ((point - a).dot(&along) / squared).clamp(0.0, 1.0) } else { 0.0 }
}

pub(crate) fn nearest_point(a: Point, b: Point, point: Point) -> Point {
    a + (b - a) * nearest_fraction(a, b, point)
}

pub(crate) fn distance(a: Point, b: Point, point: Point) -> f64 {
    (nearest_point(a, b, point) - point).norm()
}

/// The fraction of the way from `a` to `b` at which it crosses the other segment.
/// A point on a line counts as to its right, so a chain that passes through a vertex crosses once.
pub(crate) fn crossing([a, b]: [Point; 2], [c, d]: [Point; 2]) -> Option<f64> {
    let (side_a, side_b) = ((d - c).perp(&(a - c)), (d - c).perp(&(b - c)));
    let (side_c, side_d) = ((b - a).perp(&(c - a)), (b - a).perp(&(d - a)));
    ((side_a > 0.0) != (side_b > 0.0) && (side_c > 0.0) != (side_d > 0.0)).then(|| side_a / (side_a - side_b))
}

/// Where two segments come nearest to each other.
pub(crate) struct Approach {
    /// Of the way along the first segment.
    pub fraction: f64,
    /// On the second segment.
    pub point: Point,
    pub distance: f64,
}

pub(crate) fn approach([a, b]: [Point; 2], [c, d]: [Point; 2]) -> Approach {
    if let Some(fraction) = crossing([a, b], [c, d]) {
        return Approach { fraction, point: a + (b - a) * fraction, distance: 0.0 };
    }
    let pairs = [
        (nearest_fraction(a, b, c), c),
        (nearest_fraction(a, b, d), d),
        (0.0, nearest_point(c, d, a)),
        (1.0, nearest_point(c, d, b)),
    ];
    let (mut best, mut least) = (pairs[0], f64::INFINITY);
    for (fraction, point) in pairs {
        let squared = (a + (b - a) * fraction - point).norm_squared();
        if squared < least {
            (best, least) = ((fraction, point), squared);
        }
    }
    Approach { fraction: best.0, point: best.1, distance: least.sqrt() }
}

/// The indices, first and last included, of a sub-chain from which no point strays more than `tolerance`.
pub(crate) fn simplify(points: &[Point], tolerance: f64) -> Vec<usize> {
    use geo::Simplify;
    // Ramer-Douglas-Peucker is quadratic at worst, and recursive: short runs bound both.
    const RUN: usize = 512;
    let mut kept: Vec<usize> = (0..points.len().min(1)).collect();
    for first in (0..points.len().saturating_sub(1)).step_by(RUN) {
        let run: geo::LineString =
            points[first..points.len().min(first + RUN + 1)].iter().map(|p| (p.x, p.y)).collect();
        kept.extend(run.simplify_idx(tolerance).into_iter().skip(1).map(|index| first + index));
    }
    kept
}
