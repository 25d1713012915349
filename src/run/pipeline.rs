//! Reads, works and writes at once, and keeps the order.

use anyhow::Result;
use crossbeam_channel::{Sender, bounded};

use crate::store::Batch;

/// More would only take memory: one thread reads, and one writes.
const MAX_WORKERS: usize = 4;

/// Gives each batch of `read` to `work` on some thread, and the results to `sink` in order, until
/// `sink` returns false. Says whether all batches were taken.
pub fn run<T: Send>(
    read: impl FnOnce(&mut dyn FnMut(Batch) -> bool) -> Result<()> + Send,
    work: impl Fn(Batch) -> Result<T> + Sync,
    mut sink: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    let workers = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS);
    std::thread::scope(|scope| {
        let (send_job, jobs) = bounded::<(Batch, Sender<Result<T>>)>(workers + 1);
        let (send_slot, slots) = bounded(workers + 1);
        for _ in 0..workers {
            let (jobs, work) = (jobs.clone(), &work);
            scope.spawn(move || jobs.iter().for_each(|(batch, slot)| _ = slot.send(work(batch))));
        }
        drop(jobs);
        let reader = scope.spawn(move || {
            read(&mut |batch| {
                let (slot, result) = bounded(1);
                send_slot.send(result).is_ok() && send_job.send((batch, slot)).is_ok()
            })
        });
        for slot in slots {
            if !sink(slot.recv()??)? {
                return Ok(false);
            }
        }
        reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map(|()| true)
    })
}
