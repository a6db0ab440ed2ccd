//! An idea of your own beside DeepFP: `cargo run --release --example strategy DATASET [RESULTS.csv]`.

use deepfp::analysis::{Stop, Strategy, Trial};
use deepfp::evaluate::{Evaluation, Method};

/// The better of prolonging nothing and prolonging everything as far as it fits.
struct AllOrNothing;

impl Strategy for AllOrNothing {
    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let tandem = trial.tandem();
        let mut ends = vec![tandem.servers().len() - 1; tandem.groups().len()];
        tandem.trim(&mut ends);
        trial.attempt(&ends)?;
        trial.attempt(&tandem.unprolonged())?;
        Ok(())
    }
}

fn main() -> deepfp::Result<()> {
    let mut arguments = std::env::args().skip(1);
    let mut evaluation = Evaluation::default();
    evaluation.datasets = vec![arguments.next().unwrap_or("examples/line.json".into()).into()];
    evaluation.results = arguments.next().map(Into::into);
    evaluation.methods = vec![Method::custom("all-or-nothing", AllOrNothing), "deepfp".parse()?];
    for summary in evaluation.run(|_| ())? {
        let gap = summary.mean_gap_percent.unwrap_or(f64::NAN);
        println!("{}: mean gap {gap:.2} % over {} flows", summary.method, summary.finished);
    }
    Ok(())
}
