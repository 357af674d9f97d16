//! The least and the greatest values of many series, which give the ends of an interval exactly.

/// This many are always kept at each end.
const KEPT: usize = 100;

/// When this many are held, those in the middle go.
pub(super) const CAPACITY: usize = 256;

pub(super) struct Tails {
    series: usize,
    /// Rows of one value of each series, in no order.
    pub values: Vec<f32>,
}

impl Tails {
    /// With zeros in place of what `count` values of each series leave.
    pub fn new(series: usize, count: u32) -> Self {
        let rows = match (count as usize).checked_sub(CAPACITY) {
            Some(later) => 2 * KEPT + later % (CAPACITY - 2 * KEPT),
            None => count as usize,
        };
        Self {
            series,
            values: vec![0.0; rows * series],
        }
    }

    fn column(&self, series: usize) -> impl Iterator<Item = f32> {
        self.values
            .iter()
            .skip(series)
            .step_by(self.series)
            .copied()
    }

    /// Takes the next value of each series.
    pub fn add(&mut self, row: &[f32]) {
        self.values.extend_from_slice(row);
        if self.values.len() < CAPACITY * self.series {
            return;
        }
        let mut column = Vec::with_capacity(CAPACITY);
        for series in 0..self.series {
            column.clear();
            column.extend(self.column(series));
            column.select_nth_unstable_by(KEPT, f32::total_cmp);
            column[KEPT..].select_nth_unstable_by(KEPT, |a, b| b.total_cmp(a));
            for (row, &value) in column[..2 * KEPT].iter().enumerate() {
                self.values[row * self.series + series] = value;
            }
        }
        self.values.truncate(2 * KEPT * self.series);
    }

    /// The quantiles `tail` and 1 − `tail` of a series' `count` values, interpolated between ranks
    /// as NumPy does. `None` if they lie among those that have gone.
    pub fn interval(&self, series: usize, tail: f64, count: u32) -> Option<[f64; 2]> {
        let last = count.checked_sub(1)? as usize;
        let rank = tail * last as f64;
        let outer = rank as usize;
        let inner = (outer + 1).min(last);
        if inner >= KEPT && count as usize >= CAPACITY {
            return None;
        }
        let mut sorted: Vec<f32> = self.column(series).collect();
        sorted.sort_unstable_by(f32::total_cmp);
        let between = |outer: f32, inner: f32| {
            f64::from(outer) + (f64::from(inner) - f64::from(outer)) * rank.fract()
        };
        let top = sorted.len() - 1;
        Some([
            between(sorted[outer], sorted[inner]),
            between(sorted[top - outer], sorted[top - inner]),
        ])
    }
}
