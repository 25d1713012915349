//! wp-config.php, understood without running PHP.

mod definitions;
mod dotenv;
mod functions;
mod login;
mod operands;
mod reader;
mod tokens;
mod value;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};

use self::definitions::{Definitions, Environment};
use self::dotenv::Loader;
use self::value::Value;
use crate::text_file;

/// The constants that say where a site and its files are.
const PLACES: [&str; 6] = [
    "WP_HOME",
    "WP_SITEURL",
    "WP_CONTENT_URL",
    "WP_CONTENT_DIR",
    "UPLOADS",
    "BLOG_ID_CURRENT_SITE",
];

pub struct Config {
    pub file: PathBuf,
    /// The folder of WordPress's own files.
    pub root: PathBuf,
    definitions: Definitions,
}

impl Config {
    /// As WordPress does, looks one folder up unless another installation is there.
    pub fn in_folder(folder: &Path) -> Result<Self> {
        let folder = folder
            .canonicalize()
            .with_context(|| format!("cannot open the WordPress folder {}", folder.display()))?;
        if folder.is_file() {
            return Self::read(&folder, folder.parent().unwrap_or(&folder));
        }
        let above = folder
            .parent()
            .filter(|parent| !parent.join("wp-settings.php").exists());
        let web_root = folder.join("web");
        let places = [(&*folder, &*folder), (&web_root, &web_root)]
            .into_iter()
            .chain(above.map(|above| (above, &*folder)));
        match places
            .map(|(place, root)| (place.join("wp-config.php"), root))
            .find(|(file, _)| file.exists())
        {
            Some((file, root)) => Self::read(&file, root),
            None => {
                bail!(
                    "there is no wp-config.php in {} or the folder above it",
                    folder.display()
                )
            }
        }
    }

    pub fn search_upward(start: &Path) -> Option<Result<Self>> {
        let is_install = |folder: &&Path| {
            ["wp-config.php", "wp-load.php"]
                .iter()
                .any(|name| folder.join(name).exists())
        };
        start.ancestors().find(is_install).map(Self::in_folder)
    }

    fn read(file: &Path, root: &Path) -> Result<Self> {
        let source = text_file::read(file)?;
        let evaluate = |environment| {
            let mut definitions = Definitions::new(root, environment);
            definitions.files.push(file.to_owned());
            reader::run(&mut definitions, file, &source, Some(true), 0);
            definitions.apply_pending();
            definitions
        };
        let mut definitions = evaluate(real_environment());
        if !definitions.loads_dotenv {
            let folders = [
                Some(root),
                file.parent(),
                file.parent().and_then(Path::parent),
            ];
            if let Some(folder) = folders
                .into_iter()
                .flatten()
                .find(|folder| folder.join(".env").is_file())
            {
                definitions = evaluate(presumed_environment(folder)?);
            }
        }
        Ok(Self {
            file: file.to_owned(),
            root: root.to_owned(),
            definitions,
        })
    }

    /// A constant, or with a `$` a variable, if its value is certain.
    pub fn text(&self, name: &str) -> Option<&str> {
        let definition = self.definitions.get(name)?;
        definition
            .value
            .text()
            .filter(|_| definition.is_sure || definition.is_agreed)
    }

    fn cause_of_doubt(&self, name: &str) -> String {
        let value = match self.definitions.get(name) {
            None => return "it is not defined".into(),
            Some(definition) if definition.value.text().is_some() => Value::on_condition(),
            Some(definition) => definition.value.clone(),
        };
        match value {
            Value::Unknown(cause) | Value::Unset(cause) => cause,
            _ => "it is no text".into(),
        }
    }

    /// A sentence for each constant about the site's place that is defined, and cannot be used.
    pub fn doubts(&self) -> Vec<String> {
        let is_in_doubt =
            |name: &&str| self.definitions.get(name).is_some() && self.text(name).is_none();
        let sentence = |name| {
            format!(
                "{name} in {} is not used: {}.",
                self.file.display(),
                self.cause_of_doubt(name)
            )
        };
        PLACES
            .into_iter()
            .filter(is_in_doubt)
            .map(sentence)
            .collect()
    }

    pub fn is_on(&self, name: &str) -> bool {
        self.text(name)
            .is_some_and(|value| !["", "0"].contains(&value))
    }

    fn required(&self, name: &str, flag: &str) -> Result<&str> {
        self.text(name).ok_or_else(|| {
            let cause = self.cause_of_doubt(name);
            anyhow!(
                "cannot tell {name} from {}: {cause}\n  give it with {flag}",
                self.file.display()
            )
        })
    }

    /// `None` if the file sets none.
    pub fn table_prefix(&self) -> Result<Option<&str>> {
        self.definitions
            .get("$table_prefix")
            .map(|_| self.required("$table_prefix", "--table-prefix"))
            .transpose()
    }

    pub fn content_folder(&self) -> PathBuf {
        let defined = self
            .text("WP_CONTENT_DIR")
            .map(PathBuf::from)
            .filter(|folder| folder.is_dir());
        defined.unwrap_or_else(|| self.root.join("wp-content"))
    }
}

fn real_environment() -> Environment {
    let variables = std::env::vars_os();
    variables
        .filter_map(|(name, value)| {
            Some((
                name.into_string().ok()?,
                Value::Text(value.into_string().ok()?),
            ))
        })
        .collect()
}

/// For a `.env` that something outside the configuration loads, such as Docker Compose. Whether
/// that also loads `.env.local` cannot be told.
fn presumed_environment(folder: &Path) -> Result<Environment> {
    let environment_with = |names: &[&str]| -> Result<Environment> {
        let files: Vec<PathBuf> = names
            .iter()
            .map(|name| folder.join(name))
            .filter(|file| file.is_file())
            .collect();
        for file in &files {
            text_file::read(file)?;
        }
        let mut definitions = Definitions::new(folder, real_environment());
        Loader {
            files,
            overrides: false,
        }
        .load(&mut definitions, Some(true));
        Ok(definitions.environment)
    };
    let plain = environment_with(&[".env"])?;
    let mut environment = environment_with(&[".env", ".env.local"])?;
    for (name, value) in &mut environment {
        if plain.get(name) != Some(value) {
            *value = Value::Unknown(format!(
                ".env and .env.local disagree on {name}, and the configuration does not show which is loaded"
            ));
        }
    }
    Ok(environment)
}

#[cfg(test)]
mod tests;
