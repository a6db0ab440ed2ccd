//! A plot as files for a paper: PDF, SVG, and its data in CSV.

use super::plot::{Axis, Plot};
use super::table;
use crate::error::{At, Result};
use svg2pdf::usvg;

pub(super) const DATA_START: &str = "series,";

/// Each file's name and content.
pub(super) fn files(plot: &Plot) -> Result<[(String, Vec<u8>); 3]> {
    let svg = plot.svg()?;
    let contents =
        [("pdf", pdf(&svg)?), ("svg", svg.into_bytes()), ("csv", data(plot).into_bytes())];
    Ok(contents.map(|(extension, content)| (format!("{}.{extension}", plot.name), content)))
}

/// The font is built in and embedded, so the figure is the same on every machine.
fn pdf(svg: &str) -> Result<Vec<u8>> {
    let mut options = usvg::Options::default();
    options.fontdb_mut().load_font_data(dejavu::sans::regular().into());
    options.fontdb_mut().set_sans_serif_family("DejaVu Sans");

    let tree = usvg::Tree::from_str(svg, &options).at("cannot convert a plot")?;
    svg2pdf::to_pdf(&tree, Default::default(), Default::default()).at("cannot convert a plot")
}

fn data(plot: &Plot) -> String {
    let x = if let Axis::Time = plot.x { "seconds for each flow" } else { plot.x.title() };
    let mut rows = vec![["series", x, plot.y, "low", "high"].map(String::from)];
    for series in &plot.series {
        for point in &series.points {
            let [low, high] =
                point.band.map(|band| band.map(|edge| edge.to_string())).unwrap_or_default();
            rows.push([series.label.clone(), point.x.to_string(), point.y.to_string(), low, high]);
        }
    }
    table::csv(rows)
}
