//! The mission before and after.

use super::{Exit, Failure, Job, Success};
use crate::formats::picture::{Picture, Stroke, polyline};
use crate::geometry::Point;

const BEFORE: Stroke = Stroke("guide", "legs before");
const AFTER: Stroke = Stroke("path", "as flown after");
const DETOUR: Stroke = Stroke("holding", "detour");
const REFUSED: Stroke = Stroke("draft", "as flown");

pub(super) fn svg(job: &Job, result: &Result<Success, Failure>) -> Result<String, Exit> {
    let mut picture = Picture { zones: &job.selection.zones, ..Picture::default() };
    picture.lines.extend(job.before.legs.iter().map(|run| (BEFORE, run.clone())));
    let place_of =
        |item: usize| -> Option<Point> { job.case.frame.nearby(job.case.file.mission.items[item].place()?).ok() };
    picture.stops.extend(place_of(0).map(|home| ("home".into(), home)));
    match result {
        Ok(success) => {
            let changes = &success.rerouted.changes;
            picture.title = if success.status() == "unchanged" { "Unchanged" } else { "Rerouted" }.into();
            picture.caption = format!("{}; {}", success.headline(job), success.outcome.summary());
            picture.lines.extend(success.rerouted.audit.tracks().map(|track| (AFTER, polyline(track))));
            let plans = changes.iter().filter_map(|change| change.plan.as_ref());
            picture.lines.extend(plans.map(|plan| (DETOUR, polyline(plan.spline()))));
            let skipped = success.rerouted.skipped.iter().map(|skipped| skipped.item);
            picture.stops.extend(skipped.filter_map(|item| Some((format!("{item} skipped"), place_of(item)?))));
            Ok(picture.to_svg())
        }
        Err(failure) => {
            let outcome = job.case.judge(&job.case.file.mission, &job.before, &job.selection, &job.scope)?;
            let incursions: Vec<_> = outcome.verdict.findings.into_iter().map(|finding| finding.incursion).collect();
            picture.title = "NOT rerouted".into();
            picture.caption = failure.message();
            picture.lines.extend(job.before.tracks().map(|track| (REFUSED, polyline(track))));
            if let Failure::Refused(refusal) = failure {
                picture.stops.extend(place_of(refusal.item).map(|point| (format!("item {}", refusal.item), point)));
            }
            Ok(Picture { incursions: &incursions, ..picture }.to_svg())
        }
    }
}
