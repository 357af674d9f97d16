//! Several values in step, for kernels that a plain loop serves badly.
//!
//! A plain loop does not vectorise over many rows, and on a long chain of operations it waits for
//! each result.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// A cache line of values: one or two vectors. Kernels on many rows read and write whole blocks of
/// so many columns.
pub const LANES: usize = 16;

/// The array of an expression's value in each lane.
macro_rules! in_lanes {
    ($lane:ident < $count:ident => $value:expr) => {{
        let mut values = [Default::default(); $count];
        let mut $lane = 0;
        while $lane < $count {
            values[$lane] = $value;
            $lane += 1;
        }
        values
    }};
}

/// Keeps the compiler from vectorising across the turns of a loop whose lanes are vectors already.
#[inline(always)]
pub(crate) fn keep_loop() {
    std::hint::black_box(());
}

#[derive(Clone, Copy)]
pub(crate) struct Lanes<const N: usize = LANES>(pub [f32; N]);

impl<const N: usize> Lanes<N> {
    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    pub fn load(data: &[f32], at: usize) -> Self {
        let mut lanes = [0.0; N];
        lanes.copy_from_slice(&data[at..at + N]);
        Self(lanes)
    }

    #[inline(always)]
    pub fn store(self, data: &mut [f32], at: usize) {
        data[at..at + N].copy_from_slice(&self.0);
    }

    /// `self · factor + addend`, rounded once.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Into<Self>, addend: impl Into<Self>) -> Self {
        let Self(factor) = factor.into();
        let Self(addend) = addend.into();
        Self(in_lanes!(lane < N => self.0[lane].mul_add(factor[lane], addend[lane])))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(in_lanes!(lane < N => self.0[lane].sqrt()))
    }

    /// `least` in place of NaN.
    #[inline(always)]
    pub fn at_least(self, least: f32) -> Self {
        Self(in_lanes!(lane < N => if self.0[lane] > least { self.0[lane] } else { least }))
    }
}

impl<const N: usize> From<f32> for Lanes<N> {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self::splat(value)
    }
}

impl<const N: usize> Neg for Lanes<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(in_lanes!(lane < N => -self.0[lane]))
    }
}

macro_rules! lane_by_lane {
    ($($trait:ident $method:ident),*) => {$(
        impl<const N: usize, Other: Into<Self>> $trait<Other> for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                let Self(other) = other.into();
                Self(in_lanes!(lane < N => self.0[lane].$method(other[lane])))
            }
        }

        impl<const N: usize> $trait<Lanes<N>> for f32 {
            type Output = Lanes<N>;

            #[inline(always)]
            fn $method(self, other: Lanes<N>) -> Lanes<N> {
                Lanes::splat(self).$method(other)
            }
        }
    )*};
}

lane_by_lane!(Add add, Sub sub, Mul mul, Div div);
