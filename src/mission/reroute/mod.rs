//! The same mission, with detours where a zone is in its way.
//!
//! The audit finds each *trouble*: the first place on a *leg* where the aircraft comes too near a zone. The planner
//! joins the two ends of a *window* round that place, and the tangents of its plan become the waypoints of a *detour*.
//! A detour stays only if the audit, flying the mission with it, finds no trouble before its end. Where
//! waypoints and zones are too crowded for that, a *weave* searches the waypoints of several legs at once.

mod bridge;
mod cautions;
mod climb;
mod detour;
mod mend;
mod network;
mod obstacles;
mod ramp;
mod refusal;
#[cfg(feature = "ros")]
mod remainder;
mod report;
mod skip;
mod tangents;
mod trouble;
mod weave;
mod window;

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::{Audit, Edited, Endless, Mission, Model};
use crate::earth::Frame;
pub(crate) use climb::{Field, proviso};
use mend::Mender;
use network::Network;
pub(crate) use obstacles::Obstacles;
pub(crate) use refusal::{Cause, Refusal};
#[cfg(feature = "ros")]
pub(crate) use remainder::{Breach, Onward, Remainder, Spliced};
pub(crate) use report::Change;
#[cfg(feature = "ros")]
pub(crate) use report::takes_pictures;
pub(crate) use skip::Skipped;

/// What becomes of a waypoint or a loiter that is in a zone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum IfBlocked {
    Refuse,
    Skip,
}

/// All that a rerouting depends on but the mission.
#[derive(Clone, Copy)]
pub(crate) struct Rules<'a> {
    pub frame: &'a Frame,
    pub model: &'a Model,
    pub obstacles: &'a Obstacles,
    /// The fastest over the ground, m/s.
    pub speed: f64,
    pub if_blocked: IfBlocked,
    pub endless: Endless,
    pub time_limit: Duration,
}

impl<'a> Rules<'a> {
    fn field(self, mission: &'a Mission) -> Field<'a> {
        Field { mission, frame: self.frame, model: self.model, obstacles: self.obstacles }
    }
}

/// A mission whose audit finds it clear. Item numbers are those of the original, unless they say otherwise.
pub(crate) struct Rerouted {
    pub edited: Edited,
    pub audit: Rc<Audit>,
    pub changes: Vec<Change>,
    pub skipped: Vec<Skipped>,
    /// Metres by which skipping has lengthened the legs, which is mostly negative.
    pub added_by_skipping: f64,
    pub warnings: Vec<String>,
    /// What must hold besides for it to be safe, in its own numbers.
    pub proviso: Option<String>,
}

/// A mission, as it is audited and as its legs join up.
struct Survey {
    audit: Rc<Audit>,
    network: Network,
}

impl Survey {
    fn of(mission: &Mission, audit: Rc<Audit>, rules: Rules) -> Result<Self, Refusal> {
        let network = Network::new(mission, rules, &audit).map_err(Refusal::unusable)?;
        Ok(Self { audit, network })
    }
}

/// `audit` is of `mission`.
pub(crate) fn reroute(mission: &Mission, audit: Rc<Audit>, rules: Rules) -> Result<Rerouted, Refusal> {
    let deadline = Instant::now() + rules.time_limit;
    let (base, survey) = skip::without_blocked(mission, audit, rules)?;
    let mut mender = Mender::new(&base.edited.mission, &survey.network, rules, deadline);
    let mended = mender.mend_all(&survey.audit).map_err(|refusal| refusal.renumbered(&base.numbers))?;
    Ok(report::rerouted(&mender, &base, mended.map_or(survey.audit, Rc::new)))
}
