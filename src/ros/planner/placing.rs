//! How zones that are written down become zones in the frame.

use std::path::Path;

use super::refusal::Refusal;
use crate::airspace::{Keep, Zone};
use crate::earth::{Frame, Ground};
use crate::formats::printable;
use crate::formats::scenario::text::{TextError, TextZones, zone_from_text, zones_from_text};
use crate::formats::zones::ZoneFile;
use crate::zoning::{Altitude, Options, Scope};

/// The origin and the filters. When they change, every file and text is placed again.
#[derive(Clone, PartialEq)]
pub(super) struct Placing {
    pub frame: Option<Frame>,
    pub options: Options,
    pub scope: Scope,
}

impl Default for Placing {
    fn default() -> Self {
        Self { frame: None, options: Options::default(), scope: Scope::steady(&Altitude::default(), Ground::UNKNOWN) }
    }
}

impl From<TextError> for Refusal {
    fn from(error: TextError) -> Self {
        match error {
            TextError::NeedsFrame => Self::NoOrigin,
            TextError::Bad(reason) => Self::Unusable(reason),
        }
    }
}

fn with_notes_logged(zones: TextZones) -> TextZones {
    for note in &zones.notes {
        tracing::warn!("{}", printable(note));
    }
    zones
}

impl Placing {
    pub fn file(&self, file: &ZoneFile, path: &Path, keep: Keep) -> Result<Vec<Zone>, Refusal> {
        let frame = self.frame.as_ref().ok_or(Refusal::NoOrigin)?;
        let selection = file.select(path, frame, &self.options.for_file_of(keep), &self.scope, keep);
        selection.map(|selection| with_notes_logged(selection.into()).standing).map_err(Refusal::of)
    }

    /// Whether `newer` only carries this one's period on, so that the zones placed by this are still all that count.
    pub fn is_renewed_by(&self, newer: &Self) -> bool {
        let Some(([begins, ends], [renewed, _])) = self.scope.period.zip(newer.scope.period) else { return false };
        let otherwise = Self { scope: Scope { period: self.scope.period, ..newer.scope.clone() }, ..newer.clone() };
        *self == otherwise && (begins..(begins + ends) / 2.0).contains(&renewed)
    }

    /// One zone as a scenario writes it.
    pub fn named(&self, name: &str, text: &str) -> Result<TextZones, Refusal> {
        Ok(with_notes_logged(zone_from_text(name, text, self.frame.as_ref(), &self.scope)?))
    }

    /// A list of such zones, or the whole text of a zone file.
    pub fn text(&self, text: &str) -> Result<TextZones, Refusal> {
        Ok(with_notes_logged(zones_from_text(text, self.frame.as_ref(), &self.options, &self.scope)?))
    }
}
