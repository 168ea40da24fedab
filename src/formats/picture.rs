//! A map of a plan or a flight, with a scale bar and plots along the path.

use super::moving::{Look, Mover, draw_outline, middle, times_in_words};
use super::side_view::{self, SideView};
use super::svg::Svg;
use crate::airspace::{Keep, Shape, Zone, bounds};
use crate::band::Band;
use crate::certificate::Patch;
use crate::geometry::{Point, Spline};
use crate::planner::Incursion;
use crate::trajectory::Loiter;

pub(super) const WIDTH: f64 = 960.0;
pub(super) const BORDER: f64 = 20.0;
const MAP_TOP: f64 = 66.0;
const PLOT_HEIGHT: f64 = 110.0;
/// With more zones than this, their labels would hide the picture.
const MAX_LABELS: usize = 25;

/// How a line is drawn. Each is a class in picture.css, with its words for the key.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stroke(pub &'static str, pub &'static str);

#[derive(Default)]
pub(crate) struct Picture<'a> {
    pub title: String,
    pub caption: String,
    pub zones: &'a [Zone],
    /// Those of them that move or grow, which are drawn only from here.
    pub movers: Vec<Mover<'a>>,
    pub lines: Vec<(Stroke, Vec<Point>)>,
    /// The path whose nodes and curvature are shown, with its stroke and the turn limit.
    pub mesh: Option<(&'a Spline, Stroke, f64)>,
    pub patches: &'a [Patch],
    pub loiter: Option<Loiter>,
    pub stops: Vec<(String, Point)>,
    pub incursions: &'a [Incursion],
    pub side_view: Option<SideView<'a>>,
}

/// From metres to pixels.
pub(super) struct View {
    centre: Point,
    size: Point,
    pub scale: f64,
}

impl View {
    pub fn at(&self, point: Point) -> Point {
        let offset = (point - self.centre) * self.scale;
        Point::new(WIDTH / 2.0 + offset.x, MAP_TOP + self.size.y / 2.0 - offset.y)
    }

    pub fn chain(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| self.at(point)).collect()
    }

    /// Draws the map's frame, and `contents` cut to it.
    pub fn draw_map(&self, svg: &mut Svg, contents: impl FnOnce(&mut Svg)) {
        let frame = format!(r#"x="{BORDER}" y="{MAP_TOP}" width="{}" height="{:.0}""#, self.size.x, self.size.y);
        svg.raw(&format!(r#"<clipPath id="map"><rect {frame}/></clipPath><g clip-path="url(#map)">"#));
        contents(svg);
        svg.raw(&format!(r#"</g><rect {frame} class="frame" fill="none"/>"#));
    }

    /// The y of the key, under the map.
    pub fn key_line(&self) -> f64 {
        MAP_TOP + self.size.y + 24.0
    }

    fn shows(&self, (low, high): (Point, Point)) -> bool {
        let half = self.size / (2.0 * self.scale);
        low <= self.centre + half && high >= self.centre - half
    }
}

pub(crate) fn polyline(path: &Spline) -> Vec<Point> {
    path.sample((path.length() / 2e5).max(1e-3), f64::INFINITY).iter().map(|node| node.pose.position).collect()
}

fn extent(zone: &Zone) -> (Point, Point) {
    let (low, high) = bounds(zone.chains().flatten().copied());
    (low.add_scalar(-zone.thickness()), high.add_scalar(zone.thickness()))
}

/// Unless it is a fence, or was given none.
fn name_of(zone: &Zone) -> Option<String> {
    let is_named = zone.keep() == Keep::Out && !zone.name().starts_with("zones[");
    is_named.then(|| zone.name().chars().take(28).collect())
}

/// Lines of small words, centred on a pixel.
fn draw_label(svg: &mut Svg, centre: Point, lines: impl Iterator<Item = String>) {
    const LINE_HEIGHT: f64 = 12.0;
    let lines: Vec<String> = lines.collect();
    for (index, line) in lines.iter().enumerate() {
        let drop = (index as f64 - (lines.len() - 1) as f64 / 2.0) * LINE_HEIGHT;
        svg.label(centre + Point::y() * (drop + 4.0), line, "label");
    }
}

/// The greatest of 1, 2 and 5 times a power of ten that is at most `limit`.
pub(super) fn round_below(limit: f64) -> f64 {
    let power = 10_f64.powf(limit.log10().floor());
    [5.0, 2.0].into_iter().find(|step| step * power <= limit).unwrap_or(1.0) * power
}

fn distance(metres: f64) -> String {
    if metres >= 1000.0 {
        format!("{} km", metres.round() / 1000.0)
    } else {
        format!("{} m", (metres * 100.0).round() / 100.0)
    }
}

impl Picture<'_> {
    pub fn to_svg(&self) -> String {
        let lines: Vec<_> =
            self.lines.iter().cloned().chain(self.mesh.map(|(path, stroke, _)| (stroke, polyline(path)))).collect();
        let (view, mut svg) = (self.view(&lines), Svg::default());
        svg.text(Point::new(BORDER, 30.0), &self.title, "title");
        svg.text(Point::new(BORDER, 52.0), &self.caption.chars().take(135).collect::<String>(), "");
        view.draw_map(&mut svg, |svg| {
            self.draw_zones(svg, &view);
            self.draw_movers(svg, &view);
            self.draw_flight(svg, &view, &lines);
            self.draw_passes(svg, &view);
        });

        let mut bottom = view.key_line();
        self.draw_key(&mut svg, &view, &lines, bottom);
        if let Some(side_view) = self.side_view.filter(|side_view| side_view.plan.spline().length() > 0.0) {
            side_view.draw(&mut svg, self.zones, bottom + 46.0);
            bottom += side_view::HEIGHT + 64.0;
        }
        if let Some((path, stroke, limit)) = self.mesh.filter(|(path, ..)| path.length() > 0.0) {
            draw_curvature(&mut svg, path, stroke, limit, bottom + 46.0);
            bottom += PLOT_HEIGHT + 64.0;
        }
        svg.finish(Point::new(WIDTH, bottom + BORDER), include_str!("picture.css"))
    }

    /// The flight with room round it, and all the zones too if they are not much wider.
    pub(super) fn view(&self, lines: &[(Stroke, Vec<Point>)]) -> View {
        let circle = self
            .loiter
            .into_iter()
            .flat_map(|loiter| [-1.0, 1.0].map(|side| loiter.centre.add_scalar(side * loiter.radius)));
        let flight = bounds(
            lines.iter().flat_map(|(_, line)| line).copied().chain(self.stops.iter().map(|stop| stop.1)).chain(circle),
        );
        let movers = self.movers.iter().map(|mover| extent(&mover.shown()));
        let all =
            bounds(self.still_zones().map(extent).chain(movers).chain([flight]).flat_map(|(low, high)| [low, high]));
        let ((low, high), room) = if (all.1 - all.0).max() < 1.15 * (flight.1 - flight.0).max()
            || self.zones.len() < 30 && (all.1 - all.0).max() < 2.0 * (flight.1 - flight.0).max()
        {
            (all, 1.08)
        } else {
            (flight, 1.25)
        };
        let (span, width) = (((high - low) * room).sup(&Point::repeat(20.0)), WIDTH - 2.0 * BORDER);
        let size = Point::new(width, (width * span.y / span.x).clamp(320.0, 620.0).round());
        View { centre: (low + high) / 2.0, size, scale: size.component_div(&span).min() }
    }

    fn still_zones(&self) -> impl Iterator<Item = &Zone> {
        self.zones.iter().filter(|zone| zone.motion().is_still())
    }

    /// Whether a plan in height could go over or under a zone.
    fn is_layer(&self, zone: &Zone) -> bool {
        let leaves_room = |view: SideView| !zone.heights().widened(view.vertical_margin).covers(view.range);
        zone.keep() == Keep::Out && self.side_view.is_some_and(leaves_room)
    }

    pub(super) fn draw_zones(&self, svg: &mut Svg, view: &View) {
        let visible: Vec<&Zone> = self.still_zones().filter(|zone| view.shows(extent(zone))).collect();
        for zone in &visible {
            let chains = zone.chains().map(|chain| view.chain(chain));
            let class = match (zone.is_transient(), self.is_layer(zone)) {
                (true, true) => "zone timed layer",
                (true, false) => "zone timed",
                (false, true) => "zone layer",
                (false, false) => "zone",
            };
            match (zone.shape(), zone.keep()) {
                (Shape::Circle { centre, radius }, _) => svg.circle(view.at(*centre), radius * view.scale, class),
                (Shape::Line(_), _) => svg.path(chains, false, "cable"),
                (_, Keep::In) => svg.path(chains, true, "fence"),
                (Shape::Polygon(rings), Keep::Out) => {
                    svg.path(chains, true, &format!("{class}{}", if rings.len() > 1 { " holed" } else { "" }))
                }
            }
        }
        let timed = visible.iter().filter(|zone| zone.is_transient()).count();
        for zone in &visible {
            let (low, high) = extent(zone);
            let has_room = visible.len() <= MAX_LABELS && (high - low).min() * view.scale > 16.0;
            let times = times_in_words(zone.motion().active).filter(|_| timed <= MAX_LABELS);
            draw_label(svg, view.at(middle(zone)), name_of(zone).filter(|_| has_room).into_iter().chain(times));
        }
    }

    fn draw_movers(&self, svg: &mut Svg, view: &View) {
        for mover in &self.movers {
            draw_outline(svg, view, &mover.zone.at(mover.first_time()), Look::Ghost);
            mover.draw_course(svg, view);
            draw_outline(svg, view, &mover.shown(), Look::Solid);
        }
    }

    /// A label that would lie over an earlier one is left out.
    fn draw_passes(&self, svg: &mut Svg, view: &View) {
        /// Pixels.
        const LABEL_SIZE: Point = Point::new(52.0, 22.0);
        let mut labelled: Vec<Point> = Vec::new();
        for mover in &self.movers {
            mover.draw_pass(svg, view);
            let place = view.at(middle(&mover.shown()));
            if labelled.len() < MAX_LABELS && !labelled.iter().any(|other| (other - place).abs() < LABEL_SIZE) {
                let times =
                    [Some(format!("at {:.0} s", mover.shown_time())), times_in_words(mover.zone.motion().active)];
                draw_label(svg, place, name_of(mover.zone).into_iter().chain(times.into_iter().flatten()));
                labelled.push(place);
            }
        }
        if self.movers.iter().any(|mover| mover.pass.is_some()) {
            let words = "A moving zone is drawn at the moment of its closest pass, when the aircraft is at the dot.";
            svg.label(Point::new(BORDER + 10.0, MAP_TOP + view.size.y - 10.0), words, "");
        }
    }

    fn draw_flight(&self, svg: &mut Svg, view: &View, lines: &[(Stroke, Vec<Point>)]) {
        self.patches.iter().for_each(|patch| svg.path([view.chain(&patch.rectangle.corners())], true, "patch"));
        lines.iter().for_each(|(stroke, line)| svg.path([view.chain(line)], false, stroke.0));
        self.loiter
            .into_iter()
            .for_each(|loiter| svg.circle(view.at(loiter.centre), loiter.radius * view.scale, "loiter"));
        let nodes = self.mesh.map_or(&[][..], |(path, ..)| path.nodes());
        nodes
            .iter()
            .for_each(|node| svg.circle(view.at(node.pose.position), if nodes.len() > 60 { 1.4 } else { 2.4 }, "node"));
        for (name, position) in &self.stops {
            svg.circle(view.at(*position), 5.0, "stop");
            svg.label(view.at(*position) + Point::new(0.0, -10.0), name, "middle");
        }
        for incursion in self.incursions {
            svg.circle(view.at(incursion.position), 11.0, "incursion");
            if self.incursions.len() <= 12 {
                svg.label(
                    view.at(incursion.position) + Point::new(0.0, -17.0),
                    &format!("{:.1} m inside", incursion.depth),
                    "alarm middle",
                );
            }
        }
    }

    pub(super) fn draw_key(&self, svg: &mut Svg, view: &View, lines: &[(Stroke, Vec<Point>)], y: f64) {
        let has = |keep: Keep| self.zones.iter().any(|zone| zone.keep() == keep && !zone.is_transient());
        let optional = [
            (has(Keep::Out), Stroke("zone", "no-fly zone")),
            (self.still_zones().any(|zone| self.is_layer(zone)), Stroke("zone layer", "at some heights")),
            (self.still_zones().any(Zone::is_transient), Stroke("zone timed", "timed")),
            (!self.movers.is_empty(), Stroke("moving", "moving")),
            (has(Keep::In), Stroke("fence", "fence")),
            (!self.patches.is_empty(), Stroke("patch", "patch")),
        ];
        let (mut x, mut shown) = (BORDER, Vec::new());
        let present = optional.into_iter().filter_map(|(is_present, stroke)| is_present.then_some(stroke));
        for stroke in present.chain(lines.iter().map(|line| line.0)).chain(self.mesh.map(|_| Stroke("node", "node"))) {
            match stroke.0 {
                _ if shown.contains(&stroke) => continue,
                "zone" | "zone layer" | "zone timed" | "moving" | "patch" => svg.path(
                    [[(0.0, -5.0), (20.0, -5.0), (20.0, 5.0), (0.0, 5.0)]
                        .map(|(dx, dy)| Point::new(x + dx, y + dy))
                        .into()],
                    true,
                    stroke.0,
                ),
                "node" => svg.circle(Point::new(x + 14.0, y), 2.4, "node"),
                class => svg.line(Point::new(x, y), Point::new(x + 20.0, y), class),
            }
            svg.text(Point::new(x + 26.0, y + 4.5), stroke.1, "");
            x += 42.0 + 7.0 * stroke.1.len() as f64;
            shown.push(stroke);
        }
        let (metres, right) = (round_below(170.0 / view.scale), WIDTH - BORDER);
        let left = right - metres * view.scale;
        svg.path(
            [vec![
                Point::new(left, y - 5.0),
                Point::new(left, y + 2.0),
                Point::new(right, y + 2.0),
                Point::new(right, y - 5.0),
            ]],
            false,
            "scale",
        );
        svg.text(Point::new(left - 8.0, y + 4.5), &distance(metres), "end");
    }
}

/// Some value against the distance along a path.
pub(super) struct Plot {
    /// Pixels.
    pub top: f64,
    pub height: f64,
    /// Of the path, m.
    pub length: f64,
    pub values: Band,
}

impl Plot {
    pub fn at(&self, s: f64, value: f64) -> Point {
        let (left, right, Band { low, high }) = (BORDER + 56.0, WIDTH - BORDER, self.values);
        Point::new(left + (right - left) * s / self.length, self.top + self.height * (high - value) / (high - low))
    }

    pub fn draw_level(&self, svg: &mut Svg, value: f64, label: &str, class: &str) {
        svg.line(self.at(0.0, value), self.at(self.length, value), class);
        svg.text(self.at(0.0, value) + Point::new(-8.0, 4.5), label, "end");
    }

    pub fn draw_distances(&self, svg: &mut Svg) {
        let spacing = round_below(self.length / 4.0);
        for s in (0..10).map(|tick| f64::from(tick) * spacing).filter(|s| *s < 0.97 * self.length) {
            svg.line(self.at(s, self.values.high), self.at(s, self.values.low), "frame");
            svg.text(self.at(s, self.values.low) + Point::y() * 18.0, &distance(s), "middle");
        }
    }
}

fn draw_curvature(svg: &mut Svg, path: &Spline, stroke: Stroke, limit: f64, top: f64) {
    let peak = path.nodes().iter().map(|node| node.curvature.abs()).fold(0.0, f64::max);
    // Against a limit that is far off, a gentle path would look flat.
    let range = if peak > 0.4 * limit || peak < 1e-4 * limit { limit } else { 1.2 * peak };
    let plot = Plot { top, height: PLOT_HEIGHT, length: path.length(), values: Band::between(-range, range) };
    let heading = format!("Curvature along the path, per km, positive to the left. The limit is {:.3}.", limit * 1e3);
    svg.text(Point::new(BORDER, top - 12.0), &heading, "");
    for level in [-range, 0.0, range] {
        let label = format!("{:.*}", if range < 0.01 { 3 } else { 1 }, level * 1e3);
        plot.draw_level(svg, level, &label, if level.abs() == limit { "guide" } else { "frame" });
    }
    plot.draw_distances(svg);
    svg.path([path.nodes().iter().map(|node| plot.at(node.s, node.curvature)).collect()], false, stroke.0);
}
