//! The command's source as a library, so that the Python package can include the command.

#[path = "../../../src/bin/ringsnap/main.rs"]
mod command;

// The command's files find each other at the crate's root.
pub use command::*;
