//! The bucket sort that puts points in ring order.

use super::point::{PackedPoint, Point, high_half};
use crate::error::Result;
use crate::memory::Buffer;
use crate::node::NodeId;

/// Buckets of this size up to twice it are sorted within the second-level cache.
const BUCKET_POINTS: usize = 1 << 12;
/// More buckets than this would miss the cache on every write.
const MAX_BUCKET_BITS: u32 = 12;

/// Places are found for this many points before any is stored. Some CPUs hold back every load
/// while the address of an earlier store is unknown, which would serialise a plain loop.
const BURST: usize = 8;

/// Deals a scheme's points into buckets by their leading bits.
pub(crate) struct PointSink<'a> {
    waiting: [PackedPoint; 8 * BURST],
    waiting_count: usize,
    bucket_bits: u32,
    /// Each bucket's next place, which goes on counting if the bucket overflows.
    next: &'a mut [u32],
    places: &'a mut [PackedPoint],
}

impl PointSink<'_> {
    #[inline(always)]
    pub(crate) fn push(&mut self, hash: u64, owner: NodeId) {
        self.waiting[self.waiting_count] = Point { hash, owner }.pack();
        self.waiting_count += 1;
        if self.waiting_count == self.waiting.len() {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let points = &self.waiting[..std::mem::take(&mut self.waiting_count)];
        let bits = self.bucket_bits;
        scatter(points, |hash| leading_bits(hash, bits), self.next, self.places);
    }
}

/// Puts each point in the next place of its cell, if there is such a place.
#[inline(always)]
fn scatter(
    points: &[PackedPoint],
    cell: impl Fn(u64) -> usize,
    next: &mut [u32],
    places: &mut [PackedPoint],
) {
    let mut claim = |point| {
        let next = &mut next[cell(Point::unpack(point).hash)];
        std::mem::replace(next, *next + 1) as usize
    };
    let mut store = |at: usize, point| places.get_mut(at).into_iter().for_each(|place| *place = point);
    let (bursts, rest) = points.as_chunks::<BURST>();
    for burst in bursts {
        let mut claimed = [0; BURST];
        claimed.iter_mut().zip(burst).for_each(|(at, &point)| *at = claim(point));
        claimed.into_iter().zip(burst).for_each(|(at, &point)| store(at, point));
    }
    rest.iter().for_each(|&point| store(claim(point), point));
}

#[inline(always)]
fn leading_bits(hash: u64, bits: u32) -> usize {
    (hash >> 32 << bits >> 32) as usize
}

/// A ring's points in order.
pub(crate) struct SortedPoints(Buffer);

impl SortedPoints {
    /// Sorts the `count` points that `generate` yields.
    ///
    /// Each bucket has room for its part of uniform points. If one overflows, `generate` runs again
    /// on buckets of the sizes just counted.
    pub(crate) fn generate(count: usize, generate: impl Fn(&mut PointSink<'_>)) -> Result<Self> {
        let bucket_bits = (count / BUCKET_POINTS).max(1).ilog2().min(MAX_BUCKET_BITS);
        let mean = count.div_ceil(1 << bucket_bits);
        let mut room = vec![(mean + 6 * mean.isqrt()) as u32; 1 << bucket_bits];
        let mut buffer = Buffer::of::<PackedPoint>(room[0] as usize * room.len())?;
        let points = buffer.items_mut();
        let filled = loop {
            let mut starts = room.clone();
            counts_to_starts(&mut starts);
            let mut ends = starts.clone();
            let mut sink = PointSink {
                waiting: [[0; 3]; _],
                waiting_count: 0,
                bucket_bits,
                next: &mut ends,
                places: points,
            };
            generate(&mut sink);
            sink.flush();
            let filled: Vec<_> =
                starts.into_iter().zip(ends).map(|(start, end)| start as usize..end as usize).collect();
            if filled.iter().zip(&room).all(|(bucket, &room)| bucket.len() <= room as usize) {
                break filled;
            }
            room = filled.iter().map(|bucket| bucket.len() as u32).collect();
        };

        let mut sorter = BucketSorter::default();
        let mut sorted = 0;
        for bucket in filled {
            let len = bucket.len();
            sorter.sort(&mut points[sorted..bucket.end], len, bucket_bits);
            sorted += len;
        }
        assert_eq!(sorted, count, "a scheme miscounted its points");
        buffer.truncate::<PackedPoint>(count);
        Ok(Self(buffer))
    }

    /// Of points that share a 32-bit position, keeps the first.
    pub(crate) fn keep_first_at_each_position(&mut self) {
        let mut previous = None;
        self.retain(|point| {
            let position = Some(high_half(point.hash));
            let is_first = position != previous;
            previous = position;
            is_first
        });
    }

    /// Visits the points in order, and keeps those for which `keep` is true.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(Point) -> bool) {
        let points = self.0.items_mut::<PackedPoint>();
        let mut kept = 0;
        for at in 0..points.len() {
            if keep(Point::unpack(points[at])) {
                points[kept] = points[at];
                kept += 1;
            }
        }
        self.0.truncate::<PackedPoint>(kept);
    }

    /// Puts points that have one hash in the order of `key`.
    pub(crate) fn order_ties_by<K: Ord>(&mut self, key: impl Fn(Point) -> K) {
        let points = self.0.items_mut::<PackedPoint>();
        let runs = points.chunk_by_mut(|&a, &b| Point::unpack(a).hash == Point::unpack(b).hash);
        for tied in runs.filter(|run| run.len() > 1) {
            tied.sort_by_cached_key(|&point| key(Point::unpack(point)));
        }
    }

    pub(crate) fn packed(&self) -> &[PackedPoint] {
        self.0.items()
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Point> + Clone {
        self.packed().iter().copied().map(Point::unpack)
    }
}

/// Turns counts into the sums of those before them, and returns a bound on the largest.
fn counts_to_starts(counts: &mut [u32]) -> u32 {
    let mut sum = 0;
    let mut largest = 0;
    for count in counts {
        largest |= *count;
        sum += std::mem::replace(count, sum);
    }
    largest
}

#[derive(Default)]
struct BucketSorter {
    copy: Vec<PackedPoint>,
    next: Vec<u32>,
}

impl BucketSorter {
    /// Moves the last `len` of `places`, whose first `shared_bits` are equal, to the front in order:
    /// by counting on the next bits, which leaves uniform points nearly sorted, then by insertion.
    fn sort(&mut self, places: &mut [PackedPoint], len: usize, shared_bits: u32) {
        let bits = (len.max(1).ilog2() + 2).min(18);
        let cell = |hash: u64| leading_bits(hash << shared_bits, bits);
        let bucket = places.len() - len..;
        self.next.clear();
        self.next.resize(1 << bits, 0);
        for &point in &places[bucket.clone()] {
            self.next[cell(Point::unpack(point).hash)] += 1;
        }
        // Clustered points would make the insertion quadratic.
        if counts_to_starts(&mut self.next) >= 32 {
            places.copy_within(bucket, 0);
            return places[..len].sort_unstable_by_key(|&point| Point::unpack(point));
        }
        self.copy.clear();
        self.copy.extend_from_slice(&places[bucket]);
        let points = &mut places[..len];
        scatter(&self.copy, cell, &mut self.next, points);
        for unsorted in 1..points.len() {
            let point = Point::unpack(points[unsorted]);
            if Point::unpack(points[unsorted - 1]).hash < point.hash {
                continue;
            }
            let mut at = unsorted;
            while at > 0 && Point::unpack(points[at - 1]) > point {
                points[at] = points[at - 1];
                at -= 1;
            }
            points[at] = point.pack();
        }
    }
}
