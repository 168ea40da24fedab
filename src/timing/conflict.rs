//! Where a path is too near a transient zone. Like an encounter, this is measured and not proved.

use super::{Lookout, Timetable};
use crate::airspace::{Airspace, Transient};
use crate::band::Band;
use crate::geometry::{Clothoid, Rectangle};
use crate::trajectory::{Loiter, Trajectory};

/// The stretch of a path over which one zone is too near.
#[derive(Clone, Copy)]
pub(crate) struct Conflict<'a> {
    pub zone: &'a Transient,
    /// Metres along the path, to the start of the first interval that is too near.
    pub s: f64,
    /// When the zone is too near.
    pub during: Band,
}

/// Tests curves and circles for one clearance from an airspace's transient zones.
#[derive(Clone, Copy)]
pub(crate) struct Separation<'a> {
    pub airspace: &'a Airspace,
    pub lookout: Lookout,
    /// Metres.
    pub clearance: f64,
}

impl<'a> Separation<'a> {
    pub fn timetable(&self) -> &Timetable {
        &self.lookout.timetable
    }

    /// Whether a curve keeps it, if it is due at these times.
    pub fn is_kept(&self, curve: Clothoid, due: [f64; 2]) -> bool {
        self.lookout.encounters(curve, due, self.zones(), self.clearance).next().is_none()
    }

    /// The zones that come too near a loiter circle that is reached at `arrival`, each with the metres that it lacks.
    pub fn near_loiter(&self, loiter: Loiter, arrival: f64) -> impl Iterator<Item = (&'a Transient, f64)> + use<'a> {
        let centre = Rectangle::around(loiter.centre, loiter.centre, 0.0);
        let (timetable, needed) = (*self.timetable(), loiter.radius + self.clearance);
        self.zones().filter_map(move |zone| {
            let span = zone.motion.active_in(timetable.loiter_span(loiter.centre, arrival, zone))?;
            let distance = zone.swept_distance(&centre, span, needed)?;
            Some((zone, needed + if distance > 0.0 { -distance } else { zone.depth(loiter.centre, span).max(0.0) }))
        })
    }

    /// One for each zone that the path or its loiter circle comes too near, in the order met.
    pub fn conflicts(&self, trajectory: &Trajectory) -> Vec<Conflict<'a>> {
        let (path, mut conflicts) = (&trajectory.spline, Vec::<Conflict>::new());
        let times = self.timetable().times(path);
        let mut note = |zone: &'a Transient, s: f64, during: Band| match conflicts
            .iter_mut()
            .find(|known| std::ptr::eq(known.zone, zone))
        {
            Some(known) => known.during = known.during.hull(during),
            None => conflicts.push(Conflict { zone, s, during }),
        };
        for (index, curve) in path.intervals().enumerate() {
            let due = [times[index], times[index + 1]];
            for (zone, found) in self.lookout.encounters(curve, due, self.zones(), self.clearance) {
                note(zone, path.nodes()[index].s, Band::at(found.time));
            }
        }
        let arrival = times[times.len() - 1];
        if let Some(loiter) = trajectory.loiter() {
            for (zone, _) in self.near_loiter(loiter, arrival) {
                note(zone, path.length(), self.timetable().loiter_span(loiter.centre, arrival, zone));
            }
        }
        conflicts
    }

    fn zones(&self) -> impl Iterator<Item = &'a Transient> + use<'a> {
        self.airspace.transients.iter().map(|zone| &**zone)
    }
}
