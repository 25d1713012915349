//! The old bytes of every changed cell, appended to one file a batch at a time.
//!
//! A frame is a line of lengths, a line of JSON that describes the batch, and the cells' old
//! bytes. Each cell has its own digest, so damage costs only the cells that it touches.

use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::{Context, Result, bail};
use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::{RunFolder, digest};

const NAME: &str = "rows.backup";
const MARK: &str = "wpmend-batch";

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Frame {
    pub table: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rows: Vec<RowBackup>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attachments: Vec<Attachment>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct RowBackup {
    pub key: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keyless: Option<Keyless>,
    pub cells: Vec<CellBackup>,
}

/// A row that is known by its digest gets another key when it changes.
#[derive(Debug, Serialize, Deserialize)]
pub struct Keyless {
    pub new_key: String,
    /// How many identical rows there were.
    pub copies: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct CellBackup {
    pub column: String,
    pub length: usize,
    pub old_digest: String,
    pub new_digest: String,
    /// As read back. `None` if the bytes are torn or damaged.
    #[serde(skip)]
    pub old: Option<Vec<u8>>,
}

/// What an import sets out to create for one file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Attachment {
    pub uploads: String,
    /// The attachment's own file, then its sizes.
    pub files: Vec<ImportedFile>,
    /// The folders that had to be made, below `uploads`, innermost first.
    pub new_folders: Vec<String>,
    pub post: Vec<(String, String)>,
    pub meta_table: String,
    pub meta: Vec<(String, String)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ImportedFile {
    /// Percent-encoded, since a path need not be UTF-8.
    pub source: String,
    /// Below the uploads folder.
    pub path: String,
    /// False for a file that is registered where it lies.
    pub is_copy: bool,
    pub digest: String,
}

/// Where a frame lies in the file.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub start: u64,
    json: u64,
    cells: u64,
    end: u64,
}

pub struct Backups {
    /// `None` if the run has written none.
    file: Option<File>,
    name: String,
    pub frames: Vec<Extent>,
    length: u64,
}

impl Backups {
    pub fn exist(folder: &RunFolder) -> bool {
        folder
            .path
            .join(NAME)
            .metadata()
            .is_ok_and(|file| file.len() > 0)
    }

    pub fn read(folder: &RunFolder) -> Result<Self> {
        let path = folder.path.join(NAME);
        let file = Self::exist(folder).then(|| File::open(&path)).transpose();
        Self::index(
            file.with_context(|| format!("cannot read {}", path.display()))?,
            folder,
        )
    }

    /// A torn last frame was never sent to the database, and is closed off here.
    pub fn for_appending(folder: &RunFolder) -> Result<Self> {
        let mut backups = Self::index(Some(folder.append_to(NAME)?), folder)?;
        backups.truncate(backups.length)?;
        Ok(backups)
    }

    fn index(file: Option<File>, folder: &RunFolder) -> Result<Self> {
        let name = folder.path.join(NAME).display().to_string();
        let mut frames = Vec::new();
        let mut length = 0;
        while let Some(extent) = file.as_ref().and_then(|file| extent_at(file, length)) {
            frames.push(extent);
            length = extent.end;
        }
        if length < folder.checkpoint().backups_settled {
            bail!(
                "{name} is damaged or cut short at byte {length}; put back a whole copy of the run's folder"
            );
        }
        Ok(Self {
            file,
            name,
            frames,
            length,
        })
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    pub fn frame(&self, extent: Extent) -> Result<Frame> {
        let read = || {
            let file = self.file.as_ref().context("it is missing")?;
            let mut bytes =
                vec![0; (extent.end.min(file.metadata()?.len()) - extent.json) as usize];
            crate::unix::read_exact_at(file, &mut bytes, extent.json)?;
            let (json, mut rest) = bytes.split_at((extent.cells - extent.json) as usize);
            let mut frame: Frame = serde_json::from_slice(json)?;
            for cell in frame.rows.iter_mut().flat_map(|row| &mut row.cells) {
                cell.old = rest
                    .get(..cell.length)
                    .filter(|old| digest(old) == cell.old_digest)
                    .map(<[u8]>::to_vec);
                rest = rest.get(cell.length + 1..).unwrap_or_default();
            }
            anyhow::Ok(frame)
        };
        read().with_context(|| format!("cannot read {} at byte {}", self.name, extent.start))
    }

    /// Returns when the frame is on disk. `old` gives its cells' bytes in order.
    pub fn append(&mut self, frame: &Frame, old: &[&[u8]]) -> Result<()> {
        let mut json = serde_json::to_vec(frame)?;
        json.push(b'\n');
        let cells_length: usize = old.iter().map(|bytes| bytes.len() + 1).sum();
        let head = format!("{MARK} {} {cells_length} {}\n", json.len(), digest(&json));
        let write = |file: &File| {
            let mut writer = BufWriter::with_capacity(256 << 10, file);
            let mut parts = [head.as_bytes(), &json]
                .into_iter()
                .chain(old.iter().flat_map(|&bytes| [bytes, b"\n"]));
            parts.try_for_each(|part| writer.write_all(part))?;
            writer.flush()?;
            file.sync_data()
        };
        self.file
            .iter()
            .try_for_each(write)
            .with_context(|| format!("cannot write the backup {}", self.name))?;
        self.length += (head.len() + json.len() + cells_length) as u64;
        Ok(())
    }

    /// Only for frames that are known not to have reached the database.
    pub fn truncate(&mut self, length: u64) -> Result<()> {
        self.length = length;
        self.file
            .iter()
            .try_for_each(|file| file.set_len(length))
            .with_context(|| format!("cannot write the backup {}", self.name))
    }
}

/// `None` unless a frame's first two lines are whole at this offset.
fn extent_at(file: &File, start: u64) -> Option<Extent> {
    let mut head = [0; 100];
    let read = crate::unix::read_at(file, &mut head, start).ok()?;
    let line = head[..read].split_once_str("\n")?.0.to_str().ok()?;
    let [MARK, json_length, cells_length, json_digest] = line.split(' ').collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let json = start + line.len() as u64 + 1;
    let cells = json
        .checked_add(json_length.parse().ok()?)
        .filter(|&end| file.metadata().is_ok_and(|file| end <= file.len()))?;
    let mut bytes = vec![0; (cells - json) as usize];
    crate::unix::read_exact_at(file, &mut bytes, json).ok()?;
    (digest(&bytes) == json_digest).then_some(Extent {
        start,
        json,
        cells,
        end: cells.checked_add(cells_length.parse().ok()?)?,
    })
}
