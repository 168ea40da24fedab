//! Polygons that came in another frame. They wait for a transform that tf lacks, and follow a static one that changes.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use nalgebra::Isometry3;
use r2r::geometry_msgs::msg::PolygonStamped;

use super::transformer::Transformer;
use crate::airspace::{Keep, MAX_VERTICES};

const PERIOD: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Foreign {
    by_source: BTreeMap<String, Entry>,
    vertices: usize,
    checked: Option<Instant>,
}

struct Entry {
    keep: Keep,
    message: PolygonStamped,
    /// The transform that it was placed by, if it has been.
    transform: Option<Isometry3<f64>>,
}

impl Foreign {
    /// Beyond the size of an airspace, a polygon is not kept, and so stays as it was placed or refused.
    pub fn keep(&mut self, source: String, keep: Keep, message: PolygonStamped, transform: Option<Isometry3<f64>>) {
        self.forget(&source);
        if self.vertices + message.polygon.points.len() <= MAX_VERTICES {
            self.vertices += message.polygon.points.len();
            self.by_source.insert(source, Entry { keep, message, transform });
        }
    }

    pub fn forget(&mut self, source: &str) {
        self.vertices -= self.by_source.remove(source).map_or(0, |entry| entry.message.polygon.points.len());
    }

    /// The messages whose transform has come, changed or gone.
    pub fn take_moved(&mut self, transformer: &Transformer) -> Vec<(String, Keep, PolygonStamped)> {
        if self.checked.is_some_and(|checked| checked.elapsed() < PERIOD) {
            return Vec::new();
        }
        self.checked = Some(Instant::now());
        let has_moved =
            |_: &String, entry: &mut Entry| transformer.transform(&entry.message.header).ok() != entry.transform;
        let mut moved = Vec::new();
        for (source, Entry { keep, message, .. }) in self.by_source.extract_if(.., has_moved) {
            self.vertices -= message.polygon.points.len();
            moved.push((source, keep, message));
        }
        moved
    }
}
