//! The weights of the options in what is ascended, and the gradient that follows from them.

/// The weight of each option's log π in what is ascended, laid out like the policy's table.
pub(super) struct Weights {
    pub table: Vec<f32>,
    columns: usize,
    /// The row of the current instance's first choice.
    first_row: usize,
}

impl Weights {
    pub fn new(cells: usize, columns: usize) -> Self {
        Self { table: vec![0.0; cells], columns, first_row: 0 }
    }

    /// Goes on past the current instance's choices.
    pub fn next_instance(&mut self, choices: usize) {
        self.first_row += choices;
    }

    pub fn add_to_option(&mut self, choice: usize, option: usize, weight: f64) {
        self.table[(self.first_row + choice) * self.columns + option] += weight as f32;
    }

    /// log π of an action is the sum over its choices.
    pub fn add_to_action(&mut self, action: &[usize], weight: f64) {
        for (choice, &option) in action.iter().enumerate() {
            self.add_to_option(choice, option, weight);
        }
    }
}

/// The gradient of the loss, with its metrics. Each is a sum over instances.
#[derive(Debug, Default)]
pub(super) struct Gradient {
    pub instances: usize,
    pub reward: f64,
    pub entropy: f64,
    pub loss: f64,
    pub values: Vec<f32>,
}

impl Gradient {
    /// Counts an instance, if it got a reward.
    pub fn count(&mut self, reward: Option<f64>, policy: &[&[f32]]) {
        let Some(reward) = reward else { return };
        let terms = policy.iter().flat_map(|options| options.iter().map(|log| log * log.exp()));
        self.entropy -= f64::from(terms.sum::<f32>()) / policy.len() as f64;
        self.reward += reward;
        self.instances += 1;
    }

    pub fn add(&mut self, other: Self) {
        self.instances += other.instances;
        self.reward += other.reward;
        self.entropy += other.entropy;
        self.loss += other.loss;
        self.values.resize(other.values.len(), 0.0);
        self.values.iter_mut().zip(other.values).for_each(|(sum, part)| *sum += part);
    }
}
