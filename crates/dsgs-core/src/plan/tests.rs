//! Plans checked as data, without running them.

use super::*;
use crate::imaging::{Boundary, Psf, Restoration};
use crate::{Field, Grid};

fn model(height: usize, width: usize, boundary: Boundary) -> Model {
    let psf = Psf::gaussian(1.0, Some(7), 2).unwrap();
    let restoration = Restoration { psf: Some(psf), boundary, ..Restoration::default() };
    restoration.problem(Grid::filled([1, height, width], 9.0)).unwrap().model
}

fn placements() -> Vec<Placement> {
    let mut placements = vec![Placement::StarOfTerms { clients: 1 }, Placement::StarOfTerms { clients: 2 }];
    for tiles in [[1, 1, 1], [1, 2, 1], [1, 3, 3], [1, 1, 11]] {
        placements.push(Placement::StarOfTiles { tiles });
        placements
            .extend([Halo::Paper, Halo::Deep(1), Halo::Deep(5)].map(|halo| Placement::Mesh { tiles, halo }));
    }
    placements
}

#[test]
fn every_entry_has_one_owner_and_all_that_is_sent_is_received() {
    for boundary in [Boundary::Open, Boundary::Full] {
        for placement in placements() {
            let plan = Plan::new(model(31, 45, boundary), placement).unwrap();
            let ranks = 0..placement.workers();
            let fields = [
                (Field::X, plan.model.domain()),
                (Field::Carry(0, 0), plan.model.edges(0)),
                (Field::Carry(1, 1), plan.model.edges(1)),
            ];
            for (field, whole) in fields {
                let mut owners = Grid::filled(whole.shape(), 0.0);
                for span in ranks.clone().flat_map(|rank| plan.shard(rank).owns(field).rows()) {
                    owners.row_mut(span).iter_mut().for_each(|count| *count += 1.0);
                }
                assert!(owners.values.iter().all(|&count| count == 1.0), "{placement:?} {field:?}");
            }
            let total =
                |of: fn(Traffic) -> u64| ranks.clone().map(|rank| of(plan.traffic(rank, 7))).sum::<u64>();
            assert_eq!(total(|t| t.bytes_sent), total(|t| t.bytes_received));
            assert_eq!(total(|t| t.messages_sent), total(|t| t.messages_received));
        }
    }
}

#[test]
fn two_tiles_trade_six_rows_of_x_for_the_rows_of_d() {
    let plan =
        Plan::new(model(106, 106, Boundary::Full), Placement::Mesh { tiles: [1, 2, 1], halo: Halo::Paper })
            .unwrap();
    let of_x = 4 * 6 * 100;
    let of_pull = 4 * (6 * 106 + 2 * 100);
    let expected =
        Traffic { messages_sent: 1, messages_received: 1, bytes_sent: of_pull, bytes_received: of_x };
    assert_eq!(plan.traffic(0, 1), expected);
}

#[test]
fn the_default_tiles_cut_the_long_side_or_say_what_fits() {
    assert_eq!(least_traffic_tiles(&model(100, 100, Boundary::Open), 4).unwrap(), [1, 2, 2]);
    assert_eq!(least_traffic_tiles(&model(100, 100, Boundary::Open), 2).unwrap(), [1, 2, 1]);
    assert_eq!(least_traffic_tiles(&model(50, 900, Boundary::Open), 4).unwrap(), [1, 1, 4]);
    let refusal = least_traffic_tiles(&model(8, 9, Boundary::Full), 7).unwrap_err();
    assert!(refusal.0.ends_with("fits is 6"), "{refusal}");
}
