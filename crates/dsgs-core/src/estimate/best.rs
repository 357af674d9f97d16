//! The most probable sample so far, and the candidates whose global score is still on its way.

use std::collections::VecDeque;

/// Candidates that can await a verdict. They are 50 iterations apart, so a verdict may take
/// about 100 iterations before anything waits for it.
const CANDIDATES: usize = 3;

pub(super) const BYTES_PER_PIXEL: usize = (CANDIDATES + 1) * size_of::<f32>();

pub(crate) struct Best {
    pub(super) best: Vec<f32>,
    pub(super) has_best: bool,
    /// Oldest first, each with the iteration that scores it.
    pending: VecDeque<(u32, Vec<f32>)>,
    free: Vec<Vec<f32>>,
}

impl Best {
    pub(super) fn new(pixels: usize) -> Self {
        let free = (0..CANDIDATES).map(|_| vec![0.0; pixels]).collect();
        Self {
            best: vec![0.0; pixels],
            has_best: false,
            pending: VecDeque::with_capacity(CANDIDATES),
            free,
        }
    }

    pub fn room(&self) -> usize {
        self.free.len()
    }

    pub(super) fn open(&mut self, iteration: u32) {
        let room = self
            .free
            .pop()
            .expect("a round starts only when its candidates have room");
        self.pending.push_back((iteration, room));
    }

    pub(super) fn record(&mut self, iteration: u32, first: usize, x: &[f32]) {
        if let Some((_, candidate)) = self.pending.iter_mut().find(|(at, _)| *at == iteration) {
            candidate[first..][..x.len()].copy_from_slice(x);
        }
    }

    pub fn judge(&mut self, is_best: bool) {
        let Some((_, mut candidate)) = self.pending.pop_front() else {
            return;
        };
        if is_best {
            std::mem::swap(&mut self.best, &mut candidate);
            self.has_best = true;
        }
        self.free.push(candidate);
    }

    pub(super) fn value(&self, pixel: usize) -> Option<f32> {
        if self.has_best {
            Some(self.best[pixel])
        } else {
            None
        }
    }
}
