//! Whole chains: against an oracle, across placements, and without allocating.

mod allocation;
mod harness;
mod oracle;
mod same_chain;
