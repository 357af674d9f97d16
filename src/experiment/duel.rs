//! A mesh against the strongest star of the same point.

use dsgs_report::seconds;

use super::contest::{Contest, Outcome};
use super::design::Series;
use super::record::Row;
use crate::job::Transport;

#[derive(Clone, Copy)]
pub(super) struct Duel<'a> {
    pub mesh: &'a Row,
    pub star: &'a Row,
}

impl<'a> Duel<'a> {
    /// One for each point that has `series` and a star over this transport.
    pub fn all(rows: &[&'a Row], series: Series, transport: Transport) -> Vec<Self> {
        let carried = || {
            rows.iter()
                .copied()
                .filter(move |row| row.transport == transport)
        };
        let duel = |mesh: &'a Row| {
            let stars = carried().filter(|row| row.point == mesh.point && !row.series.is_spmd());
            let star =
                stars.min_by(|a, b| a.seconds_per_iteration.total_cmp(&b.seconds_per_iteration))?;
            Some(Self { mesh, star })
        };
        carried()
            .filter(|row| row.series == series)
            .filter_map(duel)
            .collect()
    }

    pub fn contest(self) -> Contest {
        self.mesh.against(self.star)
    }

    /// How many times as fast the mesh was.
    pub fn ratio(self) -> f64 {
        self.contest().ratio()
    }

    /// How the mesh has done.
    pub fn outcome(self) -> Outcome {
        self.contest().outcome()
    }

    /// Who won and by how much, as a clause.
    pub fn verdict(self) -> String {
        let [mesh, star] = [self.mesh, self.star].map(|row| seconds(row.seconds_per_iteration));
        match self.outcome() {
            Outcome::Win => format!(
                "SPMD was {:.1} times as fast ({mesh} against {star})",
                self.ratio()
            ),
            Outcome::Loss => {
                format!(
                    "client-server was {:.1} times as fast ({star} against {mesh})",
                    1.0 / self.ratio()
                )
            }
            Outcome::Tie => format!("the two tied (SPMD {mesh}, client-server {star})"),
        }
    }

    /// Who ran against whom.
    pub fn sides(self) -> String {
        let clients = self.star.workers - 1;
        let plural = if clients == 1 { "" } else { "s" };
        format!(
            "{} SPMD workers against a server with {clients} client{plural}",
            self.mesh.workers
        )
    }
}
