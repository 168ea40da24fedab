//! `cargo bench --bench campaign [-- [timed|rough|faulty|traffic|turning]... [FIRST_SEED COUNT]]`: closed-loop flights.

#[path = "../tests/support/mod.rs"]
mod support;

use support::campaign::{Conditions, Log, fly};
use support::encounters::{self, Sight, Traffic};

/// Each kind of flight, and how many are flown unless a count is given.
const CAMPAIGNS: [(&str, Conditions, u64); 3] =
    [("timed", Conditions::Timed, 1000), ("rough", Conditions::Rough, 1000), ("faulty", Conditions::Faulty, 10_000)];
const ENCOUNTERS: [(&str, Traffic, u64); 2] = [("traffic", Traffic::Straight, 1000), ("turning", Traffic::Turning, 50)];

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

fn has_failed(log: &Log, conditions: Conditions) -> bool {
    log.wrong_claim.is_some()
        || (conditions != Conditions::Faulty && (!log.arrived || log.least_clearance <= 0.0))
        || (conditions == Conditions::Rough && (log.alarm.is_some() || log.left_certified))
}

fn report(logs: &[Log]) {
    let flights = |test: fn(&Log) -> bool| logs.iter().filter(|log| test(log)).count();
    let total = |count: fn(&Log) -> usize| logs.iter().map(count).sum::<usize>();
    let least = |value: fn(&Log) -> f64| logs.iter().map(value).fold(f64::INFINITY, f64::min);
    println!("{} zone changes, {} faults", total(|log| log.zone_changes), total(|log| log.faults.len()));
    println!(
        "entered a zone: {}; arrived: {}; held: {}; ever on an uncertified course: {}; raised an alarm: {}",
        flights(|log| log.least_clearance <= 0.0),
        flights(|log| log.arrived),
        flights(|log| log.held),
        flights(|log| log.left_certified),
        flights(|log| log.alarm.is_some())
    );
    println!(
        "called certified at {} instants, and wrongly in {} flights",
        total(|log| log.certified_steps),
        flights(|log| log.wrong_claim.is_some())
    );
    println!(
        "least clearance: {:.1} m, and while certified {:.1} m",
        least(|log| log.least_clearance),
        least(|log| log.least_certified_clearance)
    );
    let replans: Vec<(f64, bool)> = logs.iter().flat_map(|log| log.replans.clone()).collect();
    for (label, only_solved) in [("all replans", false), ("those that ran the optimiser", true)] {
        let ratios: Vec<f64> =
            replans.iter().filter(|replan| replan.1 || !only_solved).map(|replan| replan.0).collect();
        if !ratios.is_empty() {
            println!("median time over a cold solve's, {label} ({}): {:.2}", ratios.len(), median(ratios));
        }
    }
}

/// Returns how many flights failed.
fn fly_among_aircraft(traffic: Traffic, seeds: std::ops::Range<u64>) -> usize {
    let has_failed = |log: &encounters::Log| log.has_lost_separation() || log.arrived.is_none();
    let mut logs = Vec::new();
    for seed in seeds.clone() {
        let log = encounters::fly(seed, traffic, Sight::Reports);
        if has_failed(&log) {
            println!("seed {seed}: {log:.1?}");
        }
        logs.push(log);
    }
    let total = |count: fn(&encounters::Log) -> usize| logs.iter().map(count).sum::<usize>();
    let values = |value: fn(&encounters::Log) -> f64| logs.iter().map(value);
    println!(
        "lost separation: {}, and with no reports {}; arrived: {}; ever escaping: {}",
        total(|log| log.has_lost_separation().into()),
        seeds.filter(|&seed| encounters::fly(seed, traffic, Sight::Blind).has_lost_separation()).count(),
        total(|log| log.arrived.is_some().into()),
        total(|log| log.escaped.into())
    );
    println!(
        "least distance: {:.0} m, and while certified {:.0} m; not certified for {:.1}% of the time",
        values(|log| log.least_distance).fold(f64::INFINITY, f64::min),
        values(|log| log.least_certified_distance).fold(f64::INFINITY, f64::min),
        100.0 * values(|log| log.uncertified_seconds).sum::<f64>() / values(|log| log.seconds).sum::<f64>()
    );
    println!(
        "median time over the straight flight's: {:.2}; median paths in a flight: {}",
        median(values(|log| log.arrived.unwrap_or(f64::INFINITY) / log.direct).collect()),
        median(values(|log| log.paths as f64).collect())
    );
    println!(
        "of {} reports of aircraft flying straight, {} changed a zone and {} forced a replan",
        total(|log| log.reports_on_track),
        total(|log| log.renewals_on_track),
        total(|log| log.replans_on_track)
    );
    logs.iter().filter(|log| has_failed(log)).count()
}

fn main() -> std::process::ExitCode {
    let arguments: Vec<String> = std::env::args().collect();
    let numbers: Vec<u64> = arguments.iter().filter_map(|argument| argument.parse().ok()).collect();
    let is_named = |name: &str| arguments.iter().any(|argument| argument == name);
    let names_none =
        !CAMPAIGNS.iter().any(|(name, ..)| is_named(name)) && !ENCOUNTERS.iter().any(|(name, ..)| is_named(name));
    let mut failures = 0;
    for (name, conditions, count) in CAMPAIGNS.into_iter().filter(|(name, ..)| names_none || is_named(name)) {
        let (first, count) = (numbers.first().copied().unwrap_or(0), numbers.get(1).copied().unwrap_or(count));
        println!("{count} {name} flights");
        let mut logs = Vec::new();
        for seed in first..first + count {
            let log = fly(seed, conditions);
            failures += usize::from(has_failed(&log, conditions));
            if has_failed(&log, conditions) || !log.arrived || log.least_certified_clearance <= 0.0 {
                let Log { arrived, left_certified, least_certified_clearance, faults, wrong_claim, alarm, .. } = &log;
                println!(
                    "seed {seed}: arrived {arrived}, left certified {left_certified}, {least_certified_clearance:.1} m while certified, \
                     faults {faults:?}, wrong claim {wrong_claim:?}, alarm {alarm:?}"
                );
            }
            logs.push(log);
        }
        report(&logs);
    }
    for (name, traffic, count) in ENCOUNTERS.into_iter().filter(|(name, ..)| names_none || is_named(name)) {
        let (first, count) = (numbers.first().copied().unwrap_or(0), numbers.get(1).copied().unwrap_or(count));
        println!("{count} {name} flights");
        failures += fly_among_aircraft(traffic, first..first + count);
    }
    u8::from(failures > 0).into()
}
