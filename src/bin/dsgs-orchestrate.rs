//! Restores an image, on threads or on workers.

fn main() -> std::process::ExitCode {
    dsgs::orchestrate_main()
}
