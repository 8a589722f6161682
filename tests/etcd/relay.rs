//! A relay on loopback between a client and etcd, which can hold traffic back, lose an event or cut its connections.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::Duration;

const FRAME_HEADER: usize = 9;

#[derive(Default)]
pub struct Rules {
    /// The client's bytes wait while this is set.
    pub holds_requests: bool,
    /// The next HTTP/2 frame from etcd that has this text sets `holds_requests`.
    pub hold_after: Option<&'static str>,
    /// The next frame from etcd that has this text is lost.
    pub lose: Option<&'static str>,
    connections: Vec<Weak<(TcpStream, TcpStream)>>,
}

pub struct Relay {
    pub endpoint: String,
    pub rules: Arc<Mutex<Rules>>,
}

impl Relay {
    pub fn to(endpoint: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay =
            Self { endpoint: format!("http://{}", listener.local_addr().unwrap()), rules: Arc::default() };
        let target = endpoint.trim_start_matches("http://").to_owned();
        let rules = Arc::downgrade(&relay.rules);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                // Once the test is over, the port may be another's.
                let Some(rules) = rules.upgrade() else { return };
                let Ok(server) = TcpStream::connect(&target) else { continue };
                let ends = Arc::new((client, server));
                rules.lock().unwrap().connections.push(Arc::downgrade(&ends));
                for pass in [pass_requests, pass_answers] {
                    let (ends, rules) = (Arc::clone(&ends), Arc::clone(&rules));
                    thread::spawn(move || {
                        let _ = pass(&ends.0, &ends.1, &rules);
                        let _ = (ends.0.shutdown(Shutdown::Both), ends.1.shutdown(Shutdown::Both));
                    });
                }
            }
        });
        relay
    }

    pub fn cut(&self) {
        for ends in self.rules.lock().unwrap().connections.drain(..).filter_map(|ends| ends.upgrade()) {
            let _ = ends.0.shutdown(Shutdown::Both);
        }
    }
}

fn pass_requests(mut client: &TcpStream, mut server: &TcpStream, rules: &Mutex<Rules>) -> io::Result<()> {
    let mut buffer = [0; 4096];
    while let read @ 1.. = client.read(&mut buffer)? {
        while rules.lock().unwrap().holds_requests {
            thread::sleep(Duration::from_millis(5));
        }
        server.write_all(&buffer[..read])?;
    }
    Ok(())
}

fn pass_answers(mut client: &TcpStream, mut server: &TcpStream, rules: &Mutex<Rules>) -> io::Result<()> {
    loop {
        let mut frame = vec![0; FRAME_HEADER];
        server.read_exact(&mut frame)?;
        frame.resize(FRAME_HEADER + u32::from_be_bytes([0, frame[0], frame[1], frame[2]]) as usize, 0);
        server.read_exact(&mut frame[FRAME_HEADER..])?;
        let has = |text: &mut &str| String::from_utf8_lossy(&frame).contains(*text);
        let mut rules = rules.lock().unwrap();
        rules.holds_requests |= rules.hold_after.take_if(has).is_some();
        if rules.lose.take_if(has).is_none() {
            client.write_all(&frame)?;
        }
    }
}
