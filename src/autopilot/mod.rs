//! The bridge to ArduPlane and PX4, as a state machine: frames and time in, frames and news out.

mod backup;
mod command;
mod fence;
mod handover;
mod link;
mod route;
mod telemetry;
mod transfer;
mod wire;

use std::path::PathBuf;

use crate::formats::{Frame, LatLon};
use crate::geometry::{Point, Pose};
use crate::track::Track;
use backup::Backup;
use command::{Commander, Situation};
use fence::Fence;
pub(crate) use fence::{FENCE_IDS, Polygons};
pub(crate) use link::{Address, Link};
use route::Route;
pub(crate) use telemetry::Fix;
use telemetry::{Change, Firmware, Telemetry};
pub(crate) use wire::Frame as Packet;
use wire::{AUTOPILOT_COMPONENT, Body, MavMessage, Outbox, mav};

/// Seconds of silence after which the vehicle counts as lost.
const LINK_TIMEOUT: f64 = 3.0;
/// Seconds that a reading of the geofence may be put off for uploads.
const FENCE_PATIENCE: f64 = 10.0;

/// How serious a finding is, numbered as in ROS diagnostics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Ok,
    Warn,
    Error,
}

/// What the user has set. config/bridge.yaml describes each.
#[derive(Clone)]
#[cfg_attr(test, derive(Default))]
pub(crate) struct Orders {
    pub system_id: u8,
    pub command: bool,
    pub altitude: f64,
    pub min_altitude: f64,
    pub max_deviation: f64,
    pub capacity: usize,
    pub fence_period: f64,
    pub origin: Option<LatLon>,
    pub backup_file: Option<PathBuf>,
    /// Where the mission is saved if no file is named.
    pub backup_folder: PathBuf,
}

/// The planner's settings, from its diagnostics.
#[derive(Clone, Copy)]
pub(crate) struct Planner {
    pub speed: f64,
    pub turn_radius: f64,
    pub margin: f64,
}

pub(crate) enum News {
    Origin(LatLon),
    Moved(Frame, Fix),
    /// In the local frame.
    Wind(Point),
    Fence(Polygons),
    Restored(Result<String, String>),
}

/// Findings for people, and values for programs.
pub(crate) type Report = (Vec<(Level, String)>, Vec<(&'static str, String)>);

/// What the bridge has been told, by the user and by the vehicle.
pub(crate) struct Known {
    pub orders: Orders,
    pub planner: Option<Planner>,
    vehicle: Option<Telemetry>,
    frame: Option<Frame>,
}

pub(crate) struct Bridge {
    pub known: Known,
    pub outbox: Outbox,
    pub news: Vec<News>,
    /// When the vehicle was last heard, and when it was last asked for anything.
    heard: f64,
    asked: f64,
    fence: Fence,
    commander: Commander,
}

impl Known {
    fn situation(&self, fence: &Fence, system: u8, now: f64) -> Option<Situation<'_>> {
        let Self { orders, planner, vehicle, frame } = self;
        let backup = Backup(
            orders
                .backup_file
                .clone()
                .unwrap_or_else(|| orders.backup_folder.join(format!("mission_{system}.waypoints"))),
        );
        Some(Situation {
            orders,
            vehicle: vehicle.as_ref()?,
            planner: *planner,
            frame: frame.as_ref(),
            knows_fence: fence.is_known(now),
            backup,
            now,
        })
    }

    fn position(&self) -> Option<Point> {
        Some(self.frame?.to_local(self.vehicle.as_ref()?.fix?.place))
    }
}

impl Bridge {
    pub fn new(orders: Orders) -> Self {
        let (known, never) = (Known { orders, planner: None, vehicle: None, frame: None }, f64::NEG_INFINITY);
        Self {
            known,
            outbox: Outbox::new(),
            news: Vec::new(),
            heard: never,
            asked: never,
            fence: Fence::default(),
            commander: Commander::default(),
        }
    }

    /// An empty path withdraws the last.
    pub fn set_path(&mut self, poses: Vec<Pose>) {
        self.commander.set_route(Track::new(poses).map(Route::new));
        self.known.position().inspect(|&position| self.commander.follow(position));
    }

    pub fn resume(&mut self) {
        self.commander.resume();
    }

    /// The outcome comes as [`News::Restored`], unless it cannot even begin.
    pub fn restore(&mut self, now: f64) -> Result<(), String> {
        let situation =
            self.known.situation(&self.fence, self.outbox.system, now).ok_or("no vehicle has been heard")?;
        self.commander.restore(&situation, &mut self.outbox)
    }

    /// Takes a frame, or only the time, in seconds that never go back.
    pub fn step(&mut self, packet: Option<Packet>, now: f64) {
        let body = packet.and_then(|packet| self.admit(packet, now));
        let Self { known, outbox, news, fence, commander, .. } = self;
        if now - self.asked >= 1.0 {
            outbox.heartbeat();
            known.vehicle.iter_mut().for_each(|vehicle| vehicle.ask(outbox));
            self.asked = now;
        }
        let (home, present) =
            (known.vehicle.as_ref().and_then(|vehicle| vehicle.home), known.frame.map(|frame| frame.origin()));
        if let Some(origin) = known.orders.origin.or(present).or(home).filter(|origin| present != Some(*origin)) {
            known.frame = Some(Frame::new(origin));
            news.push(News::Origin(origin));
        }
        let Some(situation @ Situation { vehicle, frame, .. }) = &known.situation(fence, outbox.system, now) else {
            return;
        };
        let unites = vehicle.parameter("FENCE_OPTIONS").is_some_and(|options| options as u32 & 2 != 0);
        news.extend(
            frame
                .and_then(|frame| fence.news(frame, unites, known.position().unwrap_or_default(), now))
                .map(News::Fence),
        );

        commander.supervise(body.as_ref(), situation, outbox);
        // PX4 takes one transfer at a time. An upload goes first, unless uploads have kept the fence waiting.
        let checksum = vehicle.mission.as_ref().map_or(0, |mission| mission.fence_id);
        let overdue = fence.overdue(now, known.orders.fence_period, checksum);
        if commander.has_work(situation) && !(overdue > FENCE_PATIENCE && overdue.is_finite()) {
            fence.interrupt(outbox);
            commander.start(situation);
        } else if overdue >= 0.0
            && now - self.heard < LINK_TIMEOUT
            && !commander.is_transferring()
            && !fence.is_reading()
        {
            fence.start(now, checksum);
        }
        commander.advance(body.as_ref(), situation, outbox);
        fence.advance(body.as_ref(), now, outbox);
        news.extend(commander.restored.take().map(News::Restored));
    }

    /// The body, if it is from the vehicle. The first ArduPilot or PX4 heard becomes the vehicle.
    fn admit(&mut self, Packet { system, component, body }: Packet, now: f64) -> Option<Body> {
        if self.known.orders.system_id != 0 && self.known.orders.system_id != self.outbox.system {
            (self.known.vehicle, self.fence, self.commander, self.outbox.system) =
                (None, Fence::default(), Commander::default(), self.known.orders.system_id);
        }
        let message = body.message();
        if let (None, Some(MavMessage::HEARTBEAT(beat)), true) = (
            &self.known.vehicle,
            message,
            component == AUTOPILOT_COMPONENT && [0, system].contains(&self.known.orders.system_id),
        ) {
            let firmware = match beat.autopilot {
                mav::MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA => Firmware::ArduPlane,
                mav::MavAutopilot::MAV_AUTOPILOT_PX4 => Firmware::Px4,
                _ => return None,
            };
            (self.known.vehicle, self.outbox.system, self.asked) =
                (Some(Telemetry::new(firmware)), system, f64::NEG_INFINITY);
        }
        let vehicle =
            self.known.vehicle.as_mut().filter(|_| (system, component) == (self.outbox.system, AUTOPILOT_COMPONENT))?;
        self.heard = now;
        match (message.and_then(|message| vehicle.take(message, now)), self.known.frame) {
            (Some(Change::Restarted), _) => self.commander.vehicle_restarted(now),
            (Some(Change::Moved(fix)), Some(frame)) => {
                self.commander.follow(frame.to_local(fix.place));
                self.news.push(News::Moved(frame, fix));
            }
            (Some(Change::Wind(wind)), Some(frame)) if wind.norm().is_finite() => {
                self.news.extend(vehicle.fix.map(|fix| News::Wind(frame.turn_to_local(fix.place, wind))))
            }
            _ => {}
        }
        Some(body)
    }

    /// `None` until the vehicle is heard, and while it is lost.
    pub fn report(&self, now: f64) -> Option<Report> {
        let situation =
            self.known.situation(&self.fence, self.outbox.system, now).filter(|_| now - self.heard < LINK_TIMEOUT)?;
        let ((state, mut findings), vehicle) = (self.commander.status(&situation), situation.vehicle);
        let shortfalls =
            self.known.planner.map_or(Vec::new(), |planner| vehicle.shortfalls(planner.speed, planner.turn_radius));
        let needs_landing =
            self.known.orders.command && vehicle.parameter("MIS_TKO_LAND_REQ").is_some_and(|required| required != 0.0);
        let warnings = shortfalls
            .into_iter()
            .chain(needs_landing.then(|| "PX4 rejects a mission with no landing unless MIS_TKO_LAND_REQ is 0".into()));
        findings.extend(warnings.map(|warning| (Level::Warn, warning)));
        findings.extend(self.fence.fault().map(|fault| (Level::Error, fault)));
        let (flying, limits) = (self.commander.flying(), vehicle.limits());
        let number = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:.1}"));
        let values = vec![
            ("state", state.into()),
            ("autopilot", if vehicle.firmware == Firmware::Px4 { "PX4" } else { "ArduPlane" }.into()),
            ("mode", vehicle.mode.to_string()),
            ("bank_limit_deg", number(limits.map(|limits| limits.0))),
            ("cruise_speed", number(limits.map(|limits| limits.1))),
            ("fence_items", self.fence.items.as_ref().map_or(String::new(), |items| items.len().to_string())),
            ("mission_items", flying.map_or(String::new(), |(_, legs)| legs.items.len().to_string())),
            ("leg_deviation", number(flying.map(|(_, legs)| legs.deviation))),
            (
                "margin_left",
                number(flying.zip(self.known.planner).map(|((_, legs), planner)| planner.margin - legs.deviation)),
            ),
        ];
        Some((findings, values))
    }
}
