//! The reader of Envoy's YAML and JSON.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ringsnap_fuzz::build(bytes, ringsnap::Form::Envoy));
