//! The commands that the docs and the help show must run.

#![cfg(unix)]

use std::path::Path;

use crate::{Sandbox, succeeded};

/// With the files that the examples name.
fn furnished() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("upstreams.csv", "server,weight\n10.0.0.1:80,2\n10.0.0.2:80,1\n");
    sandbox.write("orders.csv", include_str!("../../examples/data/orders.csv"));
    for name in ["cache.ring", "old.ring", "new.ring --points 200", "even.ring --scheme balanced"] {
        sandbox.ok(&format!("build nodes.txt -o {name}"));
    }
    sandbox
}

/// Those that need a server run in the etcd tests, and `bench` is slow in a test build.
fn runs_here(line: &str) -> bool {
    (line.starts_with("ringsnap ") || line.contains("| ringsnap "))
        && !["--etcd", "completions", "bench"].iter().any(|word| line.contains(word))
}

const SUBCOMMANDS: [&str; 11] = [
    "",
    "build",
    "route",
    "verify",
    "inspect",
    "diff",
    "plan",
    "plan points",
    "plan overflow",
    "bench",
    "completions",
];

/// A line break in the source of a paragraph shows as a short line once the terminal wraps the text again.
#[test]
fn the_paragraphs_of_the_help_fill_the_terminal() {
    let sandbox = furnished();
    for (subcommand, width) in SUBCOMMANDS.into_iter().flat_map(|name| [(name, 80), (name, 100)]) {
        let help = succeeded(sandbox.shell(&format!("COLUMNS={width} ringsnap {subcommand} --help")));
        let help = String::from_utf8(help).unwrap();
        let (before_examples, _) = help.split_once("\nExample").expect(subcommand);
        let lines: Vec<_> = before_examples.lines().collect();
        for pair in lines.windows(2) {
            let is_prose = pair.iter().all(|line| !line.is_empty() && !line.starts_with(' '));
            let next_word = pair[1].split(' ').next().unwrap();
            let has_room = pair[0].len() + 1 + next_word.len() < width;
            assert!(!is_prose || !has_room || pair[0].ends_with('.'), "at {width} columns: {pair:?}");
        }
    }
}

#[test]
fn every_subcommand_has_examples_that_run() {
    for subcommand in SUBCOMMANDS {
        let sandbox = furnished();
        let help = sandbox.ok(&format!("{subcommand} --help"));
        let examples: Vec<_> =
            help.split_once("\nExample").expect(subcommand).1.lines().skip(1).map(str::trim).collect();
        assert!(examples.iter().any(|line| line.contains(&format!("ringsnap {subcommand}"))));
        examples
            .into_iter()
            .filter(|line| runs_here(line))
            .for_each(|line| drop(succeeded(sandbox.shell(line))));
    }
}

#[test]
fn every_command_in_the_manual_runs() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([root.join("README.md")]);
    let mut commands = 0;
    for page in pages.filter(|page| page.extension().unwrap() == "md") {
        let (sandbox, text) = (furnished(), std::fs::read_to_string(page).unwrap());
        for line in text
            .split("```sh\n")
            .skip(1)
            .flat_map(|block| block.split("```").next().unwrap().lines())
            .filter(|line| runs_here(line))
        {
            succeeded(sandbox.shell(&line.replace("examples/data/", "")));
            commands += 1;
        }
    }
    assert!(commands > 10);
}

/// Runs the commands of a page's `console` blocks in order, and returns how many there were.
fn check_sessions(page: &str, sandbox: &Sandbox) -> usize {
    let blocks = page.split("```console").skip(1).map(|block| block.split_once("\n```").unwrap().0);
    let steps: Vec<_> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    for step in &steps {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        let printed = String::from_utf8(succeeded(sandbox.shell(&format!("exec 2>&1\n{command}")))).unwrap();
        assert_eq!(printed.trim_end_matches('\n'), shown, "{command}");
    }
    steps.len()
}

#[test]
fn the_readme_shows_what_its_command_prints() {
    let readme = include_str!("../../README.md").replace("examples/data/", "");
    assert_eq!(check_sessions(&readme, &furnished()), 1);
}

#[test]
fn the_readmes_picture_is_what_the_command_draws() {
    let sandbox = Sandbox::new();
    sandbox.ok("inspect nodes.txt --points 40 --svg ring.svg");
    assert!(sandbox.read("ring.svg") == include_bytes!("../../docs/ring.svg"));
}

#[test]
fn the_tutorial_shows_what_its_commands_print_in_an_empty_folder() {
    let empty = Sandbox(tempfile::tempdir().unwrap());
    assert!(check_sessions(include_str!("../../docs/tutorial.md"), &empty) > 15);
}
