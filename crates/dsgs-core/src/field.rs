//! The table of a chain's arrays.
//!
//! Each array is declared here and nowhere else. Its allocation, its place in halos, its share of
//! the memory estimate, its noise, and its names on the wire and in checkpoints all follow from its
//! row.

use crate::{Cuboid, Estimate, Model, Tally};

/// The words in the state of one source.
pub(crate) const SOURCE_WORDS: usize = 16;

/// The points on which an array lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    /// The entries of x.
    Vertices,
    /// The hyperedges of a term. Each term has an array of its own.
    Hyperedges,
}

/// The part of an array that a worker holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Held {
    /// The points that it steps.
    Stepped,
    /// The points that it steps, and all that its operators or their adjoints read.
    Read,
    /// In client-server, the points whose drift it adds up or is sent.
    Summed,
    /// The patches of the sources that it steps.
    Patches,
}

/// What an array is to a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Given with the problem, and never changed.
    Data,
    /// What one iteration leaves to the next. Deep halos and checkpoints carry it.
    State,
    /// Made and used within an iteration.
    Scratch,
}

/// How many values an array has at each point.
#[derive(Clone, Copy)]
enum Layers {
    One,
    /// One in the models for which this holds, and none in others.
    OneIf(fn(&Model) -> bool),
    /// As many as this gives for a model and a term. They are numbered in checkpoints.
    Count(fn(&Model, usize) -> usize),
}

struct Declaration {
    /// Its section in checkpoints.
    name: &'static str,
    /// Its `Field.Kind` in the protocol; 0 if it passes between peers only.
    wire: i32,
    home: Home,
    held: Held,
    role: Role,
    layers: Layers,
    /// The fresh normals that a value takes in each iteration.
    noise_streams: u32,
}

macro_rules! table {
    ($($(#[$doc:meta])* $kind:ident: $name:literal, $wire:literal, $home:ident, $held:ident, $role:ident,
        $noise_streams:literal, $layers:expr;)*) => {
        /// A row of the table of arrays.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind {
            $($(#[$doc])* $kind,)*
        }

        impl Kind {
            /// Every kind, in the order of the table.
            pub const ALL: &[Self] = &[$(Self::$kind),*];
        }

        const TABLE: &[Declaration] = &[$(Declaration {
            name: $name,
            wire: $wire,
            home: Home::$home,
            held: Held::$held,
            role: Role::$role,
            layers: $layers,
            noise_streams: $noise_streams,
        }),*];
    };
}

// Noise streams are numbered down the table, so a new row goes last.
table! {
    //        name        wire home        held     role     noise layers
    /// The current sample.
    X:        "x",        1,   Vertices,   Read,    State,   1,    Layers::One;
    /// The y of the smooth term h, with NaN where there is none.
    Observed: "observed", 5,   Vertices,   Stepped, Data,    0,    Layers::OneIf(has_direct_noise);
    /// Under local weights, the factor on the noise of x, and squared on its drift.
    StepFactor: "pace",   7,   Vertices,   Stepped, Data,    0,    Layers::OneIf(is_weighted);
    /// The arrays of a potential, such as counts.
    Data:     "data",     2,   Hyperedges, Stepped, Data,    0,    Layers::Count(data_arrays);
    /// Under local weights, the factor on the rows of D.
    Scale:    "scale",    6,   Hyperedges, Stepped, Data,    0,    Layers::OneIf(is_weighted);
    /// The part of the next z that does not depend on the next x. Its noises are those of z and u.
    Carry:    "carry",    3,   Hyperedges, Stepped, State,   2,    Layers::Count(split_components);
    /// What the adjoint of D is applied to: d = (v − z + u) / α², or the gradient of a term that is
    /// not split.
    Pull:     "pull",     0,   Hyperedges, Read,    Scratch, 0,    Layers::Count(components);
    /// Addends of the drift Σ D*d, on their way from a client to the server. The plan says how many
    /// it uses.
    Drift:    "drift",    0,   Vertices,   Summed,  Scratch, 0,    Layers::Count(terms);
    /// In a kinetic chain, how fast x moves in its coordinate. Its noise is that of x.
    Velocity: "velocity", 9,   Vertices,   Stepped, State,   0,    Layers::OneIf(is_kinetic);
    /// 1 where a datum is only a lower bound, and else 0.
    Clipped:  "clipped",  10,  Hyperedges, Stepped, Data,    0,    Layers::Count(clipping);
    /// x with the light of the sources, which the likelihood sees and the estimators report.
    Lit:      "lit",      0,   Vertices,   Read,    Scratch, 0,    Layers::OneIf(has_sources);
    /// The likelihood's part of the last drift, by which the sources move as the next iteration
    /// begins. Its noise is theirs.
    Felt:     "felt",     12,  Vertices,   Patches, State,   1,    Layers::OneIf(has_sources);
}

fn clipping(model: &Model, term: usize) -> usize {
    model.terms[term].has_clipping.into()
}

fn has_sources(model: &Model) -> bool {
    model.sources.is_some()
}

fn is_kinetic(model: &Model) -> bool {
    model.smooth_prior().is_some()
}

fn split_components(model: &Model, term: usize) -> usize {
    if model.terms[term].splitting.is_some() {
        components(model, term)
    } else {
        0
    }
}

fn has_direct_noise(model: &Model) -> bool {
    model.direct_noise.is_some()
}

fn is_weighted(model: &Model) -> bool {
    model.is_weighted
}

fn data_arrays(model: &Model, term: usize) -> usize {
    model.terms[term].data_arrays()
}

fn components(model: &Model, term: usize) -> usize {
    model.terms[term].operator.components()
}

fn terms(model: &Model, _term: usize) -> usize {
    model.terms.len()
}

impl Kind {
    fn declaration(self) -> &'static Declaration {
        &TABLE[self as usize]
    }

    /// Its name in checkpoints.
    pub fn name(self) -> &'static str {
        self.declaration().name
    }

    /// Its number in the protocol, if an orchestrator can name it.
    pub fn wire_number(self) -> Option<i32> {
        Some(self.declaration().wire).filter(|&number| number > 0)
    }

    /// What it is to a chain.
    pub fn role(self) -> Role {
        self.declaration().role
    }

    pub(crate) fn home(self) -> Home {
        self.declaration().home
    }

    pub(crate) fn held(self) -> Held {
        self.declaration().held
    }

    /// The array of this kind that `term` has. A kind on vertices has one array, whatever the term.
    pub fn of_term(self, term: usize) -> Array {
        let term = if self.home() == Home::Hyperedges {
            Some(term)
        } else {
            None
        };
        Array { kind: self, term }
    }

    /// The array of a kind that lives on vertices.
    pub const fn array(self) -> Array {
        Array {
            kind: self,
            term: None,
        }
    }

    /// The field of such a kind that has one layer.
    pub const fn field(self) -> Field {
        self.array().layer(0)
    }
}

/// One array of a chain, with all its layers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Array {
    /// Its row in the table.
    pub kind: Kind,
    /// The term on whose hyperedges it lives, unless it lives on vertices.
    pub term: Option<usize>,
}

impl Array {
    /// One of its layers.
    pub const fn layer(self, layer: usize) -> Field {
        Field::Chain(self, layer)
    }
}

/// Values on all vertices, or on all hyperedges of a term, of which each worker holds a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// A layer of an array of the chain.
    Chain(Array, usize),
    /// A result for each entry of x.
    Estimate(Estimate),
    /// What an estimator remembers of each entry of x.
    Tally(Tally),
    /// A layer of labels: the number of the region that each entry of x is summed into, or 0.
    Labels(usize),
    /// The state of each point source, in the order of the model's list.
    Sources,
}

impl Field {
    /// The current sample.
    pub const X: Self = Kind::X.field();

    /// A data array of a term's potential.
    pub fn data(term: usize, layer: usize) -> Self {
        Kind::Data.of_term(term).layer(layer)
    }

    /// The term on whose hyperedges it lives, unless it lives on vertices.
    pub fn term(self) -> Option<usize> {
        match self {
            Self::Chain(array, _) => array.term,
            Self::Estimate(_) | Self::Tally(_) | Self::Labels(_) | Self::Sources => None,
        }
    }

    /// Whether it lives on the [part of x that gets estimates](crate::Estimation::reported) alone.
    pub(crate) fn is_only_where_estimated(self) -> bool {
        matches!(self, Self::Estimate(_) | Self::Tally(_))
            && self != Self::Tally(Tally::ThinnedMean)
    }

    /// The 32-bit words that it has at each point.
    pub fn width(self) -> usize {
        match self {
            Self::Tally(tally) => tally.width(),
            Self::Sources => SOURCE_WORDS,
            Self::Chain(..) | Self::Estimate(_) | Self::Labels(_) => 1,
        }
    }
}

/// Its name in checkpoints, such as `carry.1.0`.
impl std::fmt::Display for Field {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match *self {
            Self::Chain(Array { kind, term }, layer) => {
                f.write_str(kind.name())?;
                if let Some(term) = term {
                    write!(f, ".{term}")?;
                }
                if let Layers::Count(_) = kind.declaration().layers {
                    write!(f, ".{layer}")?;
                }
                Ok(())
            }
            Self::Estimate(estimate) => f.write_str(estimate.name()),
            Self::Tally(tally) => tally.fmt(f),
            Self::Labels(layer) => write!(f, "labels.{layer}"),
            Self::Sources => f.write_str("sources"),
        }
    }
}

impl Model {
    /// How many layers an array has in this model; 0 if the model lacks it.
    pub(crate) fn layers(&self, array: Array) -> usize {
        match array.kind.declaration().layers {
            Layers::One => 1,
            Layers::OneIf(is_present) => usize::from(is_present(self)),
            Layers::Count(count) => count(self, array.term.unwrap_or(0)),
        }
    }

    /// The arrays that this model has, in the order of the table and then of the terms.
    pub(crate) fn arrays(&self) -> impl Iterator<Item = Array> {
        let of_kind = |&kind: &Kind| {
            let count = if kind.home() == Home::Hyperedges {
                self.terms.len()
            } else {
                1
            };
            (0..count).map(move |term| kind.of_term(term))
        };
        Kind::ALL
            .iter()
            .flat_map(of_kind)
            .filter(|&array| self.layers(array) > 0)
    }

    /// Every layer of those arrays whose kind is `wanted`.
    pub(crate) fn fields_where(&self, wanted: impl Fn(Kind) -> bool) -> Vec<Field> {
        let layers = |array: Array| (0..self.layers(array)).map(move |layer| array.layer(layer));
        self.arrays()
            .filter(|array| wanted(array.kind))
            .flat_map(layers)
            .collect()
    }

    /// The arrays that a problem of this model has, beside its starting point.
    pub fn data_fields(&self) -> Vec<Field> {
        self.fields_where(|kind| kind.role() == Role::Data)
    }

    /// All that a chain and its estimators remember once they have kept `kept` samples.
    pub fn state_fields(&self, kept: u32) -> Vec<Field> {
        let mut fields = self.fields_where(|kind| kind.role() == Role::State);
        fields.extend(self.sources.as_ref().map(|_| Field::Sources));
        fields.extend(self.estimation.tallies(kept).map(Field::Tally));
        fields
    }

    /// The bytes of the [state](Self::state_fields) after `kept` samples.
    pub fn state_bytes(&self, kept: u32) -> u64 {
        let states = self
            .arrays()
            .filter(|array| array.kind.role() == Role::State);
        let of_chain: u64 = states
            .map(|array| self.layers(array) as u64 * self.bytes(array.layer(0)))
            .sum();
        of_chain
            + self.bytes(Field::Sources)
            + self
                .estimation
                .tallies(kept)
                .map(|tally| self.bytes(Field::Tally(tally)))
                .sum::<u64>()
    }

    /// All points of a field.
    pub fn extent(&self, field: Field) -> Cuboid {
        match field.term() {
            Some(term) => self.edges(term),
            None if field == Field::Sources => {
                let count = self
                    .sources
                    .as_ref()
                    .map_or(0, |sources| sources.list.len());
                Cuboid::whole([1, 1, count])
            }
            None if field.is_only_where_estimated() => self.estimation.within(self.domain()),
            None => self.domain(),
        }
    }

    /// The bytes of a whole field.
    pub fn bytes(&self, field: Field) -> u64 {
        (self.extent(field).len() * field.width() * size_of::<f32>()) as u64
    }

    /// The number of an array's first noise stream. Those of its layers follow in turn.
    pub(crate) fn first_noise_stream(&self, array: Array) -> u32 {
        let earlier = self.arrays().take_while(|&other| other != array);
        earlier
            .map(|other| self.layers(other) as u32 * other.kind.declaration().noise_streams)
            .sum()
    }
}
