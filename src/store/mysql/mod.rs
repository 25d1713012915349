//! A MySQL or MariaDB server as a store. The SQL is what MySQL 5.7 to 9 and MariaDB 10.3 to 11 share.

mod connection;
mod export;
mod failure;
mod handshake;
mod login;
mod native_json;
mod obstacles;
mod read;
mod records;
mod statements;
mod write;

pub use connection::{Connection, Identity};
pub use export::Export;
pub use failure::is_transient;
pub use login::{Login, Tls};
pub use obstacles::{Need, Obstacle, Privilege};
pub use read::Stretch;
pub use records::Field;
pub use write::{CellUpdate, Rejection, RowUpdate};
