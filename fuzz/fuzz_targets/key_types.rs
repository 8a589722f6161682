//! The parsers of typed keys and of hashes.

#![no_main]

use std::sync::LazyLock;

use ringsnap::{Builder, KeyEncoder, KeyType, Node, Scheme, Snapshot};

static RINGS: LazyLock<Vec<Snapshot>> = LazyLock::new(|| {
    let nodes = [Node::new("a"), Node::new("a").with_tokens([0])];
    let ring = |&scheme: &Scheme| {
        nodes.iter().find_map(|node| Builder::new().scheme(scheme).node(node).build().ok())
    };
    Scheme::ALL.iter().filter_map(ring).collect()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&ring, text)) = bytes.split_first() else { return };
    let ring = &RINGS[usize::from(ring) % RINGS.len()];
    for &key_type in KeyType::ALL {
        for types in [&[key_type][..], &[KeyType::Text, key_type]] {
            let Ok(encoder) = KeyEncoder::new(ring, types) else { continue };
            let mut key = Vec::new();
            match encoder.encode(text.split(|&byte| byte == b'|'), &mut key) {
                Ok(()) => assert!(!encoder.snapshot().native_hash(&key).to_string().is_empty()),
                Err(error) => assert!(key.is_empty() && !error.to_string().contains(char::is_control)),
            }
        }
    }
});
