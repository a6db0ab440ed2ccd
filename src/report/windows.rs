//! A scheduled frame's windows at each port, as a table and as a picture.

use super::units::TimeUnit;
use crate::evaluate::PortWindow;
use minijinja::{Value, context};

pub(super) const WINDOW_HEADER: [&str; 5] = ["port", "queued", "sent", "its window", "can miss"];

/// The picture's measures, in its own pixels.
const LABELS: f64 = 150.0;
const PLOT: f64 = 820.0;
const LANE: f64 = 30.0;

/// Such as "7.900 to 8.100 µs", rounded outwards.
fn span(unit: TimeUnit, [from, until]: [f64; 2]) -> String {
    let [from, until] = [unit.down(from), unit.up(until)];
    let shared_unit = until.split_once(' ').map_or(String::new(), |(_, unit)| format!(" {unit}"));
    format!("{} to {until}", from.strip_suffix(&shared_unit).unwrap_or(&from))
}

pub(super) fn window_cells(unit: TimeUnit, port: &PortWindow) -> [String; 5] {
    [
        port.port.clone(),
        span(unit, port.queued),
        span(unit, port.sent),
        port.window.map_or("always open".into(), |window| span(unit, window)),
        port.can_miss.map(|window| span(unit, window)).unwrap_or_default(),
    ]
}

/// The values of `templates/windows.html`. Time 0 is the frame's nominal release.
pub(super) fn draw(flow: &str, sink: &str, ports: &[PortWindow]) -> Option<Value> {
    let last = ports.last()?.sent[1];
    let unit = TimeUnit::of(last);
    let x = |time: f64| (LABELS + PLOT * ((time / last + 0.05) / 1.1).clamp(0.0, 1.0)).round();
    let bar = |style: &str, words: &str, times: [f64; 2], inset: f64| {
        let title = format!("{words} from {}", span(unit, times));
        context! { style, title, x => x(times[0]), width => (x(times[1]) - x(times[0])).max(1.5), y => inset, height => LANE - 2.0 * inset }
    };

    let lane = |(at, port): (usize, &PortWindow)| {
        let mut bars: Vec<Value> = port
            .can_miss
            .iter()
            .map(|&window| bar("missed", "it can miss this window", window, 2.0))
            .collect();
        bars.extend(port.window.map(|window| bar("open", "its gate is open", window, 2.0)));
        bars.extend([
            bar("sent", "it is sent within the time", port.sent, 9.0),
            bar("queued", "it is queued within the time", port.queued, 12.0),
        ]);
        context! { y => at as f64 * LANE, port => port.port, bars }
    };
    let ticks = [0.0, last].map(|time| context! { x => x(time), text => unit.short(time) });
    let lanes: Vec<Value> = ports.iter().enumerate().map(lane).collect();
    Some(
        context! { flow, sink, lanes, ticks, labels => LABELS, bottom => ports.len() as f64 * LANE },
    )
}
