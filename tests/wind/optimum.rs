//! The least time between two poses in wind, by code that shares nothing with the planner.
//!
//! In the moving air the aircraft flies a Dubins path to a goal that drifts upwind. Each kind of Dubins path is tried
//! at one time after another, until its length is just what the aircraft has flown by then.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use nfz_planner::geometry::{Point, Pose};
use nfz_planner::problem::{Goal, Objective, Problem, Vehicle};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

const SPEED: f64 = 22.0;
const BANK_DEG: f64 = 35.0;
/// Seconds between the times that are tried.
const TICK: f64 = 0.002;

/// A flight of least time with no roll limit, to a goal up to `reach` metres away, in a wind of so many airspeeds.
pub fn random_pair(random: &mut ChaCha8Rng, reach: f64, wind_ratio: f64) -> Problem {
    let distance = reach * random.random_range(0.0..1.0_f64).sqrt();
    let [start_yaw, goal_yaw, to_goal, downwind] = [(); 4].map(|()| random.random_range(-PI..PI));
    let goal = Goal { position: unit(to_goal) * distance, yaw: Some(goal_yaw) };
    let mut problem = Problem::new(Vehicle::new(SPEED, BANK_DEG), Pose::new(0.0, 0.0, start_yaw), goal);
    problem.wind = unit(downwind) * wind_ratio * SPEED;
    problem.settings.objective = Objective::Time;
    problem
}

/// Seconds, for one of those flights.
pub fn least_time(problem: &Problem) -> f64 {
    let (goal, wind) = (problem.goal.unwrap(), problem.wind);
    let radius = SPEED * SPEED / (9.80665 * BANK_DEG.to_radians().tan());
    let nose = |course: f64| course - (unit(course).perp(&wind) / SPEED).asin();
    let headings = [nose(problem.start.yaw), nose(goal.yaw.unwrap())];
    let still_to_fly = |time: f64| {
        let offset = (goal.position - wind * time - problem.start.position) / radius;
        lengths(offset, headings).map(|length| length * radius - SPEED * time)
    };
    // It cannot be sooner than in a straight line.
    let straight = (goal.position - problem.start.position).try_normalize(0.0).unwrap_or(Point::x());
    let ground_speed = straight.dot(&wind) + (SPEED * SPEED - straight.perp(&wind).powi(2)).sqrt();
    let mut time = (goal.position - problem.start.position).norm() / ground_speed - TICK;
    let mut before = still_to_fly(time);
    loop {
        let after = still_to_fly(time + TICK);
        // A length also jumps by a whole circle, where a turn comes to nothing. That is no meeting.
        let meets = |before: f64, after: f64| before * after <= 0.0 && (before - after).abs() < radius;
        // The two kinds of three turns join where both cease to exist.
        let meets_at_join = |here: &[f64; 10], there: &[f64; 10]| {
            [3, 8].into_iter().any(|short| there[short].is_nan() && meets(here[short], here[short + 1]))
        };
        if (0..10).any(|kind| meets(before[kind], after[kind]))
            || meets_at_join(&before, &after)
            || meets_at_join(&after, &before)
        {
            return time;
        }
        (time, before) = (time + TICK, after);
    }
}

fn unit(angle: f64) -> Point {
    Point::new(angle.cos(), angle.sin())
}

/// Of each kind of path with turns of unit radius, or NaN where there is none.
fn lengths(offset: Point, [from, to]: [f64; 2]) -> [f64; 10] {
    let of_side = |side: f64| {
        let centres = |last: f64| offset + unit(to + last * FRAC_PI_2) - unit(from + side * FRAC_PI_2);
        let turn = |side: f64, from: f64, to: f64| (side * (to - from)).rem_euclid(TAU);
        let (same, opposite) = (centres(side), centres(-side));

        let axis = same.y.atan2(same.x);
        let outer = turn(side, from, axis) + same.norm() + turn(side, axis, to);
        // Circles that overlap by what they drift in a tick count as touching, or a meeting just then would be missed.
        let squared = opposite.norm_squared() - 4.0;
        let straight = if squared > -TICK { squared.max(0.0).sqrt() } else { f64::NAN };
        let across = opposite.y.atan2(opposite.x) + side * 2.0_f64.atan2(straight);
        let inner = turn(side, from, across) + straight + turn(-side, across, to);
        let half_middle = (same.norm() / 4.0).asin();
        let [short, long] = [half_middle, PI - half_middle]
            .map(|half| turn(side, from, axis + side * half) + 2.0 * half + turn(side, axis - side * half, to));
        [outer, outer + TAU, inner, short, long]
    };
    let [left, right] = [1.0, -1.0].map(of_side);
    std::array::from_fn(|kind| if kind < 5 { left[kind] } else { right[kind - 5] })
}
