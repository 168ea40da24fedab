//! What a rerouting changed, in the numbers of the original mission.

use std::rc::Rc;

use super::Rerouted;
use super::cautions::cautions;
use super::climb::proviso;
use super::detour::Detour;
use super::mend::Mender;
use super::network::Network;
use super::skip::Base;
use crate::certificate::CertifiedPlan;
use crate::geometry::Point;
use crate::mission::{Audit, Item, command};

/// One detour.
#[derive(Clone)]
pub(crate) struct Change {
    /// The last waypoint before it, and the first after it.
    pub from: usize,
    pub to: usize,
    /// The zone that it was made for. It keeps from all the others too.
    pub zone: String,
    /// The indices of its waypoints in the new mission.
    pub items: Vec<usize>,
    /// The first of them.
    #[cfg_attr(not(feature = "ros"), allow(dead_code))]
    pub first: Item,
    /// Metres by which its legs are longer than the stretch of the line that it stands for, and the length of that.
    pub added: f64,
    pub bypassed: f64,
    /// `None` if it only adds waypoints between straights.
    pub plan: Option<CertifiedPlan>,
    /// Whether a camera that the items above it have started goes on taking pictures along it.
    pub takes_pictures: bool,
}

pub(super) fn rerouted(mender: &Mender, base: &Base, audit: Rc<Audit>) -> Rerouted {
    let (spliced, network) = (mender.spliced(), mender.network);
    let mut items = vec![Vec::new(); mender.detours.len()];
    for (index, label) in spliced.labels.iter().enumerate() {
        label.iter().for_each(|label| items[label.detour].push(index));
    }
    let change = |(detour, items): (&Detour, Vec<usize>)| {
        let (line, bypassed) = (line_of(detour, network), bypassed_by(detour, network));
        let legs = &detour.window.legs;
        Change {
            from: base.numbers[network.legs[legs[0]].from],
            to: base.numbers[network.legs[legs[legs.len() - 1]].to],
            zone: detour.zone.clone(),
            added: line.windows(2).map(|leg| (leg[1] - leg[0]).norm()).sum::<f64>() - bypassed,
            bypassed,
            plan: detour.plan.as_deref().cloned(),
            takes_pictures: takes_pictures(&spliced.edited.mission.items[..items[0]]),
            first: spliced.edited.mission.items[items[0]],
            items,
        }
    };
    let detours = mender.detours.iter().zip(items).filter(|(_, items)| !items.is_empty());
    let mut changes: Vec<Change> = detours.map(change).collect();
    changes.sort_by_key(|change| change.items[0]);

    let warnings = cautions(mender, &spliced, &base.numbers);
    Rerouted {
        proviso: proviso(mender.rules.field(&spliced.edited.mission)),
        edited: spliced.edited.through(&base.edited),
        audit,
        changes,
        skipped: base.skipped.clone(),
        added_by_skipping: base.added,
        warnings,
    }
}

/// Straights that a detour only divides, or turns off from, are taken whole.
fn ends_of(detour: &Detour, network: &Network) -> [Point; 2] {
    let window = &detour.window;
    let (first, last) = (&network.legs[window.legs[0]], &network.legs[window.legs[window.legs.len() - 1]]);
    if detour.plan.is_some() { [first.at(window.entry.s), last.at(window.exit.s)] } else { first.ends }
}

fn bypassed_by(detour: &Detour, network: &Network) -> f64 {
    if detour.plan.is_some() { detour.window.length(network) } else { network.legs[detour.window.legs[0]].length() }
}

fn line_of(detour: &Detour, network: &Network) -> Vec<Point> {
    let [start, end] = ends_of(detour, network);
    let mut line = vec![start];
    for (position, piece) in detour.pieces.iter().enumerate() {
        line.extend((position > 0).then_some(network.legs[piece.leg].ends[0]));
        line.extend(piece.waypoints.iter().map(|waypoint| waypoint.point));
    }
    line.push(end);
    line
}

/// Whether a camera is running after these items.
pub(crate) fn takes_pictures(before: &[Item]) -> bool {
    let is_running = |item: &Item| match item.command {
        command::TRIGGER_BY_DISTANCE | command::TRIGGER_BY_TIME => Some(item.params[0] > 0.0),
        // With no count, it goes on until it is stopped.
        command::START_PHOTOS => (item.params[2] == 0.0).then_some(true),
        command::STOP_PHOTOS => Some(false),
        _ => None,
    };
    before.iter().rev().find_map(is_running).unwrap_or(false)
}
