//! A database of a test's own, reached through MariaDB's own clients.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};

/// A file in the test server's folder.
pub fn server(file: &str) -> String {
    format!(
        "{}/{file}",
        std::env::var("WPMEND_TEST_SERVER").expect("there is no test server; use tests/run")
    )
}

/// The suite runs once on each.
pub fn is_mysql() -> bool {
    std::env::var("WPMEND_TEST_KIND").is_ok_and(|kind| kind == "mysql")
}

/// An SQL literal for UTF-8 text.
pub fn bytes(text: &str) -> String {
    format!(
        "_utf8mb4 X'{}'",
        text.bytes()
            .map(|byte| format!("{byte:02X}"))
            .collect::<String>()
    )
}

fn client(program: &str) -> Command {
    let mut command = Command::new(program);
    command.args([
        "--no-defaults",
        "--user=root",
        "--default-character-set=utf8mb4",
        "--socket",
        &server("socket"),
    ]);
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

fn run(command: &mut Command, input: &[u8]) -> Vec<u8> {
    let mut child = command.spawn().unwrap();
    let _ = child.stdin.take().unwrap().write_all(input);
    let output = child.wait_with_output().unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success(),
        "{}",
        &error[error.floor_char_boundary(error.len().saturating_sub(1500))..]
    );
    output.stdout
}

pub struct Database {
    pub name: String,
}

/// A client that keeps its transaction open between statements.
pub struct Session(Child);

impl Database {
    pub fn new() -> Self {
        static NUMBER: AtomicUsize = AtomicUsize::new(0);
        let name = format!(
            "test_{}_{}",
            std::process::id(),
            NUMBER.fetch_add(1, Ordering::Relaxed)
        );
        run(
            &mut client("mariadb"),
            format!("CREATE DATABASE {name}").as_bytes(),
        );
        Self { name }
    }

    pub fn from(dump: &[u8]) -> Self {
        let database = Self::new();
        // A compact dump sets no mode, and MySQL's default refuses WordPress's zero dates.
        database.load(&[b"SET sql_mode = 'STRICT_TRANS_TABLES';\n", dump].concat());
        database
    }

    pub fn url(&self) -> String {
        format!(
            "mysql://root@localhost/{}?socket={}",
            self.name,
            server("socket")
        )
    }

    pub fn load(&self, sql: &[u8]) -> Vec<u8> {
        run(
            client("mariadb").args(["--batch", "--raw", "--skip-column-names", &self.name]),
            sql,
        )
    }

    /// The result's cells, with tabs and line feeds between them.
    pub fn sql(&self, sql: &str) -> String {
        let output =
            String::from_utf8(self.load(format!("SET sql_mode = '';\n{sql}").as_bytes())).unwrap();
        output.strip_suffix('\n').unwrap_or(&output).to_owned()
    }

    /// The values of a query's one column, whatever is in them.
    pub fn column(&self, column: &str, from: &str) -> Vec<String> {
        let unhex = |line: &str| {
            (1..line.len())
                .step_by(2)
                .map(|at| u8::from_str_radix(&line[at..at + 2], 16).unwrap())
                .collect()
        };
        self.sql(&format!("SELECT CONCAT('x', HEX({column})) FROM {from}"))
            .lines()
            .map(|line| String::from_utf8(unhex(line)).unwrap())
            .collect()
    }

    pub fn dump(&self, options: &[&str]) -> Vec<u8> {
        run(client("mariadb-dump").args(options).arg(&self.name), b"")
    }

    /// Every table's rows in hex, in order. Unlike `CHECKSUM TABLE`, it cannot hide a difference.
    pub fn contents(&self) -> Vec<Vec<u8>> {
        let dump = self.dump(&[
            "--compact",
            "--no-create-info",
            "--skip-triggers",
            "--skip-extended-insert",
            "--hex-blob",
            "--default-character-set=binary",
        ]);
        let mut rows: Vec<_> = dump
            .split(|&byte| byte == b'\n')
            .map(<[u8]>::to_vec)
            .collect();
        rows.sort();
        rows
    }

    #[track_caller]
    pub fn assert_holds(&self, expected: &[Vec<u8>], when: &str) {
        let contents = self.contents();
        let difference = contents
            .iter()
            .zip(expected)
            .find(|(a, b)| a != b)
            .map(|(a, b)| [a, b].map(|row| String::from_utf8_lossy(&row[..row.len().min(600)])));
        assert!(
            contents == expected,
            "{when}: {} rows for {}; {difference:#?}",
            contents.len(),
            expected.len()
        );
    }

    /// A session may have ended by itself since it was listed, so a failure is passed over.
    pub fn kill_sessions(&self) {
        for id in self.sessions("%") {
            client("mariadb")
                .args(["-e", &format!("KILL {id}")])
                .output()
                .unwrap();
        }
    }

    pub fn session(&self) -> Session {
        Session(
            client("mariadb")
                .args(["--batch", "--unbuffered", "--skip-column-names", &self.name])
                .spawn()
                .unwrap(),
        )
    }

    /// The ids of other sessions on this database whose statement is like `pattern`.
    pub fn sessions(&self, pattern: &str) -> Vec<String> {
        let condition = format!(
            "db = DATABASE() AND id <> CONNECTION_ID() AND IFNULL(info, '') LIKE '{pattern}'"
        );
        self.column(
            "CONCAT(id)",
            &format!("information_schema.processlist WHERE {condition}"),
        )
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let _ = client("mariadb")
            .args(["--execute", &format!("DROP DATABASE {}", self.name)])
            .output();
    }
}

impl Session {
    /// Returns when the statements have run.
    pub fn sql(&mut self, sql: &str) {
        writeln!(self.0.stdin.as_mut().unwrap(), "{sql}; SELECT 'done';").unwrap();
        assert!(
            BufReader::new(self.0.stdout.as_mut().unwrap())
                .lines()
                .any(|line| line.unwrap() == "done"),
            "{sql} failed"
        );
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        let _ = self.0.wait();
    }
}
