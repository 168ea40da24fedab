//! The vehicle's own mission for RViz: what is left of it, its detours, and what is in its way.

use r2r::builtin_interfaces::msg::Duration;
use r2r::std_msgs::msg::Header;
use r2r::visualization_msgs::msg::MarkerArray;

use super::planner::{Canvas, Colour, Layer, Style, ring_edges, wrapped};
use crate::airspace::{bounds, inscribed};
use crate::autopilot::{Sketch, Verdict};
use crate::formats::printable;
use crate::geometry::Point;

const GREEN: Colour = [0.2, 0.9, 0.4, 1.0];
const AMBER: Colour = [1.0, 0.6, 0.1, 1.0];
const YELLOW: Colour = [1.0, 1.0, 0.3, 1.0];
const BLUE: Colour = [0.25, 0.72, 1.0, 1.0];
const GREY: Colour = [0.6, 0.63, 0.68, 1.0];
const WHITE: Colour = [1.0, 1.0, 1.0, 1.0];

/// A thin line is about a pixel when the mission fills a window this many pixels across.
const WINDOW_PIXELS: f64 = 900.0;
/// In pens: the height of the letters, half the width of a cross, and a dash with its gap.
const TITLE_HEIGHT: f64 = 22.0;
const NOTE_HEIGHT: f64 = 15.0;
const CROSS: f64 = 7.0;
const DASH: f64 = 10.0;
/// Seconds. The bridge draws again sooner, so only one that has died lets its picture fade.
const LIFETIME: i32 = 5;

pub(super) fn draw(sketch: &Sketch, header: &Header) -> MarkerArray {
    let places = sketch.places.iter().map(|(_, place)| *place);
    let (low, high) = bounds(places.chain(sketch.legs.iter().chain(&sketch.detours).flatten().copied()));
    let mut canvas = Canvas::new(header.clone(), ((high - low).max() / WINDOW_PIXELS).max(0.5));
    if !sketch.places.is_empty() {
        let colour = match sketch.verdict {
            Verdict::Clear => GREEN,
            Verdict::Blocked => AMBER,
            Verdict::Unknown => YELLOW,
        };
        draw_original(&mut canvas, sketch);
        draw_remainder(&mut canvas, sketch, colour);
        draw_verdict(&mut canvas, sketch, Point::new((low.x + high.x) / 2.0, low.y), colour);
    }
    let mut picture = canvas.finish();
    picture.markers.iter_mut().for_each(|marker| marker.lifetime = Duration { sec: LIFETIME, nanosec: 0 });
    picture
}

/// The whole mission as the operator made it, with the numbers that messages use.
fn draw_original(canvas: &mut Canvas, sketch: &Sketch) {
    let pen = canvas.pen;
    let style = Style { namespace: "original", layer: Layer::Track, colour: GREY };
    canvas.lines(style, 1.0, sketch.places.windows(2).flat_map(|leg| dashes(leg[0].1, leg[1].1, DASH * pen)));
    canvas.dots(Style { layer: Layer::Symbols, colour: WHITE, ..style }, 7.0, sketch.places.iter().map(|at| at.1));
    let style = Style { namespace: "numbers", layer: Layer::Words, colour: WHITE };
    for (number, place) in spread(&sketch.places, |(_, place)| *place, 2.0 * NOTE_HEIGHT * pen) {
        canvas.words(style, NOTE_HEIGHT, place + Point::repeat(NOTE_HEIGHT * pen), &number.to_string(), LIFETIME);
    }
    let style = Style { namespace: "skipped", layer: Layer::Words, colour: WHITE };
    for &place in &sketch.skipped {
        canvas.words(style, NOTE_HEIGHT, place - Point::y() * NOTE_HEIGHT * pen, "skipped", LIFETIME);
    }
}

fn draw_remainder(canvas: &mut Canvas, sketch: &Sketch, colour: Colour) {
    let pen = canvas.pen;
    let style = Style { namespace: "mission", layer: Layer::Course, colour };
    let rings = sketch.circles.iter().map(|&(centre, radius)| inscribed(centre, radius, pen / 4.0));
    let circles = rings.flat_map(|ring| Vec::from_iter(ring_edges(&ring)));
    canvas.lines(style, 2.0, sketch.legs.iter().flatten().copied().chain(circles));
    canvas.lines(Style { namespace: "detours", ..style }, 2.0, sketch.detours.iter().flatten().copied());
    let colour = if sketch.verdict == Verdict::Clear { BLUE } else { GREY };
    let edges = sketch.patches.iter().flat_map(|patch| Vec::from_iter(ring_edges(&patch.corners())));
    // A patch is thinner than the line of its detour, so it is drawn wide, and under that.
    canvas.lines(Style { namespace: "detour_patches", layer: Layer::GrownPatches, colour }, 6.0, edges);
    let arms = [[-1.0, -1.0], [1.0, 1.0], [-1.0, 1.0], [1.0, -1.0]].map(|arm| Point::from(arm) * CROSS * pen);
    let crosses = spread(&sketch.breaches, |breach| *breach, 3.0 * CROSS * pen).flat_map(|at| arms.map(|arm| at + arm));
    canvas.lines(Style { namespace: "breaches", layer: Layer::Symbols, colour: WHITE }, 2.5, crosses);
}

/// Under the mission, whose lowest edge has its middle at `edge`.
fn draw_verdict(canvas: &mut Canvas, sketch: &Sketch, edge: Point, colour: Colour) {
    /// Between the mission and the words, in pens. The planner's own words may be there.
    const GAP: f64 = 90.0;
    let (style, pen) = (Style { namespace: "verdict", layer: Layer::Words, colour }, canvas.pen);
    let lines = wrapped(&printable(&sketch.words));
    let below = |pens: f64| edge - Point::y() * (GAP + pens) * pen;
    canvas.words(style, TITLE_HEIGHT, below(0.0), &format!("mission {}", sketch.verdict.word()), LIFETIME);
    let middle = TITLE_HEIGHT + lines.len() as f64 * NOTE_HEIGHT / 2.0;
    canvas.words(style, NOTE_HEIGHT, below(middle), &lines.join("\n"), LIFETIME);
}

/// Leaves out each that is within `room` of one before it, which it would cover.
fn spread<T: Copy>(all: &[T], place: impl Fn(&T) -> Point, room: f64) -> impl Iterator<Item = T> {
    let mut shown: Vec<T> = Vec::new();
    for each in all {
        if shown.iter().all(|other| (place(other) - place(each)).norm() > room) {
            shown.push(*each);
        }
    }
    shown.into_iter()
}

/// Both ends of each dash.
fn dashes(from: Point, to: Point, period: f64) -> impl Iterator<Item = Point> {
    let halves = 2 * ((to - from).norm() / period).ceil() as usize;
    (0..halves).map(move |half| from + (to - from) * (half as f64 / halves as f64))
}
