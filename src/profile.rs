//! The heights along a path.

use crate::band::Band;
use crate::certificate::CertifiedPlan;
use crate::geometry::Spline;

/// Heights by distance, linear between bends and level beyond them. It has at least one bend.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Profile(pub Vec<Bend>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bend {
    pub s: f64,
    pub z: f64,
}

impl Profile {
    pub fn level(z: f64) -> Self {
        Self(vec![Bend { s: 0.0, z }])
    }

    pub fn ramp(from: f64, to: f64, length: f64) -> Self {
        Self(vec![Bend { s: 0.0, z: from }, Bend { s: length, z: to }])
    }

    pub fn of(plan: &CertifiedPlan) -> Option<Self> {
        let bends = plan.spline().nodes().iter().zip(plan.heights()?).map(|(node, &z)| Bend { s: node.s, z });
        Some(Self(bends.collect()))
    }

    pub fn at(&self, s: f64) -> f64 {
        let next = self.0.partition_point(|bend| bend.s <= s);
        let before = self.0[next.saturating_sub(1)];
        let Some(after) = self.0.get(next).filter(|_| next > 0) else { return before.z };
        let z = before.z + (after.z - before.z) * (s - before.s) / (after.s - before.s);
        // Rounding must not take it past a limit that a bend is on.
        z.clamp(before.z.min(after.z), before.z.max(after.z))
    }

    /// The height at each node of a path whose nodes include the bends.
    pub fn along(&self, path: &Spline) -> Vec<f64> {
        path.nodes().iter().map(|node| self.at(node.s)).collect()
    }

    /// What is left after `s` metres, measured again from 0.
    pub fn after(&self, s: f64) -> Self {
        Self(self.0.iter().map(|bend| Bend { s: bend.s - s, ..*bend }).collect())
    }

    /// The first `length` metres of this, and then `next`.
    pub fn followed_by(&self, length: f64, next: &Self) -> Self {
        let own = self.0.iter().copied().filter(|bend| bend.s < length);
        Self(own.chain(next.after(-length).0).collect())
    }

    /// Metres climbed and sunk.
    pub fn change(&self) -> f64 {
        self.0.windows(2).map(|pair| (pair[1].z - pair[0].z).abs()).sum()
    }

    /// The steepest descent, which is at most 0, and the steepest climb.
    pub fn slopes(&self) -> Band {
        let slopes = self.0.windows(2).map(|pair| (pair[1].z - pair[0].z) / (pair[1].s - pair[0].s));
        slopes.map(Band::at).fold(Band::at(0.0), Band::hull)
    }
}
