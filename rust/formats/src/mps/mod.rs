//! The MPS format, with the row types and the order that SMPS files refer to.

mod bounds;
mod columns;
mod rows;

pub use rows::{Row, row_sides};

use crate::cards::{Card, Cards, Layout};
use crate::error::{refuse, show};
use crate::{Error, Lines, Model, Names, Result, SparseRows};

const LATER_COUNTS: &str = "the later value counts, though HiGHS would keep the first";
const EXPECTED: &str = "NAME, OBJSENSE, OBJNAME, ROWS, COLUMNS, RHS, RANGES, BOUNDS";
#[rustfmt::skip]
const SECTIONS: &[&str] = &[
    "NAME", "OBJSENSE", "OBJSEN", "OBJNAME", "REFROW", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS",
    "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS",
    "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "SETS", "INDICATORS",
    "GENCONS", "PWLOBJ", "PWLNAM", "PWLCON", "SCENARIOS",
];

#[derive(Default, Clone)]
pub struct Mps {
    pub model: Model,
    /// By constraint: `b'L'`, `b'G'` or `b'E'`.
    pub types: Vec<u8>,
    pub rhs: Vec<f64>,
    /// NaN for a row without one.
    pub ranges: Vec<f64>,
    /// The rows of type N, and by each the number of constraints before it.
    pub free_rows: Names,
    pub free_row_places: Vec<usize>,
    pub objective: usize,
    /// Of the right-hand side and the ranges that count.
    pub rhs_name: Option<String>,
    pub ranges_name: Option<String>,
    pub is_fixed: bool,
}

#[derive(Default)]
struct Reader {
    mps: Mps,
    /// With their lines.
    seen: Vec<(&'static str, usize)>,
    section: &'static str,
    maximize: Option<bool>,
    objective_name: Option<String>,
    /// Whether the rows are complete, and the objective chosen among them.
    has_all_rows: bool,
    has_offset: bool,
    columns: columns::Columns,
    bounds: bounds::Bounds,
}

pub fn read(lines: Lines, is_fixed: bool) -> Result<Mps> {
    let layout = if is_fixed { Layout::Fixed } else { Layout::Free };
    let (mut cards, mut reader) = (Cards::new(lines, SECTIONS, layout), Reader::default());
    while let Some(mut card) = cards.next()? {
        match card.heading {
            Some(name) => reader.begin_section(name, &mut card)?,
            None if card.is_remark() => reader.pass_remark(&card)?,
            None => reader.read_card(&mut card)?,
        }
    }
    reader.mps.is_fixed = is_fixed;
    reader.mps.model.maximize = reader.maximize.unwrap_or(cards.says_maximize);
    reader.finish()
}

impl Reader {
    fn line_of(&self, section: &str) -> Option<usize> {
        self.seen.iter().find(|seen| seen.0 == section).map(|seen| seen.1)
    }

    fn begin_section(&mut self, name: &'static str, card: &mut Card) -> Result<()> {
        let name = if name == "OBJSEN" { "OBJSENSE" } else { name };
        self.require_sense()?;
        // Gurobi writes one for each level of laziness.
        if name != "LAZYCONS" && self.line_of(name).is_some() {
            refuse!(card.line, "{name} occurs twice");
        }
        self.seen.push((name, card.line));
        self.section = name;
        card.cut_comment(usize::from(name == "OBJNAME"), |_| false);
        match name {
            "NAME" | "REFROW" => {}
            "OBJSENSE" if card.words.is_empty() => {}
            "OBJSENSE" => self.read_sense(card)?,
            "COLUMNS" | "RHS" | "RANGES" | "BOUNDS" => self.close_rows(card.line)?,
            "OBJNAME" | "ROWS" | "LAZYCONS" | "USERCUTS" | "DELAYEDROWS" | "MODELCUTS" => {
                if self.has_all_rows {
                    refuse!(card.line, "{name} must come before COLUMNS");
                }
                // Lazy rows bind like any other, and cuts are valid by their author's word.
                if name != "OBJNAME" {
                    self.section = "ROWS";
                } else if !card.words.is_empty() {
                    self.objective_name = Some(card.words.join(" "));
                }
            }
            "SCENARIOS" => refuse!(card.line, "SCENARIOS is not supported; write one model a file"),
            _ => refuse!(card.line, "the model must be linear, but has {name}"),
        }
        Ok(())
    }

    fn require_sense(&self) -> Result<()> {
        if let (Some(line), None) = (self.line_of("OBJSENSE"), self.maximize) {
            refuse!(line, "OBJSENSE must be followed by MIN or MAX");
        }
        Ok(())
    }

    fn read_card(&mut self, card: &mut Card) -> Result<()> {
        match self.section {
            "OBJSENSE" if self.maximize.is_none() => self.read_sense(card)?,
            "OBJNAME" if self.objective_name.is_none() => {
                self.objective_name = Some(card.words.join(" "));
            }
            // It only weighs the members of special ordered sets.
            "REFROW" => self.section = "",
            "NAME" => refuse!(card.line, "expected ROWS after NAME, not {}", show(card.words[0])),
            _ if card.looks_like_heading() => return card.refuse_as_heading(EXPECTED),
            // No type begins so, which leaves a comment as the only reading.
            "ROWS" | "BOUNDS" if card.words[0].starts_with('*') => {}
            "ROWS" => self.read_row(card)?,
            "COLUMNS" => self.columns.read(&mut self.mps, card)?,
            "RHS" | "RANGES" => self.read_sides(card)?,
            "BOUNDS" => self.bounds.read(&mut self.mps.model, card)?,
            _ => return card.refuse_as_heading(EXPECTED),
        }
        Ok(())
    }

    fn read_sense(&mut self, card: &mut Card) -> Result<()> {
        card.cut_comment(1, |_| false);
        let sense = card.words.join(" ");
        self.maximize = match sense.to_ascii_uppercase().as_str() {
            "MIN" | "MINIMIZE" | "MINIMISE" => Some(false),
            "MAX" | "MAXIMIZE" | "MAXIMISE" => Some(true),
            _ => refuse!(card.line, "OBJSENSE must be MIN or MAX, not {}", show(&sense)),
        };
        Ok(())
    }

    fn pass_remark(&self, card: &Card) -> Result<()> {
        let is_data = matches!(self.section, "COLUMNS" | "RHS" | "RANGES")
            && matches!(card.words.len(), 3 | 5)
            && self.mps.find_row(card.words[1]).is_some();
        if is_data {
            let mark = show(card.words[0]);
            refuse!(
                card.line,
                "{mark} may be a name or begin a comment; rename it, or unindent it"
            );
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Mps> {
        self.require_sense()?;
        if self.mps.model.columns.is_empty() {
            return Err(Error { line: self.line_of("COLUMNS"), cause: "it has no COLUMNS".into() });
        }
        let Mps { model, types, rhs, ranges, .. } = &mut self.mps;
        model.matrix = SparseRows::gather(types.len(), &self.columns.into_entries());
        self.bounds.finish(model);
        rhs.iter_mut().filter(|side| side.is_nan()).for_each(|side| *side = 0.0);
        (model.row_lower, model.row_upper) =
            (0..types.len()).map(|row| row_sides(types[row], rhs[row], ranges[row])).unzip();
        Ok(self.mps)
    }
}
