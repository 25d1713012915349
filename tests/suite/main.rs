//! The real binary, on a real MariaDB, judged by PHP and WordPress. `tests/run` starts the server.

mod command_line;
mod crashes;
mod dumps;
mod editors;
mod embeds;
mod links;
mod media;
mod moving;
mod redirects;
mod review;
mod search_replace;
mod sites;
mod support;
mod tables;
mod values;
