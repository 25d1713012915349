//! Writes a dump that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use anyhow::{Context, Result, bail};
use flate2::Compression;
use flate2::write::GzEncoder;

/// The disk is kept busy in steps of this size, so that little is left to wait for at the end.
const SYNC_STEP: usize = 32 << 20;

type Sink = BufWriter<Box<dyn Write + Send>>;

enum Writer {
    Plain(Sink),
    Gzip(Box<GzEncoder<Sink>>),
}

pub struct Output {
    path: PathBuf,
    writer: Writer,
    /// `None` for a pipe or a device.
    draft: Option<Draft>,
    unsynced: usize,
}

/// The file under a hidden name, which is removed unless it is finished.
struct Draft {
    path: PathBuf,
    file: File,
    syncer: Option<(SyncSender<()>, JoinHandle<io::Result<()>>)>,
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Draft {
    fn beside(path: &Path) -> Result<Self> {
        let name = path.file_name().context("it names no file")?.display();
        let path = path.with_file_name(format!(".{name}.partial"));
        // A killed run leaves its draft behind. A live one holds the lock on it.
        if let Ok(earlier) = File::open(&path) {
            if earlier.try_lock().is_err() {
                bail!("another run is writing it");
            }
            fs::remove_file(&path)?;
        }
        let file = File::options().write(true).create_new(true).mode(0o600).open(&path)?;
        let _ = file.try_lock();
        let (wake, woken) = sync_channel(1);
        let same_file = file.try_clone()?;
        let syncer =
            std::thread::spawn(move || woken.iter().try_for_each(|()| same_file.sync_data()));
        Ok(Self { path, file, syncer: Some((wake, syncer)) })
    }

    fn finish(&mut self, path: &Path) -> io::Result<()> {
        if let Some((wake, syncer)) = self.syncer.take() {
            drop(wake);
            syncer.join().map_err(|_| io::Error::other("syncing failed"))??;
        }
        self.file.sync_all()?;
        fs::rename(&self.path, path)
    }
}

impl Output {
    /// `-` is standard output. A name that ends in `.gz` is compressed.
    pub fn create(path: &Path) -> Result<Self> {
        let open = || -> Result<(Box<dyn Write + Send>, _)> {
            if path == Path::new("-") {
                return Ok((Box::new(io::stdout()), None));
            }
            if path.metadata().is_ok_and(|existing| !existing.is_file()) {
                return Ok((Box::new(File::options().write(true).open(path)?), None));
            }
            let draft = Draft::beside(path)?;
            Ok((Box::new(draft.file.try_clone()?), Some(draft)))
        };
        let (sink, draft) = open().with_context(|| failure(path))?;
        let sink = BufWriter::with_capacity(128 << 10, sink);
        let is_gzip =
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let writer = if is_gzip {
            Writer::Gzip(Box::new(GzEncoder::new(sink, Compression::default())))
        } else {
            Writer::Plain(sink)
        };
        Ok(Self { path: path.to_owned(), writer, draft, unsynced: 0 })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.unsynced += bytes.len();
        if self.unsynced >= SYNC_STEP
            && let Some(Draft { syncer: Some((wake, _)), .. }) = &self.draft
        {
            self.unsynced = 0;
            // If it is busy it will take these bytes along, and `finish` reports its errors.
            let _ = wake.try_send(());
        }
        match &mut self.writer {
            Writer::Plain(sink) => sink.write_all(bytes),
            Writer::Gzip(encoder) => encoder.write_all(bytes),
        }
        .with_context(|| failure(&self.path))
    }

    /// Writes `bytes` with some spans, which are in order, replaced.
    pub fn write_edited<'a>(
        &mut self,
        bytes: &[u8],
        edits: impl Iterator<Item = (std::ops::Range<usize>, &'a [u8])>,
    ) -> Result<()> {
        let mut copied = 0;
        for (span, new) in edits {
            self.write(&bytes[copied..span.start])?;
            self.write(new)?;
            copied = span.end;
        }
        self.write(&bytes[copied..])
    }

    pub fn finish(self) -> Result<()> {
        let Self { path, writer, mut draft, .. } = self;
        let sink = match writer {
            Writer::Plain(sink) => Ok(sink),
            Writer::Gzip(encoder) => encoder.finish(),
        };
        let flushed = sink.and_then(|mut sink| sink.flush());
        flushed
            .and_then(|()| draft.as_mut().map_or(Ok(()), |draft| draft.finish(&path)))
            .with_context(|| failure(&path))
    }
}

fn failure(path: &Path) -> String {
    format!("cannot write the dump {}", path.display())
}
