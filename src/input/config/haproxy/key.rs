//! What a backend hashes, from its `balance`, and with which function, from its `hash-type`.

use super::keywords::{ADDRESS_SAMPLES, CONNECTION_SAMPLES, INTEGER_SAMPLES};
use super::sections::Statement;
use crate::error::{Result, quoted};
use crate::hash::{HashAlgorithm, KeyRule, UriPart};
use crate::input::config::pool::refusal;
use crate::input::note::Notes;

/// A part of a request, which a key may be made from and an action may change.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum RequestPart {
    Source,
    Path,
    Query,
    /// Its name is in lower case.
    Header(String),
}

impl RequestPart {
    pub(super) fn header(name: &str) -> Self {
        Self::Header(name.to_ascii_lowercase())
    }
}

pub(super) struct Key {
    pub(super) description: String,
    /// It is absent if the file leaves the key in doubt.
    pub(super) rule: Option<KeyRule>,
    pub(super) made_from: Vec<RequestPart>,
    /// Whether a value that is added to the end of a header leaves the key as it is.
    pub(super) is_first_value: bool,
    /// Whether it starts with the scheme and the host wherever a request's target does.
    pub(super) is_whole_target: bool,
}

impl Key {
    pub(super) fn of(balance: &Statement, notes: &mut Notes) -> Self {
        let words = balance.words();
        let mut warn = |doubt: &str| notes.warn(format!("line {}: {doubt}", balance.line));
        if balance.arguments.iter().any(|word| word.has_variable) {
            warn("balance has an environment variable, so pass exactly the bytes that HAProxy hashes");
            return Self::in_doubt("what balance names".into());
        }
        match (balance.choice(), &words[..]) {
            ("source", _) => Self::address("the client's IP address".into(), vec![RequestPart::Source]),
            ("uri", [_, options @ ..]) => Self::uri(options, warn),
            ("hdr", [method, options @ ..]) => {
                let key = Self {
                    is_first_value: true,
                    ..Self::header(argument_of(method), "up to its first comma")
                };
                if !options.is_empty() {
                    warn(
                        "use_domain_only hashes only the label before the last dot, so for www.example.com pass example",
                    );
                }
                key
            }
            ("url_param", [_, name, ..]) => Self::parameter(name),
            ("hash", [_, expression, ..]) => Self::sample(expression, warn),
            ("rdp-cookie", _) => Self::text("the value of the RDP cookie".into(), Vec::new()),
            _ => {
                warn("balance lacks its argument, so HAProxy does not start on this file");
                Self::in_doubt("what balance names".into())
            }
        }
    }

    /// Whether only a backend in `mode http` has this key.
    pub(super) fn needs_http(&self) -> bool {
        self.made_from.iter().any(|part| *part != RequestPart::Source)
    }

    fn text(description: String, made_from: Vec<RequestPart>) -> Self {
        Self {
            description,
            rule: Some(KeyRule::Text),
            made_from,
            is_first_value: false,
            is_whole_target: false,
        }
    }

    fn address(description: String, made_from: Vec<RequestPart>) -> Self {
        Self { rule: Some(KeyRule::Address), ..Self::text(description, made_from) }
    }

    fn in_doubt(description: String) -> Self {
        Self { rule: None, ..Self::text(description, Vec::new()) }
    }

    fn header(name: &str, which_part: &str) -> Self {
        Self::text(format!("the header {}, {which_part}", quoted(name)), vec![RequestPart::header(name)])
    }

    fn parameter(name: &str) -> Self {
        Self::text(format!("the value of the URL parameter {}", quoted(name)), vec![RequestPart::Query])
    }

    fn uri(options: &[&str], mut warn: impl FnMut(&str)) -> Self {
        let description = "the request's URI".into();
        match UriPart::from_words(options.iter().copied()) {
            Ok(part) => {
                let mut made_from = vec![RequestPart::Path];
                made_from.extend(part.whole.then_some(RequestPart::Query));
                Self {
                    rule: Some(KeyRule::Uri(part)),
                    is_whole_target: !part.path_only,
                    ..Self::text(description, made_from)
                }
            }
            Err(error) => {
                warn(&format!("{error}; pass exactly the bytes that HAProxy hashes"));
                Self::in_doubt(description)
            }
        }
    }

    /// An expression is a sample, and then converters between commas.
    fn sample(expression: &str, mut warn: impl FnMut(&str)) -> Self {
        let name = expression.split(['(', ',']).next().unwrap_or_default();
        let sample_len = match expression[name.len()..].starts_with('(') {
            true => expression.find(')').map_or(expression.len(), |close| close + 1),
            false => name.len(),
        };
        let (sample, converters) = expression.split_at(sample_len);
        // A converter's arguments may be a secret, such as a salt.
        let shown = match converters.split(['(', ',']).nth(1) {
            Some(first) => quoted(&format!("{sample},{first}...")),
            None => quoted(sample),
        };
        let description = format!("the value of {shown}");
        if let Some(key) =
            Self::known_sample(name, argument_of(expression), &description).filter(|_| converters.is_empty())
        {
            return key;
        }
        if INTEGER_SAMPLES.has(name) && converters.is_empty() {
            warn(&format!(
                "{shown} is an integer, of which HAProxy hashes 8 bytes; pass it with --key-type bigint"
            ));
        } else {
            warn(&format!(
                "{shown} is not evaluated, so pass its result: text as it is, an integer with --key-type bigint, and \
                 an address with --key-rule address"
            ));
        }
        Self::in_doubt(description)
    }

    fn known_sample(name: &str, argument: &str, description: &str) -> Option<Self> {
        use RequestPart::{Path, Query, Source};
        let description = description.to_owned();
        let header = RequestPart::header;
        Some(match name {
            "src" => Self::address("the client's IP address".into(), vec![Source]),
            "hdr_ip" | "req.hdr_ip" => Self::address(description, vec![header(argument)]),
            "hdr" | "req.hdr" => Self::text(
                description + ", which is one of the header's values between commas",
                vec![header(argument)],
            ),
            "req.fhdr" => Self::text(description, vec![header(argument)]),
            "cook" | "cookie" | "req.cook" => Self::text(description, vec![header("cookie")]),
            "http_auth_bearer" | "http_auth_user" => Self::text(description, vec![header("authorization")]),
            "url_param" | "urlp" => Self::parameter(argument),
            "path" => Self::text(description + ", which has no query", vec![Path]),
            "query" => Self::text(description, vec![Query]),
            "pathq" => Self::text(description, vec![Path, Query]),
            "url" => Self { is_whole_target: true, ..Self::text(description, vec![Path, Query]) },
            "base" => {
                Self::text(description + ", which is the host and the path", vec![header("host"), Path])
            }
            "baseq" => Self::text(description, vec![header("host"), Path, Query]),
            _ if ADDRESS_SAMPLES.has(name) => Self::address(description, Vec::new()),
            _ if CONNECTION_SAMPLES.has(name) => Self::text(description, Vec::new()),
            _ => return None,
        })
    }
}

/// The first argument in parentheses, such as `Host` of `hdr(Host,1)`.
fn argument_of(call: &str) -> &str {
    let inside = call.split_once('(').map_or("", |(_, inside)| inside);
    inside.split([',', ')']).next().unwrap_or_default()
}

/// Naming a function turns the final mixing off unless `avalanche` follows, so even `sdbm` alone is another hash
/// than the default. `balance source` uses no function, but is mixed by the same rule.
pub(super) fn key_hash(balance: &Statement, hash_type: &Statement, title: &str) -> Result<HashAlgorithm> {
    use HashAlgorithm::*;
    let words = hash_type.words();
    let unknown = || {
        let given = quoted(&words[..words.len().min(3)].join(" "));
        refusal(format_args!("the {title} has hash-type {given}")).at_line(hash_type.line)
    };
    let (function, is_mixed) = match words[..] {
        [_] => ("sdbm", true),
        [_, function] => (function, false),
        [_, function, "avalanche"] => (function, true),
        _ => return Err(unknown()),
    };
    let [plain, mixed] = match function {
        "sdbm" | "djb2" | "wt6" | "crc32" | "none" if balance.choice() == "source" => {
            [Source, SourceAvalanche]
        }
        "sdbm" => [Sdbm, SdbmAvalanche],
        "djb2" => [Djb2, Djb2Avalanche],
        "wt6" => [Wt6, Wt6Avalanche],
        "crc32" => [Crc32, Crc32Avalanche],
        _ => return Err(unknown()),
    };
    Ok(if is_mixed { mixed } else { plain })
}
