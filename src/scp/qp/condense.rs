//! A smaller programme with the same answer, in which each unknown that an equation defines is substituted out.
//!
//! What is left is dense, so this pays only on a small mesh. There it leaves Clarabel a third of the work.

use clarabel::solver::SupportedConeT;

use super::{Answer, Definition, Entry, Programme};

/// Every unknown of a programme, as a linear function of those that no equation defines.
pub(super) struct Substitution<'a> {
    full: &'a Programme,
    /// How many are left.
    width: usize,
    /// One row of `width` factors for each unknown.
    factors: Vec<f64>,
}

impl<'a> Substitution<'a> {
    /// Each definition must use only unknowns that are free, or defined before it.
    pub fn new(full: &'a Programme) -> Self {
        let count = full.linear.len();
        let width = count - full.definitions.len();
        let mut is_free = vec![true; count];
        full.definitions.iter().for_each(|definition| is_free[definition.column] = false);
        let mut substitution = Self { full, width, factors: vec![0.0; count * width] };
        for (index, column) in (0..count).filter(|&column| is_free[column]).enumerate() {
            substitution.factors[column * width + index] = 1.0;
        }
        let mut sum = vec![0.0; width];
        for definition in &full.definitions {
            // The defined unknown's own factors are still 0, so it adds nothing to the sum.
            substitution.combine(&full.rows[definition.entries.clone()], &mut sum);
            let own = &mut substitution.factors[definition.column * width..][..width];
            add_times(own, &sum, -1.0 / definition.pivot);
        }
        substitution
    }

    pub fn programme(&self) -> Programme {
        let mut small = Programme { linear: vec![0.0; self.width], ..Programme::default() };
        for (column, &slope) in self.full.linear.iter().enumerate() {
            add_times(&mut small.linear, self.of(column), slope);
        }
        small.quadratic = self.quadratic();

        let mut sum = vec![0.0; self.width];
        let mut entries = self.full.rows.chunk_by(|a, b| a.row == b.row).peekable();
        for (row, is_kept) in self.kept_rows().enumerate() {
            let terms = entries.next_if(|terms| terms[0].row as usize == row).unwrap_or_default();
            if is_kept {
                self.combine(terms, &mut sum);
                let row_now = small.bounds.len();
                small.rows.extend(nonzero(&sum).map(|(column, value)| Entry::new(row_now, column, value)));
                small.bounds.push(self.full.bounds[row]);
            }
        }
        small.cones = self.full.cones.clone();
        if let Some(SupportedConeT::ZeroConeT(equations)) = small.cones.first_mut() {
            *equations -= self.full.definitions.len();
        }
        small
    }

    /// The full programme's answer, from the small one's.
    pub fn expand(&self, small: Answer) -> Answer {
        let value = |column: usize| self.of(column).iter().zip(&small.primal).map(|(factor, free)| factor * free).sum();
        let primal: Vec<f64> = (0..self.full.linear.len()).map(value).collect();
        let mut known = small.multipliers.into_iter();
        let mut multipliers: Vec<f64> =
            self.kept_rows().map(|is_kept| is_kept.then(|| known.next()).flatten().unwrap_or(0.0)).collect();

        // At the optimum Px + q + Aᵀz = 0. A defined unknown's line of that gives its equation's multiplier.
        let mut gradient = self.full.linear.clone();
        for (row, column, value) in self.full.symmetric_quadratic() {
            gradient[row] += value * primal[column];
        }
        for entry in &self.full.rows {
            gradient[entry.column as usize] += entry.value * multipliers[entry.row as usize];
        }
        for Definition { row, column, pivot, entries } in self.full.definitions.iter().rev() {
            multipliers[*row] = -gradient[*column] / pivot;
            for entry in &self.full.rows[entries.clone()] {
                gradient[entry.column as usize] += entry.value * multipliers[*row];
            }
        }
        Answer { primal, multipliers, objective: small.objective }
    }

    /// The upper triangle of ZᵀPZ, where Z holds the factors.
    fn quadratic(&self) -> Vec<Entry> {
        let width = self.width;
        let mut half = vec![0.0; self.factors.len()];
        for (row, column, value) in self.full.symmetric_quadratic() {
            add_times(&mut half[row * width..][..width], self.of(column), value);
        }
        let mut whole = vec![0.0; width * width];
        for (unknown, product) in half.chunks(width).enumerate() {
            for (column, factor) in nonzero(self.of(unknown)) {
                add_times(&mut whole[column * width..][..=column], product, factor);
            }
        }
        let columns = whole.chunks(width).enumerate();
        columns
            .flat_map(|(column, values)| nonzero(values).map(move |(row, value)| Entry::new(row, column, value)))
            .collect()
    }

    /// For each row of the full programme, whether it defines nothing.
    fn kept_rows(&self) -> impl Iterator<Item = bool> {
        let mut defining = self.full.definitions.iter().map(|definition| definition.row).peekable();
        (0..self.full.bounds.len()).map(move |row| defining.next_if_eq(&row).is_none())
    }

    /// Sets `sum` to a row's terms, as factors of the free unknowns.
    fn combine(&self, terms: &[Entry], sum: &mut [f64]) {
        sum.fill(0.0);
        for term in terms {
            add_times(sum, self.of(term.column as usize), term.value);
        }
    }

    fn of(&self, unknown: usize) -> &[f64] {
        &self.factors[unknown * self.width..][..self.width]
    }
}

fn add_times(sum: &mut [f64], values: &[f64], factor: f64) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

fn nonzero(values: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    values.iter().copied().enumerate().filter(|(_, value)| *value != 0.0)
}

#[cfg(test)]
mod tests {
    use super::super::{Programme, Variable};
    use super::*;

    /// A cart with a speed limit must cover a distance in five steps, for the least squared thrust and position.
    #[test]
    fn the_small_programme_has_the_same_answer_and_multipliers() {
        let mut full = Programme::default();
        let (mut position, mut speed, mut speeds) = (Variable::ZERO, Variable::ZERO, Vec::new());
        for _ in 0..5 {
            let (thrust, next_speed, next_position) = (full.variable(2.0), full.variable(1.0), full.variable(3.0));
            full.define(next_speed, [(speed, 1.0), (thrust, 1.0), (next_speed, -1.0)], 0.5);
            full.define(next_position, [(position, 1.0), (next_speed, 1.0), (next_position, -1.0)], 1.0);
            full.add_quadratic_cost(&[thrust, next_position], |i, j| [[1.0, 0.1], [0.1, 0.2]][i][j]);
            full.add_cost((next_position, -1.0));
            (position, speed) = (next_position, next_speed);
            speeds.push(speed);
        }
        speeds.into_iter().for_each(|speed| full.at_most([(speed, 1.0)], 0.8, 1.0));

        let substitution = Substitution::new(&full);
        let direct = full.solve_as_it_is(1e-8, 60.0).unwrap();
        let condensed = substitution.expand(substitution.programme().solve_as_it_is(1e-8, 60.0).unwrap());
        assert!((direct.value(position) - 4.0).abs() < 1.0 && direct.multipliers[10] > 0.1);
        for (a, b) in [(direct.primal, condensed.primal), (direct.multipliers, condensed.multipliers)] {
            assert!(a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-3), "{a:?} {b:?}");
        }
    }
}
