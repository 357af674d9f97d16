//! The point sources of a run: their figures, `sources.csv`, and their part of the report.

mod checks;
mod section;

use std::array::from_fn;
use std::fmt;

use dsgs_core::sources::{FLUX, SHIFT, SPREAD, Source};
use dsgs_core::{Course, Sources, SumEstimate, SumSeries, TuningRule};
use dsgs_imaging::{Catalogue, Flag};
use dsgs_io::Sky;
use dsgs_report::with_digits_of;

pub(super) use self::section::SourcePictures;
use super::own_table::SOURCES;
use crate::checkpoint::{StoredFrame, StoredTask};
use crate::error::Result;
use crate::remarks::{Kind, Remarks};

pub(super) const FILE: &str = SOURCES.file;
/// A source is wide if its spread lies this many standard deviations above the centre, of those
/// that a point's would have.
const WIDE: f64 = 3.0;

/// A posterior mean with its standard deviation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimated {
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation.
    pub sd: f64,
}

impl Estimated {
    const UNKNOWN: Self = Self {
        mean: f64::NAN,
        sd: f64::NAN,
    };
}

/// As in `1520 ± 48`.
impl fmt::Display for Estimated {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.mean.is_nan() {
            return f.write_str("–");
        }
        let [mean, sd] = [self.mean, self.sd].map(|value| with_digits_of(self.sd, value));
        write!(f, "{mean} ± {sd}")
    }
}

/// The posterior of one point source in one frame: a row of `sources.csv`.
///
/// Its figures are those of the thinned samples. They are NaN for a source that was left out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeasuredSource {
    /// Counted from 0, with slices changing fastest, then channels, then times.
    pub frame: usize,
    /// Its row in the list, from 0. Sources that were found are numbered from the brightest.
    pub source: usize,
    /// The sum of its light over the pixels of the input, in the units of the results.
    pub flux: Estimated,
    /// The ends of the flux's credible interval.
    pub flux_interval: [f64; 2],
    /// In a volume, its slice, from 0.
    pub z: Option<Estimated>,
    /// Its row of the input. The centre of the first is at 0.
    pub y: Estimated,
    /// Its column of the input. The centre of the first is at 0.
    pub x: Estimated,
    /// Its right ascension and declination in the ICRS, in degrees, if the input's header gives
    /// them.
    pub sky: Option<[f64; 2]>,
    /// Its width over the PSF's.
    pub width: f64,
    /// The effective sample size of its flux.
    pub ess: f64,
    /// Each reason to look twice: `wide`, `blended`, `saturated`, `masked` or `border`; and for one
    /// that was left out, `outside` or `duplicate`.
    pub flags: Vec<&'static str>,
}

/// The sources of all frames of a run.
#[derive(Debug, Default)]
pub(crate) struct SourceTable {
    pub rows: Vec<MeasuredSource>,
    is_volume: bool,
    /// Where the pixels of the results lie.
    sky: Option<Sky>,
}

/// A frame's sources, with what its chain has made of them.
struct Sampled<'a> {
    frame: &'a StoredFrame<'a>,
    sources: &'a Sources,
    catalogue: &'a Catalogue,
    /// The tuned centre of the spreads along each axis.
    centres: [f64; 3],
}

impl SourceTable {
    /// An empty one, if the task has sources.
    pub(super) fn new(task: &StoredTask, remarks: &mut Remarks) -> Option<Self> {
        if !task.has_sources() {
            return None;
        }
        let sky = task
            .layout
            .coordinates
            .sky(&task.layout.axes)
            .unwrap_or_else(|reason| {
                remarks.note(
                    Kind::Sources,
                    format!("{FILE} has no ra and dec for this image: {reason}"),
                );
                None
            });
        Some(Self {
            rows: Vec::new(),
            is_volume: task.frame_shape[0] > 1,
            sky,
        })
    }

    /// The row of a source that was not measured.
    fn blank(&self, frame: usize, source: usize, flags: &[Flag]) -> MeasuredSource {
        MeasuredSource {
            frame,
            source,
            flux: Estimated::UNKNOWN,
            flux_interval: [f64::NAN; 2],
            z: if self.is_volume {
                Some(Estimated::UNKNOWN)
            } else {
                None
            },
            y: Estimated::UNKNOWN,
            x: Estimated::UNKNOWN,
            sky: self.sky.as_ref().map(|_| [f64::NAN; 2]),
            width: f64::NAN,
            ess: f64::NAN,
            flags: flags.iter().map(|flag| flag.name()).collect(),
        }
    }

    /// Fills in the row of a source, whose unknown at each place has this posterior.
    fn measure(
        &self,
        sampled: &Sampled,
        source: &Source,
        posterior: impl Fn(usize) -> Option<SumEstimate>,
        row: &mut MeasuredSource,
    ) {
        let Sampled {
            frame,
            sources,
            catalogue,
            centres,
        } = sampled;
        let scaled = &frame.scaled;
        if let Some(flux) = posterior(FLUX) {
            let unit = scaled.unit / catalogue.stride.iter().product::<f64>();
            row.flux = Estimated {
                mean: unit * flux.mean,
                sd: unit * flux.sd,
            };
            row.flux_interval = flux.interval.map(|end| unit * end);
            row.ess = flux.ess;
        }

        let shifts = [0, 1, 2].map(|axis| posterior(SHIFT + axis));
        let in_x = from_fn(|axis| {
            f64::from(source.anchor[axis]) + shifts[axis].map_or(0.0, |shift| shift.mean)
        });
        let in_input = catalogue.in_input(in_x);
        let [z, y, x] = from_fn(|axis| Estimated {
            mean: in_input[axis],
            sd: shifts[axis].map_or(0.0, |shift| shift.sd / catalogue.stride[axis]),
        });
        row.z = row.z.and(Some(z));
        row.y = y;
        row.x = x;
        let in_result = [1, 2].map(|axis| in_x[axis] - scaled.reported.low[axis] as f64);
        row.sky = self.sky.as_ref().map(|sky| sky.of_pixel(in_result));

        // Under the prior, a spread's posterior mean scatters by its sd times the root of its say.
        let mut widths = Vec::new();
        let mut excess = 0.0;
        let mut variance = 0.0;
        for axis in sources.axes() {
            let spread = posterior(SPREAD + axis).map_or(0.0, |spread| spread.mean);
            widths.push(catalogue.width(axis, spread));
            excess += (spread - centres[axis]) / sources.spread_sd[axis];
            variance += f64::from(source.say[axis]);
        }
        row.width = widths.iter().sum::<f64>() / widths.len() as f64;
        if excess > WIDE * variance.max(1.0).sqrt() {
            row.flags.insert(0, Flag::Wide.name());
        }
    }

    /// Adds the rows of a frame whose chain has left these series and courses, and checks them.
    pub(super) fn add(&mut self, frame: &StoredFrame, chain: Finished, remarks: &mut Remarks) {
        let (Some(sources), Some(catalogue)) =
            (&frame.scaled.model.sources, &frame.scaled.catalogue)
        else {
            return;
        };
        let mut centres = [0.0; 3];
        let of_centres = chain
            .courses
            .iter()
            .filter(|course| course.parameter.rule == TuningRule::Centre);
        for (axis, course) in sources.axes().zip(of_centres) {
            centres[axis] = course.value();
        }
        let sampled = Sampled {
            frame,
            sources,
            catalogue,
            centres,
        };
        let blank = |(row, flags): (usize, &Vec<Flag>)| self.blank(frame.index, row, flags);
        let mut rows: Vec<MeasuredSource> = catalogue.flags.iter().enumerate().map(blank).collect();
        let width = sources.sampled().count();
        for (index, source) in sources.list.iter().enumerate() {
            let posterior = |place: usize| {
                let position = sources.sampled().position(|sampled| sampled == place)?;
                Some(
                    chain
                        .series?
                        .estimate(index * width + position, chain.level),
                )
            };
            self.measure(&sampled, source, posterior, &mut rows[source.row as usize]);
        }
        checks::record(&sampled, &rows, chain.iterations, remarks);
        self.rows.append(&mut rows);
    }

    pub(super) fn csv(&self) -> Result<Vec<u8>> {
        let mut header: Vec<String> = SOURCES.header.split(',').map(String::from).collect();
        if self.is_volume {
            header.extend(["z", "z_sd"].map(String::from));
        }
        if self.sky.is_some() {
            header.extend(["ra", "dec"].map(String::from));
        }
        // This form keeps a point in a whole number, and has an exponent for an extreme one.
        let text = |value: f64| format!("{value:?}");
        let cells = |row: &MeasuredSource| {
            let MeasuredSource {
                flux,
                flux_interval: [lower, upper],
                y,
                x,
                width,
                ess,
                ..
            } = *row;
            let mut cells = vec![row.frame.to_string(), row.source.to_string()];
            cells.extend(
                [
                    flux.mean, flux.sd, lower, upper, y.mean, y.sd, x.mean, x.sd, width, ess,
                ]
                .map(text),
            );
            cells.push(row.flags.join(" "));
            cells.extend(row.z.iter().flat_map(|z| [z.mean, z.sd]).map(text));
            cells.extend(row.sky.into_iter().flatten().map(text));
            cells
        };
        crate::table::csv(std::iter::once(header).chain(self.rows.iter().map(cells)))
    }
}

/// What a finished chain has made of its sources.
#[derive(Clone, Copy)]
pub(super) struct Finished<'a> {
    /// A series for each sampled unknown of each source, if there are any.
    pub series: Option<&'a SumSeries>,
    pub courses: &'a [Course],
    /// The probability inside a credible interval.
    pub level: f64,
    pub iterations: u32,
}
