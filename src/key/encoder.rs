//! Whole keys: of one typed part, of several, or given as their hashes.

use super::KeyValue;
use super::key_type::{KeyType, decimal};
use crate::error::{Error, Result, quoted};
use crate::hash::{Digest, KeyRule, with_address_bytes};
use crate::snapshot::Snapshot;

/// Turns the text of typed keys into bytes that its [`snapshot`](Self::snapshot) routes.
///
/// Several types make a composite key, which is framed as Cassandra frames a partition key. Where the
/// snapshot's keys are [addresses](KeyRule::Address), any other key is an error.
///
/// ```
/// use ringsnap::{Builder, KeyEncoder, KeyType, Node, Scheme};
///
/// let nodes = [Node::new("a").with_tokens([-1]), Node::new("b").with_tokens([i64::MAX])];
/// let ring = Builder::new().scheme(Scheme::Cassandra).nodes(nodes).build()?;
/// let encoder = KeyEncoder::new(&ring, &[KeyType::Int])?;
/// let mut key = Vec::new();
/// encoder.encode(["1"], &mut key)?;
/// assert_eq!(encoder.snapshot().native_hash(&key).to_string(), "-4069959284402364209");
/// assert_eq!(ring.node(encoder.snapshot().route(&key)).name(), "a");
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct KeyEncoder {
    ring: Snapshot,
    types: Box<[KeyType]>,
}

impl KeyEncoder {
    /// An encoder for keys that have a part of each of these types.
    ///
    /// # Errors
    /// If there is no type, a hash or token is one of several, or the scheme has no tokens.
    pub fn new(ring: &Snapshot, types: &[KeyType]) -> Result<Self> {
        let scheme = ring.scheme();
        let given = types.iter().find(|key_type| matches!(key_type, KeyType::Hash | KeyType::Token));
        let ring = match (types, given) {
            ([], _) => return Err(Error::option("a key needs at least one type")),
            ([_, _, ..], _) if ring.key_rule() == KeyRule::Address => {
                return Err(Error::option("this ring's keys are IP addresses, which have only one part"));
            }
            (_, None) => ring.clone(),
            ([KeyType::Token], _) if !scheme.has_tokens() => {
                return Err(Error::option(format!(
                    "the {scheme} scheme has no tokens: use the key type hash"
                )));
            }
            ([_], Some(_)) => ring.on_given_hashes(),
            (_, Some(given)) => {
                return Err(Error::option(format!(
                    "a {given} stands for a whole key, and is not a part of one"
                )));
            }
        };
        Ok(Self { ring, types: types.into() })
    }

    /// The snapshot to route the encoded keys on, and to make routers from.
    ///
    /// For hashes and tokens it takes the encoded bytes as the hash, and cannot route other keys.
    /// Its node ids are those of the snapshot that the encoder was made from.
    pub fn snapshot(&self) -> &Snapshot {
        &self.ring
    }

    /// Whether text is routed as it is, so that it needs no encoding.
    pub fn takes_text_as_it_is(&self) -> bool {
        self.types[..] == [KeyType::Text] && self.ring.key_rule() != KeyRule::Address
    }

    /// The types of a key's parts.
    pub fn types(&self) -> &[KeyType] {
        &self.types
    }

    /// Whether what this encodes means the same to the other's snapshot. Hashes do so only if the two
    /// hash keys alike.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let is_given = matches!(self.types[..], [KeyType::Hash | KeyType::Token]);
        let hash_alike = self.ring.config().hasher().has_space_of(&other.ring.config().hasher());
        self.types == other.types && (hash_alike || !is_given)
    }

    /// Appends the key whose parts have these texts.
    ///
    /// # Errors
    /// If a part is not of its type, there are too few or too many, or one of several has over 65,535
    /// bytes. `out` is then as it was.
    pub fn encode(&self, parts: impl IntoIterator<Item = impl AsRef<[u8]>>, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        let encoded = self.encode_parts(parts.into_iter(), |part| KeyValue::Text(part.as_ref()), out);
        encoded.inspect_err(|_| out.truncate(start))
    }

    /// As [`encode`](Self::encode), for parts that are values.
    ///
    /// # Errors
    /// As for [`encode`](Self::encode).
    pub fn encode_values(&self, parts: &[KeyValue<'_>], out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        self.encode_parts(parts.iter(), |&&part| part, out).inspect_err(|_| out.truncate(start))
    }

    fn encode_parts<P>(
        &self,
        mut parts: impl Iterator<Item = P>,
        value_of: impl Fn(&P) -> KeyValue<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        for (done, &key_type) in self.types.iter().enumerate() {
            let part = parts.next().ok_or_else(|| self.wrong_count(done))?;
            let value = value_of(&part);
            match key_type {
                KeyType::Hash | KeyType::Token => {
                    out.extend(value.with_text(|text| self.parse_hash(text))?.0)
                }
                _ if self.ring.key_rule() == KeyRule::Address => encode_address(key_type, value, out)?,
                _ if self.types.len() == 1 => key_type.encode_value(value, out)?,
                _ => push_column(out, |out| key_type.encode_value(value, out))?,
            }
        }
        match parts.count() {
            0 => Ok(()),
            extra => Err(self.wrong_count(self.types.len() + extra)),
        }
    }

    fn parse_hash(&self, text: &[u8]) -> Result<Digest> {
        let value = text.trim_ascii();
        if self.types[0] == KeyType::Token {
            let token = decimal(value).map(i64::cast_unsigned).map(Digest::of_hash);
            return token
                .ok_or_else(|| KeyType::Token.mismatch(text, "a whole number from -2^63 to 2^63 - 1"));
        }
        let notation = self.ring.notation();
        let hash = str::from_utf8(value).ok().and_then(|value| notation.parse(value));
        hash.ok_or_else(|| KeyType::Hash.mismatch(text, &notation.form()))
    }

    #[cold]
    fn wrong_count(&self, found: usize) -> Error {
        Error::input(format!("the key's types call for {} parts, and it has {found}", self.types.len()))
    }
}

/// Appends an IP address. Text stays text, so that it can also be routed on a ring that hashes it as such.
fn encode_address(key_type: KeyType, value: KeyValue<'_>, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    key_type.encode_value(value, out)?;
    let key = &out[start..];
    let is_text = key_type == KeyType::Text && !matches!(value, KeyValue::Bytes(_));
    if !is_text && matches!(key.len(), 4 | 16) {
        return Ok(());
    }
    if with_address_bytes(key, |_| ()).is_some() {
        // A lookup takes any four bytes as those of an IPv4 address, and ignores a space after a text.
        if key.len() == 4 {
            out.push(b' ');
        }
        return Ok(());
    }
    let key = quoted(&String::from_utf8_lossy(key));
    let form = "such as 192.0.2.1 or 2001:db8::1, without a port";
    Err(Error::input(format!("the key {key} is not an IP address, which this ring's keys are: {form}")))
}

/// The bytes of a Cassandra partition key, from the bytes of its columns.
///
/// Of several columns, each is framed by its length and a zero byte. A single one is not framed.
///
/// ```
/// let key = ringsnap::composite_key(&[&7i32.to_be_bytes()[..], b"eu"])?;
/// assert_eq!(key, b"\0\x04\0\0\0\x07\0\0\x02eu\0");
/// # Ok::<(), ringsnap::Error>(())
/// ```
///
/// # Errors
/// If one of several columns has over 65,535 bytes.
pub fn composite_key(columns: &[impl AsRef<[u8]>]) -> Result<Vec<u8>> {
    if let [only] = columns {
        return Ok(only.as_ref().to_vec());
    }
    let mut key = Vec::new();
    for column in columns {
        push_column(&mut key, |key| KeyType::Text.encode(column, key))?;
    }
    Ok(key)
}

/// Frames what `write` appends.
fn push_column(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
    let header = out.len();
    out.extend([0; 2]);
    write(out)?;
    let len = out.len() - header - 2;
    let too_long = |_| Error::limit(format!("a part of a composite key has {len} bytes"), u16::MAX);
    out[header..][..2].copy_from_slice(&u16::try_from(len).map_err(too_long)?.to_be_bytes());
    out.push(0);
    Ok(())
}
