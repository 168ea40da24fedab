//! The command line.

fn main() -> std::process::ExitCode {
    nfz_planner::programs::command_line()
}
