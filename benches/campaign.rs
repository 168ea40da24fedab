//! `cargo bench --bench campaign [-- FIRST_SEED COUNT]`: closed-loop flights among changing zones.

#[path = "../tests/support/campaign.rs"]
mod campaign;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

fn main() -> std::process::ExitCode {
    let numbers: Vec<u64> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    let (first, count) = (numbers.first().copied().unwrap_or(0), numbers.get(1).copied().unwrap_or(1000));
    let logs: Vec<_> = (first..first + count).map(|seed| campaign::fly(seed, true)).collect();
    for (seed, log) in
        (first..).zip(&logs).filter(|(_, log)| !log.arrived || log.left_certified || log.least_clearance < 3.0)
    {
        println!(
            "seed {seed}: arrived {}, left certified {}, least clearance {:.1} m",
            log.arrived, log.left_certified, log.least_clearance
        );
    }
    let flights = |test: fn(&campaign::Log) -> bool| logs.iter().filter(|log| test(log)).count();
    let (entered, arrived) = (flights(|log| log.least_clearance <= 0.0), flights(|log| log.arrived));
    println!("{count} flights, {} zone changes", logs.iter().map(|log| log.zone_changes).sum::<usize>());
    println!(
        "entered a zone: {entered}; arrived: {arrived}; held: {}; ever not certified: {}",
        flights(|log| log.held),
        flights(|log| log.left_certified)
    );
    println!("least clearance: {:.1} m", logs.iter().map(|log| log.least_clearance).fold(f64::INFINITY, f64::min));
    let replans: Vec<(f64, bool)> = logs.iter().flat_map(|log| log.replans.clone()).collect();
    for (label, only_solved) in [("all replans", false), ("those that ran the optimiser", true)] {
        let ratios: Vec<f64> =
            replans.iter().filter(|replan| replan.1 || !only_solved).map(|replan| replan.0).collect();
        println!("median time over a cold solve's, {label} ({}): {:.2}", ratios.len(), median(ratios));
    }
    u8::from(entered > 0 || arrived * 100 < logs.len() * 99).into()
}
