//! Notes what the topics say, by the metres flown, to make the picture of the flight.

use r2r::nav_msgs::msg::Path;
use r2r::visualization_msgs::msg::MarkerArray;

use crate::airspace::Zone;
use crate::formats::animation::{Animation, Mesh, Moment, Shown};
use crate::formats::picture::Stroke;
use crate::geometry::Point;
use crate::ros::convert;

const FLOWN: Stroke = Stroke("path", "flown");
const HOLDING: Stroke = Stroke("holding", "holding");
/// A patch comes as its four sides, each with both ends.
const POINTS_IN_A_PATCH: usize = 8;

#[derive(Default)]
pub(super) struct Record {
    pub animation: Animation,
    /// Metres.
    pub flown: f64,
}

impl Record {
    /// Returns where the aircraft was before.
    pub fn fly_to(&mut self, here: Point, time: f64, is_holding: bool) -> Point {
        let stroke = if is_holding { HOLDING } else { FLOWN };
        let track = &mut self.animation.track;
        let last = track.last().and_then(|(_, line)| line.last().copied()).unwrap_or(here);
        match track.last_mut().filter(|(current, _)| *current == stroke) {
            Some((_, line)) => line.push(here),
            None => track.push((stroke, vec![last, here])),
        }
        self.flown += (here - last).norm();
        self.animation.timeline.push(Moment { time, flown: self.flown, position: here });
        last
    }

    pub fn add_zone(&mut self, zone: Zone) {
        self.animation.zones.push(Shown { thing: zone, during: self.flown..f64::INFINITY });
    }

    pub fn remove_zone(&mut self, name: &str) {
        for zone in self.animation.zones.iter_mut().filter(|zone| zone.thing.name() == name) {
            zone.during.end = zone.during.end.min(self.flown);
        }
    }

    pub fn mark(&mut self, name: &str, place: Point) {
        self.animation.stops.push(Shown { thing: (name.into(), place), during: self.flown..f64::INFINITY });
    }

    pub fn caption(&mut self, text: &str) {
        replace(&mut self.animation.captions, text.into(), self.flown);
    }

    pub fn hear_path(&mut self, path: &Path) {
        let line = convert::poses(path).iter().map(|pose| pose.position).collect();
        replace(&mut self.animation.paths, line, self.flown);
    }

    pub fn hear_markers(&mut self, array: &MarkerArray) {
        let points = |namespace: &str| -> Vec<Point> {
            let marker = array.markers.iter().find(|marker| marker.ns == namespace && marker.id == 0);
            marker.iter().flat_map(|marker| &marker.points).map(|point| Point::new(point.x, point.y)).collect()
        };
        let ends = points("patches");
        let patches = ends.chunks_exact(POINTS_IN_A_PATCH).map(|ends| [ends[0], ends[2], ends[4], ends[6]]).collect();
        replace(&mut self.animation.meshes, Mesh { nodes: points("mesh"), patches }, self.flown);
    }
}

/// Ends the last of a series and begins the next, unless they are the same.
fn replace<T: PartialEq>(series: &mut Vec<Shown<T>>, thing: T, flown: f64) {
    if series.last().is_some_and(|last| last.thing == thing) {
        return;
    }
    series.pop_if(|never_seen| never_seen.during.start == flown);
    if let Some(last) = series.last_mut() {
        last.during.end = flown;
    }
    series.push(Shown { thing, during: flown..f64::INFINITY });
}
