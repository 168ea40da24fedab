//! Contacts with zones that move or are timed. Their clearance depends on all the path before them, through its time.

use super::Task;
use super::contact::Contact;
use super::qp::{Programme, Term, Variable};
use super::subproblem::Model;
use super::task::CONTACT_ERROR;
use crate::geometry::{Clothoid, Spline};
use crate::timing::{Encounter, Lookout, Timetable};

/// In turn radii: how far one step is likely to move the path, or to move a zone by changing when it is met.
const REACH_IN_RADII: f64 = 0.7;
/// m/s. A contact that time changes less than this is taken to stand still.
const NEGLIGIBLE_SPEED: f64 = 0.05;

/// Adds to contacts that are in the order of their intervals, and keeps them so.
pub(super) fn add_contacts(task: &Task, spline: &Spline, contacts: &mut Vec<Contact>) {
    if task.airspace.transients.is_empty() {
        return;
    }
    let settings = &task.problem.settings;
    let lookout = Lookout { timetable: Timetable::new(task.problem), sag: CONTACT_ERROR * settings.tolerance };
    let reach = settings.aim() + REACH_IN_RADII * task.problem.limits().turn_radius();
    let times = lookout.timetable.times(spline);
    for (interval, curve) in spline.intervals().enumerate() {
        let zones = task.airspace.transients.iter().map(|zone| &**zone);
        for (_, found) in lookout.encounters(curve, [times[interval], times[interval + 1]], zones, reach) {
            let Encounter { fraction, normal, clearance, crosses, edge, per_second, .. } = found;
            contacts.push(Contact { interval, fraction, normal, clearance, crosses, edge, per_second });
        }
    }
    contacts.sort_by_key(|contact| contact.interval);
}

/// For each node, how much later a step makes the aircraft reach it. As unknowns, they keep the programme banded.
#[derive(Default)]
pub(super) struct Delays {
    at_nodes: Vec<Variable>,
}

impl Delays {
    /// Defines them as far as the last contact that feels one. `nodes` are x, y, yaw and curvature.
    pub fn define(
        model: Model,
        curves: &[Clothoid],
        nodes: &[[Variable; 4]],
        lengths: &[Variable],
        programme: &mut Programme,
    ) -> Self {
        let Some(last) = model.iterate.contacts.iter().rfind(|contact| feels_delay(contact)) else {
            return Self::default();
        };
        let timetable = Timetable::new(model.task.problem);
        let mut delays = Self { at_nodes: vec![Variable::ZERO] };
        let seconds = timetable.pace(0.0).0 * model.iterate.spline.length() / curves.len() as f64;
        for (index, curve) in curves[..=last.interval].iter().enumerate() {
            let (mut by_length, mut by_yaws) = (0.0, [0.0; 2]);
            curve.integrate(|along, yaw, weight| {
                let (pace, by_yaw) = timetable.pace(yaw);
                by_length += weight * pace;
                by_yaws[0] += weight * curve.length * by_yaw * (1.0 - along);
                by_yaws[1] += weight * curve.length * by_yaw * along;
            });
            let added = [(lengths[index], by_length), (nodes[index][2], by_yaws[0]), (nodes[index + 1][2], by_yaws[1])];
            let next = programme.variable(seconds);
            programme.define(next, added.into_iter().chain([(delays.at_nodes[index], 1.0), (next, -1.0)]), seconds);
            delays.at_nodes.push(next);
        }
        delays
    }

    /// The clearance that a contact loses by its delay.
    pub fn terms(&self, contact: &Contact) -> impl Iterator<Item = Term> + use<> {
        let terms = feels_delay(contact).then(|| {
            let (before, after) = (self.at_nodes[contact.interval], self.at_nodes[contact.interval + 1]);
            [(before, -contact.per_second * (1.0 - contact.fraction)), (after, -contact.per_second * contact.fraction)]
        });
        terms.into_iter().flatten()
    }
}

fn feels_delay(contact: &Contact) -> bool {
    contact.per_second.abs() >= NEGLIGIBLE_SPEED
}
