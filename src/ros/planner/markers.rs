//! The flight as RViz shows it.

use r2r::geometry_msgs::msg::{Pose, Quaternion, Vector3};
use r2r::std_msgs::msg::{ColorRGBA, Header};
use r2r::visualization_msgs::msg::{Marker, MarkerArray};

use crate::airspace::{Keep, Shape, Zone, inscribed};
use crate::flight::{Flight, Mode};
use crate::geometry::{Point, Spline};
use crate::ros::convert::point;

/// The most vertices of zones drawn. Beyond that, those farthest from the aircraft are left out of the picture.
const MAX_DRAWN: usize = 20_000;

type Colour = [f32; 4];
const RED: Colour = [0.94, 0.2, 0.2, 1.0];
const AMBER: Colour = [1.0, 0.7, 0.1, 1.0];
const YELLOW: Colour = [1.0, 1.0, 0.3, 1.0];
const GREEN: Colour = [0.15, 0.85, 0.35, 1.0];
const BLUE: Colour = [0.3, 0.6, 1.0, 1.0];
const PALE_BLUE: Colour = [0.3, 0.6, 1.0, 0.25];
const VIOLET: Colour = [0.7, 0.45, 1.0, 1.0];
const WHITE: Colour = [1.0, 1.0, 1.0, 1.0];

struct Drawing {
    header: Header,
    z: f64,
    /// The width of a thin line, m.
    pen: f64,
    markers: Vec<Marker>,
}

impl Drawing {
    fn add(
        &mut self,
        namespace: &str,
        kind: i32,
        [r, g, b, a]: Colour,
        weight: f64,
        points: impl IntoIterator<Item = Point>,
    ) {
        let size = if kind == Marker::TRIANGLE_LIST as i32 { 1.0 } else { weight * self.pen };
        let marker = Marker {
            header: self.header.clone(),
            ns: namespace.into(),
            id: self.markers.iter().filter(|marker| marker.ns == namespace).count() as i32,
            type_: kind,
            pose: Pose { orientation: Quaternion { w: 1.0, ..Default::default() }, ..Default::default() },
            scale: Vector3 { x: size, y: size, z: size },
            color: ColorRGBA { r, g, b, a },
            points: points.into_iter().map(|at| point(at, self.z)).collect(),
            ..Default::default()
        };
        self.markers.extend(Some(marker).filter(|marker| !marker.points.is_empty()));
    }

    fn curve(&mut self, namespace: &str, colour: Colour, weight: f64, path: &Spline) {
        let samples = if path.length() > 0.0 { path.sample(self.pen / 4.0, f64::INFINITY) } else { Vec::new() };
        self.add(namespace, Marker::LINE_STRIP as i32, colour, weight, samples.iter().map(|node| node.pose.position));
    }

    fn label(&mut self, at: Point, colour: Colour, text: &str) {
        self.add("state", Marker::TEXT_VIEW_FACING as i32, colour, 30.0, [at + Point::y() * 40.0 * self.pen]);
        if let Some(marker) = self.markers.last_mut() {
            (marker.pose.position, marker.text) = (marker.points.remove(0), text.into());
        }
    }
}

/// Begins by deleting every marker, so that none outlives its plan or zone.
pub(super) fn markers(flight: &Flight, header: Header, z: f64) -> MarkerArray {
    let clear = Marker { header: header.clone(), action: Marker::DELETEALL as i32, ..Default::default() };
    let pen = flight.config().vehicle.limits(Point::zeros()).turn_radius() / 35.0;
    let mut drawing = Drawing { header, z, pen, markers: vec![clear] };
    let (here, mode) = (flight.aircraft().map(|aircraft| aircraft.pose().position), flight.status().shown_mode());
    let zones = nearest_zones(flight, here.unwrap_or_default());
    for (namespace, keep, colour) in [("zones", Keep::Out, RED), ("fence", Keep::In, VIOLET)] {
        drawing.add(
            namespace,
            Marker::LINE_LIST as i32,
            colour,
            2.0,
            zones.iter().filter(|zone| zone.keep() == keep).flat_map(|zone| edges(zone, pen)),
        );
    }
    let colour = match mode {
        Mode::Certified | Mode::Arrived => GREEN,
        Mode::Holding => AMBER,
        Mode::Recovering | Mode::Doubtful => YELLOW,
        Mode::Escaping | Mode::NoPath => RED,
        Mode::Waiting => WHITE,
    };
    if let Some(course) = flight.course() {
        let corners = |order: &'static [usize]| {
            course
                .plan
                .iter()
                .flat_map(|plan| plan.patches())
                .flat_map(move |patch| order.iter().map(|&index| patch.rectangle.corners()[index]))
        };
        drawing.add("patches", Marker::LINE_LIST as i32, BLUE, 0.6, corners(&[0, 1, 1, 2, 2, 3, 3, 0]));
        drawing.add("patches", Marker::TRIANGLE_LIST as i32, PALE_BLUE, 1.0, corners(&[0, 1, 2, 0, 2, 3]));
        drawing.add(
            "mesh",
            Marker::SPHERE_LIST as i32,
            WHITE,
            4.0,
            course.trajectory.spline.nodes().iter().map(|node| node.pose.position),
        );
        drawing.curve("course", colour, 2.0, &course.trajectory.spline);
        if let Some(loiter) = course.trajectory.loiter() {
            let ring = inscribed(loiter.centre, loiter.radius, pen / 8.0);
            drawing.add("loiter", Marker::LINE_STRIP as i32, colour, 1.2, ring.iter().chain(&ring[..1]).copied());
        }
        flight.committed().inspect(|stretch| drawing.curve("committed", WHITE, 5.0, stretch));
    }
    here.inspect(|&here| drawing.label(here, colour, mode.code()));
    MarkerArray { markers: drawing.markers }
}

fn nearest_zones(flight: &Flight, here: Point) -> Vec<&Zone> {
    let cost = |zone: &Zone| if matches!(zone.shape(), Shape::Circle { .. }) { 64 } else { zone.vertex_count() };
    let mut zones: Vec<&Zone> = flight.zones().collect();
    if zones.iter().map(|zone| cost(zone)).sum::<usize>() > MAX_DRAWN {
        let distance = |zone: &Zone| {
            zone.chains().flatten().map(|point| (point - here).norm()).fold(f64::INFINITY, f64::min) - zone.thickness()
        };
        zones.sort_by_cached_key(|zone| distance(zone) as i64);
        let mut drawn = 0;
        zones.retain(|zone| {
            drawn += cost(zone);
            drawn - cost(zone) < MAX_DRAWN
        });
    }
    zones
}

/// Both ends of each edge.
fn edges(zone: &Zone, pen: f64) -> Vec<Point> {
    let pairs = |chain: &[Point], is_ring: bool| -> Vec<Point> {
        chain
            .iter()
            .zip(chain.iter().skip(1).chain(chain.first().filter(|_| is_ring)))
            .flat_map(|(a, b)| [*a, *b])
            .collect()
    };
    match *zone.shape() {
        Shape::Circle { centre, radius } => pairs(&inscribed(centre, radius, (radius / 800.0).max(pen / 8.0)), true),
        _ => zone.chains().flat_map(|chain| pairs(chain, zone.is_closed())).collect(),
    }
}
