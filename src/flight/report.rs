//! What a flight says of itself.

use super::leg::Leg;
use super::{Doubt, Flight, Guidance, Mode, Promise, Purpose, Safety, Status};

impl Flight {
    /// Whether the flight may be called certified, and if not, why.
    pub fn promise(&self) -> Promise {
        let crossed = self.crossed.as_ref().filter(|(_, time)| self.clock.is_recent(*time));
        let position = match self.leg() {
            Some(leg) => leg.departure.clone(),
            None => self.watch().and_then(|watch| watch.adrift()),
        };
        let mut doubts: Vec<Doubt> = self.reported.values().cloned().collect();
        doubts.extend(self.is_stale().then_some(Doubt::Stale));
        doubts.extend(self.lacks_height().then_some(Doubt::NoHeight));
        doubts.extend(position);
        doubts.extend(crossed.map(|(zone, _)| Doubt::Crossed { zone: zone.clone() }));
        doubts.extend(self.model.doubt());
        doubts.extend(self.leg().and_then(|leg| leg.lapse(&self.model)));
        doubts.extend(self.doubt_of_time());
        Promise::new(doubts, self.proved_clearance())
    }

    /// The flight at a glance.
    pub fn status(&self) -> Status {
        let promise = self.promise();
        let (mode, cause) = match &self.guidance {
            Guidance::NotBegun | Guidance::Inherited => (Mode::Waiting, None),
            Guidance::Lost(cause) => (Mode::NoPath, cause.clone()),
            Guidance::Following(leg) => (self.mode_on(leg, &promise), leg.course.cause.clone()),
        };
        Status {
            mode,
            cause,
            promise,
            is_stale: self.is_stale(),
            clock_jumped: self.clock.has_just_jumped(),
            passed: self.itinerary.passed,
            stops: self.itinerary.len(),
            solve_time: self.agenda.solve_time,
            iterations: self.agenda.iterations,
        }
    }

    fn proved_clearance(&self) -> Option<f64> {
        let course = self.course().filter(|course| course.safety == Safety::Certified)?;
        let of_path = course.plan.as_ref()?.clearance().unwrap_or(f64::INFINITY);
        Some(self.watch()?.room(of_path).unwrap_or(of_path))
    }

    fn mode_on(&self, leg: &Leg, promise: &Promise) -> Mode {
        let is_for_other_stops = self.itinerary.remaining().1.is_some() && !leg.is_for(&self.itinerary);
        match (leg.course.safety, leg.course.purpose) {
            (Safety::Escaping, _) => Mode::Escaping,
            (Safety::Recovering, _) => Mode::Recovering,
            _ if self.itinerary.is_done() => Mode::Arrived,
            _ if is_for_other_stops => Mode::Waiting,
            (_, Purpose::Hold) => Mode::Holding,
            (_, Purpose::Route) if promise.doubts().iter().all(|doubt| *doubt == Doubt::Stale) => Mode::Certified,
            (_, Purpose::Route) => Mode::Doubtful,
        }
    }
}
