//! Reads HTML into nodes, as a browser would lay it out.

mod dom;
mod media;
mod reader;
mod structures;

pub use dom::{MAX_DEPTH, TooDeep, runs_script};
pub use reader::LineBreaks;

use self::reader::{Flow, Reader, Style};
use super::tree::Node;

/// `markers` are the nodes for which the HTML has markers.
pub fn read(html: &str, line_breaks: LineBreaks, markers: Vec<Node>) -> Result<Vec<Node>, TooDeep> {
    let parsed = dom::parse(html)?;
    let mut reader = Reader {
        markers: markers.into_iter().map(Some).collect(),
        depth: 0,
        has_chart: false,
    };
    let mut flow = Flow::default();
    for root in dom::children(&parsed.document) {
        reader.children(
            &root,
            &Style {
                line_breaks,
                ..Style::default()
            },
            &mut flow,
        )?;
    }
    Ok(flow.finish())
}
