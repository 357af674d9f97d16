//! Running moments and histogram bins of a row of pixels.

/// Bins in a pixel's histogram: as 16-bit counts they fill one cache line.
pub const HISTOGRAM_BINS: usize = 32;

/// The bits of a sample's note: the number of its bin from 1, or 0 for none.
pub const NOTE_BITS: u32 = 6;

/// The most samples that are noted at a time.
pub const NOTE_GROUP: usize = u64::BITS as usize;

/// The bits after the point in [`Kernels::fixed_sum`](crate::Kernels::fixed_sum).
pub const FIXED_BITS: u32 = 12;

/// Adding 2²³ leaves a small whole number in the low bits; `as` would saturate, slowly.
const ROUNDER: f32 = 8_388_608.0;

/// Eight bytes of 0 or 1 as eight bits. The product moves each to its place in the top byte.
#[inline(always)]
fn pack_flags(flags: [u8; 8]) -> u64 {
    u64::from_le_bytes(flags).wrapping_mul(0x0102_0408_1020_4080) >> 56
}

kernels! {
    /// The sum of `weight · values` in fixed point, which no order can change. Each is held between
    /// 0 and 1000.
    pub fn fixed_sum(weight: f32, values: &[f32]) -> u64 {
        const MOST: f32 = 1000.0;
        let mut sum = 0;
        for &value in values {
            let value = weight * value;
            let value = if value > 0.0 { value } else { 0.0 };
            let value = if value < MOST { value } else { MOST };
            sum += u64::from(value.mul_add((1 << FIXED_BITS) as f32, ROUNDER).to_bits() - ROUNDER.to_bits());
        }
        sum
    }
    /// Welford's update of means and sums of squared deviations with their `count`-th sample.
    pub fn welford(count: u32, samples: &[f32], means: &mut [f32], squares: &mut [f32]) {
        let weight = 1.0 / count as f32;
        for ((mean, square), &sample) in means.iter_mut().zip(squares).zip(samples) {
            let deviation = sample - *mean;
            *mean = weight.mul_add(deviation, *mean);
            *square = deviation.mul_add(sample - *mean, *square);
        }
    }

    /// Takes sample number `count`, from 1, into the means of those before it.
    pub fn running_mean(count: u32, samples: &[f32], means: &mut [f32]) {
        let weight = 1.0 / count as f32;
        for (mean, &sample) in means.iter_mut().zip(samples) {
            *mean = weight.mul_add(sample - *mean, *mean);
        }
    }

    /// Shifts a note of each sample's bin, `⌈sample · scale⌉ − first`, into the low bits of its
    /// `notes`.
    ///
    /// It takes up to [`NOTE_GROUP`] samples, and returns a set bit for each that has no bin.
    pub fn note_bins(samples: &[f32], scales: &[f32], firsts: &[f32], notes: &mut [u32]) -> u64 {
        let mut missed = [0u8; NOTE_GROUP];
        let pixels = notes.iter_mut().zip(samples).zip(scales).zip(firsts);
        for ((((notes, &sample), &scale), &first), missed) in pixels.zip(&mut missed) {
            let position = (sample * scale).ceil() - first;
            let number = if (0.0..HISTOGRAM_BINS as f32).contains(&position) { position + 1.0 } else { 0.0 };
            let note = (number + ROUNDER).to_bits() & 0xff;
            *missed = u8::from(note == 0);
            *notes = *notes << NOTE_BITS | note;
        }
        let mut bits = 0;
        for &flags in missed.as_chunks().0.iter().rev() {
            bits = bits << 8 | pack_flags(flags);
        }
        bits
    }
}
