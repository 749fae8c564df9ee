//! The `ehmm` command.

fn main() -> std::process::ExitCode {
    ehmm::command_line(std::env::args_os())
}
