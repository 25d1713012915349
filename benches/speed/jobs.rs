//! The jobs that read a dump, a folder or a service.

use std::process::Command;
use std::time::Duration;

use crate::{Bench, NEW, OLD, Sample, datawrapper, print_row, site};

impl Bench {
    pub fn dumps(&self) {
        let mut ours = Vec::new();
        let mut peers = Vec::new();
        for _ in 0..self.options.rounds {
            let fresh = |job: &dyn Fn() -> Sample| {
                // Not through `time`, whose sync would send a baseline's output to the disk first.
                let mut remove = Command::new("rm");
                remove
                    .args(["-rf", "out.sql", "backups"])
                    .current_dir(&self.folder);
                assert!(remove.status().unwrap().success());
                job()
            };
            let copy = fresh(&|| self.time("cp --reflink=never old.sql out.sql && sync out.sql"));
            ours.push((
                fresh(&|| self.replace("--dump old.sql --output out.sql")),
                copy.clone(),
            ));
            self.time("cmp out.sql new.sql");
            let peer = self.options.go_search_replace.as_ref().map(|peer| {
                fresh(&|| {
                    self.time(&format!(
                        "'{}' {OLD} {NEW} < old.sql > out.sql",
                        peer.display()
                    ))
                })
            });
            peers.extend(peer.map(|peer| (peer, copy)));
        }
        print_row("`search-replace`, dump to dump", "a synced copy", &ours);
        if !peers.is_empty() {
            print_row("go-search-replace", "a synced copy", &peers);
        }
        self.time(
            "$WPMEND repair --offline --dump old.sql --output out.sql && cmp out.sql mended.sql",
        );
    }

    /// A healthy site is the harder case, since `repair` has the least to do there.
    pub fn check_dumps(&self) {
        for (dump, site) in [
            ("old.sql", "a dump"),
            ("mended.sql", "a healthy site's dump"),
        ] {
            let run = |command: &str| self.wpmend(&format!("{command} --offline --dump {dump}"));
            let round = |_| {
                let pair = (run("check"), run("repair --dry-run"));
                assert_eq!(pair.0.stdout == "0\n", pair.1.stdout == "0\n");
                pair
            };
            print_row(
                &format!("`check --offline`, on {site}"),
                "`repair --dry-run`",
                &Vec::from_iter((0..self.options.rounds).map(round)),
            );
        }
    }

    pub fn export(&self) {
        self.generate("tenth.sql", self.options.posts / 10, OLD, true);
        let sed = self.time(&format!("LC_ALL=C sed 's#{OLD}#{NEW}#g' old.sql > out.sql"));
        let export = |dump: &str| {
            self.wpmend(&format!(
                "export sanity --offline --dump {dump}.sql --output {dump}"
            ))
        };
        let whole = export("old");
        let posts = self
            .time("grep -c '\"_type\":\"post\"' old/data.ndjson; rm -r old")
            .stdout;
        assert_eq!(posts.trim(), self.options.posts.to_string());
        print_row(
            "`export sanity`, from the dump",
            "`sed`",
            &[(whole.clone(), sed)],
        );
        print_row(
            "the same",
            "a tenth of the site",
            &[(whole, export("tenth"))],
        );
    }

    /// A million files, each in the folder and in the library.
    pub fn media(&self) {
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

    pub fn charts(&self) {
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
