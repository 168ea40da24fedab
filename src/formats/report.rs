//! Results as the programs print them.

use serde_json::{Value, json};

use super::Scenario;
use crate::certificate::Patch;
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
            let verdict = json!({"status": "certified", "clearance": plan.clearance(), "length_bound": length_bound, "iterations": iterations, "passes": plan.trajectory().passes, "loiter": loiter});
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
