//! The page of `analyze --html`, in headless Chromium.

use std::path::{Path, PathBuf};
use std::process::Command;

/// Picks a path and filters the table as a user would, and leaves what it sees in the title.
const USER: &str = r##"<script>
const row = [...document.querySelectorAll("#paths tr")].find(row => row.cells[1].textContent.trim() == "camera");
row.click();
filter.value = "<SCRIPT>";
filter.dispatchEvent(new Event("input"));
const count = selector => document.querySelectorAll(selector).length;
document.title = [count("#map .on"), count("#paths tr[data-route]:not([hidden])"), window.ran ?? "safe",
  document.documentElement.scrollWidth <= innerWidth].join(" ");
</script>"##;

/// In a wide window, counts the tables that are clipped and the labels of the map that overlap.
const REVIEWER: &str = r##"<script>
const all = selector => [...document.querySelectorAll(selector)];
const clipped = all(".scroll").filter(box => innerWidth > 1200 && box.querySelector("table") && box.scrollWidth > box.clientWidth);
const labels = all("#map text").map(label => label.getBoundingClientRect());
const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const overlapping = labels.filter((a, at) => labels.slice(at + 1).some(b => meet(a, b)));
document.title = [labels.length, clipped.length, overlapping.length].join(" ");
</script>"##;

pub fn find() -> Option<PathBuf> {
    let runs = |name: &&str| {
        Command::new(name).arg("--version").output().is_ok_and(|ran| ran.status.success())
    };
    ["chromium", "chromium-browser"].into_iter().find(runs).map(PathBuf::from)
}

/// Measures the timeline of the one miss as it is laid out, and leaves that in the title.
const READER: &str = r##"<script>
const all = selector => [...document.querySelectorAll(selector)];
const boxes = selector => all(selector).map(shape => shape.getBoundingClientRect());
const watched = boxes(".timeline .watched"), waits = boxes(".timeline .wait"), [deadline] = boxes(".timeline .deadline");
const goesOn = watched.every((bar, at) => at == 0 || (bar.left >= watched[at - 1].right - 4 && bar.top > watched[at - 1].bottom));
const waitsEndAtBars = waits.length > 2 && waits.every(wait => watched.some(bar => Math.abs(bar.left - wait.right) < 4));
const colours = new Set(all(".timeline rect").map(bar => getComputedStyle(bar).fill));
document.title = [all(".timeline").length, all(".timeline .lane").length, goesOn, waitsEndAtBars, colours.size > 1,
  deadline.left < watched.at(-1).right, window.ran ?? "safe", document.documentElement.scrollWidth <= innerWidth].join(" ");
</script>"##;

/// Analyses a network, runs a script on its page in a wide and a narrow window, and checks the title.
fn assert_title(chromium: &Path, network: &str, flags: &[&str], script: &str, title: &str) {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name);
    std::fs::write(path("network"), network).unwrap();
    let mut analyze = Command::new(env!("CARGO_BIN_EXE_deepfp"));
    analyze
        .current_dir(&directory)
        .args(["analyze", "network", "--html", "n.html"])
        .args(flags)
        .output()
        .unwrap();
    std::fs::write(path("n.html"), std::fs::read_to_string(path("n.html")).unwrap() + script)
        .unwrap();

    // Chromium starts as root only without its sandbox.
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
    for size in ["--window-size=1280,900", "--window-size=390,800"] {
        let mut command = Command::new(chromium);
        command.args([
            "--headless",
            "--disable-gpu",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--dump-dom",
            size,
        ]);
        command
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", path("profile").display()));

        let page = String::from_utf8(command.arg(path("n.html")).output().unwrap().stdout).unwrap();
        assert!(
            page.contains(&format!("<title>{title}</title>")),
            "{}",
            &page[..page.len().min(600)]
        );
    }
}

pub fn the_network_page_works(chromium: &Path) {
    let network = include_str!("../../examples/aircraft.xml")
        .replace("brakes", "&lt;script>ran=1&lt;/script>");

    // The camera's route has four ports, and the renamed flow two sinks.
    assert_title(chromium, &network, &[], USER, "4 2 safe true");
}

pub fn the_timeline_shows_a_miss(chromium: &Path) {
    let network = include_str!("../../examples/plant.csv")
        .replace("update", "</title><script>ran=1</script>");
    assert_title(
        chromium,
        &network,
        &["--link-rate", "100Mbps", "--witness", "w.json"],
        READER,
        "1 4 true true true true safe true",
    );
}

pub fn nothing_is_clipped(chromium: &Path) {
    let drives = include_str!("../../examples/drives.csv");
    let links = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/drives-links.csv");
    let flags = ["--links", links, "--gates", "S 80 50us S 7f 200us", "--witness", "w.json"];
    assert_title(chromium, drives, &flags, REVIEWER, "15 0 0");
}
