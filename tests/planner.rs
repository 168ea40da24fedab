//! Routes that are hard to find, and failures told apart.

mod support;

use std::path::Path;

use nfz_planner::airspace::{Airspace, Keep, Shape, Zone};
use nfz_planner::certificate::CertifiedPlan;
use nfz_planner::formats::Scenario;
use nfz_planner::geometry::{Point, Pose, Spline};
use nfz_planner::mesh::Refiner;
use nfz_planner::planner::{Failure, Solution, plan};
use nfz_planner::problem::{Objective, Problem, Refinement, Vehicle, Waypoint};
use support::{block, disc, goal, nearest, points, polygon, problem};

/// With time enough for a busy machine.
fn attempt(mut problem: Problem, zones: &[Zone]) -> Result<Solution, Failure> {
    problem.settings.time_limit = 120.0;
    plan(&problem, &Airspace::new(zones.into()).unwrap())
}

fn solve(problem: Problem, zones: &[Zone]) -> CertifiedPlan {
    let (margin, airspace) = (problem.settings.margin, Airspace::new(zones.into()).unwrap());
    let plan = attempt(problem, zones).unwrap().plan;
    assert!(
        points(plan.spline()).into_iter().all(|point| airspace.clearance(point).is_none_or(|(gap, _)| gap >= margin))
    );
    plan
}

fn read(path: &str) -> Scenario {
    Scenario::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn turning(path: &Spline) -> f64 {
    path.sample(0.1, 10.0).windows(2).map(|pair| (pair[1].pose.yaw - pair[0].pose.yaw).abs()).sum()
}

#[test]
fn both_algorithms_meet_the_papers_figures() {
    for refinement in [Refinement::EveryIteration, Refinement::AfterConvergence] {
        let Scenario { mut problem, zones, .. } = read("examples/paper.yaml");
        problem.settings.refinement = refinement;
        let Solution { plan, iterations, .. } = attempt(problem.clone(), &zones).unwrap();
        let (effort, nodes) = (problem.vehicle.effort(plan.spline(), problem.wind), plan.spline().nodes().len());
        assert!(
            (13_291.0..=13_560.0).contains(&effort) && nodes <= 35 && iterations <= 10,
            "{effort} {nodes} {iterations}"
        );
    }
}

#[test]
fn without_refinement_the_papers_path_enters_a_zone() {
    let Scenario { mut problem, zones, .. } = read("examples/paper.yaml");
    problem.settings.refinement = Refinement::Off;
    let Err(Failure::NotCertified(draft)) = attempt(problem, &zones) else { panic!("it should not be certified") };
    assert!(draft.incursions.iter().any(|incursion| incursion.depth > 50.0));
}

#[test]
fn every_benchmark_scene_is_solved_and_the_same_twice() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/scenes")).unwrap() {
        let Scenario { problem, zones, .. } = Scenario::read(&entry.unwrap().path()).unwrap();
        assert_eq!(solve(problem.clone(), &zones), attempt(problem, &zones).unwrap().plan);
    }
}

#[test]
fn each_objective_is_best_by_its_own_measure() {
    let [time, balanced, effort] = [Objective::Time, Objective::Balanced, Objective::Effort].map(|objective| {
        let mut problem = problem(1500.0, 600.0);
        problem.settings.objective = objective;
        let plan = solve(problem.clone(), &[disc("ahead", 600.0, 200.0, 200.0)]);
        (plan.spline().length(), problem.vehicle.effort(plan.spline(), problem.wind))
    });
    assert!(time.0 < balanced.0 && balanced.0 < effort.0 && time.1 > balanced.1 && balanced.1 > effort.1);
}

#[test]
fn it_leaves_a_cup_and_turns_from_a_wall() {
    let cup = [
        [-200.0, 220.0],
        [400.0, 220.0],
        [400.0, -220.0],
        [-200.0, -220.0],
        [-200.0, -221.0],
        [401.0, -221.0],
        [401.0, 221.0],
        [-200.0, 221.0],
    ];
    assert!(solve(problem(900.0, 0.0), &[polygon("cup", Keep::Out, &cup)]).spline().length() < 2100.0);
    solve(problem(900.0, 0.0), &[block("wall", Keep::Out, [95.0, -800.0, 95.5, 800.0])]);
}

#[test]
fn it_loops_only_when_it_must() {
    assert!(turning(solve(problem(900.0, 300.0), &[]).spline()) < 0.5);
    assert!(turning(solve(problem(-900.0, 200.0), &[]).spline()) < 3.4);
    assert!(solve(problem(10.0, 40.0), &[]).spline().length() > 350.0);
    assert_eq!(solve(problem(0.0, 0.0), &[]).spline().length(), 0.0);
}

#[test]
fn scale_and_distance_from_the_origin_do_not_matter() {
    let lengths = [(25.0, 0.0), (900.0, 0.0), (25.0, 5e5)].map(|(radius, far): (f64, f64)| {
        let mut problem = Problem::new(
            Vehicle::new((radius * 9.80665).sqrt(), 45.0),
            Pose::new(far, -far, 2.0),
            goal(far + 30.0 * radius, -far),
        );
        (problem.settings.margin, problem.settings.tolerance) = (0.1 * radius, 0.05 * radius);
        solve(problem, &[disc("ahead", far + 15.0 * radius, -far, 4.0 * radius)]).spline().length() / radius
    });
    assert!(lengths.iter().all(|length| (length / lengths[0] - 1.0).abs() < 0.002), "{lengths:?}");
}

#[test]
fn waypoints_are_passed_in_order_and_wind_slows_the_flight() {
    let mut windy = problem(0.0, 900.0);
    windy.via = [[900.0, 0.0], [900.0, 0.0], [900.0, 900.0]]
        .map(|place| Waypoint { position: place.into(), radius: Some(20.0) })
        .into();
    windy.wind = Point::new(-6.0, 0.0);
    let plan = solve(windy.clone(), &[disc("between", 900.0, 450.0, 120.0)]);
    assert!(nearest(plan.spline(), 900.0, 0.0) <= 20.0 && nearest(plan.spline(), 900.0, 900.0) <= 20.0);
    assert!(plan.trajectory().passes.is_sorted());
    assert!(
        plan.spline()
            .nodes()
            .iter()
            .all(|node| node.curvature.abs() * 28.0 * 28.0 <= 9.80665 * 35_f64.to_radians().tan() + 1e-6)
    );
    let upwind = Spline::from_pieces(windy.start, 0.0, [(1600.0, 0.0)]);
    assert!((windy.vehicle.duration(&upwind, windy.wind) - 100.0).abs() < 1e-9);
    windy.wind.x = -22.0;
    assert!(attempt(windy, &[]).unwrap_err().to_string().starts_with("wind of 22.0 m/s"));
}

#[test]
fn the_most_waypoints_allowed_are_planned() {
    let mut long = problem(402_000.0, 0.0);
    long.via = (1..=1000)
        .map(f64::from)
        .map(|count| Waypoint { position: Point::new(400.0 * count, 300.0 * (count * count).sin()), radius: None })
        .collect();
    assert_eq!(attempt(long, &[]).unwrap().plan.trajectory().passes.len(), 1001);
}

#[test]
fn each_failure_has_its_cause_and_names_the_zone() {
    let moat = |gap: f64| {
        let bank = [[700.0, gap], [700.0, 300.0], [1300.0, 300.0], [1300.0, -300.0], [700.0, -300.0], [700.0, 0.0]];
        Zone::new("moat", Keep::Out, Shape::Line(bank.map(Point::from).into())).unwrap()
    };
    let cases = [
        (disc("over", 0.0, 55.0, 50.0), "start_blocked"),
        (block("over", Keep::Out, [900.0, -50.0, 1100.0, 50.0]), "goal_blocked"),
        (block("small", Keep::In, [-500.0, -500.0, 500.0, 500.0]), "goal_blocked"),
        (moat(0.0), "no_opening"),
        (moat(19.0), "no_opening"),
        (block("wall", Keep::Out, [40.0, -300.0, 41.0, 300.0]), "no_flyable_route"),
    ];
    for (zone, code) in cases {
        let failure = attempt(problem(1000.0, 0.0), std::slice::from_ref(&zone)).unwrap_err();
        assert!(failure.code() == code && failure.to_string().contains(zone.name()), "{failure}");
    }
    solve(problem(1000.0, 0.0), &[moat(24.0)]);
}

#[test]
fn a_goal_in_a_dead_end_has_no_safe_end() {
    let slot = polygon(
        "slot",
        Keep::Out,
        &[
            [600.0, 40.0],
            [1050.0, 40.0],
            [1050.0, -40.0],
            [600.0, -40.0],
            [600.0, -90.0],
            [1100.0, -90.0],
            [1100.0, 90.0],
            [600.0, 90.0],
        ],
    );
    let mut problem = problem(1000.0, 0.0);
    solve(problem.clone(), std::slice::from_ref(&slot));
    problem.settings.loiter = true;
    assert_eq!(attempt(problem, &[slot]).unwrap_err().code(), "no_loiter");
}

#[test]
fn limits_end_in_a_named_failure_or_the_best_plan_so_far() {
    let Scenario { problem, zones, .. } = read("examples/paper.yaml");
    let limited = |change: fn(&mut Problem)| {
        let mut problem = problem.clone();
        change(&mut problem);
        plan(&problem, &Airspace::new(zones.clone()).unwrap())
            .map(|solution| solution.iterations)
            .map_err(|failure| failure.code())
    };
    assert_eq!(limited(|problem| problem.settings.max_nodes = 12), Err("node_limit"));
    assert_eq!(limited(|problem| problem.settings.time_limit = 1e-6), Err("out_of_time"));
    assert_eq!(limited(|problem| problem.settings.max_iterations = 2), Ok(2));
}

#[test]
fn nodes_that_no_patch_needs_are_dropped() {
    let dense = Spline::from_pieces(Pose::new(0.0, 0.0, 0.0), 0.001, [(10.0, 0.001); 100]);
    let nodes_among = |zones: Vec<Zone>| {
        Refiner::new(&Airspace::new(zones).unwrap(), 0.01, 10.0).coarsen(&dense, 0.1, |_| false).nodes().len()
    };
    assert_eq!(nodes_among(Vec::new()), 2);
    assert!((5..20).contains(&nodes_among(vec![disc("inside", 0.0, 1000.0, 980.0)])));
}

#[test]
fn waypoints_that_a_straight_line_passes_cost_no_detour() {
    let zigzag = |spacing: f64, aside: f64, radius: f64| -> Vec<Waypoint> {
        let place = |index: i32| Point::new(200.0 + spacing * f64::from(index), aside * f64::from(1 - index % 2 * 2));
        (0..12).map(|index| Waypoint { position: place(index), radius: Some(radius) }).collect()
    };
    let wall = block("wall", Keep::Out, [-3000.0, 50.0, 3000.0, 51.0]);
    let over_the_wall = vec![Waypoint { position: Point::new(500.0, 100.0), radius: Some(150.0) }];
    for (via, zones) in
        [(zigzag(20.0, 30.0, 50.0), vec![]), (zigzag(50.0, 8.0, 10.0), vec![]), (over_the_wall, vec![wall])]
    {
        let mut problem = problem(1000.0, 0.0);
        problem.via = via;
        assert!(solve(problem, &zones).spline().length() < 1001.0);
    }
}

#[test]
fn a_waypoint_just_before_a_goal_with_a_heading_costs_no_loop() {
    let mut problem = problem(1000.0, 0.0);
    problem.goal.as_mut().unwrap().yaw = Some(-0.6);
    problem.via = vec![Waypoint { position: Point::new(985.0, 0.0), radius: Some(35.0) }];
    assert!(solve(problem, &[]).spline().length() < 1020.0);
}

#[test]
fn an_empty_sky_always_has_a_loiter_circle() {
    for (roll_rate, via, [x, y], yaw) in [
        (45.0, Some([400.0, 0.0]), [400.0, 40.0], Some(std::f64::consts::FRAC_PI_2)),
        (15.0, Some([300.0, 0.0]), [400.0, 0.0], None),
        (20.0, Some([400.0, -100.0]), [450.0, -150.0], None),
        (10.0, None, [100.0, 0.0], Some(0.0)),
        (20.0, None, [0.0, 0.0], None),
    ] {
        let mut problem = problem(x, y);
        problem.vehicle = Vehicle::new(22.0, 35.0).with_roll_rate(roll_rate);
        (problem.goal.as_mut().unwrap().yaw, problem.settings.loiter) = (yaw, true);
        problem.via.extend(via.map(|place| Waypoint { position: place.into(), radius: None }));
        assert!(solve(problem, &[]).trajectory().loiter().is_some());
    }
}

#[test]
fn a_solid_ring_has_no_gap() {
    let ring = |radius: f64| {
        (0..400)
            .map(|step| f64::from(step) * std::f64::consts::TAU / 400.0)
            .map(|angle| Point::new(angle.cos(), angle.sin()) * radius)
            .collect()
    };
    let zone = Zone::new("ring", Keep::Out, Shape::Polygon(vec![ring(2000.1), ring(600.1)])).unwrap();
    assert!(matches!(attempt(problem(3000.0, 70.0), &[zone]), Err(Failure::NoOpening { gap: 0.0, .. })));
}

/// The lengths are those of a visibility graph that keeps the margin and the tolerance, made with shapely.
#[test]
fn an_aircraft_nimble_enough_flies_the_shortest_path_and_the_bound_is_just_under_it() {
    for (name, shortest) in [("discs", 2848.85), ("walls", 3821.16), ("corridor", 1922.12)] {
        let Scenario { problem, zones, .. } = read(&format!("tests/scenes/nimble_{name}.json"));
        let solution = attempt(problem, &zones).unwrap();
        let (length, bound) = (solution.plan.spline().length(), solution.length_bound.unwrap());
        assert!(0.995 * shortest < bound && bound < shortest && length < 1.001 * shortest, "{name}: {bound} {length}");
    }
}

#[test]
fn the_search_takes_the_better_side_of_zones_far_ahead() {
    for (name, known) in [("discs", 2736.0), ("walls", 3481.0)] {
        let Scenario { problem, zones, .. } = read(&format!("tests/scenes/wrong_side_{name}.json"));
        let length = solve(problem, &zones).spline().length();
        assert!(length < 1.005 * known, "{name}: {length}");
    }
}

#[test]
fn an_aircraft_that_rolls_slowly_gets_through_cramped_places() {
    for name in ["tube", "loop", "slalom", "forest"] {
        let Scenario { mut problem, zones, .. } = read(&format!("tests/scenes/cramped_{name}.json"));
        let plan = solve(problem.clone(), &zones);
        // The same again from a set bank, by way of a waypoint, to a goal with a free heading.
        let halfway = plan.spline().at(plan.spline().length() / 2.0).pose.position;
        problem.via = vec![Waypoint { position: halfway, radius: None }];
        problem.start_curvature = Some(plan.spline().first().curvature);
        problem.goal.as_mut().unwrap().yaw = None;
        assert!(nearest(solve(problem, &zones).spline(), halfway.x, halfway.y) <= 10.1, "{name}");
    }
}

#[test]
fn a_gap_that_the_margin_just_allows_is_used() {
    for (spare, is_used) in [(0.1, true), (-0.1, false)] {
        let discs = [disc("north", 500.0, 410.0 + spare, 300.0), disc("south", 500.0, -210.0 - spare, 300.0)];
        let walls = [
            block("north", Keep::Out, [500.0, 110.0 + spare, 501.0, 700.0]),
            block("south", Keep::Out, [500.0, -500.0, 501.0, 90.0 - spare]),
        ];
        for zones in [discs, walls] {
            let solution = attempt(problem(1000.0, 0.0), &zones).unwrap();
            assert_eq!(solution.plan.spline().length() < 1050.0, is_used);
            assert_eq!(solution.length_bound.unwrap() < 1050.0, is_used);
        }
    }
}

#[test]
fn the_bound_is_exact_round_a_disc_and_allows_for_a_waypoints_radius() {
    let zones = [disc("ahead", 500.0, 0.0, 190.0)];
    let bound = |problem: &Problem| attempt(problem.clone(), &zones).unwrap().length_bound;
    let mut problem = problem(1000.0, 0.0);
    let tangents_and_rim = 2.0 * (500.0_f64.powi(2) - 200.0_f64.powi(2)).sqrt() + 400.0 * 0.4_f64.asin();
    assert!((tangents_and_rim - 0.03..=tangents_and_rim).contains(&bound(&problem).unwrap()));

    // The first radius is in the open. The second reaches over the zone, so its near side is no guide.
    for (position, radius) in [([500.0, 400.0], 150.0), ([500.0, 220.0], 500.0)] {
        problem.via = vec![Waypoint { position: position.into(), radius: Some(radius) }];
        let solution = attempt(problem.clone(), &zones).unwrap();
        assert!(solution.length_bound.unwrap() <= solution.plan.spline().length());
    }
    (problem.via, problem.goal) = (Vec::new(), None);
    assert_eq!(bound(&problem), None);
}

#[test]
fn a_ring_of_spikes_is_passed_close_by_and_seals_what_is_inside() {
    let ring = |count: u32, radii: [f64; 2]| -> Vec<Point> {
        let corner = |index: u32| {
            let angle = f64::from(index) * std::f64::consts::PI / f64::from(count);
            Point::new(1500.0, 0.0) + Point::new(angle.cos(), angle.sin()) * radii[index as usize % 2]
        };
        (0..2 * count).map(corner).collect()
    };
    let shape = Shape::Polygon(vec![ring(3000, [600.0, 400.0]), ring(20, [300.0; 2])]);
    let zones = [Zone::new("spikes", Keep::Out, shape).unwrap()];
    let solution = attempt(problem(3000.0, 100.0), &zones).unwrap();
    assert!(solution.plan.spline().length() < 1.01 * solution.length_bound.unwrap());
    assert_eq!(attempt(problem(1500.0, 0.0), &zones).unwrap_err().code(), "no_opening");
}

#[test]
fn overlapping_waypoints_take_a_node_each() {
    let mut problem = problem(1500.0, 0.0);
    let place = |index: f64| Point::new(500.0 + index, 2.0 * (index * index).sin());
    problem.via = (0..500).map(|index| Waypoint { position: place(f64::from(index)), radius: None }).collect();
    let plan = solve(problem, &[]);
    assert!(plan.spline().length() < 1501.0 && plan.spline().nodes().len() < 520);
}

#[test]
fn a_goal_is_refused_only_where_the_last_turn_cannot_fit() {
    for (wall, is_flyable) in [(1079.0, false), (1082.0, true)] {
        let mut problem = problem(1000.0, 0.0);
        problem.goal.as_mut().unwrap().yaw = Some(std::f64::consts::PI);
        let outcome = attempt(problem, &[block("wall", Keep::Out, [wall, -600.0, wall + 10.0, 600.0])]);
        assert_eq!(outcome.map_err(|failure| failure.code()).err(), (!is_flyable).then_some("no_flyable_route"));
    }
}
