//! What `check` found, as text, JSON and a picture.

use serde_json::{Value, json};

use super::model::Breach;
use crate::airspace::{Keep, Zone};
use crate::formats::picture::{Picture, Stroke, polyline};
use crate::formats::report;
use crate::mission::{Audit, Finding, Least, Verdict};
use crate::programs::{Exit, print};

pub(in crate::programs) struct Outcome {
    pub verdict: Verdict,
    pub breach: Option<Breach>,
    pub margin: f64,
    pub turn_radius: f64,
    pub warnings: Vec<String>,
}

impl Outcome {
    pub fn is_safe(&self) -> bool {
        let is_enough = |least: &Least| least.clearance >= self.margin && least.clearance > 0.0;
        self.breach.is_none() && self.verdict.least.as_ref().is_none_or(is_enough)
    }

    fn status(&self) -> &'static str {
        if self.is_safe() { "safe" } else { "unsafe" }
    }

    /// What decides the status.
    pub fn cause(&self) -> String {
        match (&self.breach, &self.verdict.least) {
            (Some(Breach { fence, item, is_sure: true }), _) => {
                format!("item {item} leaves the fence {fence:?}, above or below it")
            }
            (Some(Breach { fence, item, .. }), _) => {
                format!("item {item} may leave the fence {fence:?}, above or below it (see `ground`)")
            }
            (None, Some(Least { clearance, zone, keep, item })) => {
                let kind = if *keep == Keep::In { "the fence" } else { "zone" };
                format!("least clearance {clearance:.2} m, from {kind} {zone:?}, at item {item}")
            }
            (None, None) => "no zones at the mission's heights".into(),
        }
    }

    pub fn summary(&self) -> String {
        format!("{}; turn radius {:.1} m, margin {} m", self.cause(), self.turn_radius, self.margin)
    }

    pub fn print(&self) -> Result<(), Exit> {
        let findings = self.verdict.findings.iter().map(|finding| format!("\n{finding}"));
        print(format!("{}: {}{}", self.status(), self.summary(), findings.collect::<String>()))
    }

    pub fn print_json(&self) -> Result<(), Exit> {
        let finding = |finding: &Finding| {
            let mut entry = report::incursion(&finding.incursion);
            entry["item"] = finding.item.into();
            entry["kind"] = if finding.keep == Keep::In { "leaves_fence" } else { "enters_zone" }.into();
            entry["message"] = finding.to_string().into();
            entry
        };
        let least = self.verdict.least.as_ref();
        print(json!({
            "status": self.status(),
            "message": self.cause(),
            "clearance": least.map(|least| least.clearance),
            "zone": least.map(|least| &least.zone),
            "item": self.breach.as_ref().map(|breach| breach.item).or(least.map(|least| least.item)),
            "turn_radius": self.turn_radius,
            "margin": self.margin,
            "incursions": self.verdict.findings.iter().map(finding).collect::<Value>(),
            "warnings": self.warnings,
        }))
    }

    pub fn exit(&self) -> Result<(), Exit> {
        if self.is_safe() { Ok(()) } else { Err(Exit::Unsafe(format!("the mission is unsafe: {}", self.cause()))) }
    }

    pub fn to_svg(&self, audit: &Audit, zones: &[Zone]) -> String {
        let is_safe = self.is_safe();
        let incursions: Vec<_> = self.verdict.findings.iter().map(|finding| finding.incursion.clone()).collect();
        let flown = Stroke(if is_safe { "path" } else { "draft" }, "as flown");
        let legs = audit.legs.iter().map(|run| (Stroke("guide", "legs"), run.clone()));
        let waypoints = audit.legs.concat();
        let picture = Picture {
            title: if is_safe { "Safe" } else { "UNSAFE" }.into(),
            caption: self.summary(),
            zones,
            lines: legs.chain(audit.tracks().map(|track| (flown, polyline(track)))).collect(),
            stops: waypoints
                .iter()
                .take(if waypoints.len() > 40 { 1 } else { 40 })
                .zip(0..)
                .map(|(point, index)| (if index == 0 { "start" } else { "" }.into(), *point))
                .collect(),
            incursions: &incursions,
            ..Picture::default()
        };
        picture.to_svg()
    }
}
