//! `cargo bench --bench wind [-- SEED COUNT]`: the time between random poses in wind, over the least possible.

#[path = "../tests/wind/optimum.rs"]
mod optimum;

use std::time::Instant;

use nfz_planner::airspace::Airspace;
use nfz_planner::planner::plan;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// In airspeeds.
const WINDS: [f64; 4] = [0.1, 0.3, 0.5, 0.7];
/// The farthest goal, m. The turn radius in still air is 70 m.
const REACHES: [f64; 2] = [250.0, 2500.0];
/// The most that the median and the worst may be.
const MEDIAN_ALLOWED: f64 = 1.02;
const WORST_ALLOWED: f64 = 1.1;

fn main() -> std::process::ExitCode {
    let numbers: Vec<usize> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    let (seed, count) = (numbers.first().copied().unwrap_or(0), numbers.get(1).copied().unwrap_or(200).max(1));
    let (mut random, sky) = (ChaCha8Rng::seed_from_u64(seed as u64), Airspace::new(Vec::new()).unwrap());
    let mut has_failed = false;
    println!("wind / airspeed  reach, m  time / optimum: least  median   worst  median ms");
    for (wind, reach) in WINDS.into_iter().flat_map(|wind| REACHES.map(|reach| (wind, reach))) {
        let (mut ratios, mut solves) = (Vec::new(), Vec::new());
        for _ in 0..count {
            let (problem, began) = (optimum::random_pair(&mut random, reach, wind), Instant::now());
            let solved = plan(&problem, &sky);
            solves.push(1e3 * began.elapsed().as_secs_f64());
            let time =
                solved.map_or(f64::INFINITY, |found| problem.vehicle.duration(found.plan.spline(), problem.wind));
            let ratio = time / optimum::least_time(&problem);
            if !(1.0..=WORST_ALLOWED).contains(&ratio) {
                has_failed = true;
                println!("{ratio:.3} from {:?} to {:?} in {:?}", problem.start, problem.goal.unwrap(), problem.wind);
            }
            ratios.push(ratio);
        }
        ratios.sort_by(f64::total_cmp);
        solves.sort_by(f64::total_cmp);
        let [least, median, worst] = [0, count / 2, count - 1].map(|rank| ratios[rank]);
        has_failed |= median > MEDIAN_ALLOWED;
        println!("{wind:15.1} {reach:9.0} {least:22.4} {median:7.4} {worst:7.4} {:10.1}", solves[count / 2]);
    }
    u8::from(has_failed).into()
}
