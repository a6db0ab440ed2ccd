//! A witness as a picture: a lane for each port of the path, and a bar for each frame sent there.

use super::holds::{Hold, HoldKind, holds};
use super::units::TimeUnit;
use crate::network::{CLASSES, Network};
use crate::simulate::{Schedule, Transmission, Witness};
use minijinja::{Value, context};
use std::collections::BTreeSet;

/// From class 0 up, after Okabe and Ito's colours for colour-blind readers.
const CLASS_COLOURS: [&str; CLASSES] =
    ["#9db4c8", "#56b4e9", "#009e73", "#b8a800", "#e69f00", "#cc79a7", "#0072b2", "#d55e00"];

/// The picture's measures, in its own pixels.
const WIDTH: f64 = 1000.0;
const LABELS: f64 = 150.0;
const RIGHT_MARGIN: f64 = 30.0;
const LANE: f64 = 46.0;
const AXIS: f64 = 26.0;
const LETTER: f64 = 6.4;
/// The time that is shown before the watched frame's release, as a share of its delay.
const LEAD: f64 = 0.15;

/// One port of the path.
pub(super) struct Lane<'a> {
    pub watched: &'a Transmission,
    /// All that the port sends, in order.
    frames: Vec<&'a Transmission>,
}

pub(super) fn lanes(witness: &Witness) -> Vec<Lane<'_>> {
    let mut sent: Vec<&Transmission> = witness.replay.transmissions.iter().collect();
    sent.sort_by(|a, b| a.starts.total_cmp(&b.starts));

    let at_port = |server| sent.iter().copied().filter(|frame| frame.server == server).collect();
    let watched = witness.replay.transmissions.iter().filter(|frame| frame.is_watched);
    watched.map(|watched| Lane { watched, frames: at_port(watched.server) }).collect()
}

/// The frames that are on the line while the watched one is in the queue.
pub(super) fn waited_for<'a>(lane: &Lane<'a>) -> impl Iterator<Item = &'a Transmission> {
    let Transmission { queued, starts, .. } = *lane.watched;
    lane.frames.iter().copied().filter(move |frame| frame.ends > queued && frame.starts < starts)
}

/// Places a schedule's dates in the picture. Time 0 is the watched frame's release.
struct Picture<'a> {
    schedule: &'a Schedule,
    release: f64,
    unit: TimeUnit,
}

impl Picture<'_> {
    fn x(&self, date: f64) -> f64 {
        let share = ((date - self.release) / self.schedule.delay + LEAD) / (1.0 + LEAD);
        (10.0 * (LABELS + share.clamp(0.0, 1.0) * (WIDTH - LABELS - RIGHT_MARGIN))).round() / 10.0
    }

    /// None for a frame that lies outside the picture.
    fn bar(&self, frame: &Transmission) -> Option<Value> {
        let release = &self.schedule.releases[frame.frame];
        let width = self.x(frame.ends) - self.x(frame.starts);
        if width <= 0.0 && !frame.is_watched {
            return None;
        }

        let [starts, ends] =
            [frame.starts, frame.ends].map(|date| self.unit.nearest(date - self.release));
        let has_room = width > LETTER * (release.flow.chars().count() + 1) as f64;
        Some(context! {
            x => self.x(frame.starts),
            width => width.max(1.0),
            colour => CLASS_COLOURS[usize::from(frame.class)],
            label => if has_room { &release.flow[..] } else { "" },
            title => format!("{}: {} bit of class {}, sent from {starts} to {ends}", release.flow, release.bits, frame.class),
            is_watched => frame.is_watched,
        })
    }

    fn hold(&self, hold: &Hold) -> Option<Value> {
        let width = self.x(hold.to) - self.x(hold.from);
        let (style, words) = hold.kind.names();
        let title = format!("{words} for {}", self.unit.nearest(hold.to - hold.from));
        (width > 0.0).then(|| context! { x => self.x(hold.from), width, style, title })
    }

    fn lane(&self, at: usize, port: &str, lane: &Lane, holds: &[Hold]) -> Value {
        let Transmission { arrives, starts, .. } = *lane.watched;
        context! {
            y => at as f64 * LANE,
            port,
            bars => lane.frames.iter().filter_map(|frame| self.bar(frame)).collect::<Vec<_>>(),
            holds => holds.iter().filter_map(|hold| self.hold(hold)).collect::<Vec<_>>(),
            wait => context! { from => self.x(arrives), to => self.x(starts), text => self.unit.nearest(starts - arrives) },
        }
    }
}

/// The values of `templates/timeline.html`.
pub(super) fn draw(network: &Network, witness: &Witness) -> Value {
    let schedule = &witness.schedule;
    let release = witness.replay.start;
    let unit = TimeUnit::of(schedule.delay);
    let picture = Picture { schedule, release, unit };
    let x = |date: f64| picture.x(date);

    let lanes = lanes(witness);
    let holds: Vec<Vec<Hold>> = lanes.iter().map(|lane| holds(network, witness, lane)).collect();
    let kinds: BTreeSet<HoldKind> = holds.iter().flatten().map(|hold| hold.kind).collect();
    let lane = |(at, lane): (usize, &Lane)| {
        picture.lane(at, &network.server(lane.watched.server).name, lane, &holds[at])
    };

    let step = round_step(schedule.delay / 5.0);
    let ticks =
        (0..).map(|count| f64::from(count) * step).take_while(|&time| time <= schedule.delay);
    let classes: BTreeSet<u8> =
        lanes.iter().flat_map(|lane| &lane.frames).map(|frame| frame.class).collect();
    let deadline = network.deadline(witness.replay.path);
    context! {
        flow => schedule.flow,
        sink => schedule.sink,
        delay => unit.down(schedule.delay),
        deadline => deadline.map(|deadline| unit.down(deadline)),
        deadline_x => deadline.filter(|&deadline| deadline <= schedule.delay).map(|deadline| x(release + deadline)),
        width => WIDTH,
        labels => LABELS,
        holds => kinds.into_iter().map(HoldKind::names).collect::<Vec<_>>(),
        bottom => lanes.len() as f64 * LANE,
        height => lanes.len() as f64 * LANE + AXIS,
        lanes => lanes.iter().enumerate().map(lane).collect::<Vec<_>>(),
        ticks => ticks.map(|time| context! { x => x(release + time), text => unit.short(time) }).collect::<Vec<_>>(),
        classes => classes.iter().rev().map(|&class| context! { class, colour => CLASS_COLOURS[usize::from(class)] }).collect::<Vec<_>>(),
    }
}

/// The largest of 1, 2 and 5 times a power of ten that is not above `time`.
fn round_step(time: f64) -> f64 {
    let power = 10f64.powf(time.log10().floor());
    [5.0, 2.0].into_iter().map(|digit| digit * power).find(|&step| step <= time).unwrap_or(power)
}
