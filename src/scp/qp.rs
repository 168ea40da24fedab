//! A sparse convex programme, gathered term by term and solved by Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

/// An unknown, in its own units. Clarabel sees it divided by `scale`.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    /// `None` if it is held at zero.
    column: Option<usize>,
    scale: f64,
}

impl Variable {
    pub const ZERO: Self = Self { column: None, scale: 0.0 };
}

pub(super) type Term = (Variable, f64);

/// (row, column, value).
type Entry = (usize, usize, f64);

#[derive(Default)]
pub(super) struct Programme {
    quadratic: Vec<Entry>,
    linear: Vec<f64>,
    rows: Vec<Entry>,
    bounds: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

pub(super) struct Solution {
    primal: Vec<f64>,
    /// One for each row.
    pub multipliers: Vec<f64>,
    pub objective: f64,
}

impl Solution {
    pub fn value(&self, variable: Variable) -> f64 {
        variable.column.map_or(0.0, |column| self.primal[column] * variable.scale)
    }
}

impl Programme {
    pub fn row_count(&self) -> usize {
        self.bounds.len()
    }

    pub fn variable(&mut self, scale: f64) -> Variable {
        self.linear.push(0.0);
        Variable { column: Some(self.linear.len() - 1), scale }
    }

    pub fn add_cost(&mut self, (variable, slope): Term) {
        if let Some(column) = variable.column {
            self.linear[column] += slope * variable.scale;
        }
    }

    /// Adds ½·xᵀHx, where `hessian(i, j)` is symmetric.
    pub fn add_quadratic_cost(&mut self, x: &[Variable], hessian: impl Fn(usize, usize) -> f64) {
        for (i, a) in x.iter().enumerate() {
            for (j, b) in x.iter().enumerate() {
                if let (Some(row), Some(column)) = (a.column, b.column)
                    && row <= column
                {
                    self.quadratic.push((row, column, hessian(i, j) * a.scale * b.scale));
                }
            }
        }
    }

    /// Σ terms = value, in a row divided by `unit`.
    pub fn equal(&mut self, terms: impl IntoIterator<Item = Term>, value: f64, unit: f64) {
        self.row(terms, value, unit);
        match self.cones.last_mut() {
            Some(SupportedConeT::ZeroConeT(count)) => *count += 1,
            _ => self.cones.push(SupportedConeT::ZeroConeT(1)),
        }
    }

    /// Σ terms ≤ bound, in a row divided by `unit`.
    pub fn at_most(&mut self, terms: impl IntoIterator<Item = Term>, bound: f64, unit: f64) {
        self.row(terms, bound, unit);
        match self.cones.last_mut() {
            Some(SupportedConeT::NonnegativeConeT(count)) => *count += 1,
            _ => self.cones.push(SupportedConeT::NonnegativeConeT(1)),
        }
    }

    /// ‖x − centre‖ ≤ radius.
    pub fn within(&mut self, x: [Variable; 2], centre: [f64; 2], radius: f64, unit: f64) {
        self.row([], radius, unit);
        (0..2).for_each(|axis| self.row([(x[axis], 1.0)], centre[axis], unit));
        self.cones.push(SupportedConeT::SecondOrderConeT(3));
    }

    fn row(&mut self, terms: impl IntoIterator<Item = Term>, bound: f64, unit: f64) {
        let row = self.bounds.len();
        let entry = |(variable, factor): Term| {
            Some((row, variable.column.filter(|_| factor != 0.0)?, factor * variable.scale / unit))
        };
        self.rows.extend(terms.into_iter().filter_map(entry));
        self.bounds.push(bound / unit);
    }

    /// `None` if it is infeasible, or Clarabel cannot tell in `seconds`.
    pub fn solve(&self, accuracy: f64, seconds: f64) -> Option<Solution> {
        let count = self.linear.len();
        let (quadratic, rows) = (matrix(count, count, &self.quadratic), matrix(self.bounds.len(), count, &self.rows));
        // The problem is scaled already, and the next iteration corrects what this one leaves.
        let settings = DefaultSettings {
            verbose: false,
            max_iter: 40,
            time_limit: seconds,
            tol_gap_abs: accuracy,
            tol_gap_rel: 5.0 * accuracy,
            tol_feas: accuracy / 2.0,
            tol_ktratio: 1e-3,
            reduced_tol_gap_abs: 5e-2,
            reduced_tol_gap_rel: 5e-2,
            reduced_tol_feas: 1e-2,
            reduced_tol_ktratio: 1e-1,
            equilibrate_enable: false,
            iterative_refinement_enable: false,
            presolve_enable: false,
            ..DefaultSettings::default()
        };
        let mut solver =
            DefaultSolver::new(&quadratic, &self.linear, &rows, &self.bounds, &self.cones, settings).ok()?;
        solver.solve();
        let solution = solver.solution;
        tracing::trace!(status = ?solution.status, solution.iterations, count, rows = self.bounds.len(), "Clarabel");
        let is_solved = matches!(solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
        is_solved.then_some(Solution { primal: solution.x, multipliers: solution.z, objective: solution.obj_val })
    }
}

fn matrix(height: usize, width: usize, entries: &[Entry]) -> CscMatrix<f64> {
    let (rows, columns, values) = entries.iter().copied().collect();
    CscMatrix::new_from_triplets(height, width, rows, columns, values)
}
