//! The public library: load a model, set its parameters, simulate it and read the results.
//!
//! All that is exported here is a promise, so no type of an inner stage shows through it unless `lib.rs` names that
//! too. Nothing here prints: messages come back as text.

mod analysis;
mod error;
mod model;
mod results;
mod sweep;

pub use analysis::{Equilibria, Estimate, Fit, FitOptions, Verdict};
pub use error::Error;
pub use model::{Model, OpenOptions};
pub use results::Results;

#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct Manual;
