//! How measured figures get into the tables.

use std::any::Any;

use super::builder::Builder;
use super::regions::ZoneMap;
use crate::jobs::run::RunSummary;
use crate::lower::{Landing, Problem};
use crate::machine::elf::Symbols;
use crate::model::{self, Effect, Probability, TaskGraph};

/// What a wrong bit in one buffer does to a task that reads it.
pub struct MeasuredRead {
    pub effect: Effect,
    /// The chance that the task detects it, if it neither goes wrong nor crashes.
    pub detected: Option<Probability>,
    /// For each of the task's writes, the share of its wrong results that reach it, if that was measured.
    pub reach: Vec<Option<Probability>>,
}

/// What a method measured. It fills in the tables that it has figures for, as the builder comes to each.
pub trait Findings: Any + Send + Sync {
    /// The fault-free run on the simulated core, and the program's symbols.
    fn run(&self) -> Option<(&RunSummary, &Symbols)> {
        None
    }

    /// Adds the calls that the model does not declare.
    fn add_calls(&self, _: &mut Builder) -> Result<(), Problem> {
        Ok(())
    }

    /// A read that the model leaves to be measured, by the number of the task and its number in that.
    fn read(&self, _: &mut Builder, _: &TaskGraph, _read: (usize, usize)) -> Result<MeasuredRead, Problem> {
        unreachable!("each measured read has its job")
    }

    /// What a landing of a declared upset leads to where no row says, and the share of it that goes each way.
    fn ways_of(&self, _: &mut Builder, _: &model::DeclaredLanding, _array: &str) -> Option<Vec<(f64, Landing)>> {
        None
    }

    /// Adds the tables of the sampled arrays. It comes last, so protections and regions are in place.
    fn add_upsets(&self, _: &mut Builder, _zones: &[ZoneMap]) -> Result<(), Problem> {
        Ok(())
    }
}

/// All is declared.
impl Findings for () {}
