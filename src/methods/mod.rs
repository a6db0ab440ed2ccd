//! Each method's name, help and recipe, and all bounds of one network with their explanation.
//!
//! The public items are exported by [`crate::evaluate`].

mod analysis;
mod backlogs;
mod bounder;
mod explain;
mod external;
mod job;
mod options;
mod outcome;
mod recipe_run;
mod request;
pub(crate) mod rows;
mod shared_bounds;
mod table;
mod unbounded;
mod windows;
mod witness;

pub use analysis::{Analysis, DeadlineVerdict, PathBound};
pub use backlogs::{PortBacklog, QueueBacklog};
pub use explain::{CrossFlow, Explanation, Overtaking, PortWait, Tried, Wait};
pub(crate) use external::{ExternalPolicy, Question};
pub(crate) use job::Job;
pub use options::{Options, Scope};
pub use outcome::Status;
pub(crate) use outcome::{Outcome, gap};
pub use request::{Progress, Request, analyze};
pub(crate) use shared_bounds::{QuickBound, SharedBounds, longest_waits, quick_bounds};
pub use table::Method;
pub use windows::PortWindow;
