//! What a scheme takes a node's name to be.

/// Whose spelling of an address a name is. List readers use it to read that system's own forms,
/// and to warn of a name that the system could not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    /// Any text.
    Opaque,
    /// `host`, `host:port`, `[IPv6]:port` or `unix:path`.
    Nginx,
    /// `host`, `host:port` or `/path`.
    Libmemcached,
    /// `host:port` or `/path`, or any text for a server that also has an address.
    Twemproxy,
    /// `ip:port` or `[IPv6]:port`, or any text that is set as the endpoint's `hash_key`.
    Envoy,
}
