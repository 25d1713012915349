//! Opens a dump, unpacks it, and refuses by name what is not one.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::unix;
use anyhow::{Context, Result, anyhow, bail};
use bstr::ByteSlice;
use flate2::read::MultiGzDecoder;

use crate::pipeline::lock;

const FIRST_READ_AHEAD: usize = 1 << 20;
const MAX_READ_AHEAD: usize = 16 << 20;

const GZIP: [u8; 2] = [0x1F, 0x8B];

type Reader = Box<dyn Read + Send>;

/// Appends about as many bytes as it is asked for. False if the input ended first.
pub type Filler<'a> = Box<dyn FnMut(usize, &mut Vec<u8>) -> Result<bool> + Send + 'a>;

pub struct Input {
    name: String,
    content: Content,
}

enum Content {
    File(Arc<File>),
    /// What has been read of a pipe, and the pipe unless that was all of it.
    Stream {
        head: Vec<u8>,
        rest: Option<Mutex<Reader>>,
    },
}

impl Input {
    pub fn open(path: &Path, may_stream: bool) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin {
            "on standard input".to_owned()
        } else {
            path.display().to_string()
        };
        let open = || {
            let mut pipe: Reader = if is_stdin {
                Box::new(io::stdin())
            } else {
                let file = File::open(path)?;
                match file.metadata()?.file_type() {
                    kind if kind.is_file() => return Ok(Content::File(Arc::new(file))),
                    kind if kind.is_dir() => {
                        bail!("it is a folder, as mydumper writes; give one .sql or .sql.gz file")
                    }
                    _ => Box::new(file),
                }
            };
            if may_stream {
                let mut rest = unpack(pipe)?;
                let mut head = Vec::new();
                let has_more = fill(&mut rest, FIRST_READ_AHEAD, &mut head)?;
                return Ok(Content::Stream {
                    head,
                    rest: has_more.then(|| Mutex::new(rest)),
                });
            }
            let mut copy = tempfile::tempfile().context("cannot create a temporary file")?;
            io::copy(&mut pipe, &mut copy).context("cannot copy it to a temporary file")?;
            Ok(Content::File(Arc::new(copy)))
        };
        let content = open().with_context(|| format!("cannot read the dump {name}"))?;
        Ok(Self { name, content })
    }

    pub fn failure(&self) -> String {
        format!("cannot read the dump {}", self.name)
    }

    pub fn is_stream(&self) -> bool {
        matches!(self.content, Content::Stream { rest: Some(_), .. })
    }

    /// Reads more of a stream. False if there is no more, or no more room.
    pub fn read_ahead(&mut self) -> Result<bool> {
        let Content::Stream { head, rest } = &mut self.content else {
            return Ok(false);
        };
        let Some(pipe) = rest.as_mut().filter(|_| head.len() < MAX_READ_AHEAD) else {
            return Ok(false);
        };
        if !fill(&mut *lock(pipe), head.len(), head)? {
            *rest = None;
        }
        Ok(true)
    }

    /// The unpacked bytes from the start: of a stream, either its head or, once, all of it.
    pub fn filler(&self, head_only: bool) -> Result<Filler<'_>> {
        let mut reader: Box<dyn Read + Send> = match &self.content {
            Content::File(file) => {
                let mut start = FromStart {
                    file: file.clone(),
                    at: 0,
                };
                let unpacked = unpack(Box::new(start.clone()))?;
                let mut magic = [0; 2];
                if unix::read_at(file, &mut magic, 0)? == 2 && magic != GZIP {
                    return Ok(Box::new(move |count, bytes| Ok(start.fill(count, bytes)?)));
                }
                unpacked
            }
            Content::Stream {
                head,
                rest: Some(rest),
            } if !head_only => {
                Box::new(head.chain(std::mem::replace(&mut *lock(rest), Box::new(io::empty()))))
            }
            Content::Stream { head, .. } => Box::new(&head[..]),
        };
        Ok(Box::new(move |count, bytes| {
            fill(&mut reader, count, bytes)
        }))
    }
}

/// Keeps a position of its own, so that two passes can read one file at once.
#[derive(Clone)]
struct FromStart {
    file: Arc<File>,
    at: u64,
}

impl FromStart {
    /// Unlike `Read`, this need not clear the room first.
    fn fill(&mut self, count: usize, bytes: &mut Vec<u8>) -> io::Result<bool> {
        bytes.reserve(count);
        let read = unix::append_from(&self.file, bytes, self.at)?;
        self.at += read as u64;
        Ok(read > 0)
    }
}

impl Read for FromStart {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        unix::read_at(&self.file, buffer, self.at).inspect(|&count| self.at += count as u64)
    }
}

/// Appends `count` bytes. False if the input ended first.
fn fill(reader: &mut dyn Read, count: usize, bytes: &mut Vec<u8>) -> Result<bool> {
    let mut filled = bytes.len();
    let end = bytes.len() + count;
    bytes.resize(end, 0);
    while filled < end {
        match reader.read(&mut bytes[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                bail!("the gzip file is cut off; copy or export it again")
            }
            Err(error) => return Err(error.into()),
        }
    }
    bytes.truncate(filled);
    Ok(filled == end)
}

fn unpack(mut reader: Reader) -> Result<Reader> {
    // Twice: a web server may compress a `.gz` download again.
    for _ in 0..3 {
        let mut start = Vec::new();
        fill(&mut reader, 1024, &mut start)?;
        let is_gzip = start.starts_with(&GZIP);
        if !is_gzip && let Some(reason) = refusal(&start) {
            bail!("{reason}");
        }
        reader = Box::new(Cursor::new(start).chain(reader));
        if !is_gzip {
            return Ok(reader);
        }
        reader = Box::new(MultiGzDecoder::new(reader));
    }
    Err(anyhow!("it is compressed more than twice; unpack it first"))
}

fn refusal(start: &[u8]) -> Option<&'static str> {
    let text = start
        .strip_prefix(b"\xEF\xBB\xBF")
        .unwrap_or(start)
        .trim_ascii_start();
    Some(match start {
        [] => "it is empty",
        [0xFF, 0xFE, ..]
        | [0xFE, 0xFF, ..]
        | [1..0x80, 0, 1..0x80, 0, ..]
        | [0, 1..0x80, 0, 1..0x80, ..] => {
            "it is UTF-16, as a PowerShell redirect writes, which damages binary and non-ASCII data; \
             export it again with mysqldump --result-file=FILE"
        }
        [b'P', b'K', 3, 4, ..] => "it is a zip archive; unpack it and give the .sql file",
        [b'B', b'Z', b'h', ..] => "it is compressed with bzip2; unpack it, or pipe it to --dump -",
        [0xFD, b'7', b'z', b'X', b'Z', ..] => {
            "it is compressed with xz; unpack it, or pipe it to --dump -"
        }
        [0x28, 0xB5, 0x2F, 0xFD, ..] => {
            "it is compressed with zstd; unpack it, or pipe it to --dump -"
        }
        _ if start.get(257..262) == Some(b"ustar") => {
            "it is a tar archive; unpack it and give the .sql file"
        }
        _ if start.starts_with(b"SQLite format") => "it is an SQLite database, not a MySQL dump",
        _ if text.starts_with(b"<?xml") || text.starts_with(b"<rss") => {
            "it is XML, such as a WordPress (WXR) export, not an SQL dump; make one with `wp db export`"
        }
        _ if text.starts_with(b"<<<<<<< ") => {
            "it has the markers of a merge conflict, and so holds two dumps; resolve the conflict"
        }
        _ if text.starts_with(b"<") => {
            "it is a web page, not an SQL dump; the download may have failed"
        }
        _ if text.lines().next().is_some_and(is_mydumper_header) => {
            "it is a mydumper stream; load it with myloader and use --db"
        }
        _ if text.contains_str("-- PostgreSQL database dump") => {
            "it is a PostgreSQL dump, not a MySQL dump"
        }
        _ => return None,
    })
}

/// A stream is files one after another, each after a line `-- NAME SIZE`.
fn is_mydumper_header(line: &[u8]) -> bool {
    let words: Vec<_> = line.fields().collect();
    let is_file = |name: &[u8]| {
        name.starts_with(b"metadata")
            || name.contains_str("-schema")
            || name.contains_str(".00000.sql")
    };
    matches!(words[..], [b"--", name, size] if is_file(name) && size.iter().all(u8::is_ascii_digit))
}
