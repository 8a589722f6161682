//! The reader of nginx's configuration and the output of `nginx -T`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ringsnap_fuzz::build(bytes, ringsnap::Form::Nginx));
