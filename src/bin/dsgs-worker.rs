//! Serves jobs from an orchestrator over gRPC.

#[global_allocator]
static ALLOCATOR: dsgs::bindings::Allocator = dsgs::bindings::Allocator;

fn main() -> std::process::ExitCode {
    dsgs::worker_main()
}
