//! Any posterior, built term by term from operators and potentials with their arrays.

use crate::operator::{Fitting, Response};
use crate::potential::smooth::{Compression, SmoothField};
use crate::potential::{DataFault, MAX_COUNT, Scatter};
use crate::{
    Cuboid, Field, Grid, Invalid, Model, Operator, OperatorSource, Potential, Problem, Shape, Term,
    Variances, check_shape, describe, fit_smooth_prior, require,
};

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

impl TermSource {
    /// A term with every choice left open.
    pub fn new(
        operator: OperatorSource,
        potential: impl Into<Potential>,
        data: Option<Grid>,
    ) -> Self {
        Self {
            operator,
            potential: potential.into(),
            data,
            group: None,
            alpha2: None,
            beta2: None,
        }
    }
}

/// A posterior in the making.
#[derive(Debug)]
pub struct Builder {
    model: Model,
    arrays: Vec<(Field, Grid)>,
    /// Whether any term was given its α² or β².
    has_given_variances: bool,
}

impl Builder {
    /// For an x of this shape, between these bounds.
    pub fn new(shape: Shape, bounds: [f32; 2]) -> Result<Self, Invalid> {
        check_shape(shape, "x")?;
        require!(
            bounds[0] < bounds[1],
            "the lower bound on x must be below the upper bound"
        );
        Ok(Self {
            model: Model::new(shape, bounds, Vec::new()),
            arrays: Vec::new(),
            has_given_variances: false,
        })
    }

    /// Appends a term.
    pub fn add(&mut self, source: TermSource) -> Result<(), Invalid> {
        let TermSource {
            operator,
            mut potential,
            data,
            group,
            alpha2,
            beta2,
        } = source;
        let domain = self.model.shape;
        let operator = operator.fit(Fitting {
            domain,
            data: data.as_ref().map(|data| data.shape),
            group,
        })?;
        if let Some(prior) = potential.smooth_prior() {
            require!(
                matches!(operator, Operator::Identity(_)),
                "the {} prior goes with the identity operator",
                prior.name()
            );
            potential = prior.fitted(SmoothField::unfitted(domain), 1.0);
        }
        potential.validate(operator.components())?;
        self.has_given_variances |= alpha2.or(beta2).is_some();
        let mut has_gaps = false;
        if potential.likelihood().is_some() {
            let data = data
                .as_ref()
                .ok_or_else(|| Invalid("a likelihood needs data".into()))?;
            self.add_data(&operator, data)?;
            check_values(data, potential.scatter())?;
            has_gaps = data.values.iter().any(|value| value.is_nan());
        }
        let alpha2 = alpha2.unwrap_or_else(|| potential.default_variance(data.as_ref()));
        let variances = Variances {
            alpha2,
            beta2: beta2.unwrap_or(alpha2),
        };
        let term = Term {
            has_gaps,
            ..Term::split(operator, potential, variances)
        };
        term.validate_numbers()?;
        self.model.terms.push(term);
        Ok(())
    }

    /// Stores the data of the next term, one array for each component of its operator.
    fn add_data(&mut self, operator: &Operator, data: &Grid) -> Result<(), Invalid> {
        let edges = operator.edges(self.model.shape);
        let components = operator.components();
        let points = Cuboid::whole(edges).len();
        let is_flat = edges[..2] == [1, 1] || data.shape[..2] == [1, 1];
        require!(
            data.values.len() == points * components
                && (is_flat || components > 1 || data.shape == edges),
            "the data are {}, but the operator gives {}{}",
            describe(data.shape),
            if components > 1 {
                format!("{components} arrays of ")
            } else {
                String::new()
            },
            describe(edges)
        );
        for (layer, values) in data.values.chunks(points).enumerate() {
            let field = Field::data(self.model.terms.len(), layer);
            self.arrays.push((
                field,
                Grid {
                    shape: edges,
                    values: values.into(),
                },
            ));
        }
        Ok(())
    }

    /// The problem. With a matrix or a custom operator in it, x and all arrays are flattened.
    pub fn finish(self) -> Result<Problem, Invalid> {
        let Self {
            mut model,
            mut arrays,
            has_given_variances,
        } = self;
        let is_smooth = model.smooth_prior().is_some();
        if is_smooth && !has_given_variances {
            model
                .terms
                .iter_mut()
                .for_each(|term| term.splitting = None);
        }
        let sets_level = |term: &Term| {
            term.operator.response() != Response::Difference
                && term.potential.smooth_prior().is_none()
        };
        if let Some(prior) = model.smooth_prior() {
            require!(
                model.terms.iter().any(sets_level),
                "the posterior is improper: the {} prior leaves the level of x free; add a \
                 gaussian or a poisson term",
                prior.name()
            );
        }
        require!(
            is_boxed(&model) || model.terms.is_empty() || model.terms.iter().any(sets_level),
            "the posterior is improper: gradients leave the level of x free; add a data term, or \
             a constraint [low, high]"
        );
        if model.terms.iter().any(|term| term.operator.is_flat()) {
            for term in &mut model.terms {
                term.operator = term.operator.clone().flattened(model.shape)?;
            }
            model.shape = [1, 1, model.domain().len()];
            for (_, grid) in &mut arrays {
                grid.shape = [1, 1, grid.values.len()];
            }
        }
        model.validate()?;
        let has_counts = model
            .terms
            .iter()
            .any(|term| term.potential.scatter() == Some(Scatter::Poisson));
        require!(
            !has_counts || model.bounds[1] > 0.0,
            "a Poisson term needs positive means, but the constraint keeps x below 0"
        );
        check_all_read(&model)?;
        let mut problem = Problem {
            reported: model.domain(),
            model,
            arrays,
        };
        if is_smooth {
            fit_smooth_prior(&mut problem, Compression::Logarithm)?;
        } else {
            problem.arrays.push((Field::X, start(&problem)));
        }
        Ok(problem)
    }
}

fn check_values(data: &Grid, scatter: Option<Scatter>) -> Result<(), Invalid> {
    let Some(fault) = DataFault::find(data, scatter) else {
        return Ok(());
    };
    let datum = |at: usize| {
        format!(
            "entry {at} of the data (counting from 0) is {:e}",
            data.values[at]
        )
    };
    Err(Invalid(match fault {
        DataFault::AllMissing => "all the data are NaN, which means missing; drop the term".into(),
        DataFault::Infinite(at) => format!("{}; set it to NaN if it is missing", datum(at)),
        DataFault::Negative(at) => {
            format!(
                "{}, and counts cannot be negative; use a Gaussian potential",
                datum(at)
            )
        }
        DataFault::TooLarge(at) => {
            format!(
                "{}, above the limit of {MAX_COUNT:e} counts; use a Gaussian potential",
                datum(at)
            )
        }
    }))
}

fn is_boxed(model: &Model) -> bool {
    model.bounds.iter().all(|bound| bound.is_finite())
}

/// An entry that no term reads has a flat density, which only a box can normalise.
fn check_all_read(model: &Model) -> Result<(), Invalid> {
    let domain = model.domain();
    let mut is_read = vec![is_boxed(model); domain.len()];
    for (index, term) in model.terms.iter().enumerate() {
        if let Operator::Matrix(matrix) = &term.operator {
            for entry in matrix.entries() {
                is_read[entry.index as usize] = true;
            }
        } else {
            for row in term
                .operator
                .reads(model.edges(index))
                .intersect(domain)
                .rows()
            {
                is_read[domain.index(row.start)..][..row.len].fill(true);
            }
        }
    }
    let Some(first) = is_read.iter().position(|&is_read| !is_read) else {
        return Ok(());
    };
    Err(Invalid(format!(
        "the posterior is improper: no term reads entry {first} of x (counting from 0; {} such \
         entries in all); add a term that does, or a constraint [low, high]",
        is_read.iter().filter(|&&is_read| !is_read).count()
    )))
}

/// The back-projection of the first likelihood whose operator is an average of some kind, and else
/// zero.
fn start(problem: &Problem) -> Grid {
    let model = &problem.model;
    let mut start = Grid::filled(model.shape, 0.0);
    for (index, Term { operator, .. }) in model.terms.iter().enumerate() {
        if let Some(data) = problem.array(Field::data(index, 0))
            && operator.response() == Response::Average
        {
            let gains = operator.forward(&Grid::filled(model.shape, 1.0)).remove(0);
            start = operator.back_project(model.shape, &|edge| data.values[edge], &|edge| {
                gains.values[edge]
            });
            break;
        }
    }
    for value in &mut start.values {
        *value = value.clamp(model.bounds[0], model.bounds[1]);
    }
    start
}
