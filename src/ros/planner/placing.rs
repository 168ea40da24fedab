//! How zones that are written down become zones in the frame.

use std::path::Path;

use super::refusal::Refusal;
use crate::airspace::{Keep, Zone};
use crate::earth::{Frame, Ground};
use crate::formats::printable;
use crate::formats::scenario::text::{TextError, zone_from_text, zones_from_text};
use crate::formats::zones::ZoneFile;
use crate::zoning::{Altitude, Options, Scope, Selection};

/// The origin and the filters. When they change, every file and text is placed again.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Placing {
    pub frame: Option<Frame>,
    pub options: Options,
    pub altitude: Altitude,
}

impl From<TextError> for Refusal {
    fn from(error: TextError) -> Self {
        match error {
            TextError::NeedsFrame => Self::NoOrigin,
            TextError::Bad(reason) => Self::Unusable(reason),
        }
    }
}

fn log(notes: &[String]) {
    for note in notes {
        tracing::warn!("{}", printable(note));
    }
}

fn with_notes_logged(selection: Selection) -> Vec<Zone> {
    log(&selection.notes);
    selection.zones
}

impl Placing {
    pub fn file(&self, file: &ZoneFile, path: &Path, keep: Keep) -> Result<Vec<Zone>, Refusal> {
        let frame = self.frame.as_ref().ok_or(Refusal::NoOrigin)?;
        let (zones, notes) =
            file.zones(path, frame, &self.options.for_file_of(keep), &self.altitude, keep).map_err(Refusal::of)?;
        log(&notes);
        Ok(zones)
    }

    fn scope(&self) -> Scope {
        Scope::steady(&self.altitude, Ground::UNKNOWN)
    }

    /// One zone as a scenario writes it.
    pub fn named(&self, name: &str, text: &str) -> Result<Vec<Zone>, Refusal> {
        Ok(with_notes_logged(zone_from_text(name, text, self.frame.as_ref(), &self.scope())?))
    }

    /// A list of such zones, or the whole text of a zone file.
    pub fn text(&self, text: &str) -> Result<Vec<Zone>, Refusal> {
        Ok(with_notes_logged(zones_from_text(text, self.frame.as_ref(), &self.options, &self.scope())?))
    }
}
