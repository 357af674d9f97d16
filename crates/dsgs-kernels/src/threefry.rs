//! The Threefry4x32-13 counter-based generator (Salmon, Moraes, Dror and Shaw, 2011), on `N`
//! counters in step.

/// Four words in each lane.
pub(crate) type Words<const N: usize> = [[u32; N]; 4];

/// The generator under one key. Its four words are a pure function of that and of a counter.
///
/// Twelve rounds pass BigCrush; thirteen is the least with published known answers. They come in
/// three parts, since the processor overlaps short loops better than one long chain.
#[derive(Clone, Copy)]
pub(crate) struct Threefry {
    schedule: [u32; 5],
}

impl Threefry {
    #[inline(always)]
    pub fn new([a, b, c, d]: [u32; 4]) -> Self {
        Self {
            schedule: [a, b, c, d, 0x1BD1_1BDA ^ a ^ b ^ c ^ d],
        }
    }

    #[inline(always)]
    pub fn words<const N: usize>(self, counter: Words<N>) -> Words<N> {
        self.last_rounds(self.middle_rounds(self.first_rounds(counter)))
    }

    #[inline(always)]
    pub fn first_rounds<const N: usize>(self, counter: Words<N>) -> Words<N> {
        let words = inject(counter, &self.schedule, 0);
        let words = two_rounds(two_rounds(words, [10, 26, 11, 21]), [13, 27, 23, 5]);
        inject(words, &self.schedule, 1)
    }

    #[inline(always)]
    pub fn middle_rounds<const N: usize>(self, words: Words<N>) -> Words<N> {
        let words = two_rounds(two_rounds(words, [6, 20, 17, 11]), [25, 10, 18, 20]);
        inject(words, &self.schedule, 2)
    }

    #[inline(always)]
    pub fn last_rounds<const N: usize>(self, words: Words<N>) -> Words<N> {
        let words = two_rounds(two_rounds(words, [10, 26, 11, 21]), [13, 27, 23, 5]);
        let [a, b, c, d] = inject(words, &self.schedule, 3);
        let [a, b] = mix(a, b, 6);
        let [c, d] = mix(c, d, 20);
        [a, b, c, d]
    }
}

#[inline(always)]
fn mix<const N: usize>(left: [u32; N], right: [u32; N], rotation: u32) -> [[u32; N]; 2] {
    let sum = in_lanes!(lane < N => left[lane].wrapping_add(right[lane]));
    [
        sum,
        in_lanes!(lane < N => right[lane].rotate_left(rotation) ^ sum[lane]),
    ]
}

#[inline(always)]
fn two_rounds<const N: usize>([a, b, c, d]: Words<N>, rotations: [u32; 4]) -> Words<N> {
    let [a, b] = mix(a, b, rotations[0]);
    let [c, d] = mix(c, d, rotations[1]);
    let [a, d] = mix(a, d, rotations[2]);
    let [c, b] = mix(c, b, rotations[3]);
    [a, b, c, d]
}

#[inline(always)]
fn inject<const N: usize>([a, b, c, d]: Words<N>, schedule: &[u32; 5], step: usize) -> Words<N> {
    [
        in_lanes!(lane < N => a[lane].wrapping_add(schedule[step % 5])),
        in_lanes!(lane < N => b[lane].wrapping_add(schedule[(step + 1) % 5])),
        in_lanes!(lane < N => c[lane].wrapping_add(schedule[(step + 2) % 5])),
        in_lanes!(lane < N => d[lane].wrapping_add(schedule[(step + 3) % 5].wrapping_add(step as u32))),
    ]
}

#[cfg(test)]
mod tests {
    fn threefry(counter: [u32; 4], key: [u32; 4]) -> [u32; 4] {
        super::Threefry::new(key)
            .words(counter.map(|word| [word]))
            .map(|[word]| word)
    }

    #[test]
    fn gives_the_known_answers_of_random123() {
        assert_eq!(
            threefry([0; 4], [0; 4]),
            [0x531c7e4f, 0x39491ee5, 0x2c855a92, 0x3d6abf9a]
        );
        assert_eq!(
            threefry([!0; 4], [!0; 4]),
            [0xc4189358, 0x1c9cc83a, 0xd5881c67, 0x6a0a89e0]
        );
        assert_eq!(
            threefry(
                [0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344],
                [0xa4093822, 0x299f31d0, 0x082efa98, 0xec4e6c89]
            ),
            [0x4aa71d8f, 0x734738c2, 0x431fc6a8, 0xae6debf1]
        );
    }
}
