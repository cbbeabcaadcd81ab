//! A report on a model, as sections of plain blocks that `html` and `pdf` set in their own ways.
//!
//! Each section is worked out on its own, so the live page can show the quick ones first. What a section cannot do, it
//! says in its own place; only cancelling ends a report.

mod findings;
pub(crate) mod html;
mod inputs;
mod pdf;
mod sample;
mod settings;

use std::cell::OnceCell;

pub(crate) use inputs::{Input, Inputs};

use super::{Diagram, Drawing, Figure, Plot, Plotted, Scale};
use crate::analysis::{Equilibria, Study};
use crate::check::Checked;
use crate::run::{Column, Columns, Halt};
use crate::text::{self, Diagnostic, rounded};

/// Significant digits, unless a user asks for others.
pub(crate) const PRECISION: u8 = 6;

pub(crate) struct Report<'a> {
    pub study: Study<'a>,
    /// What the graphs and tables show, if not the usual.
    pub columns: Option<&'a Columns>,
    /// The axes of the phase plane, if not the usual.
    pub phase: Option<[Column; 2]>,
    pub precision: u8,
    pub scale: Scale,
    /// Two sections need them. The error says why the model has none.
    equilibria: OnceCell<Result<Equilibria, Diagnostic>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Topic {
    Verdict,
    Settings,
    Graphs,
    Phase,
    Summary,
    Equilibria,
    Table,
    Diagram,
    Equations,
}

pub(crate) struct Section {
    pub topic: Topic,
    /// None if the topic does not apply to the model.
    blocks: Vec<Block>,
    /// What kept it from being complete. Its blocks say so too.
    pub fault: Option<Diagnostic>,
}

enum Block {
    /// Code stands in backticks.
    Text(String),
    Aside(String),
    Verdict {
        is_trusted: bool,
        headline: String,
    },
    /// A diagnostic, as the command line shows it.
    Message(String),
    Code(String),
    Table(Table),
    Figure(Figure),
    Drawing(Drawing),
}

struct Table {
    headings: Vec<String>,
    /// For each column, whether it holds numbers.
    is_numeric: Vec<bool>,
    rows: Vec<Vec<String>>,
}

impl Topic {
    pub const ALL: [Topic; 9] = [
        Topic::Verdict,
        Topic::Settings,
        Topic::Graphs,
        Topic::Phase,
        Topic::Summary,
        Topic::Equilibria,
        Topic::Table,
        Topic::Diagram,
        Topic::Equations,
    ];

    /// What it is called in an address, and its heading.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Topic::Verdict => ("verdict", "Verdict"),
            Topic::Settings => ("settings", "Settings"),
            Topic::Graphs => ("graphs", "Time series"),
            Topic::Phase => ("phase", "Phase plane"),
            Topic::Summary => ("summary", "Summary"),
            Topic::Equilibria => ("equilibria", "Equilibria"),
            Topic::Table => ("table", "Sampled values"),
            Topic::Diagram => ("diagram", "Diagram"),
            Topic::Equations => ("equations", "Equations"),
        }
    }
}

impl<'a> Report<'a> {
    pub fn new(study: Study<'a>) -> Self {
        Self {
            study,
            columns: None,
            phase: None,
            precision: PRECISION,
            scale: Scale::Linear,
            equilibria: OnceCell::new(),
        }
    }

    pub fn sections(&self, topics: &[Topic]) -> Result<Vec<Section>, Halt> {
        topics.iter().map(|&topic| self.section(topic)).collect()
    }

    fn section(&self, topic: Topic) -> Result<Section, Halt> {
        (self.study.progress)(0.0)?;
        let mut blocks = Vec::new();
        let outcome = match topic {
            Topic::Verdict => self.verdict(&mut blocks),
            Topic::Settings => self.settings(&mut blocks),
            Topic::Graphs => self.graphs(&mut blocks),
            Topic::Phase => self.phase_plane(&mut blocks),
            Topic::Summary => self.summary(&mut blocks),
            Topic::Equilibria => self.equilibria_table(&mut blocks),
            Topic::Table => self.sample(&mut blocks),
            Topic::Diagram => self.diagram(&mut blocks),
            Topic::Equations => self.equations(&mut blocks),
        };
        let fault = match outcome {
            Ok(()) => None,
            Err(Halt::Fault(fault)) => Some(fault),
            Err(halt) => return Err(halt),
        };
        // The graphs show in full why a run failed, and the other sections need not.
        match &fault {
            Some(fault) if topic == Topic::Graphs => blocks.insert(0, self.message(std::slice::from_ref(fault))),
            Some(fault) => blocks.push(Block::Text(sentence(&fault.message))),
            None => {}
        }
        Ok(Section { topic, blocks, fault })
    }

    fn plot(&self) -> Plot<'a> {
        Plot { scale: self.scale, ..Plot::new(self.study) }
    }

    fn graphs(&self, blocks: &mut Vec<Block>) -> Result<(), Halt> {
        let columns = self.columns.cloned().unwrap_or_else(|| Plot::usual_columns(&self.study.model.checked));
        let Plotted { figure, remarks, fault } = self.plot().series(&columns)?;
        add_figure(figure, blocks);
        blocks.extend((!remarks.is_empty()).then(|| self.message(&remarks)));
        fault.map_or(Ok(()), |fault| Err(fault.into()))
    }

    fn phase_plane(&self, blocks: &mut Vec<Block>) -> Result<(), Halt> {
        let Some(axes) = self.phase.or_else(|| usual_plane(&self.study.model.checked)) else { return Ok(()) };
        add_figure(self.plot().phase(axes, self.equilibria()?.ok())?.figure, blocks);
        Ok(())
    }

    fn diagram(&self, blocks: &mut Vec<Block>) -> Result<(), Halt> {
        blocks.push(Block::Drawing(Diagram::of(self.study.model).draw("")?));
        Ok(())
    }

    fn equations(&self, blocks: &mut Vec<Block>) -> Result<(), Halt> {
        const MOST_BYTES: usize = 100_000;
        let whole = crate::write::native::write(&self.study.model.ast);
        // The front matter may differ from the settings that were used, which have a section of their own.
        let text =
            whole.strip_prefix("---\n").and_then(|rest| rest.split_once("\n---\n")).map_or(&*whole, |parts| parts.1);
        let (shown, rest) = text.split_at(text.floor_char_boundary(MOST_BYTES));
        blocks.push(Block::Code(shown.trim().to_owned()));
        blocks.extend(
            (!rest.is_empty()).then(|| Block::Aside("The rest is left out; `lvm convert` writes it all.".into())),
        );
        Ok(())
    }

    /// The first cells of the columns that the tables show, and whether there are more. None of them come and go.
    fn tabulated(&self, most: usize) -> (Columns, Option<Block>) {
        let checked = &self.study.model.checked;
        let all = self.columns.cloned().unwrap_or_else(|| Columns::standard(checked));
        let (mut columns, mut count, mut left_out) = (Columns::default(), 0, Vec::new());
        for pick in all.picks {
            match pick.dense_cells(checked).filter(|cells| count + cells.len() <= most) {
                Some(cells) => {
                    count += cells.len();
                    columns.picks.push(pick);
                }
                None => left_out.push(checked.quantity(pick.quantity).name.as_str()),
            }
        }
        let aside = (!left_out.is_empty())
            .then(|| format!("`lvm run` writes what is left out here: {}.", crate::text::listed(left_out)));
        (columns, aside.map(Block::Aside))
    }

    fn number(&self, value: f64) -> String {
        rounded(value + 0.0, usize::from(self.precision))
    }

    fn message(&self, diagnostics: &[Diagnostic]) -> Block {
        Block::Message(text::render(diagnostics, &self.study.model.sources, false).trim_end().to_owned())
    }
}

impl Table {
    /// Each heading with whether its column holds numbers.
    fn new<S: Into<String>>(
        columns: impl IntoIterator<Item = (S, bool)>,
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        let (headings, is_numeric) =
            columns.into_iter().map(|(heading, is_numeric)| (heading.into(), is_numeric)).unzip();
        Self { headings, is_numeric, rows: rows.into_iter().collect() }
    }

    fn without_empty_columns(mut self) -> Self {
        for column in (0..self.headings.len()).rev() {
            if self.rows.iter().all(|row| row[column].is_empty()) {
                self.headings.remove(column);
                self.is_numeric.remove(column);
                self.rows.iter_mut().for_each(|row| _ = row.remove(column));
            }
        }
        self
    }
}

/// The report has a title and settings of its own, so the figure needs neither.
fn add_figure(mut figure: Figure, blocks: &mut Vec<Block>) {
    let notes = std::mem::take(&mut figure.notes);
    figure.title.clear();
    figure.subtitle.clear();
    blocks.push(Block::Figure(figure));
    blocks.extend(notes.iter().map(|note| Block::Aside(sentence(note))));
}

/// The first two compartments, of a model with so few that they tell most of its story.
fn usual_plane(checked: &Checked) -> Option<[Column; 2]> {
    const MOST_COMPARTMENTS: usize = 3;
    let mut cells = Vec::new();
    for pick in Columns::compartments(checked).picks {
        let own = pick.dense_cells(checked)?.take(MOST_COMPARTMENTS + 1);
        cells.extend(own.map(|cell| Column { quantity: pick.quantity, cell }));
    }
    cells.first_chunk().copied().filter(|_| cells.len() <= MOST_COMPARTMENTS)
}

/// The wording of a diagnostic, as a sentence.
fn sentence(message: &str) -> String {
    let mut characters = message.lines().next().unwrap_or_default().chars();
    let first = characters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(characters).chain(['.']).collect()
}
