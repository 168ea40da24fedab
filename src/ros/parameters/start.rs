//! The values that a node starts with, and what was given that it could not place.

use std::collections::BTreeSet;

use serde_json::Value;

use super::Tunable;
use super::address::{Audience, Identity};
use super::sources::{Section, Source};
use super::spelling::Keys;
use super::values::changed;
use crate::formats::field::unknown;
use crate::formats::printable;

/// Something that was given at the start, seems meant for this node, and has had no effect.
pub(super) struct Complaint {
    pub text: String,
    /// The key or the section, as written.
    pub subject: String,
    /// The complaint ends once all of these have been set.
    cures: BTreeSet<String>,
}

impl Complaint {
    /// Takes note that a key has been set, or the subject withdrawn.
    pub fn is_settled_by(&mut self, key: &str) -> bool {
        let is_any_name = |cure: &String| cure.strip_suffix("NAME").is_some_and(|map| key.starts_with(map));
        let count = self.cures.len();
        self.cures.retain(|cure| cure != key && !is_any_name(cure));
        key == self.subject || (count > 0 && self.cures.is_empty())
    }
}

/// A later source wins over an earlier one, and so does a later section.
pub(super) fn settle<T: Tunable>(sources: &[Source], node: &Identity) -> Result<(T, Vec<Complaint>), String> {
    let keys = Keys::of::<T>(node.usual_name);
    let mut entries: Vec<&(String, Value)> = Vec::new();
    let mut complaints = Vec::new();
    let mut strangers = Vec::new();
    for source in sources {
        for section in &source.sections {
            let Some(audience) = node.audience(section) else {
                if node.is_misaddressed(section, source, &keys) {
                    complaints.push(about_section(section, source, node, &keys));
                }
                continue;
            };
            for entry in section.entries.iter().filter(|(key, _)| !is_for_the_client_library(key)) {
                let key = entry.0.as_str();
                if keys.is_ours(key) {
                    entries.retain(|(earlier, _)| earlier != key);
                    entries.push(entry);
                } else if let Some(complaint) = about_key(key, audience, &keys) {
                    complaints.retain(|earlier| earlier.subject != key);
                    complaints.push(complaint);
                } else if !keys.is_a_neighbours(key) {
                    strangers.push(key);
                }
            }
        }
    }
    if !strangers.is_empty() {
        tracing::info!("parameters left to other nodes: {}", printable(&strangers.join(", ")));
    }
    let values = entries.into_iter().try_fold(T::default(), |values, (key, value)| changed(&values, key, value))?;
    values.validate()?;
    Ok((values, complaints))
}

/// rclcpp's nodes have these, so tools hand them to any node.
fn is_for_the_client_library(key: &str) -> bool {
    key.starts_with("qos_overrides.") || key == "start_type_description_service"
}

fn about_key(key: &str, audience: Audience, keys: &Keys) -> Option<Complaint> {
    let meant = keys.meant(key);
    let reason = match (&meant, audience) {
        (Some(meant), _) => format!("is not a known key: did you mean `{meant}`?"),
        (None, Audience::Shared) => return None,
        (None, Audience::Process) if keys.is_a_neighbours(key) => return None,
        (None, _) => unknown(key, keys.ours.iter().map(String::as_str)),
    };
    let suggested = || keys.ours.iter().find(|ours| reason.contains(&format!("mean `{ours}`"))).cloned();
    let cures = meant.clone().or_else(suggested).into_iter().collect();
    Some(Complaint { text: format!("parameter {key} {reason}"), subject: key.into(), cures })
}

fn about_section(section: &Section, source: &Source, node: &Identity, keys: &Keys) -> Complaint {
    let address = section.address.clone().unwrap_or_default();
    let text = format!(
        "the parameters for `{address}` in {} seem meant for this node, but it is `{}`, so they are not used",
        source.name,
        node.full_name()
    );
    let ours = |(key, _): &(String, Value)| if keys.is_ours(key) { Some(key.clone()) } else { keys.meant(key) };
    Complaint { text, subject: address, cures: section.entries.iter().filter_map(ours).collect() }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde::{Deserialize, Serialize};

    use super::super::sources::{read_rule, sections};
    use super::*;
    use crate::problem::{Settings, Vehicle};

    #[derive(Clone, Serialize, Deserialize)]
    struct Tuning {
        frame_id: String,
        zone_files: Vec<String>,
        zones: BTreeMap<String, String>,
        vehicle: Vehicle,
        planner: Settings,
    }

    impl Default for Tuning {
        fn default() -> Self {
            let (frame_id, zone_files, zones, planner) = Default::default();
            Self { frame_id, zone_files, zones, vehicle: Vehicle::new(22.0, 35.0).with_roll_rate(45.0), planner }
        }
    }

    impl Tunable for Tuning {
        const FILE: &str = "";

        fn validate(&self) -> Result<(), String> {
            Ok(())
        }
    }

    /// Each text is a rule or a file.
    fn try_start(node: &str, texts: &[&str]) -> Result<(Tuning, Vec<Complaint>), String> {
        let read = |text: &&str| match text.contains(":=") {
            true => read_rule(text),
            false => Ok(Source { name: "file".into(), sections: sections(text)? }),
        };
        settle(&texts.iter().map(read).collect::<Result<Vec<_>, _>>()?, &Identity::new("planner", node))
    }

    fn start(node: &str, texts: &[&str]) -> (Tuning, Vec<Complaint>) {
        try_start(node, texts).unwrap()
    }

    fn section(address: &str, entries: &str) -> String {
        format!("'{address}': {{ros__parameters: {{{entries}}}}}\n")
    }

    #[test]
    fn sections_match_as_in_rclcpp() {
        let applies = |address, node| start(node, &[&section(address, "planner.margin: 77")]).0.planner.margin == 77.0;
        for address in ["/**", "**", "/**/planner", "/*/planner", "/uav1/*", "/uav1/**", "uav1/planner", "planner"] {
            assert!(applies(address, "/uav1/planner"), "{address}");
        }
        for address in ["/*", "/planner", "/uav2/**", "/*/*/planner", "/uav1", "/uav/*", "/**/sim", "/uav1/planner/*"] {
            assert!(!applies(address, "/uav1/planner"), "{address}");
        }
        assert!(applies("/**/planner", "/planner") && !applies("/*/planner", "/planner"));
        assert!(applies("/**/b/**/planner", "/a/b/planner") && !applies("/a/*", "/a/b/planner"));
        let nested = "/a:\n  b:\n    planner:\n      ros__parameters:\n        planner: {margin: 77}";
        assert_eq!(start("/a/b/planner", &[nested]).0.planner.margin, 77.0);
    }

    #[test]
    fn what_comes_later_wins() {
        let file = section("/**", "frame_id: a") + &section("planner", "frame_id: b");
        assert_eq!(start("/planner", &[&file]).0.frame_id, "b");
        assert_eq!(start("/planner", &[&file, "frame_id:=c"]).0.frame_id, "c");
        assert_eq!(start("/planner", &[&file, &section("/**", "frame_id: d")]).0.frame_id, "d");
        assert_eq!(start("/planner", &[&(file.clone() + &section("planner", "frame_id: e"))]).0.frame_id, "e");
        assert_eq!(start("/planner", &[&format!("{file}---\n{}", section("/**", "frame_id: f"))]).0.frame_id, "f");
    }

    #[test]
    fn values_are_read_as_users_and_tools_write_them() {
        let entries = "vehicle: {max_roll_rate_deg: null, speed: 25}, planner: {loiter: yes, refinement: off}, \
                       zone_files: !!python/tuple [a, ''], zones: {a.b: 'circle: {}', c: ''}, other: !tag .nan";
        let (tuning, complaints) = start("/planner", &[&section("/**", entries), "", "# nothing"]);
        assert_eq!((tuning.vehicle.max_roll_rate_deg, tuning.vehicle.speed), (None, 25.0));
        assert!(tuning.planner.loiter && complaints.is_empty());
        assert_eq!(tuning.zone_files, ["a"]);
        assert_eq!(tuning.zones, BTreeMap::from([("a.b".into(), "circle: {}".into())]));

        let refusal = |text: &str| try_start("/planner", &[text]).err().unwrap();
        assert!(refusal(&section("/**", "zones: {a: {circle: {x: 1}}}")).contains("in quotes"));
        assert!(refusal(&section("/**", "planner.margin: .nan")).contains("must be a number"));
        assert!(refusal("planner: {ros_parameters: {frame_id: a}}").contains("two underscores"));
    }

    #[test]
    fn a_misspelt_key_is_told_from_another_nodes() {
        let cures = |address, key: &str| -> Vec<Vec<String>> {
            let (_, complaints) = start("/planner", &[&section(address, &format!("{key}: 1"))]);
            complaints.into_iter().map(|complaint| complaint.cures.into_iter().collect()).collect()
        };
        for (written, meant) in [
            ("zone_file", "zone_files"),
            ("zoneFiles", "zone_files"),
            ("planner.zone_files", "zone_files"),
            ("planner.ros__parameters.zone_file", "zone_files"),
            ("settings.zone_files", "zone_files"),
            ("planner.margn", "planner.margin"),
            ("planer.margin", "planner.margin"),
            ("margin", "planner.margin"),
            ("vehicle.margin", "planner.margin"),
            ("planner.safety_margin", "planner.margin"),
            ("vehicle.max_bank", "vehicle.max_bank_deg"),
            ("zone.stadium", "zones.stadium"),
            ("planner.zones.stadium", "zones.stadium"),
            ("zones", "zones.NAME"),
        ] {
            assert_eq!(cures("/**", written), [[meant]], "{written}");
        }
        let strangers = ["camera.frame_id", "child_frame_id", "vehicle.wheelbase", "GridBased.tolerance", "deadzone"];
        for key in ["url", "altitude", "vehicle.roll_lag", "start.x", "picture"].into_iter().chain(strangers) {
            assert!(cures("/**", key).is_empty(), "{key}");
            assert_eq!(cures("/**/planner", key).len(), 1, "{key}");
        }
        assert_eq!(start("/planner", &["url:=a", "airspace:=a"]).1.len(), 1);
    }

    #[test]
    fn a_misaddressed_section_is_told_from_another_nodes() {
        let complains = |node, addresses: &[&str]| {
            let file: String = addresses.iter().map(|address| section(address, "zone_files: [a]")).collect();
            !start(node, &[&file]).1.is_empty()
        };
        for (node, addresses) in [
            ("/planner", &["planer"][..]),
            ("/planner", &["router"]),
            ("/planner", &["planner", "Planner"]),
            ("/planner", &["planner", "planner_node"]),
            ("/planner", &["/**", "nfz_planner"]),
            ("/planner", &["/**", "/uav1/planner"]),
            ("/left", &["/**", "planner"]),
            ("/uav1/planner", &["/uav2/planner"]),
            ("/uav1/planner", &["/*"]),
            ("/uav1/planner", &["/**", "/planner"]),
            ("/uav1/planner", &["/**", "/uav_1/**"]),
            ("/fleet/uav1/planner", &["/**", "/uav1/planner"]),
        ] {
            assert!(complains(node, addresses), "{node} {addresses:?}");
        }
        for (node, addresses) in [
            ("/planner", &["sim"][..]),
            ("/planner", &["planner", "planner2", "planner_b"]),
            ("/planner", &["/planner", "/uav1/planner"]),
            ("/planner_a", &["planner_a", "planner_b"]),
            ("/uav1/planner", &["/**", "/uav2/planner"]),
            ("/alpha/planner", &["planner", "/bravo/**"]),
            ("/uav_a/planner", &["/uav_a/**", "/uav_b/planner"]),
        ] {
            assert!(!complains(node, addresses), "{node} {addresses:?}");
        }
        let strangers = section("planner_server", "GridBased.tolerance: 1") + &section("scanner", "frame_id: a");
        assert!(start("/planner", &[&strangers]).1.is_empty());
    }
}
