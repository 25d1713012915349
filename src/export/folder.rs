//! An export's folder, which appears whole or not at all.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;

/// Lists what an export wrote, so that the next one can tell it from a person's files.
const CONTENTS: &str = ".wpmend-export";

pub struct Draft {
    folder: TempDir,
    target: PathBuf,
}

fn listing(folder: &Path) -> Result<Vec<String>> {
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(folder).sort_by_file_name() {
        let entry = entry?;
        if !entry.file_type().is_dir() && entry.file_name() != CONTENTS {
            files.push(entry.path().strip_prefix(folder)?.display().to_string());
        }
    }
    Ok(files)
}

fn refuse_other_content(folder: &Path) -> Result<()> {
    match folder.metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        Err(error) => return Err(error.into()),
        Ok(found) if !found.is_dir() => {
            bail!(
                "--output {} is a file, and an export is a folder",
                folder.display()
            )
        }
        _ => {}
    }
    let written = fs::read_to_string(folder.join(CONTENTS)).unwrap_or_default();
    let written: std::collections::HashSet<&str> = written.lines().collect();
    match listing(folder)?
        .iter()
        .find(|file| !written.contains(file.as_str()))
    {
        Some(file) => bail!(
            "{} holds {file}, which no export wrote; give --output a new or empty folder",
            folder.display()
        ),
        None => Ok(()),
    }
}

impl Draft {
    pub fn create(target: &Path) -> Result<Self> {
        refuse_other_content(target)?;
        let target = target
            .canonicalize()
            .or_else(|_| std::path::absolute(target))?;
        let parent = target.parent().unwrap_or(&target);
        let folder = fs::create_dir_all(parent).and_then(|()| {
            tempfile::Builder::new()
                .prefix(".wpmend-partial-")
                .tempdir_in(parent)
        });
        Ok(Self {
            folder: folder.with_context(|| format!("cannot write in {}", parent.display()))?,
            target,
        })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// An earlier export is removed only once this one stands in its place.
    pub fn finish(self) -> Result<()> {
        fs::write(self.path().join(CONTENTS), listing(self.path())?.join("\n"))?;
        refuse_other_content(&self.target)?;
        let earlier = tempfile::Builder::new()
            .prefix(".wpmend-earlier-")
            .tempdir_in(self.path().parent().unwrap_or(self.path()))?;
        if self.target.exists() {
            fs::rename(&self.target, earlier.path())?;
        }
        Ok(fs::rename(self.path(), &self.target)?)
    }
}
