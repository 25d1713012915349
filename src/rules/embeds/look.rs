//! How a chart is shown: all that its new markup must take over from the old.

use super::markup::{IFRAME_ID, TARGET_ID};
use super::pieces::Element;
use super::shapes::{Embed, Shape};

/// They mean the same on a `div` as on an iframe, as do all `aria-` ones.
const CARRIED: [&str; 4] = ["hidden", "role", "lang", "dir"];
/// What new markup has its own of, or what only an iframe or a script needs.
const REPLACED: &str = "src title height width align class style id type defer async charset scrolling \
    frameborder border marginwidth marginheight seamless loading allow allowtransparency referrerpolicy \
    data-external data-target";
/// Parameters that say nothing about the look, by their start.
const TRACKERS: [&str; 6] = ["utm", "fbclid", "gclid", "mc_", "_", "wmode"];

#[derive(Clone, Debug, Default)]
pub struct Look {
    pub height: Option<u32>,
    pub alt: String,
    /// An id that the site gave the embed.
    pub id: Option<String>,
    pub class: String,
    /// A width of its own, as CSS. Without one it fills its column.
    pub width: Option<String>,
    /// The other CSS declarations that the site gave it.
    pub style: Vec<String>,
    pub attributes: Vec<(String, String)>,
    /// Datawrapper's render flags, such as `dark`.
    pub flags: Vec<(String, String)>,
    /// An iframe flows with text, and is centred with it.
    pub was_iframe: bool,
}

fn pixels(text: &str) -> Option<u32> {
    text.trim()
        .trim_end_matches("px")
        .parse()
        .ok()
        .filter(|&height| height > 0)
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

fn is_carried(name: &str) -> bool {
    CARRIED.contains(&name) || (name.starts_with("aria-") && is_name(name))
}

fn is_replaced(name: &str) -> bool {
    REPLACED.split_whitespace().any(|known| known == name)
        || name.ends_with("allowfullscreen")
        || name.starts_with("data-mce-")
}

/// The element's id, unless that is one of Datawrapper's.
fn own_id(element: &Element) -> Option<&str> {
    let id = element.value("id");
    (!id.is_empty() && !id.starts_with(IFRAME_ID) && !id.starts_with(TARGET_ID)).then_some(id)
}

/// Whether the embed has something that new markup could not take over: a `name` that links
/// target, a handler, a plugin's attribute, an id by which the theme may find the iframe.
pub fn has_more_than_a_look(embed: &Embed) -> bool {
    let has_unknown = |element: &Element| {
        element.attributes.iter().any(|attribute| {
            let name = attribute.name.to_ascii_lowercase();
            let is_flag = element.name == "script" && name.starts_with("data-");
            !(is_replaced(&name)
                || is_carried(&name)
                || is_flag
                || (name == "name" && attribute.value.is_empty()))
        })
    };
    let is_addressed = |element: &Element| {
        own_id(element).is_some()
            || (element.name == "script" && !element.value("class").is_empty())
    };
    embed
        .element
        .is_some_and(|element| has_unknown(element) || is_addressed(element))
        || embed
            .wrapper
            .is_some_and(|div| has_unknown(div) || own_id(div).is_some_and(|id| !is_name(id)))
}

/// Each declaration with its property and its value, both in lower case.
pub fn declarations(element: &Element) -> impl Iterator<Item = (&str, String, String)> {
    let written = element
        .value("style")
        .split(';')
        .map(str::trim)
        .filter(|rule| !rule.is_empty());
    written.map(|rule| {
        let lower = rule.to_ascii_lowercase().replace("!important", "");
        let (property, value) = lower.split_once(':').unwrap_or_default();
        (rule, property.trim().to_owned(), value.trim().to_owned())
    })
}

impl Look {
    pub fn of(embed: &Embed) -> Self {
        let mut look = Self::default();
        look.read_flags(embed);
        let iframe = embed.element.filter(|element| element.name == "iframe");
        look.was_iframe = iframe.is_some();
        if let Some(element) = embed.wrapper.or(iframe) {
            look.read_box(element);
        }
        let link_title = match &embed.shape {
            Shape::FallbackLink { title } => Some(title.as_str()),
            _ => None,
        };
        let texts = [
            embed.image.map(|image| image.value("alt")),
            embed.element.map(|element| element.value("title")),
            link_title,
        ];
        look.alt = texts
            .into_iter()
            .flatten()
            .find(|text| !text.is_empty())
            .unwrap_or_default()
            .to_owned();
        look
    }

    /// Whether a selector can name the embed by its own id.
    pub fn has_plain_id(&self) -> bool {
        self.id.as_deref().is_none_or(is_name)
    }

    pub fn has_property(&self, property: &str) -> bool {
        self.style
            .iter()
            .any(|rule| rule.to_ascii_lowercase().starts_with(property))
    }

    fn read_box(&mut self, element: &Element) {
        self.id = own_id(element).map(str::to_owned);
        self.class = element.value("class").to_owned();
        self.height = pixels(element.value("height"));
        let width = element.value("width").trim();
        self.width = pixels(width)
            .map(|width| format!("{width}px"))
            .or(width.ends_with('%').then(|| width.to_owned()));
        let mut fills_column = false;
        for (rule, property, value) in declarations(element) {
            match (property.as_str(), value.as_str()) {
                ("height" | "min-height", _) => self.height = self.height.or(pixels(&value)),
                ("width", _) => self.width = Some(value),
                ("min-width", "100%") => fills_column = true,
                ("border", "none" | "0" | "0px" | "medium" | "medium none") => {}
                _ => self.style.push(rule.to_owned()),
            }
        }
        self.width
            .take_if(|width| fills_column || matches!(width.as_str(), "100%" | "0" | "0px"));
        if let side @ ("left" | "right") = element.value("align") {
            self.style.push(format!("float:{side}"));
        }
        for attribute in &element.attributes {
            let name = attribute.name.to_ascii_lowercase();
            if is_carried(&name) {
                self.attributes.push((name, attribute.value.clone()));
            }
        }
    }

    /// A flag is a parameter of an iframe's address, and a `data-` attribute of a script.
    fn read_flags(&mut self, embed: &Embed) {
        let script = embed.element.filter(|element| element.name == "script");
        for attribute in script.iter().flat_map(|script| &script.attributes) {
            if let Some(flag) = attribute.name.strip_prefix("data-") {
                self.add_flag(flag, &attribute.value);
            }
        }
        let query = embed
            .url
            .query
            .split('#')
            .next()
            .unwrap_or_default()
            .trim_start_matches('?');
        for (flag, value) in ::url::form_urlencoded::parse(query.as_bytes()) {
            if flag != "v" && !TRACKERS.iter().any(|tracker| flag.starts_with(tracker)) {
                self.add_flag(&flag, &value);
            }
        }
        if embed.url.is_plain_page() {
            self.add_flag("plain", "true");
        }
    }

    fn add_flag(&mut self, flag: &str, value: &str) {
        let is_new = !self
            .flags
            .iter()
            .any(|(known, _)| known.eq_ignore_ascii_case(flag));
        if is_new && is_name(flag) && !is_replaced(&format!("data-{}", flag.to_ascii_lowercase())) {
            self.flags.push((flag.to_owned(), value.to_owned()));
        }
    }
}
