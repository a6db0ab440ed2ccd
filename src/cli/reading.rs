//! The flags for reading networks, which follow from the library's list of options.

use crate::error::{At, Result, bail};
use crate::formats::{
    Arity, Dataset, InputFile, NetworkFile, ReadOption, ReadOptions, input_paths, read_network_with,
};
use clap::{Arg, ArgAction, ArgMatches, Command};
use std::path::{Path, PathBuf};

/// Each option that was given, with its text.
pub(super) struct ReadFlags(Vec<(&'static ReadOption, String)>);

fn flag(option: &ReadOption) -> String {
    option.key.replace('_', "-")
}

impl clap::Args for ReadFlags {
    fn augment_args(command: Command) -> Command {
        let argument = |option: &'static ReadOption| {
            let argument = Arg::new(option.key)
                .long(flag(option))
                .help(option.help)
                .help_heading("Reading networks (all except --strict are for stream tables)");
            match option.arity {
                Arity::Switch => argument.action(ArgAction::SetTrue),
                Arity::Once => argument.action(ArgAction::Set).value_name(option.value),
                Arity::Repeated => argument.action(ArgAction::Append).value_name(option.value),
            }
        };
        command.args(ReadOption::all().iter().map(argument))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for ReadFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for option in ReadOption::all() {
            if option.arity == Arity::Switch {
                given.extend(matches.get_flag(option.key).then(|| (option, "true".into())));
            } else {
                given.extend(
                    matches
                        .get_many::<String>(option.key)
                        .into_iter()
                        .flatten()
                        .map(|text| (option, text.clone())),
                );
            }
        }
        Ok(Self(given))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

impl ReadFlags {
    pub fn options(&self) -> Result<ReadOptions> {
        let mut options = ReadOptions::default();
        for (option, text) in &self.0 {
            // A gate control list can be very long.
            let place = if option.key == "gates" {
                "--gates, for every port".into()
            } else {
                format!("--{} {text}", flag(option))
            };
            options.assign(option, text).at(place)?;
        }
        Ok(options)
    }

    /// The files that reading `network` opens.
    pub fn inputs(&self, network: &Path) -> Vec<PathBuf> {
        input_paths(network, &self.options().unwrap_or_default())
    }

    /// Reads a network file, and shows its warnings.
    pub fn network(&self, path: &Path) -> Result<NetworkFile> {
        Ok(with_warnings_shown(read_network_with(path, &self.options()?)?, path))
    }

    /// Reads the network of a data set that has this name, as in results files.
    pub fn network_of_dataset(&self, path: &Path, name: &str) -> Result<NetworkFile> {
        let options = self.options()?;
        let mut first_names = Vec::new();
        for file in Dataset::files_with(path, &options)? {
            for network in Dataset::open_with(&file, &options)? {
                let found = network?;
                if found.network.name() == name {
                    let inputs = input_paths(&file, &options)
                        .iter()
                        .map(|path| InputFile::of(path))
                        .collect();
                    return Ok(with_warnings_shown(NetworkFile { inputs, ..found }, &file));
                }
                first_names
                    .extend((first_names.len() < 3).then(|| found.network.name().to_string()));
            }
        }
        bail!(
            Usage,
            "{}: has no network \"{name}\"; give its name as in a results file, such as {}",
            path.display(),
            first_names.join(", ")
        )
    }
}

fn with_warnings_shown(file: NetworkFile, path: &Path) -> NetworkFile {
    file.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
    file
}
