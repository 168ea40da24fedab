//! `cargo bench --bench patches [-- SCENARIO]`: the share of a solve that goes on making and testing patches.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use nfz_planner::airspace::Airspace;
use nfz_planner::formats::Scenario;
use tracing::span::Id;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

const RUNS: u32 = 300;

/// When the open span was entered, and the time spent in all of them.
struct Stopwatch(Arc<Mutex<(Instant, Duration)>>);

impl<S: tracing::Subscriber> Layer<S> for Stopwatch {
    fn on_enter(&self, _: &Id, _: Context<S>) {
        self.0.lock().unwrap().0 = Instant::now();
    }

    fn on_exit(&self, _: &Id, _: Context<S>) {
        let (entered, total) = &mut *self.0.lock().unwrap();
        *total += entered.elapsed();
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or("examples/paper.yaml".into());
    let scenario = Scenario::read(Path::new(&path))?;
    let solve_all = || -> Result<Duration, Box<dyn std::error::Error>> {
        let began = Instant::now();
        for _ in 0..RUNS {
            nfz_planner::planner::plan(&scenario.problem, &Airspace::new(scenario.zones.clone())?)?;
        }
        Ok(began.elapsed())
    };
    let (whole, times) = (solve_all()?, Arc::new(Mutex::new((Instant::now(), Duration::ZERO))));
    let stopwatch = Stopwatch(times.clone()).with_filter(filter_fn(|span| span.name() == "patches"));
    tracing::subscriber::with_default(tracing_subscriber::registry().with(stopwatch), solve_all)?;
    let share = times.lock().unwrap().1.as_secs_f64() / whole.as_secs_f64();
    println!("{path}: patches take {:.1}% of a {:.2?} solve (mean of {RUNS})", 100.0 * share, whole / RUNS);
    Ok(())
}
