//! The keys of a scenario that are about height.

use serde::{Deserialize, Serialize};

use crate::earth::Ground;
use crate::formats::field::Field;
use crate::problem::{Heights, InputError, Problem};
use crate::zoning::Altitude;

/// The section `altitude`.
#[derive(Serialize, Deserialize)]
pub(super) struct Section {
    agl: Option<f64>,
    amsl: Option<f64>,
    min: Option<f64>,
    max: Option<f64>,
    vertical_margin: f64,
}

impl Section {
    pub fn read(root: &Field) -> Result<Self, InputError> {
        let vertical_margin = Altitude::default().vertical_margin;
        let unset = Self { agl: None, amsl: None, min: None, max: None, vertical_margin };
        let section = match root.get("altitude") {
            None => unset,
            Some(field) if field.value.is_object() => field.onto(unset)?,
            Some(field) => {
                return Err(field.error("must say what it is measured from, as in {agl: 100} or {amsl: 450}"));
            }
        };
        section.altitude().validate().map(|()| section)
    }

    pub fn altitude(&self) -> Altitude {
        Altitude { agl: self.agl, amsl: self.amsl, vertical_margin: self.vertical_margin }
    }

    /// The heights to plan for, given those of the places. `None` for a level flight.
    pub fn heights(&self, places: Heights, problem: &Problem) -> Result<Option<Heights>, InputError> {
        let heights = Heights { min: self.min, max: self.max, vertical_margin: self.vertical_margin, ..places };
        if !heights.range().is_bounded() {
            return Ok(None);
        }
        if self.agl.or(self.amsl).is_some() {
            let key = if self.agl.is_some() { "altitude.agl" } else { "altitude.amsl" };
            let advice = "is the height of a level flight, and cannot go with z, min or max: give `ground` instead";
            return Err(InputError::new(key, advice));
        }
        heights.validate(problem).map(|()| Some(heights))
    }
}

pub(super) fn ground(root: &Field, warnings: &mut Vec<String>) -> Result<Ground, InputError> {
    let Some(field) = root.get("ground") else { return Ok(Ground::UNKNOWN) };
    field.only(&["amsl", "below", "above"])?;
    let (below, above) = (field.number_at("below")?, field.number_at("above")?);
    if below.or(above).is_none() {
        warnings.push("the terrain is taken as level, as `ground` has no `below` or `above`".into());
    }
    Ground::new(field.number_at("amsl")?, below.unwrap_or(0.0), above.unwrap_or(0.0))
}
