//! A certified plan as a file for other programs.

use std::path::Path;

use serde_json::json;

use super::{FileError, Frame, LatLon, Scenario, file, mission};
use crate::airspace::Airspace;
use crate::certificate::CertifiedPlan;
use crate::earth::Reference;
use crate::geometry::{Node, Point, Rectangle};
use crate::mission::{ABOVE_HOME, ABOVE_SEA, ABOVE_TERRAIN, ARDUPLANE_CAPACITY, Item, bow, corners, items};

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
        let places = |frame: Frame| samples.iter().map(move |node| frame.to_global(node.pose.position));
        let mut warnings = Vec::new();
        let content = match self {
            Self::Csv(frame) => csv(&samples, scenario, frame),
            Self::GeoJson(frame) => geojson(places(frame).collect(), plan),
            Self::Kml(frame) => kml(places(frame), scenario),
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

fn csv(samples: &[Node], scenario: &Scenario, frame: Option<Frame>) -> String {
    let times = scenario.problem.vehicle.times(samples, scenario.problem.wind);
    let mut text = format!("s,time,x,y,yaw_deg,curvature{}\n", if frame.is_some() { ",lat,lon" } else { "" });
    for (Node { s, pose, curvature }, time) in samples.iter().zip(times) {
        let place =
            frame.map(|frame| frame.to_global(pose.position)).map(|LatLon { lat, lon }| format!(",{lat:.9},{lon:.9}"));
        let (x, y, yaw) = (pose.position.x, pose.position.y, crate::geometry::wrap(pose.yaw).to_degrees());
        text += &format!("{s:.3},{time:.3},{x:.4},{y:.4},{yaw:.4},{curvature:.9}{}\n", place.unwrap_or_default());
    }
    text
}

/// One line, cut in two wherever it crosses the date line, as RFC 7946 asks.
fn geojson(places: Vec<LatLon>, plan: &CertifiedPlan) -> String {
    let mut lines = vec![vec![[places[0].lon, places[0].lat]]];
    for (from, to) in places.iter().zip(places.iter().skip(usize::from(places.len() > 1))) {
        if (to.lon - from.lon).abs() > 180.0 {
            let edge = 180_f64.copysign(from.lon);
            let lat = from.lat + (to.lat - from.lat) * (edge - from.lon) / (to.lon + 2.0 * edge - from.lon);
            lines.last_mut().into_iter().for_each(|line| line.push([edge, lat]));
            lines.push(vec![[-edge, lat]]);
        }
        lines.last_mut().into_iter().for_each(|line| line.push([to.lon, to.lat]));
    }
    let geometry = match &lines[..] {
        [line] => json!({"type": "LineString", "coordinates": line}),
        _ => json!({"type": "MultiLineString", "coordinates": lines}),
    };
    let properties =
        json!({"name": "path", "status": "certified", "length": plan.spline().length(), "clearance": plan.clearance()});
    format!(
        "{}\n",
        json!({"type": "FeatureCollection", "features": [{"type": "Feature", "properties": properties, "geometry": geometry}]})
    )
}

fn kml(places: impl Iterator<Item = LatLon>, scenario: &Scenario) -> String {
    let (mode, height) = match (scenario.altitude.amsl, scenario.altitude.agl) {
        (Some(height), _) => ("absolute", height),
        (None, Some(height)) => ("relativeToGround", height),
        (None, None) => ("clampToGround", 0.0),
    };
    let coordinates: String = places.map(|LatLon { lat, lon }| format!("{lon:.9},{lat:.9},{height}\n")).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<kml xmlns=\"http://www.opengis.net/kml/2.2\"><Document><Placemark><name>Certified path</name>\n\
         <Style><LineStyle><color>ff3c8a1b</color><width>3</width></LineStyle></Style>\n\
         <LineString><tessellate>1</tessellate><altitudeMode>{mode}</altitudeMode><coordinates>\n{coordinates}</coordinates></LineString>\n\
         </Placemark></Document></kml>\n"
    )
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
    let legs_within = |deviation: f64| -> Vec<Point> {
        let legs = corners(&plan.spline().sample(deviation / 8.0, f64::INFINITY), deviation, frame);
        legs.into_iter().map(|(_, corner)| corner).collect()
    };
    // An autopilot stores positions to a centimetre.
    let keep = |legs: &[Point], margin: f64| {
        legs.windows(2).all(|leg| {
            airspace
                .outlines_clear(&Rectangle::around(leg[0], leg[1], 0.0), margin + 0.02 + bow([leg[0], leg[1]], frame))
        })
    };
    let widest = (problem.settings.tolerance / 2.0).max(0.01 * problem.limits().turn_radius());
    let legs = (0..6)
        .map(|halvings| legs_within(widest / f64::from(1 << halvings)))
        .find(|legs| keep(legs, problem.settings.margin));
    let legs =
        legs.ok_or("cannot hold this plan: straight legs would not keep the margin, so raise planner.tolerance")?;

    let template = template(scenario, warnings);
    // ArduPlane's L1 distance with its stock tuning is about 3.5 s of flight.
    let items = items(&legs, plan.trajectory().loiter(), frame, template, 3.5 * problem.vehicle.speed);
    if items.len() >= ARDUPLANE_CAPACITY {
        warnings.push(format!(
            "the mission has {} items, more than many autopilots hold: a wider planner.tolerance gives fewer",
            items.len()
        ));
    }
    Ok(items)
}
