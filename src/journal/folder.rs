//! Creates, finds and writes to the folders of runs.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::Serialize;

use super::{Checkpoint, Manifest, Status};
use crate::{clock, unix};

const MANIFEST: &str = "manifest.json";
const CHECKPOINT: &str = "checkpoint.json";

/// For Apache and IIS. nginx reads no such file, which is one reason for the random part of an id.
const WEB_DENIALS: [(&str, &str); 3] = [
    (
        ".htaccess",
        "<IfModule mod_authz_core.c>\nRequire all denied\n</IfModule>\n<IfModule !mod_authz_core.c>\nDeny from all\n</IfModule>\n",
    ),
    (
        "web.config",
        "<configuration><system.webServer><security><authorization><remove users=\"*\" /></authorization></security></system.webServer></configuration>\n",
    ),
    ("index.php", ""),
];

pub struct RunFolder {
    pub path: PathBuf,
    pub manifest: Manifest,
}

impl RunFolder {
    pub fn create(backup_dir: &Path, manifest: Manifest) -> Result<Self> {
        let create = || {
            fs::create_dir_all(backup_dir)?;
            let created = tempfile::Builder::new()
                .prefix(&format!("{}-", clock::stamp()))
                .permissions(unix::private_folder())
                .tempdir_in(backup_dir)?
                .keep();
            File::open(backup_dir)?.sync_all()?;
            io::Result::Ok(backup_dir.join(created.file_name().unwrap_or_default()))
        };
        let path = create().with_context(|| {
            format!(
                "cannot create a run's folder in {}; choose another with --backup-dir",
                backup_dir.display()
            )
        })?;
        let folder = Self { path, manifest };
        for (name, text) in WEB_DENIALS {
            folder.write(name, text.as_bytes())?;
        }
        folder.save_manifest()?;
        Ok(folder)
    }

    fn open(path: PathBuf) -> Result<Self> {
        let read = || {
            let json: serde_json::Value = serde_json::from_slice(&fs::read(path.join(MANIFEST))?)?;
            if let Some(format) = json["format"]
                .as_u64()
                .filter(|&format| format > u64::from(Manifest::FORMAT))
            {
                bail!("it has format {format}, from a later release; upgrade wpmend");
            }
            Ok(serde_json::from_value(json)?)
        };
        let manifest = read().with_context(|| format!("cannot read the run {}", path.display()))?;
        Ok(Self { path, manifest })
    }

    /// Oldest first. A run that cannot be read is an error in its place.
    pub fn all(backup_dir: &Path) -> Result<Vec<Result<Self>>> {
        let entries = match fs::read_dir(backup_dir) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries
                .with_context(|| format!("cannot list the runs in {}", backup_dir.display()))?,
        };
        let mut paths: Vec<PathBuf> = entries
            .map(|entry| Ok(entry?.path()))
            .collect::<io::Result<_>>()?;
        paths.retain(|path| path.is_dir() && path.join(MANIFEST).try_exists().unwrap_or(true));
        paths.sort();
        Ok(paths.into_iter().map(Self::open).collect())
    }

    /// The latest run that passes `test`. An unreadable later one might have been it.
    pub fn latest(backup_dir: &Path, test: impl Fn(&Self) -> bool) -> Result<Option<Self>> {
        Self::all(backup_dir)?
            .into_iter()
            .rev()
            .find(|run| run.as_ref().map_or(true, &test))
            .transpose()
    }

    /// `name` is a run's id, or the path of its folder.
    pub fn named(backup_dir: &Path, name: &str) -> Result<Self> {
        let path = [backup_dir.join(name), PathBuf::from(name)]
            .into_iter()
            .find(|path| path.join(MANIFEST).exists());
        Self::open(path.with_context(|| {
            format!(
                "there is no run {name} in {}; `wpmend runs` lists them",
                backup_dir.display()
            )
        })?)
    }

    pub fn id(&self) -> String {
        self.path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    }

    pub fn set_status(&mut self, status: Status) -> Result<()> {
        self.manifest.status = status;
        self.save_manifest()
    }

    /// Without a readable checkpoint a run starts over, and its backups tell what is done.
    pub fn checkpoint(&self) -> Checkpoint {
        fs::read(self.path.join(CHECKPOINT))
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok())
            .unwrap_or_default()
    }

    pub fn save_checkpoint(&self, checkpoint: &Checkpoint) -> Result<()> {
        let draft = self.write_draft(CHECKPOINT, checkpoint)?;
        self.rename(&draft, CHECKPOINT)
    }

    /// Opens a private file of the run for appending.
    pub(super) fn append_to(&self, name: &str) -> Result<File> {
        let file = unix::private_file()
            .read(true)
            .append(true)
            .create(true)
            .open(self.path.join(name));
        file.with_context(|| self.failure(name))
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let mut file = self.append_to(name)?;
        file.set_len(0)
            .and_then(|()| file.write_all(bytes))
            .with_context(|| self.failure(name))
    }

    /// Adds a line, and waits until it is on disk.
    pub fn log(&self, name: &str, line: &str) -> Result<()> {
        let mut file = self.append_to(name)?;
        writeln!(file, "{line}")
            .and_then(|()| file.sync_data())
            .with_context(|| self.failure(name))
    }

    /// A readable copy of a post's old content. The first one stays.
    pub fn back_up_post(&self, name: &str, title: &str, content: &[u8]) -> Result<()> {
        let name: String = name
            .chars()
            .map(|c| {
                if c.is_ascii_alphanumeric() || c == '_' {
                    c
                } else {
                    '-'
                }
            })
            .take(200)
            .collect();
        let name = format!("posts/{name}.html");
        fs::create_dir_all(self.path.join("posts")).with_context(|| self.failure("posts"))?;
        if self
            .path
            .join(&name)
            .metadata()
            .is_ok_and(|earlier| earlier.len() > 0)
        {
            return Ok(());
        }
        let policy = "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">";
        let head = format!(
            "<!doctype html>\n<meta charset=\"utf-8\">\n{policy}\n<title>{}</title>\n",
            htmlize::escape_text(title)
        );
        self.write(&name, &[head.as_bytes(), content].concat())
    }

    /// Makes the names of new files survive a power cut.
    pub fn sync(&self) -> Result<()> {
        File::open(&self.path)
            .and_then(|folder| folder.sync_all())
            .with_context(|| self.failure(""))
    }

    fn save_manifest(&self) -> Result<()> {
        let draft = self.write_draft(MANIFEST, &self.manifest)?;
        self.append_to(&draft)?
            .sync_data()
            .with_context(|| self.failure(MANIFEST))?;
        self.rename(&draft, MANIFEST)?;
        self.sync()
    }

    /// Returns the draft's name.
    fn write_draft(&self, name: &str, value: &impl Serialize) -> Result<String> {
        let draft = format!(".{name}.new");
        self.write(&draft, &serde_json::to_vec_pretty(value)?)?;
        Ok(draft)
    }

    fn rename(&self, draft: &str, name: &str) -> Result<()> {
        fs::rename(self.path.join(draft), self.path.join(name)).with_context(|| self.failure(name))
    }

    pub(super) fn failure(&self, name: &str) -> String {
        format!("cannot write {}", self.path.join(name).display())
    }
}
