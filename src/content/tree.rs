//! A document, free of WordPress and of any output format.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks(u8);

impl Marks {
    pub const STRONG: Self = Self(1);
    pub const EMPHASIS: Self = Self(2);
    pub const CODE: Self = Self(4);
    pub const UNDERLINE: Self = Self(8);
    pub const STRIKE: Self = Self(16);
    pub const SUB: Self = Self(32);
    pub const SUP: Self = Self(64);

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// Its address runs no script.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub href: String,
    pub opens_new_tab: bool,
}

/// A run of text in one style. A line feed in it is a line break.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Inline {
    pub text: String,
    pub marks: Marks,
    pub link: Option<Link>,
}

pub fn plain_text(inlines: &[Inline]) -> String {
    inlines.iter().map(|inline| inline.text.as_str()).collect()
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Image {
    pub src: String,
    pub alt: String,
    pub caption: Vec<Inline>,
    pub link: Option<Link>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Player {
    pub is_video: bool,
    /// The same recording, perhaps in several formats. There is at least one.
    pub sources: Vec<String>,
    pub poster: Option<String>,
    pub caption: Vec<Inline>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TableCell {
    pub is_header: bool,
    pub columns: u32,
    pub rows: u32,
    pub body: Vec<Node>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    /// A paragraph, or a heading of some level.
    Text {
        heading: Option<u8>,
        inlines: Vec<Inline>,
    },
    List {
        is_ordered: bool,
        items: Vec<Vec<Node>>,
    },
    Quote {
        body: Vec<Node>,
        citation: Vec<Inline>,
    },
    /// The links in it are kept beside it.
    Code {
        code: String,
        language: Option<String>,
        links: Vec<Link>,
    },
    Table {
        rows: Vec<Vec<TableCell>>,
        caption: Vec<Inline>,
    },
    Image(Image),
    Gallery {
        images: Vec<Image>,
        caption: Vec<Inline>,
    },
    Player(Player),
    File {
        href: String,
        label: String,
    },
    Button {
        label: String,
        link: Option<Link>,
    },
    Details {
        summary: String,
        body: Vec<Node>,
    },
    Embed {
        url: String,
        caption: Vec<Inline>,
    },
    /// Datawrapper's.
    Chart {
        id: String,
        url: String,
        caption: Vec<Inline>,
    },
    Rule,
    /// A synced pattern, which several posts may share.
    Pattern {
        id: u64,
        body: Vec<Node>,
    },
    /// What has no structure here. `kind` is `block`, `shortcode`, `form` or `html`.
    Placeholder {
        kind: String,
        name: String,
        source: String,
    },
    /// An object of Portable Text that was carried through HTML.
    Foreign(serde_json::Value),
}

impl Node {
    pub fn paragraph(inlines: Vec<Inline>) -> Self {
        Self::Text {
            heading: None,
            inlines,
        }
    }

    pub fn placeholder(kind: &str, name: &str, source: &str) -> Self {
        Self::Placeholder {
            kind: kind.into(),
            name: name.into(),
            source: source.into(),
        }
    }

    /// Visits the nodes and all that are inside them, in order.
    pub fn visit(nodes: &[Self], visit: &mut dyn FnMut(&Self)) {
        for node in nodes {
            visit(node);
            let bodies: Vec<&Vec<Self>> = match node {
                Self::List { items, .. } => items.iter().collect(),
                Self::Table { rows, .. } => rows.iter().flatten().map(|cell| &cell.body).collect(),
                Self::Quote { body, .. }
                | Self::Details { body, .. }
                | Self::Pattern { body, .. } => vec![body],
                _ => continue,
            };
            for body in bodies {
                Self::visit(body, visit);
            }
        }
    }
}
