//! The `nginx` scheme against the pingora-ketama crate, and against nginx itself.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;

use pingora_ketama::{Bucket, Continuum, Version};
use proptest::prelude::*;
use ringsnap::{Builder, Node, RingFile, Scheme};

use crate::common::*;

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn equals_pingora_on_ipv4(servers in prop::collection::btree_map(any::<([u8; 4], u16)>(), 1..6u32, 1..60), points in prop_oneof![Just(160), 1..400u32]) {
        let servers: Vec<(SocketAddr, u32)> = servers.into_iter().map(|(address, weight)| (address.into(), weight)).collect();
        let nodes = servers.iter().map(|&(address, weight)| Node::new(address.to_string()).with_weight(weight.into()));
        let ring = Builder::new().scheme(Scheme::Nginx).points(points).nodes(nodes).build().unwrap();
        // The two differ at a shared point, of which ours keeps one.
        prop_assume!(ring.point_count() as u32 == servers.iter().map(|(_, weight)| weight * points).sum::<u32>());
        let buckets: Vec<_> = servers.iter().map(|&(address, weight)| Bucket::new(address, weight)).collect();
        let version = if points == 160 { Version::V1 } else { Version::V2 { point_multiple: points } };
        let theirs = Continuum::new_with_version(&buckets, version);
        for key in keys(500) {
            prop_assert_eq!(owner(&ring, &key), theirs.node(key.as_bytes()).unwrap().to_string());
        }
    }
}

#[test]
fn equals_where_nginx_sends_requests() {
    let Some(nginx) = program("nginx") else { return };
    let folder = tempfile::tempdir().unwrap();
    let (root, front) = (folder.path().display(), free_port());
    let mut servers: Vec<_> =
        [1, 3, 1, 2, 1].map(|weight| (format!("127.0.0.1:{}", free_port()), weight)).into();
    servers.push((format!("unix:{root}/backend.sock"), 2));
    let down = servers[1].0.clone();
    let upstream = |name: &str, down: &str| {
        let line = |(server, weight): &(String, u32)| {
            format!("server {server} weight={weight}{};", if server == down { " down" } else { "" })
        };
        format!(
            "upstream {name} {{ hash $http_x_key consistent; {} }}",
            servers.iter().map(line).collect::<String>()
        )
    };
    let backends: String = servers
        .iter()
        .map(|(server, _)| format!("server {{ listen {server}; return 200 '{server}'; }}"))
        .collect();
    let paths: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {root}/{kind};"))
        .concat();
    let config = format!(
        "daemon off; master_process off; pid {root}/pid; events {{}} http {{ access_log off; {paths} {} include some.*; {backends}
         server {{ listen 127.0.0.1:{front}; location /all {{ proxy_pass http://all; }} location /some {{ proxy_pass http://some; }} }} }}",
        upstream("all", ""),
    );
    std::fs::write(folder.path().join("some.conf"), upstream("some", &down)).unwrap();
    std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
    let arguments = [
        "-p".into(),
        format!("{root}"),
        "-e".into(),
        format!("{root}/log"),
        "-c".into(),
        format!("{root}/nginx.conf"),
    ];
    let dump = Command::new(&nginx).args(&arguments).arg("-T").output().unwrap().stdout;
    let from_dump = RingFile::read(&dump[..]).unwrap().pool("some").build(|_| ()).unwrap();
    let from_file =
        RingFile::open(folder.path().join("nginx.conf")).unwrap().pool("some").build(|_| ()).unwrap();
    assert_eq!(from_dump.as_bytes(), from_file.as_bytes());
    let _nginx = Running(Command::new(nginx).args(arguments).spawn().unwrap());
    eventually("nginx listens", || TcpStream::connect(("127.0.0.1", front)).is_ok());

    let sent_to = |path: &str, key: &str| {
        let (mut stream, mut reply) = (TcpStream::connect(("127.0.0.1", front)).unwrap(), String::new());
        stream.write_all(format!("GET {path} HTTP/1.0\r\nX-Key: {key}\r\n\r\n").as_bytes()).unwrap();
        stream.read_to_string(&mut reply).unwrap();
        reply.split_once("\r\n\r\n").unwrap().1.to_owned()
    };
    let nodes = servers.iter().map(|(server, weight)| Node::new(server).with_weight(f64::from(*weight)));
    let ring = Builder::new().scheme(Scheme::Nginx).nodes(nodes).build().unwrap();
    let failover = ring.router().down([&down]).build().unwrap();
    let mut counts = HashMap::new();
    for key in keys(600).into_iter().map(|key| key + "é") {
        assert_eq!(sent_to("/all", &key), owner(&ring, &key));
        assert_eq!(sent_to("/some", &key), ring.node(failover.route(&key)).name());
        assert_eq!(owner(&from_file, &key), ring.node(failover.route(&key)).name());
        *counts.entry(ring.route(&key)).or_insert(0) += 1;
    }
    assert_eq!(counts.len(), servers.len());
}
