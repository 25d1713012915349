//! The review page, in headless Chromium.

use serde_json::{Value, json};

use crate::support::{Run, Site, UPLOADS, browser, bytes};

/// What `script` returns on the page. The browser can resolve no host.
fn in_browser(site: &Site, run: &Run, script: &str) -> Value {
    let helpers = "const all = (s) => [...document.querySelectorAll(s)], shown = (s) => all(s).filter((e) => !e.closest('[hidden]'));
        const search = (text) => { all('#search')[0].value = text; all('#search')[0].dispatchEvent(new Event('input', {bubbles: true})); };";
    browser::evaluate(
        site,
        &run.file("report.html"),
        &format!("{helpers} {script}"),
    )
}

#[test]
fn an_editor_can_read_search_and_filter() {
    let site = Site::new();
    site.upload(&["a/Q-A.pdf"]);
    site.add_posts([
        format!("{UPLOADS}/a/rare.pdf {UPLOADS}/a/Q%20A.pdf {UPLOADS}/a/Q%20A.pdf"),
        format!("{UPLOADS}/a/common.pdf"),
        format!("{UPLOADS}/a/common.pdf?x"),
    ]);
    let title = "</h3><script>window.ran = 1</script><img src=x onerror='window.ran = 1'>";
    site.db.sql(&format!(
        "UPDATE wp_posts SET post_title = {} WHERE ID = 3",
        bytes(title)
    ));
    let run = site.live(&["links", "--uploads=wp-content/uploads", "--dry-run"]);
    let seen = in_browser(
        &site,
        &run,
        "const texts = (s) => shown(s).map((e) => e.textContent.trim());
        const seen = [texts('.totals li'), texts('tbody code').map((t) => t.split('/').pop()), texts('h3 a'), all('h3 a')[0].href, texts('del'), texts('ins'), texts('.finding strong')];
        search('post 1 RARE'); seen.push(shown('.finding').length, shown('article').length);
        search(''); all('[value=missing]')[0].click(); seen.push(texts('.badge'), texts('#shown'));
        return [...seen, window.ran ?? 0, performance.getEntriesByType('resource').length, all('input, a').every((e) => e.tabIndex === 0 && (e.labels?.length ?? 1))];",
    );
    let totals = ["2 Will change", "3 Missing"];
    assert_eq!(
        seen,
        json!([
            totals,
            ["common.pdf", "rare.pdf"],
            ["Post 1", "Post 2", title],
            "https://old.example.org/?p=1",
            ["%20"],
            ["-"],
            ["2×"],
            1,
            1,
            ["Will change"],
            ["1 of 4 shown"],
            0,
            0,
            true
        ])
    );
}

#[test]
fn a_hundred_thousand_findings_make_a_small_page() {
    let site = Site::new();
    site.set_option("home", "javascript://%0Aalert(1)");
    site.set_option("siteurl", "");
    site.db.sql("CREATE TABLE digits (n INT); INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)");
    site.db.sql("INSERT INTO wp_posts (ID, post_content) SELECT seq, IF(seq < 100000, 'old!', 'a:1:{i:0;s:1:\"old!\";}') FROM (SELECT 1 + a.n + 10 * b.n + 100 * c.n + 1000 * d.n + 10000 * e.n AS seq FROM digits a, digits b, digits c, digits d, digits e) numbers");
    let run = site
        .live(&["search-replace", "old!", "new", "--dry-run"])
        .exits(3);
    let seen = in_browser(
        &site,
        &run,
        "return [all('.finding').length, all('.finding .skipped').length, all('main a').length, all('.note')[0].textContent.includes('97999 are in report.csv')];",
    );
    assert_eq!(seen, json!([2001, 1, 0, true]));
}
