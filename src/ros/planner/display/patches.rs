//! The patches, which are the subject of the picture.

use std::f64::consts::FRAC_PI_2;

use super::canvas::{Canvas, Colour, Layer, Style, fan, rgba, ring_edges};
use super::zones::arc;
use crate::band::Band;
use crate::certificate::{CertifiedPlan, Patch};
use crate::flight::Promise;
use crate::geometry::{Point, left_of};

/// Neighbours take these in turn.
const CERTIFIED: [Colour; 2] = [[0.25, 0.72, 1.0, 1.0], [1.0, 0.8, 0.25, 1.0]];
/// The same, while they prove nothing of the flight.
const IN_DOUBT: [Colour; 2] = [[0.75, 0.75, 0.78, 1.0], [0.5, 0.5, 0.54, 1.0]];
const FILL_OPACITY: f32 = 0.45;
const GROWN_OPACITY: f32 = 0.25;
/// The most patches that are also drawn bold and grown, from the start of the plan.
const MAX_GROWN: usize = 1000;

pub(super) fn draw(canvas: &mut Canvas, plan: &CertifiedPlan, promise: &Promise, margin: f64) {
    let colours = if promise.doubts().is_empty() { CERTIFIED } else { IN_DOUBT };
    let patches = plan.patches();
    let edges = |patch: &Patch| Vec::from_iter(ring_edges(&patch.rectangle.corners()));
    let outline = |colour| Style { namespace: "patches", layer: Layer::PatchOutlines, colour };
    if let Some(marker) = canvas.hairlines(outline(colours[0]), patches.iter().flat_map(edges)) {
        marker.colors = patches.iter().flat_map(|patch| [colours[patch.interval % 2]; 8]).map(rgba).collect();
    }
    for (turn, [r, g, b, _]) in colours.into_iter().enumerate() {
        let own = || patches.iter().filter(|patch| patch.interval % 2 == turn);
        let strips = Style { namespace: "patch_outlines", ..outline(colours[turn]) };
        canvas.lines(strips, 1.0, own().take(MAX_GROWN / 2).flat_map(edges));
        let fills = own().flat_map(|patch| Vec::from_iter(fan(&patch.rectangle.corners())));
        canvas.fill(Style { namespace: "patches", layer: Layer::Patches, colour: [r, g, b, FILL_OPACITY] }, fills);

        let grown = own().take(MAX_GROWN / 2).flat_map(|patch| Vec::from_iter(fan(&grown(patch, margin))));
        let colour = [r, g, b, GROWN_OPACITY];
        canvas.fill(Style { namespace: "grown_patches", layer: Layer::GrownPatches, colour }, grown);

        if let Some(z) = plan.heights() {
            let nodes = plan.spline().nodes();
            let ends = own().flat_map(|patch| [patch.interval, patch.interval + 1]);
            let curtain = ends.map(|node| (nodes[node].pose.position, Band::between(0.0, z[node])));
            canvas.walls("patch_heights", [r, g, b, FILL_OPACITY], curtain);
        }
    }
}

/// The outline of the ground within `margin` of a patch.
fn grown(patch: &Patch, margin: f64) -> Vec<Point> {
    let corners = patch.rectangle.corners();
    let along = (corners[1] - corners[0]).try_normalize(0.0).unwrap_or(Point::x()) * margin;
    let spokes = [-along, -left_of(along), along, left_of(along)];
    corners.into_iter().zip(spokes).flat_map(|(corner, spoke)| arc(corner, spoke, FRAC_PI_2)).collect()
}
