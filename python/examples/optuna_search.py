"""An adaptive search over a config's keys, in which Optuna drives `deepfp sweep`.

Each trial is a sweep over some seeds, and its value is their mean validation gap. No test set is
used. Run again, the search goes on from its database.

Usage: python optuna_search.py CONFIG FOLDER [--trials N] [--seeds 1,2] [--set KEY=VALUE]...
"""

import argparse
import json
import os
import subprocess
from pathlib import Path

import optuna


def mean_validation_gap(trial: optuna.Trial, arguments: argparse.Namespace) -> float:
    settings = {
        "optimiser.learning_rate": trial.suggest_float("learning_rate", 3e-4, 2e-2, log=True),
        "objective.tau": trial.suggest_float("tau", 0.01, 1.0, log=True),
        "model.width": trial.suggest_int("width", 16, 64, step=16),
        "model.rounds": trial.suggest_int("rounds", 1, 4),
    }

    command = [os.environ.get("DEEPFP", "deepfp"), "sweep", "--config", arguments.config]
    command += ["--vary", f"seed={arguments.seeds}", "--format", "json", "--quiet"]
    command += ["--out", str(arguments.folder / f"trial-{trial.number}")]
    for setting in [*arguments.set, *(f"{key}={value}" for key, value in settings.items())]:
        command += ["--set", setting]

    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    (runs,) = json.loads(printed)["ranking"]
    trial.set_user_attr("best_run", runs["best_run"])
    return float(runs["validation_gap_percent"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--seeds", default="1,2")
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()

    arguments.folder.mkdir(parents=True, exist_ok=True)
    storage = f"sqlite:///{arguments.folder / 'optuna.db'}"
    study = optuna.create_study(
        study_name="deepfp", storage=storage, direction="maximize", load_if_exists=True
    )
    study.optimize(lambda trial: mean_validation_gap(trial, arguments), arguments.trials)

    best = study.best_trial
    print(f"{best.user_attrs['best_run']} is the best run, with {best.params}")
    print(f"mean validation gap of its settings: {best.value:.2f} %")


if __name__ == "__main__":
    main()
