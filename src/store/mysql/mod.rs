//! A MySQL or MariaDB server as a store. The SQL is what MySQL 5.7 and 8 and MariaDB 10.3 share.

mod connection;
mod export;
mod login;
mod read;
mod records;
mod statements;
mod write;

pub use connection::{Connection, Identity, is_transient};
pub use export::Export;
pub use login::{Login, Tls};
pub use read::Stretch;
pub use records::Field;
pub use write::{CellUpdate, Rejection, RowUpdate};
