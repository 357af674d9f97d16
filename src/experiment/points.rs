//! An experiment's own values of what it varies.

use std::str::FromStr;
use std::time::Duration;

use dsgs_core::{Invalid, MAX_WORKERS, require};

use super::Kind;
use crate::job::Emulation;
use crate::text;

const MAX_POINTS: usize = 256;

/// The values that replace an experiment's own, each list in rising order. An empty list replaces
/// nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Points {
    pub(super) workers: Vec<usize>,
    pub(super) latencies: Vec<Duration>,
    /// In bits a second.
    pub(super) rates: Vec<f64>,
}

impl FromStr for Points {
    type Err = String;

    /// Reads values between commas. The unit of each says what it is.
    fn from_str(list: &str) -> Result<Self, String> {
        let values: Vec<&str> = list
            .split(',')
            .map(str::trim)
            .filter(|value| !value.is_empty())
            .collect();
        if !(1..=MAX_POINTS).contains(&values.len()) {
            return Err(format!(
                "give 1 to {MAX_POINTS} values between commas, such as 1,3,6 or 0ms,2ms,8ms"
            ));
        }
        let mut points = Self::default();
        for value in values {
            if let Ok(count) = text::count(value) {
                points.workers.push(count);
            } else if let Ok(rate) = text::rate(value) {
                points.rates.push(rate);
            } else if let Ok(latency) = text::duration(value) {
                points.latencies.push(latency);
            } else {
                return Err(format!(
                    "'{value}' is not a number of workers such as 6, a latency such as 2ms, or a \
                     rate such as 1Gbit"
                ));
            }
        }
        points.workers.sort();
        points.workers.dedup();
        points.latencies.sort();
        points.rates.sort_by(f64::total_cmp);
        Ok(points)
    }
}

impl Points {
    /// Refuses values that an experiment of this kind does not vary, or cannot run.
    pub(super) fn check(&self, kind: Kind) -> Result<(), Invalid> {
        let has_workers = !self.workers.is_empty();
        let has_latencies = !self.latencies.is_empty();
        let has_rates = !self.rates.is_empty();
        match kind {
            Kind::Architecture | Kind::Paper => {
                require!(
                    *self == Self::default(),
                    "this experiment has no sweep; drop ‹points›"
                );
            }
            Kind::Latency => require!(
                !has_workers && !has_rates,
                "this experiment varies the latency; give each with its unit, as in ‹points \
                 0ms,2ms,8ms›"
            ),
            Kind::Bandwidth => require!(
                !has_workers && !has_latencies,
                "this experiment varies the bandwidth; give each with its unit, as in ‹points \
                 100Mbit,1Gbit›"
            ),
            Kind::Strong | Kind::Weak => require!(
                !has_latencies && !has_rates,
                "this experiment varies the workers; give their numbers from 1 on, as in ‹points \
                 1,3,6›"
            ),
            Kind::Map => {
                require!(
                    self.workers.first() != Some(&1),
                    "a map compares architectures, so its ‹points› need 2 workers or more"
                );
            }
        }
        require!(
            self.workers.last() <= Some(&MAX_WORKERS),
            "a run has at most {MAX_WORKERS} workers; lower ‹points›"
        );
        let extreme = Emulation {
            latency: self.latencies.last().copied().unwrap_or_default(),
            bandwidth: self.rates.first().copied(),
            ..Emulation::default()
        };
        extreme
            .validate()
            .map_err(|invalid| Invalid(format!("‹points›: {invalid}")))
    }
}
