//! A flight is called certified only while every premise of its proof holds.

mod support;

use nfz_planner::airspace::{Keep, Shape, Zone};
use nfz_planner::flight::{Config, Doubt, Flight, Mode, Premise, Purpose, State};
use nfz_planner::geometry::{Point, Pose};
use nfz_planner::problem::Waypoint;
use support::campaign::{self, Conditions};
use support::sortie::Sortie;
use support::{block, disc, goal, nearest, vehicle};

fn reported(premise: Premise) -> Doubt {
    Doubt::Reported { premise, advice: "mend it".into() }
}

fn eastward(time: f64, x: f64, y: f64, speed: f64) -> State {
    State::new(time, Point::new(x, y), Point::x() * speed, 0.0, 0.0).unwrap()
}

fn set_margin(flight: &mut Flight, margin: f64) {
    let mut config = flight.config().clone();
    config.planner.margin = margin;
    flight.configure(config).unwrap();
}

/// Asserts that the flight is not certified, and for this reason.
macro_rules! doubts {
    ($flight:expr, $doubt:pat) => {
        let (status, promise) = ($flight.status(), $flight.promise());
        assert!(!promise.is_certified() && promise.clearance().is_none() && status.shown_mode() != Mode::Certified);
        assert!(promise.doubts().iter().any(|doubt| matches!(doubt, $doubt)), "{promise:?}");
    };
}

#[test]
fn before_the_first_plan_a_doubt_means_no_path() {
    for doubt in [Premise::Zones, Premise::Frame, Premise::Model].map(reported) {
        let mut flight = Flight::new(Config::new(vehicle())).unwrap();
        flight.observe(eastward(0.0, 0.0, 0.0, 22.0));
        flight.set_destination(Vec::new(), Some(goal(3000.0, 0.0))).unwrap();
        let job = flight.job().unwrap();
        flight.doubt("source", doubt);
        assert!(!flight.accept(job.run()) && flight.job().is_none() && flight.course().is_none());
        flight.trust("source");
        let job = flight.job().unwrap();
        assert!(flight.accept(job.run()) && flight.promise().is_certified());
    }
}

#[test]
fn with_zones_missing_it_holds_and_still_avoids_those_that_it_knows() {
    for premise in [Premise::Zones, Premise::Frame] {
        let mut sortie = Sortie::new(|_| {});
        sortie.flight.doubt("file", reported(premise));
        doubts!(sortie.flight, Doubt::Reported { .. });
        sortie.settle();
        assert_eq!((sortie.mode(), sortie.course().purpose), (Mode::Holding, Purpose::Hold));

        let circle = sortie.course().trajectory.loiter().unwrap();
        let far_side = circle.centre * 2.0;
        sortie.set("new", [disc("new", far_side.x, far_side.y, 20.0)]);
        assert!(nearest(&sortie.course().trajectory.with_lap(), far_side.x, far_side.y) >= 30.0);
        sortie.flight.doubt("file", Doubt::ZonesAwaited { what: "file".into() });
        sortie.fly(600);
        assert_eq!((sortie.mode(), sortie.flight.status().passed), (Mode::Holding, 0));
        doubts!(sortie.flight, Doubt::ZonesAwaited { .. });

        sortie.set("file", []);
        assert!(sortie.flight.promise().is_certified() && nearest(&sortie.path(), 3000.0, 0.0) < 1.1);
    }
}

#[test]
fn zones_over_the_limit_are_missing_zones() {
    let mut sortie = Sortie::new(|_| {});
    let line = Zone::new("long", Keep::Out, Shape::Line((0..100_000).map(|x| Point::new(x.into(), 9e3)).collect()));
    assert!(sortie.flight.set_zones("huge", vec![line.unwrap(); 21]).is_err());
    doubts!(sortie.flight, Doubt::Reported { premise: Premise::Zones, .. });
}

#[test]
fn off_its_path_and_inside_the_margin_is_not_certified() {
    let mut sortie = Sortie::new(|_| {});
    sortie.set("beside", [block("beside", Keep::Out, [-500.0, 24.0, 900.0, 300.0])]);
    sortie.be_at(Pose::new(10.0, 4.0, 0.0));
    assert!((sortie.flight.promise().clearance().unwrap() - 20.0).abs() < 1e-6);

    sortie.flight.observe(State::new(100.0, Point::new(20.0, 23.5), Point::new(19.0, 11.0), 0.5, 0.0).unwrap());
    doubts!(sortie.flight, Doubt::InMargin { .. });
    sortie.settle();
    assert!(sortie.mode() == Mode::Escaping && !sortie.flight.promise().is_certified());
}

#[test]
fn heading_for_a_zone_is_seen_before_the_margin_is_reached() {
    let mut sortie = Sortie::new(|_| {});
    sortie.set("beside", [block("beside", Keep::Out, [-500.0, 24.0, 900.0, 300.0])]);
    let heading = |yaw: f64| State::new(100.0, Point::new(5.0, 2.0), Point::new(yaw.cos(), yaw.sin()) * 22.0, yaw, 0.0);
    sortie.flight.observe(heading(-0.9).unwrap());
    assert!(sortie.flight.promise().is_certified());
    sortie.flight.observe(heading(0.9).unwrap());
    doubts!(sortie.flight, Doubt::CutOff { .. });
}

#[test]
fn a_zone_between_the_aircraft_and_its_path_has_it_planned_from_where_it_is() {
    for x in [20.0, 60.0] {
        let mut sortie = Sortie::new(|config| config.planner.margin = 5.0);
        sortie.be_at(Pose::new(20.0, 28.0, 0.0));
        assert!(sortie.flight.promise().is_certified());
        sortie.flight.set_zones("post", vec![disc("post", x, 14.0, 2.0)]).unwrap();
        doubts!(sortie.flight, Doubt::CutOff { .. });
        sortie.settle();
        assert!(sortie.flight.promise().is_certified() && sortie.path().first().pose.position.y == 28.0);
    }
}

#[test]
fn a_cable_crossed_between_two_positions_is_reported() {
    let mut sortie = Sortie::new(|config| config.planner.margin = 2.0);
    let cable = Shape::Line(vec![Point::new(-100.0, 12.0), Point::new(40.0, 12.0)]);
    sortie.set("cable", [Zone::new("cable", Keep::Out, cable).unwrap()]);
    sortie.be_at(Pose::new(20.0, 25.0, 0.0));
    doubts!(sortie.flight, Doubt::Crossed { .. });
    sortie.fly(200);
    assert!(sortie.flight.promise().is_certified());
}

#[test]
fn an_aircraft_that_is_too_fast_is_not_certified_and_gets_turns_that_it_can_fly() {
    let mut flight = Flight::new(Config::new(vehicle())).unwrap();
    flight.set_destination(Vec::new(), Some(goal(-900.0, 0.0))).unwrap();
    flight.observe(eastward(0.0, 0.0, 0.0, 40.0));
    doubts!(flight, Doubt::TooFast { .. });
    assert!(flight.job().is_none());

    let mut sortie = Sortie::new(|_| {});
    sortie.set("ahead", [disc("ahead", 900.0, 0.0, 200.0)]);
    sortie.flight.observe(eastward(100.0, 1.0, 0.0, 23.0));
    assert!(sortie.flight.promise().is_certified());
    sortie.flight.observe(eastward(100.0, 2.0, 0.0, 40.0));
    sortie.settle();
    doubts!(sortie.flight, Doubt::TooFast { .. });
    let bank = |curvature: f64| (curvature.abs() * 1600.0 / 9.80665).atan().to_degrees();
    assert!(sortie.path().nodes().iter().all(|node| bank(node.curvature) <= 35.0));

    sortie.flight.set_wind(Point::x() * 18.0).unwrap();
    sortie.settle();
    assert!(sortie.flight.promise().is_certified());
    assert!(sortie.flight.set_wind(Point::x() * 25.0).is_err());
    doubts!(sortie.flight, Doubt::Reported { premise: Premise::Model, .. });
}

#[test]
fn with_no_goal_an_aircraft_in_a_zone_is_reported() {
    let mut flight = Flight::new(Config::new(vehicle())).unwrap();
    flight.observe(eastward(0.0, 0.0, 0.0, 22.0));
    for zone in [disc("over", 0.0, 0.0, 100.0), block("elsewhere", Keep::In, [500.0, 500.0, 900.0, 900.0])] {
        flight.set_zones("zone", vec![zone]).unwrap();
        doubts!(flight, Doubt::InZone { .. });
    }
    flight.set_zones("zone", vec![disc("near", 105.0, 0.0, 100.0)]).unwrap();
    doubts!(flight, Doubt::InMargin { .. });
    flight.set_zones("zone", Vec::new()).unwrap();
    assert!(flight.promise().doubts().is_empty() && flight.job().is_none());
}

#[test]
fn a_proof_lapses_the_moment_that_a_zone_or_the_margin_outdates_it() {
    let mut sortie = Sortie::new(|_| {});
    sortie.flight.set_zones("far", vec![disc("far", 900.0, 72.0, 50.0)]).unwrap();
    let true_clearance = nearest(&sortie.path(), 900.0, 72.0) - 50.0;
    assert!((10.0..=true_clearance).contains(&sortie.flight.promise().clearance().unwrap()) && true_clearance < 60.0);
    let job = sortie.flight.job().unwrap();
    set_margin(&mut sortie.flight, 60.0);
    doubts!(sortie.flight, Doubt::Outdated);
    assert!(!sortie.flight.accept(job.run()));
    doubts!(sortie.flight, Doubt::Outdated);
    sortie.settle();
    assert!(sortie.flight.promise().clearance().unwrap() >= 60.0);

    sortie.flight.set_zones("across", vec![disc("across", 2000.0, 0.0, 100.0)]).unwrap();
    doubts!(sortie.flight, Doubt::Blocked { .. });
}

#[test]
fn a_wind_that_changes_during_every_solve_does_not_starve_the_flight() {
    let rising: fn(u32) -> f64 = |step| 1.5 * f64::from(step + 1);
    let swinging: fn(u32) -> f64 = |step| if step % 2 == 0 { 8.0 } else { 1.0 };
    for wind in [rising, swinging] {
        let mut sortie = Sortie::new(|_| {});
        sortie.flight.set_zones("across", vec![disc("across", 1500.0, 0.0, 200.0)]).unwrap();
        set_margin(&mut sortie.flight, 60.0);
        let solves = (0..4).position(|step| {
            let job = sortie.flight.job().unwrap();
            sortie.flight.set_wind(Point::y() * wind(step)).unwrap();
            sortie.flight.accept(job.run());
            sortie.flight.promise().is_certified()
        });
        assert!(solves.is_some() && sortie.flight.promise().clearance().unwrap() >= 60.0);
        let limit = vehicle().limits(sortie.flight.wind()).max_curvature;
        assert!(sortie.path().nodes().iter().all(|node| node.curvature.abs() <= limit));
    }
}

#[test]
fn a_gust_does_not_keep_a_way_round_from_an_aircraft_whose_path_is_blocked() {
    let mut sortie = Sortie::new(|_| {});
    sortie.flight.set_zones("across", vec![disc("across", 400.0, 0.0, 200.0)]).unwrap();
    let job = sortie.flight.job().unwrap();
    sortie.flight.set_wind(Point::y() * 9.0).unwrap();
    assert!(sortie.flight.accept(job.run()) && nearest(&sortie.path(), 400.0, 0.0) >= 210.0);
    doubts!(sortie.flight, Doubt::Outdated);
    sortie.settle();
    assert!(sortie.flight.promise().is_certified());
}

#[test]
fn a_clear_path_is_not_given_up_for_an_escape_when_only_the_margin_outgrows_it() {
    let mut sortie = Sortie::new(|_| {});
    sortie.set("field", [block("field", Keep::In, [-300.0, -300.0, 3400.0, 300.0])]);
    let before = sortie.path();
    set_margin(&mut sortie.flight, 400.0);
    sortie.settle();
    doubts!(sortie.flight, Doubt::Outdated);
    assert_eq!(sortie.path(), before);
}

#[test]
fn stale_state_and_the_end_of_the_path_end_the_promise() {
    let mut sortie = Sortie::new(|config| config.flight.loiter = false);
    sortie.flight.tick(103.0);
    doubts!(sortie.flight, Doubt::Stale);
    sortie.now = 103.0;
    sortie.fly(3000);
    assert!(sortie.mode() == Mode::Arrived && sortie.flight.promise().is_certified());
    sortie.fly(50);
    doubts!(sortie.flight, Doubt::PastEnd);
}

#[test]
fn a_resumed_flight_keeps_its_progress_and_waits_for_its_files() {
    let via = [[600.0, 300.0], [1500.0, -300.0]].map(|place| Waypoint { position: place.into(), radius: None });
    let mut flight = Flight::new(Config::new(vehicle())).unwrap();
    flight.set_destination(via.into(), Some(goal(3000.0, 0.0))).unwrap();
    flight.resume(1);
    flight.doubt("file", Doubt::ZonesAwaited { what: "file".into() });
    flight.observe(eastward(0.0, 900.0, 0.0, 22.0));
    assert!(flight.job().is_none());
    flight.trust("file");
    let job = flight.job().unwrap();
    assert!(flight.accept(job.run()));
    let path = &flight.course().unwrap().trajectory.spline;
    assert!(nearest(path, 600.0, 300.0) > 300.0 && nearest(path, 1500.0, -300.0) <= 10.0);
}

#[test]
fn drifting_into_the_margin_in_a_tight_turn_does_not_send_it_across_the_zone() {
    // In this flight the aircraft is seen 9 m from a corner, where every turn within its planned limits enters a zone.
    let log = campaign::fly(943, Conditions::Smooth);
    assert!(log.arrived && log.least_clearance > 5.0 && log.wrong_claim.is_none(), "{}", log.least_clearance);
}

#[test]
fn rough_flights_arrive_with_no_alarm() {
    for seed in 0..4 {
        let log = campaign::fly(seed, Conditions::Rough);
        assert!(log.arrived && log.alarm.is_none() && log.wrong_claim.is_none(), "seed {seed}: {:?}", log.alarm);
    }
}

#[test]
fn faulty_flights_are_never_wrongly_called_certified() {
    let logs: Vec<_> = (0..30).map(|seed| campaign::fly(seed, Conditions::Faulty)).collect();
    for (seed, log) in logs.iter().enumerate() {
        assert!(log.wrong_claim.is_none() && log.certified_steps > 500, "seed {seed}: {:?}", log.wrong_claim);
    }
    assert!(logs.iter().filter(|log| log.alarm.is_some()).count() > 15);
}
