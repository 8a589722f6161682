//! Passing seats between nodes until each has its quota, at the least cost. It is a minimum-cost flow, on a graph that
//! is never stored.
//!
//! A seat *costs* 1 in the hands of a node that didn't have it before, and else 0. Each node also has a *price*, which
//! starts at 0. All along, every row has the nodes whose costs and prices add up to the least that its rule allows.
//! Any table that meets the quotas pays the same prices in all, so the first that meets them has the least cost.
//!
//! A seat may thus pass only to a node for which cost and price add up to the same. Call that a *link*. One round is:
//!
//! 1. Find how many links each node is from a node that is short.
//! 2. Raise the price of the nodes that have no such way, if one of them has a surplus. That makes new links.
//! 3. From the furthest nodes inwards, pass each surplus on by one link.
//!
//! A quota may be rounded up or down, and which is cheaper depends on the table. So the *reserve* takes part as one
//! more node: passing it a surplus rounds a quota up, and its passing that on rounds another down.

use super::table::{Table, scrambled};
use super::urn::Urn;
use super::zones::Zones;
use crate::error::{Error, Result};
use crate::node::NodeId;
use crate::progress::Part;
use crate::scheme::deck::Dice;

/// The seats that can be passed, and to whom.
pub(super) trait Links {
    fn table(&self) -> &Table;
    /// How many seats of each row, from the first, take part.
    fn depth(&self) -> usize;
    /// Whether passing this seat would change a second seat of its row.
    fn is_second_change(&self, seat: Seat) -> bool;
    /// One of the takers to which this seat has a link.
    fn find_taker(&mut self, seat: Seat, takers: &mut Takers<'_>, dice: &mut Dice) -> Option<NodeId>;
    fn pass(&mut self, seat: Seat, taker: NodeId);
}

#[derive(Clone, Copy)]
pub(super) struct Seat {
    pub(super) partition: usize,
    pub(super) place: usize,
}

/// How many seats each node should have.
pub(super) struct Quotas(Vec<Quota>);

#[derive(Clone, Copy)]
struct Quota {
    exact: f64,
    /// `exact`, rounded down or up.
    seats: u32,
}

impl Quota {
    fn can_rise(self) -> bool {
        f64::from(self.seats) < self.exact
    }

    fn can_fall(self) -> bool {
        f64::from(self.seats) > self.exact
    }
}

impl Quotas {
    /// All are rounded down at first.
    pub(super) fn around(exact: impl ExactSizeIterator<Item = f64>) -> Self {
        // A whole number must not look fractional for an error of rounding. All these changes add up to under a seat.
        let tolerance = f64::min(1e-6, 0.25 / exact.len() as f64);
        let quota = |exact: f64| {
            let exact = if (exact - exact.round()).abs() < tolerance { exact.round() } else { exact };
            Quota { exact, seats: exact as u32 }
        };
        Self(exact.map(quota).collect())
    }

    /// Rounds quotas up until they come to `total`: first for the nodes that hold the odd seat already.
    pub(super) fn round_to(&mut self, total: usize, held: &[u32]) {
        let missing = total - self.0.iter().map(|quota| quota.seats as usize).sum::<usize>();
        let mut order: Vec<_> = (0..self.0.len()).filter(|&at| self.0[at].can_rise()).collect();
        let claim = |at: usize| (held[at] > self.0[at].seats, self.0[at].exact.fract().to_bits());
        order.sort_by_key(|&at| std::cmp::Reverse(claim(at)));
        order.into_iter().take(missing).for_each(|at| self.0[at].seats += 1);
    }

    pub(super) fn of(&self, node: NodeId) -> u32 {
        self.0[node.index()].seats
    }
}

/// The nodes that are one link nearer to a shortage, with how many seats each may take in this round.
pub(super) struct Takers<'a> {
    zones: &'a Zones,
    prices: &'a [i32],
    room: Vec<u32>,
    total_room: u64,
    /// The takers of each price that has been asked for.
    urns: Vec<(i32, Urn<'a>)>,
}

impl<'a> Takers<'a> {
    #[inline]
    pub(super) fn price(&self, node: NodeId) -> i32 {
        self.prices[node.index()]
    }

    #[inline]
    pub(super) fn has(&self, node: NodeId, price: i32) -> bool {
        self.room[node.index()] > 0 && self.price(node) == price
    }

    #[inline]
    pub(super) fn of_price(&mut self, price: i32) -> &mut Urn<'a> {
        let at = self.urns.iter().position(|&(known, _)| known == price).unwrap_or_else(|| {
            let tickets_of =
                |node: NodeId| if self.price(node) == price { self.room[node.index()] } else { 0 };
            self.urns.push((price, Urn::new(self.zones, tickets_of)));
            self.urns.len() - 1
        });
        &mut self.urns[at].1
    }

    fn use_room(&mut self, node: NodeId) {
        self.room[node.index()] -= 1;
        self.total_room -= 1;
        self.urns.iter_mut().for_each(|(_, urn)| urn.remove_one(node));
    }
}

/// The distance of a node that has no way to a shortage.
const NO_WAY: u32 = u32::MAX;

/// Each list has an entry for each node, and then one for the reserve.
struct Flow<'a> {
    zones: &'a Zones,
    quotas: Vec<Quota>,
    /// Below 0 for a node that is short.
    surpluses: Vec<i64>,
    distances: Vec<u32>,
}

/// The rows of `links` must be the cheapest that their rule allows, and the quotas must add up to its seats.
pub(super) fn settle(
    links: &mut impl Links,
    quotas: Quotas,
    zones: &Zones,
    dice: &mut Dice,
    progress: Part<'_>,
) -> Result<()> {
    let held = links.table().counts(links.depth(), zones.node_count());
    let surpluses = held.iter().zip(&quotas.0).map(|(&held, quota)| i64::from(held) - i64::from(quota.seats));
    let surpluses: Vec<_> = surpluses.chain([0]).collect();
    let mut prices = vec![0; surpluses.len()];
    let mut flow = Flow { zones, distances: vec![NO_WAY; surpluses.len()], surpluses, quotas: quotas.0 };
    let at_first = flow.total_surplus();
    while let surplus @ 1.. = flow.total_surplus() {
        progress.report(1.0 - (surplus as f64).ln_1p() / (at_first as f64).ln_1p());
        let furthest = flow.measure_distances(links, &prices, dice);
        if flow.has_stuck_surplus() {
            let stuck = prices.iter_mut().zip(&flow.distances).filter(|&(_, &distance)| distance == NO_WAY);
            stuck.for_each(|(price, _)| *price += 1);
            // No chain is longer than the nodes, and fair shares can always be met.
            if prices.iter().any(|&price| price as usize > prices.len()) {
                return Err(Error::damaged("the previous table cannot be rebalanced to these shares"));
            }
        }
        for distance in (1..=furthest).rev() {
            flow.pass_by_reserve(distance, &prices);
            flow.pass_seats(distance, links, &prices, dice);
        }
    }
    Ok(())
}

impl<'a> Flow<'a> {
    fn reserve(&self) -> usize {
        self.quotas.len()
    }

    fn total_surplus(&self) -> i64 {
        self.surpluses.iter().filter(|&&surplus| surplus > 0).sum()
    }

    fn surpluses_at(&self, distance: u32) -> impl Iterator<Item = i64> {
        let at_distance =
            self.surpluses.iter().zip(&self.distances).filter(move |&(_, &own)| own == distance);
        at_distance.map(|(&surplus, _)| surplus).filter(|&surplus| surplus > 0)
    }

    fn has_stuck_surplus(&self) -> bool {
        self.surpluses_at(NO_WAY).next().is_some()
    }

    /// A node that is short takes what it lacks. Another could pass on at most all its seats.
    fn takers_at<'p>(&self, distance: u32, prices: &'p [i32]) -> Takers<'p>
    where
        'a: 'p,
    {
        let room_of = |at: usize| match self.distances[at] {
            own if own != distance => 0,
            0 => (-self.surpluses[at]).max(0) as u32,
            _ => self.quotas[at].seats + 1,
        };
        let room: Vec<_> = (0..self.reserve()).map(room_of).collect();
        let total_room = room.iter().copied().map(u64::from).sum();
        Takers { zones: self.zones, prices, room, total_room, urns: Vec::new() }
    }

    /// A breadth-first search back from the shortages, which stops once it has reached every surplus. Returns the
    /// largest distance.
    fn measure_distances(&mut self, links: &mut impl Links, prices: &[i32], dice: &mut Dice) -> u32 {
        for (distance, &surplus) in self.distances.iter_mut().zip(&self.surpluses) {
            *distance = if surplus < 0 { 0 } else { NO_WAY };
        }
        let mut furthest = 0;
        while self.has_stuck_surplus() {
            self.reach_by_reserve(furthest + 1, prices);
            self.reach_by_seats(furthest + 1, links, prices, dice);
            if !self.distances.contains(&(furthest + 1)) {
                break;
            }
            furthest += 1;
        }
        furthest
    }

    fn reach_by_reserve(&mut self, distance: u32, prices: &[i32]) {
        let reserve = self.reserve();
        for node in (0..reserve).filter(|&node| prices[node] == prices[reserve]) {
            let quota = self.quotas[node];
            match [self.distances[node], self.distances[reserve]] {
                [NO_WAY, nearer] if nearer == distance - 1 && quota.can_rise() => {
                    self.distances[node] = distance
                }
                [nearer, NO_WAY] if nearer == distance - 1 && quota.can_fall() => {
                    self.distances[reserve] = distance
                }
                _ => {}
            }
        }
    }

    fn reach_by_seats(&mut self, distance: u32, links: &mut impl Links, prices: &[i32], dice: &mut Dice) {
        let mut takers = self.takers_at(distance - 1, prices);
        let mut stuck_count = self.surpluses_at(NO_WAY).count();
        for partition in 0..links.table().partitions() {
            if stuck_count == 0 || takers.total_room == 0 {
                return;
            }
            for place in 0..links.depth() {
                let holder = links.table().row(partition)[place].index();
                if self.distances[holder] == NO_WAY
                    && links.find_taker(Seat { partition, place }, &mut takers, dice).is_some()
                {
                    self.distances[holder] = distance;
                    stuck_count -= usize::from(self.surpluses[holder] > 0);
                }
            }
        }
    }

    fn move_surplus(&mut self, from: usize, to: usize) {
        self.surpluses[from] -= 1;
        self.surpluses[to] += 1;
    }

    fn may_pass(&self, from: usize, to: usize, distance: u32) -> bool {
        let has_room = distance > 1 || self.surpluses[to] < 0;
        self.surpluses[from] > 0
            && [self.distances[from], self.distances[to]] == [distance, distance - 1]
            && has_room
    }

    fn pass_by_reserve(&mut self, distance: u32, prices: &[i32]) {
        let reserve = self.reserve();
        for node in (0..reserve).filter(|&node| prices[node] == prices[reserve]) {
            if self.quotas[node].can_rise() && self.may_pass(node, reserve, distance) {
                self.quotas[node].seats += 1;
                self.move_surplus(node, reserve);
            } else if self.quotas[node].can_fall() && self.may_pass(reserve, node, distance) {
                self.quotas[node].seats -= 1;
                self.move_surplus(reserve, node);
            }
        }
    }

    /// Rows that have not changed go first, so that few partitions lose two copies at once.
    fn pass_seats(&mut self, distance: u32, links: &mut impl Links, prices: &[i32], dice: &mut Dice) {
        let mut takers = self.takers_at(distance - 1, prices);
        let in_reserve =
            if self.distances[self.reserve()] == distance { self.surpluses[self.reserve()] } else { 0 };
        let mut waiting = self.surpluses_at(distance).sum::<i64>() - in_reserve;
        let depth = links.depth();
        for allows_second_change in [false, true] {
            for (turn, partition) in scrambled(links.table().partitions(), dice).enumerate() {
                if waiting == 0 || takers.total_room == 0 {
                    return;
                }
                // No place in a row is favoured.
                for place in (turn % depth..depth).chain(0..turn % depth) {
                    let seat = Seat { partition, place };
                    let holder = links.table().row(partition)[place].index();
                    let wants_to_pass = self.distances[holder] == distance && self.surpluses[holder] > 0;
                    if !wants_to_pass || !allows_second_change && links.is_second_change(seat) {
                        continue;
                    }
                    if let Some(taker) = links.find_taker(seat, &mut takers, dice) {
                        links.pass(seat, taker);
                        takers.use_room(taker);
                        self.move_surplus(holder, taker.index());
                        waiting -= 1;
                    }
                }
            }
        }
    }
}
