//! The legs and circles that a mission's items can lead to, along every branch of its jumps.

use super::flow::{Flow, is_last};
use super::legs::turn_lead;
use super::{Mission, command};
use crate::formats::Frame;
use crate::geometry::{Point, left_of};

/// Metres. ArduPilot keeps a waypoint's pass-by distance in one byte.
const MAX_PASS_BY: f64 = 255.0;

#[derive(Default)]
pub(super) struct Runs {
    /// Each is a chain of waypoints.
    pub chains: Vec<Vec<Point>>,
    /// Centre and radius.
    pub circles: Vec<(Point, f64)>,
    /// What the audit cannot speak for.
    pub warnings: Vec<String>,
}

impl Runs {
    /// No circle is tighter than `radius`.
    pub fn new(mission: &Mission, frame: &Frame, radius: f64) -> Result<Self, String> {
        let (flow, mut runs, mut chain) = (Flow::new(&mission.items, frame)?, Self::default(), Vec::new());
        let mut stopped_at = None;
        for (index, item) in mission.items.iter().enumerate() {
            if chain.is_empty() && matches!(item.command, command::TAKEOFF | command::VTOL_TAKEOFF) {
                chain.extend(stopped_at);
            }
            chain.extend(flow.points[index]);
            let asked = match item.command {
                command::LOITER_UNLIMITED..=command::LOITER_TIME => Some(item.params[2]),
                command::LOITER_TO_ALTITUDE => Some(item.params[1]),
                command::RETURN_TO_LAUNCH => Some(0.0),
                _ => None,
            };
            if let (Some(asked), Some(&centre)) = (asked, chain.last()) {
                runs.add_circle(centre, asked.abs().max(radius).min(Frame::RANGE), flow.onward(index));
            }
            for first in flow.targets[index].map_or(Vec::new(), |target| flow.firsts(target)) {
                runs.add_branch(&chain, first, &flow);
            }
            if item.command == command::RETURN_TO_LAUNCH {
                runs.add_other_returns(&chain, radius, &flow);
            }
            if let (command::WAYPOINT, [.., from, to]) = (item.command, &chain[..])
                && item.params[2] > 0.0
            {
                runs.add_pass_by([*from, *to], item.params[2].min(MAX_PASS_BY), radius, flow.onward(index));
            }
            // Fence and rally points, the start of a landing, and camera targets are places that nobody flies to.
            if item.place().is_some()
                && flow.points[index].is_none()
                && !matches!(item.command, 5000..5200 | command::LAND_START | 195 | 201)
                && runs.warnings.len() < 5
            {
                runs.warnings.push(format!(
                    "item {index} has a position, but its command {} is not flown in this audit",
                    item.command
                ));
            }
            if is_last(item) {
                stopped_at = chain.last().copied();
                runs.chains.push(std::mem::take(&mut chain));
            }
        }
        if !chain.is_empty() {
            runs.warnings.push(
                "the mission just ends, and what the autopilot does then is not audited: ArduPlane flies straight home"
                    .into(),
            );
        }
        runs.chains.push(chain);
        runs.chains.iter_mut().for_each(|chain| chain.dedup_by(|b, a| (*a - *b).norm() < 0.01));
        runs.chains.retain(|chain| !chain.is_empty());
        if runs.chains.is_empty() { Err("has no waypoint".into()) } else { Ok(runs) }
    }

    /// Two waypoints on each side of a branch give the turns into its leg and out of it.
    fn add_branch(&mut self, chain: &[Point], (index, point): (usize, Point), flow: &Flow) {
        let next = flow.onward(index).pop();
        self.chains.push(chain[chain.len().saturating_sub(2)..].iter().copied().chain([point]).chain(next).collect());
    }

    /// Its settings may send a returning autopilot to the nearest rally point or landing sequence,
    /// at once or from home. `chain` ends at home.
    fn add_other_returns(&mut self, chain: &[Point], radius: f64, flow: &Flow) {
        let [.., from, home] = *chain else { return };
        let before = &chain[..chain.len() - 1];
        let nearer = |from: Point, a: Point, b: Point| (a - from).norm_squared().total_cmp(&(b - from).norm_squared());
        if let Some(&rally) = flow.rally_points.iter().min_by(|a, b| nearer(from, **a, **b)) {
            self.chains.push([&before[before.len().saturating_sub(2)..], &[rally]].concat());
            self.add_circle(rally, radius, Vec::new());
        }
        for (chain, from) in [(before, from), (chain, home)] {
            if let Some(&landing) = flow.landings.iter().min_by(|a, b| nearer(from, a.1, b.1)) {
                self.add_branch(chain, landing, flow);
            }
        }
    }

    /// ArduPlane flies on for `distance` past the end of the leg, and only then turns.
    fn add_pass_by(&mut self, [from, to]: [Point; 2], distance: f64, radius: f64, onward: Vec<Point>) {
        let Some(ahead) = (to - from).try_normalize(0.0) else { return };
        let beyond = to + ahead * distance;
        self.chains.extend(onward.is_empty().then(|| vec![from, beyond]));
        for next in onward {
            // The corner whose rounding begins there.
            let lead = turn_lead(radius, ahead.angle(&(next - beyond)));
            self.chains.push(vec![from, beyond + ahead * lead, next]);
        }
    }

    /// The aircraft may leave a circle from either side.
    fn add_circle(&mut self, centre: Point, radius: f64, onward: Vec<Point>) {
        self.circles.push((centre, radius));
        for next in onward.into_iter().filter(|next| (next - centre).norm() > radius) {
            let (toward, cosine) = ((next - centre).normalize(), radius / (next - centre).norm());
            let tangent = |side: f64| {
                centre + (toward * cosine + left_of(toward) * side * (1.0 - cosine * cosine).sqrt()) * radius
            };
            self.chains.extend([1.0, -1.0].map(|side| vec![tangent(side), next]));
        }
    }
}
