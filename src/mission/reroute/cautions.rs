//! What an operator should know of detours that are clear all the same.

use super::climb::over_ground;
use super::detour::{Piece, Spliced};
use super::mend::Mender;
use super::network::{Leg, Role};
use crate::mission::command;

/// Metres. Lower than this near a landing, a swerve is a risk of its own.
const LOW: f64 = 50.0;

/// `numbers` are those of the items in the original mission.
pub(super) fn cautions(mender: &Mender, spliced: &Spliced, numbers: &[usize]) -> Vec<String> {
    let late = |&item: &usize| {
        format!("item {} runs later than it did, as it must wait for the end of a detour", numbers[item])
    };
    let mut cautions: Vec<String> = spliced.delayed.iter().map(late).collect();
    let pieces = mender.detours.iter().flat_map(|detour| &detour.pieces).filter(|piece| !piece.waypoints.is_empty());
    for piece in pieces {
        let leg = &mender.network.legs[piece.leg];
        let kinds = [
            (leg.is_shared, "is flown on other ways there too, as jumps share its leg"),
            (leg.ramp.is_guessed, "keeps one height above the terrain, as only one end of its leg is given so"),
            (is_low_before_landing(piece, leg, mender), "is flown low, on the way in to land"),
        ];
        let present = kinds.into_iter().filter(|(is_so, _)| *is_so);
        cautions.extend(present.map(|(_, words)| format!("the detour to item {} {words}", numbers[leg.to])));
    }
    let mut said = std::collections::HashSet::new();
    cautions.retain(|caution| said.insert(caution.clone()));
    cautions
}

fn is_low_before_landing(piece: &Piece, leg: &Leg, mender: &Mender) -> bool {
    let (items, network) = (&mender.mission.items, mender.network);
    let next = items[leg.to + 1..].iter().find(|item| item.is_destination());
    // With no position of its own, a landing follows from the leg before it.
    if next.is_some_and(|next| next.command == command::LAND && next.place().is_none()) {
        return true;
    }
    let lands_next = network.leading_from(leg.to).iter().any(|&after| network.legs[after].role == Role::FinalApproach);
    let is_in_sequence = items[..leg.to].iter().any(|item| item.command == command::LAND_START);
    (lands_next || is_in_sequence)
        && piece
            .waypoints
            .iter()
            .any(|waypoint| over_ground(&waypoint.item, mender.mission).is_some_and(|height| height < LOW))
}
