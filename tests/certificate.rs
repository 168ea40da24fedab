//! The certifier rejects a plan that is wrong in any way that the promise names.

mod support;

use nfz_planner::airspace::{Airspace, Keep, Shape, Zone};
use nfz_planner::certificate::{CertifiedPlan, Violation, certify};
use nfz_planner::geometry::{Node, Point, Pose, Spline};
use nfz_planner::problem::{Goal, Objective, Problem, Vehicle, Waypoint};
use nfz_planner::trajectory::Trajectory;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use support::{block, disc, problem};

struct Case {
    nodes: Vec<Node>,
    problem: Problem,
    loiters: bool,
}

fn flown(pieces: &[(f64, f64)]) -> Case {
    let spline = Spline::from_pieces(Pose::new(0.0, 0.0, 0.0), 0.0, pieces.iter().copied());
    let end = spline.last().pose.position;
    Case { nodes: spline.nodes().into(), problem: problem(end.x, end.y), loiters: false }
}

fn straight() -> Case {
    flown(&[(500.0, 0.0), (500.0, 0.0)])
}

impl Case {
    fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    fn among(self, zones: &[Zone]) -> Result<CertifiedPlan, Violation> {
        let spline = Spline::new(self.nodes).unwrap();
        let passes = self.problem.via.iter().map(|_| 500.0).chain([spline.length()]).collect();
        certify(
            Trajectory { spline, passes, loiters: self.loiters },
            &self.problem,
            &Airspace::new(zones.into()).unwrap(),
        )
    }
}

macro_rules! rejects {
    ($case:expr, $zones:expr, $violation:pat) => {
        let outcome = $case.among(&$zones);
        assert!(matches!(outcome, Err($violation)), "{outcome:?}");
    };
}

#[test]
fn a_clear_path_gets_its_clearance_as_a_lower_bound() {
    let clearance = straight().among(&[disc("near", 250.0, 62.0, 50.0)]).unwrap().clearance().unwrap();
    assert!((11.99..=12.0).contains(&clearance));
    assert_eq!(straight().among(&[]).unwrap().clearance(), None);
}

#[test]
fn it_must_be_flyable() {
    rejects!(flown(&[(100.0, 1.0 / 70.0)]), [], Violation::TurnsTooTightly { node: 1 });
    rejects!(flown(&[(100.0, 0.0), (5.0, 0.01)]), [], Violation::RollsTooFast { interval: 1 });
    rejects!(
        straight().with(|case| case.nodes[1].pose.position.y = 0.011),
        [],
        Violation::MissesNode { interval: 0, .. }
    );
    rejects!(straight().with(|case| case.nodes[2].pose.yaw = 1.1e-4), [], Violation::MissesNode { interval: 1, .. });
    rejects!(straight().with(|case| case.nodes[1].curvature = f64::NAN), [], Violation::Malformed { node: 1 });
    rejects!(straight().with(|case| case.nodes[2].s = 500.0), [], Violation::Malformed { node: 2 });
}

#[test]
fn the_turn_limit_holds_downwind() {
    assert!(flown(&[(100.0, 0.01)]).among(&[]).is_ok());
    rejects!(
        flown(&[(100.0, 0.01)]).with(|case| case.problem.wind = Point::new(5.0, 1.0)),
        [],
        Violation::TurnsTooTightly { .. }
    );
}

#[test]
fn it_must_solve_the_problem() {
    rejects!(straight().with(|case| case.problem.start.position.x = 0.02), [], Violation::WrongStart);
    rejects!(straight().with(|case| case.problem.start_curvature = Some(0.001)), [], Violation::WrongStart);
    rejects!(
        straight().with(|case| case.problem.goal.as_mut().unwrap().yaw = Some(0.001)),
        [],
        Violation::MissesStop { stop: 0 }
    );
    let beside = Waypoint { position: Point::new(500.0, 11.0), radius: None };
    rejects!(straight().with(|case| case.problem.via = vec![beside]), [], Violation::MissesStop { stop: 0 });
    rejects!(straight().with(|case| case.problem.settings.loiter = true), [], Violation::NoLoiter);
}

#[test]
fn zones_between_the_nodes_are_seen() {
    let cable =
        Zone::new("cable", Keep::Out, Shape::Line(vec![Point::new(250.0, -900.0), Point::new(250.0, 900.0)])).unwrap();
    for zone in [
        disc("cuts a side", 250.0, 59.9, 50.0),
        disc("speck", 250.0, 0.0, 0.01),
        block("wall", Keep::Out, [250.0, -900.0, 250.1, 900.0]),
        cable,
    ] {
        rejects!(
            straight().with(|case| case.problem.settings.margin = 10.0),
            [zone],
            Violation::TooClose { interval: 0, .. }
        );
    }
    rejects!(
        straight().with(|case| case.problem.settings.margin = 0.0),
        [block("wall", Keep::Out, [750.0, -9.0, 751.0, 9.0])],
        Violation::TooClose { interval: 1, .. }
    );
}

#[test]
fn the_patch_must_be_clear_and_not_only_the_curve() {
    let case = flown(&[(600.0, 0.004)]);
    assert!(support::nearest(&Spline::new(case.nodes.clone()).unwrap(), 250.0, 120.0) > 60.0);
    rejects!(case, [disc("inside the bend", 250.0, 120.0, 5.0)], Violation::TooClose { .. });
}

#[test]
fn it_must_be_on_the_right_side_of_every_outline() {
    rejects!(straight(), [block("all round", Keep::Out, [-5e3, -5e3, 5e3, 5e3])], Violation::WrongSide { .. });
    rejects!(straight(), [disc("all round", 0.0, 0.0, 5e3)], Violation::TooClose { .. });
    rejects!(straight(), [block("elsewhere", Keep::In, [2e3, 2e3, 5e3, 5e3])], Violation::WrongSide { .. });
    rejects!(
        straight(),
        [block("snug", Keep::In, [-50.0, -50.0, 1009.0, 50.0])],
        Violation::TooClose { interval: 1, .. }
    );
}

#[test]
fn the_loiter_circle_must_be_clear() {
    let circling = || flown(&[(500.0, 0.0), (30.0, 0.01)]).with(|case| case.loiters = true);
    assert!(circling().among(&[disc("beyond", 515.0, 240.0, 20.0)]).is_ok());
    rejects!(circling(), [disc("beyond", 515.0, 225.0, 20.0)], Violation::LoiterTooClose { .. });
}

#[test]
fn the_loiter_circle_must_have_the_radius_asked_for() {
    let circling = |factor: f64| {
        let curvature = support::vehicle().limits(Point::zeros()).max_curvature / factor;
        flown(&[(500.0, 0.0), (30.0, curvature)]).with(|case| {
            case.loiters = true;
            case.problem.settings.loiter = true;
        })
    };
    assert!(circling(1.2).among(&[]).is_ok());
    rejects!(circling(1.05), [], Violation::WrongLoiterRadius { .. });
    rejects!(circling(3.0), [], Violation::WrongLoiterRadius { .. });
}

#[test]
fn small_misses_cannot_add_up() {
    // Each of 16,000 intervals of a millimetre ends within the tolerance of its next node.
    let creeping = |sideways: f64, turn: f64| {
        let mut nodes = vec![Node { s: 0.0, pose: Pose::new(0.0, 0.0, 0.0), curvature: 0.0 }];
        for index in 0..16_000 {
            let end = nodes[index].pose.advance(1e-3, 0.0);
            let pose = Pose { position: end.position + Point::y() * sideways, yaw: end.yaw + turn };
            nodes.push(Node { s: nodes[index].s + 1e-3, pose, curvature: 0.0 });
        }
        let end = nodes[16_000].pose.position;
        Case { nodes, problem: problem(end.x, end.y), loiters: false }
    };
    assert!(creeping(0.0, 0.0).among(&[]).is_ok());
    rejects!(creeping(0.0, 0.98e-4), [], Violation::MissesNode { interval: 1, .. });
    rejects!(creeping(0.009, 0.0), [], Violation::MissesNode { interval: 1, .. });
}

/// Degrees a second, from the change in bank over the next millimetre.
fn roll_rate(vehicle: &Vehicle, wind: Point, course: f64, curvature: f64, curvature_rate: f64) -> f64 {
    let bank = |course: f64, curvature: f64| {
        let crab = ((wind.x * course.sin() - wind.y * course.cos()) / vehicle.speed).asin();
        (curvature * vehicle.ground_speed(course, wind).powi(2) / crab.cos() / 9.80665).atan()
    };
    let change = bank(course + curvature * 1e-3, curvature + curvature_rate * 1e-3) - bank(course, curvature);
    (change / 1e-3 * vehicle.ground_speed(course, wind)).abs().to_degrees()
}

#[test]
fn the_roll_limit_holds_on_every_course_in_any_weaker_wind() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for _ in 0..2000 {
        let allowed = random.random_range(2.0..90.0);
        let vehicle =
            Vehicle::new(random.random_range(10.0..60.0), random.random_range(15.0..75.0)).with_roll_rate(allowed);
        let wind = Point::x() * vehicle.speed * random.random_range(0.0..0.95);
        let limits = vehicle.limits(wind);
        for _ in 0..200 {
            let mut share = || random.random_range(-3.0..3.0_f64).clamp(-1.0, 1.0);
            let (wind, curvature, rate) =
                (wind * share(), limits.max_curvature * share(), limits.max_curvature_rate * share());
            let needed = roll_rate(&vehicle, wind, random.random_range(-3.2..3.2), curvature, rate);
            assert!(needed <= allowed * 1.0001, "{needed} for {vehicle:?} in {wind}");
        }
    }
}

#[test]
fn a_tight_turn_in_wind_keeps_the_roll_limit() {
    let goal = Goal { position: Point::new(0.0, 70.0), yaw: Some(std::f64::consts::PI) };
    let mut problem = Problem::new(Vehicle::new(15.0, 60.0).with_roll_rate(10.0), Pose::new(0.0, 0.0, 0.0), goal);
    problem.wind = Point::new(7.5, 0.0);
    problem.settings.objective = Objective::Time;
    let plan = nfz_planner::planner::plan(&problem, &Airspace::new(Vec::new()).unwrap()).unwrap().plan;
    for pair in plan.spline().sample(0.01, 0.5).windows(2) {
        let rate = (pair[1].curvature - pair[0].curvature) / (pair[1].s - pair[0].s);
        assert!(roll_rate(&problem.vehicle, problem.wind, pair[0].pose.yaw, pair[0].curvature, rate) <= 10.001);
    }
}
