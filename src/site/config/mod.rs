//! wp-config.php, understood without running PHP.

mod evaluate;
mod tokens;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};

use self::evaluate::{Definitions, Value};
use crate::store::mysql::{Login, Tls};
use crate::text_file;

/// Where PHP's builds look when the host is `localhost`.
const USUAL_SOCKETS: &[&str] = &[
    "/run/mysqld/mysqld.sock",
    "/var/run/mysqld/mysqld.sock",
    "/var/lib/mysql/mysql.sock",
    "/tmp/mysql.sock",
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
        let above = folder.parent().filter(|parent| !parent.join("wp-settings.php").exists());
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
                bail!("there is no wp-config.php in {} or the folder above it", folder.display())
            }
        }
    }

    pub fn search_upward(start: &Path) -> Option<Result<Self>> {
        let is_install = |folder: &&Path| {
            ["wp-config.php", "wp-load.php"].iter().any(|name| folder.join(name).exists())
        };
        start.ancestors().find(is_install).map(Self::in_folder)
    }

    fn read(file: &Path, root: &Path) -> Result<Self> {
        let mut environment = HashMap::new();
        let folders = [Some(root), file.parent(), file.parent().and_then(Path::parent)];
        if let Some(dotenv) = folders
            .into_iter()
            .flatten()
            .map(|folder| folder.join(".env"))
            .find(|file| file.is_file())
        {
            environment.extend(dotenvy::from_read_iter(&text_file::read(&dotenv)?[..]).flatten());
        }
        environment.extend(std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        }));
        Ok(Self {
            file: file.to_owned(),
            root: root.to_owned(),
            definitions: Definitions::read(file, root, environment)?,
        })
    }

    /// A constant, or with a `$` a variable, if its value is certain.
    pub fn text(&self, name: &str) -> Option<&str> {
        match self.definitions.get(name)? {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn is_on(&self, name: &str) -> bool {
        self.text(name).is_some_and(|value| !["", "0"].contains(&value))
    }

    fn required(&self, name: &str, flag: &str) -> Result<&str> {
        self.text(name).ok_or_else(|| {
            let cause = match self.definitions.get(name) {
                Some(Value::Unknown(cause) | Value::Unset(cause)) => cause,
                _ => "it is not defined",
            };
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
        let defined =
            self.text("WP_CONTENT_DIR").map(PathBuf::from).filter(|folder| folder.is_dir());
        defined.unwrap_or_else(|| self.root.join("wp-content"))
    }

    /// `password` is used if the file's own cannot be known.
    pub fn login(&self, password: Option<String>) -> Result<Login> {
        const FLAG: &str = "--db mysql://user:password@host/name";
        let mut login = Login {
            database: self.required("DB_NAME", FLAG)?.into(),
            user: self.required("DB_USER", FLAG)?.into(),
            ..Login::default()
        };
        login.password = Some(
            self.required("DB_PASSWORD", FLAG)
                .map(str::to_owned)
                .or_else(|error| password.ok_or(error))?,
        );
        let written = self.required("DB_HOST", FLAG)?;
        let (address, socket) = written
            .find(":/")
            .map_or((written, None), |at| (&written[..at], Some(&written[at + 1..])));
        let is_bare_ipv6 = address.matches(':').count() > 1 && !address.starts_with('[');
        let (host, port) = match address
            .rsplit_once(':')
            .filter(|(_, port)| !is_bare_ipv6 && !port.ends_with(']'))
        {
            Some((host, port)) => (
                host,
                Some(port.parse().with_context(|| {
                    format!("DB_HOST has a port that is no number; use {FLAG}")
                })?),
            ),
            None => (address, None),
        };
        login.host = Some(host.trim_matches(['[', ']']))
            .filter(|host| !host.is_empty())
            .unwrap_or("localhost")
            .to_owned();
        let is_local = login.host == "localhost" && port.is_none();
        let usual =
            || USUAL_SOCKETS.iter().copied().find(|socket| is_local && Path::new(socket).exists());
        (login.port, login.socket) = (port, socket.or_else(usual).map(str::to_owned));
        if self.text("MYSQL_CLIENT_FLAGS").is_some_and(|flags| flags.contains("SSL"))
            && login.socket.is_none()
        {
            login.certificate_authority = self.text("MYSQL_SSL_CA").map(PathBuf::from);
            login.tls =
                if login.certificate_authority.is_some() { Tls::VerifyCa } else { Tls::Required };
        }
        Ok(login)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn config(php: &str, dotenv: &str) -> Config {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("wp-config.php"), php).unwrap();
        std::fs::write(folder.path().join(".env"), dotenv).unwrap();
        Config::in_folder(folder.path()).unwrap()
    }

    fn login_at(host: &str) -> (String, Option<u16>, Option<String>) {
        let php = format!(
            "<?php define('DB_NAME','a'); define('DB_USER','b'); define('DB_PASSWORD',''); define('DB_HOST','{host}');"
        );
        let login = config(&php, "").login(None).unwrap();
        (login.host, login.port, login.socket)
    }

    #[test]
    fn every_form_of_db_host() {
        assert_eq!(login_at("db:3307"), ("db".into(), Some(3307), None));
        assert_eq!(
            login_at("localhost:/a.sock"),
            ("localhost".into(), None, Some("/a.sock".into()))
        );
        assert_eq!(login_at(":/a.sock"), ("localhost".into(), None, Some("/a.sock".into())));
        assert_eq!(login_at("[::1]:3306"), ("::1".into(), Some(3306), None));
        assert_eq!(login_at("[::1]"), ("::1".into(), None, None));
        assert_eq!(login_at("::1"), ("::1".into(), None, None));
    }

    #[test]
    fn expressions_have_the_value_that_php_gives_them() {
        let php = r#"<?php
            // define('A', 'comment');
            /* define('A', 'comment'); */ # define('A', 'comment');
            $stem = 'wp'; $table_prefix = "{$stem}_$stem" . 2 . '_';
            if (!function_exists('getenv_docker')) { function getenv_docker($a, $b) { $stem = 'x'; return getenv($a) ?: $b; } }
            DEFINE ( "A" , 'it\'s \\ \n ; )' );
            @define('A', 'second');
            const B = "a\$b\t\x41\q";
            define('C', getenv_docker('WPMEND_UNSET', 'fallback'));
            define('D', getenv('WPMEND_FROM_DOTENV') ?: 'no');
            define('E', $_ENV['WPMEND_UNSET'] ?? A);
            if (!defined('F')) { define('F', 'guarded'); }
            defined('F') || define('F', 'late');
            if (getenv('WPMEND_UNSET')) { define('G', 'no'); } elseif (C === 'fallback') { define('G', 'yes'); } else { define('G', 'no'); }
            if (file_exists(__DIR__ . '/absent.php')): define('H', 'no'); else: define('H', isset($_ENV['WPMEND_UNSET']) ? 'no' : 'yes'); endif;
        "#;
        let names = ["$table_prefix", "A", "B", "C", "D", "E", "F", "G", "H"];
        let expected: Vec<String> =
            crate::testing::php("config.php", &(php, names, "WPMEND_FROM_DOTENV=a b"));
        let config = config(php, "WPMEND_FROM_DOTENV='a b'\r\n");
        assert_eq!(names.map(|name| config.text(name).unwrap_or("?")).to_vec(), expected);
    }

    #[test]
    fn what_only_php_could_tell_is_named() {
        for (php, cause) in [
            ("define('DB_NAME', secret('db'));", "secret()"),
            ("define('DB_NAME', getenv('WPMEND_UNSET'));", "WPMEND_UNSET"),
            (
                "if ($_SERVER['HTTP_HOST'] == 'a') { define('DB_NAME', 'a'); } else { define('DB_NAME', 'b'); }",
                "condition",
            ),
            ("if (is_staging()) define('DB_NAME', 'a'); define('DB_NAME', 'b');", "condition"),
            (
                "switch (stage()) { case 1: define('DB_NAME', 'a'); break; default: define('DB_NAME', 'b'); }",
                "condition",
            ),
        ] {
            let error = config(&format!("<?php {php}"), "").login(None).err().unwrap().to_string();
            assert!(
                error.contains("DB_NAME") && error.contains(cause) && error.contains("--db"),
                "{error}"
            );
        }
    }

    #[test]
    fn no_file_crashes_the_reader() {
        let pieces = [
            "<?php ",
            "define(",
            "'A'",
            "\"$a{$",
            ",",
            ")",
            "(",
            ";",
            "{",
            "}",
            "if",
            "else",
            "elseif",
            ":",
            "endif",
            "?",
            "?:",
            "??",
            ".",
            "!",
            "$a",
            "=",
            "[",
            "]",
            "/*",
            "//",
            "\n",
            "?>",
            "<<<A\n",
            "'",
            "\\",
            "function ",
            "require ",
            "__FILE__",
            "&&",
            "é",
        ];
        for text in crate::testing::soups(3, 1500, &pieces)
            .chain(["(", "{", "!", "if(1)", "1?"].map(|piece| piece.repeat(50_000)))
        {
            assert!(config(&format!("<?php {text}"), "").login(None).is_err());
        }
    }
}
