//! Keys that are Arrow's string views, as in Polars.

use std::cell::Cell;
use std::hint::select_unpredictable;

use crate::error::{Error, Result};
use crate::hash::Keys;

/// A key of up to this many bytes lies in its view.
const INLINE_BYTES: usize = 12;

/// A column of Arrow's `Utf8View` or `BinaryView`.
///
/// A view is four little-endian words. The first is the key's length, and a key of up to 12 bytes follows it.
/// For a longer one, the third word is the number of a buffer and the fourth an offset in that.
///
/// ```
/// use ringsnap::{Builder, NodeId, Views};
///
/// let ring = Builder::new().nodes(["a", "b", "c"]).build()?;
/// let views = [*b"\x03\0\0\0ada\0\0\0\0\0\0\0\0\0", *b"\x0d\0\0\0grac\0\0\0\0\x02\0\0\0"];
/// let mut owners = [NodeId::default(); 2];
/// ring.route_views(Views::new(&views, &[b"..grace brewster"]), &mut owners)?;
/// assert_eq!(owners, [ring.route("ada"), ring.route("grace brewste")]);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Views<'a> {
    views: &'a [[u8; 16]],
    buffers: &'a [&'a [u8]],
}

impl<'a> Views<'a> {
    /// Checks nothing yet: each view is checked when it is read.
    pub fn new(views: &'a [[u8; 16]], buffers: &'a [&'a [u8]]) -> Self {
        Self { views, buffers }
    }

    /// The key at this place, unless there is none or its view reaches outside the buffers.
    #[inline]
    pub fn get(&self, at: usize) -> Option<&'a [u8]> {
        self.key_of(self.views.get(at)?)
    }

    pub(crate) fn len(&self) -> usize {
        self.views.len()
    }

    /// Where a key lies would be a guess for the CPU, so nothing branches on it.
    #[inline(always)]
    fn key_of(&self, view: &'a [u8; 16]) -> Option<&'a [u8]> {
        let [len, _, buffer, offset] = bytemuck::cast::<_, [u32; 4]>(*view).map(|word| word as usize);
        let is_inline = len <= INLINE_BYTES;
        let stored =
            self.buffers.get(select_unpredictable(is_inline, 0, buffer)).copied().unwrap_or_default();
        let start = select_unpredictable(is_inline, size_of::<u32>(), offset);
        select_unpredictable(is_inline, &view[..], stored).get(start..start.checked_add(len)?)
    }

    /// Calls `look_up` with the keys, and fails afterwards if a view was bad.
    #[inline(always)]
    pub(crate) fn read(self, look_up: impl FnOnce(&ViewKeys<'a>)) -> Result<()> {
        let keys = ViewKeys { views: self, has_bad_view: Cell::new(false) };
        look_up(&keys);
        if keys.has_bad_view.get() { Err(Error::input("a view reaches outside its buffer")) } else { Ok(()) }
    }
}

/// A pass to check the views beforehand would take a third as long as the lookups.
pub(crate) struct ViewKeys<'a> {
    views: Views<'a>,
    has_bad_view: Cell<bool>,
}

impl<'a> ViewKeys<'a> {
    #[inline(always)]
    fn key_or_empty(&self, view: &'a [u8; 16]) -> &'a [u8] {
        self.views.key_of(view).unwrap_or_else(|| {
            self.has_bad_view.set(true);
            &[]
        })
    }
}

impl Keys for ViewKeys<'_> {
    #[inline(always)]
    fn get(&self, at: usize) -> &[u8] {
        self.key_or_empty(&self.views.views[at])
    }

    #[inline(always)]
    fn some(&self, start: usize, len: usize) -> impl ExactSizeIterator<Item = &[u8]> {
        self.views.views[start..][..len].iter().map(|view| self.key_or_empty(view))
    }
}
