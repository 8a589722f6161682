//! From the options that a caller, a file and an earlier snapshot give, to those in force.

use super::Scheme;
use super::apportion::USUAL_TOLERANCE;
use super::definition::HashChoice;
use super::settings::{Setting, Settings};
use crate::error::{Error, Result};
use crate::hash::{HashAlgorithm, KeyHasher, KeyPart, KeyRule, Salt, Xxh3};
use crate::index::Layout;

/// The options that a caller has set.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Options {
    pub(crate) scheme: Option<Scheme>,
    pub(crate) layout: Option<Layout>,
    pub(crate) settings: Settings,
}

/// The options in force. Only those that the scheme takes are set. A key hash, a key rule and a point hash are
/// set only if they are not the default, so that one placement has one file.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Config {
    pub(crate) scheme: Scheme,
    pub(crate) layout: Layout,
    pub(crate) settings: Settings,
}

impl Config {
    /// Drops the settings that the scheme doesn't take, and fills in the defaults of those that it does.
    pub(crate) fn new(scheme: Scheme, layout: Layout, settings: Settings) -> Self {
        let definition = scheme.definition();
        let key_hash = settings.key_hash;
        let mut settings = settings.with_defaults().only(|setting| definition.takes(setting, key_hash));
        let usual_hash = definition.key_hash.chosen(None).map(|choice| choice.algorithm);
        settings.key_hash = settings.key_hash.filter(|&algorithm| Some(algorithm) != usual_hash);
        settings.point_hash = settings.point_hash.filter(|&algorithm| Some(algorithm) != usual_hash);
        settings.key_rule = settings.key_rule.map(KeyRule::simplified).filter(|&rule| rule != KeyRule::Text);
        Self { scheme, layout, settings }
    }

    pub(crate) fn hasher(&self) -> KeyHasher {
        let function = self.scheme.definition().key_hash.function(self.settings.key_hash);
        let salt = Salt { xxh3: Xxh3::new(self.settings.seed()), prefix: self.key_prefix().map(Into::into) };
        KeyHasher::new(function, salt, KeyPart::new(self.key_rule(), self.settings.hash_tag))
    }

    fn hash_choice(&self) -> Option<&'static HashChoice> {
        self.scheme.definition().key_hash.chosen(self.settings.key_hash)
    }

    pub(crate) fn key_hash(&self) -> Option<HashAlgorithm> {
        self.hash_choice().map(|choice| choice.algorithm)
    }

    #[cfg(feature = "node-list")]
    pub(crate) fn key_hash_warning(&self) -> Option<&'static str> {
        self.hash_choice()?.warning
    }

    #[inline]
    pub(crate) fn key_rule(&self) -> KeyRule {
        self.settings.key_rule.unwrap_or_default()
    }

    /// What the options put before each key.
    pub(crate) fn key_prefix(&self) -> Option<Vec<u8>> {
        (self.scheme.definition().options.key_prefix)(&self.settings)
    }

    pub(crate) fn promised_tolerance(&self) -> Option<f64> {
        let tolerance = self.settings.tolerance.unwrap_or(USUAL_TOLERANCE);
        self.scheme.definition().may_take(Setting::Tolerance).then_some(tolerance)
    }

    /// What a successor of this scheme inherits. A hash's name means nothing in another system.
    fn settings_for(self, scheme: Scheme) -> Settings {
        let usual_hash = |scheme: Scheme| scheme.definition().key_hash.function(None).name;
        let is_same_system = usual_hash(scheme) == usual_hash(self.scheme);
        self.settings.only(|setting| is_same_system || !Setting::OF_HASHING.contains(&setting))
    }

    /// The options that resolve to this.
    #[cfg(feature = "serde")]
    pub(crate) fn into_options(self) -> Options {
        Options { scheme: Some(self.scheme), layout: Some(self.layout), settings: self.settings }
    }
}

impl Options {
    /// Fills in what is unset from `base`, where it applies, or else from the defaults.
    pub(crate) fn resolve(&self, base: Option<&Config>) -> Result<Config> {
        let base = base.cloned().unwrap_or_default();
        let scheme = self.scheme.unwrap_or(base.scheme);
        let layout = self.layout.unwrap_or(base.layout);
        let settings = self.settings.clone().or(base.settings_for(scheme));
        let takes = |setting| scheme.definition().takes(setting, settings.key_hash);
        check_key_hash(scheme, settings.key_hash)?;
        if let Some((setting, _)) = self.shown().find(|&(setting, _)| !takes(setting)) {
            return Err(does_not_apply(setting, scheme));
        }
        let config = Config::new(scheme, layout, settings);
        (scheme.definition().options.check)(&config.settings)?;
        Ok(config)
    }

    /// The settings that are set, with their values as messages show them.
    pub(crate) fn shown(&self) -> impl Iterator<Item = (Setting, String)> {
        Setting::ALL.iter().filter_map(|&setting| Some((setting, self.settings.shown(setting)?)))
    }
}

fn check_key_hash(scheme: Scheme, algorithm: Option<HashAlgorithm>) -> Result<()> {
    let hashes = scheme.definition().key_hash;
    let Some(unknown) = algorithm.filter(|_| hashes.chosen(algorithm).is_none()) else { return Ok(()) };
    let known: Vec<_> = hashes.choices().iter().map(|choice| choice.algorithm.name()).collect();
    if known.is_empty() {
        return Err(does_not_apply(Setting::KeyHash, scheme));
    }
    Err(Error::option(format!(
        "the {scheme} scheme has no key-hash {unknown}; choose from {}",
        known.join(", ")
    )))
}

fn does_not_apply(setting: Setting, scheme: Scheme) -> Error {
    let cause = format!("the {} option does not apply to the {scheme} scheme", setting.name());
    let choices = scheme.definition().key_hash.choices();
    let exception = match choices.iter().find(|choice| choice.options.contains(&setting)) {
        Some(choice) => format!(" unless its key-hash is {}", choice.algorithm),
        None => format!(", only to {}", Scheme::names_where(|other| other.takes(setting, None))),
    };
    Error::option(cause + &exception)
}

#[cfg(feature = "config")]
impl Options {
    /// The options that a file gives.
    pub(crate) fn stated(scheme: Scheme, settings: Settings) -> Self {
        Self { scheme: Some(scheme), layout: None, settings }
    }

    /// These options with what is unset taken from `stated`, the ones that a file gives.
    ///
    /// # Errors
    /// If an option is set to anything but what the file states or leaves at its default.
    pub(crate) fn agreeing_with(&self, stated: &Self) -> Result<Self> {
        let file = stated.resolve(None)?;
        if let Some(scheme) = self.scheme.filter(|&scheme| scheme != file.scheme) {
            return Err(contradiction("scheme", scheme.name(), file.scheme.name()));
        }
        let settings = self.settings.clone().or(stated.settings.clone());
        let merged = Self { scheme: stated.scheme, layout: self.layout, settings };
        // An option that is not the scheme's at all has the clearer message.
        let in_force = merged.resolve(None)?;
        for (setting, given) in self.shown() {
            let in_file = file.settings.shown(setting);
            if in_force.settings.shown(setting) != in_file {
                let unset = if Setting::OF_HASHING.contains(&setting) { "the default" } else { "none" };
                return Err(contradiction(setting.name(), &given, in_file.as_deref().unwrap_or(unset)));
            }
        }
        Ok(merged)
    }
}

#[cfg(feature = "config")]
fn contradiction(option: &str, given: &str, in_file: &str) -> Error {
    Error::option(format!("the {option} option, {given}, contradicts the file, in which it is {in_file}"))
}
