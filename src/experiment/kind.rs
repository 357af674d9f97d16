//! The kinds of experiment.

use serde::Serialize;

/// What an experiment varies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Every architecture on one problem and one network
    Architecture,
    /// One-way delay, from 0 to 50 ms
    Latency,
    /// The rate of each interface, from 100 Mbit/s to 10 Gbit/s
    Bandwidth,
    /// More workers on one image
    Strong,
    /// More workers on an image that grows with them
    Weak,
    /// Who wins and by how much, over workers and latency, and over workers and bandwidth
    Map,
    /// The paper's table of both samplers, on your copies of its two images
    Paper,
}
