//! A plan seen from the side, with the zones that stand still and that it passes over and under.

use super::picture::{BORDER, Plot, round_below};
use super::svg::Svg;
use crate::airspace::{Airspace, Keep, Zone};
use crate::band::Band;
use crate::certificate::CertifiedPlan;
use crate::geometry::Point;
use crate::vertical::crossings;

/// Pixels.
pub(super) const HEIGHT: f64 = 190.0;
/// Metres shown above and below the flight, besides the vertical margin.
const HEADROOM: f64 = 25.0;
/// Metres.
const SAG: f64 = 0.1;

#[derive(Clone, Copy)]
pub(crate) struct SideView<'a> {
    pub plan: &'a CertifiedPlan,
    /// The heights that could be chosen.
    pub range: Band,
    pub margin: f64,
    pub vertical_margin: f64,
}

impl SideView<'_> {
    pub(super) fn draw(&self, svg: &mut Svg, zones: &[Zone], top: f64) {
        let (path, z) = (self.plan.spline(), self.plan.heights().unwrap_or_default());
        let flown = z.iter().map(|&z| Band::at(z)).reduce(Band::hull).unwrap_or(self.range);
        // A range that is far wider than the flight would make it look level.
        let shown =
            self.range.meet(flown.widened(flown.high - flown.low + HEADROOM)).widened(self.vertical_margin + HEADROOM);
        let plot = Plot { top, height: HEIGHT, length: path.length(), values: shown };
        let heading = "Height above the origin, m, with the zones that are within the margin as seen from above.";
        svg.text(Point::new(BORDER, top - 12.0), heading, "");

        let spacing = round_below((shown.high - shown.low) / 3.0);
        for level in ((shown.low / spacing).ceil() as i64..=(shown.high / spacing).floor() as i64)
            .map(|step| step as f64 * spacing)
        {
            plot.draw_level(svg, level, &format!("{level}"), "frame");
        }
        plot.draw_distances(svg);
        for limit in
            [self.range.low, self.range.high].into_iter().filter(|&limit| shown.contains(limit) && flown != self.range)
        {
            svg.line(plot.at(0.0, limit), plot.at(path.length(), limit), "guide");
        }
        let draw_box = |svg: &mut Svg, [from, to]: [f64; 2], band: Band, class: &str| {
            let Band { low, high } = band.meet(shown);
            if low <= high {
                svg.path(
                    [[(from, low), (to, low), (to, high), (from, high)].map(|(s, z)| plot.at(s, z)).into()],
                    true,
                    class,
                );
            }
        };
        let (fences, others): (Vec<Zone>, Vec<Zone>) = zones.iter().cloned().partition(|zone| zone.keep() == Keep::In);
        for limit in
            fences.iter().flat_map(|fence| [fence.heights().low, fence.heights().high]).filter(|&z| shown.contains(z))
        {
            svg.line(plot.at(0.0, limit), plot.at(path.length(), limit), "fence");
        }
        let layers: Vec<&Zone> =
            others.iter().filter(|zone| zone.heights() != Band::ALL && zone.motion().is_still()).collect();
        if let Ok(outlines) = Airspace::new(layers.iter().map(|zone| zone.at(0.0)).collect()) {
            let times = self.plan.times();
            for crossing in crossings(path, &outlines, self.margin, SAG) {
                let zone = layers[crossing.zone];
                let Band { low: begins, high: ends } = zone.motion().active;
                let span = [
                    crossing.span[0].max(self.flown_by(begins, &times)),
                    crossing.span[1].min(self.flown_by(ends, &times)),
                ];
                if span[0] < span[1] {
                    draw_box(svg, span, zone.heights().widened(self.vertical_margin), "buffer");
                    draw_box(svg, span, zone.heights(), if zone.is_transient() { "zone timed" } else { "zone" });
                }
            }
        }
        svg.path([path.nodes().iter().zip(z).map(|(node, &z)| plot.at(node.s, z)).collect()], false, "path");
        for s in [0.0].into_iter().chain(self.plan.trajectory().passes.iter().copied()) {
            svg.circle(plot.at(s, self.plan.height_at(s).unwrap_or(0.0)), 4.0, "stop");
        }
    }

    /// About how far along the path the aircraft is at a time, given when each node is due, m.
    fn flown_by(&self, time: f64, times: &[f64]) -> f64 {
        let nodes = self.plan.spline().nodes();
        match times.partition_point(|&due| due <= time) {
            0 => 0.0,
            next if next == nodes.len() => self.plan.spline().length(),
            next => {
                let part = (time - times[next - 1]) / (times[next] - times[next - 1]);
                nodes[next - 1].s + part * (nodes[next].s - nodes[next - 1].s)
            }
        }
    }
}
