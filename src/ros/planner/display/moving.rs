//! Zones that move: where each is now, its course, and where it will be at the closest pass.
//!
//! They stay out of the namespace `zones`, whose outlines programs read as standing zones.

use super::canvas::{Canvas, Colour, Layer, Style};
use super::zones::{NAME_HEIGHT, band, edges, inside, label};
use crate::airspace::Zone;
use crate::certificate::{CertifiedPlan, Pass};
use crate::flight::Config;
use crate::formats::moving::middle;
use crate::geometry::{Point, left_of};

/// The most that are drawn, and the most of them whose closest pass is. Those nearest the aircraft come first.
const MAX_DRAWN: usize = 200;
const MAX_PASSES: usize = 30;
/// The most vertices in all that are drawn, but for the last zone's.
const MAX_VERTICES: usize = 5_000;
/// Seconds of its course that are drawn beyond the closest pass, or beyond now.
const RUN_ON: f64 = 20.0;
/// In pens.
const ARROWHEAD: f64 = 12.0;

const OUTLINE: Colour = [1.0, 0.68, 0.2, 1.0];
const FILL: Colour = [0.45, 0.29, 0.08, 1.0];
const MARGIN: Colour = [0.26, 0.2, 0.13, 1.0];
const NAME: Colour = [1.0, 0.9, 0.7, 1.0];
const PASS: Colour = [0.8, 0.62, 0.35, 1.0];

/// The flight that the zones are drawn for.
pub(super) struct Viewpoint<'a> {
    pub here: Point,
    pub now: f64,
    pub config: &'a Config,
    pub plan: Option<&'a CertifiedPlan>,
}

pub(super) fn draw(canvas: &mut Canvas, mut zones: Vec<&Zone>, viewpoint: &Viewpoint) {
    let &Viewpoint { here, now, config, plan } = viewpoint;
    zones.sort_by_cached_key(|zone| (middle(zone) + zone.motion().shift(now) - here).norm() as i64);
    let mut vertices = 0;
    for (index, zone) in zones.into_iter().take(MAX_DRAWN).enumerate() {
        if vertices >= MAX_VERTICES {
            break;
        }
        vertices += zone.vertex_count();
        let active = zone.motion().active;
        let first_time = now.max(active.low);
        let pass = plan.filter(|_| index < MAX_PASSES).and_then(|plan| plan.closest_pass(zone));
        let pass = pass.filter(|pass| pass.time > now);
        let last_time = (pass.map_or(first_time, |pass| pass.time) + RUN_ON).min(active.high);
        draw_zone(canvas, &zone.at(first_time), &label(zone, config, now), config.planner.margin);
        draw_course(canvas, [first_time, last_time].map(|time| middle(zone) + zone.motion().shift(time)));
        if let Some(pass) = pass {
            draw_pass(canvas, &zone.at(pass.time), pass, now);
        }
    }
}

fn draw_zone(canvas: &mut Canvas, zone: &Zone, label: &str, margin: f64) {
    let (pen, style) = (canvas.pen, |layer, colour| Style { namespace: "moving_zones", layer, colour });
    canvas.fill(style(Layer::Margins, MARGIN), band(zone, margin, pen));
    let mut ground = inside(zone, pen);
    if zone.is_closed() && zone.thickness() > 0.0 {
        ground.extend(band(zone, 0.0, pen));
    }
    canvas.fill(style(Layer::PartZones, FILL), ground);
    canvas.lines(style(Layer::Outlines, OUTLINE), 0.7, edges(zone, pen));
    canvas.words(style(Layer::Words, NAME), NAME_HEIGHT, middle(zone), label, 0);
}

fn draw_course(canvas: &mut Canvas, [from, to]: [Point; 2]) {
    let style = Style { namespace: "zone_courses", layer: Layer::Outlines, colour: OUTLINE };
    let Some(along) = (to - from).try_normalize(canvas.pen).map(|along| along * ARROWHEAD * canvas.pen) else { return };
    canvas.polyline(style, 0.7, [from, to]);
    canvas.fill(style, [to, to - along + left_of(along) / 2.5, to - along - left_of(along) / 2.5]);
}

/// `zone` stands where it will be.
fn draw_pass(canvas: &mut Canvas, zone: &Zone, pass: Pass, now: f64) {
    let style = |layer| Style { namespace: "closest_passes", layer, colour: PASS };
    canvas.lines(style(Layer::Outlines), 0.5, edges(zone, canvas.pen));
    canvas.polyline(style(Layer::Outlines), 0.5, [pass.position, middle(zone)]);
    canvas.dots(style(Layer::Symbols), 7.0, [pass.position]);
    let words = format!("{:.0} m\nin {:.0} s", pass.clearance, pass.time - now);
    canvas.words(style(Layer::Words), NAME_HEIGHT, middle(zone), &words, 0);
}
