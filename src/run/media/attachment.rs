//! Creates and removes a planned attachment. Both can be repeated, so a killed run can be
//! resumed or undone whatever step it had come to.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::journal::backups::{Attachment, ImportedFile};
use crate::run::commit::in_transaction;
use crate::run::restore::Left;
use crate::store::mysql::{Connection, Field};

pub fn file_digest(path: &Path) -> Result<String> {
    let read = || {
        let (mut file, mut hasher, mut buffer) =
            (File::open(path)?, xxhash_rust::xxh3::Xxh3::new(), vec![0; 64 << 10]);
        while let count @ 1.. = file.read(&mut buffer)? {
            hasher.update(&buffer[..count]);
        }
        io::Result::Ok(format!("{:032x}", hasher.digest128()))
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

pub fn source_of(file: &ImportedFile) -> PathBuf {
    OsString::from_vec(percent_encoding::percent_decode_str(&file.source).collect()).into()
}

fn below_uploads(attachment: &Attachment, path: &str) -> Result<PathBuf> {
    ensure!(
        Path::new(path).components().all(|part| matches!(part, Component::Normal(_))),
        "{path} leads out of the uploads folder"
    );
    Ok(Path::new(&attachment.uploads).join(path))
}

/// A copy gets its name only when it is whole.
fn draft_of(target: &Path) -> PathBuf {
    target.with_file_name(".wpmend-partial")
}

fn copy(attachment: &Attachment, file: &ImportedFile) -> Result<()> {
    let (source, target) = (source_of(file), below_uploads(attachment, &file.path)?);
    let (draft, like) = (draft_of(&target), fs::metadata(&attachment.uploads)?);
    let _ = fs::remove_file(&draft);
    if target.exists() {
        ensure!(
            file_digest(&target)? == file.digest,
            "another file has appeared at {}",
            target.display()
        );
        return Ok(());
    }
    let copy = || {
        // Run as root, the copy must still be the web server's to manage.
        let give_to_owner =
            |path: &Path| _ = std::os::unix::fs::chown(path, Some(like.uid()), Some(like.gid()));
        fs::create_dir_all(target.parent().unwrap_or(&target))?;
        attachment
            .new_folders
            .iter()
            .for_each(|folder| give_to_owner(&Path::new(&attachment.uploads).join(folder)));
        let mut copy = File::create_new(&draft)?;
        io::copy(&mut File::open(&source)?, &mut copy)?;
        copy.set_permissions(fs::Permissions::from_mode(like.mode() & 0o664 | 0o644))?;
        give_to_owner(&draft);
        copy.sync_all()?;
        tempfile::TempPath::try_from_path(&draft)?
            .persist_noclobber(&target)
            .map_err(io::Error::from)
    };
    copy()
        .inspect_err(|_| _ = fs::remove_file(&draft))
        .with_context(|| format!("cannot copy {} to {}", source.display(), target.display()))
}

fn fields(attachment: &Attachment) -> Vec<Field<'_>> {
    attachment.post.iter().map(|(name, value)| (&name[..], &value[..])).collect()
}

/// The post's id and its fields as they are now. The id is the server's to give, so the post is
/// known by its slug, or if that was edited by its guid and its date.
fn find_post(
    connection: &mut Connection,
    table: &str,
    attachment: &Attachment,
    tries_guid: bool,
) -> Result<Option<(String, Vec<String>)>> {
    let fields = fields(attachment);
    let columns: Vec<&str> = fields.iter().map(|(name, _)| *name).chain(["ID"]).collect();
    for names in [&["post_name", "guid"][..], &["post_type", "post_status", "post_date", "guid"]]
        .into_iter()
        .take(1 + usize::from(tries_guid))
    {
        let known_by: Vec<Field> =
            fields.iter().copied().filter(|(name, _)| names.contains(name)).collect();
        if let Some(mut post) = connection.find(table, &columns, &known_by, false)?.pop() {
            return Ok(post.pop().map(|id| (id, post)));
        }
    }
    Ok(None)
}

/// Passes over each id under which a deleted post has left meta, which would become the attachment's.
fn insert_post(
    connection: &mut Connection,
    table: &str,
    attachment: &Attachment,
) -> Result<String> {
    loop {
        let id = connection.insert(table, &fields(attachment))?.to_string();
        let orphans =
            connection.find(&attachment.meta_table, &["meta_key"], &[("post_id", &id)], false)?;
        if orphans.is_empty() {
            return Ok(id);
        }
        connection.delete(table, &[("ID", &id)])?;
    }
}

/// Makes the copies and the rows that are not there yet, and returns the attachments' ids.
pub fn create(
    connection: &mut Connection,
    table: &str,
    attachments: &[Attachment],
) -> Result<Vec<u64>> {
    for attachment in attachments {
        attachment
            .files
            .iter()
            .filter(|file| file.is_copy)
            .try_for_each(|file| copy(attachment, file))?;
    }
    // Two transactions: if only one of the tables can roll back, no meta is left without its post.
    let ids: Vec<String> = in_transaction(connection, |connection| {
        let create = |attachment| match find_post(connection, table, attachment, false)? {
            Some((id, _)) => Ok(id),
            None => insert_post(connection, table, attachment),
        };
        attachments.iter().map(create).collect()
    })?;
    in_transaction(connection, |connection| {
        for (Attachment { meta_table, meta, .. }, id) in attachments.iter().zip(&ids) {
            let present =
                connection.find(meta_table, &["meta_key"], &[("post_id", id)], false)?.concat();
            for (key, value) in meta.iter().filter(|(key, _)| !present.contains(key)) {
                connection.insert(
                    meta_table,
                    &[("post_id", id), ("meta_key", key), ("meta_value", value)],
                )?;
            }
        }
        Ok(())
    })?;
    ids.iter().map(|id| Ok(id.parse()?)).collect()
}

/// Says whether there was anything to remove. If a row or a copy has changed, all of it stays.
pub fn remove(
    connection: &mut Connection,
    table: &str,
    attachment: &Attachment,
    dry_run: bool,
) -> Result<Result<bool, Left>> {
    let Some(own) = attachment.files.first() else {
        bail!("the backup of an import names no file")
    };
    let left = |key: &str, reason: String| Left {
        table: table.into(),
        key: key.into(),
        column: String::new(),
        reason,
    };
    let mut copies = Vec::new();
    for file in attachment.files.iter().filter(|file| file.is_copy) {
        let target = below_uploads(attachment, &file.path)?;
        if target.exists() && file_digest(&target)? != file.digest {
            return Ok(Err(left("", format!("{} has changed since the import", file.path))));
        }
        if target.exists() && !source_of(file).exists() {
            return Ok(Err(left(
                "",
                format!("{} is the only copy left, since its original is gone", file.path),
            )));
        }
        copies.push(target);
    }
    let removed = in_transaction(connection, |connection| {
        let Some((id, _)) = find_post(connection, table, attachment, true)? else {
            return Ok(Ok(false));
        };
        let columns: Vec<&str> = attachment.post.iter().map(|(name, _)| &name[..]).collect();
        let post = connection.find(table, &columns, &[("ID", &id)], !dry_run)?.concat();
        let meta = connection.find(
            &attachment.meta_table,
            &["meta_key", "meta_value"],
            &[("post_id", &id)],
            !dry_run,
        )?;
        let is_ours = |row: &Vec<String>| {
            row[0] == "_edit_lock"
                || attachment.meta.iter().any(|(key, value)| [key, value] == [&row[0], &row[1]])
        };
        if !post.iter().eq(attachment.post.iter().map(|(_, value)| value))
            || !meta.iter().all(is_ours)
        {
            return Ok(Err(left(
                &id,
                format!("the attachment for {} has been edited since the import", own.path),
            )));
        }
        if !dry_run {
            connection.delete(&attachment.meta_table, &[("post_id", &id)])?;
            connection.commit()?;
            connection.delete(table, &[("ID", &id)])?;
        }
        Ok(Ok(true))
    })?;
    if removed.is_ok() && !dry_run {
        for path in copies
            .iter()
            .flat_map(|copy| [draft_of(copy), copy.clone()])
            .filter(|path| path.exists())
        {
            fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        }
        for folder in &attachment.new_folders {
            // It stays if anything else is in it.
            let _ = fs::remove_dir(below_uploads(attachment, folder)?);
        }
    }
    Ok(removed)
}
