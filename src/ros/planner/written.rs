//! The zones that are written down: in files, in `zone_text` and in parameters.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use super::journal::Journal;
use super::placing::Placing;
use super::refusal::{Refusal, deliver};
use super::timeline::Timeline;
use super::tuning::Tuning;
use super::watcher::{News, TEXT_SOURCE, Wanted};
use crate::airspace::Keep;
use crate::flight::{Doubt, Flight};
use crate::formats::scenario::text::TextZones;

/// The source of the doubt that stands while the watcher is at work.
const READING: &str = "reading";

pub(super) struct Written {
    watcher: Sender<(u64, Wanted)>,
    /// What was last asked of the watcher, and how many requests that makes.
    wanted: Wanted,
    requests: u64,
    /// The last `zone_text` that could be used, and any newer one.
    good_text: Option<Arc<str>>,
    newer_text: Option<Arc<str>>,
    named: BTreeMap<String, String>,
    pub timeline: Timeline,
}

/// What new parameters do to the named zones, worked out before anything is changed.
pub(super) struct Renaming(Vec<(String, Result<TextZones, Refusal>)>);

impl Written {
    pub fn new(watcher: Sender<(u64, Wanted)>) -> Self {
        Self {
            watcher,
            wanted: Wanted::default(),
            requests: 0,
            good_text: None,
            newer_text: None,
            named: BTreeMap::new(),
            timeline: Timeline::default(),
        }
    }

    /// The moments for which the zones were last chosen.
    pub fn period(&self) -> Option<[f64; 2]> {
        self.wanted.placing.scope.period
    }

    /// Oldest first.
    pub fn texts(&self) -> Vec<Arc<str>> {
        self.good_text.iter().chain(&self.newer_text).cloned().collect()
    }

    /// Refuses a new or changed `zones.NAME` that cannot be used. One that only lacks an origin is taken, in doubt.
    pub fn check(&self, tuning: &Tuning, placing: &Placing) -> Result<Renaming, String> {
        let gone = self.named.keys().filter(|name| !tuning.zones.contains_key(*name));
        let mut changes: Vec<_> = gone.map(|name| (name.clone(), Ok(TextZones::default()))).collect();
        for (name, text) in &tuning.zones {
            let is_new = self.named.get(name) != Some(text);
            if is_new || *placing != self.wanted.placing {
                match placing.named(name, text) {
                    Err(Refusal::Unusable(reason)) if is_new => {
                        return Err(format!("zones.{name} cannot be used: {reason}"));
                    }
                    Ok(zones) if is_new => {
                        self.timeline
                            .check(&zones)
                            .map_err(|reason| format!("zones.{name} cannot be used: {reason}"))?;
                        changes.push((name.clone(), Ok(zones)));
                    }
                    zones => changes.push((name.clone(), zones)),
                }
            }
        }
        Ok(Renaming(changes))
    }

    pub fn retune(
        &mut self,
        tuning: &Tuning,
        placing: Placing,
        named: Renaming,
        flight: &mut Flight,
        journal: &mut Journal,
    ) {
        for (name, zones) in named.0 {
            let source = format!("zones.{name}");
            match tuning.zones.get(&name) {
                Some(text) => self.timeline.note(&source, text),
                None => self.timeline.forget(&source),
            }
            self.timeline.take(&source, zones, flight, journal);
        }
        self.named = tuning.zones.clone();
        let zone_files = tuning.zone_files.iter().map(|path| (path.into(), Keep::Out));
        let fence_files = tuning.fence_files.iter().map(|path| (path.into(), Keep::In));
        self.ask(Wanted { files: zone_files.chain(fence_files).collect(), texts: self.texts(), placing }, flight);
    }

    /// The last of these replaces the present text. Any before it stands in if it cannot be used.
    pub fn hear_texts(&mut self, mut texts: Vec<Arc<str>>, flight: &mut Flight) {
        let Some(newest) = texts.pop().filter(|newest| self.texts().last() != Some(newest)) else { return };
        self.good_text = texts.pop().or(self.good_text.take());
        // The next text may come before this one is read, and its zones must still begin anew.
        if matches!(newest.trim(), "" | "[]") {
            self.timeline.forget(TEXT_SOURCE);
        }
        self.timeline.note(TEXT_SOURCE, &newest);
        self.newer_text = Some(newest);
        self.ask(Wanted { texts: self.texts(), ..self.wanted.clone() }, flight);
    }

    pub fn hear(&mut self, news: News, flight: &mut Flight, journal: &mut Journal) {
        match news {
            News::Changing(source) => flight.doubt(&source, Doubt::ZonesAwaited { what: source.clone() }),
            News::Read(source, zones) => {
                let count = zones.as_ref().map_or(0, Vec::len);
                if deliver(flight, &source, zones) {
                    journal.count(&source, count);
                }
            }
            News::TextRead(text, zones) => {
                if self.timeline.take(TEXT_SOURCE, zones, flight, journal) {
                    self.newer_text.take_if(|newer| *newer == text);
                    self.good_text = Some(text);
                }
            }
            News::Settled(request) if request == self.requests => flight.trust(READING),
            News::Settled(_) => {}
        }
    }

    fn ask(&mut self, wanted: Wanted, flight: &mut Flight) {
        let old = &self.wanted;
        let is_same_list = wanted.files == old.files && wanted.texts.last() == old.texts.last();
        if is_same_list && wanted.placing == old.placing {
            return;
        }
        let is_renewal = is_same_list && old.placing.is_renewed_by(&wanted.placing);
        if !(is_renewal || (wanted.files.is_empty() && wanted.texts.is_empty())) {
            flight.doubt(READING, Doubt::ZonesAwaited { what: "a zone file or text".into() });
        }
        self.requests += 1;
        self.watcher.send((self.requests, wanted.clone())).ok();
        self.wanted = wanted;
    }
}
