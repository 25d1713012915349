//! The subcommands. Help, completions and the manual all come from these definitions.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use super::options::{Common, EmbedOptions, LinkOptions};
use super::runs::RunsArguments;
use super::search_replace::SearchReplace;
use super::undo::UndoArguments;

/// Mends a WordPress database, live or as a dump: upload links, Datawrapper embeds, addresses.
///
/// Every column is scanned, PHP-serialized and JSON values included, and only the bytes that must
/// change do. Each run writes backups and a report before it changes anything, and can be undone.
#[derive(Parser)]
#[command(
    name = "wpmend",
    version,
    max_term_width = 100,
    args_override_self = true,
    after_help = "\
Start here:
  wpmend repair --path /var/www/site --dry-run    preview, then open the report.html that it names
  wpmend repair --path /var/www/site              apply
  wpmend undo --path /var/www/site                take it back

Exit status:
  0 finished, 1 failed, 2 wrong usage, 3 finished but left something that should have changed,
  130 interrupted"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    Scan(Box<Scan>),
    /// List past runs, or show one
    #[command(after_help = "\
Examples:
  wpmend runs
  wpmend runs show latest
  wpmend runs show latest --row wp_posts:42 --column post_content --raw > old.html")]
    Runs(RunsArguments),
    /// Take a run back, in the cells that still hold what it wrote
    #[command(after_help = "\
Examples:
  wpmend undo --path /var/www/site              the latest run that is not undone yet
  wpmend undo RUN --path /var/www/site --dry-run")]
    Undo(UndoArguments),
    /// Print a shell's completion script
    #[command(after_help = "\
Examples:
  wpmend completions bash > ~/.local/share/bash-completion/completions/wpmend
  wpmend completions zsh > ~/.zfunc/_wpmend")]
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "\
Examples:
  wpmend man | man -l -
  wpmend man --out-dir ~/.local/share/man/man1")]
    Man {
        /// Write a page for every subcommand into this folder instead
        #[arg(long, value_name = "DIR")]
        out_dir: Option<PathBuf>,
    },
}

/// The subcommands that scan a site.
#[derive(Subcommand)]
pub enum Scan {
    /// Mend upload links and Datawrapper embeds in one pass
    #[command(after_help = "\
Examples:
  wpmend repair --path /var/www/site --dry-run
  wpmend repair --dump site.sql.gz --output mended.sql.gz --uploads ./uploads --offline
  wpmend repair --db mysql://wp@db.internal/site --old-host 203.0.113.7 --limit 100")]
    Repair {
        #[command(flatten)]
        links: LinkOptions,
        #[command(flatten)]
        embeds: EmbedOptions,
        #[command(flatten)]
        common: Common,
    },
    /// Mend upload links only
    #[command(after_help = "\
Examples:
  wpmend links --path /var/www/site --dry-run --csv review.csv
  wpmend links --path /var/www/site --map review.csv --redirects nginx")]
    Links {
        #[command(flatten)]
        links: LinkOptions,
        /// Links never need the network
        #[arg(long, hide = true)]
        offline: bool,
        #[command(flatten)]
        common: Common,
    },
    /// List or normalize Datawrapper embeds
    #[command(
        subcommand,
        after_help = "\
Examples:
  wpmend embeds inventory --path /var/www/site
  wpmend embeds normalize --path /var/www/site --dry-run"
    )]
    Embeds(Embeds),
    /// Replace a text in every layer and spelling, as `wp search-replace` would
    #[command(after_help = r#"Examples:
  wpmend search-replace 'http://old.test' 'https://new.test' --dry-run
  wpmend search-replace foo bar 'wp_post*' --log
  wpmend search-replace '\[foo id="([0-9]+)"' '[bar id="\1"' --regex
  wpmend search-replace --pairs renames.csv --dump site.sql --output new.sql
  wp db export - | wpmend search-replace old.test new.test --dump - > new.sql"#)]
    SearchReplace(SearchReplace),
    /// Change the site's address, knowing where each URL ends
    #[command(after_help = "\
Examples:
  wpmend move https://old.test https://new.test --path /var/www/site --dry-run
  wpmend move old.test/blog https://blog.example.org --dump site.sql --output moved.sql")]
    Move {
        /// The address so far. Its http, https and scheme-relative forms all move
        old_url: String,
        /// The new address. Without a scheme, each URL keeps its own
        new_url: String,
        #[command(flatten)]
        common: Common,
    },
    /// Mend serialized values whose lengths a plain replace has broken
    #[command(after_help = "\
Examples:
  wpmend serialized --path /var/www/site --dry-run
  wpmend serialized --dump broken.sql --output mended.sql")]
    Serialized {
        #[command(flatten)]
        common: Common,
    },
    /// Import stray files into the media library, or audit it
    #[command(
        subcommand,
        after_help = "\
Examples:
  wpmend media audit --path /var/www/site
  wpmend media import --path /var/www/site --dry-run"
    )]
    Media(Media),
}

impl Scan {
    pub fn common(&self) -> &Common {
        match self {
            Self::SearchReplace(SearchReplace { common, .. })
            | Self::Repair { common, .. }
            | Self::Links { common, .. }
            | Self::Embeds(Embeds::Inventory { common, .. } | Embeds::Normalize { common, .. })
            | Self::Move { common, .. }
            | Self::Serialized { common }
            | Self::Media(Media::Import { common, .. } | Media::Audit { common }) => common,
        }
    }
}

#[derive(Subcommand)]
pub enum Embeds {
    /// Check every chart and report on it, changing nothing
    #[command(after_help = "\
Examples:
  DATAWRAPPER_API_TOKEN=... wpmend embeds inventory --path /var/www/site
  wpmend embeds inventory --dump site.sql --offline")]
    Inventory {
        #[command(flatten)]
        embeds: EmbedOptions,
        #[command(flatten)]
        common: Common,
    },
    /// Replace legacy embeds with today's code
    #[command(after_help = "\
Examples:
  wpmend embeds normalize --path /var/www/site --dry-run
  DATAWRAPPER_API_TOKEN=... wpmend embeds normalize --path /var/www/site --republish")]
    Normalize {
        #[command(flatten)]
        embeds: EmbedOptions,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Subcommand)]
pub enum Media {
    /// Register stray files under clean names, and point their links there
    #[command(after_help = "\
Examples:
  wpmend media import --path /var/www/site --dry-run
  wpmend media import /srv/old-documents --path /var/www/site --limit 200")]
    Import {
        /// Where to look [default: the uploads folder]
        #[arg(value_name = "DIR")]
        folders: Vec<PathBuf>,
        /// The folder for a renamed copy: the file's own, or this month's
        #[arg(long, value_parser = ["own", "current"], default_value = "own")]
        into: String,
        #[command(flatten)]
        links: LinkOptions,
        #[command(flatten)]
        common: Common,
    },
    /// List missing files, stray files and dangling ids, changing nothing
    #[command(after_help = "\
Examples:
  wpmend media audit --path /var/www/site
  wpmend media audit --dump site.sql --uploads ./uploads --csv audit.csv")]
    Audit {
        #[command(flatten)]
        common: Common,
    },
}
