//! What an operator should know of detours that are clear all the same.

use super::detour::{Piece, Spliced};
use super::mend::Mender;
use super::network::{Leg, Role};
use crate::mission::{ABOVE_SEA, Item, command, datum};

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
            (
                leg.ramp.is_guessed,
                "is at that item's height all along, as only one end of its leg is above the terrain",
            ),
            (
                is_in_climb_out(piece, leg, mender),
                "begins within the climb of a take-off that has no position, and that climb is not bent: see that it is clear",
            ),
            (is_low_before_landing(piece, leg, mender), "is flown low, on the way in to land"),
        ];
        let present = kinds.into_iter().filter(|(is_so, _)| *is_so);
        cautions.extend(present.map(|(_, words)| format!("the detour to item {} {words}", numbers[leg.to])));
    }
    let mut said = std::collections::HashSet::new();
    cautions.retain(|caution| said.insert(caution.clone()));
    cautions
}

/// Such a take-off holds its course, whatever that is, until it has its height.
fn is_in_climb_out(piece: &Piece, leg: &Leg, mender: &Mender) -> bool {
    let mut takeoffs = leg.between.iter().map(|&index| &mender.mission.items[index]).filter(|item| item.is_takeoff());
    takeoffs.any(|takeoff| piece.span[0] < over_ground(takeoff, mender) / mender.rules.model.altimeter.slopes[0])
}

fn over_ground(item: &Item, mender: &Mender) -> f64 {
    let home = mender.mission.home_elevation().filter(|_| datum(item.frame) == ABOVE_SEA);
    item.altitude - home.unwrap_or(0.0)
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
    (lands_next || is_in_sequence) && piece.waypoints.iter().any(|waypoint| over_ground(&waypoint.item, mender) < LOW)
}
