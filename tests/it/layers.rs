//! The rule of `docs/architecture.md`: a part of `src` imports only from the parts before it.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use syn::visit::{self, Visit};

#[rustfmt::skip]
const LAYERS: &[&str] = &[
    "error", "storage", "pool", "network", "formats", "generate", "lp", "certificate", "simulate",
    "analysis/bound", "analysis/budget", "analysis/ports", "analysis/timetable", "analysis/lower", "analysis/prepared", "analysis/record",
    "analysis/ludb", "analysis/strategy", "analysis/programs",
    "policy", "methods", "evaluate", "review", "export", "design", "task", "train", "report", "cli",
];

/// The checker and the simulator share nothing with the analysis, its solvers, or each other.
const JUDGES: [&str; 2] = ["certificate", "simulate"];

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// The layer of a path such as `analysis/ports/frames`.
fn layer_of(path: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| format!("{path}/").starts_with(&format!("{layer}/")))
}

/// Collects every path that some code names, in imports, in expressions and inside macros. Tests are skipped.
struct Paths {
    /// The module that is being visited.
    module: Vec<String>,
    /// Each path, with the module in which it is written.
    found: Vec<(Vec<String>, Vec<String>)>,
}

impl Paths {
    fn of(code: &str, module: &str) -> Self {
        let mut paths = Self {
            module: module.split('/').filter(|name| !name.is_empty()).map(Into::into).collect(),
            found: Vec::new(),
        };
        paths.visit_file(&syn::parse_file(code).unwrap());
        paths
    }

    fn add(&mut self, path: Vec<String>) {
        self.found.push((self.module.clone(), path));
    }

    fn add_use_tree(&mut self, prefix: &[String], tree: &syn::UseTree) {
        let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        match tree {
            syn::UseTree::Path(path) => self.add_use_tree(&with(&path.ident), &path.tree),
            syn::UseTree::Name(name) => self.add(with(&name.ident)),
            syn::UseTree::Rename(rename) => self.add(with(&rename.ident)),
            syn::UseTree::Glob(_) => self.add(prefix.into()),
            syn::UseTree::Group(group) => {
                group.items.iter().for_each(|tree| self.add_use_tree(prefix, tree))
            }
        }
    }

    /// A macro's arguments are only tokens, in which a path is names that are joined by colons.
    fn add_tokens(&mut self, tokens: TokenStream) {
        let mut paths = Vec::<Vec<String>>::new();
        let mut colons = 0;
        for token in tokens {
            match token {
                TokenTree::Punct(punct) if punct.as_char() == ':' => colons += 1,
                TokenTree::Ident(name) => match (std::mem::take(&mut colons), paths.last_mut()) {
                    (2, Some(path)) => path.push(name.to_string()),
                    _ => paths.push(vec![name.to_string()]),
                },
                TokenTree::Group(group) if group.delimiter() != Delimiter::None => {
                    self.add_tokens(group.stream())
                }
                _ => colons = 0,
            }
        }

        // A single name, as in `pub(crate)`, imports nothing.
        paths.into_iter().filter(|path| path.len() > 1).for_each(|path| self.add(path));
    }

    /// Those that start with `crate` or `super`, as paths from the crate's root.
    fn in_the_crate(&self) -> impl Iterator<Item = String> {
        self.found.iter().filter_map(|(module, path)| {
            let ups = path.iter().take_while(|name| *name == "super").count();
            match path.first()?.as_str() {
                "crate" => Some(path[1..].join("/")),
                "super" => Some([&module[..module.len() - ups], &path[ups..]].concat().join("/")),
                _ => None,
            }
        })
    }
}

impl Visit<'_> for Paths {
    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        let is_for_tests = |attribute: &syn::Attribute| {
            attribute.meta.require_list().is_ok_and(|list| list.tokens.to_string() == "test")
        };
        if !item.attrs.iter().any(is_for_tests) {
            self.module.push(item.ident.to_string());
            visit::visit_item_mod(self, item);
            self.module.pop();
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use_tree(&[], &item.tree);
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        self.add(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.add_tokens(call.tokens.clone());
        visit::visit_macro(self, call);
    }
}

/// Where each name that `lib.rs` or `analysis/mod.rs` re-exports is defined, as those files are in no layer.
fn re_exports() -> HashMap<String, String> {
    let mut homes = HashMap::new();
    for (file, prefix) in [("lib.rs", ""), ("analysis/mod.rs", "analysis/")] {
        let paths = Paths::of(&std::fs::read_to_string(source().join(file)).unwrap(), "");
        for (_, path) in paths.found.iter().filter(|(_, path)| path.len() > 1) {
            homes.insert(
                format!("{prefix}{}", path[path.len() - 1]),
                format!("{prefix}{}", path.join("/")),
            );
        }
    }
    homes
}

/// The paths that a module may not name. A path that is in no layer counts too.
fn faults(code: &str, module: &str) -> Vec<String> {
    let own = layer_of(module).unwrap_or_else(|| panic!("{module} is in no layer"));
    let homes = re_exports();
    let layer = |path: &str| {
        let home =
            homes.iter().find(|(name, _)| format!("{path}/").starts_with(&format!("{name}/")));
        layer_of(path).or_else(|| layer_of(home?.1))
    };

    let is_allowed = |other: usize| {
        let is_closed_to_judges = JUDGES.contains(&LAYERS[other]) || LAYERS[other] == "lp";
        other == own || (other < own && !(JUDGES.contains(&LAYERS[own]) && is_closed_to_judges))
    };
    Paths::of(code, module)
        .in_the_crate()
        .filter(|path| !layer(path).is_some_and(is_allowed))
        .collect()
}

#[test]
fn each_part_imports_only_from_those_before_it() {
    let mut checked = 0;
    for file in files_in(&source()).into_iter().filter(|file| file.extension().unwrap() == "rs") {
        let module = file.strip_prefix(source()).unwrap().with_extension("");
        let module = module.to_string_lossy().replace('\\', "/");
        let module = module.trim_end_matches("/mod");
        if !["lib", "main", "analysis"].contains(&module) {
            assert_eq!(
                faults(&std::fs::read_to_string(&file).unwrap(), module),
                [""; 0],
                "in {module}"
            );
            checked += 1;
        }
    }
    assert!(checked > 150);
}

#[test]
fn every_way_to_name_a_forbidden_part_is_found() {
    for code in [
        "use crate::analysis::Analyzer;",
        "use crate::{network::Network, analysis::{Bound as B}};",
        "use crate::analysis::*;",
        "use crate::Solver;",
        "use super::super::simulate::Simulator;",
        "#[cfg(test)] mod tests {} use crate::policy::Policy;",
        "fn f() { let x = crate::lp::solve(); }",
        "fn f() { assert!(crate::lp::solve()); }",
        "mod inner { use super::super::super::lp::Covering; }",
    ] {
        assert_eq!(faults(code, "certificate/tree").len(), 1, "{code}");
    }

    let allowed =
        "use crate::{Error, network::Network}; #[cfg(test)] mod tests { use crate::lp::Covering; }";
    assert_eq!(faults(allowed, "certificate/tree"), [""; 0]);
    assert_eq!(faults("use super::ludb::Memo;", "analysis/lower"), ["analysis/ludb/Memo"]);
}
