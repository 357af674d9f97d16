//! The part of the results that a report's viewer holds.

/// The most pixels of all planes together.
const MOST_PIXELS: usize = 1_200_000;

/// The most planes, and the longest side of one.
const MOST_PLANES: usize = 1024;
const LONGEST_SIDE: usize = 8192;

/// Planes are left out, rather than averaged down to a shorter side than this.
const SHORTEST_SIDE: usize = 256;

/// Some planes of the results, averaged over square blocks.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Excerpt {
    /// The lengths of the results along T, C, Z, Y and X.
    sides: [usize; 5],
    /// The places along T, C and Z that are shown.
    pub shown: [Vec<usize>; 3],
    /// The side of a block.
    pub step: usize,
}

impl Excerpt {
    /// Of results with these lengths along T, C, Z, Y and X.
    pub fn of(sides: [usize; 5]) -> Self {
        let [times, channels, slices, height, width] = sides;
        let longer = height.max(width);
        let pixels = |step: usize| height.div_ceil(step) * width.div_ceil(step);
        let mut counts = [times, channels, slices].map(|count| count.min(MOST_PLANES));
        let planes = |counts: [usize; 3]| counts.iter().product::<usize>();

        let mut step = longer.div_ceil(LONGEST_SIDE);
        while planes(counts) * pixels(step) > MOST_PIXELS && longer / (step + 1) >= SHORTEST_SIDE {
            step += 1;
        }
        while planes(counts) > MOST_PLANES.min(MOST_PIXELS / pixels(step)) {
            // Channels differ the most, so they go last.
            let longest = if counts[0] >= counts[2] { 0 } else { 2 };
            counts[if counts[longest] > 1 { longest } else { 1 }] -= 1;
        }
        let evenly = |axis: usize| {
            let count = counts[axis];
            (0..count)
                .map(|place| (2 * place + 1) * sides[axis] / (2 * count))
                .collect()
        };
        Self {
            sides,
            shown: [0, 1, 2].map(evenly),
            step,
        }
    }

    /// The numbers of the planes that are shown, in C order.
    pub fn planes(&self) -> Vec<usize> {
        let [times, channels, slices] = &self.shown;
        let mut planes = Vec::new();
        for time in times {
            for channel in channels {
                let first = (time * self.sides[1] + channel) * self.sides[2];
                planes.extend(slices.iter().map(|slice| first + slice));
            }
        }
        planes
    }

    /// The rows and the columns of a plane of the results.
    pub fn plane_sides(&self) -> [usize; 2] {
        [self.sides[3], self.sides[4]]
    }

    /// The values of one plane that is shown.
    pub fn plane_len(&self) -> usize {
        self.plane_sides()
            .map(|side| side.div_ceil(self.step))
            .iter()
            .product()
    }

    pub fn has_all_planes(&self) -> bool {
        (0..3).all(|axis| self.shown[axis].len() == self.sides[axis])
    }

    /// The average of the known values in each block of a plane, which `value` gives by row and
    /// column.
    pub fn averaged(&self, value: impl Fn(usize, usize) -> f32) -> Vec<f32> {
        let averages = dsgs_report::block_averages(self.plane_sides(), self.step, value);
        averages.into_iter().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_results_are_whole_and_large_ones_are_bounded() {
        for sides in [
            [1, 1, 1, 1024, 1024],
            [1, 3, 1, 512, 512],
            [1, 1, 40, 201, 101],
        ] {
            let excerpt = Excerpt::of(sides);
            assert!(excerpt.step == 1 && excerpt.planes().into_iter().eq(0..sides[1] * sides[2]));
        }
        for sides in [
            [1, 1, 1, 4096, 4096],
            [1, 1, 1, 1, 50_000_000],
            [1, 1, 200, 1024, 1024],
            [300, 3, 40, 512, 512],
            [1, 90, 1, 511, 511],
            [100_000, 1, 1, 8, 8],
        ] {
            let excerpt = Excerpt::of(sides);
            let planes = excerpt.planes();
            assert!(
                planes.len() * excerpt.plane_len() <= MOST_PIXELS && planes.len() <= MOST_PLANES
            );
            assert!(
                planes.is_sorted_by(|a, b| a < b) && !planes.is_empty(),
                "{sides:?}"
            );
        }
        assert_eq!(Excerpt::of([300, 3, 40, 512, 512]).shown[1], [0, 1, 2]);
    }

    #[test]
    fn a_block_has_the_average_of_its_known_pixels() {
        let excerpt = Excerpt {
            step: 2,
            ..Excerpt::of([1, 1, 1, 3, 3])
        };
        let plane = [[1.0, 3.0, 5.0], [f32::NAN, 8.0, 6.0], [2.0, 4.0, f32::NAN]];
        let averages = excerpt.averaged(|row, column| plane[row][column]);
        assert!(averages[..3] == [4.0, 5.5, 3.0] && averages[3].is_nan());
    }
}
