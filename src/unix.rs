//! Every call that only Unix has, so that a port has one place.

use std::ffi::OsStr;
use std::fs::{File, Metadata, OpenOptions, Permissions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rustix::buffer::spare_capacity;
use rustix::io::{pread, retry_on_intr};
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

/// A file's name need not be UTF-8.
pub fn path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

/// Reads into the vector's spare capacity, which then need not be zeroed first.
pub fn append_from(file: &File, bytes: &mut Vec<u8>, offset: u64) -> io::Result<usize> {
    Ok(retry_on_intr(|| {
        pread(file, spare_capacity(bytes), offset)
    })?)
}

/// For a file that only its owner may read.
pub fn private_file() -> OpenOptions {
    let mut options = File::options();
    options.mode(0o600);
    options
}

pub fn private_folder() -> Permissions {
    Permissions::from_mode(0o700)
}

/// Readable for a web server, and writable for the group if the folder is.
pub fn permissions_of_file_in(folder: &Metadata) -> Permissions {
    Permissions::from_mode(folder.mode() & 0o664 | 0o644)
}

/// Only root can, and only root needs to.
pub fn give_to_owner_of(model: &Metadata, path: &Path) {
    let _ = std::os::unix::fs::chown(path, Some(model.uid()), Some(model.gid()));
}

/// The first Ctrl-C sets the flag. A second one ends the process at once, with `status`.
pub fn stop_flag(status: i32) -> io::Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, status, stop.clone())?;
        signal_hook::flag::register(signal, stop.clone())?;
    }
    // A file size limit then fails the write with an error, as a full disk does.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    Ok(stop)
}
