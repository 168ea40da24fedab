//! The zones that a flight knows, and what has changed in them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::airspace::{Airspace, MAX_VERTICES, Zone, ZoneError, ZoneFault};

#[derive(Debug, Default)]
pub(super) struct Zones {
    by_source: BTreeMap<String, Vec<Zone>>,
    vertices: usize,
    /// Counts changes.
    pub revision: u64,
    /// The last index built, and the revision that it holds.
    pub index: Option<(u64, Arc<Airspace>)>,
    /// What each changed source held when the last job was made.
    before: BTreeMap<String, Vec<Zone>>,
    /// The sources whose zones the job in hand has not seen.
    unseen: BTreeSet<String>,
}

fn vertices(zones: &[Zone]) -> usize {
    zones.iter().map(Zone::vertex_count).sum()
}

impl Zones {
    /// Returns whether anything changed.
    pub fn set(&mut self, source: &str, zones: Vec<Zone>) -> Result<bool, ZoneError> {
        let old = self.by_source.get(source).map_or(&[][..], Vec::as_slice);
        let total = self.vertices - vertices(old) + vertices(&zones);
        if old == zones {
            return Ok(false);
        } else if total > MAX_VERTICES {
            return Err(ZoneError { name: source.into(), fault: ZoneFault::TooManyVertices(MAX_VERTICES) });
        }
        (self.vertices, self.revision) = (total, self.revision + 1);
        let old = if zones.is_empty() {
            self.unseen.remove(source);
            self.by_source.remove(source)
        } else {
            self.unseen.insert(source.into());
            self.by_source.insert(source.into(), zones)
        };
        if let Some(old) = old {
            self.before.entry(source.into()).or_insert(old);
        }
        Ok(true)
    }

    pub fn all(&self) -> impl Iterator<Item = &Zone> {
        self.by_source.values().flatten()
    }

    /// Marks every zone as seen, and returns those that have gone or moved since the last call.
    pub fn hand_over(&mut self) -> Vec<Zone> {
        self.unseen.clear();
        std::mem::take(&mut self.before).into_values().flatten().collect()
    }

    pub fn unseen(&self) -> Vec<Zone> {
        self.unseen.iter().filter_map(|source| self.by_source.get(source)).flatten().cloned().collect()
    }
}
