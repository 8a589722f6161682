//! An HTTP proxy on tokio and hyper, with service discovery, health checks, bounded loads and a retry.
//!
//! It sends each request to the backend of its path. Everything runs on loopback: `main` starts some
//! backends, keeps the proxy under load, and kills, revives, adds and removes backends meanwhile.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use http_body_util::{BodyExt, Empty, Full};
use hyper::body::{Bytes, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioIo};
use ringsnap::{Builder, Health, Live, MaxLoad, Node};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::watch;
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const MAX_LOAD: f64 = 1.25;
const ATTEMPTS: usize = 3;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// A pool of connections to one server. It is made when a node joins, and dropped after it has left.
#[derive(Clone)]
struct Upstream {
    address: String,
    client: Client<HttpConnector, Empty<Bytes>>,
}

impl Upstream {
    fn new(address: &str) -> Self {
        Self { address: address.into(), client: Client::builder(TokioExecutor::new()).build_http() }
    }

    async fn get(&self, path: &str) -> Result<Bytes> {
        let uri = format!("http://{}{path}", self.address).parse()?;
        let exchange = async {
            let response = self.client.get(uri).await?;
            if !response.status().is_success() {
                return Err(response.status().to_string().into());
            }
            Ok(response.into_body().collect().await?.to_bytes())
        };
        timeout(REQUEST_TIMEOUT, exchange).await?
    }
}

/// The request path. A request that fails is tried again elsewhere, which is safe because it is a GET.
async fn forward(live: &Live<Upstream>, path: &str) -> Result<Bytes> {
    // A task loads for each request. A `Reader` would hold an old ring for as long as the task idles.
    let epoch = live.load();
    let max_load = MaxLoad::new(MAX_LOAD)?;
    let mut tried = Vec::new();
    loop {
        let permit = epoch.acquire_where(path, max_load, |member| !tried.contains(&member.id()))?;
        tried.push(permit.member().id());
        match permit.member().data().get(path).await {
            Err(_) if tried.len() < ATTEMPTS => {}
            outcome => return outcome,
        }
    }
}

/// Keeps the members those of the registry.
async fn discover(live: Live<Upstream>, mut registry: watch::Receiver<Vec<Node>>) -> Result<()> {
    while registry.changed().await.is_ok() {
        let nodes = registry.borrow_and_update().clone();
        let live = live.clone();
        // A large ring takes a while to build, which is no work for the runtime's own threads.
        if let Err(fault) = tokio::task::spawn_blocking(move || live.set_nodes(nodes)).await? {
            eprintln!("keeping the last ring: {fault}");
        }
    }
    Ok(())
}

/// Keeps the members' health current. Discovery may change the members during a round of checks.
async fn check_health(live: Live<Upstream>) -> Result<()> {
    loop {
        let mut checks = JoinSet::new();
        for member in live.load().members() {
            let node = member.node().clone();
            let upstream = member.data().clone();
            checks.spawn(async move {
                let health = if upstream.get("/health").await.is_ok() { Health::Up } else { Health::Down };
                (node, health)
            });
        }
        let mut results = checks.join_all().await;
        // A check of an old address says nothing about a node's new one.
        let latest = live.load();
        results.retain(|(node, _)| {
            latest.member(node.name()).is_some_and(|now| now.node().addr() == node.addr())
        });
        drop(latest);
        live.set_health(results.iter().map(|(node, health)| (node.name(), *health)))?;
        sleep(CHECK_INTERVAL).await;
    }
}

/// An HTTP server, whose connections are cut when it is dropped.
struct Server {
    address: SocketAddr,
    task: JoinHandle<()>,
}

impl Server {
    /// `answer` makes a response's body from a request's path.
    fn start<F>(listener: TcpListener, answer: impl Fn(String) -> F + Clone + Send + 'static) -> Result<Self>
    where
        F: Future<Output = Result<Bytes>> + Send + 'static,
    {
        let respond = move |request: Request<Incoming>| {
            let body = answer(request.uri().path().into());
            async move { Ok::<_, Infallible>(response(body.await)) }
        };
        let address = listener.local_addr()?;
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((stream, _)) = listener.accept().await {
                let service = service_fn(respond.clone());
                connections.spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
                while connections.try_join_next().is_some() {}
            }
        });
        Ok(Self { address, task })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

fn response(body: Result<Bytes>) -> Response<Full<Bytes>> {
    let status = if body.is_ok() { StatusCode::OK } else { StatusCode::BAD_GATEWAY };
    let mut response = Response::new(Full::new(body.unwrap_or_else(|fault| fault.to_string().into())));
    *response.status_mut() = status;
    response
}

async fn start_proxy(registry: watch::Receiver<Vec<Node>>) -> Result<(Server, Live<Upstream>)> {
    let ring = Builder::new().nodes(registry.borrow().iter()).build()?;
    let live = Live::with_data(ring, |node| Upstream::new(node.addr().unwrap_or_default()));
    // A backend that is discovered gets no request until it has passed a check.
    live.set_joining_down(true);
    tokio::spawn(discover(live.clone(), registry));
    tokio::spawn(check_health(live.clone()));
    let shared = live.clone();
    let answer = move |path: String| {
        let live = shared.clone();
        async move { forward(&live, &path).await }
    };
    Ok((Server::start(TcpListener::bind("127.0.0.1:0").await?, answer)?, live))
}

// The rest is the demonstration.

/// A backend that answers with its own name.
struct Backend {
    name: &'static str,
    /// Bound and not listening, it keeps the port from other programs while the server is dead.
    port: TcpSocket,
    server: Option<Server>,
}

impl Backend {
    fn start(name: &'static str) -> Result<Self> {
        let mut backend = Self { name, port: bind("127.0.0.1:0".parse()?)?, server: None };
        backend.revive()?;
        Ok(backend)
    }

    fn revive(&mut self) -> Result<()> {
        let name = self.name;
        let listener = bind(self.port.local_addr()?)?.listen(1024)?;
        self.server = Some(Server::start(listener, move |_| async move { Ok(Bytes::from(name)) })?);
        Ok(())
    }

    fn kill(&mut self) {
        self.server = None;
    }

    fn node(&self) -> Result<Node> {
        Ok(Node::new(self.name).with_addr(self.port.local_addr()?.to_string()))
    }
}

fn bind(address: SocketAddr) -> Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

/// Who answers how many of some requests.
async fn survey(proxy: &Upstream) -> Result<BTreeMap<Bytes, usize>> {
    let mut counts = BTreeMap::new();
    for user in 0..200 {
        *counts.entry(proxy.get(&format!("/user/{user}")).await?).or_default() += 1;
    }
    Ok(counts)
}

/// Waits until the proxy has noticed that just these backends are up, and then surveys it.
async fn settle(live: &Live<Upstream>, proxy: &Upstream, up: &str) -> Result<String> {
    let names_up = || -> String {
        live.load().members().filter(|member| !member.is_down()).map(|member| member.node().name()).collect()
    };
    let noticed = async {
        while names_up() != up {
            sleep(CHECK_INTERVAL).await;
        }
    };
    timeout(Duration::from_secs(60), noticed).await?;
    let counts = survey(proxy).await?;
    println!("{up:<4} are up: {counts:?}");
    Ok(counts.keys().map(|name| String::from_utf8_lossy(name)).collect())
}

/// Returns who answered after each step. It fails if any request does.
async fn demonstrate() -> Result<Vec<String>> {
    let [a, mut b, mut c, d] =
        [Backend::start("a")?, Backend::start("b")?, Backend::start("c")?, Backend::start("d")?];
    let (registry, discovered) = watch::channel(vec![a.node()?, b.node()?, c.node()?]);
    let (server, live) = start_proxy(discovered).await?;
    let proxy = Upstream::new(&server.address.to_string());

    let is_over = Arc::new(AtomicBool::new(false));
    let mut clients = JoinSet::<Result<()>>::new();
    for _ in 0..8 {
        let proxy = proxy.clone();
        let is_over = Arc::clone(&is_over);
        clients.spawn(async move {
            while !is_over.load(Ordering::Relaxed) {
                survey(&proxy).await?;
            }
            Ok(())
        });
    }

    let mut answerers = vec![settle(&live, &proxy, "abc").await?];
    b.kill();
    answerers.push(settle(&live, &proxy, "ac").await?);
    registry.send(vec![a.node()?, b.node()?, c.node()?, d.node()?])?;
    answerers.push(settle(&live, &proxy, "acd").await?);
    b.revive()?;
    c.kill();
    answerers.push(settle(&live, &proxy, "abd").await?);
    registry.send(vec![b.node()?, c.node()?, d.node()?])?;
    c.revive()?;
    answerers.push(settle(&live, &proxy, "bcd").await?);

    is_over.store(true, Ordering::Relaxed);
    clients.join_all().await.into_iter().collect::<Result<()>>()?;
    println!("no request was lost, and {} are still counted", live.load().in_flight());
    Ok(answerers)
}

#[tokio::main]
async fn main() -> Result<()> {
    demonstrate().await.map(drop)
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_is_lost_while_backends_die_and_return() {
    assert_eq!(demonstrate().await.unwrap(), ["abc", "ac", "acd", "abd", "bcd"]);
}
