//! `convert`: one text, from standard input to standard output.

use std::io::{Read, Write};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};

use super::exit::Exit;
use super::terminal;
use crate::content::{self, NoLibrary, Node, portable_text, portable_text_html, tiptap};
use crate::text_file;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum From {
    /// As WordPress stores it, with blocks, shortcodes and its own paragraphs
    Html,
    PortableText,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum To {
    PortableText,
    Tiptap,
    Html,
}

#[derive(Args)]
pub struct ConvertArguments {
    /// What standard input is
    #[arg(long, value_enum, default_value_t = From::Html)]
    from: From,
    /// What to write
    #[arg(long, value_enum, default_value_t = To::PortableText)]
    to: To,
}

pub fn run(arguments: &ConvertArguments) -> Result<Exit> {
    let mut input = Vec::new();
    std::io::stdin()
        .read_to_end(&mut input)
        .context("cannot read standard input")?;
    let mut html =
        String::from_utf8(text_file::decode(&input)).context("standard input is not UTF-8")?;
    if arguments.from == From::PortableText {
        html = portable_text_html::render(
            &serde_json::from_str(&html).context("standard input is not JSON")?,
        )?;
    }
    let output = if (arguments.from, arguments.to) == (From::PortableText, To::Html) {
        html
    } else {
        converted(&html, arguments.to)?
    };
    writeln!(std::io::stdout(), "{}", output.trim_end())?;
    Ok(Exit::Finished)
}

fn converted(html: &str, to: To) -> Result<String> {
    let nodes = content::parse(html, 0, "", &NoLibrary)?;
    if to == To::Tiptap {
        let mut targets = tiptap::Addresses;
        let mut writer = tiptap::Writer::new(&mut targets);
        let document = writer.document(&nodes);
        for loss in &writer.losses {
            terminal::warning(&format!("In TipTap, {loss}."));
        }
        return Ok(serde_json::to_string_pretty(&document)?);
    }
    Node::visit(&nodes, &mut |node| {
        if let Node::Placeholder { kind, name, .. } = node {
            terminal::warning(&format!(
                "The {kind} {name} has no structure here, and is kept as a placeholder."
            ));
        }
    });
    let blocks = portable_text::Writer {
        targets: &mut portable_text::Addresses,
    }
    .body(&nodes);
    if to == To::Html {
        portable_text_html::render(&blocks)
    } else {
        Ok(serde_json::to_string_pretty(&blocks)?)
    }
}
