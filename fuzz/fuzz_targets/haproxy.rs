//! The reader of HAProxy's configuration.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ringsnap_fuzz::build(bytes, ringsnap::Form::Haproxy));
