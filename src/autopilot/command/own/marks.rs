//! Knowing the bridge's own waypoints again, in a mission that comes back from the vehicle or a ground station.

use crate::mission::{Edited, Item, Mission, command, flow};

/// In 1e-7 degrees, so about 10 cm. A ground station may round a place that it reads and sends back.
const ROUNDING: u32 = 10;
/// Marks outlive their detours, as a ground station may send back a copy that it read long ago.
const MOST_KEPT: usize = 1000;

/// A waypoint of the bridge's, by its latitude and longitude as they are sent.
pub(in crate::autopilot) type Mark = [i32; 2];

pub(super) fn mark(item: &Item) -> Mark {
    [item.lat, item.lon].map(|degrees| (degrees * 1e7).round() as i32)
}

pub(super) fn is_at(known: Mark, item: &Item) -> bool {
    known.into_iter().zip(mark(item)).all(|(known, seen)| known.abs_diff(seen) <= ROUNDING)
}

/// Notes the waypoints that `image` adds. One at the place of an operator's is not noted, or that would be lost with it.
pub(super) fn note(marks: &mut Vec<Mark>, image: &Edited, original: &Mission) {
    let added = image.entries().filter(|(item, origin)| origin.is_none() && item.is_destination());
    let is_apart = |new: &Mark| !original.items.iter().any(|item| is_at(*new, item));
    let new: Vec<Mark> = added.map(|(item, _)| mark(item)).filter(is_apart).collect();
    marks.retain(|old| !new.contains(old));
    marks.drain(..marks.len().saturating_sub(MOST_KEPT));
    marks.extend(new);
}

/// A mission without the bridge's waypoints, nor the jumps that only lead past them.
pub(super) fn stripped(mission: &Mission, marks: &[Mark]) -> Edited {
    let is_added = |item: &Item| item.command == command::WAYPOINT && marks.iter().any(|&known| is_at(known, item));
    let mut doomed = mission.clone();
    for (index, jump) in mission.items.iter().enumerate().filter(|(_, item)| item.command == command::JUMP) {
        let passed = mission.items.get(index + 1..jump.params[0] as usize).unwrap_or_default();
        if flow::is_endless(jump) && !passed.is_empty() && passed.iter().all(is_added) {
            doomed.items[index] = passed[0];
        }
    }
    let has_targets = (0..mission.items.len()).all(|index| flow::target(&mission.items, index).is_ok());
    if has_targets { Edited::without(&doomed, is_added) } else { Edited::unchanged(mission) }
}

#[test]
fn a_detour_is_known_after_rounding_and_goes_with_the_jump_that_leads_past_it() {
    use crate::formats::LatLon;
    use crate::mission::{ABOVE_HOME, Endless};
    let at = |lat: f64| Item::at(LatLon { lat, lon: 8.0 }, ABOVE_HOME, 80.0);
    let lap = |target: f64| Item::order(command::JUMP, [target, 2.0, 0.0, 0.0]);
    let items = vec![at(47.0), at(47.1), Endless::Negative.jump_to(4), at(47.5 - 1e-7), at(47.2), at(47.3), lap(3.0)];
    let original = stripped(&Mission::of(items), &[mark(&at(47.5))]).mission;
    assert_eq!(original.items, [at(47.0), at(47.1), at(47.2), at(47.3), lap(2.0)]);

    let image = Edited { mission: Mission::of(vec![at(47.0), at(47.1), at(47.6)]), origins: vec![Some(0), None, None] };
    let mut marks = Vec::new();
    note(&mut marks, &image, &original);
    assert_eq!(marks, [mark(&at(47.6))]);
}
