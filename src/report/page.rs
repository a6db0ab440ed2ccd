//! Fills the HTML templates, which escape every value that is not marked safe.

use crate::error::{At, Result};
use minijinja::{Environment, UndefinedBehavior, Value};

pub(super) const DESIGN: &str = include_str!("templates/design.html");
pub(super) const NETWORK: &str = include_str!("templates/network.html");
pub(super) const RESULTS: &str = include_str!("templates/results.html");

/// The templates that pages extend or include.
const PARTS: [(&str, &str); 4] = [
    ("base.html", include_str!("templates/base.html")),
    ("tandem.html", include_str!("templates/tandem.html")),
    ("timeline.html", include_str!("templates/timeline.html")),
    ("windows.html", include_str!("templates/windows.html")),
];

pub(super) fn render(template: &'static str, context: Value) -> Result<String> {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_trim_blocks(true);
    environment.add_global("version", env!("CARGO_PKG_VERSION"));
    for (name, text) in PARTS {
        environment.add_template(name, text).at("the page")?;
    }
    environment.render_named_str("page.html", template, context).at("the page")
}
