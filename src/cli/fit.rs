//! `lvm fit`: the parameters with which a model comes closest to observations.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::flags::{self, ModelFlags, RunFlags, TableFlags};
use super::{Console, Exit, exit};
use crate::analysis::{self, Loss, Request, STARTS, Study};
use crate::check::Checked;
use crate::data::write_parameters;
use crate::output::{Destination, Style, Table};
use crate::run::{Halt, Plan};
use crate::text::figure;

const EXAMPLES: &str = "\
Examples:
  lvm fit model.mdl counts.csv --free r,K
  lvm fit model.mdl counts.csv --free r=0:2,K=100: --loss log --save fitted.yaml
  lvm fit hudson_bay.mdl hudson_bay.csv --free x,y,alpha,beta,gamma,delta --map x=Hare,y=Lynx";

/// Find the constants and initial values with which a model comes closest to observations
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub(super) struct Fit {
    /// A model in any format (- for standard input)
    #[arg(value_name = "MODEL")]
    path: PathBuf,
    /// A table with a column of times, and a column for each thing observed
    data: PathBuf,
    /// The constants and initial values to fit, with bounds if you like: a,b=0:10,c=0:
    #[arg(long, value_name = "A,B", required = true)]
    free: Vec<String>,
    /// Compare a name in the model with a column that is headed otherwise
    #[arg(long, value_name = "NAME=HEADING")]
    map: Vec<String>,
    /// What to make small
    #[arg(long, ignore_case = true, default_value = "squares")]
    loss: LossName,
    /// How many places to search from
    #[arg(long, value_name = "N", default_value_t = STARTS, value_parser = clap::value_parser!(u16).range(1..))]
    starts: u16,
    /// How many threads to use [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    /// Write the fitted values to a file for --params
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    table: TableFlags,
    #[command(flatten)]
    model: ModelFlags,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum LossName {
    /// The sum of squared differences
    Squares,
    /// The sum of squared differences between logarithms
    Log,
}

impl Fit {
    pub fn execute(self, console: &Console) -> Result<(), Exit> {
        if self.save.is_some() && self.save == self.table.output {
            return Err(Exit::usage("`--save` and `--output` name the same file", "give each its own"));
        }
        let model = self.model.load(&self.path, console)?;
        let (request, reading) = Request::read(&model, self.run.settings(), &self.data, &self.map, &self.free)?;
        console.remark(&reading.diagnostics, &reading.sources);
        let mut destination = self.table.open(&reading.opened)?;
        let open = |path: &PathBuf| Destination::open(Some(path), &reading.opened).map_err(Exit::unplaced);
        // A path that cannot be written is better found before the search than after it.
        self.save.as_ref().map(open).transpose()?;

        let (threads, progress) = (flags::threads(self.jobs.map(usize::from))?, console.progress(&model.name));
        let study = Study { progress: &|share| progress.update(share), ..Study::new(&model, request.plan) };
        let loss = match self.loss {
            LossName::Squares => Loss::Squares,
            LossName::Log => Loss::Log,
        };
        let forewarn = |note| progress.aside(|| console.remark(&[note], &reading.sources));
        let fit = threads.install(|| study.fit(&request, loss, self.starts, &forewarn));
        drop(progress);
        let fit = match fit {
            Ok(fit) => fit,
            Err(halt) => return exit::conclude(Err(halt), destination, &reading.sources),
        };
        console.remark(&fit.remarks, &reading.sources);
        let saved = self.save.as_deref().map_or(Ok(()), |path| {
            exit::deliver(parameter_file(&fit, &model.checked, &request.plan).as_bytes(), Some(path), &reading.opened)
        });
        let written = write(&fit, &model.checked, self.table.style(), &mut destination);
        saved.and(exit::conclude(written.map_err(Halt::Output), destination, &reading.sources))
    }
}

fn write(fit: &analysis::Fit, model: &Checked, style: Style, out: impl Write) -> io::Result<()> {
    let mut table = Table::new(out, style, ["name", "value", "std_error"]);
    for own in &fit.estimates {
        table.row(|row| _ = row.text(&own.parameter.name(model)).number(own.value).optional(own.std_error))?;
    }
    table.row(|row| _ = row.words("loss").number(fit.loss).empty())?;
    table.finish().map(drop)
}

fn parameter_file(fit: &analysis::Fit, model: &Checked, plan: &Plan) -> String {
    let names: Vec<String> = fit.estimates.iter().map(|own| own.parameter.name(model)).collect();
    let values = names.iter().zip(&fit.estimates).map(|(name, own)| (name.as_str(), own.value));
    let (start, loss) = (figure(plan.start), figure(fit.loss));
    format!("# Fitted to a run that starts at {start}, with a loss of {loss}.\n{}", write_parameters(values))
}
