//! Threads that each read a block, work on it, and use the sink in the order of the input.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use anyhow::Result;

use crate::keys::{Block, Keys};
use crate::output::report_failure;

struct Queue<S> {
    state: Mutex<State<S>>,
    advanced: Condvar,
}

struct State<S> {
    /// Taken only at the end, or on the way out after a fault.
    sink: Option<S>,
    /// The block whose turn it is.
    serving: u64,
}

/// One block's place in the queue.
pub struct Turn<'a, S> {
    queue: &'a Queue<S>,
    block: u64,
    state: Option<MutexGuard<'a, State<S>>>,
}

impl<S> Turn<'_, S> {
    /// Waits until all earlier blocks are done. The sink is then this block's until it is.
    pub fn take(&mut self) -> &mut S {
        self.wait().sink.as_mut().expect("the sink outlasts every turn")
    }

    fn wait(&mut self) -> &mut State<S> {
        self.state.get_or_insert_with(|| {
            let state = self.queue.state.lock().unwrap_or_else(PoisonError::into_inner);
            self.queue
                .advanced
                .wait_while(state, |state| state.serving != self.block)
                .unwrap_or_else(PoisonError::into_inner)
        })
    }

    /// A fault ends the process here, because another thread may be waiting for input that never comes.
    fn end(mut self, outcome: Result<()>) {
        if let Err(fault) = outcome {
            self.wait().sink = None;
            std::process::exit(report_failure(&fault).into());
        }
    }
}

impl<S> Drop for Turn<'_, S> {
    /// Also on a panic, so that the other threads don't wait forever.
    fn drop(&mut self) {
        self.wait().serving += 1;
        self.state = None;
        self.queue.advanced.notify_all();
    }
}

impl<S> Queue<S> {
    fn new(sink: S) -> Self {
        Self { state: Mutex::new(State { sink: Some(sink), serving: 0 }), advanced: Condvar::new() }
    }

    fn turn(&self, block: u64) -> Turn<'_, S> {
        Turn { queue: self, block, state: None }
    }

    fn finish(self) -> S {
        self.state
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .sink
            .expect("the sink outlasts every turn")
    }
}

pub fn run<S: Send, Scratch: Default>(
    keys: Keys,
    threads: usize,
    sink: S,
    work: impl Fn(&Block, &mut Scratch, &mut Turn<'_, S>) -> Result<()> + Sync,
) -> S {
    // The keys are taken away at their end or first fault.
    let queue = Queue::new(sink);
    let input = Mutex::new((Some(keys), 0));
    let next_block = |block: &mut Block| {
        let (keys, number) = &mut *input.lock().ok()?;
        let read = keys.as_mut()?.read_block(block);
        keys.take_if(|_| !matches!(read, Ok(true)));
        *number += 1;
        Some((queue.turn(*number - 1), read))
    };
    let worker = || {
        let mut block = Block::default();
        let mut scratch = Scratch::default();
        while let Some((mut turn, read)) = next_block(&mut block) {
            let outcome = read.and_then(|_| work(&block, &mut scratch, &mut turn));
            turn.end(outcome);
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // If the system refuses a thread, the others do its part.
            let _ = thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
    queue.finish()
}

/// For work that is one block.
pub fn run_once<S>(sink: S, work: impl FnOnce(&mut Turn<'_, S>) -> Result<()>) -> Result<S> {
    let queue = Queue::new(sink);
    work(&mut queue.turn(0))?;
    Ok(queue.finish())
}
