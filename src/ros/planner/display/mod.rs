//! The flight as RViz shows it.

mod canvas;
mod moving;
mod patches;
mod zones;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use r2r::Publisher;
use r2r::std_msgs::msg::Header;
use r2r::visualization_msgs::msg::MarkerArray;

use super::sketch::Sketch;
use crate::airspace::{bounds, inscribed};
use crate::flight::{Course, Flight, Mode, Status};
use crate::formats::{printable, report};
use crate::geometry::{Point, Pose, Spline, direction, left_of};
use crate::ros::clock::seconds;
use crate::ros::diagnostics::Level;
use crate::ros::shell::publish;
use canvas::fan;
pub(in crate::ros) use canvas::{Canvas, Colour, Layer, Style, ring_edges};
use moving::Viewpoint;

/// Markers are redrawn at most this often when something has changed.
const REDRAW_CHANGED: Duration = Duration::from_millis(100);
/// And this often to move with the aircraft.
const REDRAW_FLYING: Duration = Duration::from_millis(500);
/// Seconds for which the state stays on the screen, so that a planner that has died does not go on saying it.
const STATE_LIFETIME: i32 = 3;

/// A thin line is about a pixel when the whole flight fills a window this many pixels across.
const WINDOW_PIXELS: f64 = 700.0;
/// But it stays between these shares of the turn radius, so that a long flight can be zoomed into.
const PEN_RANGE: [f64; 2] = [1.0 / 35.0, 1.0 / 8.0];
/// The flown track has a point every so many turn radii, and this many at most.
const TRACK_STEP: f64 = 0.15;
const MAX_TRACK: usize = 4000;
/// Publish Point needs something to click on, so the ground is drawn this many pens to each side.
const GROUND_REACH: f64 = 20_000.0;

/// Heights of letters, in pens.
const STATE_HEIGHT: f64 = 22.0;
const NOTE_HEIGHT: f64 = 14.0;
const LETTERS_PER_LINE: usize = 60;
const MAX_LINES: usize = 6;

const RED: Colour = [1.0, 0.3, 0.3, 1.0];
const AMBER: Colour = [1.0, 0.6, 0.1, 1.0];
const YELLOW: Colour = [1.0, 1.0, 0.3, 1.0];
const GREEN: Colour = [0.2, 0.9, 0.4, 1.0];
const WHITE: Colour = [1.0, 1.0, 1.0, 1.0];
const GREY: Colour = [0.6, 0.63, 0.68, 1.0];
const GROUND: Colour = [0.11, 0.125, 0.15, 1.0];

/// A symbol of an aircraft that points along x, as triangles, in pens.
const AIRCRAFT: [[f64; 2]; 6] = [[12.0, 0.0], [-9.0, 9.0], [-4.0, 0.0], [12.0, 0.0], [-4.0, 0.0], [-9.0, -9.0]];

pub(super) struct Display {
    publisher: Publisher<MarkerArray>,
    track: VecDeque<Point>,
    drawn: Instant,
    due: Instant,
    /// What the last picture said of the flight.
    said: (Mode, bool),
}

pub(super) struct Scene<'a> {
    pub flight: &'a Flight,
    pub status: &'a Status,
    pub findings: &'a [(Level, String)],
    pub sketch: &'a Sketch,
    /// The aircraft's z, m.
    pub height: f64,
    /// Metres, or 0 to suit the flight.
    pub line_width: f64,
    pub header: Header,
}

impl Display {
    pub fn new(publisher: Publisher<MarkerArray>) -> Self {
        let now = Instant::now();
        Self { publisher, track: VecDeque::new(), drawn: now, due: now, said: (Mode::Waiting, false) }
    }

    pub fn redraw_soon(&mut self) {
        self.due = self.drawn + REDRAW_CHANGED;
    }

    pub fn forget_track(&mut self) {
        self.track.clear();
    }

    pub fn show(&mut self, scene: &Scene) {
        let aircraft = scene.flight.aircraft().map(|aircraft| aircraft.pose());
        if let Some(Pose { position, .. }) = aircraft {
            self.extend_track(position, TRACK_STEP * scene.turn_radius());
        }
        let says = (scene.status.shown_mode(), scene.status.promise.is_certified());
        if says != self.said {
            self.redraw_soon();
        }
        if Instant::now() >= self.due {
            publish(&self.publisher, &self.picture(scene, aircraft));
            self.drawn = Instant::now();
            self.due = self.drawn + REDRAW_FLYING;
            self.said = says;
        }
    }

    fn extend_track(&mut self, position: Point, step: f64) {
        if self.track.back().is_none_or(|last| (position - last).norm() >= step) {
            self.track.push_back(position);
        }
        if self.track.len() > MAX_TRACK {
            self.track.pop_front();
        }
    }

    fn picture(&self, scene: &Scene, aircraft: Option<Pose>) -> MarkerArray {
        let (flight, here) = (scene.flight, aircraft.map_or(Point::zeros(), |pose| pose.position));
        let (margin, colour) = (flight.config().planner.margin, scene.colour());
        let mut canvas = Canvas::new(scene.header.clone(), self.pen(scene));

        let ground = inscribed(here, GROUND_REACH * canvas.pen, f64::INFINITY);
        canvas.fill(Style { namespace: "ground", layer: Layer::Ground, colour: GROUND }, fan(&ground));
        let (now, plan) = (seconds(&scene.header.stamp), flight.course().and_then(|course| course.plan.as_ref()));
        let viewpoint = Viewpoint { here, now, config: flight.config(), plan };
        let unended = flight.zones().filter(|zone| zone.motion().active.high >= now);
        let (still, moving) = unended.partition(|zone| zone.motion().is_still());
        zones::draw(&mut canvas, still, &viewpoint);
        moving::draw(&mut canvas, moving, &viewpoint);
        let track = self.track.iter().copied().chain(aircraft.map(|pose| pose.position));
        canvas.polyline(Style { namespace: "track", layer: Layer::Track, colour: GREY }, 0.8, track);
        if let Some(course) = flight.course() {
            draw_course(&mut canvas, course, flight.committed(), colour);
        }
        if let Some(plan) = plan {
            patches::draw(&mut canvas, plan, &scene.status.promise, margin);
        }
        draw_stops(&mut canvas, flight, scene.status.passed);
        draw_sketch(&mut canvas, scene.sketch);
        if let Some(Pose { position, yaw }) = aircraft {
            let ahead = direction(yaw) * canvas.pen;
            let corners = AIRCRAFT.map(|[x, y]| position + ahead * x + left_of(ahead) * y);
            canvas.fill(Style { namespace: "aircraft", layer: Layer::Symbols, colour }, corners);
        }
        draw_state(&mut canvas, scene, aircraft.unwrap_or(Pose::new(0.0, 0.0, 0.0)), colour);
        canvas.finish()
    }

    fn pen(&self, scene: &Scene) -> f64 {
        if scene.line_width > 0.0 {
            return scene.line_width;
        }
        let (via, goal) = scene.flight.destination();
        let stops = via.iter().map(|waypoint| waypoint.position).chain(goal.map(|goal| goal.position));
        let (low, high) = bounds(self.track.iter().copied().chain(stops));
        let [least, most] = PEN_RANGE.map(|share| share * scene.turn_radius());
        ((high - low).max() / WINDOW_PIXELS).clamp(least, most)
    }
}

impl Scene<'_> {
    fn turn_radius(&self) -> f64 {
        self.flight.config().vehicle.limits(Point::zeros()).turn_radius()
    }

    /// Green only while the promise holds.
    fn colour(&self) -> Colour {
        match self.status.shown_mode() {
            Mode::Escaping | Mode::NoPath => RED,
            _ if !self.status.promise.doubts().is_empty() => YELLOW,
            Mode::Recovering | Mode::Doubtful => YELLOW,
            Mode::Certified | Mode::Arrived => GREEN,
            Mode::Holding => AMBER,
            Mode::Waiting => WHITE,
        }
    }
}

fn draw_course(canvas: &mut Canvas, course: &Course, committed: Option<Spline>, colour: Colour) {
    let sag = canvas.pen / 4.0;
    let points = |path: &Spline| Vec::from_iter(path.sample(sag, f64::INFINITY).iter().map(|node| node.pose.position));
    let style = |namespace| Style { namespace, layer: Layer::Course, colour };
    let spline = &course.trajectory.spline;
    // Where nothing is proved there are no patches, and the line is all that there is to see.
    canvas.polyline(style("course"), if course.unproved > 0.0 { 1.6 } else { 0.5 }, points(spline));
    if let Some(loiter) = course.trajectory.loiter() {
        let ring = inscribed(loiter.centre, loiter.radius, sag / 2.0);
        canvas.polyline(style("loiter"), 0.8, ring.iter().chain(&ring[..1]).copied());
    }
    if let Some(stretch) = committed {
        canvas.polyline(Style { colour: WHITE, ..style("committed") }, 2.0, points(&stretch));
    }
    let nodes = spline.nodes().iter().map(|node| node.pose.position);
    canvas.dots(Style { namespace: "mesh", layer: Layer::Symbols, colour: WHITE }, 3.5, nodes);
}

fn draw_stops(canvas: &mut Canvas, flight: &Flight, passed: usize) {
    /// Of a stop's ring, in pens.
    const RADIUS: f64 = 8.0;
    /// With more stops than this, their numbers would hide the picture.
    const MAX_NUMBERED: usize = 50;
    let ((via, goal), pen) = (flight.destination(), canvas.pen);
    let places: Vec<Point> =
        via.iter().map(|waypoint| waypoint.position).chain(goal.map(|goal| goal.position)).collect();
    let (behind, ahead) = places.split_at(passed.min(places.len()));
    let style = |colour| Style { namespace: "stops", layer: Layer::Course, colour };
    for (places, colour) in [(behind, GREY), (ahead, WHITE)] {
        let rings =
            places.iter().flat_map(|&place| Vec::from_iter(ring_edges(&inscribed(place, RADIUS * pen, pen / 8.0))));
        canvas.lines(style(colour), 1.2, rings);
    }
    if let Some((goal, yaw)) = goal.and_then(|goal| Some((goal.position, goal.yaw?))) {
        let spoke = direction(yaw) * RADIUS * pen;
        canvas.fill(
            style(WHITE),
            [goal + spoke * 2.2, goal + spoke + left_of(spoke) / 2.0, goal + spoke - left_of(spoke) / 2.0],
        );
    }
    for (index, place) in places.iter().enumerate() {
        let is_goal = index == via.len();
        if is_goal || via.len() <= MAX_NUMBERED {
            let label = if is_goal { "goal".into() } else { (index + 1).to_string() };
            let below = place - Point::y() * (RADIUS + NOTE_HEIGHT) * pen;
            canvas.words(Style { layer: Layer::Words, ..style(WHITE) }, NOTE_HEIGHT, below, &label, 0);
        }
    }
}

fn draw_sketch(canvas: &mut Canvas, sketch: &Sketch) {
    let Some(&first) = sketch.corners.first() else { return };
    let style = Style { namespace: "sketch", layer: Layer::Course, colour: RED };
    canvas.polyline(style, 1.2, sketch.corners.iter().copied());
    canvas.dots(style, 5.0, sketch.corners.iter().copied());
    let reach = sketch.closing_reach().max(canvas.pen);
    canvas.lines(style, 0.6, ring_edges(&inscribed(first, reach, canvas.pen / 8.0)));
    let hint = if sketch.corners.len() < 3 {
        "not a zone yet: click more corners"
    } else {
        "not a zone yet: click here to close"
    };
    let below = first - Point::y() * (reach + NOTE_HEIGHT * canvas.pen);
    canvas.words(Style { layer: Layer::Words, ..style }, NOTE_HEIGHT, below, hint, 0);
}

/// The state, and under it the clearance and any fault. They are north or south of the aircraft, out of its way.
fn draw_state(canvas: &mut Canvas, scene: &Scene, aircraft: Pose, colour: Colour) {
    /// Between the aircraft and the words, in pens.
    const GAP: f64 = 30.0;
    let mut lines = Vec::new();
    if let Some(clearance) = scene.status.promise.clearance() {
        lines.push(format!("clear by {} m", report::clearance(clearance)));
    }
    if scene.flight.aircraft().is_some() {
        lines.push(format!("z {:.0} m", scene.height));
    }
    let mut lines = vec![lines.join(", ")];
    let state = scene.status.shown_mode().code();
    for (_, finding) in scene.findings.iter().filter(|(_, finding)| finding != state).take(MAX_LINES) {
        lines.extend(wrapped(&printable(finding)));
    }
    lines.retain(|line| !line.is_empty());
    lines.truncate(MAX_LINES);

    let style = Style { namespace: "state", layer: Layer::Words, colour };
    let notes = lines.len() as f64 * NOTE_HEIGHT;
    let bottom = if aircraft.yaw.sin() > 0.0 { -GAP - notes - STATE_HEIGHT } else { GAP };
    let [notes_at, state_at] = [notes / 2.0, notes + 0.75 * STATE_HEIGHT]
        .map(|pens| aircraft.position + Point::y() * (bottom + pens) * canvas.pen);
    canvas.words(style, STATE_HEIGHT, state_at, state, STATE_LIFETIME);
    canvas.words(style, NOTE_HEIGHT, notes_at, &lines.join("\n"), STATE_LIFETIME);
}

pub(in crate::ros) fn wrapped(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < LETTERS_PER_LINE => *line += &format!(" {word}"),
            _ => lines.push(word.chars().take(2 * LETTERS_PER_LINE).collect()),
        }
    }
    lines
}
