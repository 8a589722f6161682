//! The parts of a server's address, as text. Nothing here resolves or normalises one.

/// Splits at a last colon that only digits follow. There may be no digits at all.
pub(crate) fn split_port(server: &str) -> Option<(&str, &str)> {
    server.rsplit_once(':').filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Splits at a last colon that a number follows.
pub(crate) fn split_number(text: &str) -> Option<(&str, &str)> {
    split_port(text).filter(|(_, number)| !number.is_empty())
}

/// Splits `host:port:weight` into the server and the weight, where the host has no colon.
pub(crate) fn split_weight(text: &str) -> Option<(&str, &str)> {
    let (server, weight) = split_number(text)?;
    let (host, _) = split_number(server)?;
    (!host.contains(':')).then_some((server, weight))
}

/// The path of nginx's `unix:PATH`.
pub(crate) fn unix_path(server: &str) -> Option<&str> {
    let (prefix, path) = server.split_at_checked("unix:".len())?;
    prefix.eq_ignore_ascii_case("unix:").then_some(path)
}
