//! What is said before the first write, while there is still time to stop.

use std::path::Path;

use anyhow::Result;

use super::resume::{earlier_output, folders};
use super::scan::Scanner;
use crate::rules::Mender;
use crate::site::Media;

/// Some of the checks behind them refuse the job instead.
pub fn all(scanner: &Scanner, mender: &Mender) -> Result<Vec<String>> {
    let Scanner {
        job,
        opened,
        scope,
        media,
        ..
    } = *scanner;
    let mut warnings = scope.warnings(&*opened.store)?;
    warnings.extend(
        job.location
            .config
            .iter()
            .flat_map(|config| config.doubts()),
    );
    let editable_home = scope
        .has_home(&*opened.store)
        .then(|| opened.network.sites[scope.site].option("home"));
    for rule in mender.rules().filter(|_| !job.resume) {
        warnings.extend(rule.check_arguments(&opened.network, editable_home)?);
    }
    if media
        .get(scope.site)
        .is_some_and(Media::has_lost_everything)
    {
        warnings.push(
            "The uploads folder has none of the media library's files. Is it this site's?".into(),
        );
    }
    if is_in_web_root(&job.backup_dir) {
        warnings.push(format!("{} lies in the site's web root, and will hold copies of its content. Choose a folder outside with --backup-dir.", job.backup_dir.display()));
    }
    if let Some(export) = job
        .output
        .as_ref()
        .filter(|export| export.path != Path::new("-") && is_in_web_root(&export.path))
    {
        warnings.push(format!(
            "{} lies in the site's web root, where visitors could download it.",
            export.path.display()
        ));
    }
    warnings.extend(folders::unfinished_twin_warning(job, &opened.target));
    warnings.extend(earlier_output::overwrite_warning(job));
    Ok(warnings)
}

/// The path need not exist yet.
fn is_in_web_root(path: &Path) -> bool {
    let absolute = std::path::absolute(path).unwrap_or_default();
    let Some(real) = absolute
        .ancestors()
        .find_map(|known| known.canonicalize().ok())
    else {
        return false;
    };
    real.ancestors().any(|folder| {
        let has = |name: &str| folder.join(name).exists();
        // wp-config.php alone may lie above the web root.
        has("wp-load.php") || (has("wp-config.php") && (has("wp-content") || has("index.php")))
    })
}
