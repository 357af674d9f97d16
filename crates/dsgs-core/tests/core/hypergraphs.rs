//! Plans for sparse matrices: their sets, and the same bits under any partition.

use std::collections::BTreeSet;

use dsgs_core::operator::matrix::Matrix;
use dsgs_core::potential::gaussian::Gaussian;
use dsgs_core::potential::group_norm::GroupNorm;
use dsgs_core::potential::magnitude::Magnitude;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::harness::{run, run_plan};
use crate::same_chain::CHAIN;

pub fn source(
    operator: OperatorSource,
    potential: impl Into<Potential>,
    data: Option<Vec<f32>>,
) -> TermSource {
    TermSource::new(
        operator,
        potential,
        data.map(|values| Grid {
            shape: [1, 1, values.len()],
            values,
        }),
    )
}

pub fn matrix(shape: [usize; 2], triplets: Vec<(u32, u32, f32)>) -> OperatorSource {
    OperatorSource::new(move |fitting| Matrix::fitted(shape, &triplets, fitting))
}

fn mesh(parts: usize) -> Placement {
    Placement::Mesh {
        tiles: [1, 1, parts],
        halo: Halo::Paper,
    }
}

/// The numbers in the whole model of what `rank` sends to `peer`, or gets from it.
fn routed(plan: &Plan, rank: usize, peer: usize, term: Option<usize>, outgoing: bool) -> Vec<u32> {
    let piece = plan.piece(rank).unwrap();
    let labels = &term
        .map_or(&piece.vertices, |term| &piece.edges[term])
        .labels;
    let routes = piece
        .routes
        .iter()
        .filter(|route| (route.peer, route.term, route.outgoing) == (peer, term, outgoing));
    routes
        .flat_map(|route| route.indices.iter().map(|&index| labels[index as usize]))
        .collect()
}

/// A problem, and the vertices of each hyperedge of each term.
fn random_problem(rng: &mut StdRng) -> (Problem, Vec<Vec<BTreeSet<u32>>>) {
    let count = rng.random_range(8..200);
    let mut builder = Builder::new([1, 1, count], [0.0, 50.0]).unwrap();
    let mut hyperedges = Vec::new();
    for _ in 0..rng.random_range(1..=3) {
        let kind = rng.random_range(0..4);
        let edges = rng.random_range(1..150);
        let group = if kind == 3 {
            rng.random_range(1..=4)
        } else {
            1
        };
        let rows = (edges * group) as u32;
        let entry = |_| {
            (
                rng.random_range(0..rows),
                rng.random_range(0..count as u32),
                rng.random_range(0.1..1.0),
            )
        };
        let triplets: Vec<(u32, u32, f32)> = (0..2 * rows).map(entry).collect();
        let mut sets = vec![BTreeSet::new(); edges];
        triplets
            .iter()
            .for_each(|&(row, column, _)| sets[row as usize / group].extend([column]));
        hyperedges.push(sets);
        let potentials: [Potential; 4] = [
            Poisson.into(),
            Gaussian { sigma: 2.0 }.into(),
            Magnitude { weight: 0.5 }.into(),
            GroupNorm { weight: 0.5 }.into(),
        ];
        let data = (kind < 2).then(|| {
            (0..rows)
                .map(|row| {
                    if row % 7 == 6 {
                        f32::NAN
                    } else {
                        (row % 9) as f32
                    }
                })
                .collect()
        });
        let operator = matrix([rows as usize, count], triplets);
        builder
            .add(TermSource {
                group: Some(group),
                ..source(operator, potentials[kind].clone(), data)
            })
            .unwrap();
    }
    (builder.finish().unwrap(), hyperedges)
}

#[test]
fn random_partitions_have_the_papers_sets_and_the_same_bits() {
    let mut rng = StdRng::seed_from_u64(1);
    for case in 0..28 {
        let (problem, hyperedges) = random_problem(&mut rng);
        let parts = 1 + case % 7;
        let model = &problem.model;
        let count = problem.model.shape[2];
        let chain = Chain {
            transition: [Transition::Psgla, Transition::Myula][case % 2],
            ..CHAIN
        };
        let serial = run(&problem, Placement::SERIAL, chain, Kernels::fastest());

        let total = count + hyperedges.iter().map(Vec::len).sum::<usize>();
        let owners: Vec<u32> =
            (0..total).map(|at| if at < parts { at } else { rng.random_range(0..parts) } as u32).collect();
        let partition = Partition::from_owners(model, &owners).unwrap();
        let star = Placement::StarOfTiles {
            tiles: [1, 1, parts],
        };
        let [given, given_star] = [mesh(parts), star]
            .map(|placement| Plan::partitioned(model.clone(), placement, &partition).unwrap());
        let by_terms = Placement::StarOfTerms {
            clients: parts.min(model.terms.len()),
        };
        let chosen = [mesh(parts), star, by_terms]
            .map(|placement| Plan::new(model.clone(), placement).unwrap());
        for plan in [&given, &given_star].into_iter().chain(&chosen) {
            assert!(
                run_plan(&problem, plan, chain, Kernels::fastest()) == serial,
                "case {case}: {:?}",
                plan.placement()
            );
        }

        for (rank, peer) in (0..parts)
            .flat_map(|rank| (0..parts).map(move |peer| (rank, peer)))
            .filter(|(rank, peer)| rank != peer)
        {
            let mut edge_owners = owners[count..].iter();
            let mut wanted = BTreeSet::new();
            for (term, sets) in hyperedges.iter().enumerate() {
                let mut straddling = Vec::new();
                for (edge, (set, _)) in (0..)
                    .zip(sets.iter().zip(&mut edge_owners))
                    .filter(|(_, (_, owner))| **owner as usize == rank)
                {
                    let theirs: Vec<u32> = set
                        .iter()
                        .copied()
                        .filter(|&vertex| owners[vertex as usize] as usize == peer)
                        .collect();
                    if !theirs.is_empty() {
                        straddling.push(edge);
                    }
                    wanted.extend(theirs);
                }
                assert_eq!(
                    [
                        routed(&given, rank, peer, Some(term), true),
                        routed(&given, peer, rank, Some(term), false)
                    ],
                    [&straddling[..]; 2]
                );
            }
            // Once each, however many terms read it.
            let wanted: Vec<u32> = wanted.into_iter().collect();
            assert_eq!(
                [
                    routed(&given, rank, peer, None, false),
                    routed(&given, peer, rank, None, true)
                ],
                [&wanted[..]; 2]
            );
        }
    }
}

/// Section 4.2.3: a banded matrix on three workers, of which each of the first two reads from the
/// next.
#[test]
fn the_papers_three_worker_example() {
    let triplets = (0..10)
        .flat_map(|row| (row..row + 3).map(move |column| (row, column, 1.0)))
        .collect();
    let mut builder = Builder::new([1, 1, 12], [0.0, 1.0]).unwrap();
    builder
        .add(source(
            matrix([10, 12], triplets),
            Magnitude { weight: 1.0 },
            None,
        ))
        .unwrap();
    let model = builder.finish().unwrap().model;
    let partition = Partition::from_owners(&model, &[0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2]).unwrap();
    let plan = Plan::partitioned(model, mesh(3), &partition).unwrap();
    let peers = |outgoing| {
        [0, 1, 2].map(|rank| {
            (0..3)
                .filter(|&peer| !routed(&plan, rank, peer, None, outgoing).is_empty())
                .collect::<Vec<_>>()
        })
    };
    assert_eq!(peers(false), [vec![1], vec![2], vec![]], "R");
    assert_eq!(peers(true), [vec![], vec![0], vec![1]], "S");
    assert_eq!(
        [
            routed(&plan, 0, 1, None, false),
            routed(&plan, 1, 2, None, false)
        ],
        [[4, 5], [8, 9]],
        "V(k, k')"
    );
    assert_eq!(
        [
            routed(&plan, 0, 1, Some(0), true),
            routed(&plan, 1, 2, Some(0), true)
        ],
        [[2, 3], [6, 7]],
        "E(k, k')"
    );
    assert!(plan.inefficiencies()[0].contains("50 %"));
}
