//! Zones on the Earth: chosen for a flight, repaired, and then projected into its frame.

mod area;
mod bans;
mod filter;
mod notes;
mod options;
mod project;
mod repair;
mod schedule;
mod scope;

use crate::airspace::{Keep, Zone};
use crate::band::Band;
use crate::earth::{Frame, Layer, Reference};
pub(crate) use area::{Area, Outline, is_closed};
pub(crate) use bans::is_ban;
pub(crate) use notes::Notes;
pub(crate) use options::Options;
pub(crate) use project::Projector;
pub(crate) use repair::{Rings, repaired};
pub(crate) use schedule::{Hours, Period, Schedule};
pub(crate) use scope::{Altitude, Corridor, Flown, Scope};

/// Why some areas cannot be used.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Refusal {
    /// In their file, where that is known.
    pub line: Option<usize>,
    pub reason: String,
}

impl<T: Into<String>> From<T> for Refusal {
    fn from(reason: T) -> Self {
        Self { line: None, reason: reason.into() }
    }
}

/// The areas of one source, and what its format says of them all.
pub(crate) struct Chart<'a> {
    pub areas: &'a [Area],
    /// What its reader has skipped.
    pub notes: &'a Notes,
    /// Whether edges are straight in longitude and latitude. If not, they may be geodesics.
    pub has_straight_edges: bool,
    /// Whether being in any one of its marked fences is enough.
    pub unites_fences: bool,
    pub rings: Rings,
}

/// The zones that matter to one flight.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub zones: Vec<Zone>,
    /// The published heights of each zone.
    pub layers: Vec<Layer>,
    /// A line for each kind of thing skipped or repaired.
    pub notes: Vec<String>,
    /// The same for shapes written in place, which are counted together before they become lines.
    pending: Notes,
    /// A circle round each zone that lies outside the scope's corridor. A plan must be proved clear of these too.
    pub distant: Vec<Zone>,
    /// The first moment at which a zone that was left out as inactive may become active.
    pub next_activation: Option<f64>,
    /// The references of the heights by which zones were left out or fences accepted.
    pub references: Vec<Reference>,
    /// The name and heights of each part of a fence that is in use.
    pub fence_parts: Vec<(String, Layer)>,
}

impl Selection {
    pub fn append(&mut self, other: Self) {
        self.zones.extend(other.zones);
        self.layers.extend(other.layers);
        self.notes.extend(other.notes);
        self.pending.append(other.pending);
        self.distant.extend(other.distant);
        self.next_activation = self.next_activation.into_iter().chain(other.next_activation).reduce(f64::min);
        self.references.extend(other.references);
        self.fence_parts.extend(other.fence_parts);
    }

    /// Says something of a shape that is written in place.
    pub fn note(&mut self, what: &'static str, name: &str) {
        self.pending.add(what, name);
    }

    /// With the notes on shapes written in place among the others.
    pub fn summarised(mut self) -> Self {
        self.notes.extend(std::mem::take(&mut self.pending).lines());
        self
    }

    /// Gives each zone its floor and ceiling in z. Doubt grows a zone and shrinks a fence.
    fn place_in_height(&mut self, scope: &Scope) {
        let origin = scope.ground.above_origin(Band::at(0.0));
        let fence = match scope.flown {
            Flown::Planned { .. } => {
                self.fence_parts.iter().map(|(_, layer)| layer.narrowest(&origin)).fold(Band::ALL, Band::meet)
            }
            _ => Band::ALL,
        };
        for (zone, layer) in self.zones.iter_mut().zip(&self.layers) {
            *zone = zone.clone().with_heights(if zone.keep() == Keep::In { fence } else { layer.widest(&origin) });
        }
    }
}

impl Chart<'_> {
    /// The zones that matter within `scope`. Shapes that the source does not mark are taken as `unmarked`.
    pub fn select(
        &self,
        frame: &Frame,
        options: &Options,
        scope: &Scope,
        unmarked: Keep,
    ) -> Result<Selection, Refusal> {
        let (mut notes, mut selection) = (self.notes.clone(), Selection::default());
        let wanted = filter::by_name_and_class(self.areas, options, unmarked, &mut notes)?;
        let active = filter::by_time(wanted, scope, &mut selection, &mut notes);
        let level = filter::by_height(active, scope, &mut selection, &mut notes)?;
        if scope.flown.is_stated() && !self.areas.is_empty() && self.areas.iter().all(|area| area.layer.is_absent()) {
            notes.say("it gives no heights that can be read, so its shapes count at all heights (see floor_property)");
        }
        project::refuse_if_swapped(self.areas, frame)?;

        let mut sound = Vec::new();
        for (area, keep) in filter::by_distance(level, frame, scope, &mut selection) {
            sound.extend(repaired(area, self.rings, &mut notes)?.map(|area| (area, keep)));
        }
        if let Some((mask, _)) = sound.iter().find(|(area, keep)| area.is_mask && *keep == Keep::In) {
            return Err(format!("fence {:?} goes right round the Earth: give it as a zone", mask.name).into());
        }
        let unites = options.unite_fences || self.unites_fences;
        let (united, apart): (Vec<_>, Vec<_>) =
            sound.iter().partition(|(area, keep)| *keep == Keep::In && (unites || area.keep.is_none()));
        for (area, _) in united.iter().filter(|(area, _)| united.len() > 1 && area.keep.is_none()) {
            notes.add("unmarked shapes united into one fence, so none of them is kept out of", &area.name);
        }
        let mut projector = Projector::new(frame, self.has_straight_edges, notes);
        apart.into_iter().try_for_each(|(area, keep)| projector.add(area, *keep))?;
        projector.add_united(&united.into_iter().map(|(area, _)| area).collect::<Vec<_>>())?;
        projector.finish_into(&mut selection);
        selection.place_in_height(scope);
        Ok(selection)
    }
}

/// One zone that is already in local metres, with heights in z, if it matters within `scope`.
pub(crate) fn select_local(zones: Vec<Zone>, layer: Layer, keep: Keep, scope: &Scope) -> Result<Selection, Refusal> {
    let name = zones.first().map_or("", Zone::name);
    let stand_in = Area { layer, ..Area::new(name, Some(keep), Outline::Line(Vec::new())) };
    let (mut notes, mut selection) = (Notes::default(), Selection::default());
    if scope.flown == Flown::Unstated && !layer.is_absent() && keep == Keep::Out {
        notes.add("counted at all heights, as the flight has no z", name);
    }
    if !filter::by_height(vec![(&stand_in, keep)], scope, &mut selection, &mut notes)?.is_empty() {
        selection.layers = vec![if keep == Keep::Out { layer } else { Layer::default() }; zones.len()];
        selection.zones = zones;
        selection.place_in_height(scope);
    }
    Ok(Selection { pending: notes, ..selection })
}
