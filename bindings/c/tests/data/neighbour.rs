//! Another Rust static library, with its own copy of Rust's runtime, to link beside ours.

#[unsafe(no_mangle)]
pub extern "C" fn neighbour() -> bool {
    std::panic::catch_unwind(|| println!("a neighbour")).is_ok()
}
