//! Typed keys: from the text of a number, a UUID or a time to the bytes that are hashed.

mod encoder;
mod key_type;
mod timestamp;
mod value;

pub use encoder::{KeyEncoder, composite_key};
pub use key_type::KeyType;
pub use value::KeyValue;
