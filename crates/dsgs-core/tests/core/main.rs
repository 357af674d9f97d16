//! Whole chains: against an oracle, across placements, and without allocating.

mod allocation;
mod harness;
mod hypergraphs;
mod oracle;
mod posteriors;
mod same_chain;
