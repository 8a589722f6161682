//! Judging the statements that are not reproduced: do they leave the ring's answers true?

use super::key::{Key, RequestPart};
use super::keywords::*;
use super::sections::Statement;
use crate::error::quoted;
use crate::input::config::pool::unknown_word;
use crate::input::note::Notes;

/// What a statement does to the placement.
enum Effect {
    None,
    /// It sends some requests elsewhere, but only under load or after a server has failed.
    AtRunTime,
    /// It sends some requests to a server of its own choice.
    Overrides,
    /// It changes what the key is made from, before that is hashed.
    ChangesKey,
    /// It runs code, or rewrites by a pattern, and so may change the key.
    MayChangeKey,
    /// It takes the servers' weights and states from another file.
    LoadsState,
    /// The backend takes no traffic.
    Unpublishes,
    /// Clients of IPv4 arrive with an address of IPv6.
    MapsAddresses,
    /// Clients may use HTTP/2 or HTTP/3, whose requests have an absolute URI.
    MakesUrisAbsolute,
    Unknown,
}

/// Says what a statement of the backend or of its defaults means for the answers, if it means anything.
pub(super) fn review(statement: &Statement, key: &Key, notes: &mut Notes) {
    let (effect, word_count) = effect_of(statement, key);
    report(effect, statement, word_count, notes);
}

/// A frontend has no say in the choice of a server, but it can change the key on the way there.
pub(super) fn review_frontend(statement: &Statement, key: &Key, notes: &mut Notes) {
    let (effect, word_count) = effect_of(statement, key);
    if matches!(
        effect,
        Effect::ChangesKey | Effect::MayChangeKey | Effect::MapsAddresses | Effect::MakesUrisAbsolute
    ) {
        report(effect, statement, word_count, notes);
    }
}

/// The statement's effect, and how many of its first words name it. The others may be a password.
fn effect_of(statement: &Statement, key: &Key) -> (Effect, usize) {
    let keyword = &statement.keyword[..];
    match (keyword, &statement.words()[..]) {
        ("bind", [addresses, options @ ..]) => (effect_of_bind(addresses, options, key), 1),
        ("option", [option @ ("forwardfor" | "forwarded" | "originalto"), options @ ..]) => {
            (effect_of_added_header(option, options, key), 2)
        }
        _ if INERT_STATEMENTS.has(keyword) => (Effect::None, 1),
        _ if OVERRIDING_STATEMENTS.has(keyword) => (Effect::Overrides, 1),
        _ if OLD_REWRITES.has(keyword) && key.needs_http() => (Effect::MayChangeKey, 1),
        _ if OLD_REWRITES.has(keyword) => (Effect::None, 1),
        // These only take a setting back.
        ("no" | "default", ["option" | "log" | "be-unpublished", ..]) => (Effect::None, 1),
        ("option", [option, ..]) if INERT_OPTIONS.has(option) => (Effect::None, 2),
        ("option", [option, ..]) if OVERRIDING_OPTIONS.has(option) => (Effect::Overrides, 2),
        ("filter", [filter, ..]) if INERT_FILTERS.has(filter) => (Effect::None, 2),
        ("filter", _) => (Effect::MayChangeKey, 2),
        ("option", _) => (Effect::Unknown, 2),
        ("http-request", [action, arguments @ ..]) => (effect_of_action(action, arguments, key), 2),
        ("tcp-request", ["inspect-delay", ..]) => (Effect::None, 2),
        ("tcp-request", [_, action, arguments @ ..]) => (effect_of_action(action, arguments, key), 3),
        ("unique-id-header", [name]) => (changing(&[RequestPart::header(name)], key), 1),
        // A table of the very key that is hashed only remembers the ring's own answers.
        ("stick", ["on" | "match", "src", ..]) if key.made_from == [RequestPart::Source] => {
            (Effect::AtRunTime, 2)
        }
        ("stick", ["store-request" | "store-response", ..]) => (Effect::None, 2),
        ("stick", _) => (Effect::Overrides, 2),
        ("hash-balance-factor", ["0"]) | ("hash-preserve-affinity", ["always"]) => (Effect::None, 1),
        ("hash-balance-factor" | "hash-preserve-affinity", _) => (Effect::AtRunTime, 1),
        ("load-server-state-from-file", ["none"]) => (Effect::None, 1),
        ("load-server-state-from-file", _) => (Effect::LoadsState, 1),
        ("be-unpublished", _) => (Effect::Unpublishes, 1),
        _ => (Effect::Unknown, 1),
    }
}

fn effect_of_bind(addresses: &str, options: &[&str], key: &Key) -> Effect {
    let is_any_ipv6 = |address: &str| {
        let after_family = address.rsplit('@').next().unwrap_or_default();
        after_family.starts_with(":::") || after_family.starts_with("[::]") || address.starts_with("ipv6@:")
    };
    let is_dual_stack = options.contains(&"v4v6") || addresses.split(',').any(is_any_ipv6);
    // TLS offers HTTP/2 by default from 2.8 on.
    let offers_http2 =
        options.iter().any(|option| option.split(',').any(|word| matches!(word, "ssl" | "h2" | "h3")));
    if is_dual_stack && !options.contains(&"v6only") && key.made_from.contains(&RequestPart::Source) {
        Effect::MapsAddresses
    } else if offers_http2 && key.is_whole_target {
        Effect::MakesUrisAbsolute
    } else {
        Effect::None
    }
}

/// These options add a value to the end of a header, and most samples take a header's last value.
fn effect_of_added_header(option: &str, options: &[&str], key: &Key) -> Effect {
    let named = options.iter().skip_while(|&&word| word != "header").nth(1);
    let header = named.copied().unwrap_or(match option {
        "forwardfor" => "x-forwarded-for",
        "originalto" => "x-original-to",
        _ => "forwarded",
    });
    if key.is_first_value { Effect::None } else { changing(&[RequestPart::header(header)], key) }
}

fn effect_of_action(action: &str, arguments: &[&str], key: &Key) -> Effect {
    let action = action.split('(').next().unwrap_or_default();
    match (action, arguments) {
        _ if INERT_ACTIONS.has(action) || action.starts_with("track-sc") => Effect::None,
        _ if PATH_ACTIONS.has(action) => changing(&[RequestPart::Path], key),
        _ if URI_ACTIONS.has(action) => changing(&[RequestPart::Path, RequestPart::Query], key),
        ("set-query", _) => changing(&[RequestPart::Query], key),
        ("set-src", _) => changing(&[RequestPart::Source], key),
        ("del-header", [_, "-m", ..]) | ("add-headers-bin" | "del-headers-bin" | "set-headers-bin", _) => {
            let has_header = key.made_from.iter().any(|part| matches!(part, RequestPart::Header(_)));
            if has_header { Effect::MayChangeKey } else { Effect::None }
        }
        (_, [name, ..]) if HEADER_ACTIONS.has(action) => changing(&[RequestPart::header(name)], key),
        _ if action.starts_with("lua.") => Effect::MayChangeKey,
        _ => Effect::Unknown,
    }
}

fn changing(parts: &[RequestPart], key: &Key) -> Effect {
    if parts.iter().any(|part| key.made_from.contains(part)) { Effect::ChangesKey } else { Effect::None }
}

fn report(effect: Effect, statement: &Statement, word_count: usize, notes: &mut Notes) {
    let stems = statement.arguments.iter().map(|word| word.stem());
    let words: Vec<_> = [&statement.keyword[..]].into_iter().chain(stems).take(word_count).collect();
    let name = quoted(&words.join(" "));
    let line = statement.line;
    let doubt = match effect {
        Effect::None => return,
        Effect::Unknown => return notes.warn(unknown_word(line, "statement", &name)),
        Effect::AtRunTime => {
            return notes.info(format!(
                "line {line}: under load or after a failure, {name} sends some keys elsewhere"
            ));
        }
        Effect::MakesUrisAbsolute => {
            return notes.info(format!(
                "line {line}: this {name} may take HTTP/2, whose URIs are hashed with their scheme and host, such as \
                 https://example.com/a; only path-only hashes them as those of HTTP/1"
            ));
        }
        Effect::MapsAddresses => "takes IPv4 on an IPv6 socket, so pass such a client as ::ffff:a.b.c.d",
        Effect::Overrides => "sends some requests to another server than the ring's, and is not reproduced",
        Effect::ChangesKey => "changes the key before it is hashed, so pass the changed key",
        Effect::MayChangeKey => "may change the key before it is hashed; if it does, pass the changed key",
        Effect::LoadsState => {
            "overrides the servers' weights and states with a state file's, which is not read"
        }
        Effect::Unpublishes => "keeps all traffic from this backend",
    };
    notes.warn(format!("line {line}: {name} {doubt}"));
}
