//! Keeps the disk busy while a file is written, so that its last sync has little to wait for.

use std::fs::File;
use std::io;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

const STEP_BYTES: usize = 8 << 20;

#[derive(Default)]
pub struct EarlySync {
    unsynced: usize,
    worker: Option<(SyncSender<()>, JoinHandle<io::Result<()>>)>,
}

impl EarlySync {
    pub fn wrote(&mut self, file: &File, count: usize) -> io::Result<()> {
        self.unsynced += count;
        if self.unsynced < STEP_BYTES {
            return Ok(());
        }
        self.unsynced = 0;
        let (wake, _) = match &mut self.worker {
            Some(worker) => worker,
            None => {
                let ((wake, woken), file) = (sync_channel(1), file.try_clone()?);
                let sync = move || woken.iter().try_for_each(|()| file.sync_data());
                self.worker.insert((wake, std::thread::spawn(sync)))
            }
        };
        // If it is busy it will take these bytes along.
        let _ = wake.try_send(());
        Ok(())
    }

    /// Returns when all is on disk. The system reports a failed write only once, so an early
    /// sync's error counts too.
    pub fn sync(&mut self, file: &File) -> io::Result<()> {
        if let Some((wake, worker)) = std::mem::take(self).worker {
            drop(wake);
            worker
                .join()
                .map_err(|_| io::Error::other("syncing failed"))??;
        }
        file.sync_data()
    }
}
