//! What the server or the driver refused.

use anyhow::anyhow;

pub const UNKNOWN_VARIABLE: u16 = 1193;
pub const LOCK_TIMEOUT: u16 = 1205;
const DEADLOCK: u16 = 1213;
/// Under MariaDB's `innodb_snapshot_isolation`.
const CHANGED_SINCE_READ: u16 = 1020;

/// The driver's errors repeat themselves at each level, so only the cause is kept.
#[derive(Debug)]
pub struct Failure {
    pub code: Option<u16>,
    pub state: String,
    pub message: String,
}

impl Failure {
    pub fn of_client(message: String) -> Self {
        Self {
            code: None,
            state: String::new(),
            message,
        }
    }

    pub fn is_transient(&self) -> bool {
        matches!(
            self.code,
            Some(LOCK_TIMEOUT | DEADLOCK | CHANGED_SINCE_READ)
        )
    }

    pub fn is_read_only(&self) -> bool {
        matches!(self.code, Some(1036 | 1290 | 1792 | 1836 | 1874 | 3989))
    }

    pub fn is_denial(&self) -> bool {
        matches!(self.code, Some(1044 | 1142 | 1143))
    }

    /// Bad data, a broken constraint, a trigger's SIGNAL; then MySQL's codes that lack a state.
    pub fn is_about_data(&self) -> bool {
        ["01", "22", "23", "45"]
            .iter()
            .any(|class| self.state.starts_with(class))
            || matches!(
                self.code,
                Some(1118 | 1300 | 1366 | 1644 | 3819 | 3854 | 3988)
            )
    }
}

/// Whether the transaction can be tried again.
pub fn is_transient(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<Failure>()
        .is_some_and(Failure::is_transient)
}

impl std::error::Error for Failure {}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.code {
            Some(code) => write!(out, "{} (server error {code})", self.message),
            None => write!(
                out,
                "the connection to the database failed: {}",
                self.message
            ),
        }
    }
}

impl From<mysql_async::Error> for Failure {
    fn from(error: mysql_async::Error) -> Self {
        match error {
            mysql_async::Error::Server(error) => Self {
                code: Some(error.code),
                state: error.state,
                message: error.message,
            },
            other => Self::of_client(anyhow!(other).root_cause().to_string()),
        }
    }
}
