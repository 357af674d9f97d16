//! Serves jobs from an orchestrator over gRPC.

fn main() -> std::process::ExitCode {
    dsgs::worker_main()
}
