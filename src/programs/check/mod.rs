//! `nfz_planner check`.

mod case;
mod model;
mod outcome;

use std::path::PathBuf;

use super::progress::Progress;
use super::zones::Properties;
use super::{Exit, warn};
use crate::formats::file;
pub(super) use case::{Case, OwnFence};
pub(super) use outcome::Outcome;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Arguments {
    /// A .plan, a waypoint list, a SUAS mission, or GeoJSON or KML with one line.
    pub mission: PathBuf,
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
    pub json: bool,
    /// Draw the mission.
    #[arg(long, value_name = "OUT")]
    pub svg: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments) -> Result<(), Exit> {
    let progress = Progress::new("reading the mission and zones");
    let case = Case::read(arguments)?;
    case.protect_inputs(&arguments.svg)?;
    let mission = &case.file.mission;
    let audit = case.audit(mission)?;
    let scope = case.flight.scope(mission, &audit);
    let (mut selection, own_fence) = case.zones(&scope)?;
    if own_fence == OwnFence::LeftOut {
        selection.notes.push("the mission's own fence is left out: give the mission as --zones too".into());
    }

    progress.set(format!("checking {} items against {} zones", mission.items.len(), selection.zones.len()));
    let mut outcome = case.judge(mission, &audit, &selection, &scope)?;
    if outcome.is_safe() {
        outcome.warnings.extend(case.proviso(&selection, &scope)?.map(|proviso| format!("safe only if {proviso}")));
    }
    drop(progress);
    warn(&outcome.warnings);
    if let Some(path) = &arguments.svg {
        file::write(path, &outcome.to_svg(&audit, &selection.zones))?;
    }
    if arguments.json { outcome.print_json() } else { outcome.print() }?;
    outcome.exit()
}
