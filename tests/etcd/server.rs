//! Real etcd members on loopback ports.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::common::*;

pub const PREFIX: &str = "/ring/";

pub struct Etcd {
    // Dropped first, so that no member outlives its folder.
    running: Vec<Option<Running>>,
    pub folder: tempfile::TempDir,
    programs: [PathBuf; 2],
    /// Client and peer.
    ports: Vec<[u16; 2]>,
    tls: bool,
    /// More flags for etcd, from its next start on.
    pub flags: &'static str,
    /// More flags for etcdctl.
    pub login: Vec<&'static str>,
    /// A member that is running, and that etcdctl must not ask.
    pub avoided: Option<usize>,
}

impl Etcd {
    /// `None` where etcd is not installed.
    pub fn start(members: usize, tls: bool) -> Option<Self> {
        let mut etcd = Self {
            programs: [program("etcd")?, program("etcdctl")?],
            running: (0..members).map(|_| None).collect(),
            folder: tempfile::tempdir().unwrap(),
            ports: (0..members).map(|_| [free_port(), free_port()]).collect(),
            tls,
            flags: "",
            login: Vec::new(),
            avoided: None,
        };
        if tls {
            etcd.issue_certificates();
        }
        etcd.start_all();
        Some(etcd)
    }

    fn issue_certificates(&self) {
        use rcgen::*;
        let write = |name: &str, pem: String| std::fs::write(self.folder.path().join(name), pem).unwrap();
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        write("ca.pem", authority.pem());
        for name in ["server", "client"] {
            let (key, mut subject) =
                (KeyPair::generate().unwrap(), CertificateParams::new(["127.0.0.1".into()]).unwrap());
            subject.distinguished_name.push(DnType::CommonName, name);
            write(&format!("{name}.pem"), subject.signed_by(&key, &authority).unwrap().pem());
            write(&format!("{name}.key"), key.serialize_pem());
        }
    }

    pub fn endpoints(&self) -> Vec<String> {
        self.ports
            .iter()
            .map(|[port, _]| format!("{}://127.0.0.1:{port}", if self.tls { "https" } else { "http" }))
            .collect()
    }

    pub fn start_all(&mut self) {
        let peer = |member: usize| format!("http://127.0.0.1:{}", self.ports[member][1]);
        let cluster: Vec<_> =
            (0..self.ports.len()).map(|member| format!("m{member}={}", peer(member))).collect();
        for (member, client) in self
            .endpoints()
            .iter()
            .enumerate()
            .filter(|&(member, _)| self.running[member].is_none())
            .collect::<Vec<_>>()
        {
            let (peer, cluster) = (peer(member), cluster.join(","));
            let tls = if self.tls {
                "--cert-file server.pem --key-file server.key --trusted-ca-file ca.pem --client-cert-auth"
            } else {
                ""
            };
            let flags = format!(
                "--name m{member} --data-dir m{member} --initial-cluster {cluster} --listen-client-urls {client}
                 --advertise-client-urls {client} --listen-peer-urls {peer} --initial-advertise-peer-urls {peer} {tls}"
            );
            let started = Command::new(&self.programs[0])
                .current_dir(&self.folder)
                .args(flags.split_whitespace())
                .args(self.flags.split_whitespace())
                .stderr(Stdio::null())
                .spawn();
            self.running[member] = Some(Running(started.unwrap()));
        }
        self.ctl(&["get", "anything"]);
    }

    pub fn process(&self, member: usize) -> &Running {
        self.running[member].as_ref().unwrap()
    }

    /// A member that is not the leader.
    pub fn a_follower(&self) -> usize {
        let statuses: serde_json::Value =
            serde_json::from_str(&self.ctl(&["endpoint", "status", "-w", "json"])).unwrap();
        let follows = |status: &serde_json::Value| {
            status["Status"]["leader"] != status["Status"]["header"]["member_id"]
        };
        statuses.as_array().unwrap().iter().position(follows).unwrap()
    }

    /// With SIGKILL.
    pub fn kill(&mut self, member: usize) {
        self.running[member] = None;
    }

    /// Moves the only member to another client port, out of its clients' reach, and returns the old.
    pub fn restart_on(&mut self, port: u16) -> u16 {
        self.kill(0);
        let old = std::mem::replace(&mut self.ports[0][0], port);
        self.start_all();
        old
    }

    /// Runs etcdctl until it succeeds, which it doesn't during an election.
    pub fn ctl(&self, arguments: &[&str]) -> String {
        let is_up = |&member: &usize| self.running[member].is_some() && self.avoided != Some(member);
        let up = (0..self.running.len()).filter(is_up).map(|member| self.endpoints().swap_remove(member));
        let mut command = Command::new(&self.programs[1]);
        command
            .current_dir(&self.folder)
            .args(["--endpoints", &up.collect::<Vec<_>>().join(",")])
            .args(&self.login);
        if self.tls {
            command.args(["--cacert", "ca.pem", "--cert", "client.pem", "--key", "client.key"]);
        }
        let mut printed = Vec::new();
        command.args(arguments);
        eventually(&format!("etcdctl {arguments:?} succeeds"), || {
            let output = command.output().unwrap();
            printed = output.stdout;
            output.status.success()
        });
        String::from_utf8(printed).unwrap()
    }

    /// Returns the revision.
    pub fn put(&self, name: &str, value: &str) -> u64 {
        let answer = self.ctl(&["put", "-w", "json", "--", &format!("{PREFIX}{name}"), value]);
        serde_json::from_str::<serde_json::Value>(&answer).unwrap()["header"]["revision"].as_u64().unwrap()
    }

    pub fn members(&self) -> Vec<String> {
        self.ctl(&["get", "--prefix", "--keys-only", PREFIX])
            .split_whitespace()
            .map(|key| key[PREFIX.len()..].into())
            .collect()
    }
}
