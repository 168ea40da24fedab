//! `planner_node`: messages in, the flight's decisions out. docs/ros.md lists the interfaces.

mod files;
mod inputs;
mod make_plan;
mod markers;
mod outputs;
mod tuning;

use std::collections::{BTreeSet, VecDeque};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use r2r::nav_msgs::msg::Path;
use r2r::nav_msgs::srv::GetPlan;
use r2r::sensor_msgs::msg::NavSatFix;
use r2r::visualization_msgs::msg::MarkerArray;
use r2r::{Publisher, ServiceRequest};

use super::clock::Clock;
use super::convert::header;
use super::diagnostics::{Diagnostics, Level};
use super::parameters::{self, Parameters};
use super::shell::{Shell, Wiring, latched, publish, respond, stop_signals};
use crate::airspace::Keep;
use crate::certificate::CertifiedPlan;
use crate::flight::{Flight, Outcome};
use crate::formats::{Frame, LatLon, printable};
use crate::programs::Exit;
use crate::trajectory::Trajectory;
use files::{News, Wanted};
use inputs::{Input, Inputs};
use tuning::Tuning;

const TICK: Duration = Duration::from_millis(50);
/// Markers are redrawn at most this often when something has changed.
const REDRAW_CHANGED: Duration = Duration::from_millis(100);
/// And this often to move with the aircraft.
const REDRAW_FLYING: Duration = Duration::from_millis(500);

enum Event {
    Input(Input),
    Clock(f64),
    Origin(NavSatFix),
    File(News),
    Parameters(parameters::Request),
    MakePlan(ServiceRequest<GetPlan::Service>),
    PlanMade(Box<Result<CertifiedPlan, String>>),
    Decided(Box<Outcome>),
    /// A polygon topic could not be subscribed to.
    Deaf(String, String),
}

struct Node {
    shell: Shell<Event>,
    flight: Flight,
    tuning: Tuning,
    inputs: Inputs,
    clock: Clock,
    heard_origin: Option<LatLon>,
    polygon_topics: BTreeSet<String>,
    watcher: Sender<Wanted>,
    /// What was last asked of the watcher.
    wanted_files: Option<Wanted>,
    are_files_settled: bool,
    /// For `make_plan`, oldest first.
    requests: VecDeque<ServiceRequest<GetPlan::Service>>,
    is_solving_request: bool,
    path: Publisher<Path>,
    markers: Publisher<MarkerArray>,
    is_path_outdated: bool,
    are_markers_outdated: bool,
    drawn: Instant,
}

pub(super) async fn run() -> Result<(), Exit> {
    let (signals, mut wiring) = (stop_signals()?, Wiring::new("planner")?);
    let mut parameters: Parameters<Tuning> = Parameters::new(&mut wiring, Event::Parameters)?;
    let mut diagnostics = Diagnostics::new(&mut wiring.node)?;
    let (path, markers) =
        (wiring.node.create_publisher("path", latched(1))?, wiring.node.create_publisher("markers", latched(1))?);
    listen(&mut wiring)?;
    let shell = wiring.start(signals, TICK);
    let sender = shell.sender.clone();
    let mut node = Node {
        shell,
        flight: Flight::new(parameters.values.config())?,
        tuning: parameters.values.clone(),
        inputs: Inputs::default(),
        clock: Clock::default(),
        heard_origin: None,
        polygon_topics: BTreeSet::new(),
        watcher: files::watch(move |news| drop(sender.send(news.into_iter().map(Event::File).collect()))),
        wanted_files: None,
        are_files_settled: false,
        requests: VecDeque::new(),
        is_solving_request: false,
        path,
        markers,
        is_path_outdated: true,
        are_markers_outdated: true,
        drawn: Instant::now(),
    };
    node.retune(&parameters.values).map_err(Exit::BadInput)?;

    while let Some(mut events) = node.shell.next().await {
        // An outcome is judged against every zone that has arrived, even just after it.
        events.sort_by_key(|event| matches!(event, Event::Decided(_)));
        node.flight.tick(node.clock.now());
        for event in events {
            match event {
                Event::Parameters(request) => parameters.answer(request, |tuning| node.retune(tuning)),
                event => node.handle(event),
            }
        }
        node.publish_path();
        node.start_work();
        node.draw();
        diagnostics.report(
            node.clock.now(),
            node.findings().chain(parameters.findings()).collect(),
            outputs::values(&node.flight, &node.flight.status()),
        );
    }
    Ok(())
}

fn listen(wiring: &mut Wiring<Event>) -> r2r::Result<()> {
    wiring.hear_all("nfz", |zone| Event::Input(Input::Instance(Keep::Out, zone)))?;
    wiring.hear_all("keep_in", |fence| Event::Input(Input::Instance(Keep::In, fence)))?;
    wiring.hear_all("fence", |fence| Event::Input(Input::Fence(fence)))?;
    wiring.hear_all("origin", Event::Origin)?;
    wiring.hear_all("goal_pose", |goal| Event::Input(Input::Goal(goal)))?;
    wiring.hear_all("waypoints", |path| Event::Input(Input::Waypoints(path)))?;
    wiring.sense_clock(Event::Clock)?;
    wiring.sense("odom", |odometry| Event::Input(Input::Odometry(Box::new(odometry))))?;
    wiring.sense("twist", |twist| Event::Input(Input::Twist(twist)))?;
    wiring.sense("pose", |pose| Event::Input(Input::Pose(pose)))?;
    wiring.sense("wind", |wind| Event::Input(Input::Wind(wind)))?;
    wiring.serve("make_plan", Event::MakePlan)
}

impl Node {
    fn handle(&mut self, event: Event) {
        match event {
            Event::Input(input) => {
                self.are_markers_outdated |=
                    matches!(input, Input::Instance(..) | Input::Fence(_) | Input::Polygon(..));
                self.inputs.take(input, &mut self.flight, &self.tuning, self.clock.now());
            }
            Event::Clock(time) => {
                self.clock.simulated = Some(time);
                self.flight.tick(self.clock.now());
            }
            Event::Origin(fix) => {
                let place = LatLon::checked(fix.latitude, fix.longitude).map(|place| self.heard_origin = Some(place));
                self.inputs.note("origin".into(), place.map_err(|reason| format!("it {reason}")));
                self.ask_for_files();
            }
            Event::File(News::Read(source, outcome)) => {
                let taken = outcome.and_then(|(zones, notes)| {
                    notes.iter().for_each(|note| tracing::warn!("{}", printable(note)));
                    self.flight.set_zones(&source, zones).map_err(|error| error.fault.to_string())
                });
                self.inputs.note(source, taken);
                self.are_markers_outdated = true;
            }
            Event::File(News::Settled(settled)) => self.are_files_settled |= self.wanted_files == Some(*settled),
            Event::MakePlan(request) => self.requests.push_back(request),
            Event::PlanMade(plan) => {
                self.is_solving_request = false;
                self.answer_request(*plan);
            }
            Event::Decided(outcome) => self.is_path_outdated |= self.flight.accept(*outcome),
            Event::Deaf(topic, reason) => self.inputs.note(format!("subscription to {topic}"), Err(reason)),
            Event::Parameters(_) => {}
        }
    }

    fn retune(&mut self, tuning: &Tuning) -> Result<(), String> {
        self.flight.configure(tuning.config()).map_err(|error| error.to_string())?;
        self.is_path_outdated |= tuning.frame_id != self.tuning.frame_id;
        self.are_markers_outdated = true;
        self.clock.is_simulated = tuning.use_sim_time;
        self.tuning = tuning.clone();
        for topic in tuning.polygon_topics.iter().filter(|topic| self.polygon_topics.insert(topic.to_string())).cloned()
        {
            let (name, sender) = (topic.clone(), self.shell.sender.clone());
            self.shell.rewire(move |wiring| {
                if let Err(error) =
                    wiring.hear_all(&topic, move |polygon| Event::Input(Input::Polygon(name.clone(), polygon)))
                {
                    sender.send(vec![Event::Deaf(topic, error.to_string())]).ok();
                }
            });
        }
        self.polygon_topics.iter().for_each(|topic| self.inputs.list_topic(topic, &mut self.flight, tuning));
        self.ask_for_files();
        Ok(())
    }

    fn ask_for_files(&mut self) {
        let Tuning { zone_files, fence_files, origin, zone_filter, altitude, .. } = &self.tuning;
        let files = zone_files
            .iter()
            .map(|path| (path.into(), Keep::Out))
            .chain(fence_files.iter().map(|path| (path.into(), Keep::In)));
        let frame = origin.place().ok().flatten().or(self.heard_origin).map(Frame::new);
        let wanted = Wanted { files: files.collect(), frame, options: zone_filter.clone(), altitude: *altitude };
        if self.wanted_files.as_ref() != Some(&wanted) {
            self.watcher.send(wanted.clone()).ok();
            self.wanted_files = Some(wanted);
            self.are_files_settled = false;
        }
    }

    /// Hands the flight's next job, and the next request, to other threads.
    fn start_work(&mut self) {
        // A plan made before the zone files are in would be certified against too little.
        let Some(wanted) = self.wanted_files.as_ref().filter(|_| self.are_files_settled) else { return };
        let lacks_origin = wanted.frame.is_none() && !wanted.files.is_empty();
        if !lacks_origin && let Some(job) = self.flight.job() {
            self.in_background(move || Event::Decided(Box::new(job.run())));
        }
        if !self.is_solving_request
            && let Some(request) = self.requests.front()
        {
            let problem = if lacks_origin {
                Err("the zone files have no origin yet".into())
            } else {
                make_plan::problem(&request.message, &self.flight, &self.tuning.frame_id)
            };
            let zones = self.flight.zones().cloned().collect();
            self.in_background(move || {
                Event::PlanMade(Box::new(problem.and_then(|problem| make_plan::solve(&problem, zones))))
            });
            self.is_solving_request = true;
        }
    }

    fn in_background(&self, work: impl FnOnce() -> Event + Send + 'static) {
        let sender = self.shell.sender.clone();
        tokio::task::spawn_blocking(move || sender.send(vec![work()]).is_ok());
    }

    fn answer_request(&mut self, plan: Result<CertifiedPlan, String>) {
        let plan = plan.inspect_err(|reason| tracing::warn!("make_plan: {}", printable(reason))).ok();
        if let Some(request) = self.requests.pop_front() {
            respond(
                request,
                GetPlan::Response { plan: self.path_message(plan.as_ref().map(CertifiedPlan::trajectory)) },
            );
        }
    }

    fn path_message(&self, trajectory: Option<&Trajectory>) -> Path {
        outputs::path(
            trajectory,
            &self.tuning.vehicle,
            self.flight.wind(),
            &self.tuning.frame_id,
            self.clock.now(),
            self.inputs.height,
        )
    }

    fn publish_path(&mut self) {
        if self.is_path_outdated | self.flight.take_reset() {
            publish(&self.path, &self.path_message(self.flight.course().map(|course| &course.trajectory)));
            self.is_path_outdated = false;
            self.are_markers_outdated = true;
        }
    }

    fn draw(&mut self) {
        let (waited, is_flying) = (self.drawn.elapsed(), self.flight.course().is_some());
        if (self.are_markers_outdated && waited >= REDRAW_CHANGED) || (is_flying && waited >= REDRAW_FLYING) {
            publish(
                &self.markers,
                &markers::markers(&self.flight, header(&self.tuning.frame_id, self.clock.now()), self.inputs.height),
            );
            self.are_markers_outdated = false;
            self.drawn = Instant::now();
        }
    }

    fn findings(&self) -> impl Iterator<Item = (Level, String)> + '_ {
        let faults = self
            .inputs
            .faults
            .iter()
            .take(100)
            .map(|(source, reason)| (Level::Error, format!("{source} cannot be used: {reason}")));
        let has_no_clock = self.clock.is_simulated && self.clock.simulated.is_none();
        outputs::findings(&self.flight, &self.flight.status())
            .into_iter()
            .chain(faults)
            .chain(has_no_clock.then(|| (Level::Warn, "use_sim_time is set, but /clock is silent".into())))
    }
}
