//! Which unmarked shapes of a fence file are no part of the fence. Doubt shrinks a fence.

use super::{Area, Outline};

/// Classes that forbid or control flight, as whole words.
const BAN_CODES: &[&str] =
    &["P", "R", "Q", "W", "GP", "BAN", "CTR", "CTA", "TMA", "ATZ", "MATZ", "FRZ", "TFR", "TRA", "TSA", "MOA", "NOTAM"];
/// Parts of words that do, with spaces and signs taken out.
const BAN_STEMS: &[&str] = &[
    "PROHIB",
    "RESTRI",
    "DANGER",
    "FORBID",
    "BANNED",
    "NOFLY",
    "NFZ",
    "NOGO",
    "EXCLU",
    "KEEPOUT",
    "AUTHORI",
    "CONDITIONAL",
    "OBSTACLE",
    "HAZARD",
    "NOTALLOWED",
    "DISALLOWED",
    "NOTPERMITTED",
    "VERBO",
    "INTERDI",
    "VIETAT",
];
const NEGATED_BANS: &[&str] = &["NORESTRICTION", "UNRESTRICTED"];
/// Parts of classes that mean allowed ground.
const FENCE_STEMS: &[&str] = &[
    "FENCE",
    "BOUNDARY",
    "FIELD",
    "CORRIDOR",
    "INCLU",
    "KEEPIN",
    "ALLOWED",
    "PERMITTED",
    "FLYZONE",
    "OPERATI",
    "NORESTRICTION",
    "UNRESTRICTED",
];

fn letters(text: &str) -> String {
    text.to_uppercase().replace(|letter: char| !letter.is_alphanumeric(), "")
}

fn has_any(text: &str, stems: &[&str]) -> bool {
    let text = letters(text);
    stems.iter().any(|stem| text.contains(stem))
}

fn speaks_of_a_ban(text: &str) -> bool {
    has_any(text, BAN_STEMS) && !has_any(text, NEGATED_BANS)
}

/// Whether a class forbids or controls flight.
pub(crate) fn is_ban(class: &str) -> bool {
    BAN_CODES.contains(&letters(class).as_str()) || speaks_of_a_ban(class)
}

/// Tells the parts of a fence from the zones within it.
pub(super) struct Bans<'a> {
    /// The widest shape that is not a ban outright. It is surely the fence, and so is any of its class.
    main: Option<&'a Area>,
}

impl<'a> Bans<'a> {
    pub fn among(areas: impl Iterator<Item = &'a Area>) -> Self {
        let encloses = |area: &&Area| matches!(area.outline, Outline::Polygon(_) | Outline::Circle(..));
        let with_width = |area: &'a Area| (area.bounding_circle().map_or(f64::INFINITY, |(_, radius)| radius), area);
        let candidates = areas.filter(encloses).filter(|area| !is_banned_outright(area)).map(with_width);
        Self { main: candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, area)| area) }
    }

    pub fn include(&self, area: &Area) -> bool {
        let Some(main) = self.main.filter(|_| !is_banned_outright(area)) else { return true };
        let is_named_as_ban = area.name != main.name && speaks_of_a_ban(&area.name);
        let is_like_fence = |class: &String| {
            has_any(class, FENCE_STEMS) || main.classes.iter().any(|own| letters(own) == letters(class))
        };
        is_named_as_ban || !area.classes.iter().all(is_like_fence)
    }
}

fn is_banned_outright(area: &Area) -> bool {
    area.is_banned || area.classes.iter().any(|class| is_ban(class))
}
