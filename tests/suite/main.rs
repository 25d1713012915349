//! The real binary, on a real MariaDB, judged by PHP and WordPress. `tests/run` starts the server.

mod apply;
mod check;
mod command_line;
mod convert;
mod crashes;
mod dumps;
mod editors;
mod embed_surroundings;
mod embeds;
mod export;
mod field_cases;
mod further_rules;
mod harm;
mod links;
mod media;
mod moving;
mod redirects;
mod review;
mod search_replace;
mod servers;
mod sites;
mod support;
mod tables;
mod traces;
mod untidy;
mod values;
