//! ISO 8601 times, as milliseconds since 1970.

use std::ops::RangeInclusive;

/// Parses `YYYY-MM-DDTHH:MM:SS[.mmm]` and a zone, or the same as cqlsh prints it: with a space for
/// the `T`, zeros after the milliseconds, and no colon in the zone. A time without a zone could be
/// any of some 24, so it is refused.
pub(super) fn parse(text: &[u8]) -> Option<i64> {
    let mut text = Scanner(text);
    let year = text.number(4, 0..=9999)?;
    text.one_of(b"-")?;
    let month = text.number(2, 1..=12)?;
    text.one_of(b"-")?;
    let day = text.number(2, 1..=days_in_month(year, month))?;
    text.one_of(b"Tt ")?;
    let hour = text.number(2, 0..=23)?;
    text.one_of(b":")?;
    let minute = text.number(2, 0..=59)?;
    text.one_of(b":")?;
    let second = text.number(2, 0..=59)?;
    let millisecond = if text.one_of(b".").is_some() { text.milliseconds()? } else { 0 };
    let minutes_east = text.zone()?;

    let days = days_before(year, month) + day - 1 - days_before(1970, 1);
    let minutes = (days * 24 + hour) * 60 + minute - minutes_east;
    text.0.is_empty().then_some((minutes * 60 + second) * 1000 + millisecond)
}

fn days_in_month(year: i64, month: i64) -> i64 {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    match month {
        2 => 28 + i64::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// The days from the start of the year 0 to the start of this month, in the Gregorian calendar.
fn days_before(year: i64, month: i64) -> i64 {
    let leap_years = (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400;
    let in_this_year: i64 = (1..month).map(|earlier| days_in_month(year, earlier)).sum();
    365 * year + leap_years + in_this_year
}

/// The text that is not read yet.
struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        let (first, rest) = self.0.split_first().filter(|(first, _)| bytes.contains(first))?;
        self.0 = rest;
        Some(*first)
    }

    fn digit(&mut self) -> Option<i64> {
        self.one_of(b"0123456789").map(|digit| i64::from(digit - b'0'))
    }

    fn number(&mut self, digits: usize, range: RangeInclusive<i64>) -> Option<i64> {
        let number = (0..digits).try_fold(0, |number, _| Some(10 * number + self.digit()?))?;
        range.contains(&number).then_some(number)
    }

    /// Reads the digits after the point. A finer fraction is left unread, and so is refused.
    fn milliseconds(&mut self) -> Option<i64> {
        let tenths = self.digit()?;
        let hundredths = self.digit().unwrap_or(0);
        let thousandths = self.digit().unwrap_or(0);
        while self.one_of(b"0").is_some() {}
        Some(100 * tenths + 10 * hundredths + thousandths)
    }

    /// Reads a zone, as its minutes east of UTC.
    fn zone(&mut self) -> Option<i64> {
        let sign = match self.one_of(b"Zz+-")? {
            b'+' => 1,
            b'-' => -1,
            _ => return Some(0),
        };
        let hours = self.number(2, 0..=23)?;
        self.one_of(b":");
        Some(sign * (60 * hours + self.number(2, 0..=59)?))
    }
}
