//! Where etcd is, and how to connect to it.

use std::error::Error as _;
use std::fmt;
use std::time::Duration;

use etcd_client::{Certificate, Client, ConnectOptions, Identity, TlsOptions};
use rustls_pki_types::CertificateDer;
use rustls_pki_types::pem::PemObject;

use crate::error::{Error, ErrorKind, Result, quoted};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const AUTHENTICATION_OFF: &str = "authentication is not enabled";

/// An etcd cluster, and the prefix under which a ring's members are.
///
/// ```
/// use ringsnap::etcd::Cluster;
///
/// let cluster = Cluster::new(["http://127.0.0.1:2379"], "/cache/")?.with_user("app", "secret");
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone)]
pub struct Cluster {
    pub(super) endpoints: Vec<String>,
    pub(super) prefix: String,
    authority: Option<Vec<u8>>,
    identity: Option<(Vec<u8>, Vec<u8>)>,
    user: Option<(String, String)>,
}

impl Cluster {
    /// Connects to nothing yet. An endpoint is `http://HOST:PORT`, `https://HOST:PORT`, or
    /// `HOST:PORT`, which uses TLS if a certificate is set. They are used one at a time.
    ///
    /// # Errors
    /// If there is no endpoint, one is malformed or has a password in it, or the prefix is empty.
    pub fn new(
        endpoints: impl IntoIterator<Item = impl AsRef<str>>,
        prefix: impl Into<String>,
    ) -> Result<Self> {
        let endpoints: Vec<String> =
            endpoints.into_iter().map(|endpoint| endpoint.as_ref().trim().into()).collect();
        let prefix = prefix.into();
        if endpoints.is_empty() || prefix.is_empty() {
            return Err(Error::option("etcd needs at least one endpoint, and a prefix that is not empty"));
        }
        // First, because a password with a comma in it may have been cut into several endpoints.
        if endpoints.iter().any(|endpoint| endpoint.contains('@')) {
            return Err(Error::option("an etcd endpoint must not have a user or password in it"));
        }
        for endpoint in &endpoints {
            let address = ["http://", "https://"]
                .iter()
                .find_map(|scheme| endpoint.strip_prefix(scheme))
                .unwrap_or(endpoint);
            let allowed = |c: char| c.is_ascii_alphanumeric() || ".-_:[]".contains(c);
            if address.is_empty() || !address.trim_end_matches('/').chars().all(allowed) {
                return Err(Error::option(format!(
                    "{} is not an etcd endpoint: give http://HOST:PORT or https://HOST:PORT",
                    quoted(endpoint)
                )));
            }
        }
        Ok(Self { endpoints, prefix, authority: None, identity: None, user: None })
    }

    /// Trusts this certificate authority, in PEM, in place of the system's.
    #[must_use]
    pub fn with_ca(mut self, certificate: impl Into<Vec<u8>>) -> Self {
        self.authority = Some(certificate.into());
        self
    }

    /// Presents this client certificate and private key, both in PEM.
    #[must_use]
    pub fn with_identity(mut self, certificate: impl Into<Vec<u8>>, key: impl Into<Vec<u8>>) -> Self {
        self.identity = Some((certificate.into(), key.into()));
        self
    }

    /// Logs in as this user, if etcd has authentication on. The password appears in no message and no `Debug` output.
    #[must_use]
    pub fn with_user(mut self, name: impl Into<String>, password: impl Into<String>) -> Self {
        self.user = Some((name.into(), password.into()));
        self
    }

    /// If etcd has authentication turned off, the user is ignored, as in etcdctl.
    pub(super) async fn connect(&self, endpoint: &str) -> Result<Client> {
        let anonymous = self.connect_options(endpoint)?;
        let connect = async |options| {
            request(Client::connect([endpoint], Some(options))).await.map_err(|fault| self.explain(fault))
        };
        let Some((name, password)) = &self.user else { return connect(anonymous).await };
        match connect(anonymous.clone().with_user(name, password).with_auto_token_refresh(true)).await {
            Err(fault) if fault.to_string().contains(AUTHENTICATION_OFF) => connect(anonymous).await,
            outcome => outcome,
        }
    }

    /// There are no HTTP/2 pings, which grpc-proxy hangs up on. Requests with deadlines find a dead
    /// member instead.
    fn connect_options(&self, endpoint: &str) -> Result<ConnectOptions> {
        // A member that is cut off from its leader would otherwise serve a silent, stale watch.
        let options = ConnectOptions::new().with_require_leader(true).with_connect_timeout(CONNECT_TIMEOUT);
        if !endpoint.starts_with("https://") && self.authority.is_none() && self.identity.is_none() {
            return Ok(options);
        }
        if endpoint.starts_with("http://") {
            return Err(Error::option("a certificate is set, so the endpoint must be https and not http"));
        }
        let mut tls = match &self.authority {
            Some(authority) => TlsOptions::new().ca_certificate(Certificate::from_pem(authority)),
            None => TlsOptions::new().with_native_roots(),
        };
        if let Some((certificate, key)) = &self.identity {
            tls = tls.identity(Identity::from_pem(certificate, key));
        }
        Ok(options.with_tls(tls))
    }

    /// The TLS library calls every certificate that it refuses the peer's, even our own.
    fn explain(&self, fault: Error) -> Error {
        let own_is_old = self.identity.as_ref().is_some_and(|(certificate, _)| is_x509_v1(certificate));
        if own_is_old && fault.to_string().contains("UnsupportedCertVersion") {
            return Error::option(
                "the client certificate is X.509 version 1, and version 3 is needed: issue it again with an \
                 extension, such as extendedKeyUsage=clientAuth",
            );
        }
        fault
    }
}

/// A later version has a field of its own, `[0]`, before the serial number.
fn is_x509_v1(certificate: &[u8]) -> bool {
    /// What follows the tag and the length of a DER value.
    fn inside(value: &[u8]) -> Option<&[u8]> {
        let length = *value.get(1)?;
        value.get(2 + if length < 0x80 { 0 } else { usize::from(length & 0x7F) }..)
    }
    const INTEGER: u8 = 0x02;
    let certificate = CertificateDer::from_pem_slice(certificate);
    certificate.is_ok_and(|der| inside(&der).and_then(inside).and_then(<[u8]>::first) == Some(&INTEGER))
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster")
            .field("endpoints", &self.endpoints)
            .field("prefix", &self.prefix)
            .finish_non_exhaustive()
    }
}

pub(super) async fn request<T>(call: impl Future<Output = Result<T, etcd_client::Error>>) -> Result<T> {
    within(REQUEST_TIMEOUT, call).await
}

pub(super) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, etcd_client::Error>>,
) -> Result<T> {
    match tokio::time::timeout(limit, call).await {
        Ok(outcome) => outcome.map_err(translate),
        Err(_) => Err(unreachable(format!("no answer in {limit:.1?}"))),
    }
}

pub(super) fn unreachable(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Etcd, cause.into())
}

/// Keeps the client's types out of ours, and finds the cause, which is often several levels down.
pub(super) fn translate(error: etcd_client::Error) -> Error {
    let (text, source) = match &error {
        etcd_client::Error::GRpcStatus(status) => (status.message().to_owned(), status.source()),
        etcd_client::Error::TransportError(error) => (error.to_string(), error.source()),
        other => (other.to_string(), None),
    };
    let root = std::iter::successors(source, |&cause| cause.source()).last().map(ToString::to_string);
    let cause =
        root.filter(|root| !text.contains(root)).map_or(text.clone(), |root| format!("{text}: {root}"));
    let denied = ["authentication failed", "permission denied", "user name is empty"];
    let kind =
        if denied.iter().any(|sign| text.contains(sign)) { ErrorKind::Denied } else { ErrorKind::Etcd };
    Error::new(kind, cause.replace(char::is_control, " "))
}
