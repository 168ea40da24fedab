//! Mesh refinement that any optimiser can call: split the intervals whose patches touch a zone,
//! and drop the nodes that no patch needs.

use crate::airspace::Airspace;
use crate::envelope::Interval;
use crate::geometry::{Node, Spline};

/// Decides which intervals are too long for their patches to keep the margin.
///
/// ```
/// use nfz_planner::airspace::{Airspace, Zone};
/// use nfz_planner::geometry::{Point, Pose, Spline};
/// use nfz_planner::mesh::Refiner;
///
/// let airspace = Airspace::new(vec![Zone::circle("mast", Point::new(0.0, 200.0), 180.0)?])?;
/// let refiner = Refiner::new(&airspace, 0.02, 10.0);
/// let mut path = Spline::from_pieces(Pose::new(0.0, 0.0, 0.0), 0.005, [(400.0, 0.005)]);
/// while !refiner.touching(&path).is_empty() {
///     path = refiner.refine(&path); // An optimiser would solve again here.
/// }
/// assert_eq!(path.nodes().len(), 5);
/// # Ok::<(), nfz_planner::airspace::ZoneError>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Refiner<'a> {
    airspace: &'a Airspace,
    max_curvature: f64,
    margin: f64,
}

/// Why splitting alone could not clear every patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RefineError {
    /// The path itself, and not just a patch, is within the margin.
    #[error("the path comes within the margin of a zone")]
    PathTooClose,
    /// More nodes are needed than were allowed.
    #[error("the mesh needs more nodes than its limit")]
    NodeLimit,
}

impl<'a> Refiner<'a> {
    /// For curves of at most `max_curvature` (1/m) that must keep `margin` metres from every zone.
    pub fn new(airspace: &'a Airspace, max_curvature: f64, margin: f64) -> Self {
        // A micrometre to spare, so that a verdict survives integrating the nodes again.
        Self { airspace, max_curvature, margin: margin + 1e-6 }
    }

    /// The indices of the intervals whose patches come within the margin of an outline.
    pub fn touching(&self, path: &Spline) -> Vec<usize> {
        let pairs = path.nodes.windows(2).enumerate();
        pairs.filter(|(_, pair)| !self.is_clear(&pair[0], &pair[1])).map(|(index, _)| index).collect()
    }

    /// One step of the paper's refinement: the same curve, with each touching interval split in two.
    pub fn refine(&self, path: &Spline) -> Spline {
        path.split(|index| !self.is_clear(&path.nodes[index], &path.nodes[index + 1]))
    }

    /// The same curve, split until no patch touches.
    pub fn refine_fully(&self, path: &Spline, max_nodes: usize) -> Result<Spline, RefineError> {
        let mut pending: Vec<Node> = path.nodes[1..].iter().rev().copied().collect();
        let mut refined = Spline { nodes: vec![path.first()] };
        while let Some(&next) = pending.last() {
            let last = refined.last();
            if refined.nodes.len() + pending.len() > max_nodes {
                return Err(RefineError::NodeLimit);
            } else if self.is_clear(&last, &next) {
                refined.nodes.extend(pending.pop());
            } else if next.s - last.s < 0.01 || !self.is_clear(&last, &last) {
                return Err(RefineError::PathTooClose);
            } else {
                pending.push(last.halfway_to(&next));
            }
        }
        Ok(refined)
    }

    /// Drops each node whose removal moves the curve by less than `shift` metres and leaves its patch clear,
    /// except those that `needed` picks by index. The rest stay where they are, so the intervals may then miss
    /// their ends by about `shift`, for the optimiser to close.
    pub fn coarsen(&self, path: &Spline, shift: f64, mut needed: impl FnMut(usize) -> bool) -> Spline {
        let (old, mut nodes, mut kept) = (&path.nodes, vec![path.first()], 0);
        for index in 1..old.len() {
            let droppable = old.get(index + 1).is_some_and(|next| {
                let merged = old[kept].curve_to(next);
                let error =
                    |node: &Node| (merged.curvature_at((node.s - old[kept].s) / merged.length) - node.curvature).abs();
                // A curvature error e over a length l moves the end by at most e·l²/2.
                let moved = old[kept + 1..=index].iter().map(error).fold(0.0, f64::max) * merged.length.powi(2) / 2.0;
                moved < shift && self.is_clear(&old[kept], next) && !needed(index)
            });
            if !droppable {
                nodes.push(old[index]);
                kept = index;
            }
        }
        Spline { nodes }
    }

    /// Whether the patch of the interval between two nodes keeps the margin.
    pub(crate) fn is_clear(&self, a: &Node, b: &Node) -> bool {
        let _span = tracing::trace_span!("patches").entered();
        let interval = Interval { start: a.pose, end: b.pose, length: b.s - a.s, max_curvature: self.max_curvature };
        self.airspace.outlines_clear(&interval.loose_patch(), self.margin)
            || self.airspace.outlines_clear(&interval.patch(), self.margin)
    }
}
