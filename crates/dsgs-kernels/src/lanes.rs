//! Sixteen values in step, for kernels that have too many rows for a plain loop to vectorise.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// Such kernels read and write whole blocks of this many columns.
pub const LANES: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Lanes([f32; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn load(data: &[f32], at: usize) -> Self {
        let mut lanes = [0.0; LANES];
        lanes.copy_from_slice(&data[at..at + LANES]);
        Self(lanes)
    }

    #[inline(always)]
    pub fn store(self, data: &mut [f32], at: usize) {
        data[at..at + LANES].copy_from_slice(&self.0);
    }

    /// `self · factor + addend`, rounded once.
    #[inline(always)]
    pub fn mul_add(mut self, factor: Self, addend: Self) -> Self {
        for lane in 0..LANES {
            self.0[lane] = self.0[lane].mul_add(factor.0[lane], addend.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn at_least(mut self, least: f32) -> Self {
        for value in &mut self.0 {
            *value = if *value > least { *value } else { least };
        }
        self
    }
}

impl Neg for Lanes {
    type Output = Self;

    #[inline(always)]
    fn neg(mut self) -> Self {
        for value in &mut self.0 {
            *value = -*value;
        }
        self
    }
}

macro_rules! lane_by_lane {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..LANES {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}

lane_by_lane!(Add add, Sub sub, Mul mul, Div div);
