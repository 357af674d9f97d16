//! Quantiles from one small histogram a pixel, which moves and coarsens to hold all samples.
//!
//! Bin k holds the samples in (k − 1, k] / scale, and the scale is a power of two. So coarsening
//! merges whole bins and loses no count, and exact zeros have a bin to themselves. A pixel keeps 32
//! consecutive bins. When a sample falls outside them, [`widen`] halves the scale until all fit,
//! and centres them anew. The invariant: the counts are just those that binning every sample at the
//! present scale would give.
//!
//! A histogram is a cache line, which is slow to fetch. So the bins of a few samples are first
//! noted in one word. A note means a bin of the present histogram, so notes are counted before that
//! is widened or read.

use dsgs_kernels::{HISTOGRAM_BINS as BINS, Kernels, NOTE_BITS, NOTE_GROUP, huge_vec, prefetch};

use super::Tally;

pub(super) const BYTES_PER_PIXEL: usize =
    size_of::<Counts>() + 2 * size_of::<f32>() + size_of::<u32>();

/// The notes in a word, and the bits of the latest.
const NOTES: u32 = u32::BITS / NOTE_BITS;
const LATEST_NOTE: u32 = (1 << NOTE_BITS) - 1;

/// The histograms of this many groups of notes are fetched together, where they must be widened.
const GROUPS: usize = 8;

/// Bin numbers stay below this, so that f32 holds them exactly.
const MAX_BIN: f64 = (1u32 << 22) as f64;

/// How many pixels ahead the histograms are prefetched.
const AHEAD: usize = 32;

/// The scale of a histogram whose samples are all zero.
const FINEST_SCALE: f32 = (1u128 << 100) as f32;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Counts([u16; BINS]);

pub(super) struct Histograms {
    kernels: Kernels,
    counts: Vec<Counts>,
    scales: Vec<f32>,
    /// The number of each histogram's first bin; NaN before the first sample, so that no bin fits.
    firsts: Vec<f32>,
    /// The bins of the samples that are yet to be counted.
    notes: Vec<u32>,
    /// Whether any pixel may have notes that are not counted yet.
    has_notes: bool,
}

/// Counts the samples that `notes` holds, and clears it.
#[inline]
fn count_noted(counts: &mut [u16; BINS], notes: &mut u32) {
    for place in 0..NOTES {
        let note = *notes >> (place * NOTE_BITS) & LATEST_NOTE;
        if let Some(count) = counts.get_mut((note as usize).wrapping_sub(1)) {
            *count = count.saturating_add(1);
        }
    }
    *notes = 0;
}

/// The places of the set bits, lowest first.
fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = std::num::NonZero::new(bits)?.trailing_zeros();
        bits &= bits - 1;
        Some(place as usize)
    })
}

impl Histograms {
    pub fn new(pixels: usize, kernels: Kernels) -> Self {
        Self {
            kernels,
            counts: huge_vec(Counts([0; BINS]), pixels),
            scales: vec![FINEST_SCALE; pixels],
            firsts: vec![f32::NAN; pixels],
            notes: huge_vec(0, pixels),
            has_notes: false,
        }
    }

    fn settle(&mut self, pixels: std::ops::Range<usize>) {
        for (Counts(counts), notes) in self.counts[pixels.clone()]
            .iter_mut()
            .zip(&mut self.notes[pixels])
        {
            prefetch(std::ptr::from_ref(counts).wrapping_add(AHEAD));
            count_noted(counts, notes);
        }
    }

    pub fn memory(&mut self, tally: Tally) -> Option<&mut [f32]> {
        match tally {
            Tally::Counts => {
                if std::mem::take(&mut self.has_notes) {
                    self.settle(0..self.counts.len());
                }
                Some(bytemuck::cast_slice_mut(&mut self.counts))
            }
            Tally::BinScale => Some(&mut self.scales),
            Tally::FirstBin => Some(&mut self.firsts),
            _ => None,
        }
    }

    /// Whether samples could have left all that it holds.
    pub fn is_possible(&self) -> bool {
        self.scales
            .iter()
            .all(|&scale| is_possible(Tally::BinScale, scale))
            && self
                .firsts
                .iter()
                .all(|&first| is_possible(Tally::FirstBin, first))
    }

    /// Notes the bins of up to `GROUPS` groups of samples, and widens the histograms that have none
    /// for theirs.
    fn note(&mut self, first: usize, x: &[f32]) {
        let starts = (first..).step_by(NOTE_GROUP);
        let mut missed = [0; GROUPS];
        for ((start, x), missed) in starts.clone().zip(x.chunks(NOTE_GROUP)).zip(&mut missed) {
            let notes = &mut self.notes[start..];
            *missed =
                self.kernels
                    .note_bins(x, &self.scales[start..], &self.firsts[start..], notes);
            set_bits(*missed).for_each(|bit| prefetch(&self.counts[start + bit]));
        }
        for (start, missed) in starts.zip(missed) {
            for pixel in set_bits(missed).map(|bit| start + bit) {
                let Counts(counts) = &mut self.counts[pixel];
                count_noted(counts, &mut self.notes[pixel]);
                widen(
                    counts,
                    &mut self.scales[pixel],
                    &mut self.firsts[pixel],
                    x[pixel - first],
                );
            }
        }
    }

    /// Takes sample number `index` of each pixel from `first` on.
    pub fn add(&mut self, index: u32, first: usize, x: &[f32]) {
        self.has_notes = true;
        for (start, x) in (first..)
            .step_by(GROUPS * NOTE_GROUP)
            .zip(x.chunks(GROUPS * NOTE_GROUP))
        {
            self.note(start, x);
        }
        if (index + 1).is_multiple_of(NOTES) {
            self.settle(first..first + x.len());
        }
    }

    /// The quantile of a pixel's `count` samples, interpolated between ranks as NumPy does.
    pub fn quantile(&self, pixel: usize, probability: f64, count: u32) -> f32 {
        let Some(last) = count.checked_sub(1) else {
            return 0.0;
        };
        let Counts(mut counts) = self.counts[pixel];
        let mut notes = self.notes[pixel];
        count_noted(&mut counts, &mut notes);
        // Counting from the nearer end keeps clear of central bins that may have saturated.
        let from_top = probability > 0.5;
        let ranked = |rank: u32| {
            let mut passed = 0;
            for step in 0..BINS {
                let held = u32::from(counts[if from_top { BINS - 1 - step } else { step }]);
                if rank < passed + held {
                    return step as f64 + (f64::from(rank - passed) + 0.5) / f64::from(held);
                }
                passed += held;
            }
            BINS as f64
        };
        let rank = probability.min(1.0 - probability) * f64::from(last);
        let below = ranked(rank as u32);
        let above = ranked((rank as u32 + 1).min(last));
        let depth = below + (above - below) * (rank - f64::from(rank as u32));
        let position = if from_top { BINS as f64 - depth } else { depth };
        ((f64::from(self.firsts[pixel]) - 1.0 + position) / f64::from(self.scales[pixel])) as f32
    }
}

/// Whether a histogram could have left this value in that array. Its arithmetic relies on that.
pub(super) fn is_possible(tally: Tally, value: f32) -> bool {
    match tally {
        Tally::BinScale => (f32::MIN_POSITIVE..=FINEST_SCALE).contains(&value),
        Tally::FirstBin => value.is_nan() || f64::from(value.abs()) <= 2.0 * MAX_BIN,
        _ => true,
    }
}

/// ⌈bin / 2^halvings⌉.
fn coarser(bin: i64, halvings: u32) -> i64 {
    -(-bin >> halvings.min(62))
}

/// The bins from the first that holds a sample to the last, found four at a time.
fn used_bins(counts: &[u16; BINS]) -> std::ops::Range<usize> {
    let words = bytemuck::cast::<_, [u64; BINS / 4]>(counts.map(u16::to_le)).map(u64::from_le);
    let occupied = (0..BINS / 4).fold(0u8, |mask, word| mask | u8::from(words[word] != 0) << word);
    let Some(last) = occupied.checked_ilog2().map(|last| last as usize) else {
        return 0..0;
    };
    let first = occupied.trailing_zeros() as usize;
    4 * first + words[first].trailing_zeros() as usize / 16
        ..4 * last + 4 - words[last].leading_zeros() as usize / 16
}

/// Centres a histogram on its samples and `sample`, as finely as holds them all, and counts
/// `sample`.
#[cold]
fn widen(counts: &mut [u16; BINS], scale: &mut f32, first: &mut f32, sample: f32) {
    // A chain that has overflowed may be seen once more before its next step fails.
    let sample = if sample.is_finite() { sample } else { 0.0 };
    // 1. Find the sample's bin, after as many halvings of the scale as keep its number exact in
    //    f32.
    let exponent = |value: f64| (value.to_bits() >> 52 & 0x7ff) as u32;
    let scaled = f64::from(sample) * f64::from(*scale);
    let mut halvings = (exponent(scaled) + 1).saturating_sub(exponent(MAX_BIN));
    let shrink = |halvings: u32| f64::from_bits(u64::from(1023 - halvings) << 52);
    let scaled = scaled * shrink(halvings);
    let mut bin = scaled as i64 + i64::from(scaled > scaled as i64 as f64);

    // 2. Find the least and the greatest bin that would be in use at that scale.
    let old_first = *first as i64;
    let used = used_bins(counts);
    let mut low = bin;
    let mut high = bin;
    if !used.is_empty() {
        low = low.min(coarser(old_first + used.start as i64, halvings));
        high = high.max(coarser(old_first + used.end as i64 - 1, halvings));
    }
    // 3. Halve further until they fit. Their distance sets all but the last halving or two.
    let mut more = ((high - low) as u64 / BINS as u64)
        .checked_ilog2()
        .unwrap_or(0);
    while coarser(high, more) - coarser(low, more) >= BINS as i64 {
        more += 1;
    }
    low = coarser(low, more);
    high = coarser(high, more);
    bin = coarser(bin, more);
    halvings += more;

    // 4. Leave as many empty bins below them as above, since the next sample may fall on either
    //    side.
    let new_first = low - (BINS as i64 - 1 - (high - low)) / 2;
    // 5. Move the counts. With room on both sides of the old bins, a shift is a plain copy, and
    //    one halving adds pairs. More halvings go bin by bin.
    let mut padded = [0; 5 * BINS];
    padded[2 * BINS..3 * BINS].copy_from_slice(counts);
    // Where the first old bin of the first new one lies in `padded`, after at most one halving.
    let start = ((new_first - 1) << halvings.min(1)) + 1 - old_first + 2 * BINS as i64;
    match (
        halvings,
        padded
            .get(start as usize..)
            .and_then(<[u16]>::first_chunk::<{ 2 * BINS }>),
    ) {
        (0, Some(old)) => counts.copy_from_slice(&old[..BINS]),
        (1, Some(old)) => {
            *counts = std::array::from_fn(|bin| old[2 * bin].saturating_add(old[2 * bin + 1]))
        }
        _ => {
            counts.fill(0);
            for index in used {
                let total =
                    &mut counts[(coarser(old_first + index as i64, halvings) - new_first) as usize];
                *total = total.saturating_add(padded[2 * BINS + index]);
            }
        }
    }
    // 6. Count the sample.
    let count = &mut counts[(bin - new_first) as usize];
    *count = count.saturating_add(1);
    *scale = (f64::from(*scale) * shrink(halvings)) as f32;
    *first = new_first as f32;
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// The mean error of both 95 % bounds, as a share of the exact interval's width.
    fn error(count: u32, shape: impl Fn(f32, f32) -> f32) -> f64 {
        let mut rng = StdRng::seed_from_u64(4);
        let mut total = 0.0;
        for _ in 0..100 {
            let spread = rng.random_range(1.0..2.0);
            let mut samples: Vec<f32> = (0..count)
                .map(|_| shape(rng.sample(StandardNormal), spread))
                .collect();
            let mut histograms = Histograms::new(1, Kernels::fastest());
            (0..)
                .zip(&samples)
                .for_each(|(index, &sample)| histograms.add(index, 0, &[sample]));
            histograms.settle(0..1);
            assert_eq!(
                histograms.counts[0]
                    .0
                    .iter()
                    .map(|&count| u32::from(count))
                    .sum::<u32>(),
                count
            );
            samples.sort_by(f32::total_cmp);
            let exact = |probability: f64| {
                let rank = probability * f64::from(count - 1);
                let below = f64::from(samples[rank as usize]);
                let above = f64::from(samples[rank as usize + 1]);
                below + (above - below) * rank.fract()
            };
            let miss = |probability| {
                (f64::from(histograms.quantile(0, probability, count)) - exact(probability)).abs()
            };
            total += (miss(0.025) + miss(0.975)) / 2.0 / (exact(0.975) - exact(0.025));
        }
        total / 100.0
    }

    #[test]
    fn bounds_are_within_two_percent_at_any_scale_and_skew() {
        for count in [5, 20, 600, 5000] {
            assert!(error(count, |normal, spread| normal * spread) < 0.02);
            assert!(error(count, |normal, spread| 6e4 + normal * spread) < 0.02);
            assert!(error(count, |normal, spread| 1e-15 * normal * spread) < 0.02);
            assert!(error(count, |normal, spread| 1e30 * normal * spread) < 0.02);
            assert!(error(count, |normal, spread| (0.5 * normal).exp() * spread) < 0.02);
        }
    }

    #[test]
    fn a_row_of_pixels_gives_what_each_gives_alone() {
        const PIXELS: usize = 2 * GROUPS * NOTE_GROUP + 77;
        let mut rng = StdRng::seed_from_u64(5);
        for kernels in Kernels::available() {
            let mut together = Histograms::new(PIXELS, kernels);
            let mut alone = Histograms::new(PIXELS, kernels);
            for index in 0..4 * NOTES {
                let row: Vec<f32> = (0..PIXELS).map(|_| rng.sample(StandardNormal)).collect();
                together.add(index, 0, &row);
                row.iter()
                    .enumerate()
                    .for_each(|(pixel, &sample)| alone.add(index, pixel, &[sample]));
            }
            assert!(
                together
                    .counts
                    .iter()
                    .zip(&alone.counts)
                    .all(|(a, b)| a.0 == b.0)
            );
            assert_eq!(
                (together.scales, together.firsts),
                (alone.scales, alone.firsts)
            );
        }
    }

    #[test]
    fn a_pile_of_zeros_gives_a_bound_of_at_most_zero() {
        let mut histograms = Histograms::new(1, Kernels::fastest());
        (0..100).for_each(|index| histograms.add(index, 0, &[(index as f32 - 10.0).max(0.0)]));
        assert!(histograms.quantile(0, 0.025, 100) <= 0.0);
    }

    #[test]
    fn extreme_samples_are_all_counted() {
        let mut histograms = Histograms::new(1, Kernels::fastest());
        let samples = [
            0.0,
            1e-44,
            -1e-44,
            1.0,
            1e-44,
            f32::MAX,
            f32::MIN,
            1e-44,
            0.0,
        ];
        (0..)
            .zip(samples)
            .for_each(|(index, sample)| histograms.add(index, 0, &[sample]));
        histograms.settle(0..1);
        assert_eq!(histograms.counts[0].0.iter().sum::<u16>(), 9);
    }

    #[test]
    fn a_sample_that_has_overflowed_leaves_a_possible_histogram() {
        let mut histograms = Histograms::new(3, Kernels::fastest());
        histograms.add(0, 0, &[1.0; 3]);
        histograms.add(1, 0, &[f32::INFINITY, f32::NEG_INFINITY, f32::NAN]);
        assert!(histograms.is_possible());
        assert!((0..3).all(|pixel| histograms.quantile(pixel, 0.9, 2).is_finite()));
    }
}
