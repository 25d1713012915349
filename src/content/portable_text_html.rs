//! Portable Text as HTML that reads back as the same.

use anyhow::{Context, Result, bail};
use htmlize::{escape_attribute, escape_text};
use serde_json::Value;

use super::html::runs_script;

const TAGS: [(&str, &str); 7] = [
    ("strong", "strong"),
    ("em", "em"),
    ("code", "code"),
    ("underline", "u"),
    ("strike-through", "s"),
    ("sub", "sub"),
    ("sup", "sup"),
];

fn text<'a>(object: &'a Value, field: &str) -> &'a str {
    object[field].as_str().unwrap_or_default()
}

fn list<'a>(object: &'a Value, field: &str) -> &'a [Value] {
    object[field].as_array().map_or(&[], Vec::as_slice)
}

/// Nothing in it is read again as a shortcode or as an address to embed.
fn escaped(text: &str) -> String {
    escape_text(text)
        .replace('[', "&#91;")
        .replace("://", "&#58;//")
}

/// A second `<br>` has a class, so that the two are not read as the end of a paragraph.
fn with_breaks(text: &str) -> String {
    escaped(text)
        .replace('\n', "<br>")
        .replace("<br><br>", "<br><br class=\"kept\">")
        .replace("\"kept\"><br>", "\"kept\"><br class=\"kept\">")
}

/// Nothing for an empty value, or for an address that would run a script.
fn attribute(name: &str, value: &str) -> String {
    let is_address = ["href", "src", "poster"].contains(&name);
    if value.is_empty() || (is_address && runs_script(value)) {
        return String::new();
    }
    format!(
        " {name}=\"{}\"",
        escape_attribute(value)
            .replace('[', "&#91;")
            .replace('\n', "&#10;")
    )
}

fn anchor(link: &Value, class: &str, inner: &str) -> String {
    let target = if link["blank"] == true { "_blank" } else { "" };
    format!(
        "<a{}{}{}>{inner}</a>",
        attribute("class", class),
        attribute("href", text(link, "href")),
        attribute("target", target)
    )
}

pub fn render(blocks: &Value) -> Result<String> {
    let blocks = blocks
        .as_array()
        .context("Portable Text is a JSON array of blocks")?;
    let mut html = String::new();
    let mut open_lists: Vec<&str> = Vec::new();
    for (at, block) in blocks.iter().enumerate() {
        if !block["_type"].is_string() {
            bail!("item {} has no _type, and so is no Portable Text", at + 1);
        }
        let tag = block["listItem"]
            .as_str()
            .filter(|_| is_plain_block(block))
            .map(|kind| if kind == "number" { "ol" } else { "ul" });
        let level = tag.map_or(0, |_| {
            (block["level"].as_u64().unwrap_or(1) as usize).clamp(1, open_lists.len() + 1)
        });
        while open_lists.len() > level
            || (open_lists.len() == level && open_lists.last().copied() != tag)
        {
            html.extend(open_lists.pop().map(|list| format!("</li></{list}>")));
        }
        match tag {
            Some(_) if open_lists.len() == level => html += "</li><li>",
            Some(tag) => {
                html += &format!("<{tag}><li>");
                open_lists.push(tag);
            }
            None => {}
        }
        html += &item(block)?;
        html += if tag.is_none() { "\n" } else { "" };
    }
    html.extend(
        open_lists
            .iter()
            .rev()
            .map(|list| format!("</li></{list}>")),
    );
    Ok(html)
}

/// A block with an inline object, or with a mark or a style of a Studio's own, is carried whole.
fn is_plain_block(block: &Value) -> bool {
    let is_known = |mark: &Value| {
        TAGS.iter().any(|(name, _)| mark == name)
            || list(block, "markDefs")
                .iter()
                .any(|link| link["_key"] == *mark && link["_type"] == "link")
    };
    block["_type"] == "block"
        && [
            "",
            "normal",
            "blockquote",
            "h1",
            "h2",
            "h3",
            "h4",
            "h5",
            "h6",
        ]
        .contains(&text(block, "style"))
        && list(block, "children")
            .iter()
            .all(|child| child["_type"] == "span" && list(child, "marks").iter().all(is_known))
}

fn spans(block: &Value) -> String {
    let span = |span: &Value| {
        let mut html = with_breaks(text(span, "text"));
        for mark in list(span, "marks") {
            if let Some((_, tag)) = TAGS.iter().find(|(name, _)| mark == name) {
                html = format!("<{tag}>{html}</{tag}>");
            } else if let Some(link) = list(block, "markDefs")
                .iter()
                .find(|link| link["_key"] == *mark && link["href"].is_string())
            {
                html = anchor(link, "", &html);
            }
        }
        html
    };
    list(block, "children").iter().map(span).collect()
}

/// A caption or a citation in its element, if there is one.
fn side_text(object: &Value, [plain, rich]: [&str; 2], tag: &str) -> String {
    let inner = list(object, rich)
        .first()
        .map_or_else(|| with_breaks(text(object, plain)), spans);
    if inner.is_empty() {
        inner
    } else {
        format!("<{tag}>{inner}</{tag}>")
    }
}

fn figure(object: &Value, class: &str, inner: &str) -> String {
    format!(
        "<figure{}>{inner}{}</figure>",
        attribute("class", class),
        side_text(object, ["caption", "richCaption"], "figcaption")
    )
}

fn nested(object: &Value, field: &str) -> Result<String> {
    render(&list(object, field).into())
}

fn table(table: &Value) -> Result<String> {
    let mut html = String::new();
    for (at, row) in list(table, "rows").iter().enumerate() {
        html += "<tr>";
        for cell in list(row, "cells") {
            let tag = if cell["header"] == true || table["headerRows"].as_u64() > Some(at as u64) {
                "th"
            } else {
                "td"
            };
            let spans = ["colspan", "rowspan"].map(|name| {
                attribute(
                    name,
                    &cell[name]
                        .as_u64()
                        .map(|count| count.to_string())
                        .unwrap_or_default(),
                )
            });
            let inner = cell
                .as_str()
                .map_or_else(|| nested(cell, "value"), |text| Ok(with_breaks(text)))?;
            html += &format!("<{tag}{}>{inner}</{tag}>", spans.concat());
        }
        html += "</tr>";
    }
    Ok(figure(table, "", &format!("<table>{html}</table>")))
}

fn item(object: &Value) -> Result<String> {
    let url = |object: &Value| attribute("src", text(object, "url"));
    let kind = text(object, "_type");
    // An asset or a reference has no address that HTML could name.
    let serialized = object.to_string();
    let has_references =
        serialized.contains("\"_sanityAsset\":") || serialized.contains("\"_ref\":");
    Ok(match kind {
        "block" if is_plain_block(object) => match text(object, "style") {
            "" | "normal" if object["listItem"].is_string() => spans(object),
            "" | "normal" => format!("<p>{}</p>", spans(object)),
            "blockquote" => format!("<blockquote><p>{}</p></blockquote>", spans(object)),
            heading => format!("<{heading}>{}</{heading}>", spans(object)),
        },
        "quote" => format!(
            "<blockquote>{}{}</blockquote>",
            nested(object, "content")?,
            side_text(object, ["citation", "richCitation"], "cite")
        ),
        "details" => format!(
            "<details><summary>{}</summary>{}</details>",
            escaped(text(object, "summary")),
            nested(object, "content")?
        ),
        "table" => table(object)?,
        _ if has_references || kind == "block" => carried(object, &serialized),
        "code" => {
            let class = attribute(
                "class",
                &object["language"]
                    .as_str()
                    .map(|name| format!("language-{name}"))
                    .unwrap_or_default(),
            );
            let links: String = list(object, "links")
                .iter()
                .map(|link| anchor(link, "", ""))
                .collect();
            format!(
                "<pre><code{class}>{}</code>{links}</pre>",
                escaped(text(object, "code"))
            )
        }
        "image" => {
            let image = format!(
                "<img{}{}>",
                url(object),
                attribute("alt", text(object, "alt"))
            );
            figure(
                object,
                "",
                &if object["link"].is_object() {
                    anchor(&object["link"], "", &image)
                } else {
                    image
                },
            )
        }
        "gallery" => figure(object, "gallery", &nested(object, "images")?),
        "audio" | "video" => {
            let sources: String = list(object, "sources")
                .iter()
                .map(|source| format!("<source{}>", url(source)))
                .collect();
            figure(
                object,
                "",
                &format!(
                    "<{kind} controls{}>{sources}</{kind}>",
                    attribute("poster", text(&object["poster"], "url"))
                ),
            )
        }
        "embed" | "datawrapper" => figure(object, "", &format!("<iframe{}></iframe>", url(object))),
        "file" => format!(
            "<div class=\"wp-block-file\"><a{}>{}</a></div>",
            attribute("href", text(object, "url")),
            escaped(text(object, "label"))
        ),
        "button" => format!(
            "<p>{}</p>",
            anchor(
                &object["link"],
                "wp-block-button__link",
                &escaped(text(object, "label"))
            )
        ),
        "horizontal-rule" => "<hr>".into(),
        _ => carried(object, &serialized),
    })
}

/// What HTML cannot say stays in an attribute, where nothing runs it.
fn carried(object: &Value, serialized: &str) -> String {
    format!(
        "<div{}>{}</div>",
        attribute("data-portable-text", serialized),
        spans(object)
    )
}
