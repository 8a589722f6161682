//! The guides, which are the pages of `docs/` that Rust users need most.
//!
//! # Other pages
//!
//! The folder `docs/` of the source package also covers each scheme's definition, the formats of input and configuration
//! files, etcd, performance, the guarantees, and the command, Python and C.

/// A page ends with its links' targets as files. Of two definitions the first counts, so these replace those.
macro_rules! page {
    ($(#[$summary:meta])* $name:ident, $file:literal) => {
        $(#[$summary])*
        ///
        /// [tutorial]: crate::guide::tutorial
        /// [embedding]: crate::guide::embedding
        /// [balance]: crate::guide::balance
        /// [balance-replicas]: crate::guide::balance#replicas
        /// [storage]: crate::guide::storage
        /// [c]: crate::guide#other-pages
        /// [command]: crate::guide#other-pages
        /// [configuration]: crate::guide#other-pages
        /// [fleet]: crate::guide#other-pages
        /// [input]: crate::guide#other-pages
        /// [input-key-types]: crate::KeyType
        /// [performance]: crate::guide#other-pages
        /// [proxy]: crate::guide#other-pages
        /// [python]: crate::guide#other-pages
        /// [schemes]: crate::Scheme
        /// [schemes-common-rules]: crate::Builder::hash_tag
        /// [schemes-the-walk]: crate::Snapshot::walk
        ///
        #[doc = include_str!($file)]
        pub mod $name {}
    };
}

page!(
    /// The ideas and terms, in ten minutes with the command.
    tutorial,
    "../docs/tutorial.md"
);
page!(
    /// Routing, loading, failover, changing membership, and the library's threads.
    embedding,
    "../docs/embedding.md"
);
page!(
    /// Making a ring even: more points, bounded loads and the `balanced` scheme.
    balance,
    "../docs/balance.md"
);
page!(
    /// Even replicas, and growing a storage cluster in steps.
    storage,
    "../docs/storage.md"
);
