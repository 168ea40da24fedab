//! `nfz_planner reroute`.

mod account;
mod picture;

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use super::check::{self, Case, Outcome, OwnFence};
use super::progress::Progress;
use super::{Exit, print, warn};
use crate::airspace::Zone;
use crate::earth::Layer;
use crate::formats::mission::{self, Format};
use crate::formats::{FileError, file};
use crate::mission::reroute::{Cause, IfBlocked, Obstacles, Refusal, Rerouted, Rules, reroute};
use crate::mission::{ARDUPLANE_CAPACITY, Audit, Item, Mission, command};
use crate::problem::require;
use crate::zoning::{Scope, Selection};

/// A longer mission can meet zones that become active later, so it is rerouted again, this often at most.
const MAX_ROUNDS: usize = 4;
/// The part of a clearance that must be kept, so that the place where it was measured counts as clear.
const NEARLY: f64 = 0.98;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true, mut_arg("mission", |mission| mission.help("A .plan or a waypoint list")))]
pub(super) struct Arguments {
    /// Write the new mission as .plan or .waypoints. Any other name keeps the format.
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Skip each waypoint or loiter that is in a zone, and keep its commands.
    #[arg(long, alias = "skip")]
    skip_blocked: bool,
    /// Give up after this many seconds.
    #[arg(long, default_value_t = 60.0, value_name = "SECONDS")]
    time_limit: f64,
    #[command(flatten)]
    check: check::Arguments,
}

/// A mission that `check` passes, as it will be read from its text.
struct Success {
    rerouted: Rerouted,
    text: String,
    outcome: Outcome,
}

/// Why nothing is written.
enum Failure {
    Refused(Refusal),
    /// `check` does not pass it, for a cause that no detour mends.
    Unsafe(Box<Outcome>),
}

struct Job<'a> {
    arguments: &'a Arguments,
    case: Case<'a>,
    format: Format,
    /// Of the mission as it came.
    before: Rc<Audit>,
    scope: Scope,
    selection: Selection,
    /// The shapes of its own fence that it keeps to by less than the margin, each with that clearance.
    narrow: Vec<(Zone, Layer, f64)>,
}

pub(super) fn run(arguments: &Arguments) -> Result<(), Exit> {
    let progress = Progress::new("reading the mission and zones");
    let mut job = Job::new(arguments)?;
    let (items, zones) = (job.case.file.mission.items.len(), job.selection.zones.len());
    progress.set(format!("rerouting {items} items round {zones} zones"));
    let result = job.run()?;
    drop(progress);

    let warnings = match &result {
        Ok(Success { outcome, .. }) => outcome.warnings.clone(),
        Err(Failure::Unsafe(outcome)) => outcome.warnings.clone(),
        Err(Failure::Refused(_)) => [&job.selection.notes[..], &job.before.warnings].concat(),
    };
    warn(&warnings);
    if let Some(path) = &arguments.check.svg {
        file::write(path, &picture::svg(&job, &result)?)?;
    }
    if let Ok(success) = &result {
        file::write(&arguments.out, &success.text)?;
    }
    match &result {
        _ if arguments.check.json => print(account::json(&job, &result, &warnings))?,
        Ok(success) => print(account::text(&job, success))?,
        Err(_) => {}
    }
    result.map(drop).map_err(|failure| Exit::Unsafe(format!("nothing is written: {}", failure.message())))
}

impl Failure {
    fn message(&self) -> String {
        match self {
            Self::Refused(refusal) if refusal.could_skip() => format!("{refusal}: move it, or give --skip-blocked"),
            Self::Refused(refusal) => refusal.to_string(),
            Self::Unsafe(outcome) => outcome.cause(),
        }
    }
}

impl<'a> Job<'a> {
    fn new(arguments: &'a Arguments) -> Result<Self, Exit> {
        require("--time-limit", arguments.time_limit, 1e-6..=3600.0, "s")?;
        let mut case = Case::read(&arguments.check)?;
        case.protect_inputs([&arguments.out].into_iter().chain(&arguments.check.svg))?;
        if arguments.check.svg.as_deref().is_some_and(|svg| full_path(svg) == full_path(&arguments.out)) {
            return Err(FileError::new(&arguments.out, "cannot be both the mission and its picture").into());
        }
        let format = case.file.format_for(&arguments.check.mission, &arguments.out)?;
        if format == Format::List {
            case.fly_at_least_usual_speed()?;
        }
        let before = Rc::new(case.audit(&case.file.mission)?);
        let scope = case.flight.scope(&case.file.mission, &before);
        let mut job =
            Self { arguments, case, format, before, scope, selection: Selection::default(), narrow: Vec::new() };
        job.select_zones()?;
        Ok(job)
    }

    /// A detour must not cross the mission's own fence either, so each of its shapes counts unless the mission crosses it.
    fn select_zones(&mut self) -> Result<(), Exit> {
        let own_fence;
        (self.selection, own_fence) = self.case.zones(&self.scope)?;
        if own_fence == OwnFence::UsedOrAbsent {
            return Ok(());
        }
        let own = self.case.own_fence(&self.scope)?;
        self.narrow.clear();
        for (zone, layer) in own.zones.into_iter().zip(own.layers) {
            let (name, shape) = (zone.name().to_owned(), of_one(zone.clone(), layer));
            let outcome = self.case.judge(&self.case.file.mission, &self.before, &shape, &self.scope)?;
            let fence = format!("{name:?} of the mission's own fence");
            match outcome.verdict.least.as_ref().map_or(0.0, |least| least.clearance) {
                _ if outcome.is_safe() => self.selection.append(shape),
                clearance if clearance > 0.0 => {
                    self.selection.notes.push(format!("{fence} is kept to by only {clearance:.1} m, as it was"));
                    self.narrow.push((zone, layer, clearance));
                }
                _ => self.selection.notes.push(format!(
                    "{fence} is left out, as the mission crosses it already: give the mission as --zones too"
                )),
            }
        }
        Ok(())
    }

    fn run(&mut self) -> Result<Result<Success, Failure>, Exit> {
        let mut rounds = 1;
        loop {
            let rerouted = match self.reroute()? {
                Ok(rerouted) => rerouted,
                Err(Refusal { cause: Cause::Unusable(reason), .. }) => {
                    return Err(FileError::new(&self.arguments.check.mission, reason).into());
                }
                Err(refusal) => return Ok(Err(Failure::Refused(refusal))),
            };
            let known = self.selection.zones.len();
            let success = self.checked(rerouted)?;
            if success.outcome.is_safe() {
                return Ok(Ok(success));
            } else if self.selection.zones.len() <= known || rounds == MAX_ROUNDS {
                return Ok(Err(Failure::Unsafe(Box::new(in_original_numbers(success)))));
            }
            rounds += 1;
        }
    }

    fn reroute(&self) -> Result<Result<Rerouted, Refusal>, Exit> {
        let Self { arguments, case, selection, .. } = self;
        let zones =
            selection.zones.iter().zip(&selection.layers).map(|(zone, layer)| (zone.clone(), *layer, case.margin));
        let narrow = self.narrow.iter().map(|(zone, layer, clearance)| (zone.clone(), *layer, NEARLY * clearance));
        let rules = Rules {
            frame: &case.frame,
            model: &case.flight.model,
            obstacles: &Obstacles::with_margins(
                zones.chain(narrow).collect(),
                case.margin,
                self.scope.vertical_margin,
            )?,
            speed: case.flight.fastest,
            if_blocked: if arguments.skip_blocked { IfBlocked::Skip } else { IfBlocked::Refuse },
            endless: case.file.endless(self.format),
            time_limit: Duration::from_secs_f64(arguments.time_limit),
        };
        Ok(reroute(&case.file.mission, self.before.clone(), rules))
    }

    /// Audits the very text that is to be written.
    fn checked(&mut self, mut rerouted: Rerouted) -> Result<Success, Exit> {
        let (out, mut warnings) = (&self.arguments.out, rerouted.warnings.clone());
        let text = self.case.file.rewritten(&rerouted.edited, self.format, &mut warnings);
        let written = mission::parse(text.as_bytes(), out).map_err(|fault| fault.in_file(out))?;
        if !flies_alike(&written, &rerouted.edited.mission) {
            rerouted.audit = Rc::new(self.case.audit(&written)?);
        }
        let scope = self.case.flight.scope(&written, &rerouted.audit);
        if scope != self.scope {
            self.scope = scope;
            self.select_zones()?;
        }
        let mut outcome = self.case.judge(&written, &rerouted.audit, &self.selection, &self.scope)?;
        outcome.warnings.extend(warnings);
        outcome.warnings.extend(self.cautions(&rerouted, &written));
        Ok(Success { rerouted, text, outcome })
    }

    fn cautions(&self, rerouted: &Rerouted, written: &Mission) -> Vec<String> {
        let mut cautions = Vec::from_iter(rerouted.proviso.iter().map(|proviso| format!("safe only if {proviso}")));
        let count = written.items.len();
        if count > ARDUPLANE_CAPACITY && count > self.case.file.mission.items.len() {
            cautions.push(format!(
                "the mission now has {count} items, and ArduPlane often holds only {ARDUPLANE_CAPACITY}"
            ));
        }
        if self.case.margin == 0.0 && !rerouted.changes.is_empty() {
            cautions
                .push("the margin is 0 m: give --margin, and make it more than the autopilot's tracking error".into());
        }
        cautions
    }
}

/// Whether two missions are the same but for the headings of their waypoints, which no audit reads.
fn flies_alike(a: &Mission, b: &Mission) -> bool {
    let essence = |item: &Item| {
        let heading = if item.command == command::WAYPOINT { 0.0 } else { item.params[3] };
        let [first, second, third, _] = item.params;
        (item.command, item.frame, [first, second, third, heading, item.lat, item.lon, item.altitude].map(f64::to_bits))
    };
    a.items.iter().map(essence).eq(b.items.iter().map(essence))
}

/// The new mission is not written, so its numbers would mean nothing.
fn in_original_numbers(Success { rerouted, mut outcome, .. }: Success) -> Outcome {
    let original = |item: usize| rerouted.edited.origins.iter().skip(item).find_map(|origin| *origin).unwrap_or(item);
    outcome.breach.iter_mut().for_each(|breach| breach.item = original(breach.item));
    outcome.verdict.least.iter_mut().for_each(|least| least.item = original(least.item));
    outcome
}

/// Of a file that may not exist yet.
fn full_path(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let in_folder = || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or(absolute)
}

fn of_one(zone: Zone, layer: Layer) -> Selection {
    let mut selection = Selection::default();
    selection.zones.push(zone);
    selection.layers.push(layer);
    selection
}
