//! Lists, quotes, code, tables and the like.

use markup5ever_rcdom::Handle;

use super::dom::{self, TooDeep};
use super::reader::{Reader, Style};
use crate::content::tree::{Node, TableCell};

impl Reader {
    /// `None` if the element is none of them.
    pub(super) fn structure(
        &mut self,
        node: &Handle,
        style: &Style,
    ) -> Result<Option<Vec<Node>>, TooDeep> {
        Ok(Some(match dom::name(node) {
            "ul" | "ol" => self.list(node, style)?,
            "blockquote" => self.quote(node, style)?,
            "pre" if !dom::has_class(node, &["wp-block-verse"]) => code(node),
            "table" => self.table(node, style)?,
            "details" => {
                let (summaries, rest): (Vec<_>, Vec<_>) = dom::children(node)
                    .into_iter()
                    .partition(|child| dom::name(child) == "summary");
                let summary = Vec::from_iter(summaries.iter().map(dom::label)).join(" ");
                vec![Node::Details {
                    summary,
                    body: self.body(&rest, style)?,
                }]
            }
            "hr" => vec![Node::Rule],
            "div" => {
                if let Some(id) =
                    dom::attribute(node, "data-wpmend-pattern").and_then(|id| id.parse().ok())
                {
                    vec![Node::Pattern {
                        id,
                        body: self.body(&dom::children(node), style)?,
                    }]
                } else {
                    return Ok(carried(node).map(|carried| vec![carried]));
                }
            }
            _ => return Ok(None),
        }))
    }

    fn list(&mut self, node: &Handle, style: &Style) -> Result<Vec<Node>, TooDeep> {
        let mut items: Vec<Vec<Node>> = Vec::new();
        for child in dom::children(node) {
            let is_item = dom::name(&child) == "li";
            let body = self.body(
                &if is_item {
                    dom::children(&child)
                } else {
                    vec![child]
                },
                style,
            )?;
            // Editors also put a nested list beside its item.
            match items.last_mut().filter(|_| !is_item) {
                Some(last) => last.extend(body),
                None => items.extend((!body.is_empty()).then_some(body)),
            }
        }
        Ok(Vec::from_iter((!items.is_empty()).then(|| Node::List {
            is_ordered: dom::name(node) == "ol",
            items,
        })))
    }

    fn quote(&mut self, node: &Handle, style: &Style) -> Result<Vec<Node>, TooDeep> {
        let mut children = dom::children(node);
        let is_blank = |child: &Handle| {
            dom::name(child).is_empty()
                && !matches!(&child.data, markup5ever_rcdom::NodeData::Text { contents } if !contents.borrow().trim().is_empty())
        };
        while children.pop_if(|last| is_blank(last)).is_some() {}
        // After bare text, a `cite` may be a title in that sentence.
        let follows_text = children
            .iter()
            .rev()
            .skip(1)
            .find(|child| !is_blank(child))
            .is_some_and(|child| dom::name(child).is_empty());
        let cited =
            children.pop_if(|last| matches!(dom::name(last), "cite" | "footer") && !follows_text);
        let mut body = self.body(&children, style)?;
        let citation = cited
            .map(|cited| self.inlines(&cited, style, &mut body))
            .transpose()?
            .unwrap_or_default();
        Ok(Vec::from_iter(
            (!body.is_empty() || !citation.is_empty()).then_some(Node::Quote { body, citation }),
        ))
    }

    fn table(&mut self, node: &Handle, style: &Style) -> Result<Vec<Node>, TooDeep> {
        let mut others = Vec::new();
        let mut caption = Vec::new();
        let mut rows = Vec::new();
        for part in dom::children(node) {
            if dom::name(&part) == "caption" {
                caption.extend(self.inlines(&part, style, &mut others)?);
                continue;
            }
            for row in dom::children(&part)
                .iter()
                .filter(|row| dom::name(row) == "tr")
            {
                let mut cells = Vec::new();
                for cell in dom::children(row)
                    .iter()
                    .filter(|cell| matches!(dom::name(cell), "td" | "th"))
                {
                    let span = |name| {
                        dom::attribute(cell, name)
                            .and_then(|count| count.trim().parse().ok())
                            .unwrap_or(1)
                            .clamp(1, 1000)
                    };
                    let is_header = dom::name(cell) == "th" || dom::name(&part) == "thead";
                    cells.push(TableCell {
                        is_header,
                        columns: span("colspan"),
                        rows: span("rowspan"),
                        body: self.body(&dom::children(cell), style)?,
                    });
                }
                rows.extend((!cells.is_empty()).then_some(cells));
            }
        }
        let table = if rows.is_empty() {
            (!caption.is_empty()).then(|| Node::paragraph(caption))
        } else {
            Some(Node::Table { rows, caption })
        };
        Ok(table.into_iter().chain(others).collect())
    }
}

fn code(node: &Handle) -> Vec<Node> {
    let code = dom::text(node).trim_matches(['\n', '\r']).to_owned();
    let classes = std::iter::once(node.clone())
        .chain(dom::children(node))
        .filter_map(|node| dom::attribute(&node, "class"));
    let named = |class: String| {
        class
            .split_whitespace()
            .find_map(|class| {
                class
                    .strip_prefix("language-")
                    .or(class.strip_prefix("lang-"))
            })
            .map(str::to_owned)
    };
    let language = classes
        .into_iter()
        .find_map(named)
        .or_else(|| dom::attribute(node, "lang"))
        .filter(|language| !language.is_empty());
    let links = dom::descendants(node)
        .filter_map(|inner| dom::link(&inner))
        .collect();
    let images = dom::descendants(node)
        .filter(|inner| dom::name(inner) == "img")
        .filter_map(|inner| super::media::image(&inner, None));
    (!code.trim().is_empty())
        .then_some(Node::Code {
            code,
            language,
            links,
        })
        .into_iter()
        .chain(images.map(Node::Image))
        .collect()
}

/// What `portable_text_html` has put into an attribute.
fn carried(node: &Handle) -> Option<Node> {
    let object: serde_json::Value =
        serde_json::from_str(&dom::attribute(node, "data-portable-text")?).ok()?;
    let is_harmless =
        object["_type"] == "html" || !object.to_string().split('"').any(dom::runs_script);
    (object["_type"].is_string() && is_harmless).then_some(Node::Foreign(object))
}
