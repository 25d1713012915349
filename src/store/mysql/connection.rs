//! One session on the server, behind a blocking interface.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use mysql_async::prelude::Queryable;
use mysql_async::{Conn, OptsBuilder, QueryResult, SslOpts, TextProtocol, Value};
use serde::{Deserialize, Serialize};
use tokio::runtime::Runtime;

use super::{Login, Tls};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a killed run's session is given to finish its last statement and go.
const LOCK_WAIT_SECONDS: u32 = 3;
/// Rows leave the runtime in groups of about this size, since entering it for each would be slow.
const GROUP_BYTES: usize = 64 << 10;

pub struct Connection {
    runtime: Runtime,
    session: Option<Conn>,
    pub(super) max_packet: usize,
    identity: Identity,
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
        write!(out, "{} on {} ({})", self.name, self.server, self.data_folder)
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
        self.iter().map(|cell| size_of::<Value>() + cell.map_or(0, <[u8]>::len)).sum()
    }

    fn texts(&self) -> Vec<String> {
        self.iter()
            .map(|cell| String::from_utf8_lossy(cell.unwrap_or_default()).into_owned())
            .collect()
    }
}

/// The driver's errors repeat themselves at each level, so only the cause is kept.
#[derive(Debug)]
pub(super) struct Failure {
    pub code: Option<u16>,
    pub state: String,
    pub message: String,
}

impl std::error::Error for Failure {}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.code {
            Some(code) => write!(out, "{} (server error {code})", self.message),
            None => write!(out, "the connection to the database failed: {}", self.message),
        }
    }
}

impl From<mysql_async::Error> for Failure {
    fn from(error: mysql_async::Error) -> Self {
        match error {
            mysql_async::Error::Server(error) => {
                Self { code: Some(error.code), state: error.state, message: error.message }
            }
            other => Self {
                code: None,
                state: String::new(),
                message: anyhow!(other).root_cause().to_string(),
            },
        }
    }
}

/// A deadlock or a lock timeout, after which the transaction can be tried again.
pub fn is_transient(error: &anyhow::Error) -> bool {
    error.downcast_ref::<Failure>().is_some_and(Failure::is_transient)
}

impl Failure {
    pub fn is_transient(&self) -> bool {
        matches!(self.code, Some(1205 | 1213))
    }
}

impl Connection {
    pub fn open(login: &Login) -> Result<Self> {
        let tls = (login.tls != Tls::Disabled).then(|| {
            SslOpts::default()
                .with_root_certs(
                    login.certificate_authority.iter().map(|path| path.clone().into()).collect(),
                )
                .with_danger_accept_invalid_certs(login.tls == Tls::Required)
                .with_danger_skip_domain_validation(login.tls != Tls::VerifyIdentity)
        });
        let options = OptsBuilder::default()
            .ip_or_hostname(&login.host)
            .tcp_port(login.port.unwrap_or(3306))
            .socket(login.socket.as_ref())
            // Through a tunnel, the local socket of the same path is another server.
            .prefer_socket(false)
            .user(Some(&login.user))
            .pass(login.password.as_ref())
            .db_name(Some(&login.database))
            .ssl_opts(tls)
            .tcp_keepalive(Some(Duration::from_secs(30)))
            .client_found_rows(true)
            // A stored row can be larger than what the server accepts today.
            .max_allowed_packet(Some(1 << 30));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let session = match runtime
            .block_on(async { tokio::time::timeout(CONNECT_TIMEOUT, Conn::new(options)).await })
        {
            Ok(Ok(session)) => session,
            Ok(Err(error)) => bail!(
                "cannot connect to the database {login} as {}: {}",
                login.user,
                advice(error.into())
            ),
            Err(_) => bail!(
                "cannot connect to the database {login}: no answer in {} seconds",
                CONNECT_TIMEOUT.as_secs()
            ),
        };
        let mut connection =
            Self { runtime, session: Some(session), max_packet: 0, identity: Identity::default() };
        connection.execute(include_bytes!("../../../sql/session.sql"))?;
        let facts =
            connection.texts(include_str!("../../../sql/server.sql"))?.pop().unwrap_or_default();
        let [name, server, data_folder, max_packet] =
            facts.try_into().ok().context("the server did not describe itself")?;
        connection.max_packet =
            max_packet.parse().context("the server's max_allowed_packet is not a number")?;
        connection.identity = Identity { name, server, data_folder };
        Ok(connection)
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Keeps other runs from writing until this session ends.
    pub fn exclude_other_runs(&mut self) -> Result<()> {
        // A lock's name has at most 64 characters, and holds for the whole server.
        let name = crate::store::key::md5_hex(self.identity.name.as_bytes());
        if self.texts(format!("SELECT GET_LOCK('wpmend.{name}', {LOCK_WAIT_SECONDS})"))? != [["1"]]
        {
            bail!(
                "another wpmend run is writing to the database {}; wait until it ends",
                self.identity.name
            );
        }
        Ok(())
    }

    /// Streams a result until `visit` returns false, and says whether it got to the end.
    ///
    /// `visit` runs outside the runtime, so it may use other connections.
    pub(super) fn query(
        &mut self,
        sql: &[u8],
        mut visit: impl FnMut(Cells) -> bool,
    ) -> Result<bool, Failure> {
        let Self { runtime, session: Some(session), .. } = self else { return Ok(false) };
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
        let Self { runtime, session: Some(session), .. } = self else { return Ok(0) };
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

fn advice(failure: Failure) -> String {
    let advice = match failure.code {
        Some(1045 | 1698) => {
            "check the user and the password, and whether the account requires TLS"
        }
        Some(1044 | 1049) => "check the database's name and the user's rights",
        Some(3159) => "add ?ssl-mode=required to --db",
        _ if failure.message.contains("certificate") => "give its authority as ssl-ca=FILE in --db",
        _ => "check the host, port or socket, and that the server is running",
    };
    format!("{}\n  {advice}", failure.message)
}
