//! Putting parameters, and what memory brings back, to use.

use super::destination::Stops;
use super::memory::{Recollection, Snapshot};
use super::placing::Placing;
use super::refusal::MEMORY;
use super::tuning::Tuning;
use super::{Event, Node, inputs};
use crate::airspace::Keep;
use crate::earth::{Frame, LatLon};
use crate::flight::{Config, Doubt, Premise};
use crate::ros::clock::EARLIEST_DATE;
use crate::ros::parameters::Parameters;
use crate::zoning::Scope;

/// Sources of doubt.
const CLOCK: &str = "clock";
const ORIGIN: &str = "origin";
const PARAMETERS: &str = "parameters";

/// The zones are chosen again when this share of the horizon has gone by.
const RENEWAL_SHARE: f64 = 0.25;

impl Node {
    /// The flight's configuration, with a lookahead that covers the bridge's link.
    pub(super) fn config(&self, tuning: &Tuning) -> Config {
        let mut config = tuning.config();
        config.flight.lookahead = config.flight.lookahead.max(self.bridge.lookahead);
        config
    }

    /// The moments within which a dated zone must be active to count. With `None`, all count.
    fn period(&self, tuning: &Tuning) -> Option<[f64; 2]> {
        let (now, horizon) = (self.clock.now(), tuning.schedule.horizon);
        if !tuning.schedule.enabled || now < EARLIEST_DATE {
            return None;
        }
        let is_fresh = |&[begins, ends]: &[f64; 2]| {
            ends == begins + horizon && (begins..begins + RENEWAL_SHARE * horizon).contains(&now)
        };
        self.written.period().filter(is_fresh).or(Some([now, now + horizon]))
    }

    fn placing(&self, tuning: &Tuning, origin: Option<LatLon>) -> Result<Placing, String> {
        let scope = Scope { period: self.period(tuning), ..tuning.scope().map_err(|error| error.to_string())? };
        Ok(Placing { frame: origin.map(Frame::new), options: tuning.zone_filter.clone(), scope })
    }

    /// Takes in the zones that will soon be active, and lets go of those that have ended.
    pub(super) fn follow_schedule(&mut self) {
        if self.period(&self.tuning) != self.written.period() {
            self.place_zones();
        }
    }

    /// Keeps the times of zones on the clock, and watches the traffic's age by it.
    pub(super) fn follow_clock(&mut self) {
        if let Some(reading) = self.clock.reading() {
            let leap = self.last_reading.replace(reading).and_then(|last| reading.leap_since(last));
            if let Err(reason) = self.written.timeline.tick(reading.time, leap, &mut self.flight, &mut self.journal) {
                self.polygons.refuse(MEMORY, reason, &mut self.flight);
            }
        }
        self.traffic.judge(&self.tuning, self.clock.now(), &mut self.flight);

        let is_still = self.clock_moved.elapsed().as_secs_f64() > self.tuning.flight.odom_timeout;
        let has_stopped = self.clock.is_simulated && (self.clock.simulated.is_none() || is_still);
        if has_stopped && (self.written.timeline.holds_zones() || self.traffic.has_feed()) {
            let advice = "/clock is not running, so zones cannot move or begin: check use_sim_time".into();
            self.flight.doubt(CLOCK, Doubt::Reported { premise: Premise::Time, advice });
        } else {
            self.flight.trust(CLOCK);
        }
    }

    /// Changes nothing if it refuses.
    pub(super) fn retune(&mut self, tuning: &Tuning) -> Result<(), String> {
        let configured = tuning.origin.place()?;
        let placing = self.placing(tuning, configured.or(self.origin.adopted))?;
        let named = self.written.check(tuning, &placing)?;
        self.flight.configure(self.config(tuning)).map_err(|error| error.to_string())?;

        let old = std::mem::replace(&mut self.tuning, tuning.clone());
        self.clock.is_simulated = tuning.use_sim_time;
        self.follow_clock();
        self.origin.configure(configured);
        if tuning.use_heights != old.use_heights && self.flight.status().stops > 0 {
            tracing::warn!("use_heights has changed: send the goal again if its height should count");
        }
        self.doubt_origin();
        self.written.retune(tuning, placing, named, &mut self.flight, &mut self.journal);
        self.polygons.list_topics(&tuning.polygon_topics, &mut self.flight);
        self.subscribe_to_new_topics();
        if tuning.frame_id != old.frame_id {
            self.polygons.doubt_all(&old.frame_id, &mut self.flight);
            self.publish_path();
        }
        self.display.redraw_soon();
        Ok(())
    }

    /// For a new origin or time, under the same parameters.
    pub(super) fn place_zones(&mut self) {
        if let Ok(placing) = self.placing(&self.tuning, self.origin.place())
            && let Ok(named) = self.written.check(&self.tuning, &placing)
        {
            self.written.retune(&self.tuning, placing, named, &mut self.flight, &mut self.journal);
        }
        self.doubt_origin();
    }

    /// A misspelt key may be the one that lists the zones, or sets the margin.
    pub(super) fn doubt_misspelt_keys(&mut self, parameters: &Parameters<Tuning>) {
        let complaints: Vec<&str> = parameters.misspelt().collect();
        if complaints.is_empty() {
            self.flight.trust(PARAMETERS);
        } else {
            let advice = format!("{}. Correct the file and restart, or set the right key", complaints.join("; "));
            self.flight.doubt(PARAMETERS, Doubt::Reported { premise: Premise::Zones, advice });
        }
    }

    /// Returns what was done, for the operator.
    pub(super) fn clear_zones(&mut self, parameters: &mut Parameters<Tuning>) -> String {
        self.sketch.corners.clear();
        for source in self.polygons.clearable() {
            self.foreign.forget(&source);
            self.polygons.set(&source, None, &mut self.flight);
        }
        if !self.written.texts().is_empty() {
            self.written.hear_texts(vec!["".into()], &mut self.flight);
        }
        self.traffic.end(&mut self.flight, &mut self.journal);
        let tuning = Tuning { zones: Default::default(), ..self.tuning.clone() };
        if self.retune(&tuning).is_ok() {
            parameters.replace(tuning);
        }
        let answer = "the zones from topics, parameters and RViz are cleared. Files and fences stay";
        self.journal.note(answer.into());
        answer.into()
    }

    /// The operator's word that the zones held are all that a damaged memory had.
    pub(super) fn confirm_zones(&mut self) -> String {
        self.polygons.set(MEMORY, None, &mut self.flight);
        format!("the {} zones that are held stand in for any that a restart lost", self.flight.count(Keep::Out))
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        let (via, goal) = self.flight.destination();
        Snapshot {
            tuning: self.tuning.clone(),
            origin: self.origin.adopted,
            polygons: self.polygons.held().clone(),
            texts: self.written.texts(),
            arrivals: self.written.timeline.arrivals().clone(),
            has_traffic: self.traffic.has_feed(),
            via: via.to_vec(),
            goal,
            heights: self.flight.destination_heights().to_vec(),
            passed: self.flight.has_begun().then(|| self.flight.status().passed),
        }
    }

    /// An empty path would take away what the aircraft is flying, so only a fresh start begins with one.
    pub(super) fn recall(&mut self, recollection: Recollection, parameters: &mut Parameters<Tuning>) {
        let outcome = match recollection {
            Recollection::Nothing => return self.publish_path(),
            Recollection::Flight(snapshot) => self.restore(*snapshot, parameters),
            Recollection::Damaged(reason) => Err(reason),
        };
        if let Err(reason) = outcome {
            // As a refusal, it outlives a second crash.
            self.polygons.refuse(MEMORY, reason, &mut self.flight);
        }
    }

    fn restore(&mut self, snapshot: Snapshot, parameters: &mut Parameters<Tuning>) -> Result<(), String> {
        let Snapshot { tuning, origin, polygons, texts, arrivals, has_traffic, via, goal, heights, passed } = snapshot;
        // The remembered times are on the clock that the earlier process had last.
        self.clock.is_simulated = tuning.use_sim_time;
        self.last_reading = None;
        if has_traffic {
            self.traffic.await_feed();
        }
        self.origin.adopted = origin;
        let retuned = self.retune(&tuning);
        if retuned.is_ok() {
            parameters.replace(tuning);
        }
        let now = self.clock.reading().map(|reading| reading.time);
        self.written.timeline.recall(arrivals, now, &mut self.flight, &mut self.journal);
        self.polygons.restore(polygons, &mut self.flight);
        self.written.hear_texts(texts, &mut self.flight);
        self.head_for(Stops { via, goal, heights })?;
        if let Some(passed) = passed {
            self.flight.resume(passed);
        }
        let (zones, stops) = (self.flight.count(Keep::Out), self.flight.status().stops);
        tracing::warn!(
            "the node did not end with Ctrl-C, so its flight is brought back: {zones} zones and {stops} stops"
        );
        retuned
    }

    fn doubt_origin(&mut self) {
        match self.origin.doubt() {
            Some(doubt) => self.flight.doubt(ORIGIN, doubt),
            None => self.flight.trust(ORIGIN),
        }
    }

    fn subscribe_to_new_topics(&mut self) {
        for topic in self.tuning.polygon_topics.iter().filter(|topic| self.subscribed.insert(topic.to_string())) {
            let (topic, sender) = (topic.clone(), self.shell.sender.clone());
            self.shell.rewire(move |wiring| {
                if let Err(error) = inputs::listen_to_polygons(wiring, &topic) {
                    sender.send(vec![Event::Deaf(topic, error.to_string())]).ok();
                }
            });
        }
    }
}
