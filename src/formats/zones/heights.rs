//! Floors and ceilings, in the words that publishers use.

use super::Options;
use crate::band::Band;
use crate::earth::{FOOT, Height, Layer, Limit, Reference};
use crate::formats::field::number;

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Metres,
    Feet,
    FlightLevels,
}

fn unit(word: &str) -> Option<Unit> {
    match word {
        "M" | "METER" | "METERS" | "METRE" | "METRES" => Some(Unit::Metres),
        "F" | "FT" | "FEET" | "FOOT" => Some(Unit::Feet),
        "FL" => Some(Unit::FlightLevels),
        _ => None,
    }
}

fn reference(word: &str) -> Option<Reference> {
    match word {
        "AGL" | "GND" | "AGND" | "SFC" | "ASFC" | "GROUND" | "SURFACE" => Some(Reference::Ground),
        "AMSL" | "MSL" | "ALT" | "ASL" | "QNH" => Some(Reference::Sea),
        "WGS84" | "W84" => Some(Reference::Ellipsoid),
        "STD" => Some(Reference::Pressure),
        _ => None,
    }
}

/// In capitals, with no spaces or signs. An apostrophe means feet.
fn squeezed(text: &str) -> String {
    text.to_uppercase().replace(['\'', '’'], "FT").replace(|letter: char| !letter.is_alphanumeric(), "")
}

/// A floor or a ceiling as it is written, with the unit and reference that stand beside it, if any do.
#[derive(Default)]
pub(super) struct Written {
    pub text: String,
    /// Whether the text is that of a plain number, whose point is surely a decimal point.
    pub is_number: bool,
    pub unit: Option<String>,
    pub reference: Option<String>,
}

impl Written {
    /// Such as `FL150` or `2500 ft AMSL`.
    pub fn text(text: &str) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    fn floor(&self) -> Limit {
        match (squeezed(&self.text).as_str(), self.height()) {
            ("", _) => Limit::Absent,
            (word, _) if reference(word) == Some(Reference::Ground) => Limit::Open,
            (_, Some(Height { metres, reference: Reference::Ground | Reference::Unstated }))
                if metres == Band::at(0.0) =>
            {
                Limit::Open
            }
            (_, height) => height.map_or(Limit::Unknown, Limit::At),
        }
    }

    fn ceiling(&self) -> Limit {
        match squeezed(&self.text).as_str() {
            "" => Limit::Absent,
            // The numbers are those that publishers write for "unlimited".
            "UNL" | "UNLIM" | "UNLTD" | "UNLIMITED" | "FL999" | "99999" => Limit::Open,
            // The FAA's code for the top of what lies under class A.
            "9998" if self.text.trim_start().starts_with('-') => Limit::Open,
            _ => self.height().map_or(Limit::Unknown, Limit::At),
        }
    }

    /// `None` unless every part that is given is understood, and they agree.
    fn height(&self) -> Option<Height> {
        let (before, figure, after) = split_at_number(&self.text)?;
        let (own_unit, own_reference) = match (squeezed(before).as_str(), unit_and_reference(&squeezed(after))?) {
            ("", said) => said,
            ("FL", (None, reference)) => (Some(Unit::FlightLevels), reference),
            _ => return None,
        };
        let unit = agreed(own_unit, self.unit.as_deref(), unit)?;
        let reference = agreed(own_reference, self.reference.as_deref(), reference)?;
        let Band { low, high } = readings(figure, self.is_number)?;
        let scaled = |factor: f64| Band { low: low * factor, high: high * factor };
        let metres = match unit {
            Some(Unit::FlightLevels) => {
                return Some(Height { metres: scaled(100.0 * FOOT), reference: Reference::Pressure });
            }
            Some(Unit::Metres) => scaled(1.0),
            Some(Unit::Feet) => scaled(FOOT),
            // A bare number of up to three figures may be a flight level too.
            None if high < 1000.0 && matches!(reference, None | Some(Reference::Pressure)) => {
                scaled(FOOT).hull(scaled(100.0 * FOOT))
            }
            None => scaled(FOOT).hull(scaled(1.0)),
        };
        Some(Height { metres, reference: reference.unwrap_or(Reference::Unstated) })
    }

    /// With the user's unit and reference where the file gives none.
    fn completed(self, options: &Options) -> Self {
        let said = split_at_number(&self.text).filter(|(before, ..)| squeezed(before).is_empty());
        let Some((own_unit, own_reference)) = said.and_then(|(.., after)| unit_and_reference(&squeezed(after))) else {
            return self;
        };
        let fill = |beside: Option<String>, is_said: bool, chosen: &String| match beside {
            Some(word) if !word.is_empty() => Some(word),
            _ if !is_said && !chosen.is_empty() => Some(chosen.clone()),
            blank => blank,
        };
        Self {
            unit: fill(self.unit, own_unit.is_some(), &options.height_unit),
            reference: fill(self.reference, own_reference.is_some(), &options.height_reference),
            ..self
        }
    }
}

pub(super) fn layer(floor: Written, ceiling: Written, options: &Options) -> Layer {
    Layer::published(floor.completed(options).floor(), ceiling.completed(options).ceiling())
}

fn split_at_number(text: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = text.split_at(text.find(|letter: char| letter.is_ascii_digit() || "-−".contains(letter))?);
    let end = rest.find(|letter: char| !(letter.is_ascii_digit() || "-−.,".contains(letter))).unwrap_or(rest.len());
    Some((before, &rest[..end], &rest[end..]))
}

/// Splits `FTAMSL` and the like. Either part may be missing.
fn unit_and_reference(words: &str) -> Option<(Option<Unit>, Option<Reference>)> {
    /// Bytes in the longest unit.
    const LONGEST: usize = 6;
    (0..=LONGEST).filter_map(|split| words.split_at_checked(split)).find_map(|(first, second)| {
        let said = (unit(first), reference(second));
        (said.0.is_some() != first.is_empty() && said.1.is_some() != second.is_empty()).then_some(said)
    })
}

/// What the text and the key beside it say, which may be nothing. `None` if they differ, or the key is not understood.
fn agreed<T: PartialEq>(own: Option<T>, beside: Option<&str>, read: fn(&str) -> Option<T>) -> Option<Option<T>> {
    match (own, beside.map(|word| (word.is_empty(), read(&squeezed(word))))) {
        (own, None) | (own @ Some(_), Some((true, _))) => Some(own),
        (own, Some((_, Some(beside)))) if own.as_ref().is_none_or(|own| *own == beside) => Some(Some(beside)),
        _ => None,
    }
}

/// "1.500" and "1,500" may each mean one and a half, or fifteen hundred.
fn readings(figure: &str, is_number: bool) -> Option<Band> {
    let decimal = number(&figure.replace(',', "."))?;
    let may_be_grouped = !is_number && figure.split_once(['.', ',']).is_some_and(|(_, group)| group.len() == 3);
    Some(if may_be_grouped { Band::between(decimal, 1000.0 * decimal) } else { Band::at(decimal) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_gives_every_fair_reading() {
        use Reference::*;
        for (texts, low, high, reference) in [
            (&["2500 ft AMSL", "2500FT MSL", "2500' msl", "2500 FT ALT ·"][..], 762.0, 762.0, Sea),
            (&["FL150", "FL 150", "150 FL", "fl150 STD", "15000ft STD"], 4572.0, 4572.0, Pressure),
            (&["4500 MSL", "4500msl"], 1371.6, 4500.0, Sea),
            (&["120m AGL", "120 M GND", "120MAGL"], 120.0, 120.0, Ground),
            (&["1.500 m AGL", "1,500 m AGL"], 1.5, 1500.0, Ground),
            (&["100"], 30.48, 3048.0, Unstated),
            (&["-100 m MSL"], -100.0, -100.0, Sea),
        ] {
            for text in texts {
                let height = Written::text(text).height().expect(text);
                let miss = (height.metres.low - low).abs() + (height.metres.high - high).abs();
                assert!(miss < 1e-9 && height.reference == reference, "{text}: {height:?}");
            }
        }
        for text in ["by NOTAM", "2500 ft AMSL or 1000 ft AGL", "1 500 ft AMSL", "300 QFE", "GND+300", "100-200 m AGL"]
        {
            assert_eq!(Written::text(text).floor(), Limit::Unknown, "{text}");
        }
    }
}
