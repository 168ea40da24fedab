//! `demo_node`: sets a goal, changes the zones while the aircraft flies, and draws what was flown.

mod record;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use r2r::Publisher;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus};
use r2r::geometry_msgs::msg::{PolygonInstanceStamped, Quaternion};
use r2r::nav_msgs::msg::{Odometry, Path};
use r2r::std_msgs::msg::String as Text;
use r2r::visualization_msgs::msg::MarkerArray;
use serde::{Deserialize, Serialize};

use super::clock::{Clock, seconds};
use super::convert;
use super::diagnostics::{of_planner, value};
use super::parameters::{self, Parameters, Tunable};
use super::shell::{Wiring, latched, publish, stop_signals};
use crate::airspace::{Airspace, Keep, Motion, Zone, inscribed};
use crate::formats::animation::Animation;
use crate::formats::{file, printable};
use crate::geometry::{Point, Pose};
use crate::programs::Exit;
use record::Record;

pub(super) const PARAMETER_FILE: &str = "picture: demo.svg  # Where the flight is drawn.";
const GOAL: Point = Point::new(3000.0, 300.0);
const FIRE: Point = Point::new(1450.0, 20.0);
/// The helicopter is aimed to meet the aircraft this many metres east of the start.
const MEETING: f64 = 2640.0;
const HELICOPTER_VELOCITY: Point = Point::new(3.0, 15.0);
const HELICOPTER_RADIUS: f64 = 110.0;
/// Seconds before that meeting at which it is reported.
const HELICOPTER_WARNING: f64 = 26.0;
/// How long to go without odometry, or without the story moving on, before giving up.
const PATIENCE: [Duration; 2] = [Duration::from_secs(30), Duration::from_secs(300)];

#[derive(Clone, Serialize, Deserialize)]
struct Tuning {
    use_sim_time: bool,
    picture: PathBuf,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { use_sim_time: false, picture: "demo.svg".into() }
    }
}

impl Tunable for Tuning {
    const FILE: &str = PARAMETER_FILE;

    fn validate(&self) -> Result<(), String> {
        Ok(())
    }
}

enum Event {
    Odometry(Box<Odometry>),
    Path(Path),
    Markers(MarkerArray),
    Diagnostics(DiagnosticArray),
    Parameters(parameters::Request),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Act {
    SettingOut,
    Swerving,
    Holding,
    Resuming,
    Passing,
    Done,
}

struct Demo {
    publisher: Publisher<PolygonInstanceStamped>,
    text: Publisher<Text>,
    standing: BTreeMap<i64, Zone>,
    /// With the least distance from it so far, m.
    helicopter: Option<(Zone, f64)>,
    /// Where the last path crosses the helicopter's course, and when.
    meeting: Option<(Point, f64)>,
    airspace: Airspace,
    act: Act,
    /// The planner's state, and the metres that had been flown when it began.
    state: String,
    state_began: f64,
    record: Record,
    least_clearance: f64,
}

pub(super) async fn run() -> Result<(), Exit> {
    let (signals, mut wiring) = (stop_signals()?, Wiring::new("demo")?);
    let mut parameters: Parameters<Tuning> = Parameters::new(&mut wiring, Event::Parameters)?;
    let (namespace, goal) = (wiring.node.namespace()?, wiring.node.create_publisher("goal_pose", latched(1))?);
    let mut demo = Demo::new(
        wiring.node.create_publisher("nfz", latched(50))?,
        wiring.node.create_publisher("zone_text", latched(1))?,
    )?;
    wiring.sense("odom", |odometry| Event::Odometry(Box::new(odometry)))?;
    wiring.sense("/diagnostics", Event::Diagnostics)?;
    wiring.subscribe("path", latched(1), Event::Path)?;
    wiring.subscribe("markers", latched(1), Event::Markers)?;
    let mut shell = wiring.start(signals, Duration::from_millis(100));

    let (mut has_goal, mut progress) = (false, [Instant::now(); 2]);
    while demo.act != Act::Done {
        let Some(events) = shell.next().await else { return Ok(()) };
        let act = demo.act;
        for event in events {
            match event {
                Event::Odometry(odometry) => {
                    progress[0] = Instant::now();
                    demo.fly_to(convert::position(&odometry.pose.pose), seconds(&odometry.header.stamp))?;
                }
                Event::Path(path) => demo.hear_path(&path),
                Event::Markers(array) => demo.record.hear_markers(&array),
                Event::Diagnostics(array) => {
                    let Some(status) = of_planner(&array, &namespace) else { continue };
                    if !has_goal && value(status, "zones") == Some(&demo.standing.len().to_string()) {
                        let mut pose = convert::pose_stamped(
                            convert::header("", Clock::default().now()),
                            Pose { position: GOAL, yaw: 0.0 },
                            0.0,
                        );
                        (pose.pose.orientation, has_goal) = (Quaternion { x: 0.0, y: 0.0, z: 0.0, w: 0.0 }, true);
                        publish(&goal, &pose);
                    }
                    demo.hear_status(status);
                }
                Event::Parameters(request) => parameters.answer(request, |_| Ok(())),
            }
        }
        progress[1] = if act == demo.act { progress[1] } else { Instant::now() };
        if progress.iter().zip(PATIENCE).any(|(since, patience)| since.elapsed() > patience) {
            return Err(Exit::Unsafe(format!(
                "the demonstration is stuck at {act:?}: are sim_node and planner_node running?"
            )));
        }
    }
    demo.finish(&parameters.values.picture)
}

impl Demo {
    fn new(publisher: Publisher<PolygonInstanceStamped>, text: Publisher<Text>) -> Result<Self, Exit> {
        let mut demo = Self {
            publisher,
            text,
            standing: BTreeMap::new(),
            helicopter: None,
            meeting: None,
            airspace: Airspace::new(Vec::new())?,
            act: Act::SettingOut,
            state: String::new(),
            state_began: 0.0,
            least_clearance: f64::INFINITY,
            record: Record::default(),
        };
        let ring = |corners: &[[f64; 2]]| corners.iter().map(|&corner| Point::from(corner)).collect();
        demo.set_zone(1, "stadium", inscribed(Point::new(600.0, 110.0), 190.0, 0.5))?;
        demo.set_zone(
            2,
            "town",
            ring(&[[1000.0, -520.0], [1750.0, -560.0], [1800.0, -180.0], [1450.0, -300.0], [1080.0, -170.0]]),
        )?;
        demo.set_zone(3, "airfield", ring(&[[2150.0, -330.0], [2750.0, -120.0], [2690.0, 60.0], [2090.0, -150.0]]))?;
        demo.record.mark("start", Point::zeros());
        demo.record.mark("goal", GOAL);
        demo.record.caption("No patch comes within the margin of a zone, so the whole path is proved clear.");
        Ok(demo)
    }

    /// An empty ring removes the zone.
    fn set_zone(&mut self, id: i64, name: &str, ring: Vec<Point>) -> Result<(), Exit> {
        publish(&self.publisher, &convert::instance(convert::header("", Clock::default().now()), id, &ring));
        if let Some(old) = self.standing.remove(&id) {
            self.record.remove_zone(old.name());
        }
        if !ring.is_empty() {
            let zone = Zone::polygon(name, Keep::Out, ring)?;
            self.record.add_zone(zone.clone());
            self.standing.insert(id, zone);
        }
        self.airspace = Airspace::new(self.standing.values().cloned().collect())?;
        Ok(())
    }

    /// Sends a zone that would meet the aircraft on its present path.
    fn send_helicopter(&mut self, (place, due): (Point, f64), now: f64) -> Result<(), Exit> {
        let (velocity, radius) = (HELICOPTER_VELOCITY, HELICOPTER_RADIUS);
        let centre = place + velocity * (now - due);
        let entry = serde_json::json!([{
            "name": "helicopter",
            "circle": {"x": centre.x, "y": centre.y, "radius": radius},
            "velocity": {"x": velocity.x, "y": velocity.y},
        }]);
        publish(&self.text, &Text { data: entry.to_string() });
        let motion = Motion { epoch: now, ..Motion::moving(velocity) };
        let zone = Zone::circle("helicopter", centre, radius)?.with_motion(motion)?;
        self.record.add_zone(zone.clone());
        self.helicopter = Some((zone, f64::INFINITY));
        Ok(())
    }

    /// The still picture is of the closest pass.
    fn watch_helicopter(&mut self, here: Point, now: f64) -> Result<(), Exit> {
        let Some((helicopter, closest)) = &mut self.helicopter else { return Ok(()) };
        let room = Airspace::new(vec![helicopter.at(now)])?.room(here);
        if room < *closest {
            *closest = room;
            self.record.animation.still = self.record.flown;
        }
        self.least_clearance = self.least_clearance.min(room);
        Ok(())
    }

    fn hear_path(&mut self, path: &Path) {
        self.record.hear_path(path);
        let crossing = path.poses.iter().find(|stamped| stamped.pose.position.x >= MEETING);
        self.meeting = crossing.map(|stamped| (convert::position(&stamped.pose), seconds(&stamped.header.stamp)));
    }

    /// Whether the aircraft flies as far in a second of its stamps as a real one, so that its times can be planned.
    fn keeps_time(&self) -> bool {
        /// m/s. The simulated aircraft is slower, in any wind that it can fly in.
        const TOO_FAST: f64 = 33.0;
        let timeline = &self.record.animation.timeline;
        let moving = timeline.iter().find(|moment| moment.flown > 0.0).zip(timeline.last());
        moving.is_some_and(|(first, last)| last.flown < TOO_FAST * (last.time - first.time))
    }

    fn hear_status(&mut self, status: &DiagnosticStatus) {
        if let Some(margin) = value(status, "margin").and_then(|metres| metres.parse().ok()) {
            self.record.animation.margin = margin;
        }
        if let Some(state) = value(status, "state").filter(|state| *state != self.state) {
            tracing::info!("the planner says: {}", printable(&status.message));
            self.state = state.into();
            self.state_began = self.record.flown;
        }
    }

    fn fly_to(&mut self, here: Point, now: f64) -> Result<(), Exit> {
        let last = self.record.fly_to(here, now, self.state == "holding");
        self.least_clearance = self.least_clearance.min(self.airspace.room(here));
        self.watch_helicopter(here, now)?;
        let [before, left] = [last, here].map(|point| ((GOAL - point).norm() / 500.0).floor());
        if left < before && self.state == "certified" {
            tracing::info!("{:.0} m to go", before * 500.0);
        }
        // With no helicopter, the still picture is of the new plan as it passes the fire.
        if self.act == Act::Swerving && here.x < FIRE.x - 250.0 {
            self.record.animation.still = self.record.flown;
        }

        let flown_in_state = self.record.flown - self.state_began;
        let meeting = self.meeting.filter(|(_, due)| due - now < HELICOPTER_WARNING && self.keeps_time());
        let (mark, news) = match (self.act, self.state.as_str()) {
            (Act::SettingOut, _) if here.x > 750.0 => {
                self.set_zone(4, "fire", inscribed(FIRE, 210.0, 0.5))?;
                self.act = Act::Swerving;
                ("replan", "A zone appears on the path, so the planner replans.")
            }
            (Act::Swerving, _) if here.x > 1900.0 => {
                self.set_zone(5, "", inscribed(GOAL, 150.0, 0.5))?;
                self.act = Act::Holding;
                ("hold", "A zone closes the goal, so the aircraft holds.")
            }
            (Act::Holding, "holding") if flown_in_state > 1100.0 => {
                self.set_zone(5, "", Vec::new())?;
                self.act = Act::Resuming;
                ("resume", "The goal opens again, so the flight resumes.")
            }
            (Act::Resuming, "certified") if meeting.is_some() => {
                meeting.map(|meeting| self.send_helicopter(meeting, now)).transpose()?;
                self.act = Act::Passing;
                ("", "A helicopter is on a course to meet it, so the planner proves a way past in space and time.")
            }
            (Act::Resuming | Act::Passing, "arrived") => {
                self.record.caption("The aircraft has arrived, and circles where that too is proved clear.");
                if flown_in_state > 700.0 {
                    self.act = Act::Done;
                }
                return Ok(());
            }
            _ => return Ok(()),
        };
        tracing::info!("{news}");
        self.record.caption(news);
        if !mark.is_empty() {
            self.record.mark(mark, here);
        }
        Ok(())
    }

    fn finish(self, picture: &std::path::Path) -> Result<(), Exit> {
        if !self.keeps_time() {
            tracing::warn!(
                "there was no moving zone, as the aircraft outran its clock: set publish_clock and use_sim_time"
            );
        }
        let clearance = format!("The least clearance of the flown track was {:.1} m.", self.least_clearance);
        let animation = Animation {
            title: "A replan round a new zone, a hold for a closed goal, and a way past a helicopter".into(),
            summary: format!("The patches are those of the plan at the moment shown. {clearance}"),
            ..self.record.animation
        };
        file::write(picture, &animation.to_svg())?;
        tracing::info!("Arrived. {clearance} The flight is drawn in {}", printable(&picture.to_string_lossy()));
        if self.least_clearance > 0.0 { Ok(()) } else { Err(Exit::Unsafe("the aircraft entered a zone".into())) }
    }
}
