//! The choice of instruction set at run time.

#[derive(Clone, Copy, Debug)]
pub(crate) enum Level {
    /// The target's baseline: NEON on AArch64, and no hardware FMA on x86-64.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// The kernels of one instruction set that this processor can run.
#[derive(Clone, Copy, Debug)]
pub struct Kernels(pub(crate) Level);

impl Kernels {
    /// Every instruction set that this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            let mut levels = vec![Self(Level::Baseline), Self(Level::Avx2)];
            if is_x86_feature_detected!("avx512dq") && is_x86_feature_detected!("avx512vl") {
                levels.push(Self(Level::Avx512));
            }
            return levels;
        }
        vec![Self(Level::Baseline)]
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
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
        }
    }
}

/// Turns each function into a method of [`Kernels`] that is compiled for every instruction set. In
/// a body, `WIDTH` is the values in a vector. Whatever a body calls must be `#[inline(always)]`, or
/// it is compiled for the baseline alone.
macro_rules! kernels {
    ($($(#[$doc:meta])* pub fn $name:ident($($arg:ident: $type:ty),* $(,)?) $(-> $out:ty)? $body:block)*) => {
        impl $crate::Kernels {$(
            $(#[$doc])*
            #[allow(unsafe_code)]
            pub fn $name(self, $($arg: $type),*) $(-> $out)? {
                #[inline(never)]
                fn baseline($($arg: $type),*) $(-> $out)? {
                    #[allow(dead_code)]
                    const WIDTH: usize = 4;
                    $body
                }

                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx2,fma")]
                fn avx2($($arg: $type),*) $(-> $out)? {
                    #[allow(dead_code)]
                    const WIDTH: usize = 8;
                    $body
                }

                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx2,fma,avx512dq,avx512vl")]
                fn avx512($($arg: $type),*) $(-> $out)? {
                    #[allow(dead_code)]
                    const WIDTH: usize = 16;
                    $body
                }

                // SAFETY: only `Kernels::available` makes these levels, where it detects their
                // features.
                match self.0 {
                    $crate::dispatch::Level::Baseline => baseline($($arg),*),
                    #[cfg(target_arch = "x86_64")]
                    $crate::dispatch::Level::Avx2 => unsafe { avx2($($arg),*) },
                    #[cfg(target_arch = "x86_64")]
                    $crate::dispatch::Level::Avx512 => unsafe { avx512($($arg),*) },
                }
            }
        )*}
    };
}
