//! What `follow` and `join` share: the flags that say where etcd is, and the way they stop.

pub mod follow;
pub mod join;

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};

use anyhow::{Context, Result, bail};
use ringsnap::etcd::Cluster;

use crate::output::Usage;

const PASSWORD_VARIABLE: &str = "RINGSNAP_ETCD_PASSWORD";

#[derive(clap::Args)]
#[command(next_help_heading = "etcd")]
pub struct EtcdFlags {
    /// The endpoints
    #[arg(long, value_name = "URL[,URL...]", value_delimiter = ',', required = true)]
    etcd: Vec<String>,
    /// A member is the key PREFIX + name
    #[arg(long, value_name = "P")]
    prefix: String,
    /// The certificate authority to trust, in PEM [default: the system's]
    #[arg(long, value_name = "FILE")]
    cacert: Option<PathBuf>,
    /// The client certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// The user; the password is in RINGSNAP_ETCD_PASSWORD or --password-file
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// A file whose first line is the password
    #[arg(long, value_name = "FILE", requires = "user")]
    password_file: Option<PathBuf>,
}

impl EtcdFlags {
    fn cluster(&self) -> Result<Cluster> {
        let mut cluster = Cluster::new(&self.etcd, &self.prefix)?;
        if let Some(path) = &self.cacert {
            cluster = cluster.with_ca(read_pem(path)?);
        }
        if let Some((certificate, key)) = self.cert.as_ref().zip(self.key.as_ref()) {
            cluster = cluster.with_identity(read_pem(certificate)?, read_pem(key)?);
        }
        let Some(user) = &self.user else { return Ok(cluster) };
        let password = match (&self.password_file, std::env::var(PASSWORD_VARIABLE)) {
            (Some(path), _) if !user.contains(':') => {
                read(path)?.lines().next().unwrap_or_default().to_owned()
            }
            (None, Ok(password)) if !user.contains(':') => password,
            _ => bail!(Usage(format!(
                "--user takes a name alone; put the password in {PASSWORD_VARIABLE} or in --password-file"
            ))),
        };
        Ok(cluster.with_user(user, password))
    }
}

fn read(path: &Path) -> Result<String> {
    let text = std::fs::read_to_string(path).with_context(|| format!("{path:?}: cannot read"))?;
    Ok(text.trim_start_matches('\u{FEFF}').to_owned())
}

fn read_pem(path: &Path) -> Result<String> {
    Some(read(path)?)
        .filter(|text| text.contains("-----BEGIN "))
        .with_context(|| format!("{path:?} is not a PEM file"))
}

enum Message<E> {
    Event(E),
    Stop,
}

/// A callback for events, and their channel, on which SIGINT and SIGTERM also arrive.
fn events_until_stopped<E: Send + 'static>() -> Result<(impl Fn(E) + Send, Receiver<Message<E>>)> {
    let (sender, receiver) = mpsc::channel();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let signal = {
        let _inside = runtime.enter();
        stop_signal().context("cannot catch signals")?
    };
    let stop = sender.clone();
    std::thread::Builder::new().spawn(move || {
        runtime.block_on(signal);
        stop.send(Message::Stop).is_ok()
    })?;
    Ok((move |event| drop(sender.send(Message::Event(event))), receiver))
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
