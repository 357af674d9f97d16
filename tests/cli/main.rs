//! The two programs, run as users run them.

mod access;
mod adaptive;
#[cfg(unix)]
mod auto;
mod bad_input;
#[cfg(unix)]
mod browser;
#[cfg(target_os = "linux")]
mod campaign;
#[cfg(unix)]
mod deliveries;
#[cfg(target_os = "linux")]
mod disks;
#[cfg(unix)]
mod doctor;
mod every_model;
mod experiments;
#[cfg(unix)]
mod faults;
mod formats;
#[cfg(target_os = "linux")]
mod host_lists;
mod instruments;
mod library;
#[cfg(unix)]
mod live;
#[cfg(target_os = "linux")]
mod login_node;
mod memory;
mod models;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(unix)]
mod processes;
mod real_images;
#[cfg(target_os = "linux")]
mod real_links;
mod regions;
#[cfg(unix)]
mod relay;
mod released;
mod resolution;
mod results;
#[cfg(unix)]
mod resume;
mod same_bits;
mod scale;
mod service;
mod shared_data;
#[cfg(unix)]
mod side_by_side;
#[cfg(unix)]
mod signals;
mod source_lists;
mod sources;
mod structure;
mod support;
mod tiff_tags;
#[cfg(unix)]
mod viewer;
