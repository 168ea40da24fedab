//! `demo_node`: sets a goal, changes the zones while the aircraft flies, and draws what was flown.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use r2r::Publisher;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::geometry_msgs::msg::{PolygonInstanceStamped, Quaternion};
use r2r::nav_msgs::msg::{Odometry, Path};
use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::convert;
use super::diagnostics::{of_planner, value};
use super::parameters::{self, Parameters, Tunable};
use super::shell::{Wiring, latched, publish, stop_signals};
use crate::airspace::{Airspace, Keep, Zone, inscribed};
use crate::formats::picture::{Picture, Stroke};
use crate::formats::{file, printable};
use crate::geometry::{Point, Pose};
use crate::programs::Exit;

const GOAL: Point = Point::new(3000.0, 300.0);
/// How long to go without odometry, or without the story moving on, before giving up.
const PATIENCE: [Duration; 2] = [Duration::from_secs(30), Duration::from_secs(300)];
const FLOWN: Stroke = Stroke("path", "flown");
const HOLDING: Stroke = Stroke("holding", "holding");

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
    const FILE: &str = "picture: demo.svg  # Where the flight is drawn.";

    fn validate(&self) -> Result<(), String> {
        Ok(())
    }
}

enum Event {
    Odometry(Box<Odometry>),
    Path(Path),
    Diagnostics(DiagnosticArray),
    Parameters(parameters::Request),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Act {
    SettingOut,
    Swerving,
    Holding,
    Resuming,
    Done,
}

struct Demo {
    publisher: Publisher<PolygonInstanceStamped>,
    standing: BTreeMap<i64, Zone>,
    airspace: Airspace,
    /// Every zone that has stood, for the picture.
    shown: Vec<Zone>,
    act: Act,
    /// The planner's state, and the metres flown in it.
    state: (String, f64),
    first_plan: Vec<Point>,
    track: Vec<(Stroke, Vec<Point>)>,
    marks: Vec<(String, Point)>,
    least_clearance: f64,
}

pub(super) async fn run() -> Result<(), Exit> {
    let (signals, mut wiring) = (stop_signals()?, Wiring::new("demo")?);
    let mut parameters: Parameters<Tuning> = Parameters::new(&mut wiring, Event::Parameters)?;
    let (namespace, goal) = (wiring.node.namespace()?, wiring.node.create_publisher("goal_pose", latched(1))?);
    let mut demo = Demo::new(wiring.node.create_publisher("nfz", latched(50))?)?;
    wiring.sense("odom", |odometry| Event::Odometry(Box::new(odometry)))?;
    wiring.sense("/diagnostics", Event::Diagnostics)?;
    wiring.subscribe("path", latched(1), Event::Path)?;
    let mut shell = wiring.start(signals, Duration::from_millis(100));

    let (mut has_goal, mut progress) = (false, [Instant::now(); 2]);
    while demo.act != Act::Done {
        let Some(events) = shell.next().await else { return Ok(()) };
        let act = demo.act;
        for event in events {
            match event {
                Event::Odometry(odometry) => {
                    progress[0] = Instant::now();
                    demo.fly_to(convert::position(&odometry.pose.pose))?;
                }
                Event::Path(path) if demo.first_plan.is_empty() => {
                    demo.first_plan = convert::poses(&path).iter().map(|pose| pose.position).collect()
                }
                Event::Path(_) => {}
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
                    if let Some(state) = value(status, "state").filter(|state| *state != demo.state.0) {
                        tracing::info!("the planner says: {}", printable(&status.message));
                        demo.state = (state.into(), 0.0);
                    }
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
    let (picture, caption) = (
        &parameters.values.picture,
        format!("The least clearance of the flown track was {:.1} m.", demo.least_clearance),
    );
    file::write(picture, &demo.picture(&caption).to_svg())?;
    tracing::info!("Arrived. {caption} The flight is drawn in {}", printable(&picture.to_string_lossy()));
    if demo.least_clearance > 0.0 { Ok(()) } else { Err(Exit::Unsafe("the aircraft entered a zone".into())) }
}

impl Demo {
    fn new(publisher: Publisher<PolygonInstanceStamped>) -> Result<Self, Exit> {
        let (standing, shown, state, first_plan, track) = Default::default();
        let (airspace, marks) =
            (Airspace::new(Vec::new())?, vec![("start".into(), Point::zeros()), ("goal".into(), GOAL)]);
        let mut demo = Self {
            publisher,
            standing,
            airspace,
            shown,
            act: Act::SettingOut,
            state,
            first_plan,
            track,
            marks,
            least_clearance: f64::INFINITY,
        };
        let ring = |corners: &[[f64; 2]]| corners.iter().map(|&corner| Point::from(corner)).collect();
        demo.set_zone(1, "stadium", inscribed(Point::new(600.0, 110.0), 190.0, 0.5))?;
        demo.set_zone(
            2,
            "town",
            ring(&[[1000.0, -520.0], [1750.0, -560.0], [1800.0, -180.0], [1450.0, -300.0], [1080.0, -170.0]]),
        )?;
        demo.set_zone(3, "airfield", ring(&[[2150.0, -330.0], [2750.0, -120.0], [2690.0, 60.0], [2090.0, -150.0]]))?;
        Ok(demo)
    }

    /// An empty ring removes the zone.
    fn set_zone(&mut self, id: i64, name: &str, ring: Vec<Point>) -> Result<(), Exit> {
        publish(&self.publisher, &convert::instance(convert::header("", Clock::default().now()), id, &ring));
        self.standing.remove(&id);
        if !ring.is_empty() {
            self.shown.push(Zone::polygon(name, Keep::Out, ring)?);
            self.standing.extend(self.shown.last().map(|zone| (id, zone.clone())));
        }
        self.airspace = Airspace::new(self.standing.values().cloned().collect())?;
        Ok(())
    }

    fn fly_to(&mut self, here: Point) -> Result<(), Exit> {
        let stroke = if self.state.0 == "holding" { HOLDING } else { FLOWN };
        let last = self.track.last().and_then(|(_, line)| line.last().copied()).unwrap_or(here);
        match self.track.last_mut().filter(|(current, _)| *current == stroke) {
            Some((_, line)) => line.push(here),
            None => self.track.push((stroke, vec![last, here])),
        }
        self.state.1 += (here - last).norm();
        self.least_clearance = self.least_clearance.min(self.airspace.room(here));
        let [before, left] = [last, here].map(|point| ((GOAL - point).norm() / 500.0).floor());
        if left < before && self.state.0 == "certified" {
            tracing::info!("{:.0} m to go", before * 500.0);
        }

        let (mark, news) = match (self.act, self.state.0.as_str()) {
            (Act::SettingOut, _) if here.x > 750.0 => {
                self.set_zone(4, "fire (appears)", inscribed(Point::new(1450.0, 20.0), 210.0, 0.5))?;
                self.act = Act::Swerving;
                ("replan", "a zone appears on the path, so the planner replans")
            }
            (Act::Swerving, _) if here.x > 1900.0 => {
                self.set_zone(5, "", inscribed(GOAL, 150.0, 0.5))?;
                self.act = Act::Holding;
                ("hold", "a zone closes the goal, so the aircraft holds")
            }
            (Act::Holding, "holding") if self.state.1 > 1100.0 => {
                self.set_zone(5, "", Vec::new())?;
                self.shown.pop();
                self.act = Act::Resuming;
                ("resume", "the goal opens again, so the flight resumes")
            }
            (Act::Resuming, "arrived") if self.state.1 > 700.0 => {
                self.act = Act::Done;
                return Ok(());
            }
            _ => return Ok(()),
        };
        tracing::info!("{news}");
        self.marks.push((mark.into(), here));
        Ok(())
    }

    fn picture(&self, caption: &str) -> Picture<'_> {
        Picture {
            title: "A replan round a new zone, a hold while the goal is closed, and a resume".into(),
            caption: caption.into(),
            zones: &self.shown,
            lines: [(Stroke("guide", "first plan"), self.first_plan.clone())]
                .into_iter()
                .chain(self.track.iter().cloned())
                .collect(),
            stops: self.marks.clone(),
            ..Picture::default()
        }
    }
}
