//! How a model is to be run, as far as a file or a user has said.

use std::fmt;

/// A way to integrate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Euler's method with a fixed step: the default of Simile and Stella.
    Euler,
    /// Heun's second-order method with a fixed step.
    Rk2,
    /// The classical fourth-order Runge-Kutta method with a fixed step.
    Rk4,
    /// Dormand and Prince's adaptive eighth-order method.
    Dop853,
    /// The adaptive implicit Radau IIA method, for stiff models.
    Radau,
    /// DOP853, going over to Radau when the model proves stiff.
    Auto,
}

impl Method {
    pub(crate) const ALL: [Method; 6] = [Self::Euler, Self::Rk2, Self::Rk4, Self::Dop853, Self::Radau, Self::Auto];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Euler => "euler",
            Self::Rk2 => "rk2",
            Self::Rk4 => "rk4",
            Self::Dop853 => "dop853",
            Self::Radau => "radau",
            Self::Auto => "auto",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.name().eq_ignore_ascii_case(name))
    }

    pub(crate) fn has_fixed_step(self) -> bool {
        self.stages().is_some()
    }

    /// How often a fixed step works out the rates.
    pub(crate) fn stages(self) -> Option<u64> {
        match self {
            Self::Euler => Some(1),
            Self::Rk2 => Some(2),
            Self::Rk4 => Some(4),
            Self::Dop853 | Self::Radau | Self::Auto => None,
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The settings of a run. What is `None` is taken from the model's file, or else assumed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The time of the first row.
    pub start: Option<f64>,
    /// The time of the last row.
    pub stop: Option<f64>,
    /// The step of a fixed-step method.
    pub dt: Option<f64>,
    /// The time between rows.
    pub every: Option<f64>,
    /// How to integrate.
    pub method: Option<Method>,
    /// The relative tolerance of an adaptive method.
    pub rtol: Option<f64>,
    /// The absolute tolerance of an adaptive method.
    pub atol: Option<f64>,
    /// Fixes every random draw.
    pub seed: Option<u64>,
}

impl Settings {
    pub(crate) const ASSUMED_DT: f64 = 0.1;
    pub(crate) const ASSUMED_STOP: f64 = 100.0;

    /// The start and the stop, as given or assumed.
    pub(crate) fn period(&self) -> (f64, f64) {
        let start = self.start.unwrap_or(0.0);
        let assumed = if start > Self::ASSUMED_STOP { start + Self::ASSUMED_STOP } else { Self::ASSUMED_STOP };
        (start, self.stop.unwrap_or(assumed))
    }

    /// The method, as given or assumed for a model that does or does not depend on the step.
    pub(crate) fn method_for(&self, depends_on_step: bool) -> Method {
        self.method.unwrap_or(if self.dt.is_some() || depends_on_step { Method::Euler } else { Method::Auto })
    }

    /// These settings, with the gaps filled from `fallback`.
    pub(crate) fn or(self, fallback: Settings) -> Settings {
        Settings {
            start: self.start.or(fallback.start),
            stop: self.stop.or(fallback.stop),
            dt: self.dt.or(fallback.dt),
            every: self.every.or(fallback.every),
            method: self.method.or(fallback.method),
            rtol: self.rtol.or(fallback.rtol),
            atol: self.atol.or(fallback.atol),
            seed: self.seed.or(fallback.seed),
        }
    }
}
