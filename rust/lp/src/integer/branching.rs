//! Which column to branch on, by what branching on each has gained so far (pseudo-costs).

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, sample: f64) {
        (self.sum, self.count) = (self.sum + sample, self.count + 1.0);
    }

    fn get(self) -> Option<f64> {
        (self.count > 0.0).then(|| self.sum / self.count)
    }
}

/// By column and way (down, up), the bound's rise for a unit of movement.
pub struct History {
    by_column: Vec<[Mean; 2]>,
    all: Mean,
}

impl History {
    pub fn new(width: usize) -> Self {
        Self { by_column: vec![Default::default(); width], all: Mean::default() }
    }

    pub fn restricted(&self, columns: &[usize]) -> Self {
        Self { by_column: columns.iter().map(|&at| self.by_column[at]).collect(), all: self.all }
    }

    pub fn record(&mut self, column: usize, is_up: bool, rate: f64) {
        self.by_column[column][usize::from(is_up)].add(rate);
        self.all.add(rate);
    }

    pub fn is_known(&self, column: usize) -> bool {
        self.by_column[column].iter().all(|mean| mean.count > 0.0)
    }

    /// Of branching on a column whose value lies `fraction` above a whole number.
    pub fn score(&self, column: usize, fraction: f64) -> f64 {
        let usual = self.all.get().filter(|&rate| rate > 0.0).unwrap_or(1.0);
        let [down, up] = self.by_column[column].map(|mean| mean.get().unwrap_or(usual) / usual);
        (down * fraction).max(1e-6) * (up * (1.0 - fraction)).max(1e-6)
    }
}
