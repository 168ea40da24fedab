use std::path::PathBuf;

use super::progress::Progress;
use super::solve::{Extent, Solved, solve};
use super::{Exit, print, read_input, warn};
use crate::airspace::{Airspace, Zone};
use crate::certificate::{CertifiedPlan, Pass};
use crate::formats::export::Export;
use crate::formats::moving::Mover;
use crate::formats::picture::{Picture, Stroke};
use crate::formats::side_view::SideView;
use crate::formats::{FileError, Scenario, ScenarioFile, file, report};
use crate::geometry::Spline;
use crate::planner::{Failure, Solution};
use crate::problem::Problem;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The scenario, in YAML or JSON. `-` reads standard input.
    file: PathBuf,
    /// Print one JSON object instead of the summary.
    #[arg(long)]
    json: bool,
    /// Draw the plan.
    #[arg(long, value_name = "OUT")]
    svg: Option<PathBuf>,
    /// Write a certified plan as .geojson, .kml, .csv, .plan or .waypoints. May be repeated.
    #[arg(long, value_name = "FILE")]
    out: Vec<PathBuf>,
}

pub(super) fn run(arguments: &Arguments) -> Result<(), Exit> {
    let content = read_input(&arguments.file)?;
    let progress = Progress::new("reading zones");
    let source = ScenarioFile::parse(&content, &arguments.file)?;
    let exports: Vec<Export> =
        arguments.out.iter().map(|path| Export::new(path, source.bare.frame)).collect::<Result<_, _>>()?;
    let is_input = |path: &&PathBuf| file::is_among(path, &source.bare.sources);
    if let Some(path) = arguments.out.iter().chain(&arguments.svg).find(is_input) {
        return Err(FileError::new(path, "is one of the scenario's own files, and would be overwritten").into());
    }
    let extent = if arguments.svg.is_some() { Extent::Everywhere } else { Extent::NearTheFlight };
    let Solved { scenario, distant, outcome, solve_ms, valid_for } = solve(&source, extent, &progress)?;
    drop(progress);
    warn(&scenario.warnings);

    if let Some(path) = &arguments.svg {
        file::write(path, &picture(&outcome, &scenario).to_svg())?;
    }
    if let (Ok(solution), false) = (&outcome, exports.is_empty()) {
        let airspace = Airspace::new([&scenario.zones[..], &distant].concat())?;
        for (export, path) in exports.into_iter().zip(&arguments.out) {
            warn(&export.write(path, &solution.plan, &scenario, &airspace)?);
        }
        if scenario.zones.iter().any(Zone::is_transient) {
            let seconds = scenario.problem.settings.time_margin;
            warn(&[format!(
                "zones move or are timed, so the path is clear only if it is flown within {seconds} s of its times (planner.time_margin)"
            )]);
        }
    }
    match &outcome {
        _ if arguments.json => print(report::outcome(&outcome, &scenario, solve_ms, valid_for))?,
        Ok(solution) => {
            print(format!("certified: {}, solved in {solve_ms:.1} ms", caption(solution, &scenario.problem)))?;
            if let Some(metres) = solution.length_bound {
                print(format!("no path that keeps the margin is shorter than {} m", metres.floor()))?;
            }
            timing_lines(&solution.plan, &scenario.zones).into_iter().try_for_each(print)?;
            if let Some(seconds) = valid_for {
                print(format!("it holds for {seconds:.0} s from departure, and then another zone may become active"))?;
            }
        }
        Err(Failure::NotCertified(draft)) => {
            print(format!("NOT certified: {}", figures(&draft.spline, draft.iterations, &scenario.problem)))?;
            draft.incursions.iter().try_for_each(print)?;
        }
        Err(_) => {}
    }
    outcome.map(drop).map_err(|failure| Exit::Unsafe(failure.to_string()))
}

/// What the summary says of zones that move or are timed.
fn timing_lines(plan: &CertifiedPlan, zones: &[Zone]) -> Vec<String> {
    /// The JSON has them all.
    const MAX_PASSES: usize = 5;
    let passes = report::closest_passes(plan, zones);
    let in_words = |(zone, pass): &(&Zone, Pass)| {
        format!("it passes {:?} by {:.1} m at {:.1} s", zone.name(), pass.clearance, pass.time)
    };
    let mut lines: Vec<String> = passes.iter().take(MAX_PASSES).map(in_words).collect();
    if passes.len() > MAX_PASSES {
        lines.push(format!("and {} more that move or are timed, farther off", passes.len() - MAX_PASSES));
    }
    lines.extend(report::proved_until(plan, zones).map(|time| format!("its loiter is proved until {time:.0} s")));
    lines
}

fn figures(path: &Spline, iterations: usize, Problem { vehicle, wind, .. }: &Problem) -> String {
    let (length, duration, effort) = (path.length(), vehicle.duration(path, *wind), vehicle.effort(path, *wind));
    format!(
        "{length:.0} m in {duration:.1} s, effort {effort:.0} m²/s³, {} nodes, {iterations} iterations",
        path.nodes().len()
    )
}

fn caption(Solution { plan, iterations, .. }: &Solution, problem: &Problem) -> String {
    let clearance = plan
        .clearance()
        .map_or("no zones".into(), |metres| format!("proved clearance {} m", report::clearance(metres)));
    let (low, high) =
        plan.heights().into_iter().flatten().fold((f64::MAX, f64::MIN), |(low, high), &z| (z.min(low), z.max(high)));
    let heights = if low <= high { format!(", z from {low:.0} to {high:.0} m") } else { String::new() };
    format!("{}{heights}, {clearance}", figures(plan.spline(), *iterations, problem))
}

fn picture<'a>(outcome: &'a Result<Solution, Failure>, scenario: &'a Scenario) -> Picture<'a> {
    let Scenario { problem, heights, zones, .. } = scenario;
    let via = problem.via.iter().zip(1..).map(|(waypoint, number)| (format!("{number}"), waypoint.position));
    let stops = via
        .chain([("start".into(), problem.start.position)])
        .chain(problem.goal.map(|goal| ("goal".into(), goal.position)));
    let mover = |zone| {
        let pass = outcome.as_ref().ok().and_then(|solution| solution.plan.closest_pass(zone));
        Mover { zone, since: problem.start_time, pass: pass.map(|pass| (pass.time, pass.position)) }
    };
    let movers = zones.iter().filter(|zone| !zone.motion().is_still()).map(mover).collect();
    let map = Picture { zones, movers, stops: stops.collect(), ..Picture::default() };
    let limit = problem.handling().tightest();
    match outcome {
        Ok(solution @ Solution { plan, .. }) => Picture {
            title: "Certified".into(),
            caption: caption(solution, problem),
            mesh: Some((plan.spline(), Stroke("path", "path"), limit)),
            patches: plan.patches(),
            loiter: plan.trajectory().loiter(),
            side_view: heights.as_ref().map(|heights| SideView {
                plan,
                range: heights.range(),
                margin: problem.settings.margin,
                vertical_margin: heights.vertical_margin,
            }),
            ..map
        },
        Err(Failure::NotCertified(draft)) => Picture {
            title: if draft.incursions.is_empty() { "NOT certified" } else { "NOT certified: the path enters a zone" }
                .into(),
            caption: figures(&draft.spline, draft.iterations, problem),
            mesh: Some((&draft.spline, Stroke("draft", "path"), limit)),
            patches: &draft.patches,
            incursions: &draft.incursions,
            ..map
        },
        Err(failure) => Picture { title: "No plan".into(), caption: failure.to_string(), ..map },
    }
}
