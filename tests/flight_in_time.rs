//! A flight among zones that move or are timed.

mod support;

use nfz_planner::airspace::{Airspace, Keep, Motion, Zone};
use nfz_planner::band::Band;
use nfz_planner::flight::{Config, Doubt, HeightLimits, Mode, Premise, Safety, State};
use nfz_planner::geometry::Point;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use support::sortie::Sortie;
use support::{block, disc};

fn sortie() -> Sortie {
    Sortie::new(|config| config.planner.time_margin = 2.0)
}

/// A solve gets half the lookahead, so with a long one a slow machine comes to the same answer.
fn patient_sortie(change: impl FnOnce(&mut Config)) -> Sortie {
    Sortie::new(|config| {
        config.flight.lookahead = 20.0;
        config.planner.time_limit = 60.0;
        change(config);
    })
}

/// An aircraft that is at `place` at `time`.
fn aircraft(place: [f64; 2], time: f64, velocity: [f64; 2], radius: f64) -> Zone {
    let mut motion = Motion::moving(velocity.into());
    motion.epoch = time;
    disc("other", place[0], place[1], radius).with_motion(motion).unwrap()
}

fn position(sortie: &Sortie) -> Point {
    sortie.flight.aircraft().unwrap().pose().position
}

/// From the aircraft to the centre of a moving disc, m.
fn distance(sortie: &Sortie, place: [f64; 2], zone: &Zone) -> f64 {
    let motion = zone.motion();
    (Point::from(place) + motion.velocity * (sortie.now - motion.epoch) - position(sortie)).norm()
}

/// Tells the flight that the aircraft is still where it was, so many seconds later.
fn lose(sortie: &mut Sortie, seconds: f64) {
    let pose = sortie.flight.aircraft().unwrap().pose();
    sortie.now += seconds;
    sortie.flight.tick(sortie.now);
    let velocity = Point::new(pose.yaw.cos(), pose.yaw.sin()) * 22.0;
    sortie.flight.observe(State::new(sortie.now, pose.position, velocity, pose.yaw, 0.0).unwrap());
}

#[test]
fn a_crossing_aircraft_is_avoided_and_the_flight_stays_certified() {
    for heights in [None, Some(HeightLimits::new(40.0, 240.0))] {
        let mut sortie = Sortie::new(|config| config.heights = heights);
        let other = aircraft([1500.0, 0.0], 168.0, [0.0, 30.0], 150.0);
        sortie.fly(200);
        sortie.set("other", [other.clone()]);
        for _ in 0..300 {
            sortie.fly(10);
            assert!(sortie.flight.promise().is_certified(), "{:?}", sortie.flight.status());
            assert!(distance(&sortie, [1500.0, 0.0], &other) >= 160.0);
        }
        assert_eq!(sortie.mode(), Mode::Arrived);
    }
}

#[test]
fn lateness_is_a_doubt_only_among_such_zones_and_a_new_plan_ends_it() {
    let mut sortie = sortie();
    let first_y = sortie.y_at(1500.0);
    lose(&mut sortie, 10.0);
    assert!(sortie.flight.promise().is_certified() && sortie.flight.job().is_none());

    // On its first timetable the aircraft passes well ahead of this.
    let other = aircraft([1500.0, 0.0], 200.0, [0.0, 30.0], 150.0);
    sortie.flight.set_zones("other", vec![other.clone()]).unwrap();
    assert_eq!(sortie.flight.promise().doubts(), [Doubt::OffSchedule { allowed: 2.0 }]);
    sortie.settle();
    assert!(sortie.flight.promise().is_certified() && (sortie.y_at(1500.0) - first_y).abs() < 0.1);

    lose(&mut sortie, 0.9);
    assert!(sortie.flight.promise().is_certified() && sortie.flight.job().is_none());
    lose(&mut sortie, 20.0);
    assert_eq!(sortie.flight.promise().broken(), [Premise::Time].into());
    sortie.settle();
    assert!(sortie.flight.promise().is_certified() && (sortie.y_at(1500.0) - first_y).abs() > 20.0);
}

#[test]
fn a_slow_aircraft_gets_new_timetables_before_the_old_ones_fail() {
    let mut sortie = sortie();
    let other = aircraft([1500.0, 0.0], 175.0, [0.0, 30.0], 150.0);
    sortie.set("other", [other.clone()]);
    for _ in 0..280 {
        sortie.now += 0.02;
        sortie.fly(10);
        assert!(sortie.flight.promise().is_certified(), "{:?}", sortie.flight.status());
        assert!(distance(&sortie, [1500.0, 0.0], &other) >= 160.0);
    }
}

#[test]
fn reports_of_an_aircraft_on_its_track_call_for_no_job() {
    let mut sortie = sortie();
    sortie.set("other", [aircraft([1500.0, 0.0], 168.0, [0.0, 30.0], 150.0)]);
    for second in 1..40 {
        sortie.fly(20);
        let report = aircraft([1500.0, 30.0 * f64::from(second - 68)], 100.0 + f64::from(second), [0.0, 30.0], 150.0);
        sortie.flight.set_zones("other", vec![report]).unwrap();
        let far = aircraft([0.0, 9000.0], 0.0, [f64::from(second), 0.0], 150.0);
        sortie.flight.set_zones("far", Vec::from_iter((second % 2 == 0).then_some(far))).unwrap();
        assert!(sortie.flight.promise().is_certified() && sortie.flight.job().is_none());
    }
}

#[test]
fn a_wait_ends_when_the_closure_is_lifted() {
    let mut sortie = patient_sortie(|_| {});
    let gate = |to: f64| block("gate", Keep::Out, [1500.0, -3e4, 1600.0, 3e4]).with_motion(Motion::timed(0.0, to));
    sortie.set("gate", gate(500.0));
    assert!(sortie.mode() == Mode::Certified && sortie.path().length() > 400.0 * 22.0);
    sortie.fly(3000);
    assert!(sortie.mode() == Mode::Certified && position(&sortie).x < 1490.0);
    sortie.set("gate", gate(200.0));
    assert!(sortie.mode() == Mode::Certified && sortie.path().length() < 3000.0);
}

#[test]
fn a_closure_that_is_too_long_to_wait_for_is_held_for_and_tried_again() {
    let mut sortie = patient_sortie(|config| config.planner.max_wait = 30.0);
    sortie.set("strip", [block("strip", Keep::In, [-300.0, -200.0, 3400.0, 200.0])]);
    sortie
        .set("gate", block("gate", Keep::Out, [1000.0, -900.0, 1100.0, 900.0]).with_motion(Motion::timed(0.0, 500.0)));
    assert_eq!((sortie.mode(), sortie.flight.status().cause.unwrap().code()), (Mode::Holding, "no_clear_time"));
    sortie.now = 480.0;
    sortie.fly(4500);
    assert_eq!(sortie.mode(), Mode::Arrived);
}

#[test]
fn a_loiter_is_renewed_in_time_and_left_when_an_aircraft_comes() {
    let mut sortie = sortie();
    let other = aircraft([3000.0, 0.0], 420.0, [0.0, 25.0], 200.0);
    sortie.set("other", [other.clone()]);
    while sortie.now < 460.0 {
        sortie.fly(10);
        let proved_until = sortie.course().plan.as_ref().unwrap().proved_until().unwrap();
        assert!(sortie.flight.promise().is_certified() && proved_until > sortie.now + 29.0);
        assert!(distance(&sortie, [3000.0, 0.0], &other) >= 210.0);
    }
    sortie.flight.tick(sortie.now + 100.0);
    assert!(sortie.flight.promise().doubts().contains(&Doubt::Expired));
}

#[test]
fn an_aircraft_that_is_seen_too_late_is_turned_from_and_nothing_is_called_certified() {
    let mut sortie = sortie();
    let other = aircraft([330.0, 20.0], 100.0, [-40.0, 0.0], 250.0);
    sortie.set("other", [other.clone()]);
    assert_eq!(sortie.course().safety, Safety::Escaping);
    let mut least = f64::INFINITY;
    for _ in 0..100 {
        sortie.fly(10);
        let apart = distance(&sortie, [330.0, 20.0], &other);
        assert!(apart >= 260.0 || !sortie.flight.promise().is_certified());
        least = least.min(apart);
    }
    assert!(least > 70.0, "{least}");
    assert_eq!(sortie.mode(), Mode::Certified);
}

#[test]
fn it_does_not_loiter_where_a_wide_closure_would_catch_it() {
    let mut sortie = sortie();
    let wide = block("wide", Keep::Out, [-500.0, -4000.0, 9000.0, 6000.0]);
    sortie.set("wide", wide.with_motion(Motion::timed(600.0, 9000.0)));
    while sortie.now < 700.0 {
        sortie.fly(50);
        assert!(sortie.flight.promise().is_certified(), "{:?}", sortie.flight.status());
    }
    assert!(sortie.mode() == Mode::Arrived && (position(&sortie).x < -510.0 || position(&sortie).y < -4010.0));
}

#[test]
fn with_too_little_notice_of_a_closure_it_takes_the_shortest_way_out_at_once() {
    let mut sortie = sortie();
    let wide = block("wide", Keep::Out, [-9000.0, -2000.0, 9000.0, 9000.0]);
    sortie.set("wide", wide.with_motion(Motion::timed(140.0, 9000.0)));
    assert_eq!(sortie.mode(), Mode::Escaping);
    sortie.fly(2200);
    assert!(position(&sortie).y < -2000.0, "{}", position(&sortie));
}

#[test]
fn a_way_out_that_leads_nowhere_is_never_taken_for_the_route() {
    let mut sortie = patient_sortie(|_| {});
    // Nothing gets past the gate, and no circle fits between the walls.
    sortie.set("walls", [block("walls", Keep::In, [-400.0, -40.0, 3400.0, 40.0])]);
    sortie.set("gate", block("gate", Keep::Out, [900.0, -90.0, 999.0, 90.0]).with_motion(Motion::timed(0.0, 9000.0)));
    assert!(sortie.course().plan.is_none());
    sortie.set("gate", []);
    sortie.fly(400);
    assert_eq!(sortie.mode(), Mode::Certified);
    assert!((sortie.path().last().pose.position - Point::new(3000.0, 0.0)).norm() < 0.1);
}

#[test]
fn among_random_zones_at_a_wrong_speed_certified_always_means_clear() {
    let (mut steps, mut certified_steps) = (0, 0);
    for seed in 0..12 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut sortie = Sortie::new(|config| config.heights = (seed % 3 == 0).then(|| HeightLimits::new(40.0, 240.0)));
        // Seconds lost in each 10 m, which takes 0.45 s.
        let lag = random.random_range(-0.02..0.04);
        while sortie.now < 300.0 {
            if random.random_bool(0.02) {
                let zone = random_zone(&mut random, position(&sortie), sortie.now);
                sortie.set(&format!("source {}", random.random_range(0..5)), [zone]);
            }
            sortie.now += lag;
            sortie.fly(10);
            steps += 1;
            if !sortie.flight.promise().is_certified() {
                continue;
            }
            certified_steps += 1;
            for zone in sortie.flight.zones().filter(|zone| zone.motion().active.contains(sortie.now)) {
                let clearance =
                    Airspace::new(vec![zone.at(sortie.now)]).unwrap().clearance(position(&sortie)).unwrap().0;
                let is_level_with = sortie.flight.config().heights.is_none() || zone.heights().contains(sortie.height);
                assert!(clearance >= 9.9 || !is_level_with, "seed {seed}: {clearance} m at {} s", sortie.now);
            }
        }
    }
    assert!(certified_steps > steps * 9 / 10, "{certified_steps} of {steps}");
}

/// One that will be near the way ahead of an aircraft that flies east.
fn random_zone(random: &mut ChaCha8Rng, aircraft: Point, now: f64) -> Zone {
    let (ahead, size) = (random.random_range(200.0..1200.0), random.random_range(30.0..250.0));
    let (x, y) = (aircraft.x + ahead, aircraft.y + random.random_range(-150.0..150.0));
    let zone = if random.random_bool(0.5) {
        disc("zone", x, y, size)
    } else {
        block("zone", Keep::Out, [x, y - size, x + 20.0, y + size])
    };
    let mut motion = Motion::moving(Point::new(random.random_range(-30.0..30.0), random.random_range(-30.0..30.0)));
    motion.epoch = now + ahead / 22.0;
    if random.random_bool(0.4) {
        motion =
            Motion::timed(motion.epoch - random.random_range(0.0..40.0), motion.epoch + random.random_range(0.0..40.0));
    }
    zone.with_heights(Band::between(0.0, random.random_range(30.0..300.0))).with_motion(motion).unwrap()
}

#[test]
fn reports_of_distant_aircraft_do_not_cut_a_long_search_short() {
    let mut sortie = Sortie::new(|config| config.planner.max_wait = 0.0);
    sortie.set("field", disc("field", 3000.0, 0.0, 100.0).with_motion(Motion::timed(0.0, 1e5)));
    assert_eq!(sortie.mode(), Mode::Holding);
    let patient = (1..30).find_map(|step| {
        let node = sortie.path().at(10.0 * f64::from(step));
        let pose = node.pose.advance(10.0 * f64::from(step) - node.s, node.curvature);
        sortie.now += 10.0 / 22.0;
        sortie.flight.observe(
            State::new(sortie.now, pose.position, Point::new(pose.yaw.cos(), pose.yaw.sin()) * 22.0, pose.yaw, 0.0)
                .unwrap(),
        );
        sortie.flight.job()
    });
    assert!(patient.is_some());
    sortie.flight.set_zones("far", vec![aircraft([0.0, 9000.0], 0.0, [30.0, 0.0], 150.0)]).unwrap();
    assert!(sortie.flight.job().is_none());
    let here = position(&sortie);
    sortie.flight.set_zones("near", vec![aircraft(here.into(), sortie.now + 20.0, [30.0, 0.0], 150.0)]).unwrap();
    assert!(sortie.flight.job().is_some());
}
