//! A flight as an SVG that plays by itself. It has no script, which GitHub would strip.
//!
//! Each element is written as it looks in the still picture, and SMIL animates it from there. So a renderer that
//! ignores SMIL shows the whole track, with the zones and the plan of one chosen moment.

use std::f64::consts::TAU;
use std::ops::Range;

use super::moving::{Look, Mover, draw_outline, middle};
use super::picture::{BORDER, Picture, Stroke, View, WIDTH};
use super::svg::Svg;
use crate::airspace::Zone;
use crate::geometry::{Point, bearing};

/// Metres flown in a second of the film.
const PACE: f64 = 200.0;
/// Metres between the aircraft's key frames. It is short against a turn radius, so that turns look round.
const STEP: f64 = 20.0;
/// Key frames for which the film rests at its start, and at its end.
const REST: usize = 12;
/// Of the strip under the map that follows the aircraft.
const MAGNIFICATION: f64 = 3.5;
const STRIP_HEIGHT: f64 = 270.0;
/// Seen from above, with its nose along x, in pixels.
const AIRCRAFT: &str = "M10 0 3 1.7 1 11-1.5 11-2 1.7-6 1-7.5 4.5-9 4.5V-4.5H-7.5L-6-1-2-1.7-1.5-11 1-11 3-1.7Z";
const STYLE: &str = concat!(include_str!("picture.css"), include_str!("animation.css"));

/// A thing, and the metres flown while it was there.
pub(crate) struct Shown<T> {
    pub thing: T,
    pub during: Range<f64>,
}

#[derive(PartialEq)]
pub(crate) struct Mesh {
    pub nodes: Vec<Point>,
    pub patches: Vec<[Point; 4]>,
}

#[derive(Default)]
pub(crate) struct Animation {
    pub title: String,
    /// The caption of the still picture.
    pub summary: String,
    /// The metres flown at the moment that the still picture shows.
    pub still: f64,
    /// The metres by which patches are also drawn grown.
    pub margin: f64,
    pub captions: Vec<Shown<String>>,
    pub zones: Vec<Shown<Zone>>,
    pub paths: Vec<Shown<Vec<Point>>>,
    pub meshes: Vec<Shown<Mesh>>,
    pub stops: Vec<Shown<(String, Point)>>,
    /// Each stretch begins where the last ended.
    pub track: Vec<(Stroke, Vec<Point>)>,
    /// Where the aircraft was at each time, in order. Zones that move need it.
    pub timeline: Vec<Moment>,
}

#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub time: f64,
    /// Metres.
    pub flown: f64,
    pub position: Point,
}

impl Animation {
    pub fn to_svg(&self) -> String {
        let zones: Vec<Zone> = self.zones.iter().map(|zone| zone.thing.clone()).collect();
        let stops = self.stops.iter().map(|stop| stop.thing.clone()).collect();
        let movers = self.movers().map(|(_, mover)| mover).collect();
        let everything = Picture { zones: &zones, movers, stops, ..Picture::default() };
        let view = everything.view(&self.track);
        let film = Film::new(self, &view);
        let mut svg = Svg::default();

        svg.text(Point::new(BORDER, 30.0), &self.title, "title");
        self.draw_captions(&mut svg, &film);
        view.draw_map(&mut svg, |svg| self.draw_map(svg, &view, &film));
        let keys = [Stroke("patch", "patch"), Stroke("grown key", "margin"), Stroke("node", "node")];
        let keys: Vec<_> = keys.into_iter().map(|key| (key, Vec::new())).chain(self.track.iter().cloned()).collect();
        everything.draw_key(&mut svg, &view, &keys, view.key_line());
        let strip_top = view.key_line() + BORDER;
        self.draw_strip(&mut svg, &view, &film, strip_top);
        svg.finish(Point::new(WIDTH, strip_top + STRIP_HEIGHT + BORDER), STYLE)
    }

    fn time_at(&self, flown: f64) -> f64 {
        let next = self.timeline.partition_point(|moment| moment.flown < flown);
        self.timeline.get(next).or(self.timeline.last()).map_or(0.0, |moment| moment.time)
    }

    /// Each zone that moves, with the closest pass as it was flown.
    fn movers(&self) -> impl Iterator<Item = (&Range<f64>, Mover<'_>)> {
        self.zones.iter().filter(|zone| !zone.thing.motion().is_still()).map(|Shown { thing: zone, during }| {
            let gap = |moment: &Moment| (middle(zone) + zone.motion().shift(moment.time) - moment.position).norm();
            let moments = self.timeline.iter().filter(|moment| during.contains(&moment.flown));
            let pass = moments.min_by(|a, b| gap(a).total_cmp(&gap(b))).map(|moment| (moment.time, moment.position));
            (during, Mover { zone, since: self.time_at(during.start), pass })
        })
    }

    /// Each flies along its course. In the still picture it is at its closest pass.
    fn draw_movers(&self, svg: &mut Svg, view: &View, film: &Film, panel: Panel) {
        for (during, mover) in self.movers() {
            let (zone, motion) = (mover.shown(), mover.zone.motion());
            let offset = |flown: f64| {
                let shift = motion.shift(self.time_at(flown)) - motion.shift(mover.shown_time());
                view.at(shift) - view.at(Point::zeros())
            };
            film.show(svg, during, Still::Visible, |svg| {
                svg.raw(if panel == Panel::Map { "<g>" } else { r#"<g class="close">"# });
                draw_outline(svg, view, &zone, Look::Ghost);
                if panel == Panel::Map {
                    mover.draw_course(svg, view);
                    mover.draw_pass(svg, view);
                }
                film.carried(svg, during, offset, |svg| {
                    draw_outline(svg, view, &zone, Look::Solid);
                    if panel == Panel::Map {
                        svg.text(view.at(middle(&zone)) + Point::y() * 4.0, zone.name(), "label");
                    }
                });
                svg.raw("</g>");
            });
        }
    }

    fn draw_captions(&self, svg: &mut Svg, film: &Film) {
        let place = Point::new(BORDER, 52.0);
        svg.raw(r#"<g><set attributeName="visibility" to="hidden"/>"#);
        svg.text(place, &self.summary, "");
        svg.raw("</g>");
        for caption in &self.captions {
            film.show(svg, &caption.during, Still::Hidden, |svg| svg.text(place, &caption.thing, ""));
        }
    }

    fn draw_map(&self, svg: &mut Svg, view: &View, film: &Film) {
        for zone in &self.zones {
            let alone = Picture { zones: std::slice::from_ref(&zone.thing), ..Picture::default() };
            film.show(svg, &zone.during, Still::AsAtItsMoment, |svg| alone.draw_zones(svg, view));
        }
        self.draw_movers(svg, view, film, Panel::Map);
        let mut flown = 0.0;
        for (stroke, line) in &self.track {
            let during = flown..flown + length(line);
            film.trace(svg, &during, |svg| svg.path([view.chain(&thinned(line))], false, stroke.0));
            flown = during.end;
        }
        svg.raw(r#"<g id="plan">"#);
        self.draw_plans(svg, view, film);
        svg.raw("</g>");
        for Shown { thing: (name, position), during } in &self.stops {
            film.show(svg, during, Still::Visible, |svg| {
                svg.circle(view.at(*position), 4.0, "stop");
                svg.label(view.at(*position) - Point::y() * 14.0, name, "middle");
            });
        }
        film.moving(svg, 1.0, |svg| film.draw_aircraft(svg));
    }

    fn draw_plans(&self, svg: &mut Svg, view: &View, film: &Film) {
        for path in &self.paths {
            let line = view.chain(&thinned(&path.thing));
            film.show(svg, &path.during, Still::AsAtItsMoment, |svg| svg.path([line], false, "planned"));
        }
        for mesh in &self.meshes {
            let outlines = || mesh.thing.patches.iter().map(|corners| view.chain(corners));
            film.show(svg, &mesh.during, Still::AsAtItsMoment, |svg| {
                // A round pen that is two margins wide draws exactly the points within one margin.
                svg.raw(&format!(r#"<g stroke-width="{:.2}">"#, 2.0 * self.margin * film.scale));
                svg.path(outlines(), true, "grown");
                svg.raw("</g>");
                outlines().for_each(|outline| svg.path([outline], true, "patch"));
                mesh.thing.nodes.iter().for_each(|&node| svg.circle(view.at(node), 1.1, "node"));
            });
        }
    }

    /// The zones and the plan again, magnified, and moving under an aircraft that stays in place.
    fn draw_strip(&self, svg: &mut Svg, view: &View, film: &Film, top: f64) {
        let frame = format!(r#"x="{BORDER}" y="{top}" width="{}" height="{STRIP_HEIGHT}""#, WIDTH - 2.0 * BORDER);
        svg.raw(&format!(r#"<clipPath id="strip"><rect {frame}/></clipPath><g clip-path="url(#strip)">"#));
        // Left of the middle, as there is more to see ahead.
        svg.raw(&format!(r#"<g transform="translate({:.0} {:.0})">"#, WIDTH / 3.0, top + STRIP_HEIGHT / 2.0));
        svg.raw(&format!(r#"<g transform="scale({MAGNIFICATION})">"#));
        film.moving(svg, -1.0, |svg| {
            self.draw_movers(svg, view, film, Panel::CloseUp);
            for zone in self.zones.iter().filter(|zone| zone.thing.motion().is_still()) {
                let rings = zone.thing.chains().map(|ring| view.chain(ring));
                film.show(svg, &zone.during, Still::AsAtItsMoment, |svg| svg.path(rings, true, "zone near"));
            }
            svg.raw(r##"<use href="#plan"/>"##);
        });
        svg.raw("</g>");
        film.draw_aircraft(svg);
        svg.raw(&format!(r#"</g></g><rect {frame} class="frame" fill="none"/>"#));
        let words = format!(
            "Close up, ×{MAGNIFICATION}. The patches hold every curve that can be flown from one node to the next."
        );
        svg.label(Point::new(BORDER + 10.0, top + STRIP_HEIGHT - 10.0), &words, "");
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Panel {
    Map,
    CloseUp,
}

/// How an element appears in the still picture.
#[derive(Clone, Copy)]
enum Still {
    Visible,
    Hidden,
    /// If it was there at the moment shown.
    AsAtItsMoment,
}

/// The timing that all elements share.
struct Film {
    /// The aircraft's pixel and its heading in degrees, at key frames that are evenly spaced in time.
    frames: Vec<(Point, f64)>,
    /// The metres flown in the still picture.
    still: f64,
    /// Pixels in a metre.
    scale: f64,
}

impl Film {
    fn new(animation: &Animation, view: &View) -> Self {
        let track: Vec<Point> = animation.track.iter().flat_map(|(_, line)| line).copied().collect();
        let places = view.chain(&evenly_spaced(&track));
        let mut frames = Vec::new();
        let mut heading = 0.0;
        for (index, &place) in places.iter().enumerate() {
            let along = places[(index + 1).min(places.len() - 1)] - places[index.saturating_sub(1)];
            // By the short way round, or the aircraft would spin when the angle wraps.
            heading += (bearing(along) - heading + TAU / 2.0).rem_euclid(TAU) - TAU / 2.0;
            let is_an_end = index == 0 || index == places.len() - 1;
            frames.extend(std::iter::repeat_n((place, heading.to_degrees()), if is_an_end { 1 + REST } else { 1 }));
        }
        Self { frames, still: animation.still, scale: (view.at(Point::x()) - view.at(Point::zeros())).norm() }
    }

    fn repeating(&self) -> String {
        format!(r#"dur="{:.1}s" repeatCount="indefinite""#, (self.frames.len() - 1) as f64 * STEP / PACE)
    }

    /// The share of the film that has played. What is there before the aircraft moves is there from the start.
    fn time(&self, flown: f64) -> f64 {
        if flown > 0.0 { self.time_in_flight(flown) } else { 0.0 }
    }

    fn time_in_flight(&self, flown: f64) -> f64 {
        ((flown / STEP + REST as f64) / (self.frames.len() - 1) as f64).min(1.0)
    }

    fn show(&self, svg: &mut Svg, during: &Range<f64>, still: Still, draw: impl FnOnce(&mut Svg)) {
        let is_in_still = match still {
            Still::Visible => true,
            Still::Hidden => false,
            Still::AsAtItsMoment => during.contains(&self.still),
        };
        let (from, until) = (self.time(during.start), self.time(during.end));
        let mut changes = vec![(from, "visible")];
        if from > 0.0 {
            changes.insert(0, (0.0, "hidden"));
        }
        if until < 1.0 {
            changes.push((until, "hidden"));
        }
        svg.raw(&format!(
            r#"<g visibility="{}"><animate attributeName="visibility" values="{}" keyTimes="{}" calcMode="discrete" {}/>"#,
            if is_in_still { "visible" } else { "hidden" },
            listed(changes.iter().map(|(_, state)| state.to_string())),
            listed(changes.iter().map(|(time, _)| format!("{time:.4}"))),
            self.repeating()
        ));
        draw(svg);
        svg.raw("</g>");
    }

    /// Draws a line bit by bit, as a dash that grows.
    fn trace(&self, svg: &mut Svg, during: &Range<f64>, draw: impl FnOnce(&mut Svg)) {
        let pixels = (during.end - during.start) * self.scale;
        let (none, all) = (format!("0 {:.0}", pixels + 1.0), format!("{pixels:.1} {:.0}", pixels + 1.0));
        svg.raw(&format!(
            r#"<g class="track"><animate attributeName="stroke-dasharray" values="{none};{none};{all};{all}" keyTimes="0;{:.4};{:.4};1" {}/>"#,
            self.time_in_flight(during.start),
            self.time_in_flight(during.end),
            self.repeating()
        ));
        draw(svg);
        svg.raw("</g>");
    }

    /// Moves a drawing with the aircraft, or against it if `sign` is negative.
    fn moving(&self, svg: &mut Svg, sign: f64, draw: impl FnOnce(&mut Svg)) {
        self.transformed(svg, "translate", |(place, _)| format!("{:.1} {:.1}", sign * place.x, sign * place.y), draw);
    }

    /// Moves a drawing by the pixels that `offset` gives for the metres flown. The still picture leaves it in place.
    fn carried(&self, svg: &mut Svg, during: &Range<f64>, offset: impl Fn(f64) -> Point, draw: impl FnOnce(&mut Svg)) {
        let flown = |frame: usize| (frame.saturating_sub(REST) as f64 * STEP).clamp(during.start, during.end);
        let offsets = (0..self.frames.len()).map(|frame| offset(flown(frame)));
        svg.raw(&format!(
            r#"<g><animateTransform attributeName="transform" type="translate" values="{}" {}/>"#,
            listed(offsets.map(|offset| format!("{:.1} {:.1}", offset.x, offset.y))),
            self.repeating()
        ));
        draw(svg);
        svg.raw("</g>");
    }

    fn draw_aircraft(&self, svg: &mut Svg) {
        let outline = format!(r#"<path class="aircraft" d="{AIRCRAFT}"/>"#);
        self.transformed(svg, "rotate", |(_, heading)| format!("{heading:.0}"), |svg| svg.raw(&outline));
    }

    fn transformed(
        &self,
        svg: &mut Svg,
        kind: &str,
        value: impl Fn(&(Point, f64)) -> String,
        draw: impl FnOnce(&mut Svg),
    ) {
        let still = ((self.still / STEP) as usize + REST).min(self.frames.len() - 1);
        svg.raw(&format!(
            r#"<g transform="{kind}({})"><animateTransform attributeName="transform" type="{kind}" values="{}" {}/>"#,
            value(&self.frames[still]),
            listed(self.frames.iter().map(&value)),
            self.repeating()
        ));
        draw(svg);
        svg.raw("</g>");
    }
}

fn listed(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(";")
}

fn length(line: &[Point]) -> f64 {
    line.windows(2).map(|ends| (ends[1] - ends[0]).norm()).sum()
}

/// A point at every [`STEP`] along a line, and one at its end. So there are always two.
fn evenly_spaced(line: &[Point]) -> Vec<Point> {
    let mut points = vec![line.first().copied().unwrap_or_default()];
    let mut passed = 0.0;
    for ends in line.windows(2) {
        let span = length(ends);
        while points.len() as f64 * STEP < passed + span {
            points.push(ends[0].lerp(&ends[1], (points.len() as f64 * STEP - passed) / span));
        }
        passed += span;
    }
    points.push(line.last().copied().unwrap_or_default());
    points
}

/// Without the points that only make the file large.
fn thinned(line: &[Point]) -> Vec<Point> {
    use geo::Simplify;
    /// Metres. It is a third of a pixel in the close-up.
    const UNSEEN: f64 = 0.3;
    let line: geo::LineString = line.iter().map(|point| (point.x, point.y)).collect();
    line.simplify(UNSEEN).coords().map(|at| Point::new(at.x, at.y)).collect()
}
