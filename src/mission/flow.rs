//! Where each item of a mission leads.

use super::{Item, command};
use crate::earth::Frame;
use crate::geometry::Point;

pub(super) struct Flow<'a> {
    items: &'a [Item],
    /// Where each item leads, if anywhere.
    pub points: Vec<Option<Point>>,
    /// The item that each jump goes to.
    pub targets: Vec<Option<usize>>,
    pub rally_points: Vec<(usize, Point)>,
    pub landings: Vec<Landing>,
}

/// The way into a landing sequence.
#[derive(Clone, Copy)]
pub(super) struct Landing {
    /// Its first place, with its index.
    pub first: (usize, Point),
    /// The place of its `DO_LAND_START`, by which ArduPlane finds the nearest. Without one, its first place.
    pub marker: Point,
}

/// The greatest count of a jump that both autopilots hold. No flight is long enough to use it up.
pub(super) const GREATEST_COUNT: f64 = 32_767.0;

/// Whether it is a jump that is taken every time.
pub(crate) fn is_endless(item: &Item) -> bool {
    item.is_jump() && (item.params[1] < 0.0 || item.params[1] >= GREATEST_COUNT)
}

/// The index of the item that the item `index` jumps to, if it is a jump.
pub(crate) fn target(items: &[Item], index: usize) -> Result<Option<usize>, String> {
    let named = items[index].params[0];
    let target = match items[index].command {
        command::JUMP => Some(named as usize).filter(|&target| target < items.len()),
        command::JUMP_TO_TAG => items.iter().position(|tag| tag.command == command::JUMP_TAG && tag.params[0] == named),
        _ => return Ok(None),
    };
    target.map(Some).ok_or_else(|| format!("item {index} jumps to an item that does not exist"))
}

/// Whether the mission never goes on from this item to the next.
pub(crate) fn is_last(item: &Item) -> bool {
    is_endless(item)
        || matches!(
            item.command,
            command::LOITER_UNLIMITED | command::LAND | command::VTOL_LAND | command::RETURN_TO_LAUNCH
        )
}

/// Whether it goes on from where the mission last stopped: a take-off, or the climb out of an aborted landing.
pub(super) fn resumes(item: &Item) -> bool {
    item.is_takeoff() || item.command == command::CONTINUE_AND_CHANGE_ALTITUDE
}

impl<'a> Flow<'a> {
    /// The most jumps and landing sequences in a mission. ArduPilot counts 100.
    const MAX_JUMPS: usize = 200;

    pub fn new(items: &'a [Item], frame: &Frame) -> Result<Self, String> {
        let (mut points, mut targets) = (Vec::new(), Vec::new());
        if items
            .iter()
            .filter(|item| matches!(item.command, command::JUMP | command::JUMP_TO_TAG | command::LAND_START))
            .count()
            > Self::MAX_JUMPS
        {
            return Err(format!("has over {} jumps and landing sequences, which is the limit", Self::MAX_JUMPS));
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
            targets.push(target(items, index)?);
        }
        let with_command = |command: u16| items.iter().enumerate().filter(move |(_, item)| item.command == command);
        let rally_points = with_command(command::RALLY_POINT)
            .filter_map(|(index, item)| Some((index, frame.nearby(item.place()?).ok()?)));
        let flow = Self { items, points, targets, rally_points: rally_points.collect(), landings: Vec::new() };
        let mut landings = Vec::new();
        for (index, start) in with_command(command::LAND_START) {
            let marker = start.place().and_then(|place| frame.nearby(place).ok());
            let firsts = flow.firsts(index + 1).into_iter();
            landings.extend(firsts.map(|first| Landing { first, marker: marker.unwrap_or(first.1) }));
        }
        Ok(Self { landings, ..flow })
    }

    /// The places that can follow the item `index` directly, each with its index.
    pub fn onward(&self, index: usize) -> Vec<(usize, Point)> {
        if is_last(&self.items[index]) { Vec::new() } else { self.firsts(index + 1) }
    }

    /// Each place that can be the first flown to from the item `from`, with its index.
    pub fn firsts(&self, from: usize) -> Vec<(usize, Point)> {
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
