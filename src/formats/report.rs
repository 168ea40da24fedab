//! Results as the programs print them.

use serde_json::{Value, json};

use super::Scenario;
use crate::airspace::Zone;
use crate::certificate::{CertifiedPlan, Pass, Patch};
use crate::geometry::{Node, Rectangle, Spline};
use crate::planner::{Failure, Incursion, Solution};

pub(crate) fn outcome(
    outcome: &Result<Solution, Failure>,
    scenario: &Scenario,
    solve_ms: f64,
    valid_for: Option<f64>,
) -> Value {
    let (verdict, path) = match outcome {
        Ok(Solution { plan, iterations, length_bound }) => {
            let loiter = plan.trajectory().loiter();
            let loiter = loiter.map(|loiter| json!({"x": loiter.centre.x, "y": loiter.centre.y, "radius": loiter.radius, "clockwise": loiter.clockwise}));
            let passes: Value = closest_passes(plan, &scenario.zones).iter().map(pass).collect();
            let verdict = json!({"status": "certified", "clearance": plan.clearance(), "length_bound": length_bound, "iterations": iterations, "passes": plan.trajectory().passes, "loiter": loiter, "proved_until": proved_until(plan, &scenario.zones), "closest_passes": passes});
            (verdict, path(plan.spline(), plan.heights(), plan.patches(), scenario))
        }
        Err(failure @ Failure::NotCertified(draft)) => {
            let verdict = json!({
                "status": "not_certified", "cause": failure.code(), "message": failure.to_string(), "clearance": null,
                "iterations": draft.iterations, "incursions": draft.incursions.iter().map(incursion).collect::<Value>(),
            });
            (verdict, path(&draft.spline, None, &draft.patches, scenario))
        }
        Err(failure) => {
            (json!({"status": "failed", "cause": failure.code(), "message": failure.to_string()}), Value::Null)
        }
    };
    let origin = scenario.frame.map(|frame| json!({"lat": frame.origin().lat, "lon": frame.origin().lon}));
    let parts = [
        verdict,
        json!({"solve_ms": solve_ms, "origin": origin, "valid_for": valid_for, "warnings": scenario.warnings}),
        path,
    ];
    parts
        .into_iter()
        .filter_map(|part| if let Value::Object(entries) = part { Some(entries) } else { None })
        .flatten()
        .collect()
}

fn path(spline: &Spline, z: Option<&[f64]>, patches: &[Patch], Scenario { problem, frame, .. }: &Scenario) -> Value {
    let times = problem.vehicle.times(spline.nodes(), problem.wind);
    let node = |(index, Node { s, pose, curvature }): (usize, &Node)| {
        let mut node = json!({"s": s, "x": pose.position.x, "y": pose.position.y, "yaw": pose.yaw, "curvature": curvature, "time": times[index]});
        if let Some(z) = z {
            node["z"] = z[index].into();
        }
        if let Some(place) = frame.map(|frame| frame.to_global(pose.position)) {
            (node["lat"], node["lon"]) = (place.lat.into(), place.lon.into());
        }
        node
    };
    let patch = |&Patch { interval, ref rectangle, heights }: &Patch| {
        let mut patch = json!({"interval": interval, "corners": corners(rectangle)});
        if z.is_some() {
            patch["z"] = json!([heights.low, heights.high]);
        }
        patch
    };
    json!({
        "length": spline.length(),
        "duration": problem.vehicle.duration(spline, problem.wind),
        "effort": problem.vehicle.effort(spline, problem.wind),
        "nodes": spline.nodes().iter().enumerate().map(node).collect::<Value>(),
        "patches": patches.iter().map(patch).collect::<Value>(),
    })
}

/// The closest pass of each zone that moves or is timed, nearest first. Parts of one zone count as one.
pub(crate) fn closest_passes<'a>(plan: &CertifiedPlan, zones: &'a [Zone]) -> Vec<(&'a Zone, Pass)> {
    let transient = zones.iter().filter(|zone| zone.is_transient());
    let mut passes: Vec<_> = transient.filter_map(|zone| Some((zone, plan.closest_pass(zone)?))).collect();
    passes.sort_by(|a, b| a.1.clearance.total_cmp(&b.1.clearance));
    let mut seen = std::collections::HashSet::new();
    passes.retain(|(zone, _)| seen.insert(zone.name()));
    passes
}

fn pass((zone, Pass { s, position, time, clearance }): &(&Zone, Pass)) -> Value {
    json!({"zone": zone.name(), "time": time, "s": s, "x": position.x, "y": position.y, "clearance": clearance})
}

/// When the proof of a loiter ends. Among standing zones it never does.
pub(crate) fn proved_until(plan: &CertifiedPlan, zones: &[Zone]) -> Option<f64> {
    plan.proved_until().filter(|_| zones.iter().any(Zone::is_transient))
}

/// A proved clearance to the centimetre, rounded down so that it stays true.
pub(crate) fn clearance(metres: f64) -> String {
    format!("{:.2}", (metres * 100.0).floor() / 100.0)
}

pub(crate) fn corners(rectangle: &Rectangle) -> Value {
    json!(rectangle.corners().map(|corner| [corner.x, corner.y]))
}

pub(crate) fn incursion(Incursion { zone, span, position, depth }: &Incursion) -> Value {
    json!({"zone": zone, "from": span[0], "to": span[1], "x": position.x, "y": position.y, "depth": depth})
}
