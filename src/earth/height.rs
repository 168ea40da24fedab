//! Heights as they are published: from several references, and often with something left unsaid.

use super::Level;
use crate::band::Band;

/// What a height is measured from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reference {
    /// The frame's origin, or a mission's home. This is z.
    Origin,
    /// The terrain below.
    Ground,
    Sea,
    Ellipsoid,
    /// Standard pressure, as for a flight level.
    Pressure,
    /// The ground, the sea or standard pressure: the file does not say.
    Unstated,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Height {
    /// Every fair reading. There is more than one if the unit is not given.
    pub metres: Band,
    pub reference: Reference,
}

impl Height {
    pub fn new(metres: f64, reference: Reference) -> Self {
        Self { metres: Band::at(metres), reference }
    }
}

/// A floor or a ceiling.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Limit {
    /// Nothing is said of it.
    #[default]
    Absent,
    /// The surface as a floor, or unlimited as a ceiling.
    Open,
    At(Height),
    /// It is given, and not understood.
    Unknown,
}

impl Limit {
    /// How far `level` may be above it. `None` if it limits nothing.
    fn below(self, level: &Level) -> Option<Band> {
        match self {
            Self::Absent | Self::Open => None,
            Self::At(height) => Some(level.over(height)),
            Self::Unknown => Some(Band::ALL),
        }
    }

    fn reference(self) -> Option<Reference> {
        if let Self::At(height) = self { Some(height.reference) } else { None }
    }
}

/// The heights that an area spans.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Layer {
    pub floor: Limit,
    pub ceiling: Limit,
}

impl Layer {
    pub const UNKNOWN: Self = Self { floor: Limit::Unknown, ceiling: Limit::Unknown };

    /// As a file gives it. A ceiling that is not above the floor, or is zero, is a mistake or a placeholder.
    pub fn published(floor: Limit, ceiling: Limit) -> Self {
        let Limit::At(top) = ceiling else { return Self { floor, ceiling } };
        let bottom = match floor {
            Limit::At(bottom) if bottom.reference == top.reference => bottom.metres.low,
            _ => 0.0,
        };
        if top.metres.low <= bottom { Self::UNKNOWN } else { Self { floor, ceiling } }
    }

    pub fn is_absent(&self) -> bool {
        *self == Self::default()
    }

    pub fn is_understood(&self) -> bool {
        self.floor != Limit::Unknown && self.ceiling != Limit::Unknown
    }

    pub fn references(&self) -> impl Iterator<Item = Reference> {
        self.floor.reference().into_iter().chain(self.ceiling.reference())
    }

    /// Whether enough is known of `level` to set it against both limits.
    pub fn is_comparable(&self, level: &Level) -> bool {
        [self.floor, self.ceiling].iter().all(|limit| limit.below(level).is_none_or(Band::is_bounded))
    }

    /// The reference of the limit that `level` is surely more than `margin` beyond, if there is one.
    pub fn missed_by(&self, level: &Level, margin: f64) -> Option<Reference> {
        let is_under = self.floor.below(level).is_some_and(|gap| gap.high < -margin);
        let is_over = self.ceiling.below(level).is_some_and(|gap| gap.low > margin);
        self.floor.reference().filter(|_| is_under).or(self.ceiling.reference().filter(|_| is_over))
    }

    /// Whether `level` is surely between the limits.
    pub fn holds(&self, level: &Level) -> bool {
        self.floor.below(level).is_none_or(|gap| gap.low >= 0.0)
            && self.ceiling.below(level).is_none_or(|gap| gap.high <= 0.0)
    }

    /// Every z that may be in the layer, given the level of z = 0.
    pub fn widest(&self, origin: &Level) -> Band {
        Band {
            low: self.floor.below(origin).map_or(f64::NEG_INFINITY, |gap| -gap.high),
            high: self.ceiling.below(origin).map_or(f64::INFINITY, |gap| -gap.low),
        }
    }

    /// Every z that is surely in it, which may be none.
    pub fn narrowest(&self, origin: &Level) -> Band {
        Band {
            low: self.floor.below(origin).map_or(f64::NEG_INFINITY, |gap| -gap.low),
            high: self.ceiling.below(origin).map_or(f64::INFINITY, |gap| -gap.high),
        }
    }
}
