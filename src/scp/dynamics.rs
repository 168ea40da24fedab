//! The equations that tie one node to the next, linearised, and Newton's method to satisfy them.

use nalgebra::{Matrix3, Matrix3x4, Matrix4, Vector3, Vector4};

use crate::geometry::{Clothoid, Node, Point, Spline, direction, left_of};
use crate::problem::{Handling, Limits};

/// Newton's method needs about four steps where it works at all.
const MAX_NEWTON_STEPS: usize = 20;
/// The most that one of them may turn a heading, rad, or stretch an interval, as a part of it.
const MAX_CORRECTION: f64 = 0.5;
/// A correction this large shows that no curve is near.
const HOPELESS_CORRECTION: f64 = 20.0;
/// How readily a correction moves each thing: a node in lengths of its shorter interval, its heading in radians,
/// and an interval's length as a part of it. A curvature's measure is a radian over its longer interval.
const POSITION_GIVE: f64 = 0.1;
const YAW_GIVE: f64 = 0.3;
const LENGTH_GIVE: f64 = 0.3;
/// What has used this much of the roll limit, or that much of the turn limit, is all but held, or the correction
/// would push it over.
const NEAR_ROLL_LIMIT: f64 = 0.9;
const NEAR_TURN_LIMIT: f64 = 0.95;
const GIVE_AT_LIMIT: f64 = 1e-3;

/// A point of an interval, and its derivatives.
pub(super) struct Sensitivity {
    /// From the interval's start.
    pub offset: Point,
    pub by_yaw: Point,
    pub by_curvature: [Point; 2],
    pub by_length: Point,
}

impl Sensitivity {
    pub fn at(curve: &Clothoid, fraction: f64) -> Self {
        // Moments of the tangent, by how much each end's curvature has turned it.
        let mut moments = [Point::zeros(); 3];
        curve.until(fraction).integrate(|part, yaw, weight| {
            let (u, tangent) = (part * fraction, direction(yaw) * (weight * fraction));
            moments[0] += tangent;
            moments[1] += tangent * (u - u * u / 2.0);
            moments[2] += tangent * (u * u / 2.0);
        });
        let (h, [first, last]) = (curve.length, curve.curvature);
        Self {
            offset: moments[0] * h,
            by_yaw: left_of(moments[0]) * h,
            by_curvature: [left_of(moments[1]) * h * h, left_of(moments[2]) * h * h],
            by_length: moments[0] + left_of(moments[1] * first + moments[2] * last) * h,
        }
    }
}

/// By how much an interval misses its next node in x, y and yaw, and the derivatives by each node's
/// x, y, yaw and curvature.
pub(super) struct Defect {
    pub value: Vector3<f64>,
    pub by_node: [Matrix3x4<f64>; 2],
    pub by_length: Vector3<f64>,
}

impl Defect {
    pub fn new(node: &Node, next: &Node) -> Self {
        let curve = node.curve_to(next);
        let (end, half) = (Sensitivity::at(&curve, 1.0), curve.length / 2.0);
        let (x, y, yaw) = (Vector3::x(), Vector3::y(), Vector3::z());
        Self {
            value: (node.pose.position - next.pose.position + end.offset).push(curve.yaw_at(1.0) - next.pose.yaw),
            by_node: [
                Matrix3x4::from_columns(&[x, y, end.by_yaw.push(1.0), end.by_curvature[0].push(half)]),
                Matrix3x4::from_columns(&[-x, -y, -yaw, end.by_curvature[1].push(half)]),
            ],
            by_length: end.by_length.push(curve.curvature_at(0.5)),
        }
    }
}

/// A change to every node's x, y, yaw and curvature, and to every interval's length.
pub(super) struct Step {
    pub nodes: Vec<Vector4<f64>>,
    pub lengths: Vec<f64>,
}

impl Step {
    /// The most that it turns any heading, at a node or by bowing an interval, rad.
    pub fn greatest_turn(&self, spline: &Spline) -> f64 {
        let turns = spline.intervals().zip(self.nodes.windows(2)).map(|(curve, ends)| {
            let bow = curve.length * ends[0].w.abs().max(ends[1].w.abs()) / 4.0;
            ends[1].z.abs().max(bow)
        });
        turns.fold(0.0, f64::max)
    }

    pub fn apply(&self, spline: &Spline, fraction: f64) -> Spline {
        let (mut moved, mut stretch) = (spline.clone(), 0.0);
        for (index, (node, change)) in moved.nodes.iter_mut().zip(&self.nodes).enumerate() {
            node.s += stretch;
            node.pose.position += change.xy() * fraction;
            node.pose.yaw += change.z * fraction;
            node.curvature += change.w * fraction;
            stretch += self.lengths.get(index).map_or(0.0, |change| change * fraction);
        }
        moved
    }
}

/// The nearest spline whose intervals end on their nodes, or `None` if Newton's method finds none.
/// `freedom` scales how far each node's x, y, yaw and curvature may move, and 0 holds it.
pub(super) fn close(mut spline: Spline, freedom: &[Vector4<f64>], handling: &Handling) -> Option<Spline> {
    let tolerance = 1e-9 + 1e-14 * (spline.first().pose.position.amax() + spline.length());
    // Far along a path, rounding in `s` turns a heading by more than the first term allows.
    let yaw_tolerance = 10.0 * tolerance / spline.length() + 1e-15 * spline.length() * handling.tightest();
    for _ in 0..MAX_NEWTON_STEPS {
        let defects: Vec<Defect> = spline.nodes.windows(2).map(|pair| Defect::new(&pair[0], &pair[1])).collect();
        let is_closed =
            |defect: &Defect| defect.value.xy().amax() <= tolerance && defect.value.z.abs() <= yaw_tolerance;
        if defects.iter().all(is_closed) {
            return Some(spline);
        }
        let step = least_correction(&spline, &defects, freedom, handling)?;
        let shrink = spline.intervals().zip(&step.lengths).map(|(curve, change)| change.abs() / curve.length);
        let largest = shrink.chain(step.nodes.iter().map(|change| change.z.abs())).fold(0.0, f64::max);
        if !(0.0..HOPELESS_CORRECTION).contains(&largest) {
            return None;
        }
        spline = step.apply(&spline, (MAX_CORRECTION / largest).min(1.0));
    }
    None
}

/// The weighted least-norm step that removes the linearised defects. Its normal equations are block tridiagonal.
fn least_correction(
    spline: &Spline,
    defects: &[Defect],
    freedom: &[Vector4<f64>],
    handling: &Handling,
) -> Option<Step> {
    let curves: Vec<Clothoid> = spline.intervals().collect();
    let stiffen = |at_limit: bool| if at_limit { GIVE_AT_LIMIT } else { 1.0 };
    let limits: Vec<Limits> = spline.nodes.iter().map(|node| handling.on(node.pose.yaw)).collect();
    let rolls_hard = |index: usize| {
        let curve = &curves[index];
        let [first, last] = [0, 1].map(|end| limits[index + end].max_curvature_rate);
        (curve.curvature[1] - curve.curvature[0]).abs() > NEAR_ROLL_LIMIT * first.min(last) * curve.length
    };
    let length_weights: Vec<f64> = (0..curves.len())
        .map(|index| (LENGTH_GIVE * curves[index].length * stiffen(rolls_hard(index))).powi(2))
        .collect();
    let weights: Vec<Matrix4<f64>> = (0..spline.nodes.len())
        .map(|index| {
            let (before, after) = (index.saturating_sub(1), index.min(curves.len() - 1));
            let at_limit = spline.nodes[index].curvature.abs() > NEAR_TURN_LIMIT * limits[index].max_curvature
                || rolls_hard(before)
                || rolls_hard(after);
            let [before, after] = [before, after].map(|interval| curves[interval].length);
            let (short, long) = (before.min(after), before.max(after));
            let spread = Vector4::new(POSITION_GIVE * short, POSITION_GIVE * short, YAW_GIVE, stiffen(at_limit) / long)
                .component_mul(&freedom[index]);
            Matrix4::from_diagonal(&spread.component_mul(&spread))
        })
        .collect();

    // Forward elimination leaves multiplier[i] = offset − coupling · multiplier[i + 1].
    let mut eliminated: Vec<(Vector3<f64>, Matrix3<f64>)> = Vec::with_capacity(defects.len());
    let mut above = Matrix3::zeros();
    for (index, defect) in defects.iter().enumerate() {
        let [from, to] = &defect.by_node;
        let mut diagonal = from * weights[index] * from.transpose()
            + to * weights[index + 1] * to.transpose()
            + defect.by_length * defect.by_length.transpose() * length_weights[index];
        let mut right = -defect.value;
        if let Some((offset, coupling)) = eliminated.last() {
            diagonal -= above.tr_mul(coupling);
            right -= above.tr_mul(offset);
        }
        diagonal += Matrix3::from_diagonal(&(diagonal.diagonal() * 1e-13));
        above = defects
            .get(index + 1)
            .map_or(Matrix3::zeros(), |next| to * weights[index + 1] * next.by_node[0].transpose());
        let factor = diagonal.cholesky()?;
        eliminated.push((factor.solve(&right), factor.solve(&above)));
    }
    let mut step = Step { nodes: vec![Vector4::zeros(); spline.nodes.len()], lengths: vec![0.0; defects.len()] };
    let mut multiplier = Vector3::zeros();
    for (index, (offset, coupling)) in eliminated.iter().enumerate().rev() {
        multiplier = offset - coupling * multiplier;
        for end in 0..2 {
            step.nodes[index + end] += weights[index + end] * defects[index].by_node[end].tr_mul(&multiplier);
        }
        step.lengths[index] = length_weights[index] * defects[index].by_length.dot(&multiplier);
    }
    Some(step)
}
