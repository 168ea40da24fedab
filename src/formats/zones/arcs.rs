//! Arcs on the ellipsoid, as chords.

use crate::earth::LatLon;
use crate::zoning::Area;

/// Metres by which the chords of an arc may miss it.
pub(super) const SAG: f64 = 0.25;
/// Metres by which an outline with arcs is grown.
pub(super) const GROWTH: f64 = 2.0 * SAG;
pub(super) const NOTE: &str = "outlines whose arcs became edges, grown by 0.5 m";

pub(super) struct Arc {
    pub centre: LatLon,
    /// The azimuth at which it begins, in degrees.
    pub from: f64,
    /// Degrees clockwise.
    pub sweep: f64,
    /// At its two ends, m.
    pub radii: [f64; 2],
}

impl Arc {
    /// Its chords' ends.
    pub fn places(&self) -> Result<Vec<LatLon>, String> {
        let [first, last] = self.radii;
        if !(first.min(last) > 0.0 && first.max(last) <= Area::MAX_RADIUS && self.sweep.abs() <= 360.0) {
            return Err("an arc's radius must be above 0 and at most 2,000 km, and it may turn once at most".into());
        }
        let count = (self.sweep.abs().to_radians() * (first.max(last) / (8.0 * SAG)).sqrt()).ceil().max(1.0);
        let fractions = (0..=count as usize).map(|step| step as f64 / count);
        Ok(fractions
            .map(|part| self.centre.toward(self.from + self.sweep * part, first + (last - first) * part))
            .collect())
    }
}
