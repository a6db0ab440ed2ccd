//! The windows that a scheduled frame uses, for its explanation.

use crate::analysis::timetable::{Passage, Timetable, Window};
use crate::network::clocks::seconds_of;
use crate::network::{HopId, Network, PathId};
use serde::Serialize;

/// A scheduled frame at one port. Its times are seconds from its nominal release, on that port's clock.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PortWindow {
    /// The port.
    pub port: String,
    /// The earliest and the latest time at which the frame is queued.
    pub queued: [f64; 2],
    /// The earliest start and the latest end of its sending.
    pub sent: [f64; 2],
    /// The opening and the closing of the last window that it may need. It is `None` if its gate never closes.
    pub window: Option<[f64; 2]>,
    /// An earlier window that it may use, but can also miss.
    pub can_miss: Option<[f64; 2]>,
}

/// The path's slowest frame at each port. The list is empty if the path has no intervals.
pub(super) fn port_windows(
    network: &Network,
    timetable: &Timetable,
    path: PathId,
) -> Vec<PortWindow> {
    let span = |window: Window| [window.opens, window.closes].map(seconds_of);
    let describe = |(hop, times): (HopId, Passage)| PortWindow {
        port: network.server(network.hop(hop).server).name.clone(),
        queued: [times.earliest_arrival, times.latest_arrival].map(seconds_of),
        sent: [times.earliest_start, times.latest_end].map(seconds_of),
        window: times.windows.map(|[_, last]| span(last)),
        can_miss: times.windows.filter(|[first, last]| first != last).map(|[first, _]| span(first)),
    };
    timetable.worst_passages(network, path).into_iter().map(describe).collect()
}
