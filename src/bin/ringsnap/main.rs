//! The `ringsnap` command. It parses arguments and prints; the library does the rest.

#![forbid(unsafe_code)]

mod bench;
mod build;
mod diff;
#[cfg(feature = "etcd")]
mod fleet;
mod inspect;
pub(crate) mod keys;
pub(crate) mod output;
mod plan;
pub(crate) mod progress;
pub(crate) mod replicas;
pub(crate) mod ring;
mod route;
mod verify;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

/// Consistent hashing: build ring snapshots, and route keys through them.
#[derive(Parser)]
#[command(
    name = "ringsnap",
    version,
    max_term_width = 100,
    after_help = "\
A ring maps each key to a node. A RING argument is a snapshot that `build` wrote, a list \
of nodes with one name a line, or another system's configuration.

Example:
  ringsnap build nodes.txt -o cache.ring
  ringsnap route cache.ring keys.txt"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Build(build::Args),
    Route(route::Args),
    Verify(verify::Args),
    Inspect(inspect::Args),
    Diff(diff::Args),
    Plan(plan::Args),
    Bench(bench::Args),
    #[cfg(feature = "etcd")]
    Follow(fleet::follow::Args),
    #[cfg(feature = "etcd")]
    Join(fleet::join::Args),
    #[cfg(not(feature = "etcd"))]
    #[command(name = "follow", alias = "join", hide = true, disable_help_flag = true)]
    NeedsEtcd {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        ignored: Vec<OsString>,
    },
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  ringsnap completions bash > ~/.local/share/bash-completion/completions/ringsnap"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Build(args) => build::run(args),
        Command::Route(args) => route::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Inspect(args) => inspect::run(args),
        Command::Diff(args) => diff::run(args),
        Command::Plan(args) => plan::run(args),
        Command::Bench(args) => bench::run(args),
        #[cfg(feature = "etcd")]
        Command::Follow(args) => fleet::follow::run(args),
        #[cfg(feature = "etcd")]
        Command::Join(args) => fleet::join::run(args),
        #[cfg(not(feature = "etcd"))]
        Command::NeedsEtcd { .. } => {
            Err(output::Usage("follow and join need a build with `--features etcd`".into()).into())
        }
        Command::Completions { shell } => {
            // The generator panics if a write fails.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ringsnap", &mut script);
            output::print(|out| Ok(out.write_all(&script)?))
        }
    }
}

/// Runs a command line, whose first word is the program's name, and returns the exit status. The Python package calls this too.
pub fn run_line(words: impl IntoIterator<Item = OsString>) -> u8 {
    run(Cli::parse_from(words).command).map_or_else(|error| output::report_failure(&error), |()| 0)
}

/// Runs this process's command line.
pub fn main() -> ExitCode {
    ExitCode::from(run_line(std::env::args_os()))
}
