//! A safely parsed XML document, and attributes that are inherited and name their line.

use super::units::{self, Quantity, Unit};
use crate::Error;
use crate::error::{Result, bail, suggestion};
use roxmltree::{Document, Node, ParsingOptions};
use rustc_hash::FxHashSet;
use std::fmt::Display;

const MAX_NESTING: usize = 64;
const MAX_ATTRIBUTES: usize = 256;
const MAX_WARNINGS: usize = 100;

#[rustfmt::skip]
const PORT_ATTRIBUTES: &[&str] = &[
    "name", "transmission-capacity", "service-rate", "service-latency", "tech-latency",
    "service-policy", "switching-technique", "technology", "buffer-size", "redundancy", "x", "y",
];
#[rustfmt::skip]
const FLOW_ATTRIBUTES: &[&str] = &[
    "name", "source", "deadline", "jitter", "period", "priority", "max-payload", "min-payload",
    "overhead", "arrival-curve", "lb-rate", "lb-burst", "maximum-packet-size",
    "minimum-packet-size", "redundancy",
];

/// An element's known attributes and children.
fn vocabulary(tag: &str) -> ([&'static [&'static str]; 3], &'static [&'static str]) {
    match tag {
        "elements" => ([&[], &[], &[]], &["network", "station", "switch", "link", "flow"]),
        "network" => (
            [PORT_ATTRIBUTES, FLOW_ATTRIBUTES, &["shortest-path-policy", "x-type", "converted"]],
            &[],
        ),
        "station" | "switch" => ([PORT_ATTRIBUTES, &[], &[]], &[]),
        "link" => ([PORT_ATTRIBUTES, &["from", "to", "fromPort", "toPort"], &[]], &[]),
        "flow" => ([FLOW_ATTRIBUTES, &[], &[]], &["target"]),
        "target" => ([&["name", "mode"], &[], &[]], &["path"]),
        _ => ([&["node"], &[], &[]], &[]),
    }
}

/// Parses with no entities, so nothing expands and no other file is read.
pub(super) fn parse(text: &str) -> Result<Document<'_>> {
    if let Some(at) = text.find("<!ENTITY") {
        bail!("line {}: XML entities are not expanded; write their values out", line_at(text, at));
    }
    check_shape(text)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let body = text.trim_start();
    Document::parse_with_options(body, options).map_err(|cause| match cause {
        roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => Error::new(
            format_args!("line {}: the XML is cut off; restore its end", text.lines().count()),
        ),
        _ => {
            let line = line_at(text, text.len() - body.len()) + cause.pos().row as usize - 1;
            Error::new(format_args!("line {line}: not valid XML: {cause}; mend it there"))
        }
    })
}

fn line_at(text: &str, offset: usize) -> usize {
    text[..offset].matches('\n').count() + 1
}

/// The parser recurses on nesting and is quadratic in attributes, so both are limited before it runs.
fn check_shape(text: &str) -> Result<()> {
    let (mut depth, mut at) = (0usize, 0);
    while let Some(found) = text[at..].find('<') {
        at += found + 1;
        let rest = &text[at..];
        let opaque = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>"), ("!", "")];
        if let Some((open, close)) = opaque.iter().find(|(open, _)| rest.starts_with(open)) {
            at += rest[open.len()..].find(close).map_or(rest.len(), |end| open.len() + end);
            continue;
        }
        let (mut quote, mut attributes) = (None, 0);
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
                "line {line}: past the limit of {MAX_NESTING} nested elements or {MAX_ATTRIBUTES} attributes"
            );
        }
        at += tag.len();
    }
    Ok(())
}

/// Warns once of each unknown attribute. An unknown element may be a lost flow or hop, so one that
/// is near a known name, or holds a known element, is refused.
pub(super) fn check_vocabulary(root: Node) -> Result<Vec<String>> {
    let (mut warnings, mut seen, mut open) = (Vec::new(), FxHashSet::default(), vec![root]);
    while let Some(node) = open.pop() {
        let tag = node.tag_name().name();
        let (attributes, children) = vocabulary(tag);
        let known = || attributes.iter().copied().flatten().copied();
        let mut warn = |at: Node, what: &str, name, near: &dyn Fn() -> String| {
            if warnings.len() < MAX_WARNINGS && seen.insert((tag, name)) {
                warnings.push(
                    fault(at, format_args!("unknown {what} \"{name}\" is ignored{}", near()))
                        .to_string(),
                );
            }
        };
        for name in node.attributes().filter(|a| a.namespace().is_none()).map(|a| a.name()) {
            if !known().any(|word| word == name) {
                warn(node, "attribute", name, &|| suggestion(name, known()));
            }
        }
        for child in node.children().rev().filter(Node::is_element) {
            let name = child.tag_name().name();
            if children.contains(&name) {
                open.push(child);
                continue;
            }
            let near = suggestion(name, children.iter().copied());
            let matters =
                |n: Node| ["flow", "target", "path", "link"].contains(&n.tag_name().name());
            if !near.is_empty() || child.descendants().any(matters) {
                return Err(fault(
                    child,
                    format_args!(
                        "this element does not belong in <{tag}>; move or rename it{near}"
                    ),
                ));
            }
            warn(child, "element", name, &String::new);
        }
    }
    Ok(warnings)
}

/// An error that names an element and its line.
pub(super) fn fault(node: Node, cause: impl Display) -> Error {
    let line = node.document().text_pos_at(node.range().start).row;
    let name = node.attribute("name").map_or(String::new(), |name| format!(" name=\"{name}\""));
    Error::new(format_args!("line {line}: <{}{name}>: {cause}", node.tag_name().name()))
}

pub(super) fn children<'a, 'x>(
    node: Node<'a, 'x>,
    tag: &'a str,
) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |child| child.tag_name().name() == tag)
}

/// An element, followed by those that it takes defaults from.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a, 'x>(pub &'a [Node<'a, 'x>]);

impl<'a, 'x> Scope<'a, 'x> {
    fn find(self, key: &str) -> Option<(Node<'a, 'x>, &'a str)> {
        let given = |node: &Node<'a, 'x>| Some((*node, node.attribute(key)?.trim()));
        self.0.iter().filter_map(given).find(|(_, value)| !value.is_empty())
    }

    pub fn text(self, key: &str) -> Option<&'a str> {
        self.find(key).map(|(_, value)| value)
    }

    pub fn require<T>(self, key: &str, value: Option<T>) -> Result<T> {
        value.ok_or_else(|| {
            let misspelt = |name: &&str| *name != key && strsim::osa_distance(name, key) <= 2;
            match self.0[0].attributes().map(|a| a.name()).find(misspelt) {
                Some(name) => fault(
                    self.0[0],
                    format_args!("{key} is missing; is \"{name}\" a misspelling of it?"),
                ),
                None => fault(self.0[0], format_args!("{key} is missing; add it")),
            }
        })
    }

    /// A number in base units. With no `bare` unit, it must bring its own.
    pub fn number(self, key: &str, quantity: Quantity, bare: Option<Unit>) -> Result<Option<f64>> {
        let Some((node, text)) = self.find(key) else { return Ok(None) };
        let bare = || match (bare, quantity) {
            (Some(unit), _) => Ok(unit),
            (None, Quantity::Time) => bail!(
                "a bare time is ambiguous: ms to xTFA, s to Saihu; add a unit, as in \"{text}us\""
            ),
            (None, _) => bail!(
                "a bare size is ambiguous: bytes to xTFA, bits to Saihu; add a unit, as in \"{text}B\""
            ),
        };
        units::parse(text, quantity, bare)
            .map(Some)
            .map_err(|cause| fault(node, format_args!("{key}: {cause}")))
    }
}
