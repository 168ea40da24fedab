//! What is left of the vehicle's own mission, and the patches of its detours, for RViz.

use r2r::geometry_msgs::msg::{Pose, Quaternion, Vector3};
use r2r::std_msgs::msg::{ColorRGBA, Header};
use r2r::visualization_msgs::msg::{Marker, MarkerArray};

use super::convert::point;
use crate::airspace::bounds;
use crate::autopilot::Sketch;
use crate::geometry::{Point, Rectangle};

const CLEAR: [f32; 4] = [0.3, 0.85, 0.45, 1.0];
const NOT_CLEAR: [f32; 4] = [1.0, 0.6, 0.2, 1.0];
const PATCH: [f32; 4] = [0.25, 0.72, 1.0, 1.0];
const PATCH_IN_DOUBT: [f32; 4] = [0.75, 0.75, 0.78, 1.0];
/// How many lines fit side by side across the mission.
const LINES_ACROSS: f64 = 500.0;
/// Metres up. It is over the planner's layers, and under RViz's top-down camera.
const HEIGHT: f64 = 400.0;

pub(super) fn draw(sketch: &Sketch, header: &Header) -> MarkerArray {
    let (low, high) = bounds(sketch.legs.iter().flatten().copied());
    let pen = ((high - low).max() / LINES_ACROSS).max(1.0);
    let marker = |namespace: &str, kind, size: f64, [r, g, b, a]: [f32; 4], z: f64, points: Vec<Point>| Marker {
        header: header.clone(),
        ns: namespace.into(),
        type_: kind,
        pose: Pose { orientation: Quaternion { w: 1.0, ..Default::default() }, ..Default::default() },
        scale: Vector3 { x: size, y: size, z: size },
        color: ColorRGBA { r, g, b, a },
        points: points.into_iter().map(|at| point(at, z)).collect(),
        ..Default::default()
    };
    let (line, patch) = if sketch.is_clear { (CLEAR, PATCH) } else { (NOT_CLEAR, PATCH_IN_DOUBT) };
    let legs = sketch.legs.iter().flat_map(|run| run.windows(2)).flat_map(|leg| strip(leg[0], leg[1], pen));
    let edges =
        sketch.patches.iter().map(Rectangle::corners).flat_map(|corners| {
            (0..4).flat_map(move |index| strip(corners[index], corners[(index + 1) % 4], pen / 2.0))
        });
    let (triangles, dots) = (Marker::TRIANGLE_LIST as i32, Marker::SPHERE_LIST as i32);
    let drawn = [
        marker("mission", triangles, 1.0, line, HEIGHT, legs.collect()),
        marker("mission_waypoints", dots, 3.0 * pen, line, HEIGHT, sketch.legs.concat()),
        marker("detour_patches", triangles, 1.0, patch, HEIGHT + pen, edges.collect()),
    ];
    let clear = Marker { header: header.clone(), action: Marker::DELETEALL as i32, ..Default::default() };
    MarkerArray {
        markers: [clear].into_iter().chain(drawn.into_iter().filter(|marker| !marker.points.is_empty())).collect(),
    }
}

/// A flat line as two triangles. RViz would turn a line marker edge-on when it is far away.
fn strip(from: Point, to: Point, width: f64) -> [Point; 6] {
    let corners = Rectangle::around(from, to, width / 2.0).corners();
    [0, 1, 2, 0, 2, 3].map(|index| corners[index])
}
