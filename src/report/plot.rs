//! Line and scatter plots. Each series has its own colour, marker and dashes, so a plot can be read in grey.

use crate::error::{At, Result, printable};
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;

const WIDTH: i32 = 560;
/// The height without the legend.
const HEIGHT: i32 = 360;
const FONT: (&str, i32) = ("sans-serif", 18);
const LEGEND_LINE: i32 = 20;
/// The characters on a line of a legend with one column. A label that is longer is wrapped.
const LEGEND_CHARACTERS: usize = 52;
/// The most markers on one line.
const MARKERS: usize = 9;

const PALETTE: [u32; 13] = [
    0x1f5fa8, 0xe0700f, 0x23865a, 0xcc2a2a, 0x8a56c2, 0x8c564b, 0xdb5fb0, 0x404854, 0x8f8f10,
    0x14a8ba, 0x0b2f6b, 0xc79a00, 0x5e0b4b,
];
/// The lengths of a dash and of a gap, in pixels.
const DASHES: [Option<(i32, i32)>; 3] = [None, Some((8, 4)), Some((2, 3))];
/// The corners of each marker. Each is used filled, and then hollow.
const SHAPES: [&[(i32, i32)]; 5] = [
    &[(-2, -5), (2, -5), (5, -2), (5, 2), (2, 5), (-2, 5), (-5, 2), (-5, -2)],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (6, 4), (-6, 4)],
    &[(0, -6), (5, 0), (0, 6), (-5, 0)],
    &[(0, 6), (6, -4), (-6, -4)],
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

pub(super) struct Plot {
    /// The name of its files.
    pub name: String,
    pub caption: &'static str,
    pub x: Axis,
    pub y: &'static str,
    pub series: Vec<Series>,
    /// The places of dashed vertical lines.
    pub marks: Vec<f64>,
}

pub(super) struct Series {
    pub label: String,
    /// The number of its colour, marker and dashes.
    pub style: usize,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
    /// The lower and upper edge of a band, or the ends of an error bar for a single point.
    pub band: Option<[f64; 2]>,
}

#[derive(Clone, Copy)]
pub(super) enum Axis {
    Linear(&'static str),
    /// Seconds, on a logarithmic scale.
    Time,
}

impl Point {
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y, band: None }
    }
}

impl Axis {
    pub fn title(self) -> &'static str {
        match self {
            Self::Linear(title) => title,
            Self::Time => "time for each flow",
        }
    }

    fn place(self, value: f64) -> f64 {
        match self {
            Self::Linear(_) => value,
            Self::Time => value.clamp(1e-7, 1e7).log10(),
        }
    }

    fn tick(self, place: f64) -> String {
        match self {
            Self::Linear(_) => format!("{}", (place * 1e4).round() / 1e4 + 0.0),
            Self::Time if (place - place.round()).abs() > 1e-6 => String::new(),
            Self::Time => super::units::duration(10f64.powf(place) * 1.0001)
                .replace(".00 ", " ")
                .replace(".0 ", " "),
        }
    }
}

fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let [low, high] =
        super::statistics::range(&values.filter(|value| value.is_finite()).collect::<Vec<_>>());
    let margin = if high - low > 1e-3 * high.abs().max(1.0) {
        0.05 * (high - low)
    } else {
        1.0 + 0.1 * high.abs()
    };
    if low > high { 0.0..1.0 } else { low - margin..high + margin }
}

impl Plot {
    pub fn svg(&self) -> Result<String> {
        let legend = self.legend();
        let bottom = legend
            .iter()
            .map(|entry| entry.y + LEGEND_LINE * entry.lines.len() as i32)
            .max()
            .unwrap_or(HEIGHT);

        let mut svg = String::new();
        let draw = |area: Area| -> Drawn {
            area.fill(&WHITE)?;
            self.draw_chart(&area)?;
            legend.iter().try_for_each(|entry| entry.draw(&area))?;
            Ok(area.present()?)
        };
        draw(SVGBackend::with_string(&mut svg, (WIDTH as u32, bottom as u32)).into_drawing_area())
            .at("cannot draw a plot")?;
        Ok(svg)
    }

    /// Two columns under the chart if the labels are short, and else one.
    fn legend(&self) -> Vec<LegendEntry<'_>> {
        let is_short =
            |series: &Series| printable(&series.label).chars().count() <= LEGEND_CHARACTERS / 2 - 3;
        let columns = if self.series.iter().all(is_short) { 2 } else { 1 };

        let mut entries = Vec::new();
        let mut y = HEIGHT + LEGEND_LINE / 2;
        for row in self.series.chunks(columns) {
            for (series, x) in row.iter().zip([30, 30 + WIDTH / 2]) {
                let characters: Vec<char> = printable(&series.label).chars().collect();
                entries.push(LegendEntry {
                    series,
                    x,
                    y,
                    lines: characters.chunks(LEGEND_CHARACTERS).map(String::from_iter).collect(),
                });
            }
            y += LEGEND_LINE * entries.last().map_or(1, |entry| entry.lines.len().max(1)) as i32;
        }
        entries
    }

    fn draw_chart(&self, area: &Area) -> Drawn {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let mut across = span(points().map(|point| self.x.place(point.x)));
        if let Axis::Time = self.x {
            across = across.start.floor()..across.end.ceil();
        }
        let up = span(points().flat_map(|point| point.band.into_iter().flatten().chain([point.y])));

        let mut chart = ChartBuilder::on(&area.split_vertically(HEIGHT).0)
            .margin(8)
            .margin_right(28)
            .x_label_area_size(46)
            .y_label_area_size(72)
            .build_cartesian_2d(across, up.clone())?;
        let x_tick = |place: &f64| self.x.tick(*place);
        let y_tick = |place: &f64| Axis::Linear(self.y).tick(*place);
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(RGBColor(232, 235, 239)).label_style(FONT);
        mesh.x_labels(7).y_labels(8).x_label_formatter(&x_tick).y_label_formatter(&y_tick);
        mesh.x_desc(self.x.title()).y_desc(self.y).draw()?;

        let pixel = |x: f64, y: f64| chart.backend_coord(&(self.x.place(x), y));
        for &mark in &self.marks {
            area.draw(&DashedPathElement::new(
                [pixel(mark, up.start), pixel(mark, up.end)],
                4,
                4,
                RGBColor(150, 156, 166),
            ))?;
        }
        self.series.iter().try_for_each(|series| series.draw_band(area, &pixel))?;
        self.series.iter().try_for_each(|series| series.draw(area, &pixel))
    }
}

impl Series {
    fn colour(&self) -> RGBColor {
        let [_, red, green, blue] = PALETTE[self.style % PALETTE.len()].to_be_bytes();
        RGBColor(red, green, blue)
    }

    fn finite_points(&self) -> impl DoubleEndedIterator<Item = &Point> {
        self.points.iter().filter(|point| point.x.is_finite() && point.y.is_finite())
    }

    fn draw_band(&self, area: &Area, pixel: &dyn Fn(f64, f64) -> (i32, i32)) -> Drawn {
        let edge = |side: usize| {
            self.finite_points().filter_map(move |point| Some(pixel(point.x, point.band?[side])))
        };
        let outline: Vec<_> = edge(0).chain(edge(1).rev()).collect();
        match outline.len() {
            0 => {}
            2 => area.draw(&PathElement::new(outline, self.colour()))?,
            _ => area.draw(&Polygon::new(outline, self.colour().mix(0.18)))?,
        }
        Ok(())
    }

    fn draw(&self, area: &Area, pixel: &dyn Fn(f64, f64) -> (i32, i32)) -> Drawn {
        let pixels: Vec<_> = self.finite_points().map(|point| pixel(point.x, point.y)).collect();
        self.draw_line(area, pixels.clone())?;

        // The markers of different series are staggered, so that lines that coincide show them all.
        let step = pixels.len().div_ceil(MARKERS).max(1);
        pixels
            .into_iter()
            .skip(3 * self.style % step)
            .step_by(step)
            .try_for_each(|pixel| self.draw_marker(area, pixel))
    }

    fn draw_line(&self, area: &Area, pixels: Vec<(i32, i32)>) -> Drawn {
        let stroke = self.colour().stroke_width(2);
        match DASHES[self.style % DASHES.len()] {
            _ if self.points.len() < 2 => {}
            None => area.draw(&PathElement::new(pixels, stroke))?,
            Some((dash, gap)) => area.draw(&DashedPathElement::new(pixels, dash, gap, stroke))?,
        }
        Ok(())
    }

    fn draw_marker(&self, area: &Area, (x, y): (i32, i32)) -> Drawn {
        let mut corners: Vec<_> = SHAPES[self.style % SHAPES.len()]
            .iter()
            .map(|(right, down)| (x + right, y + down))
            .collect();
        let is_hollow = self.style / SHAPES.len() % 2 == 1;
        area.draw(&Polygon::new(corners.clone(), if is_hollow { WHITE } else { self.colour() }))?;

        corners.push(corners[0]);
        Ok(area.draw(&PathElement::new(corners, self.colour()))?)
    }
}

struct LegendEntry<'a> {
    series: &'a Series,
    x: i32,
    y: i32,
    lines: Vec<String>,
}

impl LegendEntry<'_> {
    fn draw(&self, area: &Area) -> Drawn {
        let Self { series, x, y, .. } = *self;
        series.draw_line(area, vec![(x - 18, y), (x + 18, y)])?;
        series.draw_marker(area, (x, y))?;

        let style =
            ("sans-serif", 17).into_font().color(&BLACK).pos(Pos::new(HPos::Left, VPos::Center));
        for (line, number) in self.lines.iter().zip(0..) {
            area.draw(&Text::new(line.as_str(), (x + 24, y + number * LEGEND_LINE), &style))?;
        }
        Ok(())
    }
}
