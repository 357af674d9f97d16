//! A mesh against the strongest star of the same point.

use dsgs_report::seconds;

use super::design::Series;
use super::record::Row;
use crate::orchestrator::Transport;

/// Times within this factor of each other are a tie.
pub(super) const TIE: f64 = 1.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Winner {
    Mesh,
    Star,
    Neither,
}

#[derive(Clone, Copy)]
pub(super) struct Duel<'a> {
    pub mesh: &'a Row,
    pub star: &'a Row,
}

impl<'a> Duel<'a> {
    /// One for each point that has `series` and a star over this transport.
    pub fn all(rows: &[&'a Row], series: Series, transport: Transport) -> Vec<Self> {
        let carried = || rows.iter().copied().filter(move |row| row.transport == transport);
        let duel = |mesh: &'a Row| {
            let stars = carried().filter(|row| row.point == mesh.point && !row.series.is_spmd());
            let star = stars.min_by(|a, b| a.seconds_per_iteration.total_cmp(&b.seconds_per_iteration))?;
            Some(Self { mesh, star })
        };
        carried().filter(|row| row.series == series).filter_map(duel).collect()
    }

    /// How many times as fast the mesh was.
    pub fn ratio(self) -> f64 {
        self.star.seconds_per_iteration / self.mesh.seconds_per_iteration
    }

    /// Neither, if their times are near or their repeats overlap.
    pub fn winner(self) -> Winner {
        let Self { mesh, star } = self;
        if self.ratio() >= TIE && mesh.seconds_per_iteration_max < star.seconds_per_iteration_min {
            Winner::Mesh
        } else if self.ratio() <= 1.0 / TIE && star.seconds_per_iteration_max < mesh.seconds_per_iteration_min
        {
            Winner::Star
        } else {
            Winner::Neither
        }
    }

    /// Who won and by how much, as a clause.
    pub fn verdict(self) -> String {
        let [mesh, star] = [self.mesh, self.star].map(|row| seconds(row.seconds_per_iteration));
        match self.winner() {
            Winner::Mesh => format!("SPMD was {:.1} times as fast ({mesh} against {star})", self.ratio()),
            Winner::Star => {
                format!("client-server was {:.1} times as fast ({star} against {mesh})", 1.0 / self.ratio())
            }
            Winner::Neither => format!("the two tied (SPMD {mesh}, client-server {star})"),
        }
    }

    /// Who ran against whom.
    pub fn sides(self) -> String {
        let clients = self.star.workers - 1;
        let plural = if clients == 1 { "" } else { "s" };
        format!("{} SPMD workers against a server with {clients} client{plural}", self.mesh.workers)
    }
}
