//! The picture of a path's tandem: its cross-flows with their starts and ends, and the cuts.

use super::explanation::{CHOICE_HEADER, choice_cells, some_names};
use crate::evaluate::{CrossFlow, Explanation};
use minijinja::{Value, context};
use std::collections::BTreeMap;

/// The width of the column of names, the height of the servers' names and that of a row, in pixels.
const NAMES_WIDTH: usize = 230;
const HEAD_HEIGHT: usize = 110;
const ROW_HEIGHT: usize = 20;
const MAX_NAME: usize = 32;

/// The positions that some cross-flows really cross, and those that they are prolonged to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Extent {
    first: usize,
    last: usize,
    start: usize,
    end: usize,
}

fn extent(flow: &CrossFlow, route: &[String]) -> Extent {
    let position = |server: &String| route.iter().position(|other| other == server).unwrap_or(0);
    let first = position(&flow.joins_at);
    let last = position(&flow.leaves_after);
    Extent {
        first,
        last,
        start: flow.started_at.as_ref().map_or(first, position),
        end: flow.prolonged_to.as_ref().map_or(last, position),
    }
}

fn shortened(name: &str, most: usize) -> String {
    if name.chars().count() <= most {
        name.into()
    } else {
        name.chars().take(most - 1).chain(['…']).collect()
    }
}

pub(super) fn draw(flow: &str, sink: &str, why: &Explanation) -> Value {
    let column = (840 / why.route.len()).clamp(18, 110);
    let left = |position: usize| NAMES_WIDTH + position * column;
    let bar = |first: usize, last: usize| context! { x => left(first) + 3, width => left(last + 1) - left(first) - 6 };

    let whole = Extent { first: 0, last: why.route.len() - 1, start: 0, end: why.route.len() - 1 };
    let mut groups = BTreeMap::<Extent, Vec<String>>::new();
    why.cross_flows.iter().for_each(|flow| {
        groups.entry(extent(flow, &why.route)).or_default().push(flow.flow.clone())
    });
    let rows: Vec<_> = [(whole, vec![flow.to_string()])].into_iter().chain(groups).collect();

    let row = |(at, (extent, names)): (usize, &(Extent, Vec<String>))| {
        context! {
            y => HEAD_HEIGHT + at * ROW_HEIGHT,
            name => shortened(&some_names(names), MAX_NAME),
            title => names.join(", "),
            real => bar(extent.first, extent.last),
            prolonged => bar(extent.start, extent.end),
        }
    };
    let server = |(at, name): (usize, &String)| context! { x => left(at), middle => left(at) + column / 2, name => shortened(name, 18), is_cut => why.cuts.contains(name) };

    context! {
        flow,
        sink,
        method => why.derived_by,
        width => left(why.route.len()) + 90,
        height => HEAD_HEIGHT + rows.len() * ROW_HEIGHT + 6,
        top => HEAD_HEIGHT - 4,
        names_end => NAMES_WIDTH - 6,
        servers => why.route.iter().enumerate().map(server).collect::<Vec<_>>(),
        rows => rows.iter().enumerate().map(row).collect::<Vec<_>>(),
        choice_header => CHOICE_HEADER.map(|title| title.trim_start_matches('>')),
        choices => why.choices.iter().map(choice_cells).collect::<Vec<_>>(),
    }
}
