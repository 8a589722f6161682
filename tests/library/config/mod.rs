//! Configuration files, beyond the recorded cases that the command's tests replay.

mod envoy;
mod envoy_keys;
mod foreign;
#[cfg(unix)]
mod generated;
mod haproxy;
mod limits;
mod nginx;
mod redis;
mod twemproxy;

use ringsnap::{Error, RingFile, Snapshot};

use crate::common::{assert_mentions, data};

/// Every test file has this password, and no message may.
const SECRET: &str = "hunter2";

/// The ring, and its notes as one text.
fn build(file: RingFile) -> Result<(Snapshot, String), Error> {
    let mut notes = format!("{file:?}\n");
    let built = file.build(|note| notes += &format!("{:?}: {note}\n", note.kind()));
    assert!(!format!("{notes} {built:?}").contains(SECRET), "{notes} {built:?}");
    built.map(|ring| (ring, notes))
}

fn read(text: &str) -> Result<(Snapshot, String), Error> {
    build(RingFile::read(text.as_bytes())?)
}

/// Such as `a:80=2 b:80=1`.
fn listed(ring: &Snapshot) -> String {
    ring.nodes().iter().map(|node| format!("{}={}", node.name(), node.weight())).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_nodes(text: &str, wanted: &str) {
    assert_eq!(
        read(text).map(|(ring, _)| listed(&ring)).map_err(|error| error.to_string()),
        Ok(wanted.into())
    );
}

#[track_caller]
fn assert_refused(text: &str, words: &[&str]) {
    assert_mentions(read(text).expect_err(text), words);
}

/// The file is read, and one warning has all these words.
#[track_caller]
fn assert_warns(text: &str, words: &[&str]) {
    let (_, notes) = read(text).expect(text);
    let mut warnings = notes.lines().filter(|line| line.starts_with("Warning"));
    assert!(warnings.any(|line| words.iter().all(|word| line.contains(word))), "{words:?} in {notes}");
}

/// The file is read without a warning, and its notes have all these words.
#[track_caller]
fn assert_quiet(text: &str, words: &[&str]) {
    let (_, notes) = read(text).expect(text);
    assert!(!notes.contains("Warning"), "{notes}");
    assert_mentions(notes, words);
}

#[test]
fn ordinary_production_files_get_no_warning() {
    let files = [
        ("haproxy.cfg", "the key is the request's URI"),
        ("nginx.conf", "the key is the value of \"$scheme$host$request_uri\""),
        ("envoy.yaml", "the key is the header \"x-tenant\""),
    ];
    for (name, key) in files {
        assert_quiet(&std::fs::read_to_string(data("production").join(name)).unwrap(), &[key]);
    }
}

#[test]
fn a_list_that_has_a_configurations_words_is_still_a_list() {
    let lists = [
        "upstream\nhttp\n{a}",
        "server;weight\nserver 1;2\n",
        "name,notes\na,listen: 80\n",
        "backend 2\nserver 1 zone=a\nmode 3",
        "c60f4d943652ab4ac08439b22e99c611e940322a addr=a:1 2",
        "servers:\n - a\n - b",
        "[{\"name\": \"a\", \"lb_endpoints\": 1}]",
    ];
    for text in lists {
        assert_eq!(RingFile::read(text.as_bytes()).unwrap().form(), ringsnap::Form::NodeList, "{text}");
    }
}

fn haproxy_version(haproxy: &std::path::Path) -> String {
    String::from_utf8(std::process::Command::new(haproxy).arg("-v").output().unwrap().stdout).unwrap()
}

/// Debian 13's release has the other ring.
fn scheme_of_haproxy(version: &str) -> ringsnap::Scheme {
    if version.contains("version 3.0.11") { ringsnap::Scheme::Haproxy30 } else { ringsnap::Scheme::Haproxy }
}
