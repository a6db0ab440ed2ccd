//! Tests that need something from outside the project: the public data in `DEEPFP_DATA`,
//! Chromium, or Linux's `tc`. Without it they are reported as ignored.

mod browser;
mod published;
mod schedules;
mod tc;

use libtest_mimic::{Arguments, Trial};
use std::path::{Path, PathBuf};
use std::process::Command;

/// The binary's standard output, from a run that must succeed.
fn deepfp(directory: &Path, arguments: &[&str]) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_deepfp"));
    let output = command.current_dir(directory).args(arguments).output().unwrap();
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn trial(name: &str, need: Option<PathBuf>, test: fn(&Path)) -> Trial {
    let is_missing = need.is_none();
    let run = move || {
        test(&need.ok_or("what it needs is missing")?);
        Ok(())
    };
    Trial::test(name, run).with_ignored_flag(is_missing)
}

fn main() {
    let data = std::env::var_os("DEEPFP_DATA").filter(|path| !path.is_empty());
    let data = data.map(|path| std::path::absolute(path).unwrap());
    let with_data = |(name, test)| trial(name, data.clone(), test).with_kind("needs DEEPFP_DATA");
    let mut trials: Vec<_> =
        published::TESTS.into_iter().chain(schedules::TESTS).map(with_data).collect();
    let in_browser = |name, test| trial(name, browser::find(), test).with_kind("needs chromium");
    trials.push(in_browser("the_network_page_works", browser::the_network_page_works));
    trials.push(in_browser("the_timeline_shows_a_miss", browser::the_timeline_shows_a_miss));
    trials.push(in_browser("nothing_is_clipped", browser::nothing_is_clipped));
    trials.push(
        trial("tc_parses_the_scripts", tc::find(), tc::tc_parses_the_scripts).with_kind("needs tc"),
    );
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
