//! Gives the shared library its SONAME, which cargo doesn't.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        // A host such as LuaJIT may close the library while a follower's thread still runs in it.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libringsnap.so.0,-z,nodelete");
    }
}
