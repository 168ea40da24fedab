//! A mission with the aircraft and the zones that the flags of `check` give it.

use std::path::{Path, PathBuf};

use super::model::Flight;
use super::{Arguments, Outcome};
use crate::airspace::{Keep, ZoneError};
use crate::earth::Frame;
use crate::formats::mission::MissionFile;
use crate::formats::zones::ZoneFile;
use crate::formats::{FileError, ScenarioFile, file, has_unused_fence};
use crate::mission::reroute::{Field, Obstacles, proviso};
use crate::mission::{Audit, Item, Mission, USUAL_SPEED};
use crate::problem::require;
use crate::programs::Exit;
use crate::zoning::{Options, Scope, Selection};

pub(in crate::programs) struct Case<'a> {
    arguments: &'a Arguments,
    pub file: MissionFile,
    scenario: Option<ScenarioFile>,
    pub frame: Frame,
    /// Metres.
    pub margin: f64,
    pub flight: Flight,
}

/// What has become of a fence in the mission's own file.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::programs) enum OwnFence {
    UsedOrAbsent,
    LeftOut,
}

impl<'a> Case<'a> {
    pub fn read(arguments: &'a Arguments) -> Result<Self, Exit> {
        let file = MissionFile::read(&arguments.mission)?;
        let read = |path| ScenarioFile::parse(&file::read(path)?, path);
        let scenario = arguments.scenario.as_deref().map(read).transpose()?;
        let bare = scenario.as_ref().map(|file| &file.bare);
        let frame = match (bare, file.mission.waypoints().first()) {
            (Some(scenario), _) => scenario
                .frame
                .ok_or(Exit::BadInput("the scenario needs an `origin`, or a start given as lat and lon".into()))?,
            (None, Some(&first)) => Frame::new(first),
            (None, None) => return Err(FileError::new(&arguments.mission, "has no waypoint").into()),
        };
        let margin = arguments.margin.or(bare.map(|scenario| scenario.problem.settings.margin)).unwrap_or(0.0);
        require("--margin", margin, 0.0..=1e5, "m")?;
        let flight = Flight::new(arguments, bare, &file.mission)?;
        Ok(Self { arguments, file, scenario, frame, margin, flight })
    }

    /// For a mission that is to lose its cruise speed, and so will be checked at the usual one.
    pub fn fly_at_least_usual_speed(&mut self) -> Result<(), Exit> {
        self.file.mission.speed = self.file.mission.speed.filter(|&speed| speed > USUAL_SPEED);
        let scenario = self.scenario.as_ref().map(|file| &file.bare);
        self.flight = Flight::new(self.arguments, scenario, &self.file.mission)?;
        Ok(())
    }

    /// Each with the side of its unmarked shapes that is allowed.
    fn zone_files(&self) -> Vec<(&Path, Keep)> {
        let sided = [(&self.arguments.zones, Keep::Out), (&self.arguments.fence, Keep::In)];
        sided.into_iter().flat_map(|(paths, keep)| paths.iter().map(move |path| (path.as_path(), keep))).collect()
    }

    /// The full paths of the files that zones come from.
    fn sources(&self) -> Vec<PathBuf> {
        let named = self.zone_files().into_iter().filter_map(|(path, _)| path.canonicalize().ok());
        named.chain(self.scenario.iter().flat_map(|scenario| scenario.bare.sources.clone())).collect()
    }

    /// Refuses any output that is also an input.
    pub fn protect_inputs<'b>(&self, outputs: impl IntoIterator<Item = &'b PathBuf>) -> Result<(), FileError> {
        let mut inputs = self.sources();
        inputs.extend(self.arguments.mission.canonicalize());
        match outputs.into_iter().find(|path| file::is_among(path, &inputs)) {
            Some(path) => Err(FileError::new(path, "is one of the inputs, and would be overwritten")),
            None => Ok(()),
        }
    }

    pub fn audit(&self, mission: &Mission) -> Result<Audit, FileError> {
        let audit = Audit::new(mission, &self.frame, &self.flight.model);
        audit.map_err(|reason| FileError::new(&self.arguments.mission, reason))
    }

    fn options(&self) -> Options {
        let Arguments { classes, ignore_classes, properties, .. } = self.arguments;
        Options { classes: classes.clone(), ignore_classes: ignore_classes.clone(), ..properties.options() }
    }

    pub fn zones(&self, scope: &Scope) -> Result<(Selection, OwnFence), Exit> {
        let (mission, options, mut files) = (self.arguments.mission.as_path(), self.options(), self.zone_files());
        if files.is_empty() && self.scenario.is_some() && options != Options::default() {
            let reason = "class, radius and height flags apply to --zones and --fence: a scenario has such keys beside each `file`";
            return Err(Exit::BadInput(reason.into()));
        }
        let (mut selection, mut own_fence) = (Selection::default(), OwnFence::UsedOrAbsent);
        if let Some(scenario) = &self.scenario {
            selection = scenario.select(scope)?;
            selection.notes.extend(scenario.bare.warnings.iter().cloned());
        }
        match (files.is_empty() && selection.zones.is_empty(), has_unused_fence(mission, &self.sources())) {
            (true, true) => files.push((mission, Keep::Out)),
            (false, true) => own_fence = OwnFence::LeftOut,
            (true, false) if self.scenario.is_none() => {
                // If the fence is there but broken, that is the better message.
                ZoneFile::read(mission, &options)?;
                let reason = "there is nothing to check against: the mission has no fence, so give --zones";
                return Err(Exit::BadInput(reason.into()));
            }
            _ => {}
        }
        for (path, unmarked) in files {
            selection.append(self.select(path, &options, scope, unmarked)?);
        }
        hold_still(&mut selection)?;
        Ok((selection, own_fence))
    }

    /// The shapes in the mission's own file.
    pub fn own_fence(&self, scope: &Scope) -> Result<Selection, FileError> {
        self.select(&self.arguments.mission, &Options::default(), scope, Keep::Out)
    }

    fn select(&self, path: &Path, options: &Options, scope: &Scope, unmarked: Keep) -> Result<Selection, FileError> {
        let options = options.for_file_of(unmarked);
        ZoneFile::read(path, &options)?.select(path, &self.frame, &options, scope, unmarked)
    }

    /// What must hold of the take-offs besides, for a mission that the audit passes.
    pub fn proviso(&self, selection: &Selection, scope: &Scope) -> Result<Option<String>, ZoneError> {
        let mission = &self.file.mission;
        if !mission.items.iter().any(Item::is_takeoff) {
            return Ok(None);
        }
        let zones = selection.zones.iter().cloned().zip(selection.layers.iter().copied());
        let obstacles = &Obstacles::new(zones, self.margin, scope.vertical_margin)?;
        Ok(proviso(Field { mission, frame: &self.frame, model: &self.flight.model, obstacles }))
    }

    /// `audit` is of `mission`.
    pub fn judge(
        &self,
        mission: &Mission,
        audit: &Audit,
        selection: &Selection,
        scope: &Scope,
    ) -> Result<Outcome, Exit> {
        let verdict = audit.measure(selection, scope.vertical_margin)?;
        let mut warnings = [&selection.notes[..], &audit.warnings].concat();
        let breach = self.flight.fence_breach(mission, selection, &mut warnings);
        Ok(Outcome { verdict, breach, margin: self.margin, turn_radius: self.flight.model.turn_radius, warnings })
    }
}

/// A mission has no timetable, so a zone that moves or is timed counts wherever it ever is.
fn hold_still(selection: &mut Selection) -> Result<(), ZoneError> {
    let mut names = Vec::new();
    for zone in selection.zones.iter_mut().filter(|zone| zone.is_transient()) {
        *zone = zone.everywhere_it_goes()?;
        names.push(zone.name().to_owned());
    }
    if let [first, others @ ..] = &names[..] {
        let others = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        selection.notes.push(format!(
            "counted at all times and wherever it goes, as a mission has no timetable: {first:?}{others}"
        ));
    }
    Ok(())
}
