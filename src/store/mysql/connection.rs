//! One session on the server, behind a blocking interface.

use std::time::Duration;

use anyhow::{Context, Result};
use mysql_async::prelude::Queryable;
use mysql_async::{Conn, QueryResult, TextProtocol, Value};
use serde::{Deserialize, Serialize};
use tokio::runtime::Runtime;

use super::failure::{Failure, UNKNOWN_VARIABLE};
use super::{Login, handshake};

/// The limits on a statement's time: MySQL's, and MariaDB's.
const TIME_LIMITS: [&str; 2] = ["max_execution_time", "max_statement_time"];
/// Rows leave the runtime in groups of about this size, since entering it for each would be slow.
const GROUP_BYTES: usize = 64 << 10;

pub struct Connection {
    runtime: Runtime,
    session: Option<Conn>,
    pub(super) max_packet: usize,
    identity: Identity,
    pub version: String,
    /// The server stores the names of tables in lower case.
    pub folds_table_names: bool,
}

/// Tells one database from another, however it is reached.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    pub server: String,
    pub data_folder: String,
}

impl std::fmt::Display for Identity {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            out,
            "{} on {} ({})",
            self.name, self.server, self.data_folder
        )
    }
}

/// The cells of one row of a result.
pub(super) struct Cells(mysql_async::Row);

impl Cells {
    pub fn iter(&self) -> impl Iterator<Item = Option<&[u8]>> {
        (0..self.0.len()).map(|index| match self.0.as_ref(index) {
            Some(Value::Bytes(bytes)) => Some(&bytes[..]),
            _ => None,
        })
    }

    /// About what it takes in memory.
    fn size(&self) -> usize {
        self.iter()
            .map(|cell| size_of::<Value>() + cell.map_or(0, <[u8]>::len))
            .sum()
    }

    fn texts(&self) -> Vec<String> {
        self.iter()
            .map(|cell| String::from_utf8_lossy(cell.unwrap_or_default()).into_owned())
            .collect()
    }
}

impl Connection {
    pub fn open(login: &Login) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let session = Some(handshake::connect(&runtime, login)?);
        let mut connection = Self {
            runtime,
            session,
            max_packet: 0,
            identity: Identity::default(),
            version: String::new(),
            folds_table_names: false,
        };
        connection.execute(include_bytes!("../../../sql/session.sql"))?;
        for limit in TIME_LIMITS {
            if let Err(failure) = connection.execute(format!("SET SESSION {limit} = 0").as_bytes())
                && failure.code != Some(UNKNOWN_VARIABLE)
            {
                return Err(failure.into());
            }
        }
        let facts = connection
            .texts(include_str!("../../../sql/server.sql"))?
            .concat();
        let [name, server, data_folder, max_packet, version, lower_case] = facts
            .try_into()
            .ok()
            .context("the server did not describe itself")?;
        connection.max_packet = max_packet
            .parse()
            .context("the server's max_allowed_packet is not a number")?;
        connection.identity = Identity {
            name,
            server,
            data_folder,
        };
        connection.version = version;
        connection.folds_table_names = lower_case != "0";
        Ok(connection)
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Streams a result until `visit` returns false, and says whether it got to the end.
    ///
    /// `visit` runs outside the runtime, so it may use other connections.
    pub(super) fn query(
        &mut self,
        sql: &[u8],
        mut visit: impl FnMut(Cells) -> bool,
    ) -> Result<bool, Failure> {
        let Self {
            runtime,
            session: Some(session),
            ..
        } = self
        else {
            return Ok(false);
        };
        let mut result = runtime.block_on(session.query_iter(sql))?;
        loop {
            let group = runtime.block_on(next_group(&mut result))?;
            if group.is_empty() {
                return Ok(true);
            }
            if !group.into_iter().all(&mut visit) {
                return Ok(false);
            }
        }
    }

    pub(super) fn texts(&mut self, sql: impl AsRef<[u8]>) -> Result<Vec<Vec<String>>, Failure> {
        let mut rows = Vec::new();
        self.query(sql.as_ref(), |cells| {
            rows.push(cells.texts());
            true
        })?;
        Ok(rows)
    }

    /// Runs a statement, and returns how many rows it matched.
    pub(super) fn execute(&mut self, sql: &[u8]) -> Result<u64, Failure> {
        let Self {
            runtime,
            session: Some(session),
            ..
        } = self
        else {
            return Ok(0);
        };
        runtime.block_on(session.query_drop(sql))?;
        Ok(session.affected_rows())
    }

    pub(super) fn last_insert_id(&self) -> Option<u64> {
        self.session.as_ref()?.last_insert_id()
    }
}

/// Empty at the result's end.
async fn next_group(
    result: &mut QueryResult<'_, 'static, TextProtocol>,
) -> Result<Vec<Cells>, Failure> {
    let mut group = Vec::new();
    let mut bytes = 0;
    while bytes < GROUP_BYTES
        && let Some(row) = result.next().await?
    {
        let cells = Cells(row);
        bytes += cells.size();
        group.push(cells);
    }
    Ok(group)
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(session) = self.session.take() {
            let _ = self.runtime.block_on(async {
                tokio::time::timeout(Duration::from_secs(1), session.disconnect()).await
            });
        }
    }
}
