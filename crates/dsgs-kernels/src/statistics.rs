//! Running moments and histogram bins of a row of pixels.

/// Bins in a pixel's histogram: as 16-bit counts they fill one cache line.
pub const HISTOGRAM_BINS: usize = 32;

kernels! {
    /// Welford's update of means and sums of squared deviations with their `count`-th sample.
    pub fn welford(count: u32, samples: &[f32], means: &mut [f32], squares: &mut [f32]) {
        let weight = 1.0 / count as f32;
        for ((mean, square), &sample) in means.iter_mut().zip(squares).zip(samples) {
            let deviation = sample - *mean;
            *mean = weight.mul_add(deviation, *mean);
            *square = deviation.mul_add(sample - *mean, *square);
        }
    }

    /// The bin `⌈sample · scale⌉ − first` of each sample, or [`HISTOGRAM_BINS`] where there is none.
    pub fn histogram_bins(samples: &[f32], scales: &[f32], firsts: &[f32], bins: &mut [u32]) {
        const BINS: f32 = HISTOGRAM_BINS as f32;
        // Adding 2²³ leaves a small whole number in the low bits; `as` would saturate, slowly.
        const ROUNDER: f32 = 8_388_608.0;
        for (((bin, &sample), &scale), &first) in bins.iter_mut().zip(samples).zip(scales).zip(firsts) {
            let position = (sample * scale).ceil() - first;
            let clipped = if (0.0..BINS).contains(&position) { position } else { BINS };
            *bin = (clipped + ROUNDER).to_bits() & 0xff;
        }
    }
}
