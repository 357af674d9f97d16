//! How each transition moves a term's z and u, as coefficients of the row kernels.

use dsgs_kernels::Coupling;

use crate::{Chain, Potential, Term, Transition};

/// What stands between the linear parts of a term's step.
#[derive(Clone, Copy, Debug)]
pub(super) enum Rule {
    /// PSGLA: the prox of this step.
    Proximal { step: f32 },
    /// An exact draw of a Gaussian z, whose mean has the data with this weight.
    Exact { data_weight: f32 },
    /// MYULA: the prox of `step` enters the next z with this weight.
    Smoothed { step: f32, weight: f32 },
    /// The dual step of the search for the mode.
    Dual { step: f32 },
}

pub(super) fn rule(term: &Term, chain: &Chain) -> (Rule, Coupling) {
    let alpha2 = term.alpha2;
    let scale = chain.step_scale;
    // The weights of v and u in the next z, that of z, and the variance of its noise over α².
    let (rule, [pulled, kept, variance]) = match (chain.transition, &term.potential) {
        (Transition::Mode, _) => {
            let coupling = Coupling {
                v_weight: 2.0,
                precision: (1.0 / alpha2) as f32,
                carry_z: -1.0,
                ..Coupling::default()
            };
            return (Rule::Dual { step: alpha2 as f32 }, coupling);
        }
        (_, Potential::Gaussian { sigma }) => {
            let share = sigma * sigma / (alpha2 + sigma * sigma);
            (Rule::Exact { data_weight: (1.0 - share) as f32 }, [share, 0.0, share])
        }
        (Transition::Psgla, _) => {
            (Rule::Proximal { step: (scale * alpha2) as f32 }, [scale, 1.0 - scale, 2.0 * scale])
        }
        (Transition::Myula | Transition::Sgs2019, _) => {
            let quarter = scale / 4.0;
            (
                Rule::Smoothed { step: alpha2 as f32, weight: quarter as f32 },
                [quarter, 1.0 - 2.0 * quarter, 2.0 * quarter],
            )
        }
    };
    let u_weight = term.beta2 / (alpha2 + term.beta2);
    let coupling = Coupling {
        v_weight: pulled as f32,
        z_noise: (variance * alpha2).sqrt() as f32,
        u_weight: u_weight as f32,
        u_noise: (alpha2 * u_weight).sqrt() as f32,
        precision: (1.0 / alpha2) as f32,
        carry_z: kept as f32,
        carry_u: pulled as f32,
    };
    (rule, coupling)
}
