//! A scheme's options: which apply, their defaults and their ranges.

use super::Scheme::{self, *};
use super::{envoy_maglev, envoy_ring};
use crate::error::{Error, Result};
use crate::hash::{HashTag, KeyHasher};
use crate::index::Layout;

/// The options that a caller has set.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Options {
    pub(crate) scheme: Option<Scheme>,
    pub(crate) layout: Option<Layout>,
    pub(crate) points: Option<u32>,
    pub(crate) seed: Option<u64>,
    pub(crate) hash_tag: Option<HashTag>,
    pub(crate) min_ring_size: Option<u32>,
    pub(crate) max_ring_size: Option<u32>,
    pub(crate) table_size: Option<u32>,
}

/// The options in force. Those that don't apply to the scheme have their defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Config {
    pub(crate) scheme: Scheme,
    pub(crate) layout: Layout,
    pub(crate) points: u32,
    pub(crate) seed: u64,
    pub(crate) hash_tag: Option<HashTag>,
    pub(crate) min_ring_size: u32,
    pub(crate) max_ring_size: u32,
    pub(crate) table_size: u32,
}

impl Config {
    const DEFAULT: Self = Self {
        scheme: Ring,
        layout: Layout::Auto,
        points: 160,
        seed: 0,
        hash_tag: None,
        min_ring_size: 1024,
        max_ring_size: envoy_ring::MAX_RING_SIZE,
        table_size: 65_537,
    };

    pub(crate) fn hasher(&self) -> KeyHasher {
        KeyHasher::new(self.scheme.hash_function(), self.seed, self.hash_tag)
    }
}

impl Options {
    /// Fills in what is unset from `base`, where it applies, or else from the defaults.
    pub(crate) fn resolve(&self, base: Option<&Config>) -> Result<Config> {
        let base = base.unwrap_or(&Config::DEFAULT);
        let scheme = self.scheme.unwrap_or(base.scheme);
        let choice = Choice { scheme, base };
        let tagged = &[Ring, Balanced, Modulo, Twemproxy, TwemproxyMd5];
        let config = Config {
            scheme,
            layout: self.layout.unwrap_or(base.layout),
            points: choice.of("points", &[Ring, Nginx], self.points, |c| c.points)?,
            seed: choice.of("seed", &[Ring, Balanced, Modulo], self.seed, |c| c.seed)?,
            hash_tag: choice.of("hash-tag", tagged, self.hash_tag.map(Some), |c| c.hash_tag)?,
            min_ring_size: choice
                .of("min-ring-size", &[EnvoyRing], self.min_ring_size, |c| c.min_ring_size)?,
            max_ring_size: choice
                .of("max-ring-size", &[EnvoyRing], self.max_ring_size, |c| c.max_ring_size)?,
            table_size: choice.of("table-size", &[EnvoyMaglev], self.table_size, |c| c.table_size)?,
        };
        if config.points == 0 {
            return Err(Error::option("points must be at least 1"));
        }
        envoy_ring::check_sizes(config.min_ring_size, config.max_ring_size)?;
        envoy_maglev::check_size(config.table_size)?;
        Ok(config)
    }
}

#[cfg(feature = "config")]
impl Options {
    /// These options with what is unset taken from `stated`, the ones that a file gives.
    ///
    /// # Errors
    /// If an option is set to anything but what the file states or leaves at its default.
    pub(crate) fn agreeing_with(&self, stated: &Self) -> Result<Self> {
        let file = stated.resolve(None)?;
        agree("scheme", self.scheme, file.scheme)?;
        let merged = Self {
            scheme: stated.scheme,
            hash_tag: self.hash_tag.or(stated.hash_tag),
            min_ring_size: self.min_ring_size.or(stated.min_ring_size),
            max_ring_size: self.max_ring_size.or(stated.max_ring_size),
            table_size: self.table_size.or(stated.table_size),
            ..*self
        };
        // An option that is not the scheme's at all has the clearer message.
        merged.resolve(None)?;
        agree("hash-tag", self.hash_tag.map(show_tag), file.hash_tag.map_or("none".into(), show_tag))?;
        agree("points", self.points, file.points)?;
        agree("min-ring-size", self.min_ring_size, file.min_ring_size)?;
        agree("max-ring-size", self.max_ring_size, file.max_ring_size)?;
        agree("table-size", self.table_size, file.table_size)?;
        Ok(merged)
    }

    /// The options that a file can state and that are set, by name, for messages.
    pub(crate) fn shown(&self) -> impl Iterator<Item = (&'static str, String)> {
        let number = |value: Option<u32>| value.map(|value| value.to_string());
        let all = [
            ("hash-tag", self.hash_tag.map(show_tag)),
            ("min-ring-size", number(self.min_ring_size)),
            ("max-ring-size", number(self.max_ring_size)),
            ("table-size", number(self.table_size)),
        ];
        all.into_iter().filter_map(|(option, value)| Some((option, value?)))
    }
}

#[cfg(feature = "config")]
fn show_tag(tag: HashTag) -> String {
    format!("\"{}\"", [tag.open, tag.close].escape_ascii())
}

#[cfg(feature = "config")]
fn agree<T: PartialEq + std::fmt::Display>(option: &str, given: Option<T>, in_file: T) -> Result<()> {
    match given.filter(|given| *given != in_file) {
        Some(given) => Err(Error::option(format!(
            "the {option} option, {given}, contradicts the file, in which it is {in_file}"
        ))),
        None => Ok(()),
    }
}

struct Choice<'a> {
    scheme: Scheme,
    base: &'a Config,
}

impl Choice<'_> {
    fn of<T>(&self, option: &str, schemes: &[Scheme], set: Option<T>, field: fn(&Config) -> T) -> Result<T> {
        match (schemes.contains(&self.scheme), set) {
            (true, Some(value)) => Ok(value),
            (true, None) => Ok(field(self.base)),
            (false, None) => Ok(field(&Config::DEFAULT)),
            (false, Some(_)) => {
                let names: Vec<_> = schemes.iter().map(|scheme| scheme.name()).collect();
                let (scheme, names) = (self.scheme, names.join(", "));
                Err(Error::option(format!(
                    "the {option} option does not apply to the {scheme} scheme, only to {names}"
                )))
            }
        }
    }
}
