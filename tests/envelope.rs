//! No flyable curve leaves its interval's patches.

use std::f64::consts::{PI, TAU};

use nfz_planner::envelope::{EnvelopeError, Interval, envelope};
use nfz_planner::geometry::{Point, Pose};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Flies arcs of (length, curvature), and asserts that the interval they span covers them.
fn assert_covered(start: Pose, arcs: &[(f64, f64)], max_curvature: f64) {
    let (mut end, mut points) = (start, Vec::new());
    for &(length, curvature) in arcs {
        points.extend((0..=24).map(|step| end.advance(length * f64::from(step) / 24.0, curvature).position));
        end = end.advance(length, curvature);
    }
    let interval = Interval { start, end, length: arcs.iter().map(|arc| arc.0).sum(), max_curvature };
    let patches = envelope(&interval).unwrap_or_else(|error| panic!("{error}: {arcs:?}"));
    for point in points {
        assert!(patches.iter().any(|patch| patch.distance(point) < 1e-7 / max_curvature), "{point} escapes: {arcs:?}");
    }
}

#[test]
fn random_curves_stay_inside() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..100_000 {
        let radius = 10_f64.powf(random.random_range(1.0..3.0));
        let reach = radius * 10_f64.powf(random.random_range(-2.5..1.2));
        // The curves that go farthest are made of full-rate turns and lines.
        let arcs: Vec<(f64, f64)> = (0..random.random_range(1..=6))
            .map(|_| {
                (
                    reach * random.random::<f64>().powi(2),
                    [-1.0, 1.0, -1.0, 1.0, 0.0, random.random_range(-1.0..1.0)][random.random_range(0..6)] / radius,
                )
            })
            .collect();
        assert_covered(
            Pose::new(random.random_range(-5e5..5e5), 40.0, random.random_range(-7.0..7.0)),
            &arcs,
            1.0 / radius,
        );
    }
}

#[test]
fn boundary_cases_stay_inside() {
    let lengths = [0.0, 1e-7, 0.3, PI / 2.0, PI, TAU];
    let pieces: Vec<(f64, f64)> =
        lengths.iter().flat_map(|&length| [-1.0, 0.0, 1.0].map(|side| (50.0 * length, side / 50.0))).collect();
    for first in &pieces {
        for second in &pieces {
            pieces.iter().for_each(|third| assert_covered(Pose::new(3.0, 4.0, 1.0), &[*first, *second, *third], 0.02));
        }
    }
}

#[test]
fn half_turns_far_from_the_origin_are_not_refused() {
    let start = Pose::new(4140770.5359274824, 6818236.214357461, 3.3708681155259557);
    let end = Pose::new(4140683.797421587, 6818368.3149342695, 1.2327485000532954);
    assert!(envelope(&Interval { start, end, length: 290.15459841948484, max_curvature: 1.0 / 70.0 }).is_ok());

    let mut random = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..20_000 {
        let (radius, side) = (random.random_range(30.0..500.0), [-1.0, 1.0][random.random_range(0..2)]);
        let middle = [PI, PI, PI - 1e-7, PI + 1e-7, 0.0, PI / 2.0][random.random_range(0..6)];
        let turns = [(random.random_range(0.0..2.0), side), (middle, -side), (random.random_range(0.0..2.0), side)];
        let start =
            Pose::new(random.random_range(-7e6..7e6), random.random_range(-7e6..7e6), random.random_range(-7.0..7.0));
        assert_covered(start, &turns.map(|(angle, side)| (angle * radius, side / radius)), 1.0 / radius);
    }
}

#[test]
fn the_patch_is_tight_round_the_widest_bulge() {
    // Left, straight, right, straight, left: the curve that the paper's length equation describes.
    let arcs = [(25.0, 0.02), (100.0, 0.0), (25.0, -0.02), (25.0, -0.02), (100.0, 0.0), (25.0, 0.02)];
    let start = Pose::new(0.0, 0.0, 0.0);
    let [summit, end] = [3, 6].map(|count| arcs[..count].iter().fold(start, |pose, arc| pose.advance(arc.0, arc.1)));
    let patch = envelope(&Interval { start, end, length: 300.0, max_curvature: 0.02 }).unwrap()[0];
    assert_eq!(patch.distance(summit.position), 0.0);
    assert!(patch.distance(summit.position + Point::y() * 0.5) > 0.0);
}

#[test]
fn an_interval_that_cannot_be_flown_is_an_error() {
    let interval = |end: Pose, length: f64| {
        envelope(&Interval { start: Pose::new(0.0, 0.0, 0.0), end, length, max_curvature: 0.01 })
    };
    assert!(matches!(interval(Pose::new(100.0, 0.0, 0.0), 99.9), Err(EnvelopeError::TooShort { .. })));
    assert!(matches!(interval(Pose::new(0.0, 200.0, PI), 314.0), Err(EnvelopeError::TooShort { .. })));
    assert!(matches!(interval(Pose::new(50.0, 0.0, 0.0), 200.0), Err(EnvelopeError::BetweenWeaveAndLoop { .. })));
    assert!(matches!(interval(Pose::new(f64::NAN, 0.0, 0.0), 1.0), Err(EnvelopeError::OutOfRange { name: "end", .. })));
}
