//! Normalizing a chart changes nothing else that a reader or an editor sees.

use serde_json::json;

use crate::embeds::{CDN, RESIZER, iframe, normalize, online, script, script_with};
use crate::support::datawrapper::{TOKEN, Unverified};
use crate::support::{Site, browser, bytes};

fn block(name: &str, settings: &str, inner: &str) -> String {
    format!("<!-- wp:{name} {settings}-->\n{inner}\n<!-- /wp:{name} -->")
}

fn paragraph(inner: &str) -> String {
    block("paragraph", "", &format!("<p>{inner}</p>"))
}

/// As the block editor stores pasted code.
fn escaped(markup: &str) -> String {
    markup.replace('&', "&amp;").replace('<', "&lt;")
}

fn iframe_with(attributes: &str) -> String {
    format!(r#"<iframe src="{CDN}/okAAA/1/" {attributes}></iframe>"#)
}

/// Each text becomes the second of its pair, and stays so.
#[track_caller]
fn check(more: &[&str], cases: &[(String, String)]) {
    let (site, service) = online(Site::new(), TOKEN, Unverified::default());
    crate::embeds::check(&site, &normalize(&service, more), cases);
}

fn unchanged(texts: impl IntoIterator<Item = String>) -> Vec<(String, String)> {
    texts.into_iter().map(|text| (text.clone(), text)).collect()
}

#[test]
fn an_oembed_keeps_its_form() {
    let forms = |url: &str| {
        let figure = format!(
            "<figure class=\"wp-block-embed\"><div class=\"wp-block-embed__wrapper\">\n{url}\n</div></figure>"
        );
        [
            block("embed", &format!("{{\"url\":\"{url}\"}} "), &figure),
            format!("A\n\n{url}\n\nB"),
            format!("[embed]{url}[/embed]"),
        ]
    };
    let mended = forms(&format!("{CDN}/okAAA/1/"));
    check(
        &[],
        &Vec::from_iter(
            forms("http://cf.datawrapper.de/okAAA/1/")
                .into_iter()
                .zip(mended),
        ),
    );
}

#[test]
fn the_look_is_carried_over() {
    let div = |style: &str, more: &str| {
        script("okAAA").replacen(
            "412px\" id=\"datawrapper-vis-okAAA\"",
            &format!("412px{style}\" id=\"datawrapper-vis-okAAA\"{more}"),
            1,
        )
    };
    let of_2023 = format!(
        r#"<div id="fares" class="wide" style="min-height:9px;margin:1em"><script src="{CDN}/okAAA/embed.js?v=2" data-theme="x"></script></div>"#
    );
    let with_own_id = script_with("okAAA", 412, " data-theme=\"x\"", "")
        .replace("datawrapper-vis-okAAA", "fares")
        .replacen(
            "px\" id=\"fares\"",
            "px;margin:1em\" id=\"fares\" class=\"wide\"",
            1,
        );
    let centred = block(
        "paragraph",
        r#"{"align":"center","className":"x"} "#,
        &format!(
            "<p class=\"has-text-align-center x\">{}</p>",
            iframe("okAAA")
        ),
    );
    check(
        &[],
        &[
            (
                iframe_with("width=\"600\""),
                div(";width:600px;max-width:100%;display:inline-block", ""),
            ),
            (
                iframe_with("align=\"left\" width=\"40%\""),
                div(";width:40%;max-width:100%;float:left", ""),
            ),
            (
                iframe_with("class=\"alignright\""),
                div(";width:100%", " class=\"alignright\""),
            ),
            (
                iframe_with("hidden width=\"600\""),
                div(";width:600px;max-width:100%", " hidden=\"\""),
            ),
            (
                iframe_with(
                    "aria-label=\"Map\" style=\"width: 0; min-width: 100% !important; border: none;\"",
                ),
                div("", " aria-label=\"Map\""),
            ),
            (of_2023, with_own_id),
            (
                format!(
                    "<p id=\"a\" style=\"text-align:center\">{}</p>",
                    iframe("okAAA")
                ),
                format!(
                    "<div id=\"a\" style=\"text-align:center\">{}</div>",
                    script("okAAA")
                ),
            ),
            (
                centred,
                block(
                    "html",
                    "",
                    &format!(
                        "<div class=\"has-text-align-center x\">{}</div>",
                        script("okAAA")
                    ),
                ),
            ),
            (
                format!(
                    "<iframe src=\"{CDN}/okAAA/1/plain.html?theme=a&amp;fitheight=1\"></iframe>"
                ),
                script_with(
                    "okAAA",
                    412,
                    " data-theme=\"a\" data-fitheight=\"1\" data-plain=\"true\"",
                    "",
                ),
            ),
        ],
    );
}

#[test]
fn an_iframe_that_something_depends_on_only_has_its_address_mended() {
    let old = iframe("okAAA");
    let texts = [
        iframe_with("name=\"fares\""),
        iframe_with("id=\"fares\""),
        iframe_with("onload=\"fit(this)\""),
        iframe_with("data-consent=\"statistics\""),
        iframe_with("style=\"position:absolute;height:100%\""),
        format!("<div style=\"position:relative;padding-bottom:56%\">{old}</div>"),
        format!("<div class=\"embed-responsive\">{old}</div>"),
        format!(
            "{old}{RESIZER}<button onclick=\"document.getElementById('datawrapper-chart-okAAA').src=b\">2020</button>"
        ),
        format!("{old}<script>document.querySelector('.chart iframe').src = next</script>"),
        format!("<p>Fares rose: {old} and fell.</p>"),
        format!(
            "<div style=\"min-height:9px\"><script type=\"text/plain\" src=\"{CDN}/okAAA/embed.js\"></script></div>"
        ),
    ];
    check(
        &[],
        &texts.map(|text| (text.replace(CDN, "//datawrapper.dwcdn.net"), text)),
    );
}

#[test]
fn nothing_but_the_embed_changes() {
    let (old, new) = (iframe("okAAA"), script("okAAA"));
    let bookmark = "<span data-mce-type=\"bookmark\" style=\"display: inline-block;\" class=\"mce_SELRES_start\">\u{FEFF}</span>";
    let fallback = "<p>Your <b>browser</b> shows <i>no</i> frames.</p>\n".repeat(20);
    let classic = |markup: &str| escaped(markup).replace('>', "&gt;");
    let linked = escaped(&old).replace(
        &format!("{CDN}/okAAA/1/"),
        &format!("<a href=\"{CDN}/okAAA/1/\">{CDN}/okAAA/1/</a>"),
    );
    let foreign = "<iframe id=\"datawrapper-chart-Zz9Zz\" src=\"https://charts.example.org/Zz9Zz/1/\"></iframe>";
    let mut cases = vec![
        (
            old.replace("></", &format!(">{fallback}</")) + "After",
            format!("{new}After"),
        ),
        (
            format!(
                "<p>{}{bookmark}{RESIZER}</p>",
                old.replace("></", &format!(">{bookmark}</"))
            ),
            new.clone(),
        ),
        (
            format!("{old}<script src=\"{CDN}/lib/embed.js\"></script>"),
            new.clone(),
        ),
        (
            format!("{old}<img src=\"https://img.datawrapper.de/okAAA/full.png\">"),
            new.clone(),
        ),
        (
            format!("A\n\n{}\n\nB", classic(&format!("{old}{RESIZER}"))),
            format!("A\n\n{new}\n\nB"),
        ),
        (
            format!(
                "<p>{}</p>\n<p>{}</p>",
                classic(&old),
                classic(RESIZER).replace('"', "&quot;")
            ),
            format!("{new}\n"),
        ),
        (
            paragraph(&escaped(&format!("{old}{RESIZER}"))),
            block("html", "", &new),
        ),
        (paragraph(&escaped(&new)), block("html", "", &new)),
        (paragraph(&linked), block("html", "", &new)),
        (
            format!(
                "Use &lt;script&gt; tags.\n\n{}",
                classic(&format!("{old}{RESIZER}"))
            ),
            format!("Use &lt;script&gt; tags.\n\n{new}"),
        ),
        (
            format!("<p>{old}{RESIZER}</p>{foreign}"),
            format!("{new}{RESIZER}{foreign}"),
        ),
    ];
    cases.extend(unchanged([
        format!(
            "<blockquote><p>{}</p></blockquote>",
            classic(&format!("{old}{RESIZER}"))
        ),
        block(
            "quote",
            "",
            &format!(
                "<blockquote class=\"wp-block-quote\">{}</blockquote>",
                paragraph(&escaped(&old))
            ),
        ),
        format!(
            "<textarea>{}</textarea>",
            old.replace(CDN, "http://cf.datawrapper.de")
        ),
        format!("<textarea>{}</textarea>", classic(&old)),
        format!(
            "<script src=\"{CDN}/okAAA/embed.js\">\n\nReal reporting.\n\n<script>count()</script>"
        ),
    ]));
    check(&[], &cases);
}

#[test]
fn comments_and_fields_gain_no_markup() {
    let (site, service) = online(Site::new(), TOKEN, Unverified::default());
    let texts = [
        format!("<b>See</b>\n{CDN}/okAAA/1/"),
        format!("<p>{}</p>", escaped(&iframe("okAAA"))),
    ];
    site.add_tables("wp_", &["comments"]);
    for text in texts.iter().chain([&iframe("okAAA")]) {
        site.db.sql(&format!(
            "INSERT INTO wp_comments (comment_content) VALUES ({})",
            bytes(text)
        ));
    }
    for text in &texts {
        site.add_meta(1, "field", text);
    }
    site.add_meta(1, "_oembed_1f", &iframe("okAAA"));
    site.add_meta(
        1,
        "archived",
        &format!("<iframe src=\"https://web.archive.org/web/2020/{CDN}/okAAA/1/\"></iframe>"),
    );
    let before = site.db.contents();
    let run = site
        .through_both_stores(&normalize(&service, &["--convert-oembeds"]))
        .exits(0);
    site.db.assert_holds(&before, "comments and fields");
    assert_eq!(
        run.says("Left 1: an escaped embed")
            .actions("wp_postmeta", 4),
        ["unverified"]
    );
}

#[test]
fn the_editors_validator_accepts_every_block() {
    let figure = format!(
        "<figure class=\"wp-block-embed alignwide is-type-rich is-provider-datawrapper wp-block-embed-datawrapper mine\"><div class=\"wp-block-embed__wrapper\">\n{CDN}/okAAA/1/\n</div><figcaption class=\"wp-element-caption\">Us</figcaption></figure>"
    );
    let settings = format!(
        r#"{{"url":"{CDN}/okAAA/1/","type":"rich","providerNameSlug":"datawrapper","align":"wide","className":"mine"}} "#
    );
    let mut texts =
        vec![block("embed", &settings, &figure).replace(CDN, "http://cf.datawrapper.de")];
    for code in [
        iframe("okAAA"),
        iframe("old11"),
        escaped(&iframe("okAAA")),
        escaped(&(iframe("old11") + RESIZER)),
        escaped(&script("okAAA")),
    ] {
        texts.extend([
            paragraph(&code),
            paragraph(&format!("Fares rose.<br>{code}")),
            paragraph(&format!("{code}{code}")),
            block("heading", "", &format!("<h2>{code}</h2>")),
            block("list", "", &format!("<ul>{}</ul>", block("list-item", "", &format!("<li>{code}</li>")))),
            block("table", "", &format!("<figure class=\"wp-block-table\"><table><tbody><tr><td>{code}</td></tr></tbody></table></figure>")),
            block("group", "", &format!("<div class=\"wp-block-group\">{}</div>", paragraph(&code))),
        ]);
    }
    let judge = Site::installed();
    let broken = paragraph(&format!("Fares rose.<br>{}", script("okAAA")));
    let mut judged = texts.clone();
    for more in [
        &["--convert-oembeds"][..],
        &["--style=iframe"],
        &["--offline"],
    ] {
        let (site, service) = online(Site::new(), TOKEN, Unverified::default());
        site.add_posts(&texts);
        site.live(&normalize(&service, more)).exits(0);
        site.assert_second_run_changes_nothing(&normalize(&service, more));
        assert!(!site.posts().concat().contains("&lt;"));
        assert!(site.posts()[0].contains("alignwide") && site.posts()[0].contains("mine"));
        judged.extend(site.posts());
    }
    judged.push(broken);
    let mut verdicts = browser::invalid_blocks(&judge, &judged);
    assert_eq!(verdicts.pop().unwrap(), ["core/paragraph"]);
    for (text, invalid) in judged.iter().zip(verdicts) {
        assert_eq!(invalid, [""; 0], "{text}");
    }
}

#[test]
fn a_chart_outlives_an_authors_save() {
    let (site, service) = online(Site::installed(), TOKEN, Unverified::default());
    let contents = [
        iframe("okAAA"),
        iframe("old11"),
        format!("{CDN}/okBBB/1/"),
        iframe("okCCC"),
    ];
    site.wordpress(&format!(
        "kses_remove_filters(); wp_delete_post(1, true);
        $users = array_map(fn ($role) => wp_insert_user(['user_login' => $role, 'user_pass' => 'pw', 'role' => $role]), ['author', 'editor']);
        foreach (json_decode('{}') as $at => $content) wp_insert_post(['post_content' => $content, 'post_author' => $users[$at == 3 ? 1 : 0]]);",
        json!(contents)
    ));
    let arguments = normalize(&service, &[]);
    site.on_dump(&site.db.dump(&[]), &arguments)
        .0
        .says("author lacks unfiltered_html: 2.");
    site.through_both_stores(&arguments)
        .exits(0)
        .says("author lacks unfiltered_html: 2.");
    let normalized = site.posts();
    site.wordpress("foreach (get_posts(['post_status' => 'draft']) as $post) { wp_set_current_user($post->post_author); wp_update_post(['ID' => $post->ID, 'post_title' => 'Saved']); }");
    let saved = site.posts();
    assert!(!saved[..2].concat().contains("<script") && !saved[1].contains("<iframe"));
    assert_eq!(saved[2..], normalized[2..]);
    site.live(&arguments).exits(0);
    assert_eq!(site.posts(), normalized);
}

#[test]
fn nothing_is_published_behind_a_firewall() {
    for firewall in [(403, "Blocked"), (404, ""), (200, "<html>Sign in</html>")] {
        let (site, service) = online(
            Site::new(),
            TOKEN,
            Unverified {
                firewall: Some(firewall),
                ..Unverified::default()
            },
        );
        site.add_posts(["okAAA", "lost1"].map(iframe));
        let run = site.live(&normalize(&service, &["--republish"])).exits(0);
        assert_eq!(
            [1, 2].map(|id| run.actions("wp_posts", id).concat()),
            ["unverified"; 2]
        );
        assert_eq!(service.count("POST"), 0);
    }
}

#[test]
fn an_old_chart_is_published_only_on_request() {
    let (site, service) = online(Site::new(), TOKEN, Unverified::default());
    site.add_posts([iframe("old11")]);
    site.live(&normalize(&service, &["--republish"]))
        .exits(0)
        .says("--republish-old");
    site.live(&normalize(&service, &["--republish-old"]))
        .exits(2);
    let arguments = normalize(&service, &["--republish", "--republish-old"]);
    let foreseen = site
        .live(&[&arguments[..], &["--dry-run"]].concat())
        .report();
    assert_eq!(service.count("POST"), 0);
    let run = site.live(&arguments).exits(0);
    assert!(run.stderr.contains("even from a staging copy") && run.report() == foreseen);
    assert_eq!(
        (service.count("POST"), site.posts()),
        (1, vec![script("old11")])
    );
}
