//! A certified plan as a file for other programs.

use std::path::Path;

use serde_json::json;

use super::{FileError, Frame, LatLon, Scenario, file, mission};
use crate::airspace::Airspace;
use crate::certificate::{CertifiedPlan, Sky};
use crate::earth::Reference;
use crate::geometry::{Node, Point};
use crate::mission::{ABOVE_HOME, ABOVE_SEA, ABOVE_TERRAIN, ARDUPLANE_CAPACITY, Item, clear_corners, items};

/// Metres above home, for a mission whose scenario gives no altitude.
const DEFAULT_ALTITUDE: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Export {
    Csv(Option<Frame>),
    GeoJson(Frame),
    Kml(Frame),
    Plan(Frame),
    Waypoints(Frame),
}

impl Export {
    /// The format that a file's extension names, if the scenario can be written in it.
    pub fn new(path: &Path, frame: Option<Frame>) -> Result<Self, FileError> {
        let format = match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "csv" => return Ok(Self::Csv(frame)),
            "geojson" | "json" => Self::GeoJson,
            "kml" => Self::Kml,
            "plan" => Self::Plan,
            "waypoints" => Self::Waypoints,
            _ => return Err(FileError::new(path, "must end in .geojson, .kml, .csv, .plan or .waypoints")),
        };
        let advice =
            "holds latitudes and longitudes, so the scenario needs an `origin`, or a start given as lat and lon";
        frame.map(format).ok_or_else(|| FileError::new(path, advice))
    }

    /// Returns what the user should know about the file.
    pub fn write(
        self,
        path: &Path,
        plan: &CertifiedPlan,
        scenario: &Scenario,
        airspace: &Airspace,
    ) -> Result<Vec<String>, FileError> {
        let samples = plan.trajectory().with_lap().sample(0.05, 200.0);
        // Above the sea where the origin's elevation is known.
        let lift = scenario.elevation().unwrap_or(0.0);
        let position =
            |frame: Frame, node: &Node| (frame.to_global(node.pose.position), plan.height_at(node.s).map(|z| z + lift));
        let places = |frame: Frame| samples.iter().map(|node| position(frame, node)).collect::<Vec<_>>();
        let mut warnings = Vec::new();
        let content = match self {
            Self::Csv(frame) => csv(&samples, plan, scenario, frame),
            Self::GeoJson(frame) => geojson(&places(frame), plan, scenario),
            Self::Kml(frame) => kml(&places(frame), scenario, &mut warnings),
            Self::Plan(frame) | Self::Waypoints(frame) => {
                let items = mission_items(plan, scenario, airspace, &frame, &mut warnings)
                    .map_err(|reason| FileError::new(path, reason))?;
                let home = Item { frame: ABOVE_SEA, altitude: 0.0, params: [0.0; 4], ..items[0] };
                match self {
                    Self::Plan(_) => format!("{:#}\n", mission::plan(&home, &items, scenario.problem.vehicle.speed)),
                    _ => mission::waypoint_list(&[&[home], &items[..]].concat()),
                }
            }
        };
        file::write(path, &content).map(|()| warnings)
    }
}

fn csv(samples: &[Node], plan: &CertifiedPlan, scenario: &Scenario, frame: Option<Frame>) -> String {
    let times = scenario.problem.vehicle.times(samples, scenario.problem.wind);
    let mut text = String::from("s,time,x,y,yaw_deg,curvature");
    text += if frame.is_some() { ",lat,lon" } else { "" };
    text += if plan.heights().is_some() { ",z\n" } else { "\n" };
    for (Node { s, pose, curvature }, time) in samples.iter().zip(times) {
        let place =
            frame.map(|frame| frame.to_global(pose.position)).map(|LatLon { lat, lon }| format!(",{lat:.9},{lon:.9}"));
        let (x, y, yaw) = (pose.position.x, pose.position.y, crate::geometry::wrap(pose.yaw).to_degrees());
        text += &format!("{s:.3},{time:.3},{x:.4},{y:.4},{yaw:.4},{curvature:.9}{}", place.unwrap_or_default());
        text += &plan.height_at(*s).map_or("\n".into(), |z| format!(",{z:.3}\n"));
    }
    text
}

/// A place, and its height if the plan has heights.
type Position = (LatLon, Option<f64>);

/// One line, cut in two wherever it crosses the date line, as RFC 7946 asks.
fn geojson(places: &[Position], plan: &CertifiedPlan, scenario: &Scenario) -> String {
    let numbers = |lon: f64, lat: f64, height: Option<f64>| [lon, lat].into_iter().chain(height).collect::<Vec<_>>();
    let mut lines = vec![vec![numbers(places[0].0.lon, places[0].0.lat, places[0].1)]];
    for (&(from, before), &(to, height)) in places.iter().zip(places.iter().skip(usize::from(places.len() > 1))) {
        if (to.lon - from.lon).abs() > 180.0 {
            let edge = 180_f64.copysign(from.lon);
            let part = (edge - from.lon) / (to.lon + 2.0 * edge - from.lon);
            let lat = from.lat + (to.lat - from.lat) * part;
            let between = before.zip(height).map(|(before, after)| before + (after - before) * part);
            lines.last_mut().into_iter().for_each(|line| line.push(numbers(edge, lat, between)));
            lines.push(vec![numbers(-edge, lat, between)]);
        }
        lines.last_mut().into_iter().for_each(|line| line.push(numbers(to.lon, to.lat, height)));
    }
    let geometry = match &lines[..] {
        [line] => json!({"type": "LineString", "coordinates": line}),
        _ => json!({"type": "MultiLineString", "coordinates": lines}),
    };
    let mut properties =
        json!({"name": "path", "status": "certified", "length": plan.spline().length(), "clearance": plan.clearance()});
    if plan.heights().is_some() {
        properties["height_reference"] = if scenario.elevation().is_some() { "amsl" } else { "origin" }.into();
    }
    format!(
        "{}\n",
        json!({"type": "FeatureCollection", "features": [{"type": "Feature", "properties": properties, "geometry": geometry}]})
    )
}

fn kml(places: &[Position], scenario: &Scenario, warnings: &mut Vec<String>) -> String {
    let (mode, level) = match (scenario.altitude.amsl, scenario.altitude.agl) {
        _ if scenario.heights.is_some() && scenario.elevation().is_some() => ("absolute", 0.0),
        _ if scenario.heights.is_some() => {
            warnings
                .push("KML has no heights above an origin, so z is drawn above the ground: give ground.amsl".into());
            ("relativeToGround", 0.0)
        }
        (Some(height), _) => ("absolute", height),
        (None, Some(height)) => ("relativeToGround", height),
        (None, None) => ("clampToGround", 0.0),
    };
    let line = |&(LatLon { lat, lon }, height): &Position| {
        format!("{lon:.9},{lat:.9},{}\n", height.map_or(level, to_centimetres))
    };
    let coordinates: String = places.iter().map(line).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<kml xmlns=\"http://www.opengis.net/kml/2.2\"><Document><Placemark><name>Certified path</name>\n\
         <Style><LineStyle><color>ff3c8a1b</color><width>3</width></LineStyle></Style>\n\
         <LineString><tessellate>1</tessellate><altitudeMode>{mode}</altitudeMode><coordinates>\n{coordinates}</coordinates></LineString>\n\
         </Placemark></Document></kml>\n"
    )
}

fn to_centimetres(metres: f64) -> f64 {
    (metres * 100.0).round() / 100.0
}

/// An item at z = 0.
fn datum(scenario: &Scenario, warnings: &mut Vec<String>) -> Item {
    if scenario.elevation().is_none() {
        warnings.push(
            "the mission's heights are above home, which must be as high as the origin: or give ground.amsl".into(),
        );
    }
    let (frame, altitude) = scenario.elevation().map_or((ABOVE_HOME, 0.0), |elevation| (ABOVE_SEA, elevation));
    Item { frame, altitude, ..Item::default() }
}

/// An item at the height of a level flight, measured as the heights were by which zones were left out.
fn template(Scenario { altitude, references, .. }: &Scenario, warnings: &mut Vec<String>) -> Item {
    let by_ground = references.iter().any(|reference| matches!(reference, Reference::Ground | Reference::Unstated));
    let by_other = references.iter().any(|reference| *reference != Reference::Ground);
    let (frame, altitude) = match (altitude.agl, altitude.amsl) {
        (Some(height), amsl) if (by_ground && !by_other) || (amsl.is_none() && by_other) => {
            warnings.push(
                "zones were chosen by the flight's height above ground, so the mission is above the terrain: \
                 the autopilot needs terrain data, and PX4 cannot fly it"
                    .into(),
            );
            (ABOVE_TERRAIN, height)
        }
        (agl, Some(height)) => {
            if let Some(agl) = agl.filter(|_| by_ground) {
                warnings.push(format!(
                    "the mission is above sea level, but some zones were chosen by height above ground: it is clear \
                     of them only while it is {agl} m above the terrain, so give `ground` in place of altitude.agl"
                ));
            }
            (ABOVE_SEA, height)
        }
        (Some(height), None) => (ABOVE_HOME, height),
        (None, None) => {
            warnings.push(format!("the scenario has no `altitude`, so the mission is {DEFAULT_ALTITUDE} m above home"));
            (ABOVE_HOME, DEFAULT_ALTITUDE)
        }
    };
    Item { frame, altitude, ..Item::default() }
}

/// The fewest waypoints whose straight legs still keep the margin.
fn mission_items(
    plan: &CertifiedPlan,
    scenario: &Scenario,
    airspace: &Airspace,
    frame: &Frame,
    warnings: &mut Vec<String>,
) -> Result<Vec<Item>, String> {
    let problem = &scenario.problem;
    let sky = Sky { airspace, vertical_margin: scenario.altitude.vertical_margin };
    let cure = if airspace.transients.is_empty() { "planner.tolerance" } else { "planner.time_margin or tolerance" };
    let corners = clear_corners(plan, problem, sky, frame)
        .ok_or(format!("cannot hold this plan: straight legs would not keep the margin, so raise {cure}"))?;
    let template = if plan.heights().is_some() { datum(scenario, warnings) } else { template(scenario, warnings) };
    let points: Vec<Point> = corners.iter().map(|corner| corner.point).collect();
    // ArduPlane's L1 distance with its stock tuning is about 3.5 s of flight.
    let mut items = items(&points, plan.trajectory().loiter(), frame, template, 3.5 * problem.vehicle.speed);
    if plan.heights().is_some() {
        // The loiter, if there is one, is at the height of the last corner.
        for (item, corner) in items.iter_mut().zip(corners.iter().chain(corners.last())) {
            item.altitude = to_centimetres(item.altitude + corner.z);
        }
    }
    if items.len() >= ARDUPLANE_CAPACITY {
        warnings.push(format!(
            "the mission has {} items, more than many autopilots hold: a wider {cure} gives fewer",
            items.len()
        ));
    }
    Ok(items)
}
