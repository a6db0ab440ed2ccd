//! The `deepfp` command.

fn main() -> std::process::ExitCode {
    deepfp::main()
}
