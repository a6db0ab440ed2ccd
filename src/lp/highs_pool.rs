//! HiGHS instances that are used again and again for covering LPs.
//!
//! Creating an instance builds its table of some hundred options, which takes longer than solving one
//! of these programs. The `highs` crate cannot load a new program into an old instance, so this module
//! makes that one call to the C interface itself. `docs/speed.md` has the gain.

use highs::{ColProblem, HighsModelStatus, Model};
use highs_sys::{Highs_passLp, HighsInt};
use std::sync::{Mutex, PoisonError};

/// The constants of HiGHS's C interface.
const ROW_WISE: HighsInt = 2;
const MINIMISE: HighsInt = 1;
const ERROR: HighsInt = -1;

struct Instance(Model);

// SAFETY: an instance owns its memory, and is tied to no thread. The pool gives it to one at a time.
unsafe impl Send for Instance {}

static IDLE: Mutex<Vec<Instance>> = Mutex::new(Vec::new());

/// Minimise Σ x subject to A·x ≥ demands and x ≥ 0, with A stored row by row.
#[derive(Default)]
pub(super) struct Rows {
    variables: usize,
    demands: Vec<f64>,
    /// Where each row starts among the entries.
    starts: Vec<HighsInt>,
    columns: Vec<HighsInt>,
    coefficients: Vec<f64>,
}

impl Rows {
    /// Adds variables, and returns the index of the first.
    pub fn add_variables(&mut self, count: usize) -> usize {
        self.variables += count;
        self.variables - count
    }

    pub fn add(&mut self, entries: impl Iterator<Item = (usize, f64)>, demand: f64) {
        self.starts.push(self.columns.len() as HighsInt);
        self.demands.push(demand);
        for (column, coefficient) in entries {
            assert!(column < self.variables, "a row has a variable that the program lacks");
            self.columns.push(column as HighsInt);
            self.coefficients.push(coefficient);
        }
    }

    /// An optimal x. `None` if HiGHS fails.
    pub fn solve(&self) -> Option<Vec<f64>> {
        let idle = || IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        let known = idle().pop();
        let mut model = known.map(|Instance(model)| model).or_else(new_instance)?;
        self.load(&mut model)?;

        let solved = model.try_solve().ok()?;
        let solution =
            (solved.status() == HighsModelStatus::Optimal).then(|| solved.get_solution());
        idle().push(Instance(solved.into()));
        solution.map(|solution| solution.columns().to_vec())
    }

    /// Replaces the instance's program, and with it all that the instance knew of the last one.
    fn load(&self, model: &mut Model) -> Option<()> {
        let costs = vec![1.0; self.variables];
        let zeros = vec![0.0; self.variables];
        let unlimited = vec![f64::INFINITY; self.variables.max(self.demands.len())];
        let [variables, rows, entries] =
            [self.variables, self.demands.len(), self.columns.len()].map(HighsInt::try_from);

        // SAFETY: the instance is alive, and each array has at least the length that its count states.
        // HiGHS copies them before it returns.
        let status = unsafe {
            Highs_passLp(
                model.as_mut_ptr(),
                variables.ok()?,
                rows.ok()?,
                entries.ok()?,
                ROW_WISE,
                MINIMISE,
                0.0,
                costs.as_ptr(),
                zeros.as_ptr(),
                unlimited.as_ptr(),
                self.demands.as_ptr(),
                unlimited.as_ptr(),
                self.starts.as_ptr(),
                self.columns.as_ptr(),
                self.coefficients.as_ptr(),
            )
        };
        (status != ERROR).then_some(())
    }
}

fn new_instance() -> Option<Model> {
    let mut model = super::with_shared_options(Model::try_new(ColProblem::default()).ok()?, false)?;
    model.try_set_option("primal_feasibility_tolerance", 1e-9).ok()?;
    model.try_set_option("dual_feasibility_tolerance", 1e-9).ok()?;
    Some(model)
}
