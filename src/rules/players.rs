//! Replaces the Flash players of YouTube, Vimeo and Scribd, and reports other Flash.

use std::sync::LazyLock;

use bstr::ByteSlice;
use regex::bytes::Regex;

use super::{Cell, Memory, Proposals, Rule};
use crate::finding::{Action, Finding};
use crate::value::{Edit, Needles, Place, Proposal, Reach, Span, Text};

pub const NAME: &str = "players";

fn pattern(source: &str) -> Regex {
    Regex::new(&format!("(?is-u){source}")).expect("the pattern is valid")
}

static START: LazyLock<Regex> = LazyLock::new(|| pattern(r"<(object|embed)\s[^<>]*>|<object>"));
static OBJECT_TAG: LazyLock<Regex> = LazyLock::new(|| pattern(r"</?object\b[^<>]*>"));
static OWN_TAGS: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(<br\s*/?>|\s)*(</?(object|param|embed)\b[^<>]*>|<!--[^-]*-->)(<br\s*/?>|\s)*")
});
static FLASH: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"shockwave-flash|clsid:d27cdb6e|\.swf\b|youtube(-nocookie)?\.com/v/")
});
static YOUTUBE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"//(?:[a-z]+\.)?youtube(?:-nocookie)?\.com/v/([\w-]{11})(?:[^\w-][^\s<>]*?\bstart=(\d+)|[^\w-])",
    )
});
static VIMEO: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"//(?:www\.)?vimeo\.com/moogaloop\.swf.*?clip_id=(\d+)"));
static SCRIBD: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"\.scribd(?:assets)?\.com/ScribdViewer\.swf.*?document_id=(\d+)"));

pub struct Players;

/// Today's addresses of what a player showed.
struct Media {
    page: String,
    frame: String,
}

impl Media {
    fn of(player: &[u8]) -> Option<Self> {
        let group = |pattern: &Regex, number| {
            Some(
                pattern
                    .captures(player)?
                    .get(number)?
                    .as_bytes()
                    .to_str_lossy(),
            )
        };
        if let Some(id) = group(&YOUTUBE, 1) {
            let frame = format!("https://www.youtube.com/embed/{id}");
            return Some(match group(&YOUTUBE, 2) {
                Some(start) => Self {
                    page: format!("https://youtu.be/{id}?t={start}"),
                    frame: format!("{frame}?start={start}"),
                },
                None => Self {
                    page: format!("https://www.youtube.com/watch?v={id}"),
                    frame,
                },
            });
        }
        if let Some(id) = group(&VIMEO, 1) {
            return Some(Self {
                page: format!("https://vimeo.com/{id}"),
                frame: format!("https://player.vimeo.com/video/{id}"),
            });
        }
        let id = group(&SCRIBD, 1)?;
        Some(Self {
            page: format!("https://www.scribd.com/document/{id}"),
            frame: format!("https://www.scribd.com/embeds/{id}/content"),
        })
    }
}

impl Rule for Players {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        let youtube = [
            "youtube.com",
            "YouTube.com",
            "Youtube.com",
            "YOUTUBE.COM",
            "youtube-nocookie.com",
        ];
        Needles::in_any_case(["-flash", ".swf", "d27cdb6e"]).or(Needles::texts(youtube))
    }

    fn scan(&self, text: &Text, cell: &Cell, _: &mut Memory, out: &mut Proposals) {
        // Escapes in a post's own text are shown to readers. In a builder's data they are undone.
        let is_markup = match (text.place, text.parent) {
            (Place::Unescaped, Some((parent, _))) => {
                *parent.place == Place::Value
                    && (parent.parent.is_some() || !cell.is_post_content())
            }
            (place, _) => *place == Place::Value,
        };
        if text.is_wrapper()
            || !is_markup
            || text.within.attribute
            || text.within.script
            || text.within.comment
        {
            return;
        }
        let mut at = 0;
        while let Some(tag) = START.find_at(text.bytes, at) {
            at = tag.end();
            if text.is_code(tag.start()) || text.is_delegated(tag.start()) {
                continue;
            }
            let span = extent(text.bytes, tag.range());
            at = span.end;
            if FLASH.is_match(&text.bytes[span.clone()]) {
                out.push(propose(text, cell, span));
            }
        }
    }
}

/// Up to the closing tag. Objects were nested to serve two browsers.
fn extent(bytes: &[u8], opening: Span) -> Span {
    const LONGEST: usize = 1 << 14;
    let rest = &bytes[opening.end..bytes.len().min(opening.end + LONGEST)];
    if bytes[opening.start + 1].eq_ignore_ascii_case(&b'e') {
        let closer = rest
            .get(.."</embed>".len())
            .filter(|closer| closer.eq_ignore_ascii_case(b"</embed>"));
        return opening.start..opening.end + closer.map_or(0, <[u8]>::len);
    }
    let mut depth = 1;
    for tag in OBJECT_TAG.find_iter(rest) {
        depth += if tag.as_bytes()[1] == b'/' { -1 } else { 1 };
        if depth == 0 {
            return opening.start..opening.end + tag.end();
        }
    }
    opening
}

fn propose(text: &Text, cell: &Cell, span: Span) -> Proposal<Finding> {
    let old = &text.bytes[span.clone()];
    let report = |action, reason| {
        Proposal::remark(
            span.clone(),
            Reach::Markup,
            Some(Finding::new(NAME, action, reason).showing(old, b"")),
        )
    };
    // Readers see this today, since no browser plays Flash.
    let fallback = OWN_TAGS.replace_all(old, b"");
    if fallback.contains_str("<iframe") || fallback.contains_str("<video") {
        return report(Action::Left, "a Flash player that has a working one inside");
    }
    let Some(media) = Media::of(old).filter(|_| !cell.is_comment()) else {
        return report(
            Action::Missing,
            "no browser plays Flash; embed it again, or remove it",
        );
    };
    // The shortcode survives an Author's save, and works only where WordPress expands it.
    let embed = if (cell.is_post_content() && text.parent.is_none()) || cell.name == b"widget_text"
    {
        format!("[embed]{}[/embed]", media.page)
    } else {
        format!(
            r#"<iframe src="{}" width="560" height="315" style="max-width:100%;border:0" allowfullscreen></iframe>"#,
            media.frame
        )
    };
    let new = [embed.as_bytes(), &fallback].concat();
    let finding =
        Finding::new(NAME, Action::Fixed, "the Flash player became today's").showing(old, &new);
    Proposal::edit(Edit { span, bytes: new }, Reach::Markup, Some(finding))
}
