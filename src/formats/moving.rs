//! Zones that move, on a map: each one's course, and where it is at the closest pass.

use super::picture::View;
use super::svg::Svg;
use crate::airspace::{Shape, Zone, bounds};
use crate::band::Band;
use crate::geometry::{Point, left_of};

/// Pixels.
const ARROWHEAD: f64 = 9.0;
/// Seconds for which a course is drawn on past the closest pass.
const RUN_ON: f64 = 15.0;

/// A zone that moves or grows, and how a flight meets it.
pub(crate) struct Mover<'a> {
    pub zone: &'a Zone,
    /// The time from which its course is drawn.
    pub since: f64,
    /// The time of the closest pass, and where the aircraft is then.
    pub pass: Option<(f64, Point)>,
}

impl Mover<'_> {
    /// At the closest pass, or if there is none, when it is first there.
    pub fn shown(&self) -> Zone {
        self.zone.at(self.shown_time())
    }

    pub(super) fn shown_time(&self) -> f64 {
        self.pass.map_or(self.first_time(), |(time, _)| time)
    }

    pub(super) fn first_time(&self) -> f64 {
        self.since.max(self.zone.motion().active.low)
    }

    /// Where it sets out, and an arrow from there.
    pub(super) fn draw_course(&self, svg: &mut Svg, view: &View) {
        let last_time = (self.shown_time() + RUN_ON).min(self.zone.motion().active.high).max(self.first_time());
        let [from, to] = [self.first_time(), last_time].map(|time| view.at(middle(&self.zone.at(time))));
        svg.line(from, to, "course");
        if let Some(along) = (to - from).try_normalize(1.0).map(|along| along * ARROWHEAD) {
            let barbs = [1.0, -1.0].map(|side| to - along + left_of(along) * side / 2.5);
            svg.path([vec![barbs[0], to, barbs[1]]], true, "arrowhead");
        }
    }

    /// A line from the aircraft to the zone's middle, at the moment of the closest pass.
    pub(super) fn draw_pass(&self, svg: &mut Svg, view: &View) {
        if let Some((_, aircraft)) = self.pass {
            svg.line(view.at(aircraft), view.at(middle(&self.shown())), "pass");
            svg.circle(view.at(aircraft), 3.5, "arrowhead");
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Look {
    Solid,
    /// Only a dotted outline.
    Ghost,
}

/// Draws a standing copy of a zone, with the ground that it has gained by growing.
pub(super) fn draw_outline(svg: &mut Svg, view: &View, zone: &Zone, look: Look) {
    let class = if look == Look::Solid { "moving" } else { "ghost" };
    if let Shape::Circle { centre, radius } = zone.shape() {
        return svg.circle(view.at(*centre), radius * view.scale, class);
    }
    let chains = || zone.chains().map(|chain| view.chain(chain));
    let area = if zone.is_closed() { "holed" } else { "open" };
    let pixels = 2.0 * zone.thickness() * view.scale;
    if pixels < 1.0 || look == Look::Ghost {
        return svg.path(chains(), zone.is_closed(), &format!("{class} {area}"));
    }
    // A round pen draws exactly the ground within half its width of the outline.
    svg.raw(&format!(r#"<g stroke-width="{pixels:.1}">"#));
    svg.path(chains(), zone.is_closed(), &format!("widened {area}"));
    svg.raw("</g>");
}

pub(crate) fn middle(zone: &Zone) -> Point {
    let (low, high) = bounds(zone.chains().flatten().copied());
    (low + high) / 2.0
}

/// When a zone is there, unless it always is.
pub(super) fn times_in_words(Band { low, high }: Band) -> Option<String> {
    match (low.is_finite(), high.is_finite()) {
        (true, true) => Some(format!("{low:.0} to {high:.0} s")),
        (true, false) => Some(format!("from {low:.0} s")),
        (false, true) => Some(format!("until {high:.0} s")),
        (false, false) => None,
    }
}
