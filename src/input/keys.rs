//! Key files: one key a line, as raw bytes.

use std::io::{self, Read};
use std::ops::Range;

use super::decode::{Decoder, count_newlines, read_error};
use super::window::{WINDOW, matching_bits};
use crate::error::{Error, Result};
use crate::limits::MAX_KEY_LINE_BYTES;

/// A block and its output fit in the second-level cache together.
const READ_BYTES: usize = 128 << 10;
const PAGE: usize = 4096;

/// Reads a key file in blocks of whole lines, in memory that doesn't grow with the file.
///
/// A key is a line's raw bytes. Line ends (LF or CRLF) and a byte-order mark are not part of it,
/// gzip is unpacked, UTF-16 with a mark is read as its UTF-8, and empty lines are skipped.
///
/// ```
/// use ringsnap::{KeyBlock, KeyReader};
///
/// let mut reader = KeyReader::new(&b"user:1\r\n\n user 2\n"[..]);
/// let (mut block, mut keys) = (KeyBlock::default(), Vec::new());
/// while reader.read_block(&mut block)? {
///     keys.extend(block.keys().map(<[u8]>::to_vec));
/// }
/// assert_eq!(keys, [&b"user:1"[..], b" user 2"]);
/// # Ok::<(), ringsnap::Error>(())
/// ```
#[derive(Debug)]
pub struct KeyReader<R> {
    input: Decoder<R>,
    /// The front of a line whose end is not read yet.
    partial: Vec<u8>,
    next_line: u64,
    ended: bool,
}

/// Whole lines of a key file. Reuse one, and it allocates once.
#[derive(Clone, Debug, Default)]
pub struct KeyBlock {
    buffer: Vec<u8>,
    text: Range<usize>,
    first_line: u64,
}

impl<R: Read> KeyReader<R> {
    /// Reads nothing yet. The input needs no buffering.
    pub fn new(input: R) -> Self {
        Self { input: Decoder::new(input), partial: Vec::new(), next_line: 1, ended: false }
    }

    /// Fills `block` with the next lines, as soon as there is a whole one. Returns `false` at the end.
    ///
    /// # Errors
    /// If reading fails, the file is an archive or of another known format that is not text, the UTF-16 is
    /// invalid, or a line is longer than [`MAX_KEY_LINE_BYTES`].
    pub fn read_block(&mut self, block: &mut KeyBlock) -> Result<bool> {
        let buffer = &mut block.buffer;
        // The partial line goes just before a page boundary, where the system copies to fastest.
        buffer.resize(buffer.len().max(self.partial.len() + PAGE + READ_BYTES), 0);
        let start = (buffer.as_ptr().addr() + self.partial.len()).wrapping_neg() % PAGE;
        let mut filled = start + self.partial.len();
        buffer[start..filled].copy_from_slice(&self.partial);
        (block.text, block.first_line) = (0..0, self.next_line);
        let mut whole = None;
        // A line at the limit may still be followed by its CR.
        while !self.ended && whole.is_none() && filled - start <= MAX_KEY_LINE_BYTES + 1 {
            buffer.resize(buffer.len().max(filled + READ_BYTES), 0);
            let read = match self.input.read(&mut buffer[filled..][..READ_BYTES]) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                read => read.map_err(|cause| read_error(cause, self.next_line))?,
            };
            whole = memchr::memrchr(b'\n', &buffer[filled..][..read]).map(|at| filled + at + 1);
            filled += read;
            self.ended = read == 0;
        }
        let end = whole.unwrap_or(filled);
        // The other lines came whole in one read, which is shorter than the limit.
        let text = &buffer[start..end];
        if let Some(first) = Spans::new(text).next().filter(|first| first.len() > MAX_KEY_LINE_BYTES) {
            return Err(line_too_long(&text[first]).at_line(self.next_line));
        }
        self.partial.clear();
        self.partial.extend_from_slice(&buffer[end..filled]);
        self.next_line += count_newlines(&buffer[start..end]);
        block.text = start..end;
        Ok(start < end)
    }
}

fn line_too_long(line: &[u8]) -> Error {
    let error = Error::limit("the line has too many bytes", MAX_KEY_LINE_BYTES);
    if line[..MAX_KEY_LINE_BYTES].contains(&b'\r') {
        error.advising("if the lines end in CR alone, convert them to LF")
    } else {
        error
    }
}

impl KeyBlock {
    /// The keys, in order.
    #[inline]
    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        self.spans().map(|span| &self.as_bytes()[span])
    }

    /// Where each key is in [`as_bytes`](Self::as_bytes).
    #[inline]
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        Spans::new(self.as_bytes())
    }

    /// The lines, with their ends.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.buffer[self.text.clone()]
    }

    /// The line of the file, from 1, on which this offset in [`as_bytes`](Self::as_bytes) lies.
    pub fn line_at(&self, offset: usize) -> u64 {
        self.first_line + count_newlines(&self.as_bytes()[..offset.min(self.text.len())])
    }
}

/// Finds line ends 64 bytes at a time. A search for each would cost more than routing a short key.
struct Spans<'a> {
    text: &'a [u8],
    line_start: usize,
    /// Where the bytes that `newlines` stands for begin.
    window: usize,
    newlines: u64,
}

impl<'a> Spans<'a> {
    #[inline]
    fn new(text: &'a [u8]) -> Self {
        Self { text, line_start: 0, window: 0, newlines: newline_bits(text) }
    }
}

impl Iterator for Spans<'_> {
    type Item = Range<usize>;

    #[inline(always)]
    fn next(&mut self) -> Option<Range<usize>> {
        loop {
            while self.newlines == 0 {
                self.window += WINDOW;
                let Some(rest) = self.text.get(self.window..) else {
                    let last = std::mem::replace(&mut self.line_start, self.text.len())..self.text.len();
                    return (!last.is_empty()).then_some(last);
                };
                self.newlines = newline_bits(rest);
            }
            let newline = self.window + self.newlines.trailing_zeros() as usize;
            self.newlines &= self.newlines - 1;
            let start = std::mem::replace(&mut self.line_start, newline + 1);
            let end = newline - usize::from(self.text.get(newline.wrapping_sub(1)) == Some(&b'\r'));
            if start < end {
                return Some(start..end);
            }
        }
    }
}

/// A bit for each LF among the first 64 bytes.
#[inline(always)]
fn newline_bits(text: &[u8]) -> u64 {
    matching_bits(text, [b'\n'])
}
