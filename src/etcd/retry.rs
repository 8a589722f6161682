//! Trying the endpoints in turn, with a pause after each fault.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use super::Cluster;
use crate::error::Error;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Goes through the endpoints, with a growing pause after each fault.
pub(super) struct Retry<'a> {
    endpoints: &'a [String],
    at: usize,
    pause: Duration,
    attempt_began: Instant,
    /// What each endpoint's fault was last reported as.
    reported: Vec<Option<String>>,
}

impl<'a> Retry<'a> {
    pub(super) fn new(cluster: &'a Cluster) -> Self {
        let endpoints = &cluster.endpoints[..];
        // A random start spreads a fleet over the members.
        let at = random() as usize % endpoints.len();
        Self {
            endpoints,
            at,
            pause: FIRST_PAUSE,
            attempt_began: Instant::now(),
            reported: vec![None; endpoints.len()],
        }
    }

    pub(super) fn endpoint(&self) -> &'a str {
        &self.endpoints[self.at]
    }

    /// Says that etcd has answered, so that the next fault is news.
    pub(super) fn succeeded(&mut self) {
        self.reported.fill(None);
    }

    /// Moves on to the next endpoint, and returns the fault with the name of the one that had it.
    pub(super) fn move_on(&mut self, fault: Error) -> Error {
        let fault = fault.within(format_args!("etcd at {}", self.endpoint()));
        self.at = (self.at + 1) % self.endpoints.len();
        fault
    }

    /// Moves on, and returns the fault with whether it is news from that endpoint.
    pub(super) fn failed(&mut self, fault: Error) -> (Error, bool) {
        let at = self.at;
        let fault = self.move_on(fault);
        let text = Some(fault.to_string());
        let is_news = self.reported[at] != text;
        self.reported[at] = text;
        (fault, is_news)
    }

    /// Waits before the next attempt, for up to `longest`.
    pub(super) async fn pause(&mut self, longest: Duration) {
        // A connection that breaks at once after each success must back off too.
        if self.attempt_began.elapsed() > LONGEST_PAUSE {
            self.pause = FIRST_PAUSE;
        }
        let jitter = 0.5 + (random() % 512) as f64 / 1024.0;
        tokio::time::sleep(self.pause.min(longest).mul_f64(jitter)).await;
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
        self.attempt_began = Instant::now();
    }
}

fn random() -> u64 {
    RandomState::new().hash_one(0)
}
