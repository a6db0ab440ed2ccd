//! `deepfp._native`: the library's calls, with JSON text and arrays at the boundary.
//!
//! The package's Python modules give them their public form.

mod analysis;
mod boundary;
mod design;
mod network;
mod policy;
mod task;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::analysis::{Options, analyze, evaluate, export, verify};
    #[pymodule_export]
    use crate::design::design;
    #[pymodule_export]
    use crate::network::{
        Network, ReadOptions, generate, parse_network, read_network, read_option_list,
        restore_network,
    };
    #[pymodule_export]
    use crate::policy::{Method, features, inspect};
    #[pymodule_export]
    use crate::task::{Batch, Task};

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::boundary::collect_warnings();
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
