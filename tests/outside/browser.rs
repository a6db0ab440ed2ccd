//! The page of `analyze --html`, in headless Chromium.

use std::path::{Path, PathBuf};
use std::process::Command;

/// Picks a path and filters the table as a user would, and leaves what it sees in the title.
const USER: &str = r##"<script>
const row = [...document.querySelectorAll("#paths tr")].find(row => row.textContent.startsWith("camera"));
row.click();
filter.value = "<SCRIPT>";
filter.dispatchEvent(new Event("input"));
const count = selector => document.querySelectorAll(selector).length;
document.title = [count("#map .on"), count("#paths tr[data-route]:not([hidden])"), window.ran ?? "safe",
  document.documentElement.scrollWidth <= innerWidth].join(" ");
</script>"##;

pub fn find() -> Option<PathBuf> {
    let runs = |name: &&str| {
        Command::new(name).arg("--version").output().is_ok_and(|ran| ran.status.success())
    };
    ["chromium", "chromium-browser"].into_iter().find(runs).map(PathBuf::from)
}

pub fn the_network_page_works(chromium: &Path) {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name);
    let network = include_str!("../../examples/aircraft.xml")
        .replace("brakes", "&lt;script>ran=1&lt;/script>");
    std::fs::write(path("n.xml"), network).unwrap();
    crate::deepfp(directory.path(), &["analyze", "n.xml", "--html", "n.html"]);
    std::fs::write(path("n.html"), std::fs::read_to_string(path("n.html")).unwrap() + USER)
        .unwrap();
    for size in ["--window-size=1280,900", "--window-size=390,800"] {
        let mut command = Command::new(chromium);
        command.args([
            "--headless",
            "--no-sandbox",
            "--disable-background-networking",
            "--dump-dom",
            size,
        ]);
        let output = command
            .arg(format!("--user-data-dir={}", path("profile").display()))
            .arg(path("n.html"))
            .output();
        let page = String::from_utf8(output.unwrap().stdout).unwrap();
        // The camera's route has four ports, and the renamed flow two sinks.
        assert!(page.contains("<title>4 2 safe true</title>"), "{}", &page[..page.len().min(600)]);
    }
}
