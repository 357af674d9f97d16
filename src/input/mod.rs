//! Users' files as the sampler's arrays.

mod arrays;
mod model_file;
mod stack;
mod task;

pub(crate) use arrays::{read_array, read_grid, read_owners, shape_of};
pub(crate) use model_file::read_model;
pub(crate) use stack::{Frame, Shelf, Stack};
pub(crate) use task::{MAX_PICTURED, Task, Truth};
