//! What `reroute` changed, as text and as JSON.

use serde_json::{Value, json};

use super::{Failure, Job, Success};
use crate::formats::printable;
use crate::mission::reroute::{Change, Skipped};

impl Success {
    pub(super) fn status(&self) -> &'static str {
        if self.rerouted.changes.is_empty() && self.rerouted.skipped.is_empty() { "unchanged" } else { "rerouted" }
    }

    /// The indices of the new items that no detour has as its own.
    fn other_additions(&self) -> Vec<usize> {
        let mut is_other: Vec<bool> = self.rerouted.edited.origins.iter().map(Option::is_none).collect();
        self.rerouted.changes.iter().flat_map(|change| &change.items).for_each(|&index| is_other[index] = false);
        (0..is_other.len()).filter(|&index| is_other[index]).collect()
    }

    /// Metres, with each detour flown once.
    fn added(&self) -> f64 {
        self.rerouted.changes.iter().map(|change| change.added).sum::<f64>() + self.rerouted.added_by_skipping
    }

    pub(super) fn headline(&self, job: &Job) -> String {
        let (detours, skipped) = (self.rerouted.changes.len(), self.rerouted.skipped.len());
        let mut words = match (detours, skipped) {
            (0, 0) => return "the mission is safe as it is".into(),
            _ => counted(detours, "detour"),
        };
        if skipped > 0 {
            words += &format!(", {} skipped", counted(skipped, "item"));
        }
        format!("{words}, {}", cost(self.added(), job))
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn seconds(metres: f64, job: &Job) -> f64 {
    metres / job.case.flight.speed
}

fn cost(metres: f64, job: &Job) -> String {
    // Adding zero turns a rounded -0 into 0.
    format!("{:+} m, {:+} s", metres.round() + 0.0, seconds(metres, job).round() + 0.0)
}

/// Such as `4 to 7, 9`.
fn ranges(indices: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first} to {last}"),
        _ => run[0].to_string(),
    };
    indices.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(", ")
}

fn detour_line(change: &Change, job: &Job) -> String {
    let Change { from, to, zone, items, added, bypassed, .. } = change;
    let deed = if change.plan.is_some() { format!("round zone {zone:?}") } else { format!("to pass zone {zone:?}") };
    let new = format!("new {} {}", if items.len() == 1 { "item" } else { "items" }, ranges(items));
    let mut line = format!("items {from} to {to}: {deed} by {new}, {}", cost(*added, job));
    if change.plan.is_some() {
        line += &format!(", off the line for {bypassed:.0} m");
    }
    if change.takes_pictures {
        line += ", with the camera running";
    }
    line
}

pub(super) fn text(job: &Job, success: &Success) -> String {
    let skipped = |Skipped { item, zone }: &Skipped| {
        (*item, format!("item {item}: skipped for zone {zone:?}, with its commands kept"))
    };
    let detours = success.rerouted.changes.iter().map(|change| (change.from, detour_line(change, job)));
    let mut by_item: Vec<(usize, String)> = success.rerouted.skipped.iter().map(skipped).chain(detours).collect();
    by_item.sort_by_key(|(item, _)| *item);

    let mut lines = vec![format!("{}: {}", success.status(), success.headline(job))];
    lines.extend(by_item.into_iter().map(|(_, line)| printable(&line)));
    let items = &success.rerouted.edited.mission.items;
    let (places, links): (Vec<usize>, Vec<usize>) =
        success.other_additions().into_iter().partition(|&index| items[index].is_destination());
    if !places.is_empty() {
        lines.push(format!("new items {}: keep what is clear of the legs to and from skipped items", ranges(&places)));
    }
    if !links.is_empty() {
        lines.push(format!("new items {}: let only a jump fly the detour that is meant for it", ranges(&links)));
    }
    let verdict =
        if success.rerouted.proviso.is_some() { "safe once the take-off is over (see the warning)" } else { "safe" };
    lines.push(printable(&format!("{verdict}: {}", success.outcome.summary())));
    lines.join("\n")
}

pub(super) fn json(job: &Job, result: &Result<Success, Failure>, warnings: &[String]) -> Value {
    let mut report = match result {
        Ok(success) => of_success(job, success),
        Err(failure) => {
            let (cause, item, zone) = match failure {
                Failure::Refused(refusal) => (refusal.code(), Some(refusal.item), Some(&refusal.zone)),
                Failure::Unsafe(outcome) => match (&outcome.breach, outcome.verdict.least.as_ref()) {
                    (Some(breach), _) => ("leaves_fence", Some(breach.item), Some(&breach.fence)),
                    (None, least) => ("unsafe", least.map(|least| least.item), least.map(|least| &least.zone)),
                },
            };
            json!({"status": "failed", "cause": cause, "message": failure.message(), "item": item, "zone": zone})
        }
    };
    report["turn_radius"] = job.case.flight.model.turn_radius.into();
    report["margin"] = job.case.margin.into();
    report["warnings"] = warnings.into();
    report
}

fn of_success(job: &Job, success: &Success) -> Value {
    let detour = |change: &Change| {
        json!({
            "from": change.from,
            "to": change.to,
            "zone": change.zone,
            "items": change.items,
            "added_length": change.added,
            "added_duration": seconds(change.added, job),
            "bypassed": if change.plan.is_some() { change.bypassed } else { 0.0 },
            "clearance": change.plan.as_ref().and_then(|plan| plan.clearance()),
            "camera": change.takes_pictures,
        })
    };
    let skipped = |Skipped { item, zone }: &Skipped| json!({"item": item, "zone": zone});
    json!({
        "status": success.status(),
        "message": success.headline(job),
        "added_length": success.added(),
        "added_duration": seconds(success.added(), job),
        "clearance": success.outcome.verdict.least.as_ref().map(|least| least.clearance),
        "proviso": success.rerouted.proviso,
        "detours": success.rerouted.changes.iter().map(detour).collect::<Value>(),
        "skipped": success.rerouted.skipped.iter().map(skipped).collect::<Value>(),
        "origins": success.rerouted.edited.origins,
    })
}
