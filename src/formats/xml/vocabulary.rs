//! The elements and attributes of physical-network XML, and what becomes of any other.

use super::tree::{attribute, fault, located};
use crate::error::{ErrorKind, Result, suggestion};
use crate::formats::record::{Record, is_number};
use crate::formats::vocabulary::judge_unknown;
use roxmltree::Node;
use rustc_hash::FxHashSet;

/// Of a link, of the node that sends on it, or of the network.
#[rustfmt::skip]
const PORT: &[&str] = &[
    "transmission-capacity", "service-rate", "service-latency", "tech-latency", "prop-delay",
    "service-policy", "switching-technique", "technology", "x-type", "idle-slope-0", "idle-slope-1",
    "idle-slope-2", "idle-slope-3", "idle-slope-4", "idle-slope-5", "idle-slope-6", "idle-slope-7",
];
/// Of a flow, or of the network.
#[rustfmt::skip]
const FLOW: &[&str] = &[
    "deadline", "jitter", "period", "priority", "max-payload", "min-payload", "overhead",
    "arrival-curve", "lb-rate", "lb-burst", "maximum-packet-size", "minimum-packet-size",
    "max-simultaneous-packets",
];
const LINK: &[&str] = &["from", "to", "fromPort", "toPort"];
/// No bound depends on these.
const LABELS: &[&str] = &["name", "x", "y", "buffer-size", "redundancy", "converted", "mode"];

/// On a link, one of these suffixes gives an attribute to the port at only one end.
pub(super) const AT_FROM: &str = "-of-from";
pub(super) const AT_TO: &str = "-of-to";

fn attributes_of(tag: &str) -> &'static [&'static [&'static str]] {
    match tag {
        "network" => &[PORT, FLOW, &["shortest-path-policy", "source"], LABELS],
        "station" | "switch" => &[PORT, LABELS],
        "link" => &[PORT, LINK, LABELS],
        "flow" => &[FLOW, &["source"], LABELS],
        "path" => &[&["node"], LABELS],
        _ => &[LABELS],
    }
}

fn children_of(tag: &str) -> &'static [&'static str] {
    match tag {
        "elements" => &["network", "station", "switch", "link", "flow"],
        "flow" => &["target"],
        "target" => &["path"],
        _ => &[],
    }
}

/// Refuses each unknown name that could hide something important, and warns once about every other.
pub(super) fn check<'a>(root: Node<'a, '_>, record: &mut Record) -> Result<()> {
    let weighty = [PORT, FLOW, &["fromPort"]].concat();
    let mut seen = FxHashSet::<(&str, &'a str)>::default();

    let mut open = vec![root];
    while let Some(node) = open.pop() {
        let tag = node.tag_name().name();
        let known = attributes_of(tag);

        for given in node.attributes() {
            let name = given.name();
            let at_one_end = [AT_FROM, AT_TO].iter().find_map(|end| name.strip_suffix(end));
            let key = at_one_end.filter(|key| tag == "link" && !LINK.contains(key)).unwrap_or(name);

            if known.iter().any(|keys| keys.contains(&key)) {
                if attribute(node, name)
                    != Some(given.value().trim()).filter(|value| !value.is_empty())
                {
                    return Err(fault(
                        node,
                        ErrorKind::Syntax,
                        format_args!("{name} is given twice; keep one"),
                    ));
                }
                continue;
            }

            let is_of_xml = given.namespace().is_some()
                && ["schemaLocation", "noNamespaceSchemaLocation", "lang", "space"].contains(&name);
            if is_number(given.value()) {
                record.qualify(format_args!("attribute \"{name}\""));
            }
            if seen.insert((tag, name)) {
                // A misspelt suffix still leaves a known key at the start.
                let stem = weighty.iter().find(|stem| {
                    key.strip_prefix(**stem)
                        .is_some_and(|rest| rest.starts_with("-of") || rest.starts_with("_of"))
                });
                let warning =
                    located(node, judge_unknown("attribute", key, &known.concat(), &weighty))?;
                if let Some(stem) = stem {
                    return Err(fault(
                        node,
                        ErrorKind::Syntax,
                        format_args!(
                            "unknown attribute \"{name}\"; on a link, write {stem}{AT_FROM} or {stem}{AT_TO}"
                        ),
                    ));
                }
                if !is_of_xml {
                    record.warn(fault(node, ErrorKind::Syntax, warning));
                }
            }
        }

        account_for_text(node, record);
        account_for_period(node, record);
        for child in node.children().rev().filter(Node::is_element) {
            let name = child.tag_name().name();
            if children_of(tag).contains(&name) {
                open.push(child);
                continue;
            }
            let warning = judge_element(child, tag, &weighty)?;
            if child.descendants().any(has_numbers) {
                record.qualify(format_args!("element <{name}>"));
            }
            if seen.insert((tag, name)) {
                record.warn(fault(child, ErrorKind::Syntax, warning));
            }
        }
    }
    Ok(())
}

fn has_numbers(node: Node) -> bool {
    node.attributes().any(|given| is_number(given.value()))
        || (node.is_text() && node.text().is_some_and(is_number))
}

/// The format has attributes only, so text within an element is not read.
fn account_for_text(node: Node, record: &mut Record) {
    let texts = node.children().filter(Node::is_text).filter_map(|child| child.text());
    if let Some(text) = texts.map(str::trim).find(|text| !text.is_empty()) {
        let shown: String = text.chars().take(40).collect();
        record.warn(fault(
            node,
            ErrorKind::Syntax,
            format_args!("its text \"{shown}\" is ignored"),
        ));
        if text.contains(|c: char| c.is_ascii_digit()) {
            record.qualify(format_args!("text in <{}>", node.tag_name().name()));
        }
    }
}

/// A leaky bucket is the whole contract of its flow.
fn account_for_period(node: Node, record: &mut Record) {
    let is_bucket = attribute(node, "arrival-curve")
        .is_some_and(|curve| curve.eq_ignore_ascii_case("leaky-bucket"));
    for key in ["period", "max-simultaneous-packets"] {
        if is_bucket && node.has_tag_name("flow") && attribute(node, key).is_some() {
            record.note(format_args!(
                "a leaky-bucket flow conforms to its lb-rate and lb-burst, so its {key} is not read"
            ));
        }
    }
}

/// An unknown element may be a lost flow or hop, or a setting written as an element.
fn judge_element(element: Node, parent: &str, weighty: &[&str]) -> Result<String> {
    let name = element.tag_name().name();
    let near = suggestion(name, children_of(parent).iter().copied());
    let matters = |node: Node| {
        let is_weighty = |name: &str| weighty.contains(&name);
        let tag = node.tag_name().name();
        ["flow", "target", "path", "link"].contains(&tag)
            || is_weighty(tag)
            || node.attributes().any(|given| is_weighty(given.name()))
    };

    let warning = located(element, judge_unknown("element", name, &[], weighty))?;
    if !near.is_empty() || element.descendants().any(matters) {
        let cause =
            format_args!("this element does not belong in <{parent}>; move or rename it{near}");
        return Err(fault(element, ErrorKind::Syntax, cause));
    }
    Ok(warning)
}
