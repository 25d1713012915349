//! Writes a dump that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, IoSlice, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::early_sync::EarlySync;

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
}

/// The file under a hidden name, which is removed unless it is finished.
struct Draft {
    path: PathBuf,
    file: File,
    early: EarlySync,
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
        let file = crate::unix::private_file()
            .write(true)
            .create_new(true)
            .open(&path)?;
        let _ = file.try_lock();
        Ok(Self {
            path,
            file,
            early: EarlySync::default(),
        })
    }

    fn finish(&mut self, path: &Path) -> io::Result<()> {
        self.early.sync(&self.file)?;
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
        let is_gzip = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let writer = if is_gzip {
            Writer::Gzip(Box::new(GzEncoder::new(sink, Compression::default())))
        } else {
            Writer::Plain(sink)
        };
        Ok(Self {
            path: path.to_owned(),
            writer,
            draft,
        })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_edited(bytes, std::iter::empty())
    }

    /// Writes `bytes` with some spans, which are in order, replaced.
    pub fn write_edited<'a>(
        &mut self,
        bytes: &[u8],
        edits: impl Iterator<Item = (std::ops::Range<usize>, &'a [u8])>,
    ) -> Result<()> {
        let mut parts = Vec::new();
        let mut copied = 0;
        for (span, new) in edits {
            parts.extend([&bytes[copied..span.start], new].map(IoSlice::new));
            copied = span.end;
        }
        parts.push(IoSlice::new(&bytes[copied..]));
        let written = match &mut self.writer {
            Writer::Plain(sink) => write_all(sink, &mut parts),
            Writer::Gzip(encoder) => write_all(encoder, &mut parts),
        };
        let sync = |Draft { file, early, .. }: &mut Draft| early.wrote(file, bytes.len());
        written
            .and_then(|()| self.draft.as_mut().map_or(Ok(()), sync))
            .with_context(|| failure(&self.path))
    }

    pub fn finish(self) -> Result<()> {
        let Self {
            path,
            writer,
            mut draft,
        } = self;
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

/// A file takes the parts as they lie, which saves copying them together first.
fn write_all(sink: &mut impl Write, mut parts: &mut [IoSlice]) -> io::Result<()> {
    IoSlice::advance_slices(&mut parts, 0);
    while !parts.is_empty() {
        match sink.write_vectored(parts) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(written) => IoSlice::advance_slices(&mut parts, written),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn failure(path: &Path) -> String {
    format!("cannot write the dump {}", path.display())
}
