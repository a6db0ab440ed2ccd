//! The rule of `docs/architecture.md`: a part of `src` imports only from those before it.

use std::path::{Path, PathBuf};

/// `error`, `storage`, `pool`, and the analysis's `bound` and `budget`, serve all that follow them.
const LAYERS: &[&str] = &[
    "error",
    "storage",
    "pool",
    "network",
    "formats",
    "generate",
    "lp",
    "certificate",
    "simulate",
    "analysis/bound",
    "analysis/budget",
    "analysis/ports",
    "analysis/estimate",
    "analysis/lower",
    "analysis/prepared",
    "analysis/record",
    "analysis/ludb",
    "analysis/strategy",
    "analysis/programs",
    "policy",
    "methods",
    "evaluate",
    "design",
    "task",
    "train",
    "report",
    "cli",
];

/// The judges share nothing with the analysis, nor with each other.
const JUDGES: [&str; 2] = ["certificate", "simulate"];

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// The layer of a module, such as `analysis/ports/frames`.
fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| format!("{module}/").starts_with(&format!("{layer}/")))
}

/// The modules that some code names by `crate::` or `super::`. `own` is the code's module.
fn named_modules(code: &str, own: &str) -> Vec<String> {
    let parent = own.rsplit_once('/').map_or("", |(parent, _)| parent);
    let code = code.split("#[cfg(test)]").next().unwrap();
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let words =
        lines.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)));

    let from_the_root = |word: &str| match word.split_once("::")? {
        ("crate", rest) => Some(rest.replace("::", "/")),
        ("super", rest) => Some(format!("{parent}/{}", rest.replace("::", "/"))),
        _ => None,
    };
    words.filter_map(from_the_root).collect()
}

fn faults(code: &str, own: &str) -> Vec<String> {
    let layer = layer_of(own).unwrap_or_else(|| panic!("{own} is in no layer"));
    let is_forbidden = |other: usize| {
        let is_shared_by_judges = JUDGES.contains(&LAYERS[other]) || LAYERS[other] == "lp";
        other > layer || (other != layer && JUDGES.contains(&LAYERS[layer]) && is_shared_by_judges)
    };
    let named = named_modules(code, own).into_iter();
    named.filter(|module| layer_of(module).is_some_and(is_forbidden)).collect()
}

#[test]
fn each_part_imports_only_from_those_before_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut checked = 0;
    for file in files_in(&source).into_iter().filter(|file| file.extension().unwrap() == "rs") {
        let module = file.strip_prefix(&source).unwrap().with_extension("");
        let module = module.to_string_lossy().replace('\\', "/");
        let module = module.trim_end_matches("/mod");
        if !["lib", "main", "analysis"].contains(&module) {
            let code = std::fs::read_to_string(&file).unwrap();
            assert_eq!(faults(&code, module), [""; 0], "in {module}");
            checked += 1;
        }
    }
    assert!(checked > 150);
}

#[test]
fn an_import_from_a_later_part_is_found() {
    let upwards = "use crate::analysis::programs::TreeLp;";
    assert_eq!(faults(upwards, "analysis/ludb/analyzer"), ["analysis/programs/TreeLp"]);
    assert_eq!(faults("use super::ludb::Memo;", "analysis/lower").len(), 1);
    assert_eq!(faults("let x = crate::lp::solve();", "certificate/tree").len(), 1);
}
