//! `convert`, and with it the reading of WordPress's text.

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Run, Site, node, soups};

pub const RICH: &str = r#"<h2>Head <em>line</em></h2>
One <strong>bold <a href="https://other.example/" target="_blank">link</a></strong>, H<sub>2</sub>O, <code><b>x</b></code> and [sic].
Second line <a href=" java	script:alert(1)">trap</a><script>alert(2)</script>

<ul><li>a<ol><li>b</li></ol></li><li><p>c</p><p>d</p></li><li><img src="https://other.example/in-list.png"></li></ul>
<blockquote><p>Said</p><cite>Some <a href="/one">one</a></cite></blockquote><blockquote>Plain</blockquote>
<pre class="language-php">  if (a &lt; b)
    <a href="https://other.example/doc">c</a>[0];</pre>
<table><caption>Fares</caption><tr><th>k</th><th colspan="2">v</th></tr><tr><td></td><td><b>rich</b><table><tr><td>inner</td></tr></table></td></tr></table>
[caption]<a href="https://other.example/big.png"><img src="https://other.example/a.png" alt="Alt"></a> A <i>pier</i>[/caption]

https://youtu.be/aB3dE5gH7jK

[video mp4="https://other.example/v.mp4" poster="https://other.example/p.png"][[gallery]] [contact-form-7 id="3"]
<iframe src="https://datawrapper.dwcdn.net/Ab3xZ/2/"></iframe><details><summary>More</summary>Hidden</details><hr>
[et_pb_section][et_pb_row][et_pb_blurb title="Blurb" image="https://other.example/b.png"]Divi text[/et_pb_blurb][/et_pb_row][/et_pb_section]
[vc_row][vc_column_text]Bakery text[/vc_column_text][vc_btn title="Go" link="url:https%3A%2F%2Fother.example%2Fgo|title:x"][/vc_row]"#;

fn run(site: &Site, [from, to]: [&str; 2], input: &str) -> Run {
    let mut child = site
        .command(&["convert", "--from", from, "--to", to])
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(input.as_bytes())
        .unwrap();
    site.finish(child)
}

fn portable(site: &Site, html: &str) -> Value {
    run(site, ["html", "portable-text"], html).exits(0).json()
}

#[test]
fn every_kind_has_its_type() {
    let site = Site::empty();
    let blocks = portable(&site, RICH);
    let kind = |block: &Value| {
        ["listItem", "style", "_type"]
            .iter()
            .find_map(|field| block[field].as_str())
            .unwrap()
            .to_owned()
    };
    assert_eq!(
        Vec::from_iter(blocks.as_array().unwrap().iter().map(kind)).join(" "),
        "h2 html normal html bullet number bullet image quote blockquote code table image embed video normal html datawrapper details horizontal-rule image h2 normal normal button"
    );
    assert_eq!(
        blocks[2]["markDefs"],
        json!([{"_key": "k0", "_type": "link", "href": "https://other.example/", "blank": true}])
    );
    assert_eq!(
        blocks[2]["children"][2],
        json!({"_key": "k2", "_type": "span", "text": "link", "marks": ["strong", "k0"]})
    );
    assert_eq!(
        [
            &blocks[5]["level"],
            &blocks[10]["code"],
            &blocks[12]["caption"],
            &blocks[17]["chartId"]
        ],
        [
            &json!(2),
            &json!("  if (a < b)\n    c[0];"),
            &json!("A pier"),
            &json!("Ab3xZ")
        ]
    );
    assert!(
        !blocks
            .as_array()
            .unwrap()
            .iter()
            .any(|block| block["_type"] != "html" && block.to_string().contains("alert"))
    );
}

#[test]
fn any_text_goes_to_html_and_back_and_fits_tiptap() {
    let site = Site::empty();
    let pieces = [
        "word",
        " ",
        "\n",
        "\n\n",
        "<br>",
        "<b>",
        "</b>",
        "<a href=\"/x\">",
        "</a>",
        "<ul><li>",
        "<ol><li>",
        "</li>",
        "</ul>",
        "<blockquote>",
        "</blockquote>",
        "<h3>",
        "</h3>",
        "<table><tr><td>",
        "</table>",
        "<img src=\"/i.png\">",
        "<code>",
        "&nbsp;",
        "[x_y]",
        "<pre>",
        "</pre>",
        "&lt;",
        "<p>",
    ];
    let mut documents = Vec::new();
    for text in soups(7, 150, &pieces).chain([RICH.to_owned()]) {
        let blocks = portable(&site, &text);
        let html = run(&site, ["portable-text", "html"], &blocks.to_string())
            .exits(0)
            .stdout;
        assert_eq!(portable(&site, &html), blocks, "{text:?} as {html:?}");
        assert!(!html.contains("<script"));
        documents.push(run(&site, ["html", "tiptap"], &text).exits(0).json());
    }
    site.write("all.json", json!(documents).to_string());
    assert_eq!(
        node("tiptap.mjs", &[site.path("all.json").to_str().unwrap()]),
        documents.len()
    );
}

#[test]
fn paragraphs_are_those_of_wpautop() {
    let site = Site::installed();
    let pieces = [
        "one",
        "two words",
        " ",
        "\n",
        "\n\n",
        "\r\n\r\n",
        "<br />\n",
        "<em>a\nb</em>",
        "<h2>h</h2>",
        "<ul>\n<li>i\nj</li>\n</ul>",
        "<pre>x\n\ny</pre>",
        "<div>d\n\ne</div>",
        "<hr />",
    ];
    let texts: Vec<String> = soups(5, 120, &pieces)
        .map(|text| {
            text.replace("<br />\n<br />", "<br />")
                .replace("\n<br />", "\nx<br />")
        })
        .collect();
    site.write("wp-content/texts.json", json!(texts).to_string());
    let rendered = site.wordpress("return array_map('wpautop', json_decode(file_get_contents(WP_CONTENT_DIR . '/texts.json')));");
    for (text, html) in texts.iter().zip(rendered.as_array().unwrap()) {
        // With a block in it, a text gets no further paragraphs.
        assert_eq!(
            portable(&site, text),
            portable(
                &site,
                &format!("<!-- wp:more /-->{}", html.as_str().unwrap())
            ),
            "{text:?} as {html}"
        );
    }
}

#[test]
fn bad_input_is_named() {
    let site = Site::empty();
    run(&site, ["portable-text", "html"], "<p>")
        .exits(1)
        .says("not JSON");
    run(&site, ["portable-text", "html"], "[{}]")
        .exits(1)
        .says("item 1 has no _type");
    run(&site, ["html", "tiptap"], &"<div>".repeat(100_000))
        .exits(1)
        .says("more than 200 deep");
}
