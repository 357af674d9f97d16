//! The macro behind the lists of operators and of potentials.

/// Declares an enum with one variant for each kind, through which the kinds' common trait is
/// called, and a second enum of their names.
///
/// A kind that derives `Serialize` and `Deserialize` can go to workers and into checkpoints. One
/// that is marked `#[serde(skip)]` needs a message of its own for that.
macro_rules! kinds {
    (
        $(#[$doc:meta])*
        pub enum $kinds:ident: $behaviour:ident, named by $names:ident {
            $($(#[$attribute:meta])* $variant:ident($kind:ty) = $name:literal,)*
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
        pub enum $kinds {$(
            #[doc = concat!("See [`", stringify!($kind), "`].")]
            #[serde(rename = $name)]
            $(#[$attribute])*
            $variant($kind),
        )*}

        impl std::ops::Deref for $kinds {
            type Target = dyn $behaviour;

            fn deref(&self) -> &Self::Target {
                match self {
                    $(Self::$variant(kind) => kind,)*
                }
            }
        }

        $(impl From<$kind> for $kinds {
            fn from(kind: $kind) -> Self {
                Self::$variant(kind)
            }
        })*

        #[doc = concat!("A kind of [`", stringify!($kinds), "`], without its parameters.")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $names {$(
            #[doc = concat!("`", $name, "`.")]
            $variant,
        )*}

        impl $names {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name in files.
            pub fn text(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}
