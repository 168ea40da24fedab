//! A sparse convex programme, gathered term by term and solved by Clarabel.

mod condense;

use std::ops::Range;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use condense::Substitution;

/// With no more free unknowns than this, the others are substituted out before Clarabel sees the programme.
const CONDENSE_UP_TO: usize = 32;

/// An unknown, in its own units. Clarabel sees it divided by `scale`.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    /// `None` if it is held at zero.
    column: Option<usize>,
    scale: f64,
}

impl Variable {
    pub const ZERO: Self = Self { column: None, scale: 0.0 };

    pub fn is_free(self) -> bool {
        self.column.is_some()
    }

    /// An unknown that is always `factor` times this one.
    pub fn times(self, factor: f64) -> Self {
        Self { scale: self.scale * factor, ..self }
    }
}

pub(super) type Term = (Variable, f64);

#[derive(Clone, Copy, Default)]
struct Entry {
    row: u32,
    column: u32,
    value: f64,
}

impl Entry {
    fn new(row: usize, column: usize, value: f64) -> Self {
        Self { row: row as u32, column: column as u32, value }
    }
}

/// An equation that gives one unknown in terms of others.
struct Definition {
    row: usize,
    column: usize,
    /// The unknown's own factor in the row.
    pivot: f64,
    entries: Range<usize>,
}

#[derive(Default)]
pub(super) struct Programme {
    /// Its upper triangle.
    quadratic: Vec<Entry>,
    linear: Vec<f64>,
    rows: Vec<Entry>,
    bounds: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    definitions: Vec<Definition>,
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
                    self.quadratic.push(Entry::new(row, column, hessian(i, j) * a.scale * b.scale));
                }
            }
        }
    }

    /// Σ terms = 0, in a row divided by `unit`. The terms hold `defined` once, and it follows from the others
    /// unless it is held. Equations must come before all other rows.
    pub fn define(&mut self, defined: Variable, terms: impl IntoIterator<Item = Term>, unit: f64) {
        let (row, first) = (self.bounds.len(), self.rows.len());
        self.row(terms, 0.0, unit);
        if let Some(own) = self.rows[first..].iter().find(|entry| defined.column == Some(entry.column as usize)) {
            let (column, pivot) = (own.column as usize, own.value);
            self.definitions.push(Definition { row, column, pivot, entries: first..self.rows.len() });
        }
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

    /// `None` if it is infeasible, or Clarabel cannot tell in `seconds`.
    pub fn solve(&self, accuracy: f64, seconds: f64) -> Option<Answer> {
        if self.linear.len() - self.definitions.len() > CONDENSE_UP_TO {
            return self.solve_as_it_is(accuracy, seconds);
        }
        let substitution = Substitution::new(self);
        Some(substitution.expand(substitution.programme().solve_as_it_is(accuracy, seconds)?))
    }

    fn solve_as_it_is(&self, accuracy: f64, seconds: f64) -> Option<Answer> {
        let (width, height) = (self.linear.len(), self.bounds.len());
        let (quadratic, rows) = (matrix(width, width, &self.quadratic), matrix(height, width, &self.rows));
        let settings = settings(accuracy, seconds);
        let mut solver =
            DefaultSolver::new(&quadratic, &self.linear, &rows, &self.bounds, &self.cones, settings).ok()?;
        solver.solve();
        let found = solver.solution;
        tracing::trace!(?found.status, found.iterations, width, height, "Clarabel");
        let is_solved = matches!(found.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
        is_solved.then_some(Answer { primal: found.x, multipliers: found.z, objective: found.obj_val })
    }

    /// The row, column and value of each entry of both triangles.
    fn symmetric_quadratic(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.quadratic.iter().flat_map(|&Entry { row, column, value }| {
            let (row, column) = (row as usize, column as usize);
            [(row, column, value), (column, row, value)].into_iter().take(if row == column { 1 } else { 2 })
        })
    }

    fn row(&mut self, terms: impl IntoIterator<Item = Term>, bound: f64, unit: f64) {
        let row = self.bounds.len();
        for (variable, factor) in terms {
            if let Some(column) = variable.column.filter(|_| factor != 0.0) {
                self.rows.push(Entry::new(row, column, factor * variable.scale / unit));
            }
        }
        self.bounds.push(bound / unit);
    }
}

pub(super) struct Answer {
    primal: Vec<f64>,
    /// One for each row.
    pub multipliers: Vec<f64>,
    pub objective: f64,
}

impl Answer {
    pub fn value(&self, variable: Variable) -> f64 {
        variable.column.map_or(0.0, |column| self.primal[column] * variable.scale)
    }
}

/// The problem is scaled already, and the next iteration corrects what this one leaves. So Clarabel's own scaling
/// and refinement are off, and a rough answer is taken where it can reach no better.
fn settings(accuracy: f64, seconds: f64) -> DefaultSettings<f64> {
    DefaultSettings {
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
    }
}

/// Entries at the same place are summed. They come nearly in the order of their rows, so no general sort is needed.
fn matrix(height: usize, width: usize, entries: &[Entry]) -> CscMatrix<f64> {
    let mut ends = vec![0; width + 1];
    for entry in entries {
        ends[entry.column as usize + 1] += 1;
    }
    for column in 0..width {
        ends[column + 1] += ends[column];
    }
    let mut by_column = vec![Entry::default(); entries.len()];
    for entry in entries {
        by_column[ends[entry.column as usize]] = *entry;
        ends[entry.column as usize] += 1;
    }

    let (mut rows, mut values) = (Vec::with_capacity(entries.len()), Vec::with_capacity(entries.len()));
    let (mut starts, mut begins) = (vec![0; width + 1], 0);
    for column in 0..width {
        let entries = &mut by_column[begins..ends[column]];
        entries.sort_unstable_by_key(|entry| entry.row);
        for same_place in entries.chunk_by(|a, b| a.row == b.row) {
            rows.push(same_place[0].row as usize);
            values.push(same_place.iter().map(|entry| entry.value).sum());
        }
        starts[column + 1] = rows.len();
        begins = ends[column];
    }
    CscMatrix::new(height, width, starts, rows, values)
}
