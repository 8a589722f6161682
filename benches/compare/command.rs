//! The command: routing a file beside `cut -f1`, and the largest ring.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::inputs::{SIZES, Size, random};
use crate::page::{row, table};

const KEYS: usize = 10_000_000;
const MIB: f64 = (1 << 20) as f64;

pub fn command(folder: &Path, line: &str) -> Command {
    let (program, arguments) = line.split_once(' ').expect("a program and arguments");
    let mut command =
        Command::new(if program == "ringsnap" { env!("CARGO_BIN_EXE_ringsnap") } else { program });
    command.current_dir(folder).args(arguments.split(' ')).stdout(Stdio::null());
    command
}

pub fn seconds(command: &mut Command) -> f64 {
    let start = Instant::now();
    assert!(command.status().expect("it starts").success());
    start.elapsed().as_secs_f64()
}

/// The peak resident memory in MiB, read on Linux once `keys` have gone in and before the input ends.
fn peak(folder: &Path, line: &str, keys: &[u8]) -> Option<f64> {
    let mut child = command(folder, line).stdin(Stdio::piped()).spawn().expect("it starts");
    child.stdin.as_ref().expect("a pipe").write_all(keys).expect("it reads");
    let status = fs::read_to_string(format!("/proc/{}/status", child.id()));
    assert!(child.wait().expect("it ends").success());
    Some(status.ok()?.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}

pub fn tables() -> [(&'static str, String); 2] {
    let scratch = tempfile::tempdir().expect("a temporary folder");
    let folder = scratch.path();
    let keys: String = (0..KEYS).map(|key| format!("{:016x}\n", random(key))).collect();
    fs::write(folder.join("keys"), &keys).expect("room for the keys");
    SIZES[2].builder().build().and_then(|ring| ring.save(folder.join("ring"))).expect("a valid ring");

    let lines = ["cut -f1", "ringsnap route --threads 1 ring", "ringsnap route --threads 2 ring"];
    let mut fastest = [[f64::MAX; 2]; 3];
    for _ in 0..7 {
        for (line, [discarded, written]) in lines.iter().zip(&mut fastest) {
            let mut command = command(folder, &format!("{line} keys"));
            *discarded = seconds(&mut command).min(*discarded);
            let output = File::create_new(folder.join("output")).expect("room for the output");
            *written = seconds(command.stdout(output)).min(*written);
            assert!(fs::metadata(folder.join("output")).expect("the output").len() >= keys.len() as u64);
            fs::remove_file(folder.join("output")).expect("the output");
        }
    }
    let routing = lines.iter().zip(fastest).map(|(line, [discarded, written])| {
        let figures =
            [discarded * 1e3, discarded / fastest[0][0], written * 1e3, written / fastest[0][1]].map(Some);
        row(
            &format!("`{}`", line.trim_end_matches(" ring")),
            figures.into_iter().chain([peak(folder, line, keys.as_bytes())]),
        )
    });
    let routing = table(
        &[
            "10 million keys",
            "to /dev/null, ms",
            "of `cut`'s time",
            "to a file, ms",
            "of `cut`'s time",
            "peak MiB",
        ],
        routing.collect(),
    );

    let large =
        [SIZES[4], SIZES[5], Size { nodes: 2048, points: 100_000, label: "2,048 × 100,000" }].map(|size| {
            fs::write(folder.join("nodes"), size.names().join("\n")).expect("room for the nodes");
            let built = seconds(&mut command(
                folder,
                &format!("ringsnap build nodes --points {} -o ring", size.points),
            ));
            let file = fs::metadata(folder.join("ring")).expect("the ring").len() as f64 / MIB;
            let routed = seconds(&mut command(folder, "ringsnap route --threads 1 ring keys"));
            let peak = peak(
                folder,
                &format!("ringsnap route nodes --points {}", size.points),
                &keys.as_bytes()[..17 << 16],
            );
            row(size.label, [Some(built), Some(file), peak.map(|peak| peak / file), Some(routed)])
        });
    [
        ("command", routing),
        (
            "large rings",
            table(
                &[
                    "Nodes",
                    "build and save, s",
                    "file, MiB",
                    "peak memory, times the file",
                    "open and route 10 million keys, s",
                ],
                large.into(),
            ),
        ),
    ]
}
