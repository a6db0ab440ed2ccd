//! The folder of a tsnkit schedule: gate windows, offsets, queues and routes.

use super::Topology;
use super::file::{File, Link};
use crate::error::{At, Result, bail};
use crate::formats::record::Record;
use crate::formats::text::{MAX_BYTES, read_text};
use crate::network::{CLASSES, GateEntry, GateList};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// The endings of files that hold results, or the instance itself. No bound depends on them.
const NOT_NEEDED: [&str; 5] = ["delay.csv", "task.csv", "topo.csv", "names.csv", ".md"];

struct Window {
    queue: u64,
    start: u64,
    end: u64,
}

#[derive(Default)]
pub(super) struct Schedule {
    /// Each link's cycle and windows.
    windows: BTreeMap<Link, (u64, Vec<Window>)>,
    offsets: BTreeMap<u64, u64>,
    queues: BTreeMap<(u64, Link), BTreeSet<u64>>,
    routes: BTreeMap<u64, BTreeSet<Link>>,
}

/// Where and when one stream is sent.
pub(super) struct Placement {
    /// The nodes on the way to each destination.
    pub paths: Vec<String>,
    pub class: u64,
    pub offset: u64,
}

fn has_ending(path: &Path, ending: &str) -> bool {
    path.file_name().is_some_and(|name| name.to_string_lossy().to_lowercase().ends_with(ending))
}

/// Takes the one file whose name has this ending out of the list, and reads it.
fn take(
    files: &mut Vec<PathBuf>,
    kind: &str,
    columns: &[&str],
    read: impl FnOnce(&File) -> Result<()>,
) -> Result<()> {
    let ending = format!("{}.csv", kind.to_lowercase());
    match &files.extract_if(.., |path| has_ending(path, &ending)).collect::<Vec<_>>()[..] {
        [path] => {
            let name = path.file_name().unwrap_or_default().display();
            File::parse(&read_text(path, MAX_BYTES)?, columns).and_then(|file| read(&file)).at(name)
        }
        [] => bail!(
            Usage,
            "it has no file *-{kind}.csv; give the folder that tsnkit wrote its schedule into"
        ),
        _ => bail!(
            Usage,
            "it has several files *-{kind}.csv; put each schedule into a folder of its own"
        ),
    }
}

impl Schedule {
    pub fn read(folder: &Path, record: &mut Record) -> Result<Self> {
        let entries = folder.read_dir().at("cannot list the folder of the schedule")?.flatten();
        let is_visible =
            |entry: &std::fs::DirEntry| !entry.file_name().as_encoded_bytes().starts_with(b".");
        let mut files: Vec<PathBuf> =
            entries.filter(is_visible).map(|entry| entry.path()).collect();
        files.sort();

        let mut schedule = Self::default();
        take(&mut files, "GCL", &["link", "queue", "start", "end", "cycle"], |file| {
            schedule.add_windows(file)
        })?;
        take(&mut files, "OFFSET", &["stream", "frame", "offset"], |file| {
            schedule.add_offsets(file)
        })?;
        take(&mut files, "QUEUE", &["stream", "frame", "link", "queue"], |file| {
            schedule.add_queues(file)
        })?;
        take(&mut files, "ROUTE", &["stream", "link"], |file| schedule.add_routes(file))?;

        for file in
            files.iter().filter(|file| !NOT_NEEDED.iter().any(|ending| has_ending(file, ending)))
        {
            record.warn(format_args!(
                "the file {} of the schedule is not read",
                file.file_name().unwrap_or_default().display()
            ));
        }
        Ok(schedule)
    }

    fn add_windows(&mut self, file: &File) -> Result<()> {
        for row in file.rows() {
            let window = Window {
                queue: row.whole("queue")?,
                start: row.whole("start")?,
                end: row.whole("end")?,
            };
            let cycle = row.whole("cycle")?;
            let (first_cycle, windows) =
                self.windows.entry(row.link()?).or_insert((cycle, Vec::new()));
            if cycle != *first_cycle || cycle == 0 {
                bail!(
                    InvalidNetwork,
                    "row {}: its cycle is 0, or differs from that of the link's first row; give each link one cycle",
                    row.number()
                );
            }
            if window.queue >= CLASSES as u64
                || window.end < window.start
                || window.end - window.start > cycle
            {
                bail!(
                    InvalidNetwork,
                    "row {}: give a queue from 0 to 7, and an end that is at most one cycle after the start",
                    row.number()
                );
            }
            windows.push(window);
        }
        Ok(())
    }

    fn add_offsets(&mut self, file: &File) -> Result<()> {
        for row in file.rows() {
            row.whole("frame")?;
            let stream = row.whole("stream")?;
            let offset = row.whole("offset")?;
            if *self.offsets.entry(stream).or_insert(offset) != offset {
                bail!(
                    Unsupported,
                    "row {}: the offset of stream {stream} changes from frame to frame, which these bounds do not cover; use a scheduler that gives each stream one offset",
                    row.number()
                );
            }
        }
        Ok(())
    }

    fn add_queues(&mut self, file: &File) -> Result<()> {
        for row in file.rows() {
            row.whole("frame")?;
            self.queues
                .entry((row.whole("stream")?, row.link()?))
                .or_default()
                .insert(row.whole("queue")?);
        }
        Ok(())
    }

    fn add_routes(&mut self, file: &File) -> Result<()> {
        for row in file.rows() {
            self.routes.entry(row.whole("stream")?).or_default().insert(row.link()?);
        }
        Ok(())
    }

    pub fn links(&self) -> impl Iterator<Item = Link> {
        self.windows.keys().chain(self.routes.values().flatten()).copied()
    }

    pub fn streams(&self) -> impl Iterator<Item = u64> {
        self.offsets
            .keys()
            .chain(self.routes.keys())
            .copied()
            .chain(self.queues.keys().map(|&(stream, _)| stream))
    }

    /// A link's gate control list. A queue is closed outside its windows, so a link with no window is always closed.
    pub fn gates(&self, link: Link) -> Result<String> {
        let Some((cycle, windows)) = self.windows.get(&link) else {
            return Ok("S 00 1000000".into());
        };

        // At each time, the change in the number of open windows of each queue.
        let mut changes = BTreeMap::from([(0, [0i64; CLASSES]), (*cycle, [0; CLASSES])]);
        for window in windows {
            let start = window.start % cycle;
            let end = start + window.end - window.start;
            for (opens, closes) in [(start, end.min(*cycle)), (0, end.saturating_sub(*cycle))] {
                changes.entry(opens).or_default()[window.queue as usize] += 1;
                changes.entry(closes).or_default()[window.queue as usize] -= 1;
            }
        }

        let mut open = [0; CLASSES];
        let mut entries = Vec::new();
        for ((from, change), until) in changes.iter().zip(changes.keys().skip(1)) {
            (0..CLASSES).for_each(|queue| open[queue] += change[queue]);
            let mask = (0..CLASSES).filter(|&queue| open[queue] > 0).map(|queue| 1 << queue).sum();
            entries.push(GateEntry::new(mask, until - from));
        }
        Ok(GateList::joined(entries).at(format_args!("link {link} of the schedule"))?.to_string())
    }

    pub fn placement(
        &self,
        stream: u64,
        source: u64,
        sinks: &[u64],
        topology: &Topology,
    ) -> Result<Placement> {
        let (Some(&offset), Some(route)) = (self.offsets.get(&stream), self.routes.get(&stream))
        else {
            bail!(
                InvalidNetwork,
                "the schedule has no offset or no route for stream {stream}; give the files of one instance"
            );
        };

        let mut unused = route.clone();
        let mut paths = Vec::new();
        for &sink in sinks {
            let mut nodes = vec![sink];
            while nodes[0] != source {
                let into: Vec<&Link> = route.iter().filter(|link| link.1 == nodes[0]).collect();
                match into[..] {
                    [link] if !nodes.contains(&link.0) => {
                        unused.remove(link);
                        nodes.insert(0, link.0);
                    }
                    _ => bail!(
                        InvalidNetwork,
                        "the route of stream {stream} is not one way from {source} to {sink}; fix it in the schedule"
                    ),
                }
            }
            paths.push(nodes.iter().map(u64::to_string).collect::<Vec<_>>().join(" > "));
        }
        if let Some(link) = unused.first() {
            bail!(
                InvalidNetwork,
                "the route of stream {stream} has the link {link}, which leads to none of its destinations; delete it from the schedule"
            );
        }

        Ok(Placement { paths, class: self.class(stream, route, topology)?, offset })
    }

    /// The one queue that a stream uses on all links of its route.
    fn class(&self, stream: u64, route: &BTreeSet<Link>, topology: &Topology) -> Result<u64> {
        let mut used = BTreeSet::new();
        for &link in route {
            let Some(queues) = self.queues.get(&(stream, link)) else {
                bail!(
                    InvalidNetwork,
                    "the schedule gives stream {stream} no queue on the link {link}; add one"
                );
            };
            let count = topology.0.get(&link).map_or(CLASSES as u64, |port| port.queues);
            if queues.iter().any(|&queue| queue >= count) {
                bail!(
                    InvalidNetwork,
                    "the schedule gives stream {stream} a queue that the link {link} does not have; fix it, or the link's q_num"
                );
            }
            used.extend(queues);
        }

        match used.first() {
            Some(&queue) if used.len() == 1 => Ok(queue),
            _ => bail!(
                Unsupported,
                "the queue of stream {stream} changes from frame to frame or from link to link, which these bounds do not cover; use a scheduler that gives each stream one queue"
            ),
        }
    }
}
