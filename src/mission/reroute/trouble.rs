//! Where each leg of a mission with detours first comes too near a zone.

use std::collections::BTreeMap;

use super::Rules;
use super::detour::Spliced;
use super::network::{Leg, Network};
use crate::geometry::Point;
use crate::mission::audit::{Audit, Kind, Section};

/// Metres. A path that is this near to a leg's line is on it.
const ON_LINE: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// The leg's own line is blocked.
    Line,
    /// A straight beside the line is: from the rim of a loiter, or of a detour.
    Straight,
    /// The aircraft comes too near while it turns.
    Turn,
    /// The leg is a return, and its way to a rally point or a landing is blocked.
    Diversion,
}

#[derive(Clone, Debug)]
pub(super) struct Trouble {
    pub leg: usize,
    /// Metres along the leg. A diversion comes after all else.
    pub s: f64,
    pub point: Point,
    pub zone: String,
    pub fault: Fault,
}

/// The first trouble of each leg that has any.
pub(super) type Troubles = BTreeMap<usize, Trouble>;

/// `audit` is of `spliced`.
pub(super) fn troubles(
    audit: &Audit,
    spliced: &Spliced,
    network: &Network,
    rules: Rules,
    is_wanted: impl Fn(usize) -> bool,
) -> Troubles {
    let mut found = Troubles::new();
    for path in audit.paths.iter().filter(|path| path.kind != Kind::Circle) {
        for (section, nodes) in path.pieces() {
            let Some((leg, span)) = locate(section, spliced, network).filter(|(leg, _)| is_wanted(*leg)) else {
                continue;
            };
            let airspace = rules.obstacles.at(&section.level);
            let Some((point, zone)) = rules.obstacles.first_breach(&airspace, nodes) else { continue };
            let (s, fault) = judge(point, span, &network.legs[leg], section, path.kind);
            if found.get(&leg).is_none_or(|known| s < known.s - ON_LINE) {
                found.insert(leg, Trouble { leg, s, point, zone: zone.name().into(), fault });
            }
        }
    }
    found
}

fn judge(point: Point, span: [f64; 2], leg: &Leg, section: &Section, kind: Kind) -> (f64, Fault) {
    let s = leg.along(point).max(span[0]).min(span[1]);
    match kind {
        _ if section.diverted.is_some() => (f64::INFINITY, Fault::Diversion),
        _ if (leg.at(s) - point).norm() < ON_LINE => (s, Fault::Line),
        Kind::Straight => (s, Fault::Straight),
        _ => (s, Fault::Turn),
    }
}

/// The leg that a section is part of, and the stretch of that leg that it stands for.
fn locate(section: &Section, spliced: &Spliced, network: &Network) -> Option<(usize, [f64; 2])> {
    let to = section.diverted.unwrap_or(section.item);
    let leg = spliced.leg_between(section.from, to, network)?;
    let along = |index: usize| spliced.labels[index].filter(|label| label.leg == leg).map(|label| label.s);
    Some((leg, [along(section.from).unwrap_or(0.0), along(to).unwrap_or(network.legs[leg].length())]))
}
