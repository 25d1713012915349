//! Times each job beside its baseline, checks each result, and prints medians.

#[path = "../../tests/suite/support/datawrapper.rs"]
#[expect(dead_code)]
mod datawrapper;
mod site;

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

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
    /// Only some of: dump, live, growth, media, charts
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
    let ratios = || pairs.iter().map(|(job, baseline)| job.seconds / baseline.seconds);
    let (lowest, highest) = (ratios().fold(f64::MAX, f64::min), ratios().fold(0.0, f64::max));
    let [seconds, baseline_seconds] = [
        median(pairs.iter().map(|pair| pair.0.seconds)),
        median(pairs.iter().map(|pair| pair.1.seconds)),
    ];
    let megabytes = pairs.iter().map(|(job, _)| job.megabytes).fold(0.0, f64::max);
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
            .env("LOGIN", format!("--no-defaults --user=root --socket={}", self.socket))
            .env("WPMEND_DB", format!("mysql://root@localhost/site?socket={}", self.socket));
        let started = Instant::now();
        let output = command.output().unwrap();
        let seconds = started.elapsed().as_secs_f64();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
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
        self.time("mariadb $LOGIN site -e 'SET GLOBAL innodb_max_purge_lag_wait = 0; FLUSH TABLES wp_posts, wp_postmeta FOR EXPORT'");
    }

    fn dumps(&self) {
        let (mut ours, mut copies, mut peers) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..self.options.rounds {
            let fresh = |job: &dyn Fn() -> Sample| {
                // Not through `time`, whose sync would send a baseline's output to the disk first.
                let mut remove = Command::new("rm");
                remove.args(["-rf", "out.sql", "backups"]).current_dir(&self.folder);
                assert!(remove.status().unwrap().success());
                job()
            };
            let sed =
                fresh(&|| self.time(&format!("LC_ALL=C sed 's#{OLD}#{NEW}#g' old.sql > out.sql")));
            ours.push((fresh(&|| self.replace("--dump old.sql --output out.sql")), sed.clone()));
            self.time("cmp out.sql new.sql");
            copies.push((
                fresh(&|| self.time("cp --reflink=never old.sql out.sql && sync out.sql")),
                sed.clone(),
            ));
            let peer = self.options.go_search_replace.as_ref().map(|peer| {
                fresh(&|| {
                    self.time(&format!("'{}' {OLD} {NEW} < old.sql > out.sql", peer.display()))
                })
            });
            peers.extend(peer.map(|peer| (peer, sed)));
        }
        print_row("`search-replace`, dump to dump", "`sed`", &ours);
        print_row("a plain copy, synced", "`sed`", &copies);
        if !peers.is_empty() {
            print_row("go-search-replace", "`sed`", &peers);
        }
        self.time(
            "$WPMEND repair --offline --dump old.sql --output out.sql && cmp out.sql mended.sql",
        );
    }

    fn wp(&self, arguments: &str) -> Option<Sample> {
        let wordpress = std::env::var("WPMEND_TEST_WORDPRESS")
            .unwrap_or_else(|_| "/usr/share/wordpress".into());
        let config = format!(
            "<?php define('DB_NAME', 'site'); define('DB_USER', 'root'); define('DB_PASSWORD', ''); define('DB_HOST', 'localhost:{}');\n\
             define('DB_CHARSET', 'utf8mb4'); define('WP_HTTP_BLOCK_EXTERNAL', true); define('DISABLE_WP_CRON', true); $table_prefix = 'wp_';\n\
             require_once ABSPATH . 'wp-settings.php';\n",
            self.socket
        );
        std::fs::write(self.folder.path().join("peer-config.php"), config).unwrap();
        let wp = self.options.wp.as_ref()?.display();
        Some(self.time(&format!("WP_CONFIG_PATH=$PWD/peer-config.php '{wp}' --allow-root --path='{wordpress}' search-replace {OLD} {NEW} {arguments}")))
    }

    fn live(&self) {
        let (after, before) = (self.load("new.sql"), self.load("old.sql"));
        let cells = self.replace("--dump old.sql --dry-run").stdout;
        let links = self.wpmend("repair --offline --dump old.sql --dry-run").stdout;
        let update = |from: &str, to: &str| {
            let set = |table, column| {
                format!("UPDATE {table} SET {column} = REPLACE({column}, '{from}', '{to}');")
            };
            self.settle();
            self.time(&format!(
                "mariadb $LOGIN site -e \"{}\"",
                [
                    set("wp_posts", "post_content"),
                    set("wp_posts", "guid"),
                    set("wp_postmeta", "meta_value")
                ]
                .concat()
            ))
        };
        let mut rows: [Vec<(Sample, Sample)>; 6] = Default::default();
        for _ in 0..self.options.rounds {
            self.settle();
            let dump = self.time("rm -rf backups; mariadb-dump $LOGIN site > /dev/null");
            let (dry, repair) =
                (self.replace("--dry-run"), self.wpmend("repair --offline --dry-run"));
            assert_eq!((&dry.stdout, &repair.stdout), (&cells, &links));
            let bare = update(OLD, NEW);
            update(NEW, OLD);
            self.settle();
            let write = self.replace("");
            assert_eq!(self.checksums(), after);
            self.settle();
            let undo = self.wpmend("undo");
            assert_eq!(self.checksums(), before);
            for (row, pair) in rows.iter_mut().zip([
                (dry, dump.clone()),
                (write.clone(), bare),
                (repair, dump),
                (undo, write),
            ]) {
                row.push(pair);
            }
        }
        // WP-CLI has no undo, and WordPress adds options as it boots, so it goes last and once.
        self.settle();
        let (dump, bare) = (rows[0][0].1.clone(), rows[1][0].1.clone());
        rows[4].extend(self.wp("--dry-run").map(|peer| (peer, dump)));
        rows[5].extend(self.wp("").map(|peer| (peer, bare)));
        let names = [
            ("`search-replace`, live, `--dry-run`", "`mariadb-dump`"),
            ("`search-replace`, live, writing", "bare `UPDATE`s"),
            ("`repair --offline --dry-run`, live", "`mariadb-dump`"),
            ("`undo` of the live run", "that run"),
            ("WP-CLI, `--dry-run`", "`mariadb-dump`"),
            ("WP-CLI, writing", "bare `UPDATE`s"),
        ];
        rows.iter()
            .zip(names)
            .filter(|(pairs, _)| !pairs.is_empty())
            .for_each(|(pairs, (job, baseline))| print_row(job, baseline, pairs));
    }

    fn growth(&self) {
        self.generate("tenth.sql", self.options.posts / 10, OLD, true);
        let rounds =
            |job: &dyn Fn() -> Sample| (0..self.options.rounds).map(|_| job()).collect::<Vec<_>>();
        let measure = |dump: &str| {
            self.load(dump);
            let write = || {
                self.settle();
                let write = self.replace("");
                self.wpmend("undo");
                write
            };
            [rounds(&|| self.replace(&format!("--dump {dump} --output out.sql"))), rounds(&write)]
        };
        for ((whole, tenth), job) in measure("old.sql")
            .into_iter()
            .zip(measure("tenth.sql"))
            .zip(["dump to dump", "live, writing"])
        {
            print_row(
                &format!("the whole site, {job}"),
                "a tenth of it",
                &whole.into_iter().zip(tenth).collect::<Vec<_>>(),
            );
        }
    }

    /// A million files, each in the folder and in the library.
    fn media(&self) {
        let mut dump = site::schema(OLD);
        for number in 0..self.options.posts * 10 {
            let path = format!(
                "{}/{:02}/Photograph-of-the-day-{number}.jpg",
                2000 + number % 25,
                1 + number % 12
            );
            let file = self.folder.path().join("uploads").join(&path);
            std::fs::create_dir_all(file.parent().unwrap())
                .and_then(|()| std::fs::write(file, ""))
                .unwrap();
            dump += &format!(
                "INSERT INTO wp_postmeta VALUES ({0},{0},'_wp_attached_file','{path}');\n",
                number + 1
            );
        }
        dump += &format!(
            "INSERT INTO wp_posts (ID, post_content) VALUES (1, '{OLD}/wp-content/uploads/2000/01/Photograph of the day 0.jpg');\n"
        );
        std::fs::write(self.folder.path().join("media.sql"), dump).unwrap();
        let run = self.wpmend("repair --offline --dry-run --dump media.sql --uploads uploads");
        assert_eq!(run.stdout, "1\n");
        println!(
            "| `repair` with {} files | {:.2} s | | | {:.0} MB |",
            self.options.posts * 10,
            run.seconds,
            run.megabytes
        );
    }

    fn charts(&self) {
        let service = datawrapper::Datawrapper::start(datawrapper::Unverified {
            delay: Duration::from_millis(100),
            ..Default::default()
        });
        let posts = (1..=500).map(|id| format!("INSERT INTO wp_posts (ID, post_content) VALUES ({id}, '<iframe src=\"//cf.datawrapper.de/ok{id:03}/1/\"></iframe>');\n"));
        std::fs::write(
            self.folder.path().join("charts.sql"),
            site::schema(OLD) + &posts.collect::<String>(),
        )
        .unwrap();
        self.load("charts.sql");
        let line = format!(
            "DATAWRAPPER_API_TOKEN={} $WPMEND embeds normalize --format=count {}",
            datawrapper::TOKEN,
            service.flags().join(" ")
        );
        let run = self.time(&line);
        assert_eq!([run.stdout, self.time(&line).stdout], ["500\n", "0\n"]);
        println!(
            "| `embeds normalize`, 500 charts at 100 ms a request | {:.2} s | | | {:.0} MB |",
            run.seconds, run.megabytes
        );
    }
}

fn main() {
    let socket = format!(
        "{}/socket",
        std::env::var("WPMEND_TEST_SERVER").expect("there is no server; use benches/run")
    );
    let bench = Bench { options: Options::parse(), folder: tempfile::tempdir().unwrap(), socket };
    for (name, url, has_broken_links) in
        [("old.sql", OLD, true), ("new.sql", NEW, true), ("mended.sql", OLD, false)]
    {
        bench.generate(name, bench.options.posts, url, has_broken_links);
    }
    let size = bench.folder.path().join("old.sql").metadata().unwrap().len() / 1_000_000;
    println!(
        "{size} MB, {} matching cells, {} rounds\n",
        bench.replace("--dump old.sql --dry-run").stdout.trim(),
        bench.options.rounds
    );
    println!("| job | time | baseline | ratio (range) | peak memory |\n|---|---|---|---|---|");
    let parts = [
        ("dump", Bench::dumps as fn(&Bench)),
        ("live", Bench::live),
        ("growth", Bench::growth),
        ("media", Bench::media),
        ("charts", Bench::charts),
    ];
    for (name, part) in parts {
        if bench.options.only.is_empty() || bench.options.only.iter().any(|only| only == name) {
            part(&bench);
        }
    }
}
