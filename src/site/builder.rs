//! The page builders that need a step of their own after their data has changed.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builder {
    Elementor,
    Oxygen,
}

impl Builder {
    /// By a meta key or an option's name.
    pub fn of(name: &[u8]) -> Option<Self> {
        let name = name.strip_prefix(b"_").unwrap_or(name);
        if name.starts_with(b"elementor") {
            Some(Self::Elementor)
        } else {
            name.starts_with(b"ct_builder_shortcodes")
                .then_some(Self::Oxygen)
        }
    }
}
