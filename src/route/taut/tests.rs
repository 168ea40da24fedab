//! The search skips most tangents. A search that skips none must find the same length.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustc_hash::FxHashSet;

use super::*;
use crate::airspace::{Keep, Ray, Shape, Zone};

/// Dijkstra's search over every tangent between two corners.
fn by_every_tangent(airspace: &Airspace, margin: f64, pace: Pace, [from, to]: [Point; 2]) -> f64 {
    let mut corners = vec![Corner::end(from), Corner::end(to)];
    for zone in airspace.zones() {
        let (vertex, radius) = (Some(Vertex { zone: 0, chain: 0, index: 0 }), zone.thickness() + margin);
        corners.extend(
            zone.chains().flatten().flat_map(|&centre| SIDES.map(|side| Corner { vertex, centre, radius, side })),
        );
    }
    let (mut queue, mut taken) = (Queue::default(), FxHashSet::default());
    queue.push(0.0, (0, 0, Point::x()));
    while let Some((length, (before, here, heading))) = queue.pop() {
        if here == 1 {
            return length;
        } else if !taken.insert((before, here)) {
            continue;
        }
        let corner = corners[here];
        let (free, _) = corner.free_turn(heading, airspace, margin);
        for (next, line) in corners.iter().enumerate().filter_map(|(next, &other)| Some((next, corner.tangent(other)?)))
        {
            let turn =
                Some(turn_between(heading, line.heading, corner.side)).filter(|turn| *turn < TAU - 1e-9).unwrap_or(0.0);
            let ray = Ray { origin: corner.rim(line.heading), direction: line.heading };
            if turn <= free && airspace.edges.first_hit(ray, line.length, margin - GRAZE).is_none() {
                let round = pace.of_turn(heading, corner.side, turn) * corner.radius;
                queue.push(length + round + line.length * pace.along(line.heading), (here, next, line.heading));
            }
        }
    }
    f64::INFINITY
}

/// Whether both searches find the same length, and how many bends the string has.
fn is_same(airspace: &Airspace, margin: f64, pace: Pace, ends: [Point; 2]) -> (bool, usize) {
    let deadline = Instant::now() + Duration::from_secs(600);
    let strings =
        Strings::pull(airspace, margin, pace, ends, Allowance { length: f64::INFINITY, work: usize::MAX, deadline });
    let shortest = by_every_tangent(airspace, strings.margin, pace, ends);
    // In wind a rim is priced by quadrature.
    let error = if pace.is_even() { 1e-3 } else { 0.05 };
    (strings.bound == shortest || (strings.bound - shortest).abs() < error, strings.along(strings.first).count())
}

/// On a coarse grid, so that corners coincide, edges line up, and gaps are exactly two margins wide.
fn place(random: &mut ChaCha8Rng, cells: i32) -> Point {
    Point::from_fn(|_, _| 10.0 * f64::from(random.random_range(-cells..=cells)))
}

fn zone(random: &mut ChaCha8Rng) -> Option<Zone> {
    let (corner, size) = (place(random, 10), place(random, 7));
    let shape = match random.random_range(0..4) {
        0 => Shape::Circle { centre: corner, radius: size.x.abs() / 2.0 },
        1 => Shape::Line(vec![corner, corner + size, corner + size + place(random, 7)]),
        2 => Shape::Polygon(vec![(0..5).map(|_| corner + place(random, 4)).collect()]),
        _ => {
            let corners = [[0.0, 0.0], [0.5, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
            Shape::Polygon(vec![corners.map(|part| corner + size.component_mul(&Point::from(part))).into()])
        }
    };
    Zone::new("zone", Keep::Out, shape).ok()
}

#[test]
fn no_tangent_that_the_search_skips_is_needed() {
    let (mut random, mut bent) = (ChaCha8Rng::seed_from_u64(1), 0);
    for scene in 0..1500 {
        let airspace = Airspace::new((0..10).filter_map(|_| zone(&mut random)).collect()).unwrap();
        let (margin, ends) = ([LEAST_MARGIN, 3.0, 5.0][scene % 3], [(); 2].map(|()| place(&mut random, 12)));
        if ends[0] == ends[1] || ends.iter().any(|&end| airspace.room(end) <= margin) {
            continue;
        }
        let (is_same, bends) = is_same(&airspace, margin, Pace::default(), ends);
        assert!(is_same, "scene {scene}");
        let in_wind = Pace::in_wind(direction(scene as f64) * 0.6);
        assert!(scene % 4 > 0 || self::is_same(&airspace, margin, in_wind, ends).0, "scene {scene} in wind");
        bent += usize::from(bends > 3);
    }
    assert!(bent > 100, "{bent}");
}

#[test]
fn an_outline_that_doubles_back_to_the_corner_does_not_hide_its_tip() {
    let ring = [[-60.0, 50.0], [-80.0, 50.0], [-100.0, 50.0], [-70.0, 0.0], [-100.0, 50.0]];
    let airspace =
        Airspace::new(vec![Zone::polygon("hook", Keep::Out, ring.map(Point::from).into()).unwrap()]).unwrap();
    for x in 0..40 {
        let ends = [Point::new(-62.0, 1.0), Point::new(-105.0 - f64::from(x), 70.0)];
        assert!([ends, [ends[1], ends[0]]].iter().all(|&ends| is_same(&airspace, 5.0, Pace::default(), ends).0), "{x}");
    }
}
