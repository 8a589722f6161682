//! The reader of twemproxy's YAML.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ringsnap_fuzz::build(bytes, ringsnap::Form::Twemproxy));
