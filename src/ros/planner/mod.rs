//! `planner_node`: messages in, the flight's decisions out. docs/ros.md lists the interfaces.

mod bridge_status;
mod destination;
mod display;
mod foreign;
mod inputs;
mod journal;
mod make_plan;
mod memory;
mod odometry;
mod origin;
mod outputs;
mod placing;
mod polygons;
mod refusal;
mod setup;
mod sketch;
mod timeline;
mod traffic;
mod transformer;
mod tuning;
mod watcher;
mod written;
mod zone_feed;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use futures::FutureExt;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::geometry_msgs::msg::Twist;
use r2r::nav_msgs::msg::Path;
use r2r::nav_msgs::srv::GetPlan;
use r2r::std_srvs::srv::Trigger;
use r2r::{Publisher, ServiceRequest};
use tokio::signal::unix::{SignalKind, signal};

use super::clock::{Clock, Reading};
use super::convert::header;
use super::diagnostics::{Diagnostics, Level};
use super::parameters::{self, Parameters};
use super::shell::{Shell, Wiring, latched, publish, respond, stop_signals};
use super::tf::{self, Frames};
use crate::certificate::CertifiedPlan;
use crate::flight::{Flight, Outcome, Status};
use crate::formats::printable;
use crate::programs::Exit;
use bridge_status::BridgeStatus;
use destination::RefusedGoal;
pub(super) use display::{Canvas, Colour, Layer, Style, ring_edges, wrapped};
use display::{Display, Scene};
use foreign::Foreign;
use inputs::Input;
use journal::Journal;
use make_plan::Requests;
use memory::Memory;
use odometry::Sighting;
use origin::Origin;
use outputs::Flyable;
use polygons::Polygons;
use sketch::Sketch;
use traffic::Traffic;
use transformer::Transformer;
use tuning::Tuning;
use written::Written;
use zone_feed::ZoneFeed;

const TICK: Duration = Duration::from_millis(50);

enum Event {
    Input(Input),
    Clock(f64),
    Frames(tf::News),
    Diagnostics(DiagnosticArray),
    Read(watcher::News),
    Parameters(parameters::Request),
    MakePlan(ServiceRequest<GetPlan::Service>),
    Cancel(ServiceRequest<Trigger::Service>),
    ClearZones(ServiceRequest<Trigger::Service>),
    ConfirmZones(ServiceRequest<Trigger::Service>),
    PlanMade(Box<Result<CertifiedPlan, String>>),
    Decided(Box<Outcome>),
    /// A polygon topic could not be subscribed to.
    Deaf(String, String),
}

struct Node {
    shell: Shell<Event>,
    flight: Flight,
    tuning: Tuning,
    clock: Clock,
    last_reading: Option<Reading>,
    frames: Frames,
    /// The polygons whose place depends on what tf may yet say.
    foreign: Foreign,
    origin: Origin,
    polygons: Polygons,
    /// The polygon topics that have ever been listed. A subscription cannot be ended.
    subscribed: BTreeSet<String>,
    written: Written,
    traffic: Traffic,
    sketch: Sketch,
    sighting: Option<Sighting>,
    /// When simulated time last moved, or odometry last came.
    sign_of_life: Instant,
    /// When simulated time last moved.
    clock_moved: Instant,
    /// The velocity that goes with `pose`, and when it came.
    twist: Option<(f64, Twist)>,
    bridge: BridgeStatus,
    refused_goal: Option<RefusedGoal>,
    requests: Requests,
    journal: Journal,
    path: Publisher<Path>,
    display: Display,
}

pub(super) async fn run() -> Result<(), Exit> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let (signals, mut wiring) = (stop_signals()?, Wiring::new("planner")?);
    let mut parameters: Parameters<Tuning> = Parameters::new(&mut wiring, Event::Parameters)?;
    let mut diagnostics = Diagnostics::new(&mut wiring.node)?;
    let mut zone_feed = ZoneFeed::new(&mut wiring.node)?;
    let full_name = wiring.node.fully_qualified_name()?;
    let mut node = Node::start(wiring, signals, &parameters.values)?;
    let (mut memory, recollection) = Memory::open(&full_name, &parameters.values);
    node.recall(recollection, &mut parameters);
    node.doubt_misspelt_keys(&parameters);

    while let Some(mut events) = node.shell.next().await {
        // An outcome is judged against every zone that has arrived, even just after it.
        events.sort_by_key(|event| matches!(event, Event::Decided(_) | Event::PlanMade(_)));
        node.tick();
        for event in events {
            node.handle(event, &mut parameters);
        }
        node.follow_clock();
        node.retry_destination();
        node.retry_polygons();
        node.start_work();
        memory.keep(|| node.snapshot());

        let status = node.flight.status();
        let findings = node.findings(&status, &memory);
        node.draw(&status, &findings);
        let mut values = outputs::values(&node.flight, &status);
        values.push(zone_feed.update(&node.flight, &node.tuning));
        diagnostics.report(node.clock.now(), findings, values);
    }
    // Only Ctrl-C says that the flight is over. A supervisor that terminates the node may start it again.
    let is_interrupted = interrupt.recv().now_or_never().is_some();
    memory.close((!is_interrupted).then(|| node.snapshot()));
    Ok(())
}

impl Node {
    fn start(
        mut wiring: Wiring<Event>,
        signals: [tokio::signal::unix::Signal; 2],
        tuning: &Tuning,
    ) -> Result<Self, Exit> {
        let path = wiring.node.create_publisher("path", latched(1))?;
        let display = Display::new(wiring.node.create_publisher("markers", latched(1))?);
        let bridge = BridgeStatus::new(wiring.node.namespace()?);
        inputs::listen(&mut wiring)?;
        tf::listen(&mut wiring, Event::Frames)?;
        wiring.sense_clock(Event::Clock)?;
        wiring.sense("/diagnostics", Event::Diagnostics)?;
        wiring.serve("make_plan", Event::MakePlan)?;
        wiring.serve("~/cancel", Event::Cancel)?;
        wiring.serve("~/clear_zones", Event::ClearZones)?;
        wiring.serve("~/confirm_zones", Event::ConfirmZones)?;
        let shell = wiring.start(signals, TICK);
        let sender = shell.sender.clone();
        let watcher = watcher::watch(move |news| drop(sender.send(news.into_iter().map(Event::Read).collect())));
        let mut node = Self {
            shell,
            flight: Flight::new(tuning.config())?,
            tuning: tuning.clone(),
            clock: Clock::default(),
            last_reading: None,
            frames: Frames::default(),
            foreign: Foreign::default(),
            origin: Origin::default(),
            polygons: Polygons::default(),
            subscribed: BTreeSet::new(),
            written: Written::new(watcher),
            traffic: Traffic::default(),
            sketch: Sketch::default(),
            sighting: None,
            sign_of_life: Instant::now(),
            clock_moved: Instant::now(),
            twist: None,
            bridge,
            refused_goal: None,
            requests: Requests::default(),
            journal: Journal::default(),
            path,
            display,
        };
        node.retune(tuning).map_err(|reason| Exit::BadInput(format!("parameter {reason}")))?;
        Ok(node)
    }

    fn tick(&mut self) {
        self.flight.tick(self.clock.now());
        if self.flight.take_reset() {
            self.display.forget_track();
            self.publish_path();
        }
        self.bridge.expire(&mut self.flight);
        self.doubt_stopped_clock();
        self.follow_clock();
        self.follow_schedule();
        self.journal.flush();
    }

    fn handle(&mut self, event: Event, parameters: &mut Parameters<Tuning>) {
        match event {
            Event::Input(input) => self.take(input),
            Event::Clock(time) => {
                if self.clock.simulated.replace(time) != Some(time) {
                    self.sign_of_life = Instant::now();
                    self.clock_moved = Instant::now();
                }
                self.tick();
            }
            Event::Frames(news) => self.frames.hear(news, self.clock.now()),
            Event::Diagnostics(array) => {
                self.bridge.hear(&array, &mut self.flight);
                self.flight.configure(self.config(&self.tuning)).ok();
            }
            Event::Read(news) => {
                self.written.hear(news, &mut self.flight, &mut self.journal);
                self.display.redraw_soon();
            }
            Event::Parameters(request) => {
                parameters.answer(request, |tuning| self.retune(tuning));
                self.doubt_misspelt_keys(parameters);
            }
            Event::MakePlan(request) => self.requests.push(request),
            Event::Cancel(request) => respond(request, done(self.cancel())),
            Event::ClearZones(request) => respond(request, done(self.clear_zones(parameters))),
            Event::ConfirmZones(request) => respond(request, done(self.confirm_zones())),
            Event::PlanMade(plan) => self.answer_request(*plan),
            Event::Decided(outcome) => {
                if self.flight.accept(*outcome) {
                    self.publish_path();
                }
            }
            Event::Deaf(topic, reason) => {
                self.subscribed.remove(&topic);
                self.polygons.refuse(&polygons::topic_source(&topic), reason, &mut self.flight);
            }
        }
    }

    fn transformer(&self) -> Transformer<'_> {
        let Tuning { frame_id, flight, .. } = &self.tuning;
        Transformer { tree: &self.frames, target: frame_id, now: self.clock.now(), max_age: flight.odom_timeout }
    }

    /// Hands the flight's next job, and the next request, to other threads.
    fn start_work(&mut self) {
        if let Some(job) = self.flight.job() {
            self.in_background(move || Event::Decided(Box::new(job.run())));
        }
        if let Some(request) = self.requests.begin_next(&self.flight) {
            let solve = self.work_for(&request);
            self.in_background(move || Event::PlanMade(Box::new(solve())));
        }
    }

    fn in_background(&self, work: impl FnOnce() -> Event + Send + 'static) {
        let sender = self.shell.sender.clone();
        tokio::task::spawn_blocking(move || sender.send(vec![work()]).is_ok());
    }

    fn answer_request(&mut self, plan: Result<CertifiedPlan, String>) {
        let Some((request, plan)) = self.requests.finish(plan, &self.flight) else { return };
        if let Err(reason) = &plan {
            tracing::warn!("make_plan: {}", printable(reason));
        }
        let plan = plan.ok();
        let flyable =
            plan.as_ref().map(|plan| Flyable { trajectory: plan.trajectory(), plan: Some(plan), unproved: 0.0 });
        let path = self.path_message(flyable, |s| plan.as_ref()?.height_at(s));
        respond(request, GetPlan::Response { plan: path });
    }

    fn height(&self) -> f64 {
        self.sighting.map(|sighting| sighting.height).filter(|height| height.is_finite()).unwrap_or(0.0)
    }

    /// A level path is at the aircraft's height.
    fn path_message(&self, flyable: Option<Flyable>, height_at: impl Fn(f64) -> Option<f64>) -> Path {
        outputs::path(flyable, &self.flight, &self.tuning.frame_id, self.clock.now(), |s| {
            height_at(s).unwrap_or(self.height())
        })
    }

    fn publish_path(&mut self) {
        let course = self.flight.course();
        let flyable = course.map(|course| Flyable {
            trajectory: &course.trajectory,
            plan: course.plan.as_ref(),
            unproved: course.unproved,
        });
        publish(&self.path, &self.path_message(flyable, |s| course?.height_at(s)));
        self.display.redraw_soon();
    }

    fn draw(&mut self, status: &Status, findings: &[(Level, String)]) {
        self.display.show(&Scene {
            flight: &self.flight,
            status,
            findings,
            sketch: &self.sketch,
            height: self.height(),
            line_width: self.tuning.markers.line_width,
            header: header(&self.tuning.frame_id, self.clock.now()),
        });
    }

    fn findings(&self, status: &Status, memory: &Memory) -> Vec<(Level, String)> {
        let mut findings = outputs::findings(&self.flight, status, &self.bridge);
        let timeout = self.tuning.flight.odom_timeout;
        if let Some(lateness) = self.sighting.and_then(|sighting| sighting.lateness(self.clock.now(), timeout)) {
            findings.push((Level::Error, lateness));
        }
        if let Some(RefusedGoal { reason, .. }) = &self.refused_goal {
            findings.push((Level::Error, format!("goal cannot be used: {reason}")));
        }
        if let Some(reason) = memory.fault() {
            findings.push((Level::Warn, format!("a crash would lose the zones: {reason}: check ROS_HOME")));
        }
        if self.clock.is_simulated && self.clock.simulated.is_none() {
            findings.push((Level::Warn, "use_sim_time is set, but /clock is silent".into()));
        }
        findings
    }
}

fn done(message: String) -> Trigger::Response {
    Trigger::Response { success: true, message }
}
