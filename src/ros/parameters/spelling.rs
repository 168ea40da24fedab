//! Telling a misspelt key from another node's.

use std::collections::BTreeSet;

use super::Tunable;
use super::catalogue::comments;
use super::sources::Section;
use super::values::{flatten, open_maps};

/// The nodes of this package, each with the file that lists its keys.
pub(super) const NODES: [(&str, &str); 4] = [
    ("planner", include_str!("../../../config/planner.yaml")),
    ("mavlink_bridge", include_str!("../../../config/bridge.yaml")),
    ("sim", include_str!("../../../config/sim.yaml")),
    ("demo", crate::ros::demo::PARAMETER_FILE),
];
/// Keys that any node may have, and that so say nothing of whose section they are in.
const COMMON: [&str; 2] = ["use_sim_time", "frame_id"];
/// Levels that users put above a key by mistake, beside the names of our groups.
const WRAPPERS: [&str; 3] = ["ros__parameters", "ros_parameters", "parameters"];

pub(super) struct Keys {
    pub ours: BTreeSet<String>,
    /// Groups in which the user chooses the keys.
    open_maps: Vec<String>,
    /// Those of the package's other nodes.
    neighbours: BTreeSet<String>,
    usual_name: &'static str,
}

impl Keys {
    pub fn of<T: Tunable>(usual_name: &'static str) -> Self {
        let others = NODES.iter().filter(|(name, _)| *name != usual_name);
        Self {
            ours: flatten(&T::default()).into_keys().collect(),
            open_maps: open_maps::<T>(),
            neighbours: others.flat_map(|(_, file)| comments(file).into_keys()).collect(),
            usual_name,
        }
    }

    pub fn is_ours(&self, key: &str) -> bool {
        self.ours.contains(key) || self.open_maps.iter().any(|map| key.starts_with(&format!("{map}.")))
    }

    pub fn is_a_neighbours(&self, key: &str) -> bool {
        self.neighbours.contains(key)
    }

    /// Whether most of a section's telling keys are ours, however spelt.
    pub fn claims(&self, section: &Section) -> bool {
        let telling = section.entries.iter().map(|(key, _)| key.as_str()).filter(|key| !COMMON.contains(key));
        let (ours, others): (Vec<_>, Vec<_>) = telling.partition(|key| self.is_ours(key) || self.meant(key).is_some());
        !ours.is_empty() && ours.len() >= others.len()
    }

    /// The key of ours that an unknown one looks like, if any.
    pub fn meant(&self, key: &str) -> Option<String> {
        if self.is_a_neighbours(key) {
            return None;
        }
        let resembling = self.ours.iter().filter(|ours| is_mistyped(key, ours) || self.is_misplaced(key, ours));
        let nearest = resembling.min_by_key(|ours| (distance(split(key).1, split(ours).1), distance(key, ours)));
        nearest.cloned().or_else(|| self.meant_in_open_map(key))
    }

    /// Such as `zone.stadium`, `planner.zones.stadium`, or `zones` with no name.
    fn meant_in_open_map(&self, key: &str) -> Option<String> {
        let (group, name) = split(key);
        self.open_maps.iter().find_map(|map| {
            let is_the_map = |path: &str| is_mistyped(split(path).1, map) && self.is_our_group(split(path).0);
            if is_the_map(group) {
                Some(format!("{map}.{name}"))
            } else {
                is_the_map(key).then(|| format!("{map}.NAME"))
            }
        })
    }

    fn is_misplaced(&self, key: &str, ours: &str) -> bool {
        let (group, name) = split(key);
        let (our_group, our_name) = split(ours);
        // `x` and `y` are anybody's.
        let is_in_wrong_group = our_name.len() > 1 && is_mistyped(name, our_name) && self.is_our_group(group);
        let is_distinctive = ours.contains(['.', '_']) && !COMMON.contains(&ours);
        let is_under_something = is_distinctive && key.ends_with(&format!(".{ours}"));
        // Such as `vehicle.max_bank` or `planner.safety_margin`.
        let shares_a_word = name.len().min(our_name.len()) > 3 && (name.contains(our_name) || our_name.contains(name));
        is_in_wrong_group || is_under_something || (!group.is_empty() && group == our_group && shares_a_word)
    }

    /// True of the top level too.
    fn is_our_group(&self, group: &str) -> bool {
        group.split('.').all(|level| {
            let holds_our_keys = self.ours.iter().any(|ours| split(ours).0 == level);
            holds_our_keys || level == self.usual_name || WRAPPERS.contains(&level)
        })
    }
}

/// A key's group, which may be empty, and its last part.
fn split(key: &str) -> (&str, &str) {
    key.rsplit_once('.').unwrap_or(("", key))
}

/// Letters that differ, whatever the case and the separators.
fn distance(written: &str, meant: &str) -> usize {
    /// Far longer than any key of ours. It bounds the time.
    const LONGEST: usize = 100;
    let letters =
        |key: &str| key.to_lowercase().chars().filter(|c| c.is_alphanumeric()).take(LONGEST).collect::<String>();
    strsim::damerau_levenshtein(&letters(written), &letters(meant))
}

fn is_mistyped(written: &str, meant: &str) -> bool {
    // The shorter the key, the sooner another word lies as near.
    let allowed = match meant.len() {
        0..4 => 0,
        4..9 => 1,
        _ => 2,
    };
    distance(written, meant) <= allowed
}
