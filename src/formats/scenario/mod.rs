//! Scenario files, in YAML or JSON. docs/scenario.md lists the keys.

mod places;
mod shapes;

use std::path::{Path, PathBuf};

use super::field::Field;
use super::zones::{Altitude, ZoneFile};
use super::{Fault, FileError, Frame, file, tree};
use crate::airspace::{Keep, Zone};
use crate::geometry::{Point, Pose, bearing, direction};
use crate::problem::{Goal, InputError, Problem, Settings, Vehicle, Waypoint};
use places::Places;
use shapes::Shapes;

const KEYS: &[&str] = &["vehicle", "start", "via", "goal", "zones", "fence", "planner", "wind", "origin", "altitude"];

/// A problem and its airspace, as read from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// What to plan.
    pub problem: Problem,
    /// Zones and fences, in the local frame.
    pub zones: Vec<Zone>,
    /// Where that frame is on Earth, if the file says.
    pub frame: Option<Frame>,
    /// What was skipped or repaired.
    pub warnings: Vec<String>,
    pub(crate) altitude: Altitude,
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
        Self::parse_adjusted(content, path, &|altitude| altitude)
    }

    /// As [`Self::parse`], with zones chosen for the altitude that `adjust` makes of the file's.
    pub(crate) fn parse_adjusted(
        content: &[u8],
        path: &Path,
        adjust: &dyn Fn(Altitude) -> Altitude,
    ) -> Result<Self, FileError> {
        let parse = || -> Result<Self, Fault> {
            let text = file::decode(content)?;
            let tree = tree::json_or_yaml(&text)?;
            Self::from_tree(&Field::root(&tree), path, adjust).map_err(|error| tree::located(&text, error))
        };
        parse().map_err(|fault| fault.in_file(path))
    }

    fn from_tree(root: &Field, path: &Path, adjust: &dyn Fn(Altitude) -> Altitude) -> Result<Self, InputError> {
        let folder = path.parent().unwrap_or(Path::new(""));
        root.only(KEYS)?;
        let vehicle = vehicle(&root.need("vehicle")?)?;
        let settings =
            root.get("planner").map_or(Ok(Settings::default()), |section| section.onto(Settings::default()))?;
        let wind = root.get("wind").map_or(Ok(Point::zeros()), |field| wind(&field))?;
        let altitude = root.get("altitude").map_or(Ok(Altitude::default()), |field| Altitude::read(&field))?;
        let altitude = adjust(altitude);

        let mut shapes = Shapes::new(root, folder)?;
        let places = Places::new(root, shapes.mission().first().copied())?;
        let mut via = places.via(root, folder)?;
        // A mission's waypoints stand in for whatever part of the flight the scenario leaves out.
        let follows_mission = root.get("via").is_none() && root.get("goal").is_none();
        if follows_mission {
            via = places.waypoints(root, shapes.mission())?;
        }
        let first = (root.get("start").is_none() && via.len() > 1).then(|| via.remove(0));
        let goal = match root.get("goal") {
            None if !via.is_empty() => via.pop().map(|last| Goal { position: last.position, yaw: None }),
            _ => Some(places.goal(&root.need("goal")?)?),
        };
        let next = via.first().map(|waypoint| waypoint.position).or(goal.map(|goal| goal.position));
        let (start, start_curvature) = match first.zip(next) {
            Some((Waypoint { position, .. }, next)) => (Pose { position, yaw: bearing(next - position) }, None),
            None => places.start(&root.need("start")?)?,
        };
        let problem = Problem { vehicle, wind, start, start_curvature, via, goal, settings, end_curvature: None };
        problem.validate()?;

        let mut zones = shapes.zones(root, Keep::Out, &places, &altitude)?;
        zones.extend(shapes.zones(root, Keep::In, &places, &altitude)?);
        if !follows_mission && root.get("via").is_none() && !shapes.mission().is_empty() {
            shapes
                .warnings
                .push("a mission's waypoints are not flown: leave out `goal`, or name the file under `via`".into());
        }
        let sources: Vec<_> = shapes.paths().chain([path]).filter_map(|path| path.canonicalize().ok()).collect();
        for name in root.each("via", |entry| Ok(entry.text_at("file")))?.into_iter().flatten() {
            if has_unused_fence(&folder.join(&name), &sources) {
                shapes.warnings.push(format!("the fence in {name:?} is left out: name that file under `zones` too"));
            }
        }
        Ok(Self { problem, zones, frame: places.frame, warnings: shapes.warnings, altitude, sources })
    }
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
