//! Lines, fills and words as RViz markers.
//!
//! All of it lies on the ground, in layers. RViz's top-down camera sees nothing above 500 m, so a picture at the
//! aircraft's height would vanish.

use std::collections::BTreeMap;

use r2r::builtin_interfaces::msg::Duration;
use r2r::geometry_msgs::msg::{Pose, Quaternion, Vector3};
use r2r::std_msgs::msg::{ColorRGBA, Header};
use r2r::visualization_msgs::msg::{Marker, MarkerArray};

use crate::band::Band;
use crate::geometry::{Point, Rectangle};
use crate::ros::convert::point;

pub(in crate::ros) type Colour = [f32; 4];

/// The metres between layers are half a pen, within this range. The top layer stays under the camera.
const LAYER_GAP: [f64; 2] = [1.0, 35.0];
/// In pens. RViz turns a line marker toward its camera, which leaves it edge-on when far away. So lines are drawn as
/// flat strips, and the line markers that programs read are this thin.
const HAIRLINE: f64 = 0.3;
/// The width of a space, over the height of the letters.
const SPACE: f64 = 0.35;

/// From the bottom up. No line lies over the patches.
#[derive(Clone, Copy)]
pub(in crate::ros) enum Layer {
    Ground = -2,
    Margins = 1,
    PartZones,
    Zones,
    Outlines,
    Track,
    GrownPatches,
    Course,
    Patches,
    PatchOutlines,
    Symbols,
    Words,
}

#[derive(Clone, Copy)]
pub(in crate::ros) struct Style {
    pub namespace: &'static str,
    pub layer: Layer,
    pub colour: Colour,
}

pub(in crate::ros) struct Canvas {
    header: Header,
    /// The width of a thin line, m.
    pub pen: f64,
    markers: Vec<Marker>,
    counts: BTreeMap<&'static str, i32>,
}

pub(super) fn rgba([r, g, b, a]: Colour) -> ColorRGBA {
    ColorRGBA { r, g, b, a }
}

/// Both ends of each edge of a ring.
pub(in crate::ros) fn ring_edges(ring: &[Point]) -> impl Iterator<Item = Point> + '_ {
    ring.iter().zip(ring.iter().cycle().skip(1)).flat_map(|(from, to)| [*from, *to])
}

/// The corners of triangles that fill a convex ring.
pub(super) fn fan(ring: &[Point]) -> impl Iterator<Item = Point> + '_ {
    ring.windows(2).skip(1).flat_map(|pair| [ring[0], pair[0], pair[1]])
}

impl Canvas {
    /// Begins by deleting every marker, so that none outlives its plan or zone.
    pub fn new(header: Header, pen: f64) -> Self {
        let clear = Marker { header: header.clone(), action: Marker::DELETEALL as i32, ..Default::default() };
        Self { header, pen, markers: vec![clear], counts: BTreeMap::new() }
    }

    pub fn finish(self) -> MarkerArray {
        MarkerArray { markers: self.markers }
    }

    /// A line marker, from pairs of ends.
    pub fn hairlines(&mut self, style: Style, ends: impl IntoIterator<Item = Point>) -> Option<&mut Marker> {
        self.add_points(style, Marker::LINE_LIST as i32, HAIRLINE * self.pen, ends)
    }

    /// Flat strips, from pairs of ends. `weight` is in pens.
    pub fn lines(&mut self, style: Style, weight: f64, ends: impl IntoIterator<Item = Point>) {
        let (ends, half_width) = (Vec::from_iter(ends), weight * self.pen / 2.0);
        let strip = |ends: &[Point]| {
            let corners = Rectangle::around(ends[0], ends[1], half_width).corners();
            [0, 1, 2, 0, 2, 3].map(|index| corners[index])
        };
        self.fill(style, ends.chunks_exact(2).flat_map(strip));
    }

    pub fn polyline(&mut self, style: Style, weight: f64, points: impl IntoIterator<Item = Point>) {
        let points: Vec<Point> = points.into_iter().collect();
        if points.len() > 1 {
            self.add_points(style, Marker::LINE_STRIP as i32, HAIRLINE * self.pen, points.iter().copied());
            self.lines(style, weight, points.windows(2).flatten().copied());
        }
    }

    pub fn dots(&mut self, style: Style, weight: f64, points: impl IntoIterator<Item = Point>) {
        self.add_points(style, Marker::SPHERE_LIST as i32, weight * self.pen, points);
    }

    /// Triangles, from threes of corners.
    pub fn fill(&mut self, style: Style, corners: impl IntoIterator<Item = Point>) {
        let mut corners: Vec<Point> = corners.into_iter().collect();
        // RViz lights only the anticlockwise side.
        for triangle in corners.chunks_exact_mut(3) {
            if (triangle[1] - triangle[0]).perp(&(triangle[2] - triangle[0])) < 0.0 {
                triangle.swap(1, 2);
            }
        }
        self.add_points(style, Marker::TRIANGLE_LIST as i32, 1.0, corners);
    }

    /// Upright walls between pairs of ends, each with its own heights. From above they cannot be seen.
    pub fn walls(&mut self, namespace: &'static str, colour: Colour, ends: impl IntoIterator<Item = (Point, Band)>) {
        let ends = Vec::from_iter(ends);
        let wall = |ends: &[(Point, Band)]| {
            let [(from, near), (to, far)] = [ends[0], ends[1]];
            let corners = [point(from, near.low), point(to, far.low), point(to, far.high), point(from, near.high)];
            // Both ways round, so that each side is lit.
            [0, 1, 2, 0, 2, 3, 2, 1, 0, 3, 2, 0].map(|index| corners[index].clone())
        };
        if !ends.is_empty() {
            let marker = self.add(Style { namespace, layer: Layer::Ground, colour }, Marker::TRIANGLE_LIST as i32, 1.0);
            marker.points = ends.chunks_exact(2).flat_map(wall).collect();
        }
    }

    /// Centred on `at`, with letters `height` pens high. With a `lifetime` in seconds, it fades unless it is renewed.
    pub fn words(&mut self, style: Style, height: f64, at: Point, text: &str, lifetime: i32) {
        // RViz's font has only ASCII.
        let is_drawable = |letter: char| letter.is_ascii_graphic() || letter == ' ' || letter == '\n';
        let text: String = text.trim().chars().map(|letter| if is_drawable(letter) { letter } else { '?' }).collect();
        if !text.is_empty() {
            let place = point(at, self.z(style.layer));
            let marker = self.add(style, Marker::TEXT_VIEW_FACING as i32, height * self.pen);
            marker.pose.position = place;
            marker.scale.x *= SPACE;
            marker.text = text;
            marker.lifetime = Duration { sec: lifetime, nanosec: 0 };
        }
    }

    fn z(&self, layer: Layer) -> f64 {
        f64::from(layer as i32) * (self.pen / 2.0).clamp(LAYER_GAP[0], LAYER_GAP[1])
    }

    fn add_points(
        &mut self,
        style: Style,
        kind: i32,
        size: f64,
        points: impl IntoIterator<Item = Point>,
    ) -> Option<&mut Marker> {
        let points: Vec<_> = points.into_iter().map(|at| point(at, self.z(style.layer))).collect();
        if points.is_empty() {
            return None;
        }
        let marker = self.add(style, kind, size);
        marker.points = points;
        Some(marker)
    }

    fn add(&mut self, style: Style, kind: i32, size: f64) -> &mut Marker {
        let count = self.counts.entry(style.namespace).or_default();
        let index = self.markers.len();
        self.markers.push(Marker {
            header: self.header.clone(),
            ns: style.namespace.into(),
            id: *count,
            type_: kind,
            pose: Pose { orientation: Quaternion { w: 1.0, ..Default::default() }, ..Default::default() },
            scale: Vector3 { x: size, y: size, z: size },
            color: rgba(style.colour),
            ..Default::default()
        });
        *count += 1;
        &mut self.markers[index]
    }
}
