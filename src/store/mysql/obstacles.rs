//! What would keep a run from writing, found out without writing.

use anyhow::{Result, bail};

use super::Connection;
use super::failure::LOCK_TIMEOUT;
use crate::store::Table;
use crate::store::key::md5_hex;
use crate::store::sql::identifier;

/// How long a killed run's session is given to finish its last statement and go.
const RUN_LOCK_SECONDS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Privilege {
    Update,
    Insert,
    Delete,
}

/// A privilege on a table, and for an update the columns.
pub struct Need<'a> {
    pub privilege: Privilege,
    pub table: &'a Table,
    pub columns: Vec<&'a str>,
}

pub enum Obstacle {
    /// With the server's words.
    ReadOnly(String),
    Denied {
        privilege: Privilege,
        table: String,
    },
    Locked {
        table: String,
    },
    OtherRun,
}

impl std::fmt::Display for Obstacle {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::ReadOnly(words) => {
                write!(out, "the server is read-only, as a replica is: {words}")
            }
            Self::Denied { privilege, table } => {
                let privilege = format!("{privilege:?}").to_uppercase();
                write!(
                    out,
                    "the account lacks the {privilege} privilege on {table}"
                )
            }
            Self::Locked { table } => {
                write!(
                    out,
                    "another session, such as a backup, holds a lock on {table}"
                )
            }
            Self::OtherRun => {
                write!(
                    out,
                    "another wpmend run is writing to the database, and holds its lock"
                )
            }
        }
    }
}

impl Need<'_> {
    /// The server checks what it is to explain as it would check the statement itself.
    fn probe(&self) -> String {
        let table = identifier(&self.table.name);
        let columns = self.columns.iter().map(|name| identifier(name));
        match self.privilege {
            Privilege::Update => {
                let assignments: Vec<_> = columns.map(|name| format!("{name}={name}")).collect();
                format!(
                    "EXPLAIN UPDATE {table} SET {} WHERE FALSE",
                    assignments.join(",")
                )
            }
            Privilege::Insert => format!("EXPLAIN INSERT INTO {table} () VALUES ()"),
            Privilege::Delete => format!("EXPLAIN DELETE FROM {table} WHERE FALSE"),
        }
    }
}

impl Connection {
    /// A lock's name has at most 64 characters, and holds for the whole server.
    fn run_lock(&self) -> String {
        format!("'wpmend.{}'", md5_hex(self.identity().name.as_bytes()))
    }

    /// Keeps other runs from writing until this session ends. Some clusters have no such locks,
    /// and then the result is a warning.
    pub fn exclude_other_runs(&mut self) -> Result<Option<String>> {
        match self.texts(format!(
            "SELECT GET_LOCK({}, {RUN_LOCK_SECONDS})",
            self.run_lock()
        )) {
            Ok(answer) if answer == [["1"]] => Ok(None),
            Ok(_) => bail!(
                "another wpmend run is writing to the database {}; wait until it ends",
                self.identity().name
            ),
            Err(failure) if failure.code.is_some() => Ok(Some(format!(
                "The server refused GET_LOCK: {failure}. Nothing keeps a second run from writing at the same time."
            ))),
            Err(failure) => Err(failure.into()),
        }
    }

    pub fn obstacles(&mut self, needs: &[Need]) -> Result<Vec<Obstacle>> {
        let mut obstacles = Vec::new();
        let holder = self.texts(format!(
            "SELECT IS_USED_LOCK({}) <> CONNECTION_ID()",
            self.run_lock()
        ));
        if holder.is_ok_and(|is_other| is_other == [["1"]]) {
            obstacles.push(Obstacle::OtherRun);
        }
        self.execute(b"SET SESSION lock_wait_timeout = 1")?;
        for need in needs {
            let Err(failure) = self.texts(need.probe()) else {
                continue;
            };
            let table = need.table.name.clone();
            if failure.is_denial() {
                obstacles.push(Obstacle::Denied {
                    privilege: need.privilege,
                    table,
                });
            } else if failure.is_read_only() {
                obstacles.push(Obstacle::ReadOnly(failure.to_string()));
                break;
            } else if failure.code == Some(LOCK_TIMEOUT) {
                obstacles.push(Obstacle::Locked { table });
                break;
            }
        }
        self.execute(b"SET SESSION lock_wait_timeout = DEFAULT")?;
        Ok(obstacles)
    }
}
