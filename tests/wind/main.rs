//! Limits that follow the course, and the quickest path in wind.

mod dense;
mod optimum;

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use nfz_planner::airspace::{Airspace, Keep, Zone};
use nfz_planner::certificate::{CertifiedPlan, Violation, certify};
use nfz_planner::envelope::{Interval, envelope};
use nfz_planner::flight::{Config, Doubt, Flight, State};
use nfz_planner::geometry::{Point, Pose, Spline};
use nfz_planner::planner::plan;
use nfz_planner::problem::{Goal, Objective, Problem, Vehicle, Waypoint};
use nfz_planner::trajectory::Trajectory;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use dense::{GRAVITY, most_used, unit};

/// Of the aircraft below, in still air and downwind in 10 m/s.
const STILL_AIR_RADIUS: f64 = 70.5;
const DOWNWIND_RADIUS: f64 = 149.1;

fn vehicle() -> Vehicle {
    Vehicle::new(22.0, 35.0).with_roll_rate(45.0)
}

fn quickest(start: Pose, goal: Pose, wind: Point) -> Problem {
    let mut problem = Problem::new(vehicle(), start, Goal { position: goal.position, yaw: Some(goal.yaw) });
    problem.wind = wind;
    problem.settings.objective = Objective::Time;
    problem
}

fn solve(problem: &Problem, zones: &[Zone]) -> CertifiedPlan {
    let found = plan(problem, &Airspace::new(zones.to_vec()).unwrap()).unwrap().plan;
    let used = most_used(found.spline(), problem);
    assert!(used <= 1.0 + 1e-4, "{used} of a limit in {problem:?}");
    found
}

fn tightest_radius(path: &Spline) -> f64 {
    path.nodes().iter().map(|node| 1.0 / node.curvature.abs()).fold(f64::INFINITY, f64::min)
}

/// The problem that a path solves.
fn problem_of(path: &Spline, vehicle: Vehicle, wind: Point, wind_error: f64) -> Problem {
    let mut problem = Problem::new(vehicle, path.first().pose, Goal { position: path.last().pose.position, yaw: None });
    problem.wind = wind;
    problem.settings.wind_error = wind_error;
    problem
}

fn verdict(path: &Spline, problem: &Problem, loiters: bool) -> Result<CertifiedPlan, Violation> {
    let trajectory = Trajectory { spline: path.clone(), passes: vec![path.length()], loiters };
    certify(trajectory, problem, &Airspace::new(Vec::new()).unwrap())
}

/// Each random curve is made gentler until the certifier only just passes it.
#[test]
fn what_is_certified_keeps_the_limits_in_every_wind_and_little_else_does() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut beyond_downwind = 0;
    for case in 0..600 {
        let mut vehicle = Vehicle::new(random.random_range(10.0..60.0), random.random_range(15.0..70.0));
        vehicle.max_roll_rate_deg = (case % 3 > 0).then(|| random.random_range(3.0..90.0));
        let strongest = vehicle.speed * random.random_range(0.0..0.85);
        let error = if case % 2 == 0 { 0.0 } else { strongest * random.random_range(0.0..0.7) };
        let wind = unit(random.random_range(-PI..PI)) * (strongest - error);
        let radius = vehicle.limits(Point::zeros()).turn_radius();
        let start = Pose::new(0.0, 0.0, random.random_range(-PI..PI));
        let length = radius * random.random_range(-3.0..1.0_f64).exp();
        let curvatures = [(); 2].map(|()| random.random_range(-1.0..1.0) / radius);
        let path_at = |scale: f64| Spline::from_pieces(start, scale * curvatures[0], [(length, scale * curvatures[1])]);

        let [mut passed, mut refused] = [0.0, 200.0];
        for _ in 0..30 {
            let scale = (passed + refused) / 2.0;
            let path = path_at(scale);
            match verdict(&path, &problem_of(&path, vehicle.clone(), wind, error), false) {
                Ok(_) => passed = scale,
                Err(_) => refused = scale,
            }
        }
        let path = path_at(passed);
        let problem = problem_of(&path, vehicle, wind, error);
        let used = most_used(&path, &problem);
        assert!(used <= 1.0 + 1e-5, "case {case} uses {used} of a limit");
        if error == 0.0 && problem.vehicle.max_roll_rate_deg.is_none() {
            assert!(used > 0.999, "case {case} is refused at {used} of the bank limit");
        }
        beyond_downwind += usize::from(tightest_radius(&path) < 0.9 * problem.limits().turn_radius());
    }
    assert!(beyond_downwind > 150, "{beyond_downwind}");
}

#[test]
fn a_turn_is_refused_for_a_course_between_its_nodes_or_on_its_circle() {
    let wind = Point::new(10.0, 0.0);
    let half_circle = |yaw: f64| Spline::from_pieces(Pose::new(0.0, 0.0, yaw), 0.01, [(100.0 * PI, 0.01)]);
    let [into_wind, downwind] = [FRAC_PI_2, -FRAC_PI_2].map(half_circle);
    let problem = |path: &Spline, error: f64| problem_of(path, vehicle(), wind, error);
    assert!(verdict(&into_wind, &problem(&into_wind, 0.0), false).is_ok());
    for (path, error, loiters) in [(&downwind, 0.0, false), (&into_wind, 0.0, true), (&into_wind, 6.0, false)] {
        let refusal = verdict(path, &problem(path, error), loiters);
        assert!(matches!(refusal, Err(Violation::TurnsTooTightly { .. })), "{refusal:?}");
    }
    assert_eq!(problem(&into_wind, 12.0).validate().unwrap_err().key, "planner.wind_error");
}

#[test]
fn a_patch_holds_every_curve_that_is_as_tight_as_a_turn_into_wind() {
    let path = Spline::from_pieces(Pose::new(0.0, 0.0, 0.0), 0.006, [(300.0, -0.004)]);
    let problem = problem_of(&path, vehicle(), Point::new(-10.0, 0.0), 0.0);
    let patch = verdict(&path, &problem, false).unwrap().patches()[0].rectangle;
    let max_curvature = GRAVITY * 35_f64.to_radians().tan() / 144.0;
    let interval = Interval { start: path.first().pose, end: path.last().pose, length: 300.0, max_curvature };
    assert!(envelope(&interval).unwrap()[0].corners().iter().all(|&corner| patch.distance(corner) < 1e-6));
}

#[test]
fn the_time_between_two_poses_is_near_the_least() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let ratio = |case: usize| {
        let problem = optimum::random_pair(&mut random, [250.0, 1000.0][case % 2], [0.2, 0.45, 0.65][case % 3]);
        problem.vehicle.duration(solve(&problem, &[]).spline(), problem.wind) / optimum::least_time(&problem)
    };
    let mut ratios: Vec<f64> = (0..60).map(ratio).collect();
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[0] >= 1.0 && ratios[30] < 1.01 && ratios[59] < 1.1, "{ratios:?}");
}

#[test]
fn a_turn_through_the_wind_fits_a_strip_that_is_narrower_than_one_downwind_radius() {
    let ring = [[-600.0, -15.0], [600.0, -15.0], [600.0, 125.0], [-600.0, 125.0]];
    let strip = [Zone::polygon("strip", Keep::In, ring.map(Point::from).into()).unwrap()];
    for objective in [Objective::Time, Objective::Balanced, Objective::Effort] {
        let mut problem = quickest(Pose::new(0.0, 0.0, 0.0), Pose::new(0.0, 110.0, PI), Point::new(0.0, -10.0));
        problem.settings.objective = objective;
        assert!((problem.limits().turn_radius() - DOWNWIND_RADIUS).abs() < 0.1);
        assert!(tightest_radius(solve(&problem, &strip).spline()) < STILL_AIR_RADIUS);
    }
}

#[test]
fn a_balanced_plan_turns_tightly_into_wind_only_where_that_pays() {
    let balanced = |goal: Pose| {
        let mut problem = quickest(Pose::new(0.0, 0.0, FRAC_PI_2), goal, Point::new(10.0, 0.0));
        problem.settings.objective = Objective::Balanced;
        solve(&problem, &[])
    };
    let (near, far) = (balanced(Pose::new(-150.0, 0.0, -FRAC_PI_2)), balanced(Pose::new(-30_000.0, 0.0, -FRAC_PI_2)));
    assert!(near.spline().length() < PI * DOWNWIND_RADIUS, "{}", near.spline().length());
    assert!(tightest_radius(far.spline()) >= DOWNWIND_RADIUS && far.spline().length() < 1.02 * 30_000.0);
}

#[test]
fn the_wind_chooses_the_side_of_a_wall_though_it_is_the_longer() {
    let ring = [[400.0, -900.0], [3000.0, 1100.0], [2990.0, 1100.0], [390.0, -900.0]];
    let wall = [Zone::polygon("wall", Keep::Out, ring.map(Point::from).into()).unwrap()];
    let flown = |objective: Objective, wind: Point| {
        let goal = Goal { position: Point::new(4000.0, 0.0), yaw: None };
        let mut problem = Problem::new(vehicle(), Pose::new(0.0, 0.0, 0.0), goal);
        problem.wind = wind;
        problem.settings.objective = objective;
        let found = plan(&problem, &Airspace::new(wall.to_vec()).unwrap()).unwrap();
        let path = found.plan.spline();
        (path.length(), problem.vehicle.duration(path, wind), found.length_bound.unwrap())
    };
    let winds = (0..12).map(|step| unit(TAU * f64::from(step) / 12.0) * 16.0);
    let pairs: Vec<_> =
        winds.map(|wind| [Objective::Time, Objective::Balanced].map(|objective| flown(objective, wind))).collect();
    assert!(pairs.iter().all(|[time, balanced]| time.1 <= 1.001 * balanced.1 && time.2 == balanced.2), "{pairs:?}");
    assert!(pairs.iter().any(|[time, balanced]| time.0 > balanced.0 + 20.0 && time.1 < balanced.1), "{pairs:?}");
}

#[test]
fn plans_keep_the_limits_whatever_the_aircraft_the_wind_and_its_error() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for case in 0..60 {
        let mut place = || Point::new(random.random_range(-700.0..700.0), random.random_range(-700.0..700.0));
        let (goal, via) = (place(), place());
        let start = Pose::new(0.0, 0.0, random.random_range(-PI..PI));
        let wind = unit(random.random_range(-PI..PI)) * random.random_range(1.0..14.0);
        let mut problem = quickest(start, Pose { position: goal, yaw: random.random_range(-PI..PI) }, wind);
        problem.vehicle.max_roll_rate_deg = Some(random.random_range(8.0..60.0));
        problem.settings.objective = [Objective::Time, Objective::Balanced, Objective::Effort][case % 3];
        problem.settings.wind_error = [0.0, 2.0][case % 2];
        problem.settings.loiter = case % 5 == 0;
        problem.start_curvature = (case % 4 == 0).then_some(0.9 * problem.limits().max_curvature);
        problem.via.extend((case % 7 < 3).then_some(Waypoint { position: via, radius: None }));
        solve(&problem, &[]);
    }
}

#[test]
fn a_node_limit_that_only_circles_fit_still_gives_a_plan() {
    let mut problem = quickest(Pose::new(0.0, 0.0, 0.0), Pose::new(0.0, 900.0, PI), Point::new(0.0, 15.0));
    let unlimited = solve(&problem, &[]).spline().nodes().len();
    problem.settings.max_nodes = 20;
    assert!(unlimited > 20 && solve(&problem, &[]).spline().nodes().len() <= 20, "{unlimited}");
}

#[test]
fn a_plan_can_begin_at_full_bank_into_wind() {
    let mut problem = quickest(Pose::new(0.0, 0.0, PI), Pose::new(900.0, -300.0, 0.0), Point::new(10.0, 0.0));
    let limit = GRAVITY * 35_f64.to_radians().tan() / 144.0;
    problem.start_curvature = Some(limit);
    assert_eq!(solve(&problem, &[]).spline().first().curvature, limit);
    problem.start.yaw = 0.0;
    assert_eq!(problem.validate().unwrap_err().key, "start.curvature");
}

/// Heading north, with a goal behind it, and so a turn through the east wind.
fn turning_into_wind() -> Flight {
    let mut config = Config::new(vehicle());
    config.planner.objective = Objective::Time;
    let mut flight = Flight::new(config).unwrap();
    flight.set_wind(Point::new(-10.0, 0.0)).unwrap();
    observe(&mut flight, 0.0, 19.6);
    flight.set_destination(Vec::new(), Some(Goal { position: Point::new(150.0, -900.0), yaw: None })).unwrap();
    settle(&mut flight);
    assert!(tightest_radius(&flight.course().unwrap().trajectory.spline) < 0.6 * STILL_AIR_RADIUS);
    flight
}

fn observe(flight: &mut Flight, time: f64, ground_speed: f64) {
    flight.observe(State::new(time, Point::zeros(), Point::y() * ground_speed, FRAC_PI_2, 0.0).unwrap());
}

fn settle(flight: &mut Flight) {
    while let Some(job) = flight.job() {
        flight.accept(job.run());
    }
    let path = &flight.course().unwrap().trajectory.spline;
    let used = most_used(path, &problem_of(path, vehicle(), flight.wind(), 0.0));
    assert!(flight.promise().is_certified() && used <= 1.0, "{used}");
}

#[test]
fn a_flight_rides_out_gusts_and_replans_for_a_lull_or_a_shift() {
    for (wind, holds) in [([-8.6, 1.5], true), ([-4.0, 0.0], false), ([10.0, 0.0], false), ([0.0, 10.0], false)] {
        let mut flight = turning_into_wind();
        flight.set_wind(wind.into()).unwrap();
        assert_eq!(flight.promise().doubts(), if holds { &[][..] } else { &[Doubt::Outdated] }, "{wind:?}");
        settle(&mut flight);
    }
}

#[test]
fn a_ground_speed_that_belies_the_wind_brings_back_the_downwind_limits() {
    let mut flight = turning_into_wind();
    observe(&mut flight, 0.1, 31.0);
    assert_eq!(flight.promise().doubts(), [Doubt::Outdated]);
    settle(&mut flight);
    assert!(tightest_radius(&flight.course().unwrap().trajectory.spline) >= DOWNWIND_RADIUS);
}

#[test]
fn a_ground_speed_too_low_for_the_wind_is_doubted_only_while_it_lasts() {
    let mut flight = turning_into_wind();
    observe(&mut flight, 0.1, 12.0);
    assert_eq!(flight.promise().doubts(), [Doubt::Outdated]);
    observe(&mut flight, 0.2, 19.6);
    assert!(flight.promise().is_certified());
}

#[test]
fn a_wind_that_turns_right_round_has_the_plan_timed_again() {
    let mut flight = Flight::new(Config::new(vehicle())).unwrap();
    flight.set_destination(Vec::new(), Some(Goal { position: Point::y() * 4200.0, yaw: None })).unwrap();
    for (time, tailwind) in [(0.0, 8.0), (0.1, -8.0)] {
        flight.set_wind(Point::y() * tailwind).unwrap();
        observe(&mut flight, time, 22.0 + tailwind);
        settle(&mut flight);
        let arrival = flight.course().unwrap().plan.as_ref().unwrap().times().pop().unwrap();
        assert!((arrival - 4200.0 / (22.0 + tailwind)).abs() < 2.0, "{arrival}");
    }
}
