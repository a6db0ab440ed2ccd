//! The names of the nodes in a cell.

use crate::error::{Result, bail};
use crate::network::Topology;
use rustc_hash::FxHashSet;

/// An arrow is read as the first of these.
const SEPARATORS: [char; 4] = ['>', '|', ',', ';'];

/// A dash between spaces is an arrow too, unless the cell has a separator: it may be part of a name.
fn with_plain_arrows(cell: &str) -> String {
    let replace = |cell: String, arrow: &str| cell.replace(arrow, ">");
    let cell = ["-->", "->", "=>", "→"].into_iter().fold(cell.to_string(), replace);
    if cell.contains(SEPARATORS) {
        return cell;
    }
    [" - ", " -- ", " – ", " — "].into_iter().fold(cell, replace)
}

/// The names in a list such as `["A", "Hall 1, north"]`, which can hold any name.
fn quoted_list(cell: &str) -> Option<Vec<String>> {
    let names: Vec<String> = serde_json::from_str(cell).ok()?;
    Some(names.iter().map(|name| name.trim().into()).collect())
}

fn split(cell: &str, separator: char) -> impl Iterator<Item = &str> {
    // A list may be written as a program prints it: ['A', 'B'].
    let inside = cell.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let quotes: &[char] = if inside.is_some() { &['\'', '"'] } else { &[] };
    let names = inside.unwrap_or(cell).split(separator);
    names.map(move |name| name.trim().trim_matches(quotes)).filter(|name| !name.is_empty())
}

/// How one table writes its paths.
pub(super) struct PathStyle {
    /// The names between separators, and those of the links.
    names: FxHashSet<String>,
    /// A known name that contains a space. If there is one, spaces do not separate nodes.
    spaced_name: Option<String>,
}

impl PathStyle {
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, links: &Topology) -> Self {
        let mut style = Self { names: FxHashSet::default(), spaced_name: None };
        style.names.extend(links.nodes.iter().map(|node| node.name.clone()));

        for cell in cells {
            if let Some(names) = quoted_list(cell) {
                style.names.extend(names);
                continue;
            }

            let cell = with_plain_arrows(cell);
            let Some(separator) = SEPARATORS.into_iter().find(|&one| cell.contains(one)) else {
                continue;
            };
            for name in split(&cell, separator) {
                if style.spaced_name.is_none() && name.contains(char::is_whitespace) {
                    style.spaced_name = Some(name.into());
                }
                style.names.insert(name.into());
            }
        }
        style
    }

    pub fn knows(&self, name: &str) -> bool {
        self.names.contains(name)
    }

    /// The nodes of a path, from source to sink. `links` settle which names exist.
    pub fn nodes(&self, written: &str, links: &Topology) -> Result<Vec<String>> {
        let cell = with_plain_arrows(written);
        let separators: Vec<char> =
            SEPARATORS.into_iter().filter(|&one| cell.contains(one)).collect();

        // A name may hold a separator. The links then tell which separator the path uses.
        let is_listed =
            |&separator: &char| split(&cell, separator).all(|name| links.find_node(name).is_some());
        let listed: Vec<char> = separators.iter().copied().filter(is_listed).collect();
        let separators = if listed.len() == 1 { listed } else { separators };

        let quoted = quoted_list(written);
        let names: Vec<&str> = match (&separators[..], &self.spaced_name) {
            _ if quoted.is_some() => quoted.iter().flatten().map(String::as_str).collect(),
            ([], None) => cell.split_whitespace().collect(),
            ([], Some(spaced)) => bail!(
                InvalidNetwork,
                "\"{written}\" has no separator, and other paths have one and names such as \"{spaced}\"; separate all nodes with >"
            ),
            (&[separator], _) => split(&cell, separator).collect(),
            _ => bail!(
                InvalidNetwork,
                "\"{written}\" mixes separators, so it could be one chain or have several sinks; use one separator, and a row for each sink"
            ),
        };
        if names.len() < 2 {
            bail!(
                InvalidNetwork,
                "\"{written}\" is not a path; list the nodes from source to sink, separated by >, ->, |, commas or spaces"
            );
        }

        let mut seen = FxHashSet::default();
        if let Some(name) = names.iter().find(|&name| !seen.insert(name)) {
            bail!(InvalidNetwork, "it has node \"{name}\" twice; fix the path");
        }
        if links.nodes.is_empty() && quoted.is_none() {
            self.refuse_paths_as_names(&names)?;
        }
        Ok(names.into_iter().map(String::from).collect())
    }

    /// "A S > C" and "A S C, A S D" could each pass for one link between two names with spaces.
    fn refuse_paths_as_names(&self, names: &[&str]) -> Result<()> {
        let words = |name: &str| name.split_whitespace().map(String::from).collect::<Vec<_>>();
        let first = words(names[0]);
        let begin_alike =
            first.len() > 2 && names.iter().all(|name| words(name).starts_with(&first[..2]));

        for name in names.iter().filter(|name| name.contains(char::is_whitespace)) {
            let is_a_node = |word: &String| self.names.contains(word);
            if begin_alike || words(name).iter().any(is_a_node) {
                bail!(
                    InvalidNetwork,
                    "\"{name}\" could be one node or several; use one separator between all nodes and one row for each sink, or list the nodes in --links"
                );
            }
        }
        Ok(())
    }
}

/// The nodes in a cell of destinations. `is_node` distinguishes one name with a space from two names.
pub(super) fn destinations(cell: &str, is_node: impl Fn(&str) -> bool) -> Vec<String> {
    if is_node(cell) {
        return vec![cell.into()];
    }

    if let Some(names) = quoted_list(cell) {
        return names;
    }

    let mut names = Vec::new();
    for part in split(&cell.replace(['|', ';', '\n'], ","), ',') {
        if !is_node(part) && part.split_whitespace().all(&is_node) {
            names.extend(part.split_whitespace().map(String::from));
        } else {
            names.push(part.into());
        }
    }
    names
}
