//! Planning in height, checked by sampling, and the certifier's part in it.

mod support;

use nfz_planner::airspace::{Airspace, Keep, Motion, Shape, Zone};
use nfz_planner::band::Band;
use nfz_planner::certificate::{CertifiedPlan, Violation, certify_in_height};
use nfz_planner::formats::Scenario;
use nfz_planner::geometry::{Point, Pose, Spline};
use nfz_planner::planner::Failure;
use nfz_planner::problem::{Heights, Problem, Waypoint};
use nfz_planner::trajectory::Trajectory;
use nfz_planner::vertical;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use support::{block, disc};

/// Metres flown for each metre climbed, and for each metre sunk.
const CLIMB_RUN: f64 = 22.0 / 3.0;
const SINK_RUN: f64 = 22.0 / 4.0;

fn problem(x: f64, y: f64) -> Problem {
    let mut problem = support::problem(x, y);
    problem.vehicle = problem.vehicle.with_climb(3.0, 4.0);
    problem
}

fn free(start: f64, goal: f64) -> Heights {
    Heights::new(start, goal).within(40.0, 240.0)
}

fn up_to(ceiling: f64, zone: Zone) -> Zone {
    zone.with_heights(Band { low: f64::NEG_INFINITY, high: ceiling })
}

fn from(floor: f64, zone: Zone) -> Zone {
    zone.with_heights(Band { low: floor, high: f64::INFINITY })
}

fn wall(name: &str, x: f64) -> Zone {
    block(name, Keep::Out, [x, -9000.0, x + 40.0, 9000.0])
}

fn strip(half_width: f64) -> Zone {
    block("strip", Keep::In, [-500.0, -half_width, 6000.0, half_width])
}

/// Plans, and checks the plan at every metre with none of the certifier's code.
fn plan(problem: &Problem, heights: &Heights, zones: &[Zone]) -> Result<CertifiedPlan, Failure> {
    let plan = vertical::plan(problem, heights, &Airspace::new(zones.into()).unwrap())?.plan;
    let samples = plan.trajectory().with_lap().sample(0.01, 1.0);
    let z = |s: f64| plan.height_at(s).unwrap();
    for zone in zones {
        let (alone, Band { low, high }) = (Airspace::new(vec![zone.clone()]).unwrap(), zone.heights());
        for node in &samples {
            let (z, gap) = (z(node.s), heights.vertical_margin - 1e-6);
            assert!(zone.keep() == Keep::Out || (low + gap..=high - gap).contains(&z));
            if zone.keep() == Keep::In || (low - gap < z && z < high + gap) {
                let clearance = alone.clearance(node.pose.position).unwrap().0;
                assert!(clearance >= plan.clearance().unwrap().max(10.0) - 1e-6, "{clearance} m from {}", zone.name());
            }
        }
    }
    for pair in samples.windows(2) {
        let rate = (z(pair[1].s) - z(pair[0].s)) / (pair[1].s - pair[0].s)
            * problem.vehicle.ground_speed(pair[0].pose.yaw, problem.wind);
        assert!((-4.001..=3.001).contains(&rate), "{rate} m/s");
    }
    let asked = [heights.start].into_iter().chain(heights.via.iter().copied()).chain([heights.goal]);
    for (asked, s) in asked.zip([0.0].iter().chain(&plan.trajectory().passes)) {
        assert!(asked.is_none_or(|asked| (z(*s) - asked).abs() <= 0.01));
    }
    Ok(plan)
}

/// Its length, and the metres that it climbs and sinks.
fn figures(plan: Result<CertifiedPlan, Failure>) -> (f64, f64) {
    let plan = plan.unwrap();
    (plan.spline().length(), plan.heights().unwrap().windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum())
}

macro_rules! flies {
    ($plan:expr, $length:expr, $change:expr) => {
        let (length, change) = figures($plan);
        assert!($length.contains(&length) && $change.contains(&change), "{length} m long, {change} m up and down");
    };
}

#[test]
fn it_goes_over_and_under_where_that_is_the_only_way() {
    let zones = [strip(600.0), up_to(120.0, wall("low", 1000.0)), from(90.0, wall("high", 2500.0))];
    flies!(plan(&problem(4000.0, 0.0), &free(60.0, 100.0), &zones), 4000.0..4001.0, 160.0..173.0);
    let outcome = plan(&problem(4000.0, 0.0), &Heights::new(60.0, 100.0), &zones);
    assert!(matches!(outcome, Err(Failure::NoOpening { .. })), "{outcome:?}");
}

#[test]
fn it_has_its_height_before_it_reaches_a_zone() {
    let plan =
        plan(&problem(4000.0, 0.0), &free(60.0, 60.0), &[strip(600.0), up_to(120.0, wall("low", 2000.0))]).unwrap();
    assert_eq!([1880.0, 2050.0].map(|s| plan.height_at(s)), [Some(138.0); 2]);
}

#[test]
fn it_changes_height_only_for_something() {
    let over = |zone: Zone| plan(&problem(4000.0, 0.0), &free(60.0, 60.0), &[zone]);
    flies!(over(up_to(150.0, disc("wide", 2000.0, 0.0, 800.0))), 4000.0..4001.0, 210.0..217.0);
    flies!(over(up_to(150.0, disc("mast", 2000.0, 0.0, 20.0))), 4000.0..4003.0, 0.0..=0.0);
    flies!(over(up_to(44.0, disc("just below", 2000.0, 0.0, 800.0))), 4000.0..4001.0, 0.0..=0.0);
    flies!(over(from(75.0, disc("just above", 2000.0, 0.0, 800.0))), 4000.0..4001.0, 0.0..=0.0);
    // Going round is shorter than the climb would make it.
    flies!(over(up_to(220.0, disc("near", 500.0, 0.0, 150.0))), 4000.0..4050.0, 0.0..=0.0);
}

#[test]
fn a_short_leg_grows_just_enough_for_its_climb() {
    for (distance, start, goal) in
        [(1000.0, 60.0, 200.0), (1000.0, 40.0, 240.0), (300.0, 100.0, 2000.0), (800.0, 240.0, 40.0)]
    {
        let needed: f64 = if goal > start { (goal - start) * CLIMB_RUN } else { (start - goal) * SINK_RUN };
        let change = f64::abs(goal - start);
        flies!(
            plan(&problem(distance, 0.0), &Heights::new(start, goal), &[]),
            needed..1.06 * needed,
            change - 0.01..change + 0.01
        );
    }
    // The climb needs 660 m, and a whole turn more than the direct path would make it over 1,000.
    let mut facing_away = problem(450.0, 0.0);
    facing_away.start.yaw = 4.0;
    flies!(plan(&facing_away, &Heights::new(50.0, 140.0), &[]), 660.0..900.0, 89.0..91.0);
    flies!(plan(&problem(0.0, 0.0), &Heights::new(50.0, 200.0), &[]), 1100.0..1500.0, 149.0..151.0);
}

#[test]
fn a_path_that_is_lengthened_for_its_climb_still_misses_a_timed_shelf() {
    let mut problem = problem(1500.0, 0.0);
    problem.vehicle = problem.vehicle.with_climb(2.0, 2.0);
    let shelf = from(100.0, disc("range", 900.0, 0.0, 200.0)).with_motion(Motion::timed(0.0, 200.0)).unwrap();
    let plan = vertical::plan(&problem, &free(50.0, 230.0), &Airspace::new(vec![shelf]).unwrap()).unwrap().plan;
    for s in (0..plan.spline().length() as u32).map(f64::from) {
        let distance = (plan.spline().at(s).pose.position - Point::new(900.0, 0.0)).norm();
        assert!(distance >= 210.0 || plan.height_at(s).unwrap() <= 85.0 || s / 22.0 > 200.0, "{s}");
    }
}

#[test]
fn it_spirals_between_walls_that_are_too_close_for_the_climb() {
    let zones = [strip(600.0), from(70.0, wall("shelf", 1000.0)), up_to(200.0, wall("ridge", 1500.0))];
    flies!(plan(&problem(4000.0, 0.0), &free(50.0, 220.0), &zones), 4730.0..5000.0, 169.0..171.0);
}

#[test]
fn it_flies_out_from_under_a_shelf_to_get_above_it() {
    let shelf = disc("shelf", 500.0, 0.0, 1200.0).with_heights(Band::between(100.0, 150.0));
    flies!(plan(&problem(1000.0, 0.0), &free(60.0, 200.0), &[shelf]), 2300.0..3800.0, 139.0..141.0);
}

#[test]
fn it_crosses_two_walls_where_they_are_far_enough_apart() {
    let slanted =
        Zone::new("slanted", Keep::Out, Shape::Line(vec![Point::new(-1000.0, -1500.0), Point::new(5000.0, 1500.0)]));
    let zones = [strip(900.0), up_to(130.0, wall("low", 2000.0)), from(120.0, slanted.unwrap())];
    flies!(plan(&problem(4000.0, 0.0), &free(100.0, 100.0), &zones), 4000.0..4200.0, 90.0..100.0);
}

#[test]
fn waypoints_fences_and_loiters_have_heights_too() {
    let (mut problem, mut heights) = (problem(3000.0, 0.0), free(60.0, 60.0));
    problem.via = [1000.0, 1200.0, 2000.0].map(|x| Waypoint { position: Point::new(x, 0.0), radius: None }).into();
    heights.via = vec![Some(100.0), Some(200.0), None];
    flies!(plan(&problem, &heights, &[]), 3500.0..3750.0, 279.0..281.0);
    let low_fence = strip(900.0).with_heights(Band::between(0.0, 210.0));
    assert!(matches!(plan(&problem, &heights, &[low_fence]), Err(Failure::WaypointBlocked { index: 1, .. })));

    let mut circling = self::problem(3000.0, 0.0);
    circling.settings.loiter = true;
    let around_the_goal = [up_to(100.0, disc("a", 3000.0, 100.0, 70.0)), up_to(100.0, disc("b", 3000.0, -100.0, 70.0))];
    assert!(plan(&circling, &free(60.0, 60.0), &around_the_goal).unwrap().trajectory().loiters);
}

#[test]
fn a_failure_names_its_zone() {
    let outcome = |zones: &[Zone]| plan(&problem(4000.0, 0.0), &free(60.0, 60.0), zones).unwrap_err().to_string();
    assert!(outcome(&[up_to(50.0, disc("roof", 0.0, 0.0, 99.0))]).starts_with("start blocked"));
    assert!(outcome(&[from(70.0, wall("lid", 3980.0))]).starts_with("goal blocked"));
    let sealed = outcome(&[strip(300.0), up_to(140.0, wall("a", 2000.0)), from(140.0, wall("b", 2000.0))]);
    assert!(sealed.contains("cannot climb or sink") && sealed.contains("to pass zone"), "{sealed}");
}

#[test]
fn random_layered_scenes_are_solved_and_clear() {
    let (mut random, mut solved) = (ChaCha8Rng::seed_from_u64(13), 0);
    for _ in 0..40 {
        let mut problem = problem(3000.0, random.random_range(-500.0..500.0));
        problem.wind = Point::new(random.random_range(-4.0..4.0), random.random_range(-4.0..4.0));
        let zone = |_| {
            let floor = random.random_range(-60.0..220.0);
            let disc = disc(
                "layer",
                random.random_range(700.0..2300.0),
                random.random_range(-700.0..700.0),
                random.random_range(30.0..450.0),
            );
            disc.with_heights(Band::between(floor, floor + random.random_range(20.0..200.0)))
        };
        let zones: Vec<Zone> = (0..12).map(zone).collect();
        let heights = free(random.random_range(40.0..240.0), random.random_range(40.0..240.0));
        solved += usize::from(plan(&problem, &heights, &zones).is_ok());
    }
    assert_eq!(solved, 40);
}

#[test]
fn the_certifier_rejects_each_broken_profile() {
    let certify = |z: &[f64], zones: &[Zone]| {
        let spline = Spline::from_pieces(Pose::new(0.0, 0.0, 0.0), 0.0, [(500.0, 0.0); 4]);
        let trajectory = Trajectory { spline, passes: vec![2000.0], loiters: false };
        certify_in_height(
            trajectory,
            z.into(),
            &problem(2000.0, 0.0),
            &free(60.0, 60.0),
            &Airspace::new(zones.into()).unwrap(),
        )
    };
    let hump = [60.0, 120.0, 120.0, 120.0, 60.0];
    let plan = certify(&hump, &[up_to(105.0, wall("under", 1000.0))]).unwrap();
    assert_eq!(plan.patches()[0].heights, Band::between(60.0, 120.0));
    assert!((plan.clearance().unwrap() - 460.0).abs() < 0.01);
    assert!(plan.also_clear_of(&Airspace::new(vec![from(134.0, wall("over", 1000.0))]).unwrap()).is_err());

    let everywhere = block("everywhere", Keep::Out, [-9e3, -9e3, 9e3, 9e3]);
    for (outcome, expected) in [
        (certify(&hump[1..], &[]), "Malformed"),
        (certify(&[60.0, f64::NAN, 60.0, 60.0, 60.0], &[]), "OutOfRange"),
        (certify(&[60.0, 39.0, 60.0, 60.0, 60.0], &[]), "OutOfRange"),
        (certify(&[60.0, 129.0, 120.0, 120.0, 60.0], &[]), "TooSteep"),
        (certify(&[60.0, 120.0, 152.0, 152.0, 60.0], &[]), "TooSteep"),
        (certify(&[61.0, 60.0, 60.0, 60.0, 60.0], &[]), "WrongStart"),
        (certify(&[60.0, 60.0, 60.0, 60.0, 61.0], &[]), "MissesStop"),
        (certify(&hump, &[up_to(105.1, wall("under", 1000.0))]), "TooClose"),
        // Every node is clear of these, and the ramps between are not.
        (certify(&hump, &[wall("between", 250.0).with_heights(Band::at(90.0))]), "TooClose"),
        (certify(&hump, &[everywhere.clone().with_heights(Band::at(90.0))]), "WrongSide"),
        (certify(&[60.0, 60.0, 120.0, 60.0, 60.0], &[from(130.0, everywhere.clone())]), "TooClose"),
        (certify(&hump, &[everywhere.with_heights(Band { low: 900.0, high: -900.0 })]), "WrongSide"),
        (certify(&hump, &[strip(900.0).with_heights(Band::between(0.0, 130.0))]), "LeavesFence"),
    ] {
        let violation: Violation = outcome.unwrap_err();
        assert!(format!("{violation:?}").starts_with(expected), "{violation:?}");
    }
}

#[test]
fn a_scenario_gives_heights_or_says_what_is_wrong_with_them() {
    let parse = |start: &str, rest: &str| {
        let text =
            format!("vehicle: {{speed: 22, max_bank_deg: 35}}\nstart: {{x: 0, y: 0, yaw_deg: 0, {start}}}\n{rest}");
        Scenario::parse(text.as_bytes(), "scenario".as_ref()).map_err(|error| error.to_string())
    };
    let rest = "via: [[9, 9], {x: 500, y: 0, z: 80}, {x: 900, y: 0, z: 70}]\naltitude: {max: 200}\n\
        zones: [{circle: {x: 1, y: 99, radius: 9}, ceiling: 90}, {circle: {x: 1, y: 99, radius: 9}, floor: 216}]";
    let Scenario { heights, zones, .. } = parse("z: 60", rest).unwrap();
    let heights = heights.unwrap();
    assert_eq!((heights.start, heights.via, heights.goal), (Some(60.0), vec![None, Some(80.0)], Some(70.0)));
    assert!(zones.len() == 1 && zones[0].heights().high == 90.0);
    assert!(parse("", "goal: {x: 9, y: 9}").unwrap().heights.is_none());
    for (rest, cause) in [
        ("altitude: {min: 70}", "start.z must be from 70"),
        ("altitude: {min: 70, max: 50}", "altitude.max must be from 70"),
        ("altitude: {agl: 100}", "give `ground`"),
        ("zones: [{circle: {x: 1, y: 2, radius: 3}, floor: 90, ceiling: 9}]", "under its floor"),
        ("zones: [{circle: {x: 1, y: 2, radius: 3}, roof: 9}]", "not a known key"),
    ] {
        let message = parse("z: 60", &format!("goal: {{x: 900, y: 0}}\n{rest}")).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}
