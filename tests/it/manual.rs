//! Runs the commands of the README and the manual, so that they cannot go stale.
//!
//! Each page runs in a folder of its own that holds the examples. Every line of a `console` block that starts
//! with `$ deepfp` is run, and the lines under it must occur in its output. An ellipsis stands for any text.

use crate::command::Desk;
use std::path::{Path, PathBuf};

/// Training is cut short, as the tests check only that the commands work.
const SHORT_TRAINING: &str = " --set steps=3 --set validation.networks=3";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<PathBuf> {
    let docs = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().unwrap() == "md")
        .chain(["README.md", "CONTRIBUTING.md", "CHANGELOG.md"].map(|name| root().join(name)))
        .collect()
}

/// Each command of a page, with the output that the page shows for it.
fn commands(page: &str) -> Vec<(String, Vec<String>)> {
    let mut commands = Vec::<(String, Vec<String>)>::new();
    for block in page.replace("\\\n", "").split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            match line.strip_prefix("$ deepfp ") {
                Some(command) => commands.push((command.into(), Vec::new())),
                None => {
                    commands.last_mut().expect("a block starts with `$ deepfp`").1.push(line.into())
                }
            }
        }
    }
    commands
}

fn with_single_spaces(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn every_command_runs_and_prints_what_its_page_shows() {
    let mut count = 0;
    for page in pages() {
        let desk = Desk::new();
        for file in root().join("examples").read_dir().unwrap().map(Result::unwrap) {
            desk.write(
                &format!("examples/{}", file.file_name().display()),
                std::fs::read(file.path()).unwrap(),
            );
        }

        for (mut command, shown) in commands(&std::fs::read_to_string(&page).unwrap()) {
            if command.starts_with("train") || command.starts_with("sweep") {
                command += SHORT_TRAINING;
            }
            let (arguments, saved_as) = command.split_once(" > ").unwrap_or((&command, "printed"));
            let ran = desk.run(arguments);
            desk.write(saved_as, &ran.out);
            assert!(matches!(ran.code, Some(0 | 1)), "{}: {command}: {ran:#?}", page.display());

            let printed = with_single_spaces(&ran.out);
            for part in shown.iter().flat_map(|line| line.split('…')).map(with_single_spaces) {
                assert!(
                    printed.contains(&part),
                    "{}: `{command}` does not print `{part}`:\n{}",
                    page.display(),
                    ran.out
                );
            }
            count += 1;
        }
    }
    assert!(count > 30, "{count}");
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase();
    words
        .chars()
        .filter(|letter| letter.is_alphanumeric() || " -_".contains(*letter))
        .collect::<String>()
        .replace(' ', "-")
}

#[test]
fn every_link_between_the_pages_leads_somewhere() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|link| !link.starts_with("http"))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target =
                if file.is_empty() { page.clone() } else { page.parent().unwrap().join(file) };
            let has_heading = || {
                std::fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(
                target.exists() && (heading.is_empty() || has_heading()),
                "{}: {link}",
                page.display()
            );
        }
    }
}
