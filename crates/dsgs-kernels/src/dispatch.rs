//! The choice of instruction set at run time.

#[derive(Clone, Copy, Debug)]
pub(crate) enum Level {
    /// The target's baseline: NEON on AArch64, and no hardware FMA on x86-64.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
}

/// The kernels of one instruction set that this processor can run.
#[derive(Clone, Copy, Debug)]
pub struct Kernels(pub(crate) Level);

impl Kernels {
    /// Every instruction set that this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        let levels = [
            Some(Level::Baseline),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Level::Avx512),
        ];
        levels.into_iter().flatten().map(Self).collect()
    }

    /// The fastest instruction set that this processor can run.
    pub fn fastest() -> Self {
        Self::available().pop().unwrap_or(Self(Level::Baseline))
    }

    /// The instruction set's name: `scalar`, `neon`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Baseline if cfg!(target_arch = "aarch64") => "neon",
            Level::Baseline => "scalar",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
        }
    }
}

/// Turns each function into a method of [`Kernels`] that is compiled for every instruction set.
/// Whatever a body calls must be `#[inline(always)]`, or it is compiled for the baseline alone.
macro_rules! kernels {
    ($($(#[$doc:meta])* pub fn $name:ident($($arg:ident: $type:ty),* $(,)?) $(-> $out:ty)? $body:block)*) => {
        impl $crate::Kernels {$(
            $(#[$doc])*
            pub fn $name(self, $($arg: $type),*) $(-> $out)? {
                #[inline(always)]
                fn body($($arg: $type),*) $(-> $out)? $body

                match self.0 {
                    $crate::dispatch::Level::Baseline => body($($arg),*),
                    #[cfg(target_arch = "x86_64")]
                    $crate::dispatch::Level::Avx2(simd) => simd.vectorize(#[inline(always)] move || body($($arg),*)),
                    #[cfg(target_arch = "x86_64")]
                    $crate::dispatch::Level::Avx512(simd) => simd.vectorize(#[inline(always)] move || body($($arg),*)),
                }
            }
        )*}
    };
}
