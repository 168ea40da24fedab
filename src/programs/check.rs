use std::path::PathBuf;

use serde_json::{Value, json};

use super::zones::Properties;
use super::{Exit, print, warn};
use crate::airspace::{Airspace, Keep, Zone};
use crate::formats::picture::{Picture, Stroke, polyline};
use crate::formats::zones::{Altitude, Options, ZoneFile};
use crate::formats::{FileError, Frame, Scenario, file, has_unused_fence, mission, report};
use crate::geometry::Point;
use crate::mission::{Audit, Mission};
use crate::problem::{Vehicle, require};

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
    /// The flight's height above ground, m, to leave out zones above and below both it and the mission's items.
    #[arg(long, conflicts_with = "scenario")]
    agl: Option<f64>,
    /// The same, above sea level.
    #[arg(long, conflicts_with = "scenario")]
    amsl: Option<f64>,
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
    let mission = mission::read(&arguments.mission)?;
    let read = |path| Scenario::parse_adjusted(&file::read(path)?, path, &|altitude| mission.covering(altitude));
    let scenario = arguments.scenario.as_deref().map(read).transpose()?;
    let frame = match &scenario {
        Some(scenario) => scenario
            .frame
            .ok_or(Exit::BadInput("the scenario needs an `origin`, or a start given as lat and lon".into()))?,
        None => Frame::new(*mission.waypoints().first().ok_or_else(|| unusable("has no waypoint".into()))?),
    };
    let radius = turn_radius(arguments, scenario.as_ref(), &mission)?;
    let margin = arguments.margin.or(scenario.as_ref().map(|scenario| scenario.problem.settings.margin)).unwrap_or(0.0);
    require("--margin", margin, 0.0..=1e5, "m")?;
    let (zones, mut warnings) = zones(arguments, scenario, &mission, &frame)?;

    let airspace = Airspace::new(zones)?;
    let audit = Audit::new(&mission, &frame, &airspace, radius, arguments.overfly).map_err(unusable)?;
    warnings.extend(audit.warnings.iter().cloned());
    warn(&warnings);
    let is_safe = audit.clearance.as_ref().is_none_or(|(clearance, _)| *clearance >= margin && *clearance > 0.0);
    let least = audit
        .clearance
        .as_ref()
        .map_or("no zones".into(), |(metres, zone)| format!("least clearance {metres:.2} m, from zone {zone:?}"));
    let summary = format!("{least}; turn radius {radius:.1} m, margin {margin} m");
    if let Some(path) = &arguments.svg {
        file::write(path, &picture(&audit, airspace.zones(), is_safe, &summary).to_svg())?;
    }
    let status = if is_safe { "safe" } else { "unsafe" };
    if arguments.json {
        let (clearance, zone) = audit.clearance.clone().unzip();
        let incursions: Value = audit.incursions.iter().map(report::incursion).collect();
        print(
            json!({"status": status, "clearance": clearance, "zone": zone, "turn_radius": radius, "margin": margin, "incursions": incursions, "warnings": warnings}),
        )?;
    } else {
        print(format!("{status}: {summary}"))?;
        audit.incursions.iter().try_for_each(print)?;
    }
    if is_safe { Ok(()) } else { Err(Exit::Unsafe(format!("the mission is unsafe: {least}"))) }
}

fn turn_radius(arguments: &Arguments, scenario: Option<&Scenario>, mission: &Mission) -> Result<f64, Exit> {
    let mut vehicle =
        scenario.map_or(Vehicle::new(mission.speed.unwrap_or(22.0), 35.0), |scenario| scenario.problem.vehicle.clone());
    vehicle.speed = arguments.speed.unwrap_or(vehicle.speed.max(mission.commanded_speed()));
    if arguments.max_bank_deg.or(arguments.turn_radius).is_some() {
        vehicle = Vehicle {
            max_bank_deg: arguments.max_bank_deg,
            min_turn_radius: arguments.turn_radius,
            max_lateral_acceleration: None,
            ..vehicle
        };
    }
    let wind = arguments
        .wind
        .map(|speed| Point::x() * speed)
        .or(scenario.map(|scenario| scenario.problem.wind))
        .unwrap_or_default();
    vehicle.validate(wind)?;
    Ok(vehicle.limits(wind).turn_radius())
}

fn zones(
    arguments: &Arguments,
    scenario: Option<Scenario>,
    mission: &Mission,
    frame: &Frame,
) -> Result<(Vec<Zone>, Vec<String>), Exit> {
    let options = Options {
        classes: arguments.classes.clone(),
        ignore_classes: arguments.ignore_classes.clone(),
        ..arguments.properties.options()
    };
    let altitude = Altitude { agl: arguments.agl, amsl: arguments.amsl, ..Altitude::default() };
    altitude.validate()?;
    let altitude = mission.covering(altitude);
    let sided = [(&arguments.zones, Keep::Out), (&arguments.fence, Keep::In)];
    let mut files: Vec<_> =
        sided.into_iter().flat_map(|(paths, keep)| paths.iter().map(move |path| (path, keep))).collect();
    if files.is_empty() && scenario.is_some() && options != Options::default() {
        return Err(Exit::BadInput(
            "class and radius flags apply to --zones and --fence: a scenario has such keys beside each `file`".into(),
        ));
    }
    let (mut zones, mut warnings, mut sources) =
        scenario.map(|scenario| (scenario.zones, scenario.warnings, scenario.sources)).unwrap_or_default();
    sources.extend(files.iter().filter_map(|(path, _)| path.canonicalize().ok()));
    match (files.is_empty() && zones.is_empty(), has_unused_fence(&arguments.mission, &sources)) {
        (true, true) => files.push((&arguments.mission, Keep::Out)),
        (false, true) => warnings.push("the mission's own fence is left out: give the mission as --zones too".into()),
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
        let (more, notes) = ZoneFile::read(path, &options)?.zones(path, frame, &options, &altitude, unmarked)?;
        zones.extend(more);
        warnings.extend(notes);
    }
    Ok((zones, warnings))
}

fn picture<'a>(audit: &'a Audit, zones: &'a [Zone], is_safe: bool, summary: &str) -> Picture<'a> {
    let flown = Stroke(if is_safe { "path" } else { "draft" }, "as flown");
    let legs = audit.legs.iter().map(|run| (Stroke("guide", "legs"), run.clone()));
    let waypoints = audit.legs.concat();
    Picture {
        title: if is_safe { "Safe" } else { "UNSAFE" }.into(),
        caption: summary.into(),
        zones,
        lines: legs.chain(audit.tracks.iter().map(|track| (flown, polyline(track)))).collect(),
        stops: waypoints
            .iter()
            .take(if waypoints.len() > 40 { 1 } else { 40 })
            .zip(0..)
            .map(|(point, index)| (if index == 0 { "start" } else { "" }.into(), *point))
            .collect(),
        incursions: &audit.incursions,
        ..Picture::default()
    }
}
