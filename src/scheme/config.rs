//! A scheme's options: their defaults, their ranges, and whether they agree with a file's.

use std::sync::Arc;

use super::{Scheme, balanced, envoy_maglev, envoy_ring, riak};
use crate::error::{Error, Result};
use crate::hash::{HashTag, KeyHasher, Salt, Xxh3};
use crate::index::Layout;

/// An option that only some schemes have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Setting {
    Points,
    Seed,
    HashTag,
    /// The minimum and the maximum.
    RingSize,
    TableSize,
    Tolerance,
    /// The bucket and its type.
    Bucket,
}

/// The name of a Riak bucket, or of its type.
pub(crate) type Bucket = Arc<[u8]>;

/// The options that a caller has set.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Options {
    pub(crate) scheme: Option<Scheme>,
    pub(crate) layout: Option<Layout>,
    pub(crate) points: Option<u32>,
    pub(crate) seed: Option<u64>,
    pub(crate) hash_tag: Option<HashTag>,
    pub(crate) min_ring_size: Option<u32>,
    pub(crate) max_ring_size: Option<u32>,
    pub(crate) table_size: Option<u32>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) bucket: Option<Bucket>,
    pub(crate) bucket_type: Option<Bucket>,
}

/// The options in force. Those that don't apply to the scheme have their defaults.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Config {
    pub(crate) scheme: Scheme,
    pub(crate) layout: Layout,
    pub(crate) points: u32,
    pub(crate) seed: u64,
    pub(crate) hash_tag: Option<HashTag>,
    pub(crate) min_ring_size: u32,
    pub(crate) max_ring_size: u32,
    pub(crate) table_size: u32,
    pub(crate) tolerance: Option<f64>,
    pub(crate) bucket: Option<Bucket>,
    pub(crate) bucket_type: Option<Bucket>,
}

static DEFAULT: Config = Config {
    scheme: Scheme::Ring,
    layout: Layout::Auto,
    points: 160,
    seed: 0,
    hash_tag: None,
    min_ring_size: 1024,
    max_ring_size: envoy_ring::MAX_RING_SIZE,
    table_size: 65_537,
    tolerance: None,
    bucket: None,
    bucket_type: None,
};

impl Config {
    pub(crate) fn hasher(&self) -> KeyHasher {
        let salt = Salt { xxh3: Xxh3::new(self.seed), prefix: self.key_prefix().map(Into::into) };
        KeyHasher::new(self.scheme.definition().key_hash, salt, self.hash_tag)
    }

    /// What the options put before each key.
    pub(crate) fn key_prefix(&self) -> Option<Vec<u8>> {
        Some(riak::key_prefix(self.bucket.as_deref()?, self.bucket_type.as_deref()))
    }

    pub(crate) fn promised_tolerance(&self) -> Option<f64> {
        self.takes(Setting::Tolerance).then(|| self.tolerance.unwrap_or(balanced::USUAL_TOLERANCE))
    }

    /// Whether another order of these nodes could give other shares.
    #[cfg(feature = "config")]
    pub(crate) fn order_matters(&self, nodes: &[crate::node::Node]) -> bool {
        self.takes(Setting::RingSize) && envoy_ring::order_matters(nodes, self)
    }

    /// The options that resolve to this.
    #[cfg(feature = "serde")]
    pub(crate) fn into_options(self) -> Options {
        Options {
            scheme: Some(self.scheme),
            layout: Some(self.layout),
            points: self.takes(Setting::Points).then_some(self.points),
            seed: self.takes(Setting::Seed).then_some(self.seed),
            hash_tag: self.hash_tag,
            min_ring_size: self.takes(Setting::RingSize).then_some(self.min_ring_size),
            max_ring_size: self.takes(Setting::RingSize).then_some(self.max_ring_size),
            table_size: self.takes(Setting::TableSize).then_some(self.table_size),
            tolerance: self.tolerance,
            bucket: self.bucket,
            bucket_type: self.bucket_type,
        }
    }

    fn takes(&self, setting: Setting) -> bool {
        self.scheme.definition().options.contains(&setting)
    }

    fn check(&self) -> Result<()> {
        if self.points == 0 {
            return Err(Error::option("points must be at least 1"));
        }
        envoy_ring::check_sizes(self.min_ring_size, self.max_ring_size)?;
        envoy_maglev::check_size(self.table_size)?;
        self.tolerance.map_or(Ok(()), balanced::check_tolerance)?;
        if self.takes(Setting::Bucket) {
            riak::check_bucket(self.bucket.as_deref(), self.bucket_type.as_deref())?;
        }
        Ok(())
    }
}

impl Options {
    /// Fills in what is unset from `base`, where it applies, or else from the defaults.
    pub(crate) fn resolve(&self, base: Option<&Config>) -> Result<Config> {
        let base = base.unwrap_or(&DEFAULT);
        let scheme = self.scheme.unwrap_or(base.scheme);
        let choice = Choice { scheme, base };
        let Self {
            points,
            seed,
            hash_tag,
            min_ring_size,
            max_ring_size,
            table_size,
            tolerance,
            bucket,
            bucket_type,
            ..
        } = self.clone();
        let config = Config {
            scheme,
            layout: self.layout.unwrap_or(base.layout),
            points: choice.of("points", Setting::Points, points, |c| c.points)?,
            seed: choice.of("seed", Setting::Seed, seed, |c| c.seed)?,
            hash_tag: choice.of("hash-tag", Setting::HashTag, hash_tag.map(Some), |c| c.hash_tag)?,
            min_ring_size: choice
                .of("min-ring-size", Setting::RingSize, min_ring_size, |c| c.min_ring_size)?,
            max_ring_size: choice
                .of("max-ring-size", Setting::RingSize, max_ring_size, |c| c.max_ring_size)?,
            table_size: choice.of("table-size", Setting::TableSize, table_size, |c| c.table_size)?,
            tolerance: choice.of("tolerance", Setting::Tolerance, tolerance.map(Some), |c| c.tolerance)?,
            bucket: choice.of("bucket", Setting::Bucket, bucket.map(Some), |c| c.bucket.clone())?,
            bucket_type: choice
                .of("bucket-type", Setting::Bucket, bucket_type.map(Some), |c| c.bucket_type.clone())?,
        };
        config.check()?;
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
            ..self.clone()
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
    fn of<T>(&self, option: &str, setting: Setting, set: Option<T>, field: fn(&Config) -> T) -> Result<T> {
        match (self.scheme.definition().options.contains(&setting), set) {
            (true, Some(value)) => Ok(value),
            (true, None) => Ok(field(self.base)),
            (false, None) => Ok(field(&DEFAULT)),
            (false, Some(_)) => {
                let others = Scheme::names_where(|scheme| scheme.options.contains(&setting));
                let cause = format!("the {option} option does not apply to the {} scheme", self.scheme);
                Err(Error::option(format!("{cause}, only to {others}")))
            }
        }
    }
}
