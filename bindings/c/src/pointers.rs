//! From C's pointers to references. Each function refuses what it can see to be wrong, and names the argument.
//!
//! # Safety
//! A pointer that is neither null nor misaligned must be valid for `'a`, for as many items as are asked for.

use std::ffi::{CStr, c_char};
use std::path::Path;

use crate::status::{Failure, Outcome, Status, status_of};

#[cold]
pub fn bad(name: &str, fault: &str) -> Failure {
    Failure::new(Status::RingsnapBadArgument, format_args!("the argument {name} {fault}"))
}

#[inline(always)]
fn check<T>(name: &str, pointer: *const T, count: usize) -> Outcome {
    if pointer.is_null() {
        Err(bad(name, "is null"))
    } else if !pointer.is_aligned() {
        Err(bad(name, "is misaligned"))
    } else if count > isize::MAX.cast_unsigned() / size_of::<T>() {
        Err(bad(name, "is longer than memory can be"))
    } else {
        Ok(())
    }
}

#[inline(always)]
pub unsafe fn shared<'a, T>(name: &str, pointer: *const T) -> Outcome<&'a T> {
    // SAFETY: it is checked, and the caller promises the rest.
    check(name, pointer, 1).map(|()| unsafe { &*pointer })
}

#[inline(always)]
pub unsafe fn unique<'a, T>(name: &str, pointer: *mut T) -> Outcome<&'a mut T> {
    // SAFETY: it is checked, and the caller promises the rest.
    check(name, pointer, 1).map(|()| unsafe { &mut *pointer })
}

#[inline(always)]
pub unsafe fn items<'a, T>(name: &str, pointer: *const T, count: usize) -> Outcome<&'a [T]> {
    if pointer.is_null() && count == 0 {
        return Ok(&[]);
    }
    // SAFETY: it is checked, and the caller promises the rest.
    check(name, pointer, count).map(|()| unsafe { std::slice::from_raw_parts(pointer, count) })
}

/// Room for ids, which have the layout of `u32`. The library writes each before it reads it.
#[inline(always)]
pub unsafe fn ids<'a>(pointer: *mut u32, count: usize) -> Outcome<&'a mut [ringsnap::NodeId]> {
    if count == 0 {
        return Ok(&mut []);
    }
    // SAFETY: it is checked, and the caller promises the rest.
    check("ids", pointer, count).map(|()| unsafe { std::slice::from_raw_parts_mut(pointer.cast(), count) })
}

pub unsafe fn bytes<'a>(name: &str, pointer: *const c_char) -> Outcome<&'a [u8]> {
    // SAFETY: it is checked, and the caller promises that it ends in NUL.
    check(name, pointer, 1).map(|()| unsafe { CStr::from_ptr(pointer) }.to_bytes())
}

pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Outcome<&'a str> {
    // SAFETY: the caller's promise is the same.
    str::from_utf8(unsafe { bytes(name, pointer) }?).map_err(|_| bad(name, "is not UTF-8"))
}

/// Null is the empty text.
pub unsafe fn optional_text<'a>(name: &str, pointer: *const c_char) -> Outcome<&'a str> {
    // SAFETY: the caller's promise is the same.
    if pointer.is_null() { Ok("") } else { unsafe { text(name, pointer) } }
}

#[cfg(unix)]
pub unsafe fn path<'a>(pointer: *const c_char) -> Outcome<&'a Path> {
    use std::os::unix::ffi::OsStrExt;
    // SAFETY: the caller's promise is the same.
    Ok(Path::new(std::ffi::OsStr::from_bytes(unsafe { bytes("path", pointer) }?)))
}

#[cfg(not(unix))]
pub unsafe fn path<'a>(pointer: *const c_char) -> Outcome<&'a Path> {
    // SAFETY: the caller's promise is the same.
    unsafe { text("path", pointer) }.map(Path::new)
}

/// Makes a handle, which is null if that fails.
pub unsafe fn make<T>(out: *mut *mut T, body: impl FnOnce() -> Outcome<T>) -> Status {
    status_of(|| {
        check("out", out, 1)?;
        // SAFETY: it is checked, and the caller promises the rest. What was there is not read.
        unsafe { out.write(std::ptr::null_mut()) };
        let handle = Box::into_raw(Box::new(body()?));
        // SAFETY: likewise.
        unsafe { out.write(handle) };
        Ok(())
    })
}

/// Frees what [`make`] made.
pub unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        status_of(|| {
            // SAFETY: the caller gives up a handle that came from a box.
            drop(unsafe { Box::from_raw(handle) });
            Ok(())
        });
    }
}
