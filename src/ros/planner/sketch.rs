//! Zones drawn with RViz's Publish Point tool: a click for each corner, and one on the first corner to close it.

use super::polygons::Polygons;
use crate::airspace::{Keep, Zone};
use crate::geometry::Point;

const SOURCE: &str = "drawn ";
const MAX_CORNERS: usize = 1000;
/// A click closes the outline within this share of its size from the first corner, so that it works at any zoom.
const CLOSING_SHARE: f64 = 0.15;

#[derive(Default)]
pub(super) struct Sketch {
    pub corners: Vec<Point>,
}

pub(super) enum Stroke {
    Corner,
    Abandoned,
    Closed { source: String, zone: Result<Zone, String> },
    Erased { source: String },
}

impl Sketch {
    /// The distance from the first corner within which a click closes the outline, m.
    pub fn closing_reach(&self) -> f64 {
        let from_first = self.corners.iter().map(|corner| (corner - self.corners[0]).norm());
        CLOSING_SHARE * from_first.fold(0.0, f64::max)
    }

    pub fn click(&mut self, at: Point, polygons: &Polygons) -> Stroke {
        let zones = &polygons.held().zones;
        let Some(first) = self.corners.first() else {
            let hit = zones.iter().find(|(source, zone)| source.starts_with(SOURCE) && zone.encloses_wrongly(at));
            return match hit {
                Some((source, _)) => Stroke::Erased { source: source.clone() },
                None => self.add(at),
            };
        };
        if (at - first).norm() > self.closing_reach() && self.corners.len() < MAX_CORNERS {
            return self.add(at);
        }
        let corners = std::mem::take(&mut self.corners);
        if corners.len() < 3 {
            return Stroke::Abandoned;
        }
        let mut sources = (1..).map(|number| format!("{SOURCE}{number}"));
        let source = sources.find(|source| !zones.contains_key(source)).unwrap_or_default();
        let zone = Zone::polygon(&source, Keep::Out, corners).map_err(|error| error.fault.to_string());
        Stroke::Closed { source, zone }
    }

    fn add(&mut self, corner: Point) -> Stroke {
        self.corners.push(corner);
        Stroke::Corner
    }
}
