//! Scenario files, in YAML or JSON. docs/scenario.md lists the keys.

mod drawn;
mod heights;
#[cfg_attr(not(feature = "ros"), allow(dead_code))]
pub(crate) mod life;
mod places;
mod shapes;
#[cfg_attr(not(feature = "ros"), allow(dead_code))]
pub(crate) mod text;

use std::path::{Path, PathBuf};

use super::field::Field;
use super::zones::ZoneFile;
use super::{Fault, FileError, file, tree};
use crate::airspace::Zone;
use crate::earth::{Frame, Ground, LatLon, Reference, time};
use crate::geometry::{Point, Pose, bearing, direction};
use crate::problem::{Goal, Heights, InputError, Problem, Settings, Vehicle, Waypoint};
use crate::zoning::{Altitude, Scope, Selection};
use life::Calendar;
use places::Places;
use shapes::{Files, Shapes};

const KEYS: &[&str] = &[
    "vehicle",
    "start",
    "via",
    "goal",
    "zones",
    "fence",
    "planner",
    "wind",
    "origin",
    "altitude",
    "ground",
    "departure",
];

/// A problem and its airspace, as read from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// What to plan.
    pub problem: Problem,
    /// The heights to plan for with [`crate::vertical::plan`], if the file gives any z, or `altitude.min` or `max`.
    pub heights: Option<Heights>,
    /// Zones and fences, in the local frame.
    pub zones: Vec<Zone>,
    /// Where that frame is on Earth, if the file says.
    pub frame: Option<Frame>,
    /// What was skipped or repaired.
    pub warnings: Vec<String>,
    pub(crate) altitude: Altitude,
    pub(crate) ground: Ground,
    /// A moment.
    pub(crate) departure: Option<f64>,
    /// Those of the heights by which zones were left out.
    pub(crate) references: Vec<Reference>,
    /// The full paths of the scenario and its zone files.
    pub(crate) sources: Vec<PathBuf>,
}

impl Scenario {
    /// Reads a scenario and the zone files that it names.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(&file::read(path)?, path)
    }

    /// As [`Self::read`], for content that is at hand. Zone files are looked for beside `path`.
    pub fn parse(content: &[u8], path: &Path) -> Result<Self, FileError> {
        let file = ScenarioFile::parse(content, path)?;
        Ok(file.with_zones(&file.select(&file.scope())?))
    }

    /// The origin's height above the sea, if it is given.
    pub(crate) fn elevation(&self) -> Option<f64> {
        self.ground.elevation.is_bounded().then_some(self.ground.elevation.low)
    }
}

/// A scenario whose zones have been read, but not yet chosen for the flight.
pub(crate) struct ScenarioFile {
    /// With no zones.
    pub bare: Scenario,
    shapes: Shapes,
    path: PathBuf,
    text: String,
}

impl ScenarioFile {
    pub fn parse(content: &[u8], path: &Path) -> Result<Self, FileError> {
        let parse = || -> Result<Self, Fault> {
            let text = file::decode(content)?;
            let tree = tree::json_or_yaml(&text)?;
            let (bare, shapes) = read(&Field::root(&tree), path).map_err(|error| tree::located(&text, error))?;
            Ok(Self { bare, shapes, path: path.into(), text })
        };
        parse().map_err(|fault| fault.in_file(path))
    }

    /// The scenario's heights, anywhere, and at any time from its departure on.
    pub fn scope(&self) -> Scope {
        let Scenario { heights, altitude, ground, departure, .. } = &self.bare;
        let scope =
            heights.as_ref().map_or(Scope::steady(altitude, *ground), |heights| Scope::planned(heights, *ground));
        Scope { period: departure.map(|departure| [departure, f64::INFINITY]), ..scope }
    }

    pub fn select(&self, scope: &Scope) -> Result<Selection, FileError> {
        let calendar =
            Calendar { departure: 0.0, present: 0.0, unix_epoch: self.bare.departure.map(|departure| -departure) };
        self.shapes.select(scope, calendar).map_err(|error| tree::located(&self.text, error).in_file(&self.path))
    }

    pub fn with_zones(&self, selection: &Selection) -> Scenario {
        Scenario {
            zones: selection.zones.clone(),
            warnings: [&selection.notes[..], &self.bare.warnings].concat(),
            references: selection.references.clone(),
            ..self.bare.clone()
        }
    }
}

fn read(root: &Field, path: &Path) -> Result<(Scenario, Shapes), InputError> {
    let folder = path.parent().unwrap_or(Path::new(""));
    root.only(KEYS)?;
    let mut warnings = Vec::new();
    let section = heights::Section::read(root)?;
    let ground = heights::ground(root, &mut warnings)?;
    let moment = |field: Field| time::moment(&field.text()?).map_err(|reason| field.error(reason));
    let departure = root.get("departure").map(moment).transpose()?;

    let files = Files::read(root, folder)?;
    let places = Places::new(root, files.mission.first().copied())?;
    let (problem, at_places) = flight(root, &places, folder, &files.mission)?;
    let (heights, altitude) = (section.heights(at_places, &problem)?, section.altitude());
    if root.get("goal").is_some() && root.get("via").is_none() && !files.mission.is_empty() {
        warnings.push("a mission's waypoints are not flown: leave out `goal`, or name the file under `via`".into());
    }
    let sources: Vec<_> = files.paths().chain([path]).filter_map(|path| path.canonicalize().ok()).collect();
    for name in root.each("via", |entry| Ok(entry.text_at("file")))?.into_iter().flatten() {
        warnings.extend(places::left_behind(folder, &name));
        if heights.is_some() {
            warnings
                .push(format!("the heights in {name:?} are not used: a `z` beside it gives one for all its waypoints"));
        }
        if has_unused_fence(&folder.join(&name), &sources) {
            warnings.push(format!("the fence in {name:?} is left out: name that file under `zones` too"));
        }
    }
    let shapes = Shapes::read(root, files, &places)?;
    let (zones, references, frame) = (Vec::new(), Vec::new(), places.frame);
    Ok((
        Scenario { problem, heights, zones, frame, warnings, altitude, ground, departure, references, sources },
        shapes,
    ))
}

/// The problem, and the heights that its places give. `mission` has the waypoints of a mission among the zone files.
fn flight(root: &Field, places: &Places, folder: &Path, mission: &[LatLon]) -> Result<(Problem, Heights), InputError> {
    let vehicle = vehicle(&root.need("vehicle")?)?;
    let settings = root.get("planner").map_or(Ok(Settings::default()), |section| section.onto(Settings::default()))?;
    let wind = root.get("wind").map_or(Ok(Point::zeros()), |field| wind(&field))?;
    // A mission's waypoints stand in for whatever part of the flight the scenario leaves out.
    let follows_mission = root.get("via").is_none() && root.get("goal").is_none();
    let mut via = if follows_mission { places.waypoints(root, mission)? } else { places.via(root, folder)? };
    let first = (root.get("start").is_none() && via.len() > 1).then(|| via.remove(0));
    let (goal, goal_z) = match via.pop_if(|_| root.get("goal").is_none()) {
        Some((last, z)) => (Goal { position: last.position, yaw: None }, z),
        None => (places.goal(&root.need("goal")?)?, root.need("goal")?.number_at("z")?),
    };
    let next = via.first().map_or(goal.position, |(waypoint, _)| waypoint.position);
    let ((start, start_curvature), start_z) = match first {
        Some((Waypoint { position, .. }, z)) => ((Pose { position, yaw: bearing(next - position) }, None), z),
        None => (places.start(&root.need("start")?)?, root.need("start")?.number_at("z")?),
    };
    let (via, via_z) = via.into_iter().unzip();
    let problem = Problem { wind, start_curvature, via, settings, ..Problem::new(vehicle, start, goal) };
    problem.validate()?;
    Ok((problem, Heights { start: start_z, via: via_z, goal: goal_z, ..Heights::default() }))
}

/// Whether a mission file holds a fence or obstacles, and is not among the zone files whose full paths are `sources`.
pub(crate) fn has_unused_fence(mission: &Path, sources: &[PathBuf]) -> bool {
    !file::is_among(mission, sources) && ZoneFile::has_marked_shapes(mission)
}

fn vehicle(section: &Field) -> Result<Vehicle, InputError> {
    let vehicle = section.onto(Vehicle { max_bank_deg: None, ..Vehicle::new(0.0, 0.0) })?;
    section.need("speed").map(|_| vehicle)
}

/// The air's velocity as `x` and `y`, or as a forecast gives it.
fn wind(field: &Field) -> Result<Point, InputError> {
    if field.get("x").is_some() || field.get("y").is_some() {
        field.only(&["x", "y"])?;
        return Ok(Point::new(field.number_at("x")?.unwrap_or(0.0), field.number_at("y")?.unwrap_or(0.0)));
    }
    field.only(&["speed", "from_deg", "x", "y"])?;
    let speed = field.need("speed")?.number()?;
    crate::problem::require("wind.speed", speed, 0.0..=f64::INFINITY, "m/s")?;
    Ok(-speed * direction((90.0 - field.need("from_deg")?.number()?).to_radians()))
}
