//! Guesses about what the user meant: the signs of a likely mistake, and the hints.
//!
//! A [`Detector`] looks at a run that succeeds, and an [`Advisor`] gives the hint for a message.
//! Both go by the words of the user's command, and both can be wrong. They are kept here, apart
//! from the code that states facts and changes files.

mod content;
mod hints;
mod mistakes;
mod pattern;
mod streams;

use std::path::Path;
use std::sync::{Arc, OnceLock};

use rewrite_script::operands::Operands;

pub use self::mistakes::{Detector, Evidence};
use crate::plan::{Plan, Program};

/// The plan, and what the words of its command tell about it.
#[derive(Debug)]
pub struct Advisor {
    plan: Arc<Plan>,
    operands: OnceLock<Operands>,
}

impl Advisor {
    pub fn new(plan: Arc<Plan>) -> Self {
        Self { plan, operands: OnceLock::new() }
    }

    /// Whether the command has `file` among its arguments: by name, through `-I` or as `$1`.
    pub fn command_names(&self, file: &Path) -> bool {
        let producer = &self.plan.producer;
        producer.has_placeholder()
            || (producer.is_script() && self.look_up_operands().has_given_path())
            || self.look_up_operands().names_file(file)
    }

    /// The arguments of the command or the script. The first call resolves each of them as a path,
    /// which most runs never need to pay for.
    fn look_up_operands(&self) -> &Operands {
        self.operands.get_or_init(|| match self.plan.producer.program() {
            Some(Program::Script(script)) => Operands::of_script(script),
            _ => Operands::of_command(&self.plan.producer.command_words()),
        })
    }
}
