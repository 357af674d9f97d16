//! What workers have to share. Cores and memory belong to a kernel, whatever addresses its workers
//! have.

use std::collections::BTreeSet;

use super::{Allowance, Description};

impl Description {
    /// The cores that its processors belong to. Hyperthreads of one core count once.
    pub fn physical_cores(&self) -> usize {
        if !self.core_numbers.is_empty() {
            return self.core_numbers.iter().collect::<BTreeSet<_>>().len();
        }
        if self.affinity.is_empty() {
            self.cores
        } else {
            self.affinity.len()
        }
    }

    /// Whether `other` can run only on this worker's cores.
    fn confines(&self, other: &Self) -> bool {
        if self.core_numbers.is_empty() || other.core_numbers.is_empty() {
            return self.affinity.is_empty()
                || other
                    .affinity
                    .iter()
                    .all(|processor| self.affinity.contains(processor));
        }
        other
            .core_numbers
            .iter()
            .all(|core| self.core_numbers.contains(core))
    }
}

/// The most of these workers that there are to a core. Above 1, some must take turns.
pub(crate) fn crowding(workers: &[&Description]) -> f64 {
    let mut most: f64 = 0.0;
    for worker in workers {
        let neighbours = || {
            workers
                .iter()
                .filter(|other| other.machine == worker.machine)
        };
        let confined = neighbours().filter(|other| worker.confines(other)).count();
        most = most.max(confined as f64 / worker.physical_cores().max(1) as f64);
        for quota in &worker.processor_quotas {
            let under_it = neighbours()
                .filter(|other| other.processor_quotas.contains(quota))
                .count();
            most = most.max(under_it as f64 / quota.amount.max(1) as f64);
        }
    }
    most
}

/// Memory that is too small for the processes that share it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Shortage {
    /// The places, in the list of workers, of the processes that share the memory.
    pub sharers: Vec<usize>,
    pub needed: u64,
    pub room: u64,
}

/// The first machine or group in which the processes, with the bytes that each needs, do not fit
/// together.
pub(crate) fn memory_shortage(processes: &[(&Description, u64)]) -> Option<Shortage> {
    let mut checked = BTreeSet::new();
    for (process, _) in processes {
        for limit in &process.memory_limits {
            if !checked.insert((&process.machine, limit.group)) {
                continue;
            }
            let is_under = |other: &Description| {
                let is_in_group = other
                    .memory_limits
                    .iter()
                    .any(|theirs| theirs.group == limit.group);
                other.machine == process.machine
                    && (limit.group == Allowance::MACHINE || is_in_group)
            };
            let sharers: Vec<usize> = (0..processes.len())
                .filter(|&at| is_under(processes[at].0))
                .collect();
            let needed = sharers
                .iter()
                .map(|&at| processes[at].1)
                .fold(0, u64::saturating_add);
            if needed > limit.amount {
                return Some(Shortage {
                    sharers,
                    needed,
                    room: limit.amount,
                });
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A worker on these processors of a machine whose processors n and n + 8 are one core's
    /// hyperthreads.
    fn bound(processors: &[u32]) -> Description {
        Description {
            machine: "kernel".into(),
            cores: processors.len(),
            affinity: processors.to_vec(),
            core_numbers: processors.iter().map(|processor| processor % 8).collect(),
            ..Description::default()
        }
    }

    fn crowding_of(workers: &[Description]) -> f64 {
        crowding(&workers.iter().collect::<Vec<_>>())
    }

    fn crowding_on(masks: &[&[u32]]) -> f64 {
        crowding_of(&masks.iter().map(|mask| bound(mask)).collect::<Vec<_>>())
    }

    #[test]
    fn workers_that_are_bound_to_a_core_each_share_none() {
        assert_eq!(crowding_on(&[&[0], &[1], &[2]]), 1.0);
        assert_eq!(crowding_on(&[&[0, 1], &[0, 1], &[2]]), 1.0);
        assert_eq!(crowding_on(&[&[0], &[0], &[2]]), 2.0);
        assert_eq!(crowding_on(&[&[0], &[1], &[0, 1]]), 1.5);
        let elsewhere = Description {
            machine: "another kernel".into(),
            ..bound(&[0])
        };
        assert_eq!(crowding_of(&[bound(&[0]), elsewhere]), 1.0);
    }

    #[test]
    fn hyperthreads_are_one_core() {
        assert_eq!(crowding_on(&[&[0], &[8]]), 2.0);
        assert_eq!(crowding_on(&[&[0, 1, 8, 9][..]; 4]), 2.0);
        assert_eq!(crowding_on(&[&[0, 8], &[1, 9]]), 1.0);
    }

    #[test]
    fn a_quota_binds_only_the_workers_of_its_container() {
        let in_container = |group| Description {
            cores: 1,
            processor_quotas: vec![Allowance { group, amount: 1 }],
            ..bound(&[0, 1, 2, 3])
        };
        assert_eq!(crowding_of(&[1, 2, 3, 4].map(in_container)), 1.0);
        assert_eq!(crowding_of(&[1, 1, 3].map(in_container)), 2.0);
        assert_eq!(crowding_of(&[1, 2, 3, 4, 5].map(in_container)), 1.25);
    }

    #[test]
    fn memory_is_added_up_over_a_kernel_and_over_a_group() {
        let machine = Allowance {
            group: Allowance::MACHINE,
            amount: 100,
        };
        let free = Description {
            memory_limits: vec![machine],
            ..bound(&[0])
        };
        let in_group = |group| Description {
            memory_limits: vec![machine, Allowance { group, amount: 50 }],
            ..bound(&[0])
        };
        let elsewhere = Description {
            machine: "another kernel".into(),
            ..free.clone()
        };
        let [first, second] = [1, 2].map(in_group);
        assert_eq!(memory_shortage(&[(&free, 60), (&elsewhere, 60)]), None);
        assert_eq!(memory_shortage(&[(&first, 40), (&second, 40)]), None);
        assert_eq!(
            memory_shortage(&[(&first, 40), (&elsewhere, 1), (&second, 40), (&free, 30)]),
            Some(Shortage {
                sharers: vec![0, 2, 3],
                needed: 110,
                room: 100
            })
        );
        assert_eq!(
            memory_shortage(&[(&first, 30), (&second, 1), (&first, 30)]),
            Some(Shortage {
                sharers: vec![0, 2],
                needed: 60,
                room: 50
            })
        );
    }
}
