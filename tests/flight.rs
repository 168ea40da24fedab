//! The decisions of a flight, with an aircraft that follows its course exactly.

mod support;

use nfz_planner::airspace::{Airspace, Keep};
use nfz_planner::flight::{Job, Mode, Safety, State};
use nfz_planner::geometry::{Point, Pose};
use nfz_planner::problem::Waypoint;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use support::sortie::Sortie;
use support::{block, campaign, disc, goal, nearest, points};

#[test]
fn a_replan_leaves_the_committed_stretch_alone() {
    let mut sortie = Sortie::new(|_| {});
    sortie.set("first", [disc("first", 500.0, 20.0, 200.0)]);
    sortie.fly(400);
    let committed = sortie.flight.committed().unwrap();
    assert!((committed.length() - 22.0).abs() < 1e-6 && committed.last().curvature.abs() > 1e-3);
    sortie.set("second", [disc("second", 1100.0, sortie.y_at(1100.0), 200.0)]);
    for s in [0.0, 11.0, 22.0] {
        let (old, new) = (committed.at(s), sortie.path().at(s));
        assert!(
            (old.pose.position - new.pose.position).norm()
                + (old.pose.yaw - new.pose.yaw).abs()
                + (old.curvature - new.curvature).abs()
                < 1e-6
        );
    }
    assert_eq!(sortie.mode(), Mode::Certified);
}

#[test]
fn a_stray_aircraft_is_planned_from_where_it_is() {
    let mut sortie = Sortie::new(|_| {});
    sortie.be_at(Pose::new(20.0, 25.0, 0.0));
    assert_eq!(sortie.path().first().pose.position, Point::zeros());
    sortie.be_at(Pose::new(40.0, 35.0, 0.2));
    assert_eq!(sortie.path().first().pose.position, Point::new(40.0, 35.0));
}

#[test]
fn a_zone_that_sways_across_the_path_does_not_flip_it() {
    for shape in [
        |y: f64| disc("sway", 1500.0, y, 150.0),
        |y: f64| block("sway", Keep::Out, [1400.0, y - 150.0, 1600.0, y + 150.0]),
    ] {
        let mut sortie = Sortie::new(|_| {});
        for y in [-40.0, 40.0, -60.0, 70.0, -10.0, 90.0] {
            sortie.set("sway", [shape(y)]);
            assert!(sortie.y_at(1500.0) > y + 150.0, "flipped at {y}");
        }
    }
}

#[test]
fn only_a_clearly_better_route_replaces_the_present_one() {
    for (switch_gain, switches) in [(0.05, true), (0.5, false)] {
        let mut sortie = Sortie::new(|config| config.flight.switch_gain = switch_gain);
        sortie.set("wall", [block("wall", Keep::Out, [1500.0, -100.0, 1510.0, 900.0])]);
        sortie.set("gate", [block("gate", Keep::Out, [1500.0, -9000.0, 1510.0, -100.0])]);
        assert!(sortie.y_at(1505.0) > 900.0);
        sortie.set("gate", []);
        assert_eq!(sortie.y_at(1505.0) < 0.0, switches);
    }
}

#[test]
fn a_far_zone_leaves_the_path_as_it_was_and_a_vanished_one_lets_go() {
    let mut sortie = Sortie::new(|_| {});
    sortie.set("near", [disc("near", 1500.0, 30.0, 200.0)]);
    let before = sortie.path();
    for far in [vec![disc("far", 1500.0, 900.0, 200.0)], Vec::new()] {
        sortie.set("far", far);
        assert!(
            (0..30)
                .map(|step| 100.0 * f64::from(step))
                .all(|s| (before.at(s).pose.position - sortie.path().at(s).pose.position).norm() < 1e-6)
        );
    }
    sortie.set("near", []);
    assert!(sortie.y_at(1500.0).abs() < 40.0);
}

#[test]
fn the_mesh_does_not_grow_over_many_replans() {
    let mut sortie = Sortie::new(|_| {});
    for step in 0..300 {
        sortie.set(
            "sway",
            [disc(
                "sway",
                2000.0 + 300.0 * (f64::from(step) / 7.0).cos(),
                120.0 * (f64::from(step) / 5.0).sin(),
                150.0,
            )],
        );
        sortie.fly(if step % 3 == 0 { 10 } else { 0 });
        assert!(sortie.path().nodes().len() < 45, "{} nodes at step {step}", sortie.path().nodes().len());
    }
}

#[test]
fn each_plan_ends_on_a_circle_that_fits() {
    let mut sortie = Sortie::new(|_| {});
    assert!((sortie.path().last().pose.position.x - 3000.0).abs() < 0.01 && sortie.course().trajectory.loiters);
    sortie.set("slot", [1.0, -1.0].map(|side| block("slot", Keep::Out, [2700.0, 60.0 * side, 3300.0, 400.0 * side])));
    assert!(
        sortie.course().trajectory.loiter().unwrap().centre.x > 3300.0 && nearest(&sortie.path(), 3000.0, 0.0) < 1.1
    );
    sortie.fly(5000);
    assert_eq!(sortie.mode(), Mode::Arrived);
    assert!(!Sortie::new(|config| config.flight.loiter = false).course().trajectory.loiters);
}

#[test]
fn with_no_room_to_circle_anywhere_it_still_flies_to_the_goal() {
    let mut sortie = Sortie::new(|_| {});
    sortie.set("lane", [block("lane", Keep::In, [-100.0, -50.0, 3100.0, 50.0])]);
    let status = sortie.flight.status();
    assert_eq!((status.mode, status.cause.unwrap().code()), (Mode::Certified, "no_loiter"));
}

#[test]
fn a_blocked_goal_means_a_hold_until_it_opens() {
    let mut sortie = Sortie::new(|_| {});
    sortie.set("shut", [disc("shut", 3000.0, 0.0, 100.0)]);
    sortie.fly(2000);
    assert!(sortie.mode() == Mode::Holding && sortie.flight.status().cause.unwrap().to_string().contains("\"shut\""));
    let circle = sortie.course().trajectory.loiter().unwrap();
    sortie.set("shut", [disc("shut", 3000.0, 0.0, 110.0)]);
    assert!((sortie.course().trajectory.loiter().unwrap().centre - circle.centre).norm() < 1e-6);
    sortie.set("shut", []);
    assert!(sortie.mode() == Mode::Certified && nearest(&sortie.path(), 3000.0, 0.0) < 1.1);
}

#[test]
fn caught_inside_it_takes_the_quickest_way_out_unless_forbidden() {
    let over = || [block("over", Keep::Out, [-2000.0, -2000.0, 2000.0, 200.0])];
    let mut sortie = Sortie::new(|_| {});
    sortie.set("over", over());
    assert!(sortie.mode() == Mode::Escaping && sortie.path().at(260.0).pose.position.y > 200.0);
    sortie.fly(400);
    assert_eq!(sortie.mode(), Mode::Certified);

    let mut sortie = Sortie::new(|config| config.flight.escape = false);
    sortie.set("over", over());
    assert!(sortie.mode() == Mode::NoPath && sortie.flight.course().is_none());
    sortie.set("over", []);
    assert_eq!(sortie.mode(), Mode::Certified);
}

#[test]
fn a_zone_too_close_to_avoid_is_crossed_as_an_escape() {
    let mut sortie = Sortie::new(|_| {});
    sortie.set("wall", [block("wall", Keep::Out, [30.0, -500.0, 40.0, 500.0])]);
    assert_eq!(sortie.mode(), Mode::Escaping);
    sortie.fly(300);
    assert_eq!(sortie.mode(), Mode::Certified);
}

#[test]
fn inside_the_margin_it_steers_out_gently() {
    let mut sortie = Sortie::new(|config| config.flight.escape = false);
    sortie.set("beside", [block("beside", Keep::Out, [-500.0, 6.0, 900.0, 300.0])]);
    assert_eq!(sortie.mode(), Mode::Recovering);
    assert!(
        sortie
            .path()
            .sample(0.1, 5.0)
            .iter()
            .take_while(|node| node.s < 900.0)
            .all(|node| node.pose.position.y < 0.01 && node.pose.yaw.abs() < 0.8)
    );
    sortie.fly(200);
    assert_eq!(sortie.mode(), Mode::Certified);
}

#[test]
fn a_rising_wind_widens_the_turns_and_gusts_do_not_replan() {
    let mut sortie = Sortie::new(|_| {});
    sortie.flight.set_destination(Vec::new(), Some(goal(-500.0, 0.0))).unwrap();
    sortie.settle();
    sortie.fly(60);
    sortie.flight.set_wind(Point::new(0.0, 8.0)).unwrap();
    sortie.settle();
    assert!(
        sortie.mode() == Mode::Certified && sortie.path().nodes().iter().all(|node| node.curvature.abs() < 1.0 / 131.0)
    );
    sortie.flight.set_wind(Point::new(2.0, 8.1)).unwrap();
    assert!(sortie.flight.job().is_none());
    assert_eq!(sortie.flight.set_wind(Point::new(22.0, 0.0)).unwrap_err().key, "wind");
}

#[test]
fn waypoints_that_are_passed_stay_passed() {
    let via: Vec<Waypoint> =
        [[600.0, 300.0], [1500.0, -300.0]].map(|place| Waypoint { position: place.into(), radius: None }).into();
    let mut sortie = Sortie::new(|_| {});
    sortie.flight.set_destination(via.clone(), Some(goal(3000.0, 0.0))).unwrap();
    sortie.settle();
    sortie.fly(900);
    for end in [3000.0, 2500.0] {
        sortie.flight.set_destination(via.clone(), Some(goal(end, 0.0))).unwrap();
        sortie.set("new", [disc("new", 2000.0, -200.0, end / 30.0)]);
        assert!(
            sortie.flight.status().passed == 1
                && nearest(&sortie.path(), 600.0, 300.0) > 150.0
                && nearest(&sortie.path(), 1500.0, -300.0) <= 10.0
        );
    }
    // A replan at every step must not lose count.
    for step in 0..250 {
        sortie.set("far", [disc("far", 0.0, 5000.0, f64::from(step + 1))]);
        sortie.fly(10);
    }
    assert_eq!((sortie.mode(), sortie.flight.status().passed), (Mode::Arrived, 3));
}

#[test]
fn a_plan_overtaken_by_a_zone_is_never_given_out() {
    let mut sortie = Sortie::new(|_| {});
    sortie.flight.set_destination(Vec::new(), Some(goal(2000.0, 0.0))).unwrap();
    let job = sortie.flight.job().unwrap();
    for name in ["late", "later"] {
        sortie.flight.set_zones(name, vec![disc(name, 1000.0, 0.0, 100.0)]).unwrap();
        assert!(sortie.flight.job().is_none());
    }
    assert!(!sortie.flight.accept(job.run()));
    let merged = sortie.flight.job().unwrap();
    assert!(
        sortie.flight.accept(merged.run())
            && nearest(&sortie.path(), 1000.0, 0.0) >= 110.0
            && sortie.flight.job().is_none()
    );
}

#[test]
fn a_circle_that_zones_keep_overtaking_is_withdrawn_and_then_replaced() {
    let mut sortie = Sortie::new(|_| {});
    sortie.fly(3100);
    sortie.flight.set_zones("far", vec![disc("far", 0.0, 900.0, 50.0)]).unwrap();
    let centre = sortie.course().trajectory.loiter().unwrap().centre;
    for radius in [5.0, 3000.0] {
        let job = sortie.flight.job().unwrap();
        sortie.flight.set_zones("new", vec![disc("new", centre.x, centre.y, radius)]).unwrap();
        sortie.flight.accept(job.run());
    }
    assert_eq!(sortie.mode(), Mode::NoPath);
    sortie.settle();
    assert_eq!(sortie.mode(), Mode::Escaping);
}

#[test]
fn faults_have_defined_results() {
    assert!(State::new(0.0, Point::new(f64::NAN, 0.0), Point::zeros(), 0.0, 0.0).is_err());
    let mut sortie = Sortie::new(|_| {});
    sortie.flight.tick(103.0);
    sortie.set("far", [disc("far", 0.0, 900.0, 50.0)]);
    assert!(sortie.flight.status().is_stale && sortie.mode() == Mode::Certified);
    sortie.set("ahead", [disc("ahead", 900.0, 0.0, 50.0)]);
    assert_eq!(sortie.mode(), Mode::NoPath);

    sortie.now = 0.0;
    sortie.be_at(Pose::new(0.0, 50.0, 0.0));
    assert!(
        sortie.flight.status().clock_jumped && sortie.mode() == Mode::Certified && sortie.flight.zones().count() == 2
    );

    let starved =
        Sortie::new(|config| (config.planner.max_nodes, config.planner.initial_nodes) = (2, 2)).flight.status();
    assert!(starved.mode != Mode::Certified && starved.cause.unwrap().code() == "node_limit");
}

#[test]
fn a_stale_state_off_the_course_does_not_spin() {
    let mut sortie = Sortie::new(|_| {});
    sortie.flight.observe(State::new(100.0, Point::new(0.0, 200.0), Point::x() * 22.0, 0.0, 0.0).unwrap());
    sortie.flight.tick(110.0);
    sortie.settle();
    assert!(sortie.flight.job().is_none());
}

#[test]
fn under_any_events_a_certified_course_is_clear_of_the_newest_zones() {
    let mut checked = 0;
    for seed in 0..15 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let Sortie { mut flight, mut now, .. } =
            Sortie::new(|config| (config.planner.time_limit, config.flight.loiter) = (0.05, seed % 3 > 0));
        let (mut pose, mut running) = (Pose::new(0.0, 0.0, 0.0), Vec::new());
        for _ in 0..250 {
            let near = pose.position + Point::from_fn(|_, _| random.random_range(-700.0..700.0));
            let (name, size) = (random.random_range(0..6).to_string(), random.random_range(5.0..250.0));
            let via = vec![
                Waypoint { position: (near + pose.position) / 2.0, radius: Some(size / 5.0) };
                random.random_range(0..3)
            ];
            match random.random_range(0..24) {
                0 | 1 => flight.set_zones(&name, vec![disc(&name, near.x, near.y, size)]).unwrap(),
                2 => flight
                    .set_zones(&name, vec![block(&name, Keep::Out, [near.x, near.y, near.x + size, near.y + 400.0])])
                    .unwrap(),
                3 | 4 => flight.set_zones(&name, Vec::new()).unwrap(),
                5 => flight.set_destination(via, Some(goal(near.x, near.y))).unwrap(),
                6 => flight.set_wind(Point::x() * size / 30.0).unwrap(),
                7 if size < 50.0 => (pose, now) = (Pose { position: near, yaw: size }, now - size / 10.0),
                _ => {
                    // Mostly along the course, and sometimes blind to it.
                    let committed = flight.committed().filter(|_| size < 240.0);
                    (pose, now) = (committed.map_or(pose.advance(22.0, 0.0), |stretch| stretch.last().pose), now + 1.0);
                }
            }
            flight.tick(now);
            flight.observe(
                State::new(now, pose.position, Point::new(pose.yaw.cos(), pose.yaw.sin()) * 22.0, pose.yaw, 0.0)
                    .unwrap(),
            );
            let is_new = random.random_bool(0.7) && running.pop().is_some_and(|job: Job| flight.accept(job.run()));
            if let Some(course) = flight.course().filter(|course| is_new && course.safety == Safety::Certified) {
                let airspace = Airspace::new(flight.zones().cloned().collect()).unwrap();
                let mut gaps =
                    points(&course.trajectory.with_lap()).into_iter().filter_map(|point| airspace.clearance(point));
                assert!(gaps.all(|(gap, _)| gap >= 10.0), "seed {seed}");
                checked += 1;
            }
            running.extend(flight.job());
        }
    }
    assert!(checked > 200);
}

#[test]
fn closed_loop_flights_arrive_without_entering_a_zone() {
    for seed in 0..6 {
        let log = campaign::fly(seed, campaign::Conditions::Smooth);
        assert!(log.arrived && log.least_clearance > 0.0 && log.zone_changes > 10, "seed {seed}");
    }
}
