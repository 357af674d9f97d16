//! The two programs, run as users run them.

mod bad_input;
mod experiments;
mod faults;
mod formats;
mod models;
mod real_images;
mod results;
mod same_bits;
mod service;
mod shared_data;
mod support;
