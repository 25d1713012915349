//! Turns blocks into the HTML that they show.

use serde::Deserialize;
use serde_json::Value;

use super::html::{MAX_DEPTH, TooDeep};
use super::source::{Source, with_source};
use crate::value::{Span, markup};

/// They show other content than their own HTML, which only WordPress can put together.
const DYNAMIC_STARTS: [&str; 9] = [
    "comment",
    "navigation",
    "post-",
    "query",
    "site-",
    "social-link",
    "template-part",
    "latest-",
    "page-list",
];
/// They are no content, and have none.
const EMPTY: [&str; 3] = ["more", "nextpage", "spacer"];
/// Patterns may hold each other, and so multiply.
const MAX_PATTERNS: usize = 1000;

struct Block<'a> {
    name: &'a str,
    attributes: &'a str,
    /// With its delimiters.
    span: Span,
    parts: Vec<Part<'a>>,
}

enum Part<'a> {
    Html(&'a str),
    Block(Block<'a>),
}

fn parse(text: &str) -> Result<Vec<Part<'_>>, TooDeep> {
    let root = Block {
        name: "",
        attributes: "",
        span: 0..text.len(),
        parts: Vec::new(),
    };
    let mut open = vec![root];
    let mut done = 0;
    for start in memchr::memmem::find_iter(text.as_bytes(), "<!--") {
        let Some(delimiter) = markup::block(text.as_bytes(), start).filter(|_| start >= done)
        else {
            continue;
        };
        let Some(end) = markup::comment_end(text.as_bytes(), start) else {
            break;
        };
        add(&mut open, Part::Html(&text[done..start]));
        done = end;
        let inner = text
            .get(delimiter.rest..end - "-->".len())
            .unwrap_or_default()
            .trim();
        let name = text[delimiter.name].trim_start_matches("core/");
        let block = Block {
            name,
            attributes: inner.trim_end_matches('/'),
            span: start..end,
            parts: Vec::new(),
        };
        if delimiter.closes {
            close(&mut open, end);
        } else if inner.ends_with('/') {
            add(&mut open, Part::Block(block));
        } else if open.len() > MAX_DEPTH {
            return Err(TooDeep);
        } else {
            open.push(block);
        }
    }
    add(&mut open, Part::Html(&text[done..]));
    while open.len() > 1 {
        close(&mut open, text.len());
    }
    Ok(open.swap_remove(0).parts)
}

fn add<'a>(open: &mut [Block<'a>], part: Part<'a>) {
    if let Some(innermost) = open.last_mut() {
        innermost.parts.push(part);
    }
}

/// A closer without an opener closes nothing.
fn close(open: &mut Vec<Block>, end: usize) {
    if open.len() > 1
        && let Some(block) = open.pop()
    {
        add(
            open,
            Part::Block(Block {
                span: block.span.start..end,
                ..block
            }),
        );
    }
}

struct Renderer<'s, 'a> {
    source: &'s mut Source<'a>,
    html: String,
    /// The patterns that are being shown, from the outside in, each with its overrides.
    patterns: Vec<(u64, Value)>,
    patterns_shown: usize,
    depth: usize,
}

pub fn render(text: &str, source: &mut Source) -> Result<String, TooDeep> {
    let mut renderer = Renderer {
        source,
        html: String::with_capacity(text.len()),
        patterns: Vec::new(),
        patterns_shown: 0,
        depth: 0,
    };
    renderer.parts(&parse(text)?, text)?;
    Ok(renderer.html)
}

impl Renderer<'_, '_> {
    fn parts(&mut self, parts: &[Part], text: &str) -> Result<(), TooDeep> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(TooDeep);
        }
        for part in parts {
            match part {
                Part::Html(html) => self.html += html,
                Part::Block(block) => self.block(block, text)?,
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn block(&mut self, block: &Block, text: &str) -> Result<(), TooDeep> {
        let attributes = || serde_json::from_str::<Value>(block.attributes).unwrap_or_default();
        let has_html = block
            .parts
            .iter()
            .any(|part| !matches!(part, Part::Html(html) if html.trim().is_empty()));
        let name = block.name;
        let is_shown = match name {
            _ if EMPTY.contains(&name) => true,
            "block" => self.pattern(attributes())?,
            "footnotes" => self.footnotes(),
            _ if name == "embed" || name.starts_with("core-embed/") => {
                self.embed(block, &attributes())
            }
            _ if DYNAMIC_STARTS.iter().any(|start| name.starts_with(start))
                || (!has_html && name != "paragraph") =>
            {
                false
            }
            _ => {
                self.own_html(block, text)?;
                true
            }
        };
        if !is_shown {
            self.html += &self
                .source
                .placeholder("block", name, &text[block.span.clone()]);
        }
        Ok(())
    }

    fn own_html(&mut self, block: &Block, text: &str) -> Result<(), TooDeep> {
        let start = self.html.len();
        let makes_paragraphs = block.name == "shortcode";
        self.html += if makes_paragraphs {
            "<div data-wpmend-paragraphs>"
        } else {
            ""
        };
        self.parts(&block.parts, text)?;
        self.html += if makes_paragraphs { "</div>" } else { "" };
        if let Some((_, overrides)) = self
            .patterns
            .last()
            .filter(|_| block.attributes.contains("pattern-overrides"))
        {
            let attributes: Value = serde_json::from_str(block.attributes).unwrap_or_default();
            let values = &overrides[attributes["metadata"]["name"].as_str().unwrap_or_default()];
            let overridden = with_overrides(&self.html[start..], values);
            self.html.replace_range(start.., &overridden);
        }
        Ok(())
    }

    fn pattern(&mut self, mut attributes: Value) -> Result<bool, TooDeep> {
        let id = attributes["ref"].as_u64().unwrap_or(0);
        let library = self.source.library;
        let is_circle = self.patterns.iter().any(|(shown, _)| *shown == id);
        let Some(text) = library
            .pattern(id)
            .filter(|_| !is_circle && self.patterns_shown < MAX_PATTERNS)
        else {
            return Ok(false);
        };
        let overrides = attributes
            .get_mut("content")
            .map(Value::take)
            .unwrap_or_default();
        // With overrides it is this post's own text, and no longer shared.
        self.html += &if overrides.is_null() {
            format!("<div data-wpmend-pattern=\"{id}\">")
        } else {
            "<div>".into()
        };
        self.patterns.push((id, overrides));
        self.patterns_shown += 1;
        self.parts(&parse(text)?, text)?;
        self.patterns.pop();
        self.html += "</div>";
        Ok(true)
    }

    fn footnotes(&mut self) -> bool {
        #[derive(Deserialize)]
        struct Footnote {
            content: String,
        }
        let Ok(notes) = serde_json::from_str::<Vec<Footnote>>(self.source.footnotes) else {
            return false;
        };
        let items: String = notes
            .iter()
            .map(|note| format!("<li>{}</li>", note.content))
            .collect();
        self.html += &format!("<ol>{items}</ol>");
        true
    }

    fn embed(&mut self, block: &Block, attributes: &Value) -> bool {
        let own: String = block
            .parts
            .iter()
            .filter_map(|part| {
                if let Part::Html(html) = part {
                    Some(*html)
                } else {
                    None
                }
            })
            .collect();
        let in_html = own
            .lines()
            .map(str::trim)
            .find(|line| line.starts_with("http") && !line.contains([' ', '<']))
            .map(htmlize::unescape);
        let Some(url) = in_html.as_deref().or(attributes["url"].as_str()) else {
            return false;
        };
        let caption = own
            .find("<figcaption")
            .zip(own.rfind("</figcaption>"))
            .and_then(|(start, end)| own.get(start..end));
        self.html += &format!(
            "<figure>{}{}</figure>",
            with_source("iframe", url),
            caption.unwrap_or_default()
        );
        true
    }
}

/// Paragraphs, headings, buttons and images can be overridden.
fn with_overrides(html: &str, values: &Value) -> String {
    let mut html = html.to_owned();
    let mut set_attribute = |name: &str, value: &Value| {
        let opener = format!(" {name}=\"");
        let start = html.find(&opener).map(|at| at + opener.len());
        if let (Some(value), Some(start)) = (value.as_str(), start) {
            let end = html[start..]
                .find('"')
                .map_or(start, |length| start + length);
            html.replace_range(start..end, &htmlize::escape_attribute(value));
        }
    };
    set_attribute("src", &values["url"]);
    set_attribute("href", &values["url"]);
    set_attribute("alt", &values["alt"]);
    let (text, inner) = match values["text"].as_str() {
        Some(label) => (Some(label), html.find("<a").zip(html.rfind("</a"))),
        None => (
            values["content"].as_str(),
            html.find('<').zip(html.rfind("</")),
        ),
    };
    if let (Some(text), Some((tag, end))) = (text, inner)
        && let Some(start) = html[tag..]
            .find('>')
            .map(|length| tag + length + 1)
            .filter(|start| *start <= end)
    {
        html.replace_range(start..end, text);
    }
    html
}
