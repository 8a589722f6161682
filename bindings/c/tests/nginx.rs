//! The example in Debian's nginx on loopback, with its snapshot replaced under load and with dead backends.

#[path = "../../../tests/common/mod.rs"]
mod common;

use std::collections::{HashMap, HashSet};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{env, fs, thread};

use common::*;

const KEYS: usize = 200;

/// A server that answers with its name. Returns its address.
fn backend(name: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            write!(stream, "HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n{name}", name.len()).unwrap();
        }
    });
    address
}

fn ringsnap(folder: &Path, arguments: &str) -> String {
    let mut command = Command::new(env::var("RINGSNAP_COMMAND").unwrap());
    let output = command.current_dir(folder).args(arguments.split(' ')).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The ring's fingerprint, and the row that `ringsnap route` should print.
fn request(port: u16, key: usize) -> (String, String) {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.write_all(format!("GET /item/{key} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    let (head, node) = response.split_once("\r\n\r\n").unwrap();
    assert!(head.starts_with("HTTP/1.1 200"), "{response}");
    let fingerprint = head.lines().find_map(|line| line.strip_prefix("X-Ring: ")).unwrap();
    (fingerprint.into(), format!("/item/{key}\t{node}"))
}

/// Ends nginx so that it takes its workers with it.
struct Nginx(Running);

impl Drop for Nginx {
    fn drop(&mut self) {
        self.0.signal("TERM");
        self.0.0.wait().unwrap();
    }
}

fn start_nginx(folder: &Path, port: u16) -> Nginx {
    let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/nginx");
    let configuration = fs::read_to_string(example.join("nginx.conf")).unwrap();
    fs::write(folder.join("nginx.conf"), configuration.replace(":8080", &format!(":{port}"))).unwrap();
    fs::copy(example.join("ringsnap.lua"), folder.join("ringsnap.lua")).unwrap();
    let mut command = Command::new(program("nginx").unwrap());
    command.env("LD_LIBRARY_PATH", env::var("RINGSNAP_LIBRARIES").unwrap());
    command.args(["-e", "stderr", "-g", "daemon off;", "-c", "nginx.conf", "-p"]).arg(folder);
    let nginx = Nginx(Running(command.spawn().unwrap()));
    eventually("nginx listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    nginx
}

struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

#[test]
#[ignore = "`make test` runs it, with the library and the command that it needs"]
fn no_request_is_lost_and_every_key_is_where_the_command_says() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    // Under root, the workers run as another user.
    fs::set_permissions(folder, fs::Permissions::from_mode(0o755)).unwrap();
    fs::write(folder.join("keys"), (0..KEYS).map(|key| format!("/item/{key}\n")).collect::<String>())
        .unwrap();
    let nodes: Vec<_> =
        names(6).into_iter().map(|name| format!("{name} addr={}\n", backend(name.clone()))).collect();
    let mut named: HashMap<String, HashSet<String>> = HashMap::new();
    let mut publish = |nodes: &[String]| {
        fs::write(folder.join("nodes"), nodes.concat()).unwrap();
        ringsnap(folder, "build nodes -o backends.ring");
        let fingerprint =
            ringsnap::Snapshot::open(folder.join("backends.ring")).unwrap().fingerprint().to_string();
        named.insert(
            fingerprint.clone(),
            ringsnap(folder, "route backends.ring keys").lines().map(String::from).collect(),
        );
        fingerprint
    };
    let first = publish(&nodes[..3]);
    let port = free_port();
    let _nginx = start_nginx(folder, port);

    let seen: Mutex<HashMap<String, HashSet<String>>> = Mutex::default();
    let has_seen_all_keys =
        |fingerprint: &str| seen.lock().unwrap().get(fingerprint).is_some_and(|rows| rows.len() >= KEYS);
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let _stop = StopOnDrop(&is_over);
        for _ in 0..4 {
            scope.spawn(|| {
                for key in (0..KEYS).cycle().take_while(|_| !is_over.load(Ordering::SeqCst)) {
                    let (fingerprint, row) = request(port, key);
                    seen.lock().unwrap().entry(fingerprint).or_default().insert(row);
                }
            });
        }
        eventually("the first ring serves every key", || has_seen_all_keys(&first));
        for members in [&nodes[..], &nodes[2..], &nodes[1..2], &nodes[..5]] {
            fs::write(folder.join("damaged"), "no snapshot").unwrap();
            fs::rename(folder.join("damaged"), folder.join("backends.ring")).unwrap();
            thread::sleep(std::time::Duration::from_millis(250));
            let next = publish(members);
            eventually("the next ring serves every key", || has_seen_all_keys(&next));
        }
    });
    assert_eq!(seen.into_inner().unwrap(), named);
}

#[test]
#[ignore = "`make test` runs it, with the library and the command that it needs"]
fn requests_go_past_dead_backends_and_the_file_may_be_overwritten_in_place() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::set_permissions(folder, fs::Permissions::from_mode(0o755)).unwrap();
    let dead = |name| ringsnap::Node::new(name).with_addr(format!("127.0.0.1:{}", free_port()));
    let alive = ringsnap::Node::new("alive").with_addr(backend("alive".into()));
    let ring = ringsnap::Builder::new().points(5000).nodes([dead("a"), dead("b"), alive]).build().unwrap();
    let path = folder.join("backends.ring");
    ring.save(&path).unwrap();
    let port = free_port();
    let _nginx = start_nginx(folder, port);
    let all_are_answered = || (0..20).all(|key| request(port, key).1.ends_with("alive"));
    assert!(all_are_answered());

    // This is what `cp` does first.
    fs::write(&path, "").unwrap();
    assert!(all_are_answered());
    let next = ring.to_builder().remove("a").unwrap().build().unwrap();
    fs::write(&path, next.as_bytes()).unwrap();
    eventually("the new ring serves", || request(port, 0).0 == next.fingerprint().to_string());
}
