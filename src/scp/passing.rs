//! Contacts with zones that move or are timed. Their clearance depends on all the path before them, through its time.

use super::Task;
use super::contact::Contact;
use super::qp::{Term, Variable};
use super::task::CONTACT_ERROR;
use crate::geometry::{Clothoid, Spline};
use crate::timing::{Encounter, Lookout, Timetable};

/// In turn radii: how far one step is likely to move the path, or to move a zone by changing when it is met.
const REACH_IN_RADII: f64 = 1.0;
/// m/s. A contact that time changes less than this is taken to stand still, which keeps its row short.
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

/// The clearance that a contact loses through the delay that each change to the path before it causes.
pub(super) fn delay_terms(
    task: &Task,
    contact: &Contact,
    curves: &[Clothoid],
    nodes: &[[Variable; 4]],
    lengths: &[Variable],
) -> Vec<Term> {
    if contact.per_second.abs() < NEGLIGIBLE_SPEED {
        return Vec::new();
    }
    let (timetable, mut terms) = (Timetable::new(task.problem), Vec::new());
    for (index, curve) in curves[..=contact.interval].iter().enumerate() {
        let part = if index == contact.interval { contact.fraction } else { 1.0 };
        // The delay for a metre more, and for a radian more at each end.
        let mut delays = [0.0; 3];
        curve.until(part).integrate(|along, yaw, weight| {
            let (pace, by_yaw) = timetable.pace(yaw);
            delays[0] += weight * part * pace;
            delays[1] += weight * part * curve.length * by_yaw * (1.0 - along * part);
            delays[2] += weight * part * curve.length * by_yaw * along * part;
        });
        let variables = [lengths[index], nodes[index][2], nodes[index + 1][2]];
        terms.extend(variables.into_iter().zip(delays.map(|delay| -contact.per_second * delay)));
    }
    terms
}
