//! Threads for the native oracles.
//!
//! Each oracle owns its pool: a process-wide one would hang in a forked child. Work is split the
//! same way for any number of threads, so results do not depend on it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Result, Watch};

const WAIT_BETWEEN_POLLS: Duration = Duration::from_millis(20);

pub struct Workers {
    threads: usize,
    /// With the process that started it.
    pool: Option<(ThreadPool, u32)>,
}

impl Workers {
    pub fn new(threads: usize) -> Self {
        Self { threads, pool: None }
    }

    /// Runs `work` on every item, on the calling thread too.
    pub fn for_each<T: Send>(
        &mut self,
        items: &mut [T],
        parallel: bool,
        work: impl Fn(&mut T) + Sync,
    ) {
        let helpers = self.threads.min(items.len()).saturating_sub(1);
        let Some(pool) = (parallel && helpers > 0).then(|| self.pool()).flatten() else {
            return items.iter_mut().for_each(work);
        };
        let queue = Mutex::new(items.iter_mut());
        let drain = || {
            while let Some(item) = queue.lock().ok().and_then(|mut queue| queue.next()) {
                work(item);
            }
        };
        pool.in_place_scope(|scope| {
            (0..helpers).for_each(|_| scope.spawn(|_| drain()));
            drain();
        });
    }

    /// The same for long work, which asks its second argument now and then whether to go on.
    pub fn for_each_watched<T: Send>(
        &mut self,
        items: &mut [T],
        parallel: bool,
        watch: &mut Watch,
        work: impl Fn(&mut T, &mut dyn FnMut() -> bool) + Sync,
    ) -> Result<()> {
        let helpers = self.threads.min(items.len()).saturating_sub(1);
        let (queue, is_halted) = (Mutex::new(items.iter_mut()), AtomicBool::new(false));
        let drain = |goes_on: &mut dyn FnMut() -> bool| {
            let next = || queue.lock().ok().and_then(|mut queue| queue.next());
            while let Some(item) = next().filter(|_| goes_on()) {
                work(item, goes_on);
            }
        };
        let Some(pool) = (parallel && helpers > 0).then(|| self.pool()).flatten() else {
            return watch.during(drain);
        };
        watch.during(|goes_on| {
            let mut look = || {
                is_halted.store(!goes_on(), Ordering::Relaxed);
                !is_halted.load(Ordering::Relaxed)
            };
            pool.in_place_scope(|scope| {
                // Nothing is sent: the channel closes when the last helper is done.
                let (at_work, done) = mpsc::channel::<()>();
                for at_work in std::iter::repeat_n(at_work, helpers) {
                    let (drain, is_halted) = (&drain, &is_halted);
                    scope.spawn(move |_| {
                        drain(&mut || !is_halted.load(Ordering::Relaxed));
                        drop(at_work);
                    });
                }
                drain(&mut look);
                while done.recv_timeout(WAIT_BETWEEN_POLLS) == Err(mpsc::RecvTimeoutError::Timeout)
                {
                    look();
                }
            });
        })
    }

    fn pool(&mut self) -> Option<&ThreadPool> {
        self.abandon_if_forked();
        if self.pool.is_none() {
            let pool = ThreadPoolBuilder::new().num_threads(self.threads - 1).build().ok()?;
            self.pool = Some((pool, std::process::id()));
        }
        self.pool.as_ref().map(|(pool, _)| pool)
    }

    /// A forked child has the pool's locks but not its threads, and must not touch it.
    fn abandon_if_forked(&mut self) {
        std::mem::forget(self.pool.take_if(|(_, process)| *process != std::process::id()));
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.abandon_if_forked();
    }
}
