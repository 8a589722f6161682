//! The header that is checked in.

use std::path::Path;

#[test]
fn the_header_is_what_cbindgen_generates_and_states_ownership_and_threads() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let version = [
        ("@MAJOR@", env!("CARGO_PKG_VERSION_MAJOR")),
        ("@MINOR@", env!("CARGO_PKG_VERSION_MINOR")),
        ("@PATCH@", env!("CARGO_PKG_VERSION_PATCH")),
    ];
    for (placeholder, number) in version {
        config.after_includes = config.after_includes.map(|text| text.replace(placeholder, number));
    }
    let mut generated = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(folder.join("src/lib.rs"))
        .generate()
        .unwrap()
        .write(&mut generated);
    let generated = String::from_utf8(generated).unwrap();
    let path = folder.join("include/ringsnap.h");
    if std::env::var_os("RINGSNAP_WRITE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == generated, "the header is stale: run `make header`");

    let functions = generated.split_once("extern \"C\" {").unwrap().1;
    for function in functions.split_inclusive(");\n").filter(|text| text.ends_with(");\n")) {
        assert!(function.contains("Ownership: ") && function.contains("Threads: "), "{function}");
    }
}
