//! A flight that is planned in height.

mod support;

use nfz_planner::airspace::{Keep, Zone};
use nfz_planner::band::Band;
use nfz_planner::flight::{Doubt, HeightLimits, Mode, State};
use nfz_planner::geometry::{Point, Pose};
use nfz_planner::problem::Waypoint;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use support::sortie::Sortie;
use support::{block, disc, goal};

/// At 60 m, free from 40 to 240 m.
fn sortie() -> Sortie {
    Sortie::new(|config| {
        config.vehicle = config.vehicle.clone().with_climb(3.0, 4.0);
        config.heights = Some(HeightLimits::new(40.0, 240.0));
    })
}

fn wall(x: f64, floor: f64, ceiling: f64) -> Zone {
    block("wall", Keep::Out, [x, -9000.0, x + 200.0, 9000.0]).with_heights(Band::between(floor, ceiling))
}

fn fly_to(sortie: &mut Sortie, x: f64) {
    for _ in 0..1000 {
        if sortie.flight.aircraft().unwrap().pose().position.x >= x {
            return;
        }
        sortie.fly(10);
    }
    panic!("{:?}", sortie.flight.status());
}

#[test]
fn it_flies_over_one_zone_and_under_the_next_and_stays_certified() {
    let mut sortie = sortie();
    sortie.set("hill", [wall(800.0, 0.0, 90.0)]);
    sortie.fly(300);
    sortie.set("shelf", [wall(2000.0, 80.0, 900.0)]);
    for step in 0..300 {
        // A replan at every step must not lose the profile.
        sortie.set("far", [disc("far", 0.0, -12_000.0, f64::from(step + 1))]);
        sortie.fly(10);
        let (x, z) = (sortie.flight.aircraft().unwrap().pose().position.x, sortie.height);
        assert!(sortie.flight.promise().is_certified(), "{:?}", sortie.flight.status());
        assert!((z >= 105.0 || !(790.0..=1010.0).contains(&x)) && (z <= 65.0 || !(1990.0..=2210.0).contains(&x)));
    }
    assert_eq!(sortie.mode(), Mode::Arrived);
}

#[test]
fn stops_are_passed_at_their_heights_and_one_out_of_range_is_refused() {
    let mut sortie = sortie();
    let (via, end) = (vec![Waypoint { position: Point::new(1500.0, 0.0), radius: None }], Some(goal(3000.0, 0.0)));
    let refused = sortie.flight.set_destination_in_height(via.clone(), end, vec![Some(900.0)]);
    assert_eq!(refused.unwrap_err().key, "via[0].z");
    sortie.flight.set_destination_in_height(via, end, vec![Some(200.0), Some(50.0)]).unwrap();
    sortie.settle();
    let passes = &sortie.course().trajectory.passes;
    assert_eq!(
        passes.iter().map(|&s| sortie.course().height_at(s).unwrap().round()).collect::<Vec<_>>(),
        [200.0, 50.0]
    );
    sortie.fly(2000);
    sortie.set("new", [disc("new", 2500.0, 0.0, 100.0)]);
    assert!(sortie.flight.promise().is_certified() && sortie.course().height_at(1e4) == Some(50.0));
}

#[test]
fn an_aircraft_that_sags_toward_a_ceiling_is_not_certified_and_climbs_out() {
    let mut sortie = sortie();
    sortie.set("hill", [wall(800.0, 0.0, 90.0)]);
    fly_to(&mut sortie, 850.0);
    let pose = sortie.flight.aircraft().unwrap().pose();
    let at =
        |z: f64| State::new(sortie.now, pose.position, Point::x() * 22.0, 0.0, 0.0).unwrap().with_height(z).unwrap();
    for (z, is_certified) in [(sortie.height - 5.0, true), (85.0, false), (95.0, false)] {
        sortie.flight.observe(at(z));
        assert_eq!(sortie.flight.promise().is_certified(), is_certified, "at {z} m");
    }
    sortie.height = 95.0;
    sortie.settle();
    assert!(sortie.mode() == Mode::Recovering && sortie.course().height_at(100.0) > Some(104.0));
    sortie.fly(400);
    assert!(sortie.flight.promise().is_certified(), "{:?}", sortie.flight.status());
}

#[test]
fn over_the_ceiling_of_a_fence_it_descends() {
    let mut sortie = sortie();
    sortie.height = 200.0;
    sortie.be_at(Pose::new(0.0, 0.0, 0.0));
    sortie
        .set("fence", [block("fence", Keep::In, [-900.0, -900.0, 4e3, 900.0]).with_heights(Band::between(0.0, 150.0))]);
    assert_eq!(sortie.mode(), Mode::Escaping);
    sortie.fly(800);
    assert!(sortie.flight.promise().is_certified() && sortie.height <= 135.0, "{:?}", sortie.flight.status());
}

#[test]
fn new_height_rules_and_a_state_with_no_height_end_the_promise() {
    for change in [0, 1, 2] {
        let mut sortie = sortie();
        sortie.set("hill", [wall(1500.0, 0.0, 90.0)]);
        let mut config = sortie.flight.config().clone();
        match change {
            0 => config.heights.as_mut().unwrap().vertical_margin = 50.0,
            1 => config.vehicle.max_climb_rate = Some(0.5),
            _ => config.heights = None,
        }
        sortie.flight.configure(config).unwrap();
        assert_eq!(sortie.flight.promise().doubts(), [Doubt::Outdated]);
        sortie.settle();
        assert!(sortie.flight.promise().is_certified(), "{:?}", sortie.flight.status());
    }
    let mut sortie = sortie();
    sortie.flight.observe(State::new(100.0, Point::zeros(), Point::x() * 22.0, 0.0, 0.0).unwrap());
    assert_eq!(sortie.flight.promise().doubts(), [Doubt::NoHeight]);
}

#[test]
fn among_changing_layers_a_certified_aircraft_keeps_its_margins() {
    let mut certified = 0;
    for seed in 0..8 {
        let (mut random, mut sortie) = (ChaCha8Rng::seed_from_u64(seed), sortie());
        let mut layers = [(Point::new(0.0, 1e5), 1.0, 0.0, 1.0); 6];
        for step in 0..300 {
            let here = sortie.flight.aircraft().unwrap().pose().position;
            if step % 15 == 0 {
                let index = random.random_range(0..layers.len());
                let centre = here + Point::new(random.random_range(100.0..1500.0), random.random_range(-300.0..300.0));
                let (radius, floor) = (random.random_range(50.0..400.0), random.random_range(-100.0..150.0));
                layers[index] = (centre, radius, floor, floor + random.random_range(20.0..200.0));
                let zone =
                    disc("layer", centre.x, centre.y, radius).with_heights(Band::between(floor, layers[index].3));
                sortie.set(&index.to_string(), [zone]);
            }
            if sortie.flight.promise().is_certified() {
                certified += 1;
                for (centre, radius, floor, ceiling) in layers {
                    let is_beside = sortie.height <= floor - 14.99 || sortie.height >= ceiling + 14.99;
                    assert!(is_beside || (here - centre).norm() >= radius + 9.99, "seed {seed}, step {step}");
                }
            }
            sortie.fly(10);
        }
    }
    assert!(certified > 1800, "{certified}");
}
