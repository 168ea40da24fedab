//! Which sections of a parameter file are for a node, and which only seem to be.

use super::sources::{Section, Source};
use super::spelling::{Keys, NODES};

/// Names that differ by at most this many letters are taken for one name, mistyped.
const SLIP: usize = 2;

pub(super) struct Identity {
    /// The name that the node has unless it is renamed.
    pub usual_name: &'static str,
    pub name: String,
    pub namespace: Vec<String>,
}

/// Whom a section is for, when that includes this node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Audience {
    /// It ends in the node's name.
    Named,
    /// A rule that names no node. It is typed for one process, but a launch file may hand it to many.
    Process,
    /// It ends in a wildcard.
    Shared,
}

impl Identity {
    pub fn new(usual_name: &'static str, full_name: &str) -> Self {
        let mut namespace: Vec<String> = parts(full_name).into_iter().map(String::from).collect();
        let name = namespace.pop().unwrap_or_default();
        Self { usual_name, name, namespace }
    }

    pub fn full_name(&self) -> String {
        self.namespace.iter().chain([&self.name]).flat_map(|part| ["/", part]).collect()
    }

    /// As rclcpp matches. Beyond that, a name with no slash is for the node of that name in any namespace.
    pub fn audience(&self, section: &Section) -> Option<Audience> {
        let Some(address) = &section.address else { return Some(Audience::Process) };
        let pattern = parts(address);
        if *address != self.name && !matches(&pattern, &parts(&self.full_name())) {
            return None;
        }
        Some(if pattern.last() == Some(&self.name.as_str()) { Audience::Named } else { Audience::Shared })
    }

    /// Whether a section that does not match was most likely written for this node.
    pub fn is_misaddressed(&self, section: &Section, source: &Source, keys: &Keys) -> bool {
        let pattern = parts(section.address.as_deref().unwrap_or_default());
        let Some((&name, namespace)) = pattern.split_last() else { return false };
        let matching: Vec<&Section> = source.sections.iter().filter(|other| self.audience(other).is_some()).collect();
        let has_our_keys = keys.claims(section);
        if name == self.name || is_wildcard(name) {
            return (name == self.name || has_our_keys) && !self.is_another_aircraft(namespace, &matching);
        }
        if name != self.usual_name && NODES.iter().any(|(other, _)| *other == name) {
            return false;
        }
        let is_named_elsewhere = matching.iter().any(|other| self.audience(other) == Some(Audience::Named));
        let is_alike = name.contains(self.usual_name) || self.usual_name.contains(name) || is_slip(name, &self.name);
        has_our_keys && (matching.is_empty() || self.is_mistyped_as(name) || (is_alike && !is_named_elsewhere))
    }

    /// A fleet's file has sections for other namespaces. But it also has something for this one.
    fn is_another_aircraft(&self, namespace: &[&str], matching: &[&Section]) -> bool {
        let names_our_namespace = |section: &&Section| {
            let first = parts(section.address.as_deref().unwrap_or_default()).first().copied();
            first == Some(self.namespace.first().unwrap_or(&self.name))
        };
        if matching.iter().any(names_our_namespace) {
            return true;
        }
        let theirs = namespace.iter().filter(|part| !is_wildcard(part)).copied().collect::<Vec<_>>().join("/");
        let ours = self.namespace.join("/");
        // This also holds where either namespace was left out.
        let is_cut_short = ours.ends_with(&theirs) || theirs.ends_with(&ours);
        !matching.is_empty() && !is_cut_short && !is_slip(&theirs, &ours)
    }

    /// Nodes that were given names of their own, such as `planner_a` and `planner_b`, are often alike on purpose.
    fn is_mistyped_as(&self, name: &str) -> bool {
        let is_program = name == format!("{}_node", self.usual_name) || name == env!("CARGO_PKG_NAME");
        let is_extension = name.starts_with(&format!("{}_", self.name));
        self.name == self.usual_name && (is_program || (is_slip(name, &self.name) && !is_extension))
    }
}

fn parts(address: &str) -> Vec<&str> {
    address.split('/').filter(|part| !part.is_empty()).collect()
}

fn is_wildcard(part: &str) -> bool {
    part == "*" || part == "**"
}

/// `*` stands for one part of the name, and `**` for any number.
fn matches(pattern: &[&str], name: &[&str]) -> bool {
    // How many parts of the name the pattern so far can have used up, in rising order.
    let mut used = vec![0];
    for &part in pattern {
        let fits = |count: &usize| name.get(*count).is_some_and(|next| part == "*" || part == *next);
        used = match (part, used.first()) {
            ("**", Some(&fewest)) => (fewest..=name.len()).collect(),
            _ => used.into_iter().filter(fits).map(|count| count + 1).collect(),
        };
    }
    used.contains(&name.len())
}

/// Names that differ only in their numbers, as `uav1` and `uav2`, differ on purpose.
fn is_slip(written: &str, meant: &str) -> bool {
    let letters = |name: &str| name.replace(|character: char| character.is_ascii_digit(), "");
    letters(written) != letters(meant) && strsim::damerau_levenshtein(&written.to_lowercase(), meant) <= SLIP
}
