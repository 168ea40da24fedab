//! `nfz_planner check`.

mod model;
mod outcome;

use std::path::PathBuf;

use super::progress::Progress;
use super::zones::Properties;
use super::{Exit, warn};
use crate::airspace::Keep;
use crate::earth::Frame;
use crate::formats::zones::ZoneFile;
use crate::formats::{FileError, ScenarioFile, file, has_unused_fence, mission};
use crate::mission::Audit;
use crate::problem::require;
use crate::zoning::{Options, Scope, Selection};
use outcome::Outcome;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Arguments {
    /// A .plan, a waypoint list, a SUAS mission, or GeoJSON or KML with one line.
    mission: PathBuf,
    /// A zone file. May be repeated. With no zones given at all, the mission's own fence is used.
    #[arg(long, value_name = "FILE")]
    zones: Vec<PathBuf>,
    /// A zone file whose unmarked shapes are keep-in. May be repeated.
    #[arg(long, value_name = "FILE")]
    fence: Vec<PathBuf>,
    /// A scenario to take the vehicle, wind, margin and zones from.
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// Airspeed, m/s. By default the scenario's, the mission's, or 22.
    #[arg(long)]
    speed: Option<f64>,
    /// The steepest bank, degrees. By default the scenario's turn limit, or 35.
    #[arg(long, conflicts_with = "turn_radius")]
    max_bank_deg: Option<f64>,
    /// The tightest turn in still air, m.
    #[arg(long, alias = "min-turn-radius")]
    turn_radius: Option<f64>,
    /// The wind's speed, m/s, which widens every turn.
    #[arg(long)]
    wind: Option<f64>,
    /// The clearance below which the mission is unsafe, m. By default the scenario's, or 0.
    #[arg(long)]
    margin: Option<f64>,
    /// Begin each turn over its waypoint, not before it.
    #[arg(long)]
    overfly: bool,
    /// The radius of circles whose size the autopilot chooses, m. By default both 80 and 60 are checked.
    #[arg(long)]
    loiter_radius: Option<f64>,
    /// The height above home of a return to it, m. By default anything from 30 to 100.
    #[arg(long)]
    return_height: Option<f64>,
    /// The fastest climb, m/s. By default the scenario's, or 3.
    #[arg(long)]
    max_climb_rate: Option<f64>,
    /// The fastest descent, m/s. By default the scenario's, or 2.
    #[arg(long)]
    max_sink_rate: Option<f64>,
    /// The height above ground of items that have none, m. It also takes the terrain as level with home.
    #[arg(long, conflicts_with = "scenario")]
    agl: Option<f64>,
    /// The height above sea level of items that have none, m.
    #[arg(long, conflicts_with = "scenario")]
    amsl: Option<f64>,
    /// Home's elevation, m. By default the mission's.
    #[arg(long, conflicts_with = "scenario")]
    ground_amsl: Option<f64>,
    /// How far the terrain may lie below home, m.
    #[arg(long, conflicts_with = "scenario")]
    ground_below: Option<f64>,
    /// How far the terrain may rise above home, m.
    #[arg(long, conflicts_with = "scenario")]
    ground_above: Option<f64>,
    /// When the flight begins, such as 2026-05-01T09:00:00Z, to leave out zones that are not active.
    #[arg(long, value_name = "TIME", value_parser = crate::earth::time::moment)]
    departure: Option<f64>,
    /// Count only zones of these classes in --zones.
    #[arg(long, value_delimiter = ',')]
    classes: Vec<String>,
    /// Leave out zones of these classes in --zones and --fence.
    #[arg(long, value_delimiter = ',', default_value = "NO_RESTRICTION")]
    ignore_classes: Vec<String>,
    #[command(flatten)]
    properties: Properties,
    /// Print one JSON object instead of the summary.
    #[arg(long)]
    json: bool,
    /// Draw the mission.
    #[arg(long, value_name = "OUT")]
    svg: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments) -> Result<(), Exit> {
    let unusable = |reason: String| FileError::new(&arguments.mission, reason);
    let progress = Progress::new("reading the mission and zones");
    let mission = mission::read(&arguments.mission)?;
    let read = |path| ScenarioFile::parse(&file::read(path)?, path);
    let scenario_file = arguments.scenario.as_deref().map(read).transpose()?;
    let scenario = scenario_file.as_ref().map(|file| &file.bare);
    let frame = match scenario {
        Some(scenario) => scenario
            .frame
            .ok_or(Exit::BadInput("the scenario needs an `origin`, or a start given as lat and lon".into()))?,
        None => Frame::new(*mission.waypoints().first().ok_or_else(|| unusable("has no waypoint".into()))?),
    };
    let margin = arguments.margin.or(scenario.map(|scenario| scenario.problem.settings.margin)).unwrap_or(0.0);
    require("--margin", margin, 0.0..=1e5, "m")?;
    let flight = model::Flight::new(arguments, scenario, &mission)?;
    let audit = Audit::new(&mission, &frame, &flight.model).map_err(unusable)?;
    let scope = flight.scope(&mission, &audit);
    let selection = zones(arguments, scenario_file.as_ref(), &frame, &scope)?;

    progress.set(format!("checking {} items against {} zones", mission.items.len(), selection.zones.len()));
    let verdict = audit.measure(&selection, scope.vertical_margin)?;
    drop(progress);
    let mut warnings = [&selection.notes[..], &audit.warnings].concat();
    let breach = flight.fence_breach(&mission, &selection, &mut warnings);
    warn(&warnings);
    let outcome = Outcome { verdict, breach, margin, turn_radius: flight.model.turn_radius, warnings };
    if let Some(path) = &arguments.svg {
        file::write(path, &outcome.to_svg(&audit, &selection.zones))?;
    }
    if arguments.json { outcome.print_json() } else { outcome.print() }?;
    outcome.exit()
}

fn zones(
    arguments: &Arguments,
    scenario: Option<&ScenarioFile>,
    frame: &Frame,
    scope: &Scope,
) -> Result<Selection, Exit> {
    let options = Options {
        classes: arguments.classes.clone(),
        ignore_classes: arguments.ignore_classes.clone(),
        ..arguments.properties.options()
    };
    let sided = [(&arguments.zones, Keep::Out), (&arguments.fence, Keep::In)];
    let mut files: Vec<_> =
        sided.into_iter().flat_map(|(paths, keep)| paths.iter().map(move |path| (path, keep))).collect();
    if files.is_empty() && scenario.is_some() && options != Options::default() {
        return Err(Exit::BadInput(
            "class, radius and height flags apply to --zones and --fence: a scenario has such keys beside each `file`"
                .into(),
        ));
    }
    let (mut selection, mut sources) = (Selection::default(), Vec::new());
    if let Some(scenario) = scenario {
        selection = scenario.select(scope)?;
        selection.notes.extend(scenario.bare.warnings.iter().cloned());
        sources.clone_from(&scenario.bare.sources);
    }
    sources.extend(files.iter().filter_map(|(path, _)| path.canonicalize().ok()));
    match (files.is_empty() && selection.zones.is_empty(), has_unused_fence(&arguments.mission, &sources)) {
        (true, true) => files.push((&arguments.mission, Keep::Out)),
        (false, true) => {
            selection.notes.push("the mission's own fence is left out: give the mission as --zones too".into())
        }
        (true, false) if arguments.scenario.is_none() => {
            // If the fence is there but broken, that is the better message.
            ZoneFile::read(&arguments.mission, &options)?;
            return Err(Exit::BadInput(
                "there is nothing to check against: the mission has no fence, so give --zones".into(),
            ));
        }
        _ => {}
    }
    for (path, unmarked) in files {
        let options = options.for_file_of(unmarked);
        selection.append(ZoneFile::read(path, &options)?.select(path, frame, &options, scope, unmarked)?);
    }
    Ok(selection)
}
