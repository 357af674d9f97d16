//! The `inspect` command.

use std::path::PathBuf;

use dsgs_core::require;
use dsgs_io::ORDER;

use super::model::SelectionFlags;
use super::print;
use crate::error::Result;
use crate::remarks::Remarks;
use crate::task::{Selection, Stack};

#[derive(Debug, clap::Args)]
pub(super) struct Inspect {
    /// Any input file, several, or a folder; for one image of a FITS file, FILE[NAME] or
    /// FILE[NUMBER]
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    selection: SelectionFlags,
    /// Also save the values as float64, with the axes in the order T, C, Z, Y, X
    #[arg(long, value_name = "FILE.npy")]
    save: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long)]
    overwrite: bool,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        if let Some(path) = &self.save {
            require!(
                self.overwrite || !path.exists(),
                "{} exists; add --overwrite, or choose another name",
                path.display()
            );
        }
        let SelectionFlags {
            axes,
            series,
            channel,
        } = self.selection;
        let mut remarks = Remarks::default();
        let mut stack = Stack::<f64>::read(
            &self.files.into(),
            Selection {
                axes: axes.as_deref(),
                series,
            },
            &mut remarks,
        )?;
        remarks.log_warnings();
        if let Some(channel) = channel {
            stack.keep_channel(channel)?;
        }
        let Stack { layout, values, .. } = stack;
        let kept = || {
            ORDER.chars().zip(layout.sides).filter(|&(letter, side)| {
                side > 1 || letter == 'X' || (letter == 'Y' && layout.axes.contains('Y'))
            })
        };
        let (letters, shape): (String, Vec<usize>) = kept().unzip();
        print(format_args!(
            "stored      {:?} as {}\nread        {shape:?} as {letters}\n",
            layout.file_shape(),
            layout.axes
        ));
        let known = || values.iter().copied().filter(|value| !value.is_nan());
        let least = known().fold(f64::NAN, f64::min);
        let most = known().fold(f64::NAN, f64::max);
        let sum = known().sum::<f64>();
        let kind = if known().all(|value| value.fract() == 0.0) {
            "whole numbers"
        } else {
            "not all whole numbers"
        };
        print(format_args!(
            "values      {least} to {most}, sum {sum}, {kind}\nmissing     {} NaN\n",
            values.len() - known().count()
        ));
        for (letter, spacing) in "ZYX"
            .chars()
            .zip(layout.coordinates.spacing)
            .filter_map(|(letter, spacing)| Some((letter, spacing?)))
        {
            print(format_args!(
                "spacing {letter}   {spacing} {}\n",
                layout
                    .coordinates
                    .unit
                    .as_deref()
                    .unwrap_or_default()
                    .escape_debug()
            ));
        }
        if let Some(interval) = layout
            .coordinates
            .interval
            .filter(|&interval| interval > 0.0)
        {
            print(format_args!("interval    {interval} s\n"));
        }
        print(format_args!(
            "results as  {}{}\n",
            layout.format.extension(),
            if layout.coordinates.has_header() {
                ", with the header's coordinates"
            } else {
                ""
            }
        ));
        if let Some(path) = &self.save {
            dsgs_io::write_npy(path, &shape, &values)?;
        }
        Ok(())
    }
}
