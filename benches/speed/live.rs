//! The jobs on a server.

use crate::{Bench, NEW, OLD, Sample, print_row, slow_link, untidy};

impl Bench {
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

    pub fn live(&self) {
        let after = self.load("new.sql");
        let before = self.load("old.sql");
        let cells = self.replace("--dump old.sql --dry-run").stdout;
        let links = self
            .wpmend("repair --offline --dump old.sql --dry-run")
            .stdout;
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
        let mut rows: [Vec<(Sample, Sample)>; 7] = Default::default();
        for _ in 0..self.options.rounds {
            self.settle();
            let dump = self.time("rm -rf backups; mariadb-dump $LOGIN site > /dev/null");
            let (dry, repair) = (
                self.replace("--dry-run"),
                self.wpmend("repair --offline --dry-run"),
            );
            assert_eq!((&dry.stdout, &repair.stdout), (&cells, &links));
            let check = self.wpmend("check --offline");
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
                (repair.clone(), dump),
                (undo, write),
                (check, repair),
            ]) {
                row.push(pair);
            }
        }
        // WP-CLI has no undo, and WordPress adds options as it boots, so it goes last and once.
        self.settle();
        let dump = rows[0][0].1.clone();
        let bare = rows[1][0].1.clone();
        rows[5].extend(self.wp("--dry-run").map(|peer| (peer, dump)));
        rows[6].extend(self.wp("").map(|peer| (peer, bare)));
        let names = [
            ("`search-replace`, live, `--dry-run`", "`mariadb-dump`"),
            ("`search-replace`, live, writing", "bare `UPDATE`s"),
            ("`repair --offline --dry-run`, live", "`mariadb-dump`"),
            ("`undo` of the live run", "that run"),
            ("`check --offline`, live", "that `repair`"),
            ("WP-CLI, `--dry-run`", "`mariadb-dump`"),
            ("WP-CLI, writing", "bare `UPDATE`s"),
        ];
        for (pairs, (job, baseline)) in rows
            .iter()
            .zip(names)
            .filter(|(pairs, _)| !pairs.is_empty())
        {
            print_row(job, baseline, pairs);
        }
    }

    /// The text is in one row of a hundred.
    pub fn far(&self) {
        self.load("old.sql");
        self.time("mariadb $LOGIN site -e \"UPDATE wp_posts SET post_excerpt = 'Harbourside' WHERE ID % 200 < 2; UPDATE wp_postmeta SET meta_value = 'Harbourside' WHERE meta_id % 100 = 0\"");
        self.settle();
        let search = "search-replace Harbourside Quayside --dry-run";
        let cells = self.wpmend(search).stdout;
        let port = slow_link::SlowLink::to(self.socket.clone()).port;
        let dump = self.time(&format!(
            "mariadb-dump --no-defaults --user=root --host=127.0.0.1 --port={port} site > /dev/null"
        ));
        let round = |_| {
            let run = self.wpmend(&format!("{search} --db mysql://root@127.0.0.1:{port}/site"));
            assert_eq!(run.stdout, cells);
            (run, dump.clone())
        };
        print_row(
            "`search-replace --dry-run`, slow link",
            "`mariadb-dump`",
            &Vec::from_iter((0..self.options.rounds).map(round)),
        );
    }

    pub fn untidy(&self) {
        let posts = self.options.posts * 3;
        let site = untidy::Untidy {
            seed: 1,
            posts,
            builder_rows: posts / 100,
            is_damaged: true,
            home: untidy::HOME,
        };
        let path = self.folder.path().join("untidy.sql");
        site.write_dump(std::io::BufWriter::new(
            std::fs::File::create(&path).unwrap(),
        ))
        .unwrap();
        site.write_uploads(&self.folder.path().join("untidy"))
            .unwrap();
        let before = self.load("untidy.sql");
        let dump = self.time("rm -rf backups; mariadb-dump $LOGIN site > /dev/null");
        // Status 3 says that something was skipped, as some of this site's damage must be.
        let repair =
            self.time("$WPMEND repair --offline --uploads untidy --format=count || test $? = 3");
        assert_ne!(self.checksums(), before);
        self.wpmend("undo");
        assert_eq!(self.checksums(), before);
        let megabytes = path.metadata().unwrap().len() / 1_000_000;
        print_row(
            &format!("`repair --offline`, live, writing, untidy site of {megabytes} MB"),
            "`mariadb-dump`",
            &[(repair, dump)],
        );
    }

    pub fn growth(&self) {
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
            [
                rounds(&|| self.replace(&format!("--dump {dump} --output out.sql"))),
                rounds(&write),
            ]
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
}
