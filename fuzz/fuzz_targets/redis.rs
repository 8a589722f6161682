//! The reader of `CLUSTER NODES` and nodes.conf.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ringsnap_fuzz::build(bytes, ringsnap::Form::RedisCluster));
