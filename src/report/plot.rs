//! Line and scatter plots as inline SVG.

use crate::error::{At, Result};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;

const SIZE: (u32, u32) = (560, 360);
const FONT: (&str, i32) = ("sans-serif", 19);
const PALETTE: [u32; 16] = [
    0x2a6fbb, 0xee7c1b, 0x23865a, 0xcc2a2a, 0x8a56c2, 0x8c564b, 0xdb5fb0, 0x5a6472, 0xa3a312,
    0x14a8ba, 0x0b2f6b, 0xe3b505, 0x7cbf6b, 0xf0908c, 0x5e0b4b, 0x86b8e6,
];

/// The colour of a series, for CSS.
pub(super) fn colour(series: usize) -> String {
    format!("#{:06x}", PALETTE[series % PALETTE.len()])
}

#[derive(Default)]
pub(super) struct Series {
    /// Its place in the palette.
    pub colour: usize,
    pub points: Vec<(f64, f64)>,
    /// Written beside its first point.
    pub label: Option<String>,
    /// The places of dashed vertical lines.
    pub marks: Vec<f64>,
}

pub(super) enum Axis {
    Linear(&'static str),
    /// Its values are the logarithms of seconds.
    Time,
}

fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let values = values.filter(|value| value.is_finite());
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
    let margin = if high - low > 1e-6 * high.abs().max(1.0) {
        0.05 * (high - low)
    } else {
        1.0 + 0.1 * high.abs()
    };
    if low > high { 0.0..1.0 } else { low - margin..high + margin }
}

fn tick(value: &f64) -> String {
    format!("{}", (value * 1e4).round() / 1e4 + 0.0)
}

pub(super) fn plot(x: Axis, y: &str, series: &[Series]) -> Result<String> {
    let mut svg = String::new();
    draw(&mut svg, x, y, series).at("cannot draw a plot")?;
    Ok(svg.replace(" xmlns=\"http://www.w3.org/2000/svg\"", ""))
}

fn draw(
    svg: &mut String,
    x: Axis,
    y: &str,
    series: &[Series],
) -> Result<(), Box<dyn std::error::Error>> {
    let points = || series.iter().flat_map(|series| &series.points);
    let mut across = span(points().map(|p| p.0));
    let up = span(points().map(|p| p.1));
    let (title, labels, show): (_, _, fn(&f64) -> String) = match x {
        Axis::Linear(title) => (title, 7, tick),
        Axis::Time => {
            across = across.start.floor()..across.end.ceil();
            let show = |power: &f64| {
                let time = super::units::duration(10f64.powf(*power) * 1.0001);
                time.replace(".00 ", " ").replace(".0 ", " ")
            };
            ("time for each flow", (across.end - across.start) as usize + 2, show)
        }
    };

    let area = SVGBackend::with_string(svg, SIZE).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(8)
        .margin_right(28)
        .x_label_area_size(46)
        .y_label_area_size(56)
        .build_cartesian_2d(across, up.clone())?;
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0).bold_line_style(RGBColor(232, 235, 239)).label_style(FONT);
    mesh.x_labels(labels).y_labels(8).x_label_formatter(&show).y_label_formatter(&tick);
    mesh.x_desc(title).y_desc(y).draw()?;

    let pixel = |series: &Series| series.points.first().map(|point| chart.backend_coord(point));
    let mut taken: Vec<_> =
        series.iter().filter_map(pixel).map(|(x, y)| (x - 5..x + 5, y)).collect();
    for series in series {
        let [_, red, green, blue] = PALETTE[series.colour % PALETTE.len()].to_be_bytes();
        let colour = RGBColor(red, green, blue);
        let points = series.points.iter().copied().filter(|p| p.0.is_finite() && p.1.is_finite());
        chart.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
        if series.points.len() < 12 {
            chart.draw_series(points.map(|point| Circle::new(point, 4, colour.filled())))?;
        }
        for &mark in &series.marks {
            chart.draw_series(DashedLineSeries::new(
                [(mark, up.start), (mark, up.end)],
                4,
                4,
                colour.into(),
            ))?;
        }

        if let (Some(label), Some(point)) = (&series.label, series.points.first()) {
            let from = chart.backend_coord(point);
            let (x, y) = free_place(from, 7 * label.chars().count().min(60) as i32 + 4, &mut taken);
            if y != from.1 {
                area.draw(&PathElement::new([from, (from.0, y)], colour.mix(0.4)))?;
            }
            let style = ("sans-serif", 17)
                .into_font()
                .color(&colour)
                .pos(Pos::new(HPos::Left, VPos::Center));
            area.draw(&Text::new(label.as_str(), (x, y), style))?;
        }
    }
    Ok(area.present()?)
}

/// The nearest place beside a point where a label covers no point and no other label.
fn free_place((x, y): (i32, i32), width: i32, taken: &mut Vec<(Range<i32>, i32)>) -> (i32, i32) {
    let rows = (0..20).map(|step| {
        y + 7 * (step + 1) / 2 * if step % 2 == 0 { 1 } else { -1 } * i32::from(step > 0)
    });
    let mut places = rows.flat_map(|y| [(x + 7, y), (x - 7 - width, y)]);
    let is_free = |&(x, y): &(i32, i32)| {
        let is_inside = x > 66 && x + width < SIZE.0 as i32 && (8..SIZE.1 as i32 - 60).contains(&y);
        is_inside
            && taken
                .iter()
                .all(|(xs, other)| xs.end <= x || x + width <= xs.start || (y - other).abs() > 13)
    };
    let place = places.find(is_free).unwrap_or((x + 7, y));
    taken.push((place.0..place.0 + width, place.1));
    place
}
