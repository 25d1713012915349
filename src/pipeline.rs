//! Two ways to spread a scan over the cores and keep its order. In both, a batch is read and
//! inspected by one thread, while it is still in that core's cache.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::sync_channel;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use anyhow::{Result, anyhow};

/// Past this many cores, reading or writing is the limit.
const MAX_WORKERS: usize = 4;

/// A panic elsewhere is reported where it happened, so poisoning is passed over.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets numbered results reach a sink in order.
struct Turns<S> {
    sink: Mutex<S>,
    next: AtomicUsize,
    /// Set once nothing more is to be taken.
    end: Mutex<Option<Result<bool>>>,
    has_turned: Condvar,
}

impl<S> Turns<S> {
    fn is_due(&self, number: usize) -> bool {
        self.next.load(Ordering::Acquire) == number
    }

    fn has_ended(&self) -> bool {
        lock(&self.end).is_some()
    }

    fn wait_for(&self, number: usize) {
        drop(
            self.has_turned
                .wait_while(lock(&self.end), |end| end.is_none() && !self.is_due(number)),
        );
    }

    /// The result is only lent, so that nobody waits while it is freed.
    fn take<T>(&self, result: Result<T>)
    where
        S: FnMut(&mut T) -> Result<bool>,
    {
        let mut lent = None;
        match caught(|| lock(&self.sink)(lent.insert(result?))) {
            Ok(true) => {
                let _no_waiter_is_missed = lock(&self.end);
                self.next.fetch_add(1, Ordering::Release);
            }
            end => *lock(&self.end) = Some(end),
        }
        self.has_turned.notify_all();
    }
}

/// A worker that panicked must still take its turn, or the others would wait for ever or go on
/// without its rows.
fn caught<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(anyhow!(
            "wpmend met a bug of its own; please report the message above"
        ))
    })
}

/// How many results a worker keeps for their turn before it stops to wait.
const MAX_WAITING: usize = 4;

/// For one source: each worker takes an item, works on it, and hands the result to `sink` when it
/// is next, until `sink` returns false. Says whether all items were taken.
pub fn in_turns<I, T>(
    items: impl Iterator<Item = Result<I>> + Send,
    work: impl Fn(I) -> Result<T> + Sync,
    sink: impl FnMut(&mut T) -> Result<bool> + Send,
) -> Result<bool> {
    let turns = Turns {
        sink: Mutex::new(sink),
        next: AtomicUsize::new(0),
        end: Mutex::new(None),
        has_turned: Condvar::new(),
    };
    let items = Mutex::new((items, 0));
    let next_item = || {
        let (items, taken) = &mut *lock(&items);
        let item = caught(|| items.next().transpose()).transpose()?;
        Some((std::mem::replace(taken, *taken + 1), item))
    };
    let worker = || {
        let mut waiting = VecDeque::new();
        while !turns.has_ended() {
            if let Some((_, result)) = waiting.pop_front_if(|(number, _)| turns.is_due(*number)) {
                turns.take(result);
            } else if let Some((number, item)) =
                (waiting.len() < MAX_WAITING).then(next_item).flatten()
            {
                waiting.push_back((number, caught(|| work(item?))));
            } else if let Some((number, _)) = waiting.front() {
                turns.wait_for(*number);
            } else {
                return;
            }
        }
    };
    let workers = std::thread::available_parallelism()
        .map_or(1, usize::from)
        .min(MAX_WORKERS);
    std::thread::scope(|scope| {
        for _ in 0..workers {
            scope.spawn(worker);
        }
    });
    lock(&turns.end).take().unwrap_or(Ok(true))
}

/// For several sources: each of `readers` takes the next part and streams its results, and `sink`
/// gets them part by part, until it returns false. Says whether all results were taken.
pub fn in_lanes<R: Send, P: Sync, T: Send>(
    readers: Vec<R>,
    parts: &[P],
    read: impl Fn(&mut R, &P, &mut dyn FnMut(Result<T>) -> bool) -> Result<()> + Sync,
    mut sink: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    // A lone reader only has to stay a step ahead. Several must each get through a whole part.
    let (room, parts_ahead) = if readers.len() == 1 {
        (1, 0)
    } else {
        (4, readers.len() + 1)
    };
    let (send_lane, lanes) = sync_channel(parts_ahead);
    let parts = &Mutex::new(parts.iter());
    let read = &read;
    std::thread::scope(|scope| {
        for (mut reader, send_lane) in readers.into_iter().zip(std::iter::repeat(send_lane)) {
            scope.spawn(move || {
                loop {
                    let (send, lane) = sync_channel(room);
                    // The lock is held until the lane is queued, which keeps the lanes in order.
                    let Some(part) = lock(parts).next().filter(|_| send_lane.send(lane).is_ok())
                    else {
                        return;
                    };
                    if let Err(error) =
                        caught(|| read(&mut reader, part, &mut |result| send.send(result).is_ok()))
                    {
                        return drop(send.send(Err(error)));
                    }
                }
            });
        }
        for result in lanes.into_iter().flatten() {
            if !sink(result?)? {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use anyhow::ensure;

    use super::*;

    /// Uneven work, which fails at `failing`.
    fn work(number: u64, failing: u64) -> Result<u64> {
        std::thread::sleep(Duration::from_micros(number * 37 % 11 * 50));
        ensure!(number != failing, "failed at {number}");
        Ok(number)
    }

    /// For each of the two ways: what the sink took until it had `enough`, and how that ended.
    fn both(
        work: impl Fn(u64) -> Result<u64> + Sync,
        enough: usize,
    ) -> [(Vec<u64>, Result<bool, String>); 2] {
        let mut turned = Vec::new();
        let mut laned = Vec::new();
        let take = |taken: &mut Vec<u64>, number| {
            taken.push(number);
            Ok(taken.len() < enough)
        };
        let turns = in_turns((0..200).map(Ok), &work, |number| take(&mut turned, *number));
        let parts: Vec<_> = (0..20).map(|part| part * 10..part * 10 + 10).collect();
        let lanes = in_lanes(
            vec![(); 3],
            &parts,
            |(), part, send| {
                part.clone().all(|number| send(work(number)));
                Ok(())
            },
            |number| take(&mut laned, number),
        );
        [(turned, turns), (laned, lanes)]
            .map(|(taken, end)| (taken, end.map_err(|error| error.to_string())))
    }

    #[test]
    fn results_come_in_order_until_the_sink_has_enough() {
        for result in both(|number| work(number, 999), 999) {
            assert_eq!(result, ((0..200).collect(), Ok(true)));
        }
        for result in both(|number| work(number, 999), 55) {
            assert_eq!(result, ((0..55).collect(), Ok(false)));
        }
    }

    #[test]
    fn nothing_is_taken_after_a_failure_or_a_panic() {
        for result in both(|number| work(number, 73), 999) {
            assert_eq!(result, ((0..73).collect(), Err("failed at 73".into())));
        }
        for (taken, end) in both(|number| Ok(work(number, 73).unwrap()), 999) {
            assert_eq!(taken, (0..73).collect::<Vec<_>>());
            assert!(end.unwrap_err().contains("a bug of its own"));
        }
    }
}
