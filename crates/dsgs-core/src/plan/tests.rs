//! Plans checked as data, without running them.

use super::*;
use crate::operator::convolution::Convolution;
use crate::operator::gradient::Gradient;
use crate::potential::group_norm::GroupNorm;
use crate::potential::poisson::Poisson;
use crate::{Cuboid, Field, Grid, Kind, Term, UNBOUNDED, Variances};

#[derive(Clone, Copy)]
enum Blur {
    Valid,
    Full,
}

/// A deconvolution with a 7 × 7 PSF, of data of this size.
fn model(height: usize, width: usize, blur: Blur) -> Model {
    let (shape, offset) = match blur {
        Blur::Valid => ([1, height + 6, width + 6], [0; 3]),
        Blur::Full => ([1, height - 6, width - 6], [0, -6, -6]),
    };
    let blur = Convolution::new(
        Grid::filled([1, 7, 7], 1.0),
        offset,
        shape,
        [1, height, width],
    )
    .unwrap();
    let variances = Variances::both(1.0);
    let prior = Term::split(Gradient::of(shape), GroupNorm { weight: 1.0 }, variances);
    Model::new(
        shape,
        UNBOUNDED,
        vec![Term::split(blur, Poisson, variances), prior],
    )
}

fn placements() -> Vec<Placement> {
    let mut placements = vec![
        Placement::StarOfTerms { clients: 1 },
        Placement::StarOfTerms { clients: 2 },
    ];
    for tiles in [[1, 1, 1], [1, 2, 1], [1, 3, 3], [1, 1, 11]] {
        placements.push(Placement::StarOfTiles { tiles });
        placements.extend(
            [Halo::Paper, Halo::Deep(1), Halo::Deep(5)].map(|halo| Placement::Mesh { tiles, halo }),
        );
    }
    placements
}

#[test]
fn every_entry_has_one_owner_and_all_that_is_sent_is_received() {
    for blur in [Blur::Valid, Blur::Full] {
        for placement in placements() {
            let plan = Plan::new(model(31, 45, blur), placement).unwrap();
            let ranks = 0..placement.workers();
            let fields = [
                (Field::X, plan.model.domain()),
                (Kind::Carry.of_term(0).layer(0), plan.model.edges(0)),
                (Kind::Carry.of_term(1).layer(1), plan.model.edges(1)),
            ];
            for (field, whole) in fields {
                let mut owners = Grid::filled(whole.shape(), 0.0);
                for span in ranks
                    .clone()
                    .flat_map(|rank| plan.shard(rank).owns(field).rows())
                {
                    owners
                        .row_mut(span)
                        .iter_mut()
                        .for_each(|count| *count += 1.0);
                }
                assert!(
                    owners.values.iter().all(|&count| count == 1.0),
                    "{placement:?} {field:?}"
                );
            }
            let total = |of: fn(Traffic) -> u64| {
                ranks
                    .clone()
                    .map(|rank| of(plan.traffic(rank, 7)))
                    .sum::<u64>()
            };
            assert_eq!(total(|t| t.bytes_sent), total(|t| t.bytes_received));
            assert_eq!(total(|t| t.messages_sent), total(|t| t.messages_received));
        }
    }
}

#[test]
fn two_tiles_trade_six_rows_of_x_for_the_rows_of_d() {
    let plan = Plan::new(
        model(106, 106, Blur::Full),
        Placement::Mesh {
            tiles: [1, 2, 1],
            halo: Halo::Paper,
        },
    )
    .unwrap();
    let of_x = 4 * 6 * 100;
    let of_pull = 4 * (6 * 106 + 2 * 100);
    let expected = Traffic {
        messages_sent: 1,
        messages_received: 1,
        bytes_sent: of_pull,
        bytes_received: of_x,
    };
    assert_eq!(plan.traffic(0, 1), expected);
}

#[test]
fn the_default_tiles_keep_rows_long_or_say_what_fits() {
    assert_eq!(
        usual_tiles(&model(100, 100, Blur::Valid), 4).unwrap(),
        [1, 4, 1]
    );
    assert_eq!(
        tiling::least_traffic_tiles(&model(100, 100, Blur::Valid), 4),
        Some([1, 2, 2])
    );
    assert_eq!(
        usual_tiles(&model(100, 100, Blur::Valid), 2).unwrap(),
        [1, 2, 1]
    );
    assert_eq!(
        usual_tiles(&model(50, 9000, Blur::Valid), 4).unwrap(),
        [1, 1, 4]
    );
    let refusal = usual_tiles(&model(8, 9, Blur::Full), 7).unwrap_err();
    assert!(refusal.0.ends_with("fits is 6"), "{refusal}");
}

/// The numbers in `whole` of the points of `part`.
fn numbers(whole: Cuboid, part: Cuboid) -> Vec<u32> {
    part.rows()
        .flat_map(|row| (whole.index(row.start) as u32..).take(row.len))
        .collect()
}

#[test]
fn a_convolution_as_a_matrix_has_the_grid_plans_sets() {
    for blur in [Blur::Valid, Blur::Full] {
        let mut model = model(23, 31, blur);
        model.terms.truncate(1);
        let grid = Plan::new(
            model.clone(),
            Placement::Mesh {
                tiles: [1, 2, 3],
                halo: Halo::Paper,
            },
        )
        .unwrap();
        let mut owners = vec![0; model.domain().len()];
        for rank in 0..6 {
            for vertex in numbers(model.domain(), grid.shard(rank).owned) {
                owners[vertex as usize] = rank as u32;
            }
        }
        let mut flat = Model {
            shape: [1, 1, owners.len()],
            ..model.clone()
        };
        flat.terms[0].operator = model.terms[0]
            .operator
            .clone()
            .flattened(model.shape)
            .unwrap();
        let partition = Partition::from_owners(&flat, &owners).unwrap();
        let row = Placement::Mesh {
            tiles: [1, 1, 6],
            halo: Halo::Paper,
        };
        let graph = Plan::partitioned(flat, row, &partition).unwrap();
        for rank in 0..6 {
            assert_eq!(graph.traffic(rank, 1), grid.traffic(rank, 1));
            let piece = graph.piece(rank).unwrap();
            for step in grid.round(rank, 1, Grain::Whole) {
                let Step::Send {
                    peer,
                    field,
                    cuboid,
                } = step
                else {
                    continue;
                };
                let is_its = |route: &&Route| {
                    route.outgoing && route.peer == peer && route.term == field.term()
                };
                let route = piece.routes.iter().find(is_its).unwrap();
                let labels = &field
                    .term()
                    .map_or(&piece.vertices, |term| &piece.edges[term])
                    .labels;
                let routed: Vec<u32> = route
                    .indices
                    .iter()
                    .map(|&index| labels[index as usize])
                    .collect();
                assert_eq!(routed, numbers(model.extent(field), cuboid));
            }
        }
    }
}

#[test]
fn a_server_sends_the_first_rows_of_x_long_before_it_steps_the_last() {
    let model = model(1024, 1024, Blur::Valid);
    for clients in [1, 3] {
        let tiles = client_tiles(&model, clients).unwrap();
        let steps = Plan::new(model.clone(), Placement::StarOfTiles { tiles })
            .unwrap()
            .round(0, 1, Grain::Bands);
        for client in 1..=clients {
            let first_send = steps
                .iter()
                .position(|step| matches!(step, Step::Send { peer, .. } if *peer == client));
            assert!(
                first_send.unwrap() < steps.len() / 8,
                "client {client} of {clients}"
            );
        }
    }
}

#[test]
fn neighbouring_tiles_share_a_host_in_whatever_order_the_workers_are_listed() {
    let mesh = Placement::Mesh {
        tiles: [1, 4, 4],
        halo: Halo::Paper,
    };
    let plan = Plan::new(model(256, 256, Blur::Valid), mesh).unwrap();
    let by_host: Vec<usize> = (0..16).map(|worker| worker / 4).collect();
    let in_turn: Vec<usize> = (0..16).map(|worker| worker % 4).collect();
    for hosts in [by_host, in_turn] {
        let seating = plan.seating(&hosts);
        let mut sorted = seating.clone();
        sorted.sort();
        assert!(sorted.into_iter().eq(0..16));
        // Blocks of 2 x 2 have the shortest borders.
        for tile in 0..16 {
            let corner = tile / 8 * 8 + tile % 4 / 2 * 2;
            assert_eq!(hosts[seating[tile]], hosts[seating[corner]], "{seating:?}");
        }
    }
    assert!(plan.seating(&[0; 16]).into_iter().eq(0..16));
}
