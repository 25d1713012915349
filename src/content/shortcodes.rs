//! Turns shortcodes and bare addresses into the HTML that they show.
//!
//! A database does not say which shortcodes are registered. So brackets count as a plugin's
//! shortcode only with a sign of one: a named attribute, or a name such as `contact_form`.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use htmlize::{escape_attribute, escape_text, unescape};
use percent_encoding::percent_decode_str;
use regex::Regex;

use super::source::{Source, image, with_source};
use crate::value::markup;

const MAX_NESTING: usize = 16;
const CORE: [&str; 7] = [
    "caption",
    "wp_caption",
    "gallery",
    "playlist",
    "audio",
    "video",
    "embed",
];
const HIGHLIGHTERS: [&str; 2] = ["code", "sourcecode"];
const BUILDERS: [&str; 2] = ["et_pb_", "vc_"];
/// A builder's parts that only arrange others, and may be empty.
const LAYOUT_WORDS: [&str; 8] = [
    "section",
    "row",
    "column",
    "text",
    "divider",
    "separator",
    "space",
    "accordion",
];
/// The services whose bare addresses WordPress embeds.
const PROVIDERS: [&str; 40] = [
    "amazon.com",
    "animoto.com",
    "bsky.app",
    "canva.com",
    "cloudup.com",
    "crowdsignal.com",
    "dai.ly",
    "dailymotion.com",
    "datawrapper.de",
    "dwcdn.net",
    "facebook.com",
    "flic.kr",
    "flickr.com",
    "imgur.com",
    "instagram.com",
    "issuu.com",
    "kickstarter.com",
    "mixcloud.com",
    "pinterest.com",
    "pocketcasts.com",
    "poll.fm",
    "polldaddy.com",
    "reddit.com",
    "reverbnation.com",
    "scribd.com",
    "slideshare.net",
    "smugmug.com",
    "soundcloud.com",
    "speakerdeck.com",
    "spotify.com",
    "ted.com",
    "tiktok.com",
    "tumblr.com",
    "twitter.com",
    "videopress.com",
    "vimeo.com",
    "wordpress.tv",
    "x.com",
    "youtu.be",
    "youtube.com",
];
const AUDIO: [&str; 5] = ["mp3", "m4a", "ogg", "wav", "flac"];
const VIDEO: [&str; 5] = ["mp4", "m4v", "webm", "ogv", "mov"];

struct Shortcode<'a> {
    name: &'a str,
    /// One without a value is a positional one.
    attributes: Vec<(&'a str, Cow<'a, str>)>,
    opening: &'a str,
    content: Option<&'a str>,
    whole: &'a str,
}

impl Shortcode<'_> {
    fn get(&self, names: &[&str]) -> Option<&str> {
        let value = |name: &&str| {
            self.attributes
                .iter()
                .find(|(known, value)| known.eq_ignore_ascii_case(name) && !value.trim().is_empty())
        };
        names.iter().find_map(value).map(|(_, value)| &**value)
    }

    fn ids(&self, names: &[&str]) -> Vec<u64> {
        self.get(names)
            .unwrap_or_default()
            .split(',')
            .filter_map(|id| id.trim().parse().ok())
            .collect()
    }

    fn is_builders(&self) -> bool {
        BUILDERS.iter().any(|start| self.name.starts_with(start))
    }

    fn is_known(&self) -> bool {
        CORE.contains(&self.name)
            || self.is_builders()
            || (HIGHLIGHTERS.contains(&self.name) && self.content.is_some())
    }

    fn is_plugins(&self) -> bool {
        let is_lower_case = !self.name.contains(char::is_uppercase);
        self.attributes.iter().any(|(_, value)| !value.is_empty())
            || (is_lower_case && self.name.contains('_'))
            || (self.content.is_some() && self.name.len() > 3)
    }
}

pub fn expand(html: &str, source: &mut Source) -> String {
    static BARE: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(?m)^[ \t]*(https?://[^\s<>"\[]+)[ \t\r]*$|<p(?: [^>]*)?>\s*(https?://[^\s<>"\[]+)\s*</p>"#).expect("the pattern is valid")
    });
    let embedded = BARE.replace_all(html, |found: &regex::Captures| {
        let url = found.get(1).or(found.get(2)).map_or("", |url| url.as_str());
        let is_shown_as_code = is_in_code(html, found.get_match().start());
        embed(&unescape(url))
            .filter(|_| !is_shown_as_code)
            .unwrap_or_else(|| found[0].to_owned())
    });
    expand_at(&embedded, source, 0)
}

fn is_in_code(html: &str, at: usize) -> bool {
    const REACH: usize = 1 << 14;
    let before = &html.as_bytes()[at.saturating_sub(REACH)..at];
    let last = |tags: &[&str]| {
        tags.iter()
            .filter_map(|tag| memchr::memmem::rfind(before, tag.as_bytes()))
            .max()
    };
    last(&["<pre", "<code", "<script", "<style", "<textarea"])
        > last(&["</pre", "</code", "</script", "</style", "</textarea"])
        || last(&["<"]) > last(&[">"])
}

/// `None` for an address that WordPress would leave as text.
fn embed(url: &str) -> Option<String> {
    let (host, path) = url.split_once("//")?.1.split_once('/')?;
    let extension = path.rsplit_once('.').map_or("", |(_, extension)| extension);
    let is_provider = PROVIDERS.iter().any(|provider| {
        host.strip_suffix(provider)
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    });
    let tag = match extension {
        _ if AUDIO.contains(&extension) => "audio",
        _ if VIDEO.contains(&extension) => "video",
        _ if is_provider && !path.is_empty() => "iframe",
        _ => return None,
    };
    Some(with_source(tag, url))
}

/// `unclosed` has the names whose closer is known not to come.
fn read<'a>(
    text: &'a str,
    start: usize,
    unclosed: &mut HashSet<&'a str>,
) -> Result<Shortcode<'a>, usize> {
    let mut attributes = Vec::new();
    let tag = markup::tag(text.as_bytes(), start, &mut attributes)?;
    let name = &text[tag.name];
    let opening = &text[tag.span.clone()];
    let closer = format!("[/{name}]");
    let rest = &text[tag.span.end..];
    let may_enclose = !tag.closes && !opening.ends_with("/]") && !unclosed.contains(name);
    let length = may_enclose.then(|| rest.find(&closer)).flatten();
    if may_enclose && length.is_none() {
        unclosed.insert(name);
    }
    // Of two of one name, the later one has the closer.
    let content = length.map(|length| &rest[..length]).filter(|content| {
        !content.contains(&format!("[{name} ")) && !content.contains(&format!("[{name}]"))
    });
    let end = tag.span.end + content.map_or(0, |content| content.len() + closer.len());
    let attributes = attributes
        .into_iter()
        .map(|attribute| (&text[attribute.name], unescape(&text[attribute.value])))
        .collect();
    Ok(Shortcode {
        name,
        attributes,
        opening,
        content,
        whole: &text[start..end],
    })
}

fn expand_at(text: &str, source: &mut Source, depth: usize) -> String {
    let mut html = String::with_capacity(text.len());
    let mut unclosed = HashSet::new();
    let mut done = 0;
    let mut retry = 0;
    for start in memchr::memchr_iter(b'[', text.as_bytes()) {
        if start < done.max(retry) || depth > MAX_NESTING {
            continue;
        }
        let Ok(shortcode) =
            read(text, start, &mut unclosed).inspect_err(|stopped| retry = *stopped)
        else {
            continue;
        };
        let end = start + shortcode.whole.len();
        let is_stray_closer = shortcode.opening.starts_with("[/");
        let counts = shortcode.is_known() || (shortcode.is_plugins() && !is_stray_closer);
        if !counts || (is_stray_closer && !shortcode.is_builders()) {
            continue;
        }
        if start > done && text[..start].ends_with('[') && text[end..].starts_with(']') {
            html += &text[done..start - 1];
            html += shortcode.whole;
            done = end + 1;
        } else if !is_in_code(text, start) {
            html += &text[done..start];
            html += &if is_stray_closer {
                "<div></div>".into()
            } else {
                render(&shortcode, source, depth)
            };
            done = end;
        }
    }
    html + &text[done..]
}

fn render(shortcode: &Shortcode, source: &mut Source, depth: usize) -> String {
    let content = shortcode.content.unwrap_or_default();
    let rendered = match shortcode.name {
        "caption" | "wp_caption" => {
            Some(caption(shortcode, &expand_at(content, source, depth + 1)))
        }
        "gallery" => gallery(shortcode, source),
        "playlist" => playlist(shortcode, source),
        "audio" | "video" => player(shortcode, source),
        "embed" => {
            let url = shortcode
                .get(&["src"])
                .map_or_else(|| unescape(content.trim()), Cow::from);
            (!url.is_empty()).then(|| embed(&url).unwrap_or_else(|| with_source("iframe", &url)))
        }
        "code" | "sourcecode" => {
            let language =
                escape_attribute(shortcode.get(&["language", "lang"]).unwrap_or_default());
            Some(format!(
                "<pre class=\"language-{language}\">{}</pre>",
                escape_text(unescape(content))
            ))
        }
        _ if shortcode.is_builders() => builders(shortcode, source, depth),
        _ if content.trim().is_empty() => None,
        _ => Some(
            source.placeholder("shortcode", shortcode.name, shortcode.opening)
                + &expand_at(content, source, depth + 1)
                + "<div></div>",
        ),
    };
    rendered.unwrap_or_else(|| source.placeholder("shortcode", shortcode.name, shortcode.whole))
}

fn caption(shortcode: &Shortcode, content: &str) -> String {
    static PICTURE: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?is)(<a [^>]+>\s*)?<img [^>]+>(\s*</a>)?").expect("the pattern is valid")
    });
    let (picture, text) = match shortcode.get(&["caption"]) {
        Some(text) => (content, text),
        None => content.split_at(
            PICTURE
                .find(content)
                .map_or(content.len(), |picture| picture.end()),
        ),
    };
    format!("<figure>{picture}<figcaption>{text}</figcaption></figure>")
}

fn attachments(shortcode: &Shortcode, source: &Source, mime_start: &str) -> Vec<u64> {
    let listed = shortcode.ids(&["ids", "include"]);
    if !listed.is_empty() {
        return listed;
    }
    let post = shortcode.ids(&["id"]).pop().unwrap_or(source.post);
    let excluded = shortcode.ids(&["exclude"]);
    source
        .library
        .attached(post, mime_start)
        .into_iter()
        .filter(|id| !excluded.contains(id))
        .collect()
}

fn gallery_of(ids: Vec<u64>, source: &mut Source) -> Option<String> {
    let has_any = ids
        .iter()
        .any(|&id| source.library.attachment(id).is_some());
    has_any.then(|| {
        format!(
            "<figure class=\"gallery\">{}</figure>",
            String::from_iter(ids.into_iter().map(|id| source.image(id)))
        )
    })
}

fn gallery(shortcode: &Shortcode, source: &mut Source) -> Option<String> {
    gallery_of(attachments(shortcode, source, "image/"), source)
}

fn playlist(shortcode: &Shortcode, source: &Source) -> Option<String> {
    let kind = if shortcode.get(&["type"]) == Some("video") {
        "video"
    } else {
        "audio"
    };
    let files = attachments(shortcode, source, kind)
        .into_iter()
        .map(|id| source.library.attachment(id));
    let players: Option<String> = files
        .map(|file| Some(with_source(kind, &file?.url)))
        .collect();
    players.filter(|players| !players.is_empty())
}

fn player(shortcode: &Shortcode, source: &Source) -> Option<String> {
    let kind = shortcode.name;
    let named = ["src"]
        .iter()
        .chain(&AUDIO)
        .chain(&VIDEO)
        .filter_map(|name| shortcode.get(&[name]));
    let positional = shortcode
        .opening
        .split([' ', ']'])
        .filter(|word| word.starts_with("http"));
    let mut urls: Vec<String> = named.chain(positional).map(str::to_owned).collect();
    if urls.is_empty() {
        urls.push(
            source
                .library
                .attachment(*source.library.attached(source.post, kind).first()?)?
                .url,
        );
    }
    if let Some(frame) = embed(&urls[0]).filter(|html| html.starts_with("<iframe")) {
        return Some(frame);
    }
    let sources: String = urls
        .iter()
        .map(|url| format!("<source src=\"{}\">", escape_attribute(url)))
        .collect();
    Some(format!(
        "<{kind} poster=\"{}\">{sources}</{kind}>",
        escape_attribute(shortcode.get(&["poster"]).unwrap_or_default())
    ))
}

/// Divi's and WPBakery's. Their text and pictures are partly in attributes.
fn builders(shortcode: &Shortcode, source: &mut Source, depth: usize) -> Option<String> {
    let name = shortcode.name;
    let content = shortcode.content.unwrap_or_default();
    if name.starts_with("vc_raw_") {
        let decoded = String::from_utf8(STANDARD.decode(content.trim()).ok()?).ok()?;
        return (name == "vc_raw_html").then(|| {
            format!(
                "<div>{}</div>",
                percent_decode_str(&decoded).decode_utf8_lossy()
            )
        });
    }
    if name.ends_with("_form") || name.ends_with("_signup") {
        return None;
    }
    let is_button = name.ends_with("_button") || name.ends_with("_btn");
    let mut html = builders_media(shortcode, source);
    let titles = [
        ("h2", &["title", "heading", "h2", "name"][..]),
        ("h3", &["subhead", "h4"]),
        ("p", &["number", "percent", "position"]),
    ];
    for (tag, names) in titles
        .into_iter()
        .chain(name.ends_with("_heading").then_some(("h2", &["text"][..])))
        .filter(|_| !is_button)
    {
        html.extend(
            shortcode
                .get(names)
                .map(|text| format!("<{tag}>{}</{tag}>", unquoted(text))),
        );
    }
    html += &expand_at(content, source, depth + 1);
    html.extend(
        shortcode
            .get(&["author"])
            .map(|author| format!("<p>{}</p>", unquoted(author))),
    );
    if let Some(label) = shortcode
        .get(&["button_text", "button_one_text", "btn_title"])
        .or(shortcode.get(&["title"]).filter(|_| is_button))
    {
        let href = builders_link(shortcode)
            .map(|url| format!(" href=\"{}\"", escape_attribute(url)))
            .unwrap_or_default();
        html += &format!(
            "<div><a class=\"wp-block-button__link\"{href}>{}</a></div>",
            unquoted(label)
        );
    }
    let is_layout = LAYOUT_WORDS.iter().any(|word| name.contains(word));
    (is_layout || !html.trim().is_empty())
        .then(|| format!("<div data-wpmend-paragraphs>{html}</div>"))
}

fn builders_media(shortcode: &Shortcode, source: &mut Source) -> String {
    let name = shortcode.name;
    if let Some(url) = shortcode
        .get(&["src", "link", "audio"])
        .filter(|_| name.contains("video") || name.ends_with("_audio"))
    {
        return embed(url).unwrap_or_else(|| with_source("iframe", url));
    }
    let mut html =
        gallery_of(shortcode.ids(&["gallery_ids", "images"]), source).unwrap_or_default();
    let alt = shortcode.get(&["alt"]).unwrap_or_default();
    for value in [
        "background_image",
        "bg_image",
        "src",
        "image",
        "image_url",
        "portrait_url",
        "logo_image_url",
    ]
    .iter()
    .filter_map(|name| shortcode.get(&[name]))
    {
        let picture = value
            .parse()
            .map_or_else(|_| image(value, alt), |id| source.image(id));
        html += &match builders_link(shortcode).filter(|_| name.ends_with("_image")) {
            Some(url) => format!("<a href=\"{}\">{picture}</a>", escape_attribute(url)),
            None => picture,
        };
    }
    html
}

/// WPBakery packs a link as `url:…|title:…`.
fn builders_link(shortcode: &Shortcode) -> Option<String> {
    let value = shortcode.get(&[
        "button_url",
        "button_link",
        "button_one_url",
        "btn_link",
        "link",
        "url",
    ])?;
    let Some(packed) = value.strip_prefix("url:") else {
        return Some(value.to_owned());
    };
    Some(
        percent_decode_str(packed.split('|').next()?)
            .decode_utf8_lossy()
            .into_owned(),
    )
}

/// The builders' own spellings of what an attribute cannot hold.
fn unquoted(text: &str) -> String {
    text.replace("%22", "\"")
        .replace("%91", "&#91;")
        .replace("%93", "]")
        .replace("``", "\"")
}
