//! The markup that is stored. It is always built here, from checked parts: no code from the API
//! or from the old embed is copied.

use htmlize::escape_attribute;

use super::pieces::Element;
use super::shapes::Embed;
use super::url::{CDN, page_address, script_address};

const FLAGS: [&str; 8] =
    ["dark", "plain", "static", "transparent", "fitchart", "logo", "logoId", "search"];
const DEFAULT_HEIGHT: u32 = 400;

/// Gives each chart's iframe the height that the chart reports. It has no `<` or `&`, which
/// WordPress's filters would escape.
pub const RESIZER: &str = concat!(
    r#"<script type="text/javascript">window.addEventListener("message",function(event){"#,
    r#"var heights=(event.data||{})["datawrapper-height"];"#,
    r#"Object.values(heights||{}).forEach(function(height){"#,
    r#"document.querySelectorAll("iframe").forEach(function(frame){"#,
    r#"if(frame.contentWindow===event.source)frame.style.height=height+"px"})})});</script>"#
);

/// How a chart is shown.
#[derive(Clone, Debug, Default)]
pub struct Look {
    pub height: Option<u32>,
    pub alt: String,
    class: String,
    flags: Vec<(&'static str, String)>,
}

fn pixels(text: &str) -> Option<u32> {
    text.trim().trim_end_matches("px").parse().ok().filter(|&height| height > 0)
}

impl Look {
    pub fn of(embed: &Embed) -> Self {
        let styled = |element: &Element| {
            let mut rules =
                element.value("style").split(';').filter_map(|rule| rule.split_once(':'));
            pixels(element.value("height")).or_else(|| {
                pixels(rules.find(|(name, _)| matches!(name.trim(), "min-height" | "height"))?.1)
            })
        };
        let query = embed.url.query.split('#').next().unwrap_or_default().trim_start_matches('?');
        let flags = FLAGS.into_iter().filter_map(|flag| {
            let in_query = || {
                ::url::form_urlencoded::parse(query.as_bytes())
                    .find(|(name, _)| name.eq_ignore_ascii_case(flag))
            };
            let attribute =
                embed.element.and_then(|element| element.attribute(&format!("data-{flag}")));
            Some((
                flag,
                attribute
                    .map(|attribute| attribute.value.clone())
                    .or_else(|| Some(in_query()?.1.into_owned()))?,
            ))
        });
        let texts = [
            embed.image.map(|image| image.value("alt")),
            embed.element.map(|element| element.value("title")),
        ];
        Self {
            height: embed.wrapper.and_then(styled).or_else(|| embed.element.and_then(styled)),
            alt: texts
                .into_iter()
                .flatten()
                .find(|text| !text.is_empty())
                .unwrap_or_default()
                .to_owned(),
            class: embed.wrapper.map_or("", |div| div.value("class")).to_owned(),
            flags: flags.collect(),
        }
    }

    /// `target` is the id of the `div`, which must be unique on its page.
    pub fn script(&self, id: &str, target: &str) -> String {
        let (height, src, alt) = (
            self.height.unwrap_or(DEFAULT_HEIGHT),
            script_address(id),
            escape_attribute(&self.alt),
        );
        let class = if self.class.is_empty() {
            String::new()
        } else {
            format!(r#" class="{}""#, escape_attribute(&self.class))
        };
        let flags: String = self
            .flags
            .iter()
            .map(|(flag, value)| format!(r#" data-{flag}="{}""#, escape_attribute(value)))
            .collect();
        format!(
            "<div style=\"min-height:{height}px\" id=\"{target}\"{class}>\
             <script type=\"text/javascript\" defer src=\"{src}\" charset=\"utf-8\" data-target=\"#{target}\"{flags}></script>\
             <noscript><img src=\"{CDN}/{id}/full.png\" alt=\"{alt}\" /></noscript></div>"
        )
    }

    pub fn iframe(&self, id: &str, version: Option<u32>) -> String {
        let query = ::url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(&self.flags)
            .finish();
        let src = format!(
            "{}{}{query}",
            page_address(id, version),
            if query.is_empty() { "" } else { "?" }
        );
        format!(
            "<iframe title=\"{}\" id=\"datawrapper-chart-{id}\" src=\"{}\" scrolling=\"no\" frameborder=\"0\" \
             style=\"width: 0; min-width: 100% !important; border: none;\" height=\"{}\" data-external=\"1\"></iframe>",
            escape_attribute(&self.alt),
            escape_attribute(src),
            self.height.unwrap_or(DEFAULT_HEIGHT)
        )
    }
}

/// A mangled iframe as markup again. Only what sets its look is kept: the text may have been
/// escaped because its author was not allowed to run scripts.
pub fn restored_iframe(element: &Element, src: &str) -> String {
    const KEPT: [&str; 12] = [
        "title",
        "aria-label",
        "id",
        "class",
        "scrolling",
        "frameborder",
        "style",
        "width",
        "height",
        "allowfullscreen",
        "allowtransparency",
        "data-external",
    ];
    let attributes = element.attributes.iter().filter_map(|attribute| {
        let name = attribute.name.to_ascii_lowercase();
        let value = if name == "src" {
            src
        } else {
            KEPT.contains(&name.as_str()).then_some(&attribute.value)?
        };
        Some(format!(r#" {name}="{}""#, escape_attribute(value)))
    });
    format!("<iframe{}></iframe>", attributes.collect::<String>())
}
