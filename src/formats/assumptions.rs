//! What the bounds assume because the input did not say.

use crate::network::{Network, Scheduler, Server};

/// What a file or its flags have said, even if that is "none".
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Stated {
    pub overhead: Overhead,
    pub latency: bool,
    pub min_latency: bool,
    pub propagation: bool,
    pub best_effort: bool,
    /// Whether the notes may suggest the flags of a stream table.
    pub is_table: bool,
}

/// What a frame takes on the line beyond its size.
#[derive(Debug, Clone, Copy, Default)]
pub(super) enum Overhead {
    Stated,
    #[default]
    None,
    OfEthernet,
    OfXtfa,
}

/// The behaviours of IEEE 802.1Q in which real devices are known to differ. `docs/tsn.md` names the
/// devices, and shows that a bound can be exceeded on each.
const OF_CREDITS: [&str; 2] = [
    "a credit also rises above zero while its class waits, which it does not in Linux's software cbs",
    "no hicredit caps a credit below its greatest value; --flow gives the smallest safe hicredit of each port",
];
const OF_GATES: [&str; 3] = [
    "among open gates the highest class is served first, though some taprio drivers serve the lowest queue first",
    "a frame starts exactly when it will end before its gate closes, preamble included: no frame runs past its gate, and there is no fixed guard band",
    "adjacent entries that open a class are one window, and the cycle is the sum of the entries",
];
const OF_GATED_CREDITS: [&str; 2] = [
    "an idle slope is the one in force while its gate is open, after any scaling by the device",
    "a credit rises in the guard band, and is frozen only while its gate is closed",
];

/// One short line for each assumption.
pub(super) fn assumptions(network: &Network, stated: Stated) -> Vec<String> {
    let any = |test: fn(&Server) -> bool| network.servers().iter().any(test);
    let has_frames = any(Server::has_frames);

    let mut notes = Vec::new();
    let mut assume = |is_assumed: bool, note: &str, flag: &str| {
        if is_assumed && stated.is_table && !flag.is_empty() {
            notes.push(format!("{note} ({flag})"));
        } else if is_assumed {
            notes.push(note.into());
        }
    };

    assume(!has_frames, "traffic is a fluid, with no frames and no overhead", "");
    let overhead = match stated.overhead {
        Overhead::Stated => "",
        Overhead::None => "a frame's size includes all its overhead",
        Overhead::OfEthernet => "each frame has an overhead of 20 B, its preamble and gap",
        Overhead::OfXtfa => "a payload has an overhead of 16 B, and a packet none",
    };
    assume(has_frames && !overhead.is_empty(), overhead, "--frame-overhead");

    let has_latency = stated.latency || any(|server| server.latency > 0.0);
    assume(has_frames && !has_latency, "switches have no latency", "--switch-latency");
    assume(
        stated.is_table && !stated.min_latency && any(|server| server.variation() > 0.0),
        "a switch's latency varies from 0 to its longest",
        "--min-switch-latency",
    );
    assume(
        !stated.propagation && !any(|server| server.propagation > 0.0),
        "links have no propagation delay",
        "the column propagation of --links",
    );
    assume(
        !stated.best_effort && !any(|server| server.best_effort > 0.0),
        "there is no unlisted traffic, not even best effort",
        "--best-effort",
    );
    assume(
        any(|server| server.sends_frames && !server.whole_frames),
        "cut-through needs only the switch's latency for a header, and does not store a frame whole that finds its port busy",
        "",
    );
    assume(
        any(|server| server.sends_frames && server.latency > 0.0 && server.min_latency.is_none()),
        "a port's latency keeps all frames in order, so no frame of another link overtakes within the switch (the key min_latency says that it can)",
        "",
    );

    let unlisted = |server: &&Server| server.best_effort > 0.0;
    if let Some(server) = network.servers().iter().find(unlisted) {
        let note = match server.scheduler {
            Scheduler::Fifo => {
                "the streams have no classes, and are served before unlisted best effort".into()
            }
            Scheduler::Priority => format!(
                "unlisted best effort uses the queue and the gate of class {}",
                server.best_effort_class
            ),
        };
        assume(true, &note, "");
    }

    let is_gated = |server: &Server| server.gates.is_some();
    let is_shaped = |server: &Server| server.idle_slopes.iter().any(Option::is_some);
    for note in OF_CREDITS {
        assume(any(is_shaped), note, "");
    }
    for note in OF_GATES {
        assume(any(is_gated), note, "");
    }
    for note in OF_GATED_CREDITS {
        assume(
            network.servers().iter().any(|server| is_gated(server) && is_shaped(server)),
            note,
            "",
        );
    }
    let precision = network.clock_precision();
    assume(
        any(is_gated) && precision.is_some(),
        "each gate control list starts at its base time, which is 0 unless given, and is already running when the first frame comes",
        "",
    );
    assume(
        any(is_gated) && precision.is_none(),
        "each port's gates may stand anywhere in their cycle: no account is taken of offsets, so a stream that is synchronised with its windows is charged a missed one at each port",
        "",
    );
    assume(
        any(Server::has_regulators),
        "regulators hold each stream to its source's token bucket, and clocks are ideal",
        "",
    );
    assume(
        any(|server| server.buffer.is_some()),
        "best effort does not take the buffer space that the other streams need",
        "",
    );

    match precision {
        None => notes.push(
            "phases are free: sources are not synchronised, and offsets are not taken into account"
                .into(),
        ),
        Some(precision) => {
            let nanoseconds = (precision * 1e12).round() / 1e3;
            notes.push(format!("any two clocks differ by at most {nanoseconds} ns, and that difference changes too slowly to matter within a busy period"));
            notes.push("with an offset, a stream's delays count from its nominal release, on its receiver's clock; the other streams have free phases".into());
        }
    }
    notes
}
