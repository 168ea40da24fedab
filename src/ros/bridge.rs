//! `mavlink_bridge`: an autopilot on one side, the planner's topics on the other. docs/autopilots.md describes it.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use nalgebra::UnitQuaternion;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::geometry_msgs::msg::{PolygonInstanceStamped, TwistWithCovarianceStamped};
use r2r::nav_msgs::msg::{Odometry, Path};
use r2r::sensor_msgs::msg::NavSatFix;
use r2r::std_msgs::msg::Header;
use r2r::std_srvs::srv::Trigger;
use r2r::{Publisher, QosProfile, ServiceRequest};
use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::convert;
use super::diagnostics::{Diagnostics, Level, of_planner, value};
use super::parameters::{self, Origin, Parameters, Tunable};
use super::shell::{Wiring, latched, publish, respond, stop_signals};
use crate::airspace::Keep;
use crate::autopilot::{Address, Bridge, Link, News, Orders, Packet, Planner, Polygons};
use crate::formats::printable;
use crate::geometry::{bearing, direction};
use crate::problem::require;
use crate::programs::Exit;

#[derive(Clone, Serialize, Deserialize)]
struct Tuning {
    use_sim_time: bool,
    frame_id: String,
    url: String,
    system_id: u8,
    command: bool,
    altitude: f64,
    min_altitude: f64,
    max_deviation: f64,
    capacity: usize,
    fence_period: f64,
    backup_file: String,
    origin: Origin,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            use_sim_time: false,
            frame_id: "map".into(),
            url: "udpin:127.0.0.1:14540".into(),
            system_id: 0,
            command: false,
            altitude: 100.0,
            min_altitude: 30.0,
            max_deviation: 5.0,
            capacity: 0,
            fence_period: 2.0,
            backup_file: String::new(),
            origin: Origin::default(),
        }
    }
}

impl Tunable for Tuning {
    const FILE: &str = include_str!("../../config/bridge.yaml");

    fn validate(&self) -> Result<(), String> {
        self.url.parse::<Address>().and(self.origin.place())?;
        let checks = [
            require("altitude", self.altitude, 0.0..=2e4, "m"),
            require("min_altitude", self.min_altitude, 0.0..=2e4, "m"),
            require("max_deviation", self.max_deviation, 0.2..=1e3, "m"),
            require("fence_period", self.fence_period, 0.2..=3600.0, "s"),
            require(
                "capacity",
                if self.capacity == 0 { 5.0 } else { self.capacity as f64 },
                5.0..=60_000.0,
                "items, or 0",
            ),
        ];
        checks.into_iter().collect::<Result<(), _>>().map_err(|error| error.to_string())
    }
}

impl Tuning {
    fn orders(&self) -> Orders {
        let Self { system_id, command, altitude, min_altitude, max_deviation, capacity, fence_period, .. } = *self;
        let ros_home = std::env::var_os("ROS_HOME")
            .map(PathBuf::from)
            .unwrap_or_else(|| std::env::home_dir().unwrap_or_default().join(".ros"));
        let (backup_file, backup_folder) =
            ((!self.backup_file.is_empty()).then(|| self.backup_file.clone().into()), ros_home.join("nfz_planner"));
        Orders {
            system_id,
            command,
            altitude,
            min_altitude,
            max_deviation,
            capacity,
            fence_period,
            origin: self.origin.place().ok().flatten(),
            backup_file,
            backup_folder,
        }
    }
}

enum Event {
    Link(Result<Packet, String>),
    Path(Path),
    Clock(f64),
    Diagnostics(DiagnosticArray),
    Parameters(parameters::Request),
    Resume(ServiceRequest<Trigger::Service>),
    Restore(ServiceRequest<Trigger::Service>),
}

struct Outputs {
    odom: Publisher<Odometry>,
    wind: Publisher<TwistWithCovarianceStamped>,
    origin: Publisher<NavSatFix>,
    /// For zones, and for fences.
    polygons: [Publisher<PolygonInstanceStamped>; 2],
    fence: Polygons,
    restores: Vec<ServiceRequest<Trigger::Service>>,
}

pub(super) async fn run() -> Result<(), Exit> {
    let (signals, mut wiring) = (stop_signals()?, Wiring::new("mavlink_bridge")?);
    let mut parameters: Parameters<Tuning> = Parameters::new(&mut wiring, Event::Parameters)?;
    let (mut diagnostics, mut outputs) = (Diagnostics::new(&mut wiring.node)?, Outputs::new(&mut wiring.node)?);
    let namespace = wiring.node.namespace()?;
    wiring.hear_all("path", Event::Path)?;
    wiring.sense_clock(Event::Clock)?;
    wiring.sense("/diagnostics", Event::Diagnostics)?;
    wiring.serve("~/resume", Event::Resume)?;
    wiring.serve("~/restore_mission", Event::Restore)?;
    let mut shell = wiring.start(signals, Duration::from_millis(25));

    let (mut bridge, mut clock, began) = (Bridge::new(parameters.values.orders()), Clock::default(), Instant::now());
    let (mut link, mut link_fault, mut path_fault) = (None::<(String, Link)>, String::new(), None);
    while let Some(events) = shell.next().await {
        let now = began.elapsed().as_secs_f64();
        for event in events {
            match event {
                Event::Link(Ok(packet)) => {
                    link_fault.clear();
                    bridge.step(Some(packet), now);
                }
                Event::Link(Err(fault)) => link_fault = format!(": {fault}"),
                Event::Path(path) => {
                    path_fault = convert::check_frame(&path.header, &parameters.values.frame_id)
                        .map(|()| bridge.set_path(convert::poses(&path)))
                        .err()
                }
                Event::Clock(time) => clock.simulated = Some(time),
                Event::Diagnostics(array) => {
                    bridge.known.planner = planner(&array, &namespace).or(bridge.known.planner)
                }
                Event::Parameters(request) => parameters.answer(request, |tuning| {
                    bridge.known.orders = tuning.orders();
                    Ok(())
                }),
                Event::Resume(request) => {
                    bridge.resume();
                    answer(
                        request,
                        if bridge.known.orders.command {
                            Ok("the bridge will take over when it can".into())
                        } else {
                            Err("command is false".into())
                        },
                    );
                }
                Event::Restore(request) => match bridge.restore(now) {
                    Ok(()) => outputs.restores.push(request),
                    Err(reason) => answer(request, Err(reason)),
                },
            }
        }
        bridge.step(None, now);

        let tuning = &parameters.values;
        link.take_if(|(url, _)| *url != tuning.url);
        if let (None, Ok(address)) = (&link, tuning.url.parse()) {
            let sender = shell.sender.clone();
            link = Some((
                tuning.url.clone(),
                Link::open(address, move |packet| drop(sender.send(vec![Event::Link(packet)]))),
            ));
        }
        bridge.outbox.frames.drain(..).for_each(|frame| link.iter().for_each(|(_, link)| link.send(&frame)));
        clock.is_simulated = tuning.use_sim_time;
        bridge.news.drain(..).for_each(|news| outputs.publish(news, convert::header(&tuning.frame_id, clock.now())));

        let unheard = || {
            (
                vec![(Level::Warn, format!("no autopilot is heard on {}{link_fault}", tuning.url))],
                vec![("state", "disconnected".into())],
            )
        };
        let (mut findings, values) = bridge.report(now).unwrap_or_else(unheard);
        findings.extend(
            path_fault
                .iter()
                .map(|reason| (Level::Error, format!("the path cannot be used: {reason}")))
                .chain(parameters.findings()),
        );
        diagnostics.report(clock.now(), findings, values);
    }
    Ok(())
}

fn planner(array: &DiagnosticArray, namespace: &str) -> Option<Planner> {
    let status = of_planner(array, namespace)?;
    let number = |key: &str| crate::formats::field::number(value(status, key)?);
    Some(Planner { speed: number("speed")?, turn_radius: number("turn_radius")?, margin: number("margin")? })
}

fn answer(request: ServiceRequest<Trigger::Service>, outcome: Result<String, String>) {
    respond(
        request,
        Trigger::Response { success: outcome.is_ok(), message: printable(&outcome.unwrap_or_else(|reason| reason)) },
    );
}

impl Outputs {
    fn new(node: &mut r2r::Node) -> r2r::Result<Self> {
        // Each edit sends the whole fence again, so this depth always holds it for a planner that starts late.
        let history = || latched(1000);
        Ok(Self {
            odom: node.create_publisher("odom", QosProfile::default())?,
            wind: node.create_publisher("wind", QosProfile::default())?,
            origin: node.create_publisher("origin", latched(1))?,
            polygons: [node.create_publisher("nfz", history())?, node.create_publisher("keep_in", history())?],
            fence: Polygons::new(),
            restores: Vec::new(),
        })
    }

    fn publish(&mut self, news: News, header: Header) {
        match news {
            News::Origin(place) => publish(
                &self.origin,
                &NavSatFix {
                    header,
                    latitude: place.lat,
                    longitude: place.lon,
                    position_covariance: vec![0.0; 9],
                    ..Default::default()
                },
            ),
            News::Moved(frame, fix) => {
                let [roll, pitch, yaw] = fix.attitude;
                let attitude = UnitQuaternion::from_euler_angles(
                    roll,
                    pitch,
                    bearing(frame.turn_to_local(fix.place, direction(yaw))),
                );
                let velocity = frame.turn_to_local(fix.place, fix.velocity.xy()).push(fix.velocity.z);
                publish(
                    &self.odom,
                    &convert::odometry(
                        header,
                        frame.to_local(fix.place).push(fix.height),
                        attitude,
                        velocity,
                        fix.yaw_rate,
                    ),
                );
            }
            News::Wind(wind) => publish(&self.wind, &convert::wind(header, wind)),
            News::Fence(fence) => {
                // New shapes go first, so that a moved zone is never absent.
                let gone = self
                    .fence
                    .iter()
                    .filter(|(id, _)| !fence.contains_key(id))
                    .map(|(id, (keep, _))| (id, keep, &[][..]));
                for (id, keep, ring) in fence.iter().map(|(id, (keep, ring))| (id, keep, &ring[..])).chain(gone) {
                    publish(
                        &self.polygons[usize::from(*keep == Keep::In)],
                        &convert::instance(header.clone(), *id, ring),
                    );
                }
                self.fence = fence;
            }
            News::Restored(outcome) => self.restores.drain(..).for_each(|request| answer(request, outcome.clone())),
        }
    }
}

#[test]
fn the_shipped_file_holds_the_defaults() {
    parameters::assert_file_matches_defaults::<Tuning>();
}
