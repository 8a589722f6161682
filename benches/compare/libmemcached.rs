//! libmemcached as a peer, where the system has it. It only computes servers, and connects to none.

use std::ffi::{CStr, CString, c_char, c_int, c_void};

use crate::inputs::Size;

const BEHAVIOR_KETAMA_WEIGHTED: c_int = 16;

type Client = *mut c_void;

pub struct Libmemcached {
    client: Client,
    generate_hash: unsafe extern "C" fn(Client, *const u8, usize) -> u32,
}

/// # Safety
/// `F` is the type of the library's function of this name.
unsafe fn function<F>(library: *mut c_void, name: &CStr) -> F {
    // SAFETY: the library is open, and the caller promises the type.
    unsafe {
        let address = libc::dlsym(library, name.as_ptr());
        assert!(!address.is_null(), "libmemcached has no {name:?}");
        std::mem::transmute_copy(&address)
    }
}

impl Libmemcached {
    pub fn load(size: Size) -> Option<Self> {
        // SAFETY: each function has the type that the library's header gives it, and gets the client that
        // the library made, which is never freed.
        unsafe {
            let library = libc::dlopen(c"libmemcached.so.11".as_ptr(), libc::RTLD_NOW);
            if library.is_null() {
                return None;
            }
            let create: unsafe extern "C" fn(Client) -> Client = function(library, c"memcached_create");
            let add: unsafe extern "C" fn(Client, *const c_char, u16) -> c_int =
                function(library, c"memcached_server_add");
            let set: unsafe extern "C" fn(Client, c_int, u64) -> c_int =
                function(library, c"memcached_behavior_set");
            let client = create(std::ptr::null_mut());
            for address in size.addresses() {
                let host = CString::new(address.ip().to_string()).ok()?;
                assert_eq!(add(client, host.as_ptr(), address.port()), 0);
            }
            assert_eq!(set(client, BEHAVIOR_KETAMA_WEIGHTED, 1), 0);
            Some(Self { client, generate_hash: function(library, c"memcached_generate_hash") })
        }
    }

    pub fn server_of(&self, key: &[u8]) -> u32 {
        // SAFETY: the client is the library's own, and the function reads only the key.
        unsafe { (self.generate_hash)(self.client, key.as_ptr(), key.len()) }
    }
}
