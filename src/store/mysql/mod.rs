//! A MySQL or MariaDB server as a store. The SQL is what MySQL 5.7 to 9 and MariaDB 10.3 to 11 share.

mod connection;
mod failure;
mod handshake;
mod login;
mod native_json;
mod obstacles;
mod pages;
mod read;
mod records;
mod server;
mod sieve;
mod sql_export;
mod statements;
mod write;

pub use connection::{Connection, Identity};
pub use login::{Login, Tls};
pub use obstacles::{Need, Obstacle, Privilege};
use pages::Stretch;
pub use records::Field;
pub use server::Server;
pub use sql_export::SqlExport;
pub use statements::Locking;
pub use write::{CellUpdate, Rejection, RowUpdate};
