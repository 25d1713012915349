//! Times each job beside its baseline, checks each result, and prints medians.

#[path = "../../tests/suite/support/datawrapper.rs"]
#[expect(dead_code)]
mod datawrapper;
mod jobs;
mod live;
mod site;
#[path = "../../tests/suite/support/slow_link.rs"]
#[expect(dead_code)]
mod slow_link;
#[path = "../../tests/suite/support/untidy.rs"]
mod untidy;

use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use clap::Parser;

const OLD: &str = "https://old.example.org";
const NEW: &str = "https://www.new-site.example.com";

#[derive(Parser)]
struct Options {
    /// The size of the site. The default makes about 510 MB and a million rows
    #[arg(long, default_value_t = 100_000)]
    posts: u64,
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// Also time this WP-CLI, on the WordPress in WPMEND_TEST_WORDPRESS or /usr/share/wordpress
    #[arg(long, value_name = "PATH")]
    wp: Option<PathBuf>,
    /// Also time this go-search-replace
    #[arg(long, value_name = "PATH")]
    go_search_replace: Option<PathBuf>,
    /// Only some of: dump, check, live, far, growth, untidy, export, media, charts
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone)]
struct Sample {
    seconds: f64,
    megabytes: f64,
    stdout: String,
}

struct Bench {
    options: Options,
    folder: tempfile::TempDir,
    socket: String,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// Each pair is a job's sample and its baseline's, from one round.
fn print_row(job: &str, baseline: &str, pairs: &[(Sample, Sample)]) {
    let ratios = || {
        pairs
            .iter()
            .map(|(job, baseline)| job.seconds / baseline.seconds)
    };
    let lowest = ratios().fold(f64::MAX, f64::min);
    let highest = ratios().fold(0.0, f64::max);
    let [seconds, baseline_seconds] = [
        median(pairs.iter().map(|pair| pair.0.seconds)),
        median(pairs.iter().map(|pair| pair.1.seconds)),
    ];
    let megabytes = pairs
        .iter()
        .map(|(job, _)| job.megabytes)
        .fold(0.0, f64::max);
    println!(
        "| {job} | {seconds:.2} s | {baseline}, {baseline_seconds:.2} s | {:.2} ({lowest:.2} to {highest:.2}) | {megabytes:.0} MB |",
        median(ratios())
    );
}

impl Bench {
    /// Runs a shell line with `$WPMEND` and `$LOGIN` set. What earlier ones left to write is synced first.
    fn time(&self, line: &str) -> Sample {
        assert!(Command::new("sync").status().unwrap().success());
        let mut command = Command::new("/usr/bin/time");
        command
            .args(["-f%M", "-omemory", "sh", "-c", line])
            .current_dir(&self.folder)
            .env("WPMEND", env!("CARGO_BIN_EXE_wpmend"));
        command
            .env(
                "LOGIN",
                format!("--no-defaults --user=root --socket={}", self.socket),
            )
            .env(
                "WPMEND_DB",
                format!("mysql://root@localhost/site?socket={}", self.socket),
            );
        let started = Instant::now();
        let output = command.output().unwrap();
        let seconds = started.elapsed().as_secs_f64();
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        let kibibytes: f64 = std::fs::read_to_string(self.folder.path().join("memory"))
            .unwrap()
            .trim()
            .parse()
            .unwrap();
        Sample {
            seconds,
            megabytes: kibibytes * 1024.0 / 1e6,
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        }
    }

    fn wpmend(&self, arguments: &str) -> Sample {
        self.time(&format!("$WPMEND {arguments} --format=count"))
    }

    fn replace(&self, more: &str) -> Sample {
        self.wpmend(&format!("search-replace {OLD} {NEW} --include-guid {more}"))
    }

    fn generate(&self, name: &str, posts: u64, url: &str, has_broken_links: bool) {
        site::write(&self.folder.path().join(name), posts, url, has_broken_links).unwrap();
    }

    fn load(&self, dump: &str) -> String {
        self.time(&format!("mariadb $LOGIN -e 'DROP DATABASE IF EXISTS site; CREATE DATABASE site' && mariadb $LOGIN site < {dump}"));
        self.checksums()
    }

    fn checksums(&self) -> String {
        self.time("mariadb $LOGIN site -e 'CHECKSUM TABLE wp_options, wp_posts, wp_postmeta'")
            .stdout
    }

    /// Lets the server purge and flush what the last job left, so that the next does not pay for it.
    fn settle(&self) {
        self.time("mariadb $LOGIN site -e '/*M! SET GLOBAL innodb_max_purge_lag_wait = 0 */; FLUSH TABLES wp_posts, wp_postmeta FOR EXPORT'");
    }
}

fn main() {
    let socket = format!(
        "{}/socket",
        std::env::var("WPMEND_TEST_SERVER").expect("there is no server; use benches/run")
    );
    let bench = Bench {
        options: Options::parse(),
        folder: tempfile::tempdir().unwrap(),
        socket,
    };
    for (name, url, has_broken_links) in [
        ("old.sql", OLD, true),
        ("new.sql", NEW, true),
        ("mended.sql", OLD, false),
    ] {
        bench.generate(name, bench.options.posts, url, has_broken_links);
    }
    let size = bench
        .folder
        .path()
        .join("old.sql")
        .metadata()
        .unwrap()
        .len()
        / 1_000_000;
    println!(
        "{size} MB, {} matching cells, {} rounds\n",
        bench.replace("--dump old.sql --dry-run").stdout.trim(),
        bench.options.rounds
    );
    println!("| job | time | baseline | ratio (range) | peak memory |\n|---|---|---|---|---|");
    let parts = [
        ("dump", Bench::dumps as fn(&Bench)),
        ("check", Bench::check_dumps),
        ("live", Bench::live),
        ("far", Bench::far),
        ("growth", Bench::growth),
        ("untidy", Bench::untidy),
        ("export", Bench::export),
        ("media", Bench::media),
        ("charts", Bench::charts),
    ];
    for (name, part) in parts {
        if bench.options.only.is_empty() || bench.options.only.iter().any(|only| only == name) {
            part(&bench);
        }
    }
}
