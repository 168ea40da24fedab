//! The certifier rejects a plan that is wrong in any way that the promise names.

mod support;

use nfz_planner::airspace::{Airspace, Keep, Shape, Zone};
use nfz_planner::certificate::{CertifiedPlan, Violation, certify};
use nfz_planner::geometry::{Node, Point, Pose, Spline};
use nfz_planner::problem::{Problem, Waypoint};
use nfz_planner::trajectory::Trajectory;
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
        flown(&[(100.0, 0.01)]).with(|case| case.problem.wind = Point::new(0.0, 5.0)),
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
