//! What the keys of a cluster are, and how they are hashed. The proxy filter in front of the cluster decides that.

use super::fields::*;
use super::filter::Filter;
use super::hash_policy::{Hashed, changes_the_key};
use super::http::{Routes, weighted_shares};
use super::message::Message;
use super::sections::Sections;
use crate::error::{Result, quoted};
use crate::hash::{HashAlgorithm, HashTag};
use crate::input::config::vocabulary::Vocabulary;
use crate::input::note::Notes;
use crate::scheme::Settings;

/// How a proxy filter hashes its keys.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Hashing {
    /// By hash policies, with XXH64.
    Policy,
    Redis {
        has_tags: bool,
    },
}

pub(super) struct Key {
    pub(super) description: String,
    /// The key hash and the hash tag.
    pub(super) settings: Settings,
}

impl Key {
    /// `own_policies` are the cluster's own hash policies. `given` are the caller's settings, which count if the file
    /// has no way to the cluster.
    pub(super) fn of<'a>(
        cluster: &'a str,
        own_policies: &'a [Message<'a>],
        sections: &Sections<'a>,
        given: &Settings,
        notes: &mut Notes,
    ) -> Self {
        let mut ways = Ways { cluster, own_policies, hashing: None, hashed: Hashed::default(), notes };
        // The ring does not depend on the listeners, so a fault in them is no reason to refuse the file.
        if let Err(error) = ways.read(sections) {
            ways.notes.warn(format!("{error}; so the listeners do not show what the keys are"));
        }
        let description = match &ways.hashed.descriptions[..] {
            [] => "whatever a hash policy names".into(),
            descriptions => descriptions.join(" or "),
        };
        let (key_hash, hash_tag) = match ways.hashing {
            None => (given.key_hash, given.hash_tag),
            Some(Hashing::Policy) => (None, None),
            Some(Hashing::Redis { has_tags }) => {
                (Some(HashAlgorithm::MurmurHash2), has_tags.then_some(HashTag::BRACES))
            }
        };
        Self { description, settings: Settings { key_hash, hash_tag, ..Settings::default() } }
    }
}

/// The ways from the listeners to one cluster.
struct Ways<'a, 'n> {
    cluster: &'a str,
    own_policies: &'a [Message<'a>],
    /// That of the first way.
    hashing: Option<Hashing>,
    hashed: Hashed,
    notes: &'n mut Notes,
}

impl<'a> Ways<'a, '_> {
    fn read(&mut self, sections: &Sections<'a>) -> Result<()> {
        let listeners = sections.listeners()?;
        let mut routes = Routes::new(self.cluster, self.own_policies, &sections.route_configurations()?)?;
        for listener in &listeners {
            self.read_listener(listener, &mut routes)?;
        }
        if self.hashing.is_some() {
            return Ok(());
        }
        if let Some(first) = self.own_policies.first() {
            self.hashed = Hashed::by(self.own_policies, first, self.notes)?;
        } else if !listeners.is_empty() {
            self.notes.info("no listener in the file names this cluster; behind a Redis proxy, give --key-hash murmur_hash_2");
        }
        Ok(())
    }

    fn read_listener(&mut self, listener: &Message<'a>, routes: &mut Routes<'a>) -> Result<()> {
        // UDP's proxy is a listener filter.
        let listener_filters = Filter::all(listener, "listener_filters")?;
        let mut hashed = self.read_filters(&listener_filters, routes)?;
        let mut behind_chains: Option<Hashed> = None;
        for chain in
            [listener.messages("filter_chains")?, listener.messages("default_filter_chain")?].concat()
        {
            if let Some(hashed) = self.read_filters(&Filter::all(&chain, "filters")?, routes)? {
                chain.warn_of_fields_beyond(FILTER_CHAIN, self.notes);
                behind_chains.get_or_insert_default().merge(&hashed);
            }
        }
        if let Some(behind_chains) = behind_chains {
            listener_filters.iter().for_each(|filter| filter.review(&behind_chains, self.notes));
            hashed.get_or_insert_default().merge(&behind_chains);
        }
        if let Some(hashed) = hashed {
            listener.warn_of_fields_beyond(LISTENER, self.notes);
            self.hashed.merge(&hashed);
        }
        Ok(())
    }

    /// What the last of these filters hashes, if it is a proxy that leads to the cluster.
    fn read_filters(&mut self, filters: &[Filter<'a>], routes: &mut Routes<'a>) -> Result<Option<Hashed>> {
        let Some((proxy, before)) = filters.split_last() else { return Ok(None) };
        let by_policy = |hashed: Option<Hashed>| hashed.map(|hashed| (Hashing::Policy, hashed));
        let way = match proxy.kind {
            "http_connection_manager" => by_policy(routes.of_manager(&proxy.settings, self.notes)?),
            "tcp_proxy" => by_policy(self.read_plain_proxy(&proxy.settings, TCP_PROXY, "hash_policy")?),
            "udp_proxy" => by_policy(self.read_plain_proxy(&proxy.settings, UDP_PROXY, "hash_policies")?),
            "redis_proxy" => self.read_redis_proxy(&proxy.settings)?,
            _ => None,
        };
        let name = format!("line {}: the filter {}", proxy.line, quoted(proxy.kind));
        let Some((hashing, hashed)) = way else {
            if proxy.settings.has_within("cluster", self.cluster) {
                self.notes.warn(format!(
                    "{name} uses the cluster in a way that ringsnap does not read, and may not hash a key"
                ));
            }
            return Ok(None);
        };
        if *self.hashing.get_or_insert(hashing) != hashing {
            self.notes.warn(format!(
                "{name} hashes keys differently from an earlier one; these answers are for the earlier one"
            ));
        }
        if proxy.kind != "http_connection_manager" && !self.own_policies.is_empty() {
            self.notes.warn(format!(
                "{name} has no HTTP request for the cluster's own hash_policy, which may replace its key"
            ));
        }
        before.iter().for_each(|filter| filter.review(&hashed, self.notes));
        Ok(Some(hashed))
    }

    /// Reads the proxy of TCP or of UDP, whose hash policies are in the field `policies`.
    fn read_plain_proxy(
        &mut self,
        proxy: &Message<'a>,
        known: Vocabulary,
        policies: &str,
    ) -> Result<Option<Hashed>> {
        let is_named = proxy.text("cluster")? == Some(self.cluster);
        let is_matched = proxy.message("matcher")?.has_within("cluster", self.cluster);
        if !is_named && !is_matched && weighted_shares(proxy, self.cluster)?.is_empty() {
            return Ok(None);
        }
        proxy.warn_of_fields_beyond(known, self.notes);
        Hashed::by(&proxy.messages(policies)?, proxy, self.notes).map(Some)
    }

    fn read_redis_proxy(&mut self, proxy: &Message<'a>) -> Result<Option<(Hashing, Hashed)>> {
        let routes = proxy.message("prefix_routes")?;
        let mut leads =
            [proxy.text("cluster")?, routes.text("catch_all_cluster")?].contains(&Some(self.cluster));
        for route in [routes.messages("routes")?, routes.messages("catch_all_route")?].concat() {
            // The route may name the cluster for its reads alone, or as a mirror.
            if !route.has_within("cluster", self.cluster) {
                continue;
            }
            leads = true;
            route.warn_of_fields_beyond(REDIS_ROUTE, self.notes);
            if route.flag("remove_prefix")? && route.text("prefix")?.is_some() {
                self.notes.warn(changes_the_key(route.line, "remove_prefix"));
            }
            if route.text("key_formatter")?.is_some_and(|format| format != "%KEY%") {
                self.notes.warn(changes_the_key(route.line, "key_formatter"));
            }
        }
        if !leads {
            return Ok(None);
        }
        let settings = proxy.message("settings")?;
        for (message, known) in [(proxy, REDIS_PROXY), (&routes, REDIS_ROUTES), (&settings, REDIS_SETTINGS)] {
            message.warn_of_fields_beyond(known, self.notes);
        }
        let hashed = Hashed { descriptions: vec!["that of a Redis command".into()], headers: Vec::new() };
        Ok(Some((Hashing::Redis { has_tags: settings.flag("enable_hashtagging")? }, hashed)))
    }
}
