//! Any posterior, built term by term from operators and potentials with their arrays.

use std::array::from_fn;
use std::sync::Arc;

use crate::imaging::describe;
use crate::model::check_shape;
use crate::{
    Convolution, CustomOperator, Field, Gradient, Grid, Invalid, Matrix, Model, Operator, Potential, Problem,
    Region, Shape, Term, require,
};

/// An operator before it is fitted to the shapes of x and of its data.
#[derive(Clone, Debug)]
pub enum OperatorSource {
    /// x itself.
    Identity,
    /// Forward differences along every axis.
    Gradient,
    /// A true convolution with this PSF, scaled to sum 1, of an x that is zero outside its shape.
    Convolution(Grid),
    /// A sparse matrix.
    Matrix {
        /// Its rows and columns.
        shape: [usize; 2],
        /// Its entries, as row, column and value.
        triplets: Vec<(u32, u32, f32)>,
    },
    /// The user's own.
    Custom(Arc<dyn CustomOperator>),
}

/// One term as the user gives it.
#[derive(Clone, Debug)]
pub struct TermSource {
    /// D.
    pub operator: OperatorSource,
    /// g.
    pub potential: Potential,
    /// The y of a likelihood, with NaN where it is missing.
    pub data: Option<Grid>,
    /// How many consecutive rows of a matrix are one hyperedge.
    pub group: Option<usize>,
    /// α², if not the default.
    pub alpha2: Option<f64>,
    /// β², if not α².
    pub beta2: Option<f64>,
}

/// A posterior in the making.
#[derive(Debug)]
pub struct Builder {
    model: Model,
    arrays: Vec<(Field, Grid)>,
}

/// The data's shape tells the full, same-size and valid convolution apart.
fn convolution(psf: Grid, domain: Shape, data: Option<&Grid>) -> Result<Operator, Invalid> {
    let mut taps = crate::imaging::Psf::new(psf)?.into_weights();
    taps.values.reverse();
    let side = taps.shape;
    let edges = data.map_or(domain, |data| data.shape);
    let grown =
        |by: isize| from_fn(|axis| domain[axis].saturating_add_signed(by * (side[axis] as isize - 1)));
    let first_tap = match edges {
        _ if edges == domain => side.map(|side| side - 1 - side / 2),
        _ if edges == grown(1) => side.map(|side| side - 1),
        _ if edges == grown(-1) => [0; 3],
        _ => {
            let [data, same, full, valid] = [edges, domain, grown(1), grown(-1)].map(describe);
            return Err(Invalid(format!(
                "the data are {data}, but the convolution of x is {same} (same size), {full} (full) or {valid} (valid)"
            )));
        }
    };
    Ok(Operator::Convolution(Convolution::new(
        taps,
        first_tap.map(|first| -(first as isize)),
        domain,
        edges,
    )?))
}

impl Builder {
    /// For an x of this shape, between these bounds.
    pub fn new(shape: Shape, bounds: [f32; 2]) -> Result<Self, Invalid> {
        check_shape(shape, "x")?;
        require!(bounds[0] < bounds[1], "the lower bound on x must be below the upper bound");
        Ok(Self {
            model: Model { shape, bounds, direct_noise: None, is_weighted: false, terms: Vec::new() },
            arrays: Vec::new(),
        })
    }

    fn operator(
        &self,
        source: OperatorSource,
        data: Option<&Grid>,
        group: Option<usize>,
    ) -> Result<Operator, Invalid> {
        let shape = self.model.shape;
        let count = self.model.domain().len();
        let operator = match source {
            OperatorSource::Identity if group.is_some_and(|group| group > 1) => {
                let triplets =
                    (0..count.min(crate::MAX_ENTRIES + 1) as u32).map(|at| (at, at, 1.0)).collect();
                return self.operator(OperatorSource::Matrix { shape: [count; 2], triplets }, data, group);
            }
            OperatorSource::Identity => Operator::Identity,
            OperatorSource::Gradient => Operator::Gradient(Gradient::of(shape)),
            OperatorSource::Convolution(psf) => convolution(psf, shape, data)?,
            OperatorSource::Matrix { shape: [rows, columns], triplets } => {
                require!(
                    columns == count,
                    "the matrix is {rows} x {columns}, but x has {count} entries ({})",
                    describe(shape)
                );
                let given = data.map_or(rows, |data| data.values.len());
                require!(
                    given == rows,
                    "the matrix is {rows} x {columns}, but the data have {given} entries"
                );
                Operator::Matrix(Matrix::new([rows, columns], group.unwrap_or(1), &triplets)?.into())
            }
            OperatorSource::Custom(operator) => Operator::Custom { operator, inputs: count },
        };
        let natural = operator.components();
        require!(
            group.is_none_or(|group| group == natural),
            "the rows of this operator come in groups of {natural}; give that group"
        );
        Ok(operator)
    }

    /// Appends a term.
    pub fn add(&mut self, source: TermSource) -> Result<(), Invalid> {
        let TermSource { operator, potential, data, group, alpha2, beta2 } = source;
        potential.validate()?;
        let operator = self.operator(operator, data.as_ref(), group)?;
        let edges = operator.edges(self.model.shape);
        let components = operator.components();
        let mut has_gaps = false;
        let mut default_variance = potential.weight().map_or(1.0, |weight| 1.0 / (weight * weight));
        if potential.arrays(components) > 0 {
            let data = data.ok_or_else(|| Invalid("a likelihood needs data".into()))?;
            let points = Region::whole(edges).len();
            let is_flat = edges[..2] == [1, 1] || data.shape[..2] == [1, 1];
            require!(
                data.values.len() == points * components
                    && (is_flat || components > 1 || data.shape == edges),
                "the data are {}, but the operator gives {}{}",
                describe(data.shape),
                if components > 1 { format!("{components} arrays of ") } else { String::new() },
                describe(edges)
            );
            default_variance = crate::imaging::check_data(&potential, &data)?;
            has_gaps = data.values.iter().any(|value| value.is_nan());
            for (layer, values) in data.values.chunks(points).enumerate() {
                self.arrays.push((
                    Field::Data(self.model.terms.len(), layer),
                    Grid { shape: edges, values: values.into() },
                ));
            }
        }
        let alpha2 = alpha2.unwrap_or(default_variance);
        let term = Term { operator, potential, has_gaps, alpha2, beta2: beta2.unwrap_or(alpha2) };
        term.validate_numbers()?;
        self.model.terms.push(term);
        Ok(())
    }

    /// The problem. With a matrix or a custom operator in it, x and all arrays are flattened.
    pub fn finish(self) -> Result<Problem, Invalid> {
        let Self { mut model, mut arrays } = self;
        let has_level = model.bounds.iter().all(|bound| bound.is_finite())
            || model.terms.iter().any(|term| !matches!(term.operator, Operator::Gradient(_)));
        require!(
            has_level || model.terms.is_empty(),
            "the posterior is improper: gradients leave the level of x free; add a data term, or a constraint [low, high]"
        );
        if model
            .terms
            .iter()
            .any(|term| matches!(term.operator, Operator::Matrix(_) | Operator::Custom { .. }))
        {
            for term in &mut model.terms {
                term.operator = term.operator.clone().flattened(model.shape)?;
            }
            model.shape = [1, 1, model.domain().len()];
            arrays.iter_mut().for_each(|(_, grid)| grid.shape = [1, 1, grid.values.len()]);
        }
        model.validate()?;
        let is_counted = model.terms.iter().any(|term| matches!(term.potential, Potential::Poisson));
        require!(
            !is_counted || model.bounds[1] > 0.0,
            "a Poisson term needs positive means, but the constraint keeps x below 0"
        );
        check_proper(&model)?;
        let mut problem = Problem { frame: model.domain(), model, arrays };
        problem.arrays.push((Field::X, start(&problem)));
        Ok(problem)
    }
}

/// An entry that no term reads has a flat density, which only a box can normalise.
fn check_proper(model: &Model) -> Result<(), Invalid> {
    let mut is_read = vec![model.bounds.iter().all(|bound| bound.is_finite()); model.domain().len()];
    for (index, term) in model.terms.iter().enumerate() {
        if let Operator::Matrix(matrix) = &term.operator {
            matrix.entries.iter().for_each(|entry| is_read[entry.index as usize] = true);
        } else {
            let rows = term.operator.reads(model.edges(index)).intersect(model.domain()).rows();
            rows.for_each(|row| is_read[model.domain().index(row.start)..][..row.len].fill(true));
        }
    }
    let Some(first) = is_read.iter().position(|&is_read| !is_read) else { return Ok(()) };
    Err(Invalid(format!(
        "the posterior is improper: no term reads entry {first} of x (counting from 0; {} such entries in all); \
         add a term that does, or a constraint [low, high]",
        is_read.iter().filter(|&&is_read| !is_read).count()
    )))
}

/// The back-projection of the first likelihood if its operator is an average of some kind, and else zero.
fn start(problem: &Problem) -> Grid {
    let model = &problem.model;
    let averages = |operator: &Operator| match operator {
        Operator::Matrix(matrix) => {
            matrix.components == 1 && matrix.entries.iter().all(|entry| entry.weight > 0.0)
        }
        other => matches!(other, Operator::Identity | Operator::Convolution(_)),
    };
    let mut likelihoods = model
        .terms
        .iter()
        .enumerate()
        .filter_map(|(index, term)| Some((&term.operator, problem.array(Field::Data(index, 0))?)));
    let mut start = match likelihoods.find(|(operator, _)| averages(operator)) {
        Some((operator, data)) => {
            let gains = operator.forward(&Grid::filled(model.shape, 1.0)).remove(0);
            crate::imaging::back_projection(operator, model.shape, &|edge| data.values[edge], &|edge| {
                gains.values[edge]
            })
        }
        None => Grid::filled(model.shape, 0.0),
    };
    start.values.iter_mut().for_each(|value| *value = value.clamp(model.bounds[0], model.bounds[1]));
    start
}
