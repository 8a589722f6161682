//! `route --csv` beside the csv crate, which merely reads the same file.

use std::fs;
use std::path::Path;
use std::time::Instant;

use crate::command::{command, seconds};
use crate::inputs::{SIZES, random};
use crate::page::{self, row};

const RECORDS: usize = 3_000_000;

/// An order as a database exports it. Every fourth has a quoted note, and every 16th a line break.
fn record(number: usize) -> String {
    let bits = random(number);
    let note = match bits >> 60 {
        0 => "\"ring twice,\nthen say \"\"parcel\"\"\"",
        1..4 => "\"gift, no receipt\"",
        4..8 => "express",
        _ => "",
    };
    let (customer, cents, day) = (bits % 10_000_000, (bits >> 24) % 100_000, 1 + (bits >> 44) % 28);
    format!(
        "{number},user:{customer},{}.{:02},2026-03-{day:02}T12:00:00Z,{note}\r\n",
        cents / 100,
        cents % 100
    )
}

/// The crate's fastest way: bytes, into one record that is reused.
fn seconds_to_read(path: &Path) -> f64 {
    let start = Instant::now();
    let mut reader = csv::Reader::from_path(path).expect("the file");
    let mut record = csv::ByteRecord::new();
    let mut count = 0;
    while reader.read_byte_record(&mut record).expect("valid CSV") {
        count += 1;
    }
    assert_eq!(count, RECORDS);
    start.elapsed().as_secs_f64()
}

pub fn table() -> (&'static str, String) {
    let scratch = tempfile::tempdir().expect("a temporary folder");
    let folder = scratch.path();
    let records: String = (0..RECORDS).map(record).collect();
    fs::write(folder.join("orders"), format!("order,customer,total,placed,note\r\n{records}")).expect("room");
    SIZES[2].builder().build().and_then(|ring| ring.save(folder.join("ring"))).expect("a valid ring");

    let flags = ["--threads 1", "--threads 1 --count", "--threads 2"];
    let mut reading = f64::MAX;
    let mut routing = [f64::MAX; 3];
    for _ in 0..7 {
        reading = reading.min(seconds_to_read(&folder.join("orders")));
        for (flags, fastest) in flags.iter().zip(&mut routing) {
            let line = format!("ringsnap route ring orders --csv --field customer {flags}");
            *fastest = fastest.min(seconds(&mut command(folder, &line)));
        }
    }
    let figures = |name: &str, seconds: f64| row(name, [Some(seconds * 1e3), Some(seconds / reading)]);
    let mut rows = vec![figures("the csv crate, reading only", reading)];
    rows.extend(
        flags
            .iter()
            .zip(routing)
            .map(|(flags, seconds)| figures(&format!("`ringsnap route --csv {flags}`"), seconds)),
    );
    ("csv", page::table(&["3 million records", "to /dev/null, ms", "of the csv crate's time"], rows))
}
