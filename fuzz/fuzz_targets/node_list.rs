//! The readers of node lists and key files, and the schemes on whatever nodes they give.

#![no_main]

use ringsnap::{Builder, Error, KeyBlock, KeyReader, NodeList, Scheme};

fn assert_printable(error: &Error) {
    assert!(!error.to_string().contains(char::is_control), "{error:?}");
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut keys, mut block) = (KeyReader::new(bytes), KeyBlock::default());
    while let Ok(true) = keys.read_block(&mut block) {
        assert!(block.keys().all(|key| !key.is_empty() && !key.contains(&b'\n')));
    }

    let scheme = Scheme::ALL[bytes.len() % Scheme::ALL.len()];
    let list = NodeList::read_for(bytes, scheme)
        .inspect(|list| assert!(list.notes().all(|note| !note.contains(char::is_control))));
    let Ok(nodes) = list.and_then(NodeList::into_nodes).inspect_err(assert_printable) else { return };
    // Extreme weights make valid but huge rings.
    if nodes.len() > 8
        || nodes.iter().any(|node| node.weight() != 0.0 && !(0.5..4.0).contains(&node.weight()))
    {
        return;
    }
    let builder = match scheme {
        Scheme::Ring | Scheme::Nginx => Builder::new().scheme(scheme).points(4),
        Scheme::EnvoyMaglev => Builder::new().scheme(Scheme::EnvoyMaglev).table_size(13),
        Scheme::EnvoyRing => Builder::new().scheme(Scheme::EnvoyRing).min_ring_size(8),
        scheme => Builder::new().scheme(scheme),
    };
    if let Ok(ring) = builder.nodes(&nodes).build().inspect_err(assert_printable) {
        assert!(nodes.iter().all(|node| ring.find(node.name()).is_some()));
    }
});
