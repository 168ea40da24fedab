//! The legs and circles that a mission's items can lead to, along every branch of its jumps.

use super::{Item, Mission, command};
use crate::formats::Frame;
use crate::geometry::{Point, left_of};

#[derive(Default)]
pub(super) struct Runs {
    /// Each is a chain of waypoints.
    pub chains: Vec<Vec<Point>>,
    /// Centre and radius.
    pub circles: Vec<(Point, f64)>,
    /// What the audit cannot speak for.
    pub warnings: Vec<String>,
}

struct Flow<'a> {
    items: &'a [Item],
    /// Where each item leads, if anywhere.
    points: Vec<Option<Point>>,
    /// The item that each jump goes to.
    targets: Vec<Option<usize>>,
}

/// Whether the mission never goes on from this item to the next.
fn is_last(item: &Item) -> bool {
    let is_endless = matches!(item.command, command::JUMP | command::JUMP_TO_TAG) && item.params[1] < 0.0;
    is_endless
        || matches!(
            item.command,
            command::LOITER_UNLIMITED | command::LAND | command::VTOL_LAND | command::RETURN_TO_LAUNCH
        )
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
                runs.add_circle(
                    centre,
                    asked.abs().max(radius).min(Frame::RANGE),
                    if is_last(item) { Vec::new() } else { flow.firsts(index + 1) }.iter().map(|first| first.1),
                );
            }
            // Two waypoints on each side of a jump give the turns into its leg and out of it.
            for (reached, point) in flow.targets[index].map_or(Vec::new(), |target| flow.firsts(target)) {
                let next = Some(reached)
                    .filter(|&reached| !is_last(&mission.items[reached]))
                    .and_then(|reached| flow.firsts(reached + 1).pop());
                runs.chains.push(
                    chain[chain.len().saturating_sub(2)..]
                        .iter()
                        .copied()
                        .chain([point])
                        .chain(next.map(|next| next.1))
                        .collect(),
                );
            }
            // Fence and rally points, the start of a landing, and camera targets are places that nobody flies to.
            if item.place().is_some()
                && flow.points[index].is_none()
                && !matches!(item.command, 5000..5200 | 189 | 195 | 201)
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

    /// The aircraft may leave a circle from either side.
    fn add_circle(&mut self, centre: Point, radius: f64, onward: impl Iterator<Item = Point>) {
        self.circles.push((centre, radius));
        for next in onward.filter(|next| (next - centre).norm() > radius) {
            let (toward, cosine) = ((next - centre).normalize(), radius / (next - centre).norm());
            let tangent = |side: f64| {
                centre + (toward * cosine + left_of(toward) * side * (1.0 - cosine * cosine).sqrt()) * radius
            };
            self.chains.extend([1.0, -1.0].map(|side| vec![tangent(side), next]));
        }
    }
}

impl<'a> Flow<'a> {
    /// The most jumps in a mission. ArduPilot counts 100.
    const MAX_JUMPS: usize = 200;

    fn new(items: &'a [Item], frame: &Frame) -> Result<Self, String> {
        let (mut points, mut targets) = (Vec::new(), Vec::new());
        if items.iter().filter(|item| matches!(item.command, command::JUMP | command::JUMP_TO_TAG)).count()
            > Self::MAX_JUMPS
        {
            return Err(format!("has over {} jumps, which is the limit", Self::MAX_JUMPS));
        }
        for (index, item) in items.iter().enumerate() {
            points.push(match item.place().filter(|_| item.is_destination()) {
                _ if item.command == command::RETURN_TO_LAUNCH => Some(
                    points
                        .first()
                        .copied()
                        .flatten()
                        .ok_or(format!("item {index} returns to launch, but the mission has no home"))?,
                ),
                // These are the global frames.
                Some(_) if ![0, 3, 5, 6, 10, 11].contains(&item.frame) => {
                    return Err(format!("item {index} is in frame {}, which is not global", item.frame));
                }
                Some(place) => Some(frame.nearby(place).map_err(|reason| format!("item {index} {reason}"))?),
                None => None,
            });
            let target = match item.command {
                command::JUMP => Some(item.params[0] as usize),
                command::JUMP_TO_TAG => Some(
                    items
                        .iter()
                        .position(|tag| tag.command == command::JUMP_TAG && tag.params[0] == item.params[0])
                        .unwrap_or(usize::MAX),
                ),
                _ => None,
            };
            if target.is_some_and(|target| target >= items.len()) {
                return Err(format!("item {index} jumps to an item that does not exist"));
            }
            targets.push(target);
        }
        Ok(Self { items, points, targets })
    }

    /// Each place that can be the first flown to from the item `from`, with its index.
    fn firsts(&self, from: usize) -> Vec<(usize, Point)> {
        let (mut found, mut pending, mut seen) = (Vec::new(), vec![from], std::collections::HashSet::new());
        while let Some(index) = pending.pop() {
            match self.points.get(index).filter(|_| seen.insert(index)) {
                Some(Some(point)) => found.push((index, *point)),
                Some(None) => pending
                    .extend(self.targets[index].into_iter().chain((!is_last(&self.items[index])).then_some(index + 1))),
                None => {}
            }
        }
        found
    }
}
