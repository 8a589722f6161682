//! Followers and joiners, as processes and in this one.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex};

use ringsnap::etcd::{Cluster, Follower, Source};
use ringsnap::{Builder, Live, Node, Snapshot};

use crate::common::*;
use crate::server::{Etcd, PREFIX};

/// A `ringsnap` process, with all that it prints in a file.
pub struct Process {
    pub running: Running,
    log: PathBuf,
}

impl Process {
    pub fn start(etcd: &Etcd, arguments: &str, password: &str) -> Self {
        Self::start_at(etcd, &etcd.endpoints().join(","), PREFIX, arguments, password)
    }

    pub fn start_at(etcd: &Etcd, endpoints: &str, prefix: &str, arguments: &str, password: &str) -> Self {
        let log = tempfile::NamedTempFile::new_in(&etcd.folder).unwrap().into_temp_path().keep().unwrap();
        let file = File::options().append(true).open(&log).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_ringsnap"));
        command.args(arguments.split(' ')).args(["--etcd", endpoints, "--prefix", prefix]);
        command
            .current_dir(&etcd.folder)
            .env("RINGSNAP_ETCD_PASSWORD", password)
            .stdout(file.try_clone().unwrap())
            .stderr(file);
        Self { running: Running(command.spawn().unwrap()), log }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    #[track_caller]
    pub fn prints(&self, words: &str) {
        eventually(&format!("it prints {words:?}"), || self.log().contains(words));
    }

    pub fn signal(&self, signal: &str) {
        self.running.signal(signal);
    }
}

pub fn built(lines: &[&str]) -> Snapshot {
    Builder::new().nodes(lines.iter().map(|line| Node::from_line(line).unwrap())).build().unwrap()
}

#[track_caller]
pub fn file_becomes(etcd: &Etcd, name: &str, lines: &[&str]) {
    let (path, wanted) = (etcd.folder.path().join(name), built(lines));
    eventually(&format!("{name} has {lines:?}"), || {
        fs::read(&path).is_ok_and(|bytes| bytes == wanted.as_bytes())
    });
}

pub struct Host {
    pub live: Live,
    pub follower: Follower,
    pub faults: Arc<Mutex<String>>,
}

impl Host {
    pub fn start(etcd: &Etcd, template: Builder) -> Self {
        Self::of(Cluster::new(etcd.endpoints(), PREFIX).unwrap().source(template).unwrap())
    }

    pub fn through(endpoints: &[String]) -> Self {
        Self::of(Cluster::new(endpoints, PREFIX).unwrap().source(Builder::new()).unwrap())
    }

    pub fn of(source: Source) -> Self {
        let (live, faults) = (Live::new(source.load().unwrap()), Arc::new(Mutex::new(String::new())));
        let shared = Arc::clone(&faults);
        let follower =
            source.follow(&live, move |fault| *shared.lock().unwrap() += &format!("{fault}\n")).unwrap();
        Self { live, follower, faults }
    }

    #[track_caller]
    pub fn at(&self, revision: u64) -> Vec<String> {
        eventually("the revision is reached", || {
            self.follower.status().is_some_and(|status| status.revision >= revision)
        });
        assert_eq!(self.follower.status().unwrap().fingerprint, self.live.load().fingerprint());
        self.live.load().nodes().iter().map(|node| node.name().into()).collect()
    }

    #[track_caller]
    pub fn reports(&self, words: &str) {
        eventually(&format!("it reports {words:?}"), || self.faults.lock().unwrap().contains(words));
    }
}
