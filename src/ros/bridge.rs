//! `mavlink_bridge`: an autopilot on one side, the planner's topics on the other. docs/autopilots.md describes it.

use std::time::{Duration, Instant};

use nalgebra::UnitQuaternion;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::geometry_msgs::msg::{PolygonInstanceStamped, PoseStamped, TwistWithCovarianceStamped};
use r2r::nav_msgs::msg::{Odometry, Path};
use r2r::nav_msgs::srv::GetPlan;
use r2r::sensor_msgs::msg::{NavSatFix, NavSatStatus};
use r2r::std_msgs::msg::{Header, String as Text};
use r2r::std_srvs::srv::Trigger;
use r2r::visualization_msgs::msg::{Marker, MarkerArray};
use r2r::{Client, Publisher, QosProfile, ServiceRequest};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::UnboundedSender;

use super::clock::Clock;
use super::diagnostics::{Diagnostics, Level, of_planner, value};
use super::parameters::{self, Origin, Parameters, Tunable};
use super::shell::{Wiring, latched, publish, respond, stop_signals};
use super::tf::Broadcaster;
use super::traffic_feed::TrafficFeed;
use super::{convert, mission_markers};
use crate::airspace::Keep;
use crate::autopilot::{
    Address, AdsbOrders, Assessment, Bridge, Link, Moment, News, Orders, Packet, PlannerStatus, Question, Service,
};
use crate::formats::printable;
use crate::geometry::{Point, Pose, bearing, direction};
use crate::problem::{Goal, require};
use crate::programs::Exit;

#[derive(Clone, Serialize, Deserialize)]
struct Tuning {
    use_sim_time: bool,
    frame_id: String,
    publish_tf: bool,
    url: String,
    system_id: u8,
    component_id: u8,
    command: bool,
    own_mission: bool,
    skip_blocked: bool,
    altitude: f64,
    min_altitude: f64,
    max_deviation: f64,
    capacity: usize,
    fence_period: f64,
    backup_file: String,
    origin: Origin,
    adsb: AdsbOrders,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            use_sim_time: false,
            frame_id: "map".into(),
            publish_tf: true,
            url: "udpin:127.0.0.1:14540".into(),
            system_id: 0,
            component_id: 191,
            command: false,
            own_mission: false,
            skip_blocked: false,
            altitude: 100.0,
            min_altitude: 30.0,
            max_deviation: 5.0,
            capacity: 0,
            fence_period: 2.0,
            backup_file: String::new(),
            origin: Origin::default(),
            adsb: AdsbOrders::default(),
        }
    }
}

impl Tunable for Tuning {
    const FILE: &str = include_str!("../../config/bridge.yaml");

    fn validate(&self) -> Result<(), String> {
        self.url.parse::<Address>().and(self.origin.place())?;
        let checks = [
            require("component_id", self.component_id.into(), 2.0..=255.0, "as a MAVLink id"),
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
            self.adsb.validate(),
        ];
        checks.into_iter().collect::<Result<(), _>>().map_err(|error| error.to_string())
    }
}

impl Tuning {
    fn orders(&self) -> Orders {
        let Self { system_id, command, altitude, min_altitude, max_deviation, capacity, fence_period, .. } = *self;
        Orders {
            frame_id: self.frame_id.clone(),
            system_id,
            component_id: self.component_id,
            command,
            own_mission: self.own_mission,
            skip_blocked: self.skip_blocked,
            altitude,
            min_altitude,
            max_deviation,
            capacity,
            fence_period,
            origin: self.origin.place().ok().flatten(),
            backup_file: (!self.backup_file.is_empty()).then(|| self.backup_file.clone().into()),
            backup_folder: super::state_folder(),
        }
    }
}

enum Event {
    Link(Result<Packet, String>),
    Path(Path),
    Clock(f64),
    Diagnostics(DiagnosticArray),
    Parameters(parameters::Request),
    Outlines(Vec<[Point; 2]>),
    Zones(Text),
    Assessed(Box<Assessment>),
    /// The planner's path for the question with this id.
    Answer(u64, Vec<Point>),
    Service(Service, ServiceRequest<Trigger::Service>),
}

struct Outputs {
    odom: Publisher<Odometry>,
    tf: Broadcaster,
    wind: Publisher<TwistWithCovarianceStamped>,
    origin: Publisher<NavSatFix>,
    /// For zones, and for fences.
    polygons: [Publisher<PolygonInstanceStamped>; 2],
    goal: Publisher<PoseStamped>,
    mission: Publisher<MarkerArray>,
    make_plan: Client<GetPlan::Service>,
    restores: Vec<ServiceRequest<Trigger::Service>>,
}

pub(super) async fn run() -> Result<(), Exit> {
    let (signals, mut wiring) = (stop_signals()?, Wiring::new("mavlink_bridge")?);
    let mut parameters: Parameters<Tuning> = Parameters::new(&mut wiring, Event::Parameters)?;
    let (mut diagnostics, mut outputs) = (Diagnostics::new(&mut wiring.node)?, Outputs::new(&mut wiring.node)?);
    let mut traffic = TrafficFeed::new(&mut wiring.node)?;
    let namespace = wiring.node.namespace()?;
    wiring.hear_all("path", Event::Path)?;
    wiring.sense_clock(Event::Clock)?;
    wiring.sense("/diagnostics", Event::Diagnostics)?;
    wiring.subscribe("markers", latched(1), outlines)?;
    wiring.subscribe("zone_set", latched(1), Event::Zones)?;
    wiring.serve("~/resume", |request| Event::Service(Service::Resume, request))?;
    wiring.serve("~/return", |request| Event::Service(Service::Return, request))?;
    wiring.serve("~/restore_mission", |request| Event::Service(Service::Restore, request))?;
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
                    path_fault = convert::check_frame(&path.header, &parameters.values.frame_id).err();
                    if path_fault.is_none() {
                        let heights = path.poses.iter().map(|stamped| stamped.pose.position.z);
                        bridge.set_path(convert::poses(&path).into_iter().zip(heights).collect(), now);
                    }
                }
                Event::Outlines(edges) => bridge.known.planner.take_outlines(edges),
                Event::Zones(text) => bridge.known.planner.take_zones(&text.data),
                Event::Assessed(assessment) => bridge.take_assessment(*assessment, now),
                Event::Answer(id, path) => bridge.take_answer(id, &path, now),
                Event::Clock(time) => clock.simulated = Some(time),
                Event::Diagnostics(array) => {
                    if let Some(status) = planner_status(&array, &namespace) {
                        bridge.known.planner.take_status(status, now);
                    }
                }
                Event::Parameters(request) => parameters.answer(request, |tuning| {
                    bridge.known.orders = tuning.orders();
                    Ok(())
                }),
                Event::Service(service, request) => match (service, bridge.serve(service, now)) {
                    (_, Err(reason)) => answer(request, Err(reason)),
                    (Service::Resume, Ok(())) => answer(request, Ok("the bridge will take over when it can".into())),
                    (Service::Return, Ok(())) => answer(request, Ok("the vehicle is returning".into())),
                    (Service::Restore, Ok(())) => outputs.restores.push(request),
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
        clock.is_simulated = tuning.use_sim_time;
        let moment = Moment { time: clock.now(), is_simulated: clock.is_simulated, steady: now };
        traffic.publish(bridge.traffic(&tuning.adsb, moment), &tuning.frame_id, moment);
        for frame in bridge.outbox.frames.drain(..) {
            link.iter().for_each(|(_, link)| link.send(bridge.outbox.system, &frame));
        }
        for news in bridge.news.drain(..) {
            outputs.publish(news, tuning, clock.now(), &shell.sender);
        }

        let unheard = || {
            (
                vec![(Level::Warn, format!("no autopilot is heard on {}{link_fault}", tuning.url))],
                vec![("state", "disconnected".into())],
            )
        };
        let (mut findings, mut values) = bridge.report(now).unwrap_or_else(unheard);
        traffic.report(&mut findings, &mut values);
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

fn planner_status(array: &DiagnosticArray, namespace: &str) -> Option<PlannerStatus> {
    let status = of_planner(array, namespace)?;
    let text = |key: &str| value(status, key).unwrap_or_default();
    let number = |key: &str| crate::formats::field::number(text(key));
    Some(PlannerStatus {
        speed: number("speed")?,
        turn_radius: number("turn_radius")?,
        margin: number("margin")?,
        wind: number("wind").unwrap_or(0.0),
        zone_set: text("zone_set").into(),
        lookahead: number("lookahead"),
        state: text("state").into(),
        is_certified: text("certified") == "true",
        doubts: text("doubts").split(',').map(str::trim).filter(|doubt| !doubt.is_empty()).map(Into::into).collect(),
        vertical_rates: (text("heights") == "true")
            .then(|| ["max_climb_rate", "max_sink_rate"].map(|key| number(key).unwrap_or(f64::INFINITY))),
    })
}

/// The edges of the planner's zones and fences.
fn outlines(array: MarkerArray) -> Event {
    let is_outline =
        |marker: &&Marker| ["zones", "fence"].contains(&marker.ns.as_str()) && marker.type_ == Marker::LINE_LIST as i32;
    let edges = array.markers.iter().filter(is_outline).flat_map(|marker| marker.points.as_chunks::<2>().0);
    Event::Outlines(edges.map(|ends| ends.each_ref().map(|end| Point::new(end.x, end.y))).collect())
}

/// An all-zero quaternion leaves the heading free.
fn goal_pose(header: Header, goal: Goal, height: f64) -> PoseStamped {
    let mut stamped =
        convert::pose_stamped(header, Pose { position: goal.position, yaw: goal.yaw.unwrap_or(0.0) }, height);
    if goal.yaw.is_none() {
        stamped.pose.orientation.w = 0.0;
    }
    stamped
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
            tf: Broadcaster::new(node)?,
            wind: node.create_publisher("wind", QosProfile::default())?,
            origin: node.create_publisher("origin", latched(1))?,
            polygons: [node.create_publisher("nfz", history())?, node.create_publisher("keep_in", history())?],
            goal: node.create_publisher("goal_pose", QosProfile::default())?,
            mission: node.create_publisher("mission_markers", latched(1))?,
            make_plan: node.create_client("make_plan", QosProfile::services_default())?,
            restores: Vec::new(),
        })
    }

    /// A question that cannot be sent is one that is never answered, which the bridge allows for.
    fn ask(
        &self,
        Question { id, start, goal, height }: Question,
        header: Header,
        events: &UnboundedSender<Vec<Event>>,
    ) {
        const PATIENCE: Duration = Duration::from_secs(30);
        let start = convert::pose_stamped(header.clone(), start, height);
        let request = GetPlan::Request { start, goal: goal_pose(header, goal, height), tolerance: 0.0 };
        let (Ok(response), events) = (self.make_plan.request(&request), events.clone()) else { return };
        tokio::spawn(async move {
            if let Ok(Ok(response)) = tokio::time::timeout(PATIENCE, response).await {
                let path = response.plan.poses.iter().map(|stamped| convert::position(&stamped.pose));
                events.send(vec![Event::Answer(id, path.collect())]).ok();
            }
        });
    }

    fn publish(&mut self, news: News, tuning: &Tuning, time: f64, events: &UnboundedSender<Vec<Event>>) {
        let header = convert::header(&tuning.frame_id, time);
        match news {
            News::Origin(place) => publish(
                &self.origin,
                &NavSatFix {
                    header,
                    status: NavSatStatus { status: NavSatStatus::STATUS_FIX as i8, service: 0 },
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
                let position = frame.to_local(fix.place).push(fix.height);
                let mut odometry = convert::odometry(header, position, attitude, velocity, fix.yaw_rate);
                if tuning.publish_tf {
                    self.tf.announce(&mut odometry);
                }
                publish(&self.odom, &odometry);
            }
            News::Wind(wind) => publish(&self.wind, &convert::wind(header, wind)),
            News::Fence(fence, gone) => {
                // New shapes go first, so that a moved zone is never absent.
                let present = fence.iter().map(|(id, (keep, ring))| (*id, *keep, &ring[..]));
                for (id, keep, ring) in present.chain(gone.into_iter().map(|(id, keep)| (id, keep, &[][..]))) {
                    publish(
                        &self.polygons[usize::from(keep == Keep::In)],
                        &convert::instance(header.clone(), id, ring),
                    );
                }
            }
            News::Goal(goal, height) => publish(&self.goal, &goal_pose(header, goal, height)),
            News::Question(question) => self.ask(question, header, events),
            News::Job(job) => {
                let events = events.clone();
                tokio::task::spawn_blocking(move || events.send(vec![Event::Assessed(Box::new(job.run()))]).is_ok());
            }
            News::Sketch(sketch) => publish(&self.mission, &mission_markers::draw(&sketch, &header)),
            News::Restored(outcome) => self.restores.drain(..).for_each(|request| answer(request, outcome.clone())),
        }
    }
}

#[test]
fn the_shipped_file_holds_the_defaults() {
    parameters::assert_file_matches_defaults::<Tuning>();
}
