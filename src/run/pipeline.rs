//! Two ways to spread a scan over the cores and keep its order. In both, a batch is read and
//! inspected by one thread, while it is still in that core's cache.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::sync_channel;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use anyhow::{Result, anyhow};

/// One more than the cores, since one is often waiting. Past four, reading or writing is the limit.
pub fn workers() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(3) + 1
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Turns<S> {
    sink: S,
    next: usize,
    /// Set once nothing more is to be taken.
    end: Option<Result<bool>>,
}

/// A worker that panicked must still take its turn, or the others would wait for ever or go on
/// without its rows.
fn caught<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(anyhow!("wpmend met a bug of its own; please report the message above"))
    })
}

/// For one source: each worker takes an item, works on it, and waits for its turn at `sink`, until
/// `sink` returns false. Says whether all items were taken.
pub fn in_turns<I, T>(
    items: impl Iterator<Item = Result<I>> + Send,
    work: impl Fn(I) -> Result<T> + Sync,
    sink: impl FnMut(&mut T) -> Result<bool> + Send,
) -> Result<bool> {
    let (items, turns, has_turned) =
        (Mutex::new((items, 0)), Mutex::new(Turns { sink, next: 0, end: None }), Condvar::new());
    let worker = || loop {
        let (item, number) = {
            let (items, taken) = &mut *lock(&items);
            let Some(item) = caught(|| items.next().transpose()).transpose() else { return };
            (item, std::mem::replace(taken, *taken + 1))
        };
        let result = caught(|| work(item?));
        let waited = has_turned
            .wait_while(lock(&turns), |turns| turns.next != number && turns.end.is_none());
        let mut turns = waited.unwrap_or_else(PoisonError::into_inner);
        // Kept until the turn is over, so that nobody waits while it is freed.
        let mut taken = None;
        if turns.end.is_none() {
            let sunk = caught(|| (turns.sink)(taken.insert(result?)));
            turns.end = Some(sunk).filter(|sunk| !matches!(sunk, Ok(true)));
        }
        turns.next += 1;
        let has_ended = turns.end.is_some();
        drop(turns);
        has_turned.notify_all();
        if has_ended {
            return;
        }
    };
    std::thread::scope(|scope| (0..workers()).for_each(|_| _ = scope.spawn(worker)));
    lock(&turns).end.take().unwrap_or(Ok(true))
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
    let room = if readers.len() == 1 { 1 } else { 4 };
    let (send_lane, lanes) = sync_channel(readers.len() - 1);
    let (parts, read) = (&Mutex::new(parts.iter()), &read);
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
