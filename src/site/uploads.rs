//! Where a site's uploads are: on the web, and on this machine.

use std::path::{Path, PathBuf};

use super::Address;
use super::config::Config;
use super::network::Options;

const DEFAULT_PATH: &str = "wp-content/uploads";

/// An address under which links name a site's uploads.
#[derive(Clone, Debug)]
pub struct UploadsBase {
    pub address: Address,
    /// Whether files are served there. Links under a base that does not work are moved.
    pub works: bool,
    /// Only `YYYY/MM/` folders below it hold uploads.
    pub dated_only: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Uploads {
    /// Where WordPress links to today.
    pub address: Option<Address>,
    pub bases: Vec<UploadsBase>,
    pub folder: Option<PathBuf>,
    /// The folder was named on the command line, so it must exist.
    pub is_given: bool,
    /// The site's wp-content on this machine, in whose `YYYY/MM` folders old sites have files.
    pub content_folder: Option<PathBuf>,
}

impl Uploads {
    /// The years' folders in wp-content itself, unless that is the uploads folder.
    pub fn years_beside(&self) -> Vec<PathBuf> {
        let content = self.content_folder.as_ref().filter(|_| !self.lie_among_wordpress());
        let entries =
            content.into_iter().flat_map(|content| content.read_dir()).flatten().flatten();
        let years = entries.filter(|entry| super::is_year(entry.file_name().as_encoded_bytes()));
        let mut years: Vec<PathBuf> =
            years.map(|entry| entry.path()).filter(|year| year.is_dir()).collect();
        years.sort();
        years
    }

    /// The site keeps its uploads in wp-content itself.
    pub(super) fn lie_among_wordpress(&self) -> bool {
        self.address.as_ref().is_some_and(|address| address.path.ends_with("/wp-content"))
    }
    /// `core` is the address of WordPress's files. `main` is given for the other sites of a
    /// network, and `uses_files` for those of an older network, which serves uploads at `/files`.
    pub(super) fn locate(
        id: u64,
        core: Option<&Address>,
        options: &Options,
        config: Option<&Config>,
        given: Option<&Path>,
        main: Option<&Self>,
        uses_files: bool,
    ) -> Self {
        let constant = |name| config.and_then(|config| config.text(name));
        let stored =
            constant("UPLOADS").unwrap_or(options.text("upload_path")).trim_end_matches('/');
        let custom = Some(stored)
            .filter(|path| !["", DEFAULT_PATH].contains(path) && !path.contains("blogs.dir"));
        let is_absolute = |path: &&str| path.starts_with('/') || path.contains(':');
        let own_folder =
            |address: Address| if id > 1 { address.join(&format!("sites/{id}")) } else { address };

        let content = constant("WP_CONTENT_URL")
            .and_then(Address::parse_url)
            .or(core.map(|core| core.join("wp-content")));
        let local = match custom.filter(|path| !is_absolute(path)) {
            Some(path) => core.map(|core| core.join(path)),
            None => content.as_ref().map(|content| content.join("uploads")),
        };
        let url_path = options.text("upload_url_path");
        let remote = Address::parse_url(url_path).or_else(|| {
            let core = core.filter(|_| url_path.starts_with('/'))?;
            Some(Address { path: url_path.trim_end_matches('/').to_owned(), ..core.clone() })
        });
        let (local, remote) = (local.map(own_folder), remote.map(own_folder));
        let files = core.filter(|_| id > 1).map(|core| core.join("files"));
        let address = if uses_files { files.clone() } else { remote.clone().or(local.clone()) };

        let mut bases = Vec::new();
        let mut add = |address: Option<Address>, works, dated_only| {
            bases.extend(address.map(|address| UploadsBase { address, works, dated_only }))
        };
        add(remote, !uses_files, false);
        add(local, !uses_files, false);
        add(files, uses_files, !uses_files);
        if let Some(main) = main {
            add(main.address.clone().map(own_folder), !uses_files, false);
            add(
                content.as_ref().map(|content| content.join(&format!("blogs.dir/{id}/files"))),
                uses_files,
                false,
            );
        }
        add(core.map(|core| core.join(DEFAULT_PATH)), false, false);
        add(core.map(|core| core.join("wp-content")), false, true);

        let folder = match (main, given, config) {
            (Some(main), ..) if uses_files => {
                main.folder.as_ref().map(|main| main.join(format!("../blogs.dir/{id}/files")))
            }
            (Some(main), ..) => main.folder.as_ref().map(|main| main.join(format!("sites/{id}"))),
            (None, Some(given), _) => Some(given.to_owned()),
            (None, None, Some(config)) => {
                // An absolute upload_path is often the former server's.
                let custom = custom
                    .map(|path| config.root.join(path))
                    .filter(|folder| folder.exists() || !is_absolute(&stored));
                Some(custom.unwrap_or_else(|| config.content_folder().join("uploads")))
            }
            (None, None, None) => None,
        };
        let content_folder = config.map(Config::content_folder).or_else(|| {
            let above = given?.canonicalize().ok()?.parent()?.to_owned();
            above.ends_with("wp-content").then_some(above)
        });
        Self {
            address,
            bases,
            folder,
            is_given: given.is_some() && main.is_none(),
            content_folder: content_folder.filter(|_| main.is_none()),
        }
    }
}
