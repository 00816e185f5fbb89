//! Lets long native work notice a deadline or the host's interrupt.

use std::time::{Duration, Instant};

use crate::{Error, Result};

/// Short enough to feel immediate, long enough that taking the host's lock costs nothing.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub struct Watch {
    pub deadline: Option<Instant>,
    poll: fn() -> Result<()>,
    next_poll: Instant,
}

impl Watch {
    pub fn new(poll: fn() -> Result<()>) -> Self {
        Self { deadline: None, poll, next_poll: Instant::now() + POLL_INTERVAL }
    }

    pub fn check(&mut self) -> Result<()> {
        self.check_at(Instant::now())
    }

    /// For work that cannot pass an error back, and asks now and then whether to go on.
    pub fn during<T>(&mut self, work: impl FnOnce(&mut dyn FnMut() -> bool) -> T) -> Result<T> {
        let mut outcome = Ok(());
        let found = work(&mut || {
            if outcome.is_ok() {
                outcome = self.check();
            }
            outcome.is_ok()
        });
        outcome.map(|()| found)
    }

    pub fn check_at(&mut self, now: Instant) -> Result<()> {
        if now >= self.next_poll {
            self.next_poll = now + POLL_INTERVAL;
            (self.poll)()?;
        }
        match self.deadline {
            Some(deadline) if now >= deadline => Err(Error::Deadline),
            _ => Ok(()),
        }
    }
}

impl Default for Watch {
    fn default() -> Self {
        Self::new(|| Ok(()))
    }
}
