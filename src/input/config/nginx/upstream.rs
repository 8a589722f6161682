//! From the statements of one upstream to its ring.

use std::num::NonZeroU32;

use ahash::AHashMap;

use super::outline::{EmptyInclude, Module, Place, Statement, Upstream};
use crate::address::{split_number, unix_path};
use crate::error::{Error, ErrorKind, Result, quoted};
use crate::hash::KeyRule;
use crate::input::config::pool::{LeftOut, Pool, REMAINDER, refusal};
use crate::input::config::vocabulary::Vocabulary;
use crate::input::note::Notes;
use crate::node::Node;
use crate::scheme::{Options, Scheme, Settings};

const SCHEME: Scheme = Scheme::Nginx;

/// The directives that set the balancing method. Of several, the last counts.
const METHODS: [&str; 5] = ["hash", "ip_hash", "least_conn", "least_time", "random"];
/// The methods after which nginx still accepts a `backup` server.
const METHODS_WITH_BACKUP: [&str; 2] = ["least_conn", "least_time"];
/// The directives that don't affect placement in nginx, NGINX Plus, Angie, Tengine or OpenResty. Nearly all that other modules
/// add to an upstream are ways to balance it, so any other is refused.
const IRRELEVANT: Vocabulary = Vocabulary(
    "balancer_keepalive check_fastcgi_param check_http_expect_alive check_http_send check_keepalive_requests
    keepalive keepalive_requests keepalive_time keepalive_timeout queue resolver resolver_timeout
    response_time_factor sticky_secret sticky_strict zone",
);
/// `route`, `sid` and `id` are for methods that are refused.
const IRRELEVANT_PARAMETERS: Vocabulary = Vocabulary("fail_timeout id max_conns max_fails route sid");

/// After 21 down points in a row nginx turns to round robin. From this share of the weight, that
/// happens to more than about one key in 10,000.
const DOWN_SHARE_TO_WARN: f64 = 0.65;

struct Server<'a> {
    name: &'a str,
    weight: NonZeroU32,
    down: bool,
    backup: bool,
}

impl Statement {
    fn is_method(&self) -> bool {
        METHODS.contains(&&self.name[..])
    }
}

impl Upstream {
    pub(super) fn title(&self) -> String {
        if self.name.is_empty() {
            "nginx upstream".into()
        } else {
            format!("nginx upstream {}", quoted(&self.name))
        }
    }

    /// Where its method is set, and what that is unless it is consistent hashing. A file of only
    /// `server` lines has no method of its own, and takes the one of `given`.
    pub(super) fn method(&self, given: Option<Scheme>) -> (&Place, Option<String>) {
        let Some(Statement { name, arguments, place }) =
            self.statements.iter().rfind(|statement| statement.is_method())
        else {
            let other = match (self.name.is_empty(), given) {
                (true, Some(scheme)) if scheme == SCHEME => None,
                (true, _) => {
                    Some("has only servers, and the nginx scheme was not asked for (--scheme nginx)")
                }
                (false, _) => Some("states no method, and so uses round robin and not `hash KEY consistent`"),
            };
            return (&self.place, other.map(Into::into));
        };
        match (&name[..], &arguments[..]) {
            ("hash", [_, mode]) if mode == "consistent" => (&self.place, None),
            ("hash", [_]) => (place, Some(format!("uses `hash` without `consistent`, {REMAINDER}"))),
            ("ip_hash", _) => (place, Some(format!("uses ip_hash, {REMAINDER}"))),
            ("hash", _) => (place, Some("uses a form of `hash` other than `hash KEY consistent`".into())),
            _ => (place, Some(format!("uses {name}"))),
        }
    }

    pub(super) fn pool(&self, key: String, key_rule: Option<KeyRule>, notes: &mut Notes) -> Result<Pool> {
        self.check_includes(notes)?;
        let (backups, primaries): (Vec<_>, Vec<_>) =
            self.servers(notes)?.into_iter().partition(|server| server.backup);
        let primaries = merge_repeats(primaries);
        self.check_down_share(&primaries, notes)?;
        let left_out = backups.iter().map(|server| LeftOut { name: server.name.into(), why: "backup" });
        Ok(Pool {
            title: self.title(),
            key,
            options: Options::stated(SCHEME, Settings { key_rule, ..Settings::default() }),
            nodes: primaries.iter().map(Server::node).collect(),
            left_out: left_out.collect(),
        })
    }

    fn check_includes(&self, notes: &mut Notes) -> Result<()> {
        for EmptyInclude { pattern, place, perhaps_elsewhere } in &self.empty_includes {
            let cause =
                format!("the include {} matches no file here, so servers may be missing", quoted(pattern));
            if *perhaps_elsewhere {
                let advice = "give the output of `nginx -T` from where nginx runs";
                return Err(place.locate(Error::input(cause).advising(advice)));
            }
            notes.warn(format!("{place}: {cause}"));
        }
        Ok(())
    }

    fn servers(&self, notes: &mut Notes) -> Result<Vec<Server<'_>>> {
        let mut servers = Vec::new();
        let mut takes_backup = true;
        for statement in &self.statements {
            let Statement { name, arguments, place } = statement;
            if name == "server" {
                let server = Server::parse(arguments, self.module).map_err(|error| place.locate(error))?;
                if server.backup && !takes_backup {
                    let cause = "nginx does not start with a backup server after the hash method";
                    return Err(place.locate(Error::input(cause)));
                }
                servers.push(server);
            } else if statement.is_method() {
                takes_backup = METHODS_WITH_BACKUP.contains(&&name[..]);
            } else if name == "check" {
                notes.info(format!("{place}: a server that fails its check is skipped"));
            } else if !IRRELEVANT.has(name) {
                let cause = format!("the {} has the directive {}", self.title(), quoted(name));
                return Err(place.locate(refusal(cause)));
            }
            if arguments.iter().skip(1).any(|word| word == "server") {
                return Err(place.locate(Error::input("the statement does not end in ;")));
            }
        }
        Ok(servers)
    }

    fn check_down_share(&self, servers: &[Server<'_>], notes: &mut Notes) -> Result<()> {
        if servers.iter().all(|server| server.down) {
            let cause = format!("the {} has no server that is neither down nor a backup", self.title());
            return Err(self.place.locate(Error::new(ErrorKind::NoNodes, cause)));
        }
        let weight = |server: &Server<'_>| f64::from(server.weight.get());
        let total: f64 = servers.iter().map(weight).sum();
        let down: f64 = servers.iter().filter(|server| server.down).map(weight).sum();
        if down / total >= DOWN_SHARE_TO_WARN {
            notes.warn(format!(
                "{}: {down} of the weight {total} is down, so nginx sends some keys by round robin, and not as here",
                self.place
            ));
        }
        Ok(())
    }
}

impl<'a> Server<'a> {
    fn parse(arguments: &'a [String], module: Module) -> Result<Self> {
        let (name, parameters) =
            arguments.split_first().ok_or_else(|| Error::input("the server has no address"))?;
        check_address(name, module)?;
        let mut server = Self { name, weight: NonZeroU32::MIN, down: false, backup: false };
        for parameter in parameters {
            match parameter.split_once('=') {
                None if parameter == "down" => server.down = true,
                None if parameter == "backup" => server.backup = true,
                None if parameter == "server" => return Err(Error::input("the statement does not end in ;")),
                Some(("weight", weight)) => server.weight = parse_weight(weight)?,
                Some((key, _)) if IRRELEVANT_PARAMETERS.has(key) => {}
                other => {
                    let key = other.map_or(&parameter[..], |(key, _)| key);
                    return Err(refusal(format_args!(
                        "the server {} has the parameter {}",
                        quoted(name),
                        quoted(key)
                    )));
                }
            }
        }
        SCHEME.check_node(&server.node())?;
        Ok(server)
    }

    fn node(&self) -> Node {
        let node = Node::new(self.name);
        if self.down {
            Node { down_weight: Some(self.weight), ..node.with_weight(0.0) }
        } else {
            node.with_weight(self.weight.get().into())
        }
    }
}

fn parse_weight(text: &str) -> Result<NonZeroU32> {
    let weight = text.parse().ok().filter(|_| !text.starts_with('+'));
    weight.ok_or_else(|| Error::input(format!("the weight {} is not a whole number from 1", quoted(text))))
}

fn check_address(server: &str, module: Module) -> Result<()> {
    if unix_path(server).is_some() {
        Ok(())
    } else if server.contains(['/', '?', '@', '$', '{', ' ']) {
        // A URL may hold a password, so it is not shown.
        Err(Error::input("the server is not host:port or unix:PATH; is it a URL, or a template's variable?"))
    } else if module == Module::Stream && split_number(server).is_none() {
        Err(Error::input(format!("the server {} needs a port in a stream upstream", quoted(server))))
    } else {
        Ok(())
    }
}

/// A name that is listed again hashes to the same points again. So it is one node of its largest
/// weight, which is down only if every entry is.
fn merge_repeats(entries: Vec<Server<'_>>) -> Vec<Server<'_>> {
    let mut servers: Vec<Server<'_>> = Vec::new();
    let mut places = AHashMap::new();
    for entry in entries {
        let at = *places.entry(entry.name).or_insert(servers.len());
        match servers.get_mut(at) {
            Some(first) => {
                first.weight = first.weight.max(entry.weight);
                first.down &= entry.down;
            }
            None => servers.push(entry),
        }
    }
    servers
}
