//! The tables among a run's results, whose names users also give to files of their own.

use std::io::Read;
use std::path::Path;

use dsgs_core::require;

use crate::error::Result;

#[derive(Clone, Copy)]
pub(super) struct OwnTable {
    pub file: &'static str,
    /// How the file begins, if a run wrote it.
    pub header: &'static str,
}

pub(super) const REGIONS: OwnTable = OwnTable {
    file: "regions.csv",
    header: "frame,label,pixels,mean,sd,lower,upper,ess",
};

pub(super) const SOURCES: OwnTable = OwnTable {
    file: "sources.csv",
    header: "frame,source,flux,flux_sd,flux_lower,flux_upper,y,y_sd,x,x_sd,width,ess,flags",
};

pub(super) const ALL: [OwnTable; 2] = [REGIONS, SOURCES];

/// The tables of a run that has regions, or sources, or both.
pub(super) fn written(has_regions: bool, has_sources: bool) -> impl Iterator<Item = OwnTable> {
    let wanted = ALL.into_iter().zip([has_regions, has_sources]);
    wanted
        .filter(|&(_, is_written)| is_written)
        .map(|(table, _)| table)
}

impl OwnTable {
    /// Whether `folder` has a file of its name which no run wrote, such as the user's own list.
    pub fn is_foreign(self, folder: &Path) -> bool {
        let Ok(mut file) = std::fs::File::open(folder.join(self.file)) else {
            return false;
        };
        let mut start = vec![0; self.header.len()];
        file.read_exact(&mut start).is_err() || start != self.header.as_bytes()
    }

    /// Refuses to write over such a file.
    pub fn check_free(self, folder: &Path) -> Result<()> {
        require!(
            !self.is_foreign(folder),
            "{} is not a result of dsgs; move it, or choose another folder with ‹out›",
            folder.join(self.file).display()
        );
        Ok(())
    }
}
