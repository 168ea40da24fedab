//! `sim_node`: the simulated aircraft on ROS topics.

use std::time::{Duration, Instant};

use nalgebra::UnitQuaternion;
use r2r::QosProfile;
use r2r::nav_msgs::msg::Path;
use r2r::rosgraph_msgs::msg::Clock as ClockMessage;
use serde::{Deserialize, Serialize};

use super::clock::{Clock, stamp};
use super::convert;
use super::diagnostics::{Diagnostics, Level};
use super::parameters::{self, Parameters, Tunable, Wind};
use super::shell::{Wiring, publish, stop_signals};
use super::tf::Broadcaster;
use crate::geometry::{Point, Pose};
use crate::problem::{Vehicle, check_place, require};
use crate::programs::Exit;
use crate::sim::{Aircraft, Airframe};

const TICK: Duration = Duration::from_millis(20);
/// Seconds of flight in one step of the model.
const STEP: f64 = 0.02;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Start {
    x: f64,
    y: f64,
    z: f64,
    yaw_deg: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Tuning {
    use_sim_time: bool,
    frame_id: String,
    time_scale: f64,
    publish_clock: bool,
    wait_for_path: bool,
    publish_tf: bool,
    vehicle: Airframe,
    start: Start,
    wind: Wind,
}

impl Default for Tuning {
    fn default() -> Self {
        let (vehicle, start, wind) = Default::default();
        Self {
            use_sim_time: false,
            frame_id: "map".into(),
            time_scale: 1.0,
            publish_clock: false,
            wait_for_path: false,
            publish_tf: true,
            vehicle,
            start,
            wind,
        }
    }
}

impl Tuning {
    fn aircraft(&self) -> Aircraft {
        let mut aircraft = Aircraft::new(
            self.vehicle,
            Pose::new(self.start.x, self.start.y, self.start.yaw_deg.to_radians()),
            self.wind.velocity(),
        );
        aircraft.height = self.start.z;
        aircraft
    }
}

impl Tunable for Tuning {
    const FILE: &str = include_str!("../../config/sim.yaml");

    fn validate(&self) -> Result<(), String> {
        let Pose { position, yaw } = self.aircraft().pose;
        let flyable = self
            .vehicle
            .validate()
            .and(Vehicle::new(self.vehicle.speed, self.vehicle.max_bank_deg).validate(self.wind.velocity()));
        flyable
            .and(check_place("start", position, Some(yaw)))
            .and(require("time_scale", self.time_scale, 0.0..=100.0, "times real time"))
            .map_err(|error| error.to_string())
    }
}

enum Event {
    Path(Path),
    Clock(f64),
    Parameters(parameters::Request),
}

/// The time that the aircraft has flown, on `/clock`.
struct OwnClock {
    publisher: r2r::Publisher<ClockMessage>,
    time: f64,
}

impl OwnClock {
    fn new(node: &mut r2r::Node) -> r2r::Result<Self> {
        Ok(Self { publisher: node.create_publisher("/clock", QosProfile::default())?, time: 0.0 })
    }

    fn advance(&mut self, seconds: f64) -> f64 {
        self.time += seconds;
        publish(&self.publisher, &ClockMessage { clock: stamp(self.time) });
        self.time
    }
}

pub(super) async fn run() -> Result<(), Exit> {
    let (signals, mut wiring) = (stop_signals()?, Wiring::new("sim")?);
    let mut parameters: Parameters<Tuning> = Parameters::new(&mut wiring, Event::Parameters)?;
    let mut diagnostics = Diagnostics::new(&mut wiring.node)?;
    let odom = wiring.node.create_publisher("odom", QosProfile::default())?;
    let wind = wiring.node.create_publisher("wind", QosProfile::default())?;
    let mut own_clock = parameters.values.publish_clock.then(|| OwnClock::new(&mut wiring.node)).transpose()?;
    let tf = Broadcaster::new(&mut wiring.node)?;
    wiring.hear_all("path", Event::Path)?;
    wiring.sense_clock(Event::Clock)?;
    let mut shell = wiring.start(signals, TICK);

    let (mut aircraft, mut start, mut clock) =
        (parameters.values.aircraft(), parameters.values.start, Clock::default());
    let (mut has_had_path, mut stepped, mut flown_until) = (false, Instant::now(), f64::INFINITY);
    while let Some(events) = shell.next().await {
        for event in events {
            match event {
                Event::Path(path) => {
                    has_had_path |= !path.poses.is_empty();
                    let heights: Vec<f64> = path.poses.iter().map(|stamped| stamped.pose.position.z).collect();
                    // A level path is only drawn at the aircraft's height, and asks for none.
                    let is_level = heights.windows(2).all(|pair| pair[0] == pair[1]);
                    aircraft.follow_in_height(convert::poses(&path), if is_level { &[] } else { &heights });
                }
                Event::Clock(time) => clock.simulated = Some(time),
                Event::Parameters(request) => parameters.answer(request, |tuning| {
                    let is_unchanged = tuning.publish_clock == own_clock.is_some();
                    if is_unchanged { Ok(()) } else { Err("publish_clock can be set only at the start".into()) }
                }),
            }
        }
        if stepped.elapsed() < TICK / 2 {
            continue;
        }
        let tuning = &parameters.values;
        if std::mem::replace(&mut start, tuning.start) != start {
            aircraft = tuning.aircraft();
        }
        aircraft.airframe = tuning.vehicle;
        aircraft.wind = tuning.wind.velocity();
        // It cannot wait for a clock that it drives itself.
        clock.is_simulated = tuning.use_sim_time && !tuning.publish_clock;
        stepped = Instant::now();
        let now = clock.now();
        // After a pause or a jump of the clock it carries on from where it was.
        let elapsed = (now - std::mem::replace(&mut flown_until, now))
            .clamp(0.0, if clock.is_simulated { 5.0 } else { 0.1 })
            * tuning.time_scale;
        let steps = if has_had_path || !tuning.wait_for_path { (elapsed / STEP).ceil() } else { 0.0 };
        (0..steps as usize).for_each(|_| aircraft.step(elapsed / steps, Point::zeros()));

        let now = own_clock.as_mut().map_or(now, |clock| clock.advance(elapsed));

        // A left bank lowers the left wing, which is a negative roll about the nose.
        let (header, attitude) = (
            convert::header(&tuning.frame_id, now),
            UnitQuaternion::from_euler_angles(-aircraft.bank, 0.0, aircraft.pose.yaw),
        );
        publish(&wind, &convert::wind(header.clone(), aircraft.wind));
        let position = aircraft.pose.position.push(aircraft.height);
        let velocity = aircraft.velocity().push(0.0);
        let mut odometry = convert::odometry(header, position, attitude, velocity, aircraft.yaw_rate());
        if tuning.publish_tf {
            tf.announce(&mut odometry);
        }
        publish(&odom, &odometry);
        let state = (Level::Ok, if has_had_path { "flying" } else { "no path yet" }.to_owned());
        diagnostics.report(now, parameters.findings().chain([state]).collect(), Vec::new());
    }
    Ok(())
}

#[test]
fn the_shipped_file_holds_the_defaults() {
    parameters::assert_file_matches_defaults::<Tuning>();
}
