use super::{Point, Pose, direction};

/// Five-point Gauss-Legendre quadrature on [0, 1], as (abscissa, weight).
const GAUSS: [(f64, f64); 5] = [
    (0.046_910_077_030_668, 0.118_463_442_528_094_54),
    (0.230_765_344_947_158_45, 0.239_314_335_249_683_24),
    (0.5, 0.284_444_444_444_444_44),
    (0.769_234_655_052_841_6, 0.239_314_335_249_683_24),
    (0.953_089_922_969_332, 0.118_463_442_528_094_54),
];

/// A curve whose curvature is linear in arc length: one interval of a [`Spline`](super::Spline).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clothoid {
    /// Where it begins.
    pub start: Pose,
    /// Metres.
    pub length: f64,
    /// At its start and at its end, in 1/m, positive to the left.
    pub curvature: [f64; 2],
}

impl Clothoid {
    /// Integration is accurate for a curve that turns up to this many radians.
    pub(crate) const MAX_TURN: f64 = 1000.0;

    /// The pose at its end.
    pub fn end(&self) -> Pose {
        let mut sum = Point::zeros();
        self.integrate(|_, yaw, weight| sum += direction(yaw) * weight);
        Pose { position: self.start.position + sum * self.length, yaw: self.yaw_at(1.0) }
    }

    /// Its first part, up to `fraction` of its length.
    pub fn until(&self, fraction: f64) -> Self {
        Self { length: self.length * fraction, curvature: [self.curvature[0], self.curvature_at(fraction)], ..*self }
    }

    pub(crate) fn curvature_at(&self, fraction: f64) -> f64 {
        self.curvature[0] + (self.curvature[1] - self.curvature[0]) * fraction
    }

    pub(crate) fn yaw_at(&self, fraction: f64) -> f64 {
        self.start.yaw + self.length * fraction * self.curvature_at(fraction / 2.0)
    }

    pub(crate) fn peak_curvature(&self) -> f64 {
        self.curvature[0].abs().max(self.curvature[1].abs())
    }

    /// ∫κ² ds.
    pub(crate) fn bending(&self) -> f64 {
        let [a, b] = self.curvature;
        self.length * (a * a + a * b + b * b) / 3.0
    }

    /// How many equal chords keep within `sag` of the curve. A chord of arc length l strays at most κl²/8.
    pub(crate) fn chords_within(&self, sag: f64) -> usize {
        ((self.length * (self.peak_curvature() / (8.0 * sag)).sqrt()).ceil() as usize).max(1)
    }

    /// The chords of its `count` equal parts, in order. They are quick, and good to the fourth power of each turn.
    pub(crate) fn chords(self, count: usize) -> impl Iterator<Item = [Point; 2]> {
        let (length, rise) = (self.length / count as f64, (self.curvature[1] - self.curvature[0]) / count as f64);
        (0..count).scan(self.start.position, move |end, index| {
            let (start, middle) = (*end, (index as f64 + 0.5) / count as f64);
            let half_turn = length * self.curvature_at(middle) / 2.0;
            let mean_yaw = self.yaw_at(middle) + rise * length / 24.0;
            *end += direction(mean_yaw) * (length * (1.0 - half_turn.powi(2) / 6.0 + half_turn.powi(4) / 120.0));
            Some([start, *end])
        })
    }

    /// Calls `term(fraction, yaw, weight)` at quadrature points whose weights sum to 1.
    pub(crate) fn integrate(&self, mut term: impl FnMut(f64, f64, f64)) {
        // With panels this short the tenth derivative is under 1, and the error under 4e-13 of the length.
        let twist = ((self.curvature[1] - self.curvature[0]) * self.length).abs().sqrt();
        let panels = (self.peak_curvature() * self.length.abs() / 0.5).max(twist / 0.3);
        let panels = panels.ceil().clamp(1.0, 2.0 * Self::MAX_TURN);
        for panel in 0..panels as usize {
            for (abscissa, weight) in GAUSS {
                let fraction = (panel as f64 + abscissa) / panels;
                term(fraction, self.yaw_at(fraction), weight / panels);
            }
        }
    }
}
