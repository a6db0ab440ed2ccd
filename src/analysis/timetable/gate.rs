//! One class's gate on its port's clock.

use super::Time;
use crate::network::Server;

/// Stands for the opening and the closing of a gate that never closes.
pub(super) const FOREVER: Time = Time::MAX / 4;

/// A longest stretch in which a gate is open. It includes `opens` and does not include `closes`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Window {
    pub opens: Time,
    pub closes: Time,
}

pub(super) struct Gate {
    cycle: Time,
    /// The windows of the cycle that starts at the base time. It is `None` if the gate never closes.
    windows: Option<Vec<Window>>,
}

impl Gate {
    pub fn of(server: &Server, class: u8) -> Self {
        let Some(list) = server.discipline(class).gates() else {
            return Self { cycle: 1, windows: None };
        };

        let cycle = list.cycle() as u64;
        let base = server.base_time.unwrap_or(0) % cycle;
        let time = |nanoseconds: f64| 1000 * (base as Time + nanoseconds as Time);
        let windows = list.openings(class).map(|openings| {
            openings
                .iter()
                .map(|each| Window { opens: time(each.opens), closes: time(each.closes) })
                .collect()
        });
        Self { cycle: 1000 * cycle as Time, windows }
    }

    pub fn windows_per_cycle(&self) -> usize {
        self.windows.as_ref().map_or(1, Vec::len)
    }

    /// The first window that closes after `time`.
    pub fn window_after(&self, time: Time) -> Window {
        let windows = match self.windows.as_deref() {
            None => return Window { opens: -FOREVER, closes: FOREVER },
            Some([]) => return Window { opens: FOREVER, closes: FOREVER },
            Some(windows) => windows,
        };

        let mut shift = (time - windows[0].opens).div_euclid(self.cycle) * self.cycle;
        let mut place = windows.partition_point(|window| window.closes + shift <= time);
        if place == windows.len() {
            place = 0;
            shift += self.cycle;
        }
        Window { opens: windows[place].opens + shift, closes: windows[place].closes + shift }
    }

    /// The first instant from `time` on at which a frame of this length would end before the gate closes.
    pub fn first_room(&self, time: Time, length: Time) -> Time {
        let mut window = self.window_after(time);
        for _ in 0..=self.windows_per_cycle() {
            if window.opens.max(time) + length <= window.closes {
                break;
            }
            window = self.window_after(window.closes);
        }
        window.opens.max(time)
    }
}
