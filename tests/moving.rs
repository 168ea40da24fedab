//! Planning among zones that move or are timed, checked by sampling, and the certifier's part in it.

mod support;

use std::f64::consts::TAU;

use nfz_planner::airspace::{Airspace, Keep, MAX_TRANSIENTS, Motion, Shape, Zone, ZoneFault};
use nfz_planner::band::Band;
use nfz_planner::certificate::{CertifiedPlan, Violation, certify};
use nfz_planner::geometry::{Point, Pose, Spline};
use nfz_planner::planner::{self, Failure};
use nfz_planner::problem::{Heights, Objective, Problem, Waypoint};
use nfz_planner::trajectory::Trajectory;
use nfz_planner::vertical;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use support::{block, disc, polygon};

fn problem(x: f64, y: f64) -> Problem {
    let mut problem = support::problem(x, y);
    problem.settings.objective = Objective::Time;
    problem.settings.time_margin = 2.0;
    problem
}

fn moving(zone: Zone, x: f64, y: f64) -> Zone {
    zone.with_motion(Motion::moving(Point::new(x, y))).unwrap()
}

fn timed(zone: Zone, from: f64, to: f64) -> Zone {
    zone.with_motion(Motion::timed(from, to)).unwrap()
}

fn strip(half_width: f64) -> Zone {
    block("strip", Keep::In, [-300.0, -half_width, 4000.0, half_width])
}

fn gate(name: &str, x: f64) -> Zone {
    block(name, Keep::Out, [x, -9000.0, x + 100.0, 9000.0])
}

fn airspace(zones: &[Zone]) -> Airspace {
    Airspace::new(zones.into()).unwrap()
}

fn duration(plan: &CertifiedPlan) -> f64 {
    plan.times().last().unwrap() - plan.times()[0]
}

/// The least distance from a zone, sampled every metre and flown early and late, with none of the certifier's code.
fn sampled_clearance(plan: &CertifiedPlan, problem: &Problem, wind: Point, zone: &Zone) -> f64 {
    let (motion, leeway) = (zone.motion(), problem.settings.time_margin);
    let drawn = airspace(&[zone.clone().with_motion(Motion::default()).unwrap()]);
    let laps = (problem.settings.loiter_horizon * 40.0 / 400.0).ceil() as usize;
    let (mut flown, mut until) = (plan.trajectory().clone(), f64::INFINITY);
    (0..laps).for_each(|_| flown.spline = flown.with_lap());
    let (mut time, mut least) = (problem.start_time, f64::INFINITY);
    for pair in flown.spline.sample(0.01, 1.0).windows(2) {
        let course = (pair[0].pose.yaw + pair[1].pose.yaw) / 2.0;
        time += (pair[1].s - pair[0].s) / problem.vehicle.ground_speed(course, wind);
        if pair[1].s >= plan.spline().length() {
            until = until.min(time + problem.settings.loiter_horizon - 0.1);
        }
        let heights = Band { low: zone.heights().low - 14.99, high: zone.heights().high + 14.99 };
        if time > until || plan.height_at(pair[1].s).is_some_and(|z| !heights.contains(z)) {
            continue;
        }
        for step in -4..=4 {
            let clock = (time + leeway * f64::from(step) / 4.0).max(problem.start_time);
            let age = clock - motion.epoch;
            if motion.active.contains(clock) {
                let (distance, _) = drawn.clearance(pair[1].pose.position - motion.velocity * age).unwrap();
                least = least.min(distance - (motion.growth * age).clamp(0.0, motion.max_growth));
            }
        }
    }
    least
}

fn checked(plan: CertifiedPlan, problem: &Problem, zones: &[Zone]) -> CertifiedPlan {
    for zone in zones {
        let (sampled, proved) = (sampled_clearance(&plan, problem, problem.wind, zone), plan.clearance());
        assert!(sampled >= proved.unwrap_or(f64::INFINITY) - 0.01, "{sampled} m from {}, not {proved:?}", zone.name());
        assert!(sampled >= problem.settings.margin - 0.01);
    }
    plan
}

fn plan(problem: &Problem, zones: &[Zone]) -> Result<CertifiedPlan, Failure> {
    Ok(checked(planner::plan(problem, &airspace(zones))?.plan, problem, zones))
}

/// 2,200 m east, which takes 100 s, on a mesh of so many intervals.
fn straight(intervals: u32) -> Trajectory {
    let pieces = (0..intervals).map(|_| (2200.0 / f64::from(intervals), 0.0));
    Trajectory {
        spline: Spline::from_pieces(Pose::new(0.0, 0.0, 0.0), 0.0, pieces),
        passes: vec![2200.0],
        loiters: false,
    }
}

fn is_certified(problem: &Problem, zone: Zone) -> bool {
    certify(straight(1100), problem, &airspace(&[zone])).is_ok()
}

#[test]
fn a_closure_counts_from_the_time_margin_before_it_to_the_time_margin_after() {
    // The aircraft is within the margin from 1,090 to 1,210 m, which is from 49.5 to 55 s.
    let certifies = |from: f64, to: f64| is_certified(&problem(2200.0, 0.0), timed(gate("gate", 1100.0), from, to));
    assert!(certifies(0.0, 47.3) && !certifies(0.0, 47.7));
    assert!(certifies(57.2, 900.0) && !certifies(56.8, 900.0));
    assert!(!certifies(52.0, 52.0), "one instant is enough");
}

#[test]
fn a_thin_fast_zone_cannot_slip_between_two_nodes() {
    let wire = Zone::new("wire", Keep::Out, Shape::Line(vec![Point::new(1000.0, -250e3), Point::new(1200.0, -250e3)]));
    let mut on_time = problem(2200.0, 0.0);
    on_time.settings.time_margin = 0.0;
    assert!(!is_certified(&on_time, moving(wire.clone().unwrap(), 0.0, 5000.0)));
    assert!(is_certified(&on_time, moving(wire.unwrap(), 0.0, 4000.0)));
}

#[test]
fn a_zone_that_appears_round_the_aircraft_or_sweeps_over_it_is_seen() {
    let whole = block("whole", Keep::Out, [-9000.0, -9000.0, 9000.0, 9000.0]);
    assert!(!is_certified(&problem(2200.0, 0.0), timed(whole, 40.0, 41.0)));
    let front = block("front", Keep::Out, [-9000.0, -60e3, 9000.0, -59e3]);
    let Err(Violation::TooClose { zone, .. }) =
        certify(straight(1), &problem(2200.0, 0.0), &airspace(&[moving(front, 0.0, 900.0)]))
    else {
        panic!("the front passes over the whole path");
    };
    assert_eq!(zone, "front");
}

#[test]
fn a_coarse_mesh_is_refused_but_a_proof_extends_over_one() {
    // It crosses the path 20 s after the aircraft.
    let (problem, behind) =
        (problem(2200.0, 0.0), airspace(&[moving(disc("glider", 1100.0, -1400.0, 50.0), 0.0, 20.0)]));
    assert!(matches!(certify(straight(1), &problem, &behind), Err(Violation::TooClose { .. })));
    let plan = certify(straight(1), &problem, &airspace(&[])).unwrap();
    assert!(plan.clone().also_clear_of(&behind).is_ok());
    assert!(plan.also_clear_of(&airspace(&[moving(disc("glider", 1100.0, -1000.0, 50.0), 0.0, 20.0)])).is_err());
}

#[test]
fn random_verdicts_agree_with_sampling() {
    let mut random = ChaCha8Rng::seed_from_u64(15);
    let (mut certified, mut refused) = (0, 0);
    for _ in 0..150 {
        let mut problem = problem(1500.0, random.random_range(-600.0..600.0));
        problem.wind = Point::new(random.random_range(-8.0..8.0), random.random_range(-8.0..8.0));
        problem.start_time = 1.8e9;
        problem.settings.loiter = random.random_bool(0.3);
        let plan = planner::plan(&problem, &airspace(&[])).unwrap().plan;
        let zone = random_threat(&mut random, &plan);
        let sampled = sampled_clearance(&plan, &problem, problem.wind, &zone);
        match plan.also_clear_of(&airspace(&[zone])) {
            Ok(plan) => {
                assert!(sampled >= plan.clearance().unwrap_or(f64::INFINITY) - 0.01 && sampled >= 9.99);
                certified += 1;
            }
            // A circle's whole disc counts, and a growing zone is taken at its widest within the time margin.
            Err(Violation::LoiterTooClose { .. }) => {}
            Err(violation) => {
                assert!(sampled < 10.0 + 15.0, "{violation}, but {sampled} m by sampling");
                refused += 1;
            }
        }
    }
    assert!(certified > 30 && refused > 30, "{certified} and {refused}");
}

/// A zone of any kind that comes near the plan.
fn random_threat(random: &mut ChaCha8Rng, plan: &CertifiedPlan) -> Zone {
    let index = random.random_range(plan.times().len() / 3..plan.times().len());
    let mut within = |most: f64| Point::new(random.random_range(-most..most), random.random_range(-most..most));
    let (centre, velocity) = (plan.spline().nodes()[index].pose.position + within(250.0), within(25.0));
    let corners = [0.0, 0.3, 0.45, 0.7].map(|turn: f64| {
        (centre + Point::new((TAU * turn).cos(), (TAU * turn).sin()) * random.random_range(20.0..200.0)).into()
    });
    let zone = if random.random_bool(0.5) {
        disc("threat", centre.x, centre.y, 90.0)
    } else {
        polygon("threat", Keep::Out, &corners)
    };
    let mut motion = if random.random_bool(0.7) { Motion::moving(velocity) } else { Motion::default() };
    motion.epoch = plan.times()[index];
    if random.random_bool(0.3) {
        motion.growth = 1.5;
        motion.max_growth = 30.0;
    }
    if random.random_bool(0.5) {
        motion.active = Band::between(
            motion.epoch + random.random_range(-20.0..5.0),
            motion.epoch + random.random_range(-5.0..20.0),
        );
    }
    zone.with_motion(motion).unwrap()
}

#[test]
fn random_scenes_are_solved_and_keep_the_margin() {
    let mut random = ChaCha8Rng::seed_from_u64(16);
    let mut solved = 0;
    for scene in 0..30 {
        let mut problem = problem(3000.0, random.random_range(-600.0..600.0));
        problem.wind = Point::new(random.random_range(-6.0..6.0), random.random_range(-6.0..6.0));
        problem.settings.loiter = scene % 3 == 0;
        problem.settings.objective =
            [Objective::Time, Objective::Balanced, Objective::Effort, Objective::Time][scene % 4];
        problem.via =
            Vec::from_iter((scene % 2 == 0).then_some(Waypoint { position: Point::new(1500.0, 700.0), radius: None }));
        let mut zones = vec![disc("mast", 2200.0, 250.0, 120.0)];
        let direct = planner::plan(&problem, &airspace(&zones)).unwrap().plan;
        zones.extend((0..4).map(|_| random_threat(&mut random, &direct)));
        match plan(&problem, &zones) {
            Ok(_) => solved += 1,
            // A threat may stand on a stop for ever.
            Err(Failure::GoalBlocked { .. } | Failure::WaypointBlocked { .. } | Failure::StartBlocked { .. }) => {}
            Err(failure) => assert!(zones.iter().any(|zone| zone.motion().growth > 0.0), "scene {scene}: {failure}"),
        }
    }
    assert!(solved >= 24, "{solved}");
}

#[test]
fn it_passes_ahead_of_an_aircraft_or_behind_it_whichever_is_quicker() {
    for (south, goes_ahead) in [(1080.0, true), (920.0, false)] {
        let other = moving(disc("other", 1100.0, -south, 100.0), 0.0, 20.0);
        let mut problem = problem(2200.0, 0.0);
        problem.settings.convergence = 1e-4;
        let plan = plan(&problem, std::slice::from_ref(&other)).unwrap();
        let pass = plan.closest_pass(&other).unwrap();
        assert_eq!(pass.position.y > -south + 20.0 * pass.time, goes_ahead);
        assert!((10.0..14.0).contains(&pass.clearance) && duration(&plan) < 103.0, "{pass:?} {}", duration(&plan));
    }
}

#[test]
fn it_waits_for_a_gate_only_as_long_as_it_must() {
    for opens in [60.0, 80.0, 300.0, 2000.0] {
        let plan = plan(&problem(2200.0, 0.0), &[strip(400.0), timed(gate("gate", 1100.0), 0.0, opens)]).unwrap();
        let quickest = opens + 2.0 + 1110.0 / 22.0;
        assert!((quickest..quickest + 3.0).contains(&duration(&plan)), "{} s for {opens}", duration(&plan));
    }
}

#[test]
fn in_open_air_too_a_wait_is_on_one_circle_whatever_the_objective() {
    for objective in [Objective::Time, Objective::Balanced, Objective::Effort] {
        let mut problem = problem(2200.0, 0.0);
        problem.settings.objective = objective;
        let plan = plan(&problem, &[timed(gate("gate", 1100.0), 0.0, 250.0)]).unwrap();
        assert!(plan.spline().nodes().iter().all(|node| node.pose.position.y.abs() < 200.0), "{objective:?}");
    }
}

#[test]
fn it_waits_at_each_of_two_gates_and_goes_round_where_that_is_quicker() {
    let [shut, shut_again] = [(0.0, 100.0), (130.0, 9000.0)].map(|(from, to)| timed(gate("first", 700.0), from, to));
    let zones = [strip(300.0), shut, shut_again, timed(gate("second", 1600.0), 0.0, 400.0)];
    assert!(duration(&plan(&problem(2200.0, 0.0), &zones).unwrap()) < 402.0 + 610.0 / 22.0 + 3.0);

    let closure = |to: f64| [timed(disc("closure", 1500.0, 0.0, 1200.0), 0.0, to)];
    let round = planner::plan(&problem(3000.0, 0.0), &airspace(&[disc("closure", 1500.0, 0.0, 1200.0)])).unwrap().plan;
    assert!(duration(&plan(&problem(3000.0, 0.0), &closure(900.0)).unwrap()) < 1.01 * duration(&round));
    assert!(duration(&plan(&problem(3000.0, 0.0), &closure(40.0)).unwrap()) < 42.0 + 2710.0 / 22.0 + 2.0);
}

#[test]
fn a_storm_is_gone_round_and_a_closed_goal_is_waited_for() {
    let storm = moving(block("storm", Keep::Out, [6000.0, -2500.0, 9000.0, 3500.0]), -4.0, 3.0);
    assert!(duration(&plan(&problem(15_000.0, 0.0), &[storm]).unwrap()) < 740.0);
    let closed = timed(disc("field", 2200.0, 0.0, 300.0), 0.0, 200.0);
    assert!(duration(&plan(&problem(2200.0, 0.0), &[closed]).unwrap()) < 202.0 + 310.0 / 22.0 + 3.0);
}

#[test]
fn a_refusal_names_the_zone() {
    let for_ever = timed(disc("field", 2200.0, 0.0, 300.0), 10.0, f64::INFINITY);
    assert_eq!(plan(&problem(2200.0, 0.0), &[for_ever]), Err(Failure::NoClearTime { zone: "field".into() }));
    let mut impatient = problem(2200.0, 0.0);
    impatient.settings.max_wait = 100.0;
    let gated = [strip(200.0), timed(gate("gate", 1100.0), 0.0, 3000.0)];
    assert_eq!(plan(&impatient, &gated), Err(Failure::NoClearTime { zone: "gate".into() }));
    let overhead = moving(disc("other", 0.0, -60.0, 30.0), 0.0, 20.0);
    assert!(
        matches!(plan(&problem(2200.0, 0.0), &[overhead]), Err(Failure::StartBlocked { zone, .. }) if zone == "other")
    );
    // It was there a second before the flight began.
    assert!(plan(&problem(2200.0, 0.0), &[moving(disc("gone", 0.0, 50.0, 30.0), 0.0, 50.0)]).is_ok());
}

#[test]
fn a_loiter_circle_is_proved_for_its_horizon_and_placed_clear() {
    let mut problem = problem(2200.0, 0.0);
    problem.settings.loiter = true;
    let arriving_at = |time: f64| [moving(disc("other", 2250.0, -30.0 * time, 150.0), 0.0, 30.0)];
    let undisturbed = plan(&problem, &arriving_at(400.0)).unwrap();
    assert_eq!(undisturbed.proved_until(), Some(duration(&undisturbed) + 60.0));
    let refused = undisturbed.also_clear_of(&airspace(&arriving_at(140.0)));
    assert!(matches!(refused, Err(Violation::LoiterTooClose { .. })));
    assert!(plan(&problem, &arriving_at(140.0)).unwrap().trajectory().loiters);
    problem.goal = None;
    assert!(plan(&problem, &[moving(disc("other", 0.0, -900.0, 300.0), 0.0, 30.0)]).unwrap().trajectory().loiters);
}

#[test]
fn the_proof_holds_in_any_wind_within_the_error() {
    let mut problem = problem(4000.0, 0.0);
    problem.wind = Point::new(-5.0, 3.0);
    problem.settings.wind_error = 1.0;
    let other = moving(disc("other", 3000.0, -3600.0, 100.0), 0.0, 20.0);
    let plan = plan(&problem, std::slice::from_ref(&other)).unwrap();
    for error in [Point::x(), -Point::x(), Point::y(), -Point::y()] {
        assert!(sampled_clearance(&plan, &problem, problem.wind + error, &other) >= 10.0);
    }
}

#[test]
fn in_height_only_the_zones_that_are_met_count() {
    let mut problem = problem(3000.0, 0.0);
    problem.vehicle = problem.vehicle.with_climb(3.0, 4.0);
    let in_height = |heights: Heights, zones: &[Zone]| {
        checked(vertical::plan(&problem, &heights.within(40.0, 240.0), &airspace(zones)).unwrap().plan, &problem, zones)
    };
    let other = |floor: f64| {
        moving(disc("other", 1500.0, -1360.0, 200.0), 0.0, 20.0).with_heights(Band::between(floor, floor + 60.0))
    };
    assert!(in_height(Heights::new(60.0, 60.0), &[other(100.0)]).spline().length() < 3000.1);
    assert!(in_height(Heights::new(60.0, 60.0), &[other(40.0)]).spline().length() > 3010.0);
    assert!(in_height(Heights::new(40.0, 240.0), &[other(110.0)]).spline().length() > 3010.0);
    // Over a low closure is quicker than waiting for it.
    let low = timed(gate("low", 1500.0), 0.0, 900.0).with_heights(Band::between(0.0, 90.0));
    assert!(in_height(Heights::new(60.0, 60.0), &[low]).spline().length() < 3000.1);
}

#[test]
fn bad_motions_are_refused_by_name() {
    let fault = |motion: Motion| disc("bad", 0.0, 0.0, 1.0).with_motion(motion).unwrap_err().fault;
    assert_eq!(fault(Motion::moving(Point::new(f64::NAN, 0.0))), ZoneFault::BadVelocity);
    assert_eq!(fault(Motion::timed(5.0, 4.0)), ZoneFault::BadActiveTimes { from: 5.0, to: 4.0 });
    assert!(matches!(fault(Motion::timed(f64::NAN, 4.0)), ZoneFault::BadActiveTimes { .. }));
    assert_eq!(strip(9.0).with_motion(Motion::timed(0.0, 1.0)).unwrap_err().fault, ZoneFault::TransientFence);
    let crowd = vec![moving(disc("one", 0.0, 0.0, 1.0), 1.0, 0.0); MAX_TRANSIENTS + 1];
    assert_eq!(Airspace::new(crowd).unwrap_err().fault, ZoneFault::TooManyTransients(MAX_TRANSIENTS));
}

#[test]
fn a_flight_with_no_timetable_keeps_from_everywhere_that_a_zone_goes() {
    let mut motion = Motion::moving(Point::new(10.0, 0.0));
    assert_eq!(
        disc("a", 0.0, 0.0, 50.0).with_motion(motion).unwrap().everywhere_it_goes().unwrap_err().fault,
        ZoneFault::Endless
    );
    motion.active.high = 100.0;
    motion.growth = 0.5;
    for zone in [disc("a", 0.0, 0.0, 50.0), block("a", Keep::Out, [-50.0, -50.0, 50.0, 50.0])] {
        let standing = airspace(&[zone.with_motion(motion).unwrap().everywhere_it_goes().unwrap()]);
        assert!((standing.clearance(Point::new(1000.0, 130.0)).unwrap().0 - 30.0).abs() < 1e-9);
        assert!(standing.clearance(Point::new(500.0, 0.0)).unwrap().0 <= 0.0);
    }
    // It is on its way before it is where it is drawn.
    motion.epoch = 60.0;
    let standing = airspace(&[disc("a", 0.0, 0.0, 50.0).with_motion(motion).unwrap().everywhere_it_goes().unwrap()]);
    assert!(standing.clearance(Point::new(-600.0, 0.0)).unwrap().0 <= 0.0);
}

#[test]
fn a_nimble_aircraft_goes_round_wide_zones_with_detailed_outlines_and_through_their_holes() {
    let ring = |radius: f64| {
        let turns = (0..2000).map(|corner| TAU * f64::from(corner) / 2000.0);
        turns.map(|turn| Point::new(2500.0 + radius * turn.cos(), -2500.0 + radius * turn.sin())).collect::<Vec<_>>()
    };
    let mut problem = problem(5000.0, 0.0);
    problem.vehicle = nfz_planner::problem::Vehicle::new(10.0, 75.0);
    let wide = Zone::new("wide", Keep::Out, Shape::Polygon(vec![ring(400.0)])).unwrap();
    let plan = planner::plan(&problem, &airspace(&[moving(wide, 0.0, 10.0)])).unwrap().plan;
    assert!((505.0..530.0).contains(&duration(&plan)), "{}", duration(&plan));

    let hollow = |hole: f64| Zone::new("hollow", Keep::Out, Shape::Polygon(vec![ring(9000.0), ring(hole)])).unwrap();
    assert!(plan.clone().also_clear_of(&airspace(&[timed(hollow(8000.0), 100.0, 101.0)])).is_ok());
    assert!(plan.also_clear_of(&airspace(&[timed(hollow(100.0), 100.0, 101.0)])).is_err());
}
