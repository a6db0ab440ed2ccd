//! A safely parsed XML document, and attributes that are inherited and name their line.

use crate::error::{At, Error, ErrorKind, Result, bail};
use crate::formats::units::{self, Quantity, Unit};
use roxmltree::{Document, Node, ParsingOptions};
use std::fmt::Display;

const MAX_NESTING: usize = 64;
const MAX_ATTRIBUTES: usize = 256;

/// Parses with no entities, so nothing expands and no other file is read.
pub(super) fn parse(text: &str) -> Result<Document<'_>> {
    for (declaration, cause) in [
        ("<!ENTITY", "XML entities are not expanded; write their values out"),
        (
            "<!ATTLIST",
            "defaults from a DTD's ATTLIST are not applied; write them on the elements, and delete it",
        ),
    ] {
        if let Some(at) = text.find(declaration) {
            return Err(Error::on_line(ErrorKind::Unsupported, line_at(text, at), cause));
        }
    }
    check_shape(text)?;

    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let body = text.trim_start();
    Document::parse_with_options(body, options).map_err(|cause| match cause {
        roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
            Error::on_line(
                ErrorKind::Syntax,
                text.lines().count(),
                "the XML is cut off; restore its end",
            )
        }
        _ => {
            let line = line_at(text, text.len() - body.len()) + cause.pos().row as usize - 1;
            Error::on_line(
                ErrorKind::Syntax,
                line,
                format_args!("not valid XML: {cause}; fix it at that place"),
            )
        }
    })
}

fn line_at(text: &str, offset: usize) -> usize {
    text[..offset].matches('\n').count() + 1
}

/// The parser recurses on nesting and is quadratic in attributes, so both are limited before it runs.
fn check_shape(text: &str) -> Result<()> {
    let mut depth = 0usize;
    let mut at = 0;
    while let Some(found) = text[at..].find('<') {
        at += found + 1;
        let rest = &text[at..];

        // Comments, character data and declarations hold no elements.
        let opaque = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>"), ("!", "")];
        if let Some((open, close)) = opaque.iter().find(|(open, _)| rest.starts_with(open)) {
            at += rest[open.len()..].find(close).map_or(rest.len(), |end| open.len() + end);
            continue;
        }

        // A tag ends at the first `>` outside quotes.
        let mut quote = None;
        let mut attributes = 0;
        let end = rest.bytes().position(|byte| {
            match (quote, byte) {
                (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
                (Some(open), _) if open == byte => quote = None,
                _ => {}
            }
            quote.is_none() && byte == b'>'
        });
        let tag = &rest[..end.unwrap_or(rest.len())];

        match (tag.starts_with('/'), tag.ends_with('/')) {
            (true, _) => depth = depth.saturating_sub(1),
            (false, closed) => depth += usize::from(!closed),
        }
        if depth > MAX_NESTING || attributes > MAX_ATTRIBUTES {
            let line = line_at(text, at);
            bail!(
                Limit,
                "line {line}: past the limit of {MAX_NESTING} nested elements or {MAX_ATTRIBUTES} attributes"
            );
        }
        at += tag.len();
    }
    Ok(())
}

fn line_of(node: Node) -> usize {
    node.document().text_pos_at(node.range().start).row as usize
}

fn place_of(node: Node) -> String {
    let name = attribute(node, "name").map_or(String::new(), |name| format!(" name=\"{name}\""));
    format!("<{}{name}>", node.tag_name().name())
}

/// An error that names an element and its line.
pub(super) fn fault(node: Node, kind: ErrorKind, cause: impl Display) -> Error {
    Error::on_line(kind, line_of(node), format_args!("{}: {cause}", place_of(node)))
}

/// Puts an element and its line in front of a failure.
pub(super) fn located<T>(node: Node, result: Result<T>) -> Result<T> {
    result.map_err(|cause| fault(node, cause.kind(), cause))
}

pub(super) fn children<'a, 'x>(
    node: Node<'a, 'x>,
    tag: &'a str,
) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |child| child.tag_name().name() == tag)
}

/// An attribute that is not empty. A namespace's prefix does not hide it.
pub(super) fn attribute<'a>(node: Node<'a, '_>, key: &str) -> Option<&'a str> {
    Level { node, suffix: "" }.get(key)
}

/// An attribute that the element itself must have.
pub(super) fn own<'a>(node: Node<'a, '_>, key: &str) -> Result<&'a str> {
    Scope::of([node]).require(key, attribute(node, key))
}

/// An element whose attributes count, with what follows their names there.
#[derive(Clone, Copy)]
pub(super) struct Level<'a, 'x> {
    pub node: Node<'a, 'x>,
    pub suffix: &'static str,
}

impl<'a> Level<'a, '_> {
    fn get(self, key: &str) -> Option<&'a str> {
        let given = self
            .node
            .attributes()
            .find(|given| given.name().strip_prefix(key) == Some(self.suffix));
        given.map(|given| given.value().trim()).filter(|value| !value.is_empty())
    }
}

/// An element, followed by those that it takes defaults from.
pub(super) struct Scope<'a, 'x>(pub Vec<Level<'a, 'x>>);

impl<'a, 'x> Scope<'a, 'x> {
    pub fn of<const N: usize>(nodes: [Node<'a, 'x>; N]) -> Self {
        Self(nodes.map(|node| Level { node, suffix: "" }).into())
    }

    pub fn element(&self) -> Node<'a, 'x> {
        self.0[0].node
    }

    /// An attribute's value, with the element that gives it.
    pub fn find(&self, key: &str) -> Option<(Node<'a, 'x>, &'a str)> {
        self.0.iter().find_map(|level| Some((level.node, level.get(key)?)))
    }

    /// How far out an attribute is given.
    pub fn depth(&self, key: &str) -> Option<usize> {
        self.0.iter().position(|level| level.get(key).is_some())
    }

    pub fn text(&self, key: &str) -> Option<&'a str> {
        self.find(key).map(|(_, value)| value)
    }

    pub fn require<T>(&self, key: &str, value: Option<T>) -> Result<T> {
        value.ok_or_else(|| {
            let is_misspelt = |name: &&str| *name != key && strsim::osa_distance(name, key) <= 2;
            let fix = match self.element().attributes().map(|given| given.name()).find(is_misspelt)
            {
                Some(name) => format!("is \"{name}\" a misspelling of it?"),
                None => "add it".into(),
            };
            fault(self.element(), ErrorKind::Syntax, format_args!("{key} is missing; {fix}"))
        })
    }

    /// A number in base units. With no `bare` unit, it must bring its own.
    pub fn number(&self, key: &str, quantity: Quantity, bare: Option<Unit>) -> Result<Option<f64>> {
        let Some((node, text)) = self.find(key) else { return Ok(None) };
        let bare = || match (bare, quantity) {
            (Some(unit), _) => Ok(unit),
            (None, Quantity::Time) => bail!(
                Syntax,
                "a bare time is ambiguous: ms to xTFA, s to Saihu; add a unit, as in \"{text}us\""
            ),
            (None, _) => bail!(
                Syntax,
                "a bare size is ambiguous: bytes to xTFA, bits to Saihu; add a unit, as in \"{text}B\""
            ),
        };
        located(node, units::parse(text, quantity, bare).at(key)).map(Some)
    }
}
