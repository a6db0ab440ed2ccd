//! Data sets as a stream of networks, each with the paths to evaluate.

use crate::error::{At, Result, bail};
use crate::formats::{Dataset, NetworkFile, ReadOptions};
use crate::methods::SharedBounds;
use crate::network::{Network, PathId};
use crate::policy::Policy;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The different warnings that are shown for one file.
const MAX_WARNINGS: usize = 100;

/// The data set's name for networks that are in no file.
pub(super) const IN_MEMORY: &str = "networks";

#[derive(Clone)]
pub(crate) struct Work {
    /// The place of its data set among those given.
    pub input: usize,
    pub dataset: Arc<str>,
    pub network: Arc<Network>,
    pub shared: Arc<SharedBounds>,
    pub paths: Vec<PathId>,
}

/// The shortest name that distinguishes a file from the others. That is its stem, its name or its path.
pub(crate) fn name_among(path: &Path, all: &[&PathBuf]) -> String {
    let parts = [
        if path.is_dir() && path.join("best.ckpt").exists() {
            Path::file_name
        } else {
            Path::file_stem
        },
        Path::file_name,
    ];
    let unique = parts.into_iter().find_map(|part| {
        part(path).filter(|&own| all.iter().filter(|other| part(other) == Some(own)).count() == 1)
    });
    unique.unwrap_or(path.as_os_str()).to_string_lossy().into()
}

/// Reads checkpoints for [`Method::with_each_policy`](super::Method::with_each_policy), and gives each
/// the shortest label that tells it from the others.
///
/// # Errors
/// One of them cannot be read, or is given twice.
pub fn load_policies(paths: &[PathBuf]) -> Result<Vec<(String, Policy)>> {
    let all: Vec<&PathBuf> = paths.iter().collect();
    let mut policies = Vec::new();
    for (at, path) in paths.iter().enumerate() {
        if paths[..at].contains(path) {
            bail!(Usage, "{}: is given twice; give each checkpoint once", path.display());
        }
        policies.push((name_among(path, &all), Policy::load(path)?));
    }

    // A file's stem can equal a folder's name.
    if policies.iter().map(|(label, _)| label).collect::<std::collections::HashSet<_>>().len()
        < paths.len()
    {
        policies
            .iter_mut()
            .zip(paths)
            .for_each(|((label, _), path)| *label = path.to_string_lossy().into());
    }
    Ok(policies)
}

/// The first `limit` of some networks, as one data set.
pub(crate) fn in_memory(
    networks: &[Arc<Network>],
    input: usize,
    limit: Option<usize>,
) -> impl Iterator<Item = Result<Work>> + Send + use<> {
    let work = move |network: Arc<Network>| {
        let paths = network.paths().into();
        Ok(Work { input, dataset: IN_MEMORY.into(), network, shared: Arc::default(), paths })
    };
    Vec::from(networks).into_iter().take(limit.unwrap_or(usize::MAX)).map(work)
}

/// The first `limit` networks of each input. A file with published bounds gives those paths only.
pub(crate) fn networks(
    inputs: &[PathBuf],
    limit: Option<usize>,
    options: &ReadOptions,
) -> Result<impl Iterator<Item = Result<Work>> + Send + use<>> {
    let files: Vec<Vec<PathBuf>> =
        inputs.iter().map(|input| Dataset::files_with(input, options)).collect::<Result<_>>()?;
    let all = files.iter().flatten().collect::<Vec<_>>();
    let mut seen = std::collections::HashSet::new();
    for file in &all {
        if !file.exists() {
            let cause = std::io::Error::new(
                std::io::ErrorKind::NotFound,
                "no such file or directory; check the path",
            );
            return Err(cause).in_file(file);
        }
        if !seen.insert(file.canonicalize().unwrap_or(file.to_path_buf())) {
            bail!(Usage, "{}: is given twice; give each data set once", file.display());
        }
    }

    let named = |files: &Vec<PathBuf>| {
        files.iter().map(|file| (file.clone(), name_among(file, &all).into())).collect::<Vec<_>>()
    };
    let files: Vec<_> = files.iter().map(named).collect();
    let options = options.clone();
    Ok(files.into_iter().enumerate().flat_map(move |(input, files)| {
        let options = options.clone();
        let networks =
            files.into_iter().flat_map(move |(file, name)| read(input, file, name, &options));
        networks.take(limit.unwrap_or(usize::MAX))
    }))
}

fn read(
    input: usize,
    file: PathBuf,
    name: Arc<str>,
    options: &ReadOptions,
) -> impl Iterator<Item = Result<Work>> + Send + use<> {
    let (dataset, failure) = match Dataset::open_with(&file, options) {
        Ok(dataset) => (Some(dataset), None),
        Err(error) => (None, Some(Err(error))),
    };
    let published = dataset.as_ref().is_some_and(Dataset::has_published_bounds);

    let describes_links = options.describes_links();
    let mut warned = std::collections::HashSet::new();
    dataset.into_iter().flatten().chain(failure).map(move |read| {
        let NetworkFile { network, mut warnings, notes, is_stream_table, .. } = read?;
        if is_stream_table {
            tracing::info!("{}: assumed: {}", file.display(), notes.join("; "));
        } else if describes_links && warned.insert(String::new()) {
            warnings.push(
                "it describes its own links, so the flags for stream tables do not apply to it"
                    .into(),
            );
        }

        for warning in warnings {
            if warned.len() < MAX_WARNINGS && warned.insert(warning.clone()) {
                tracing::warn!("{}: network {}: {warning}", file.display(), network.name());
            }
        }

        let wanted = |&path: &PathId| !published || network.route(path).published.is_some();
        let paths = network.paths().iter().copied().filter(wanted).collect();
        Ok(Work {
            input,
            dataset: name.clone(),
            network: Arc::new(network),
            shared: Arc::default(),
            paths,
        })
    })
}
