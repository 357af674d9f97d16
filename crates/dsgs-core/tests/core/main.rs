//! Whole chains: against an oracle, across placements, and without allocating.

mod adaptive;
mod allocation;
mod fourier_draw;
mod harness;
mod hypergraphs;
mod oracle;
mod posteriors;
mod same_chain;
mod sources;
