//! Restores an image, on threads or on workers.

#[global_allocator]
static ALLOCATOR: dsgs::bindings::Allocator = dsgs::bindings::Allocator;

fn main() -> std::process::ExitCode {
    dsgs::orchestrate_main()
}
