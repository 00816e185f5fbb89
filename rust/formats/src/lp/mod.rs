//! The LP format of CPLEX, with what Gurobi, Xpress and COIN-OR add to it.

mod doubts;
mod headings;
mod sections;
mod statements;
mod tokens;

use headings::Section;
use tokens::{Kind, Tokens};

use crate::error::{refuse, show};
use crate::{Error, Lines, Model, Names, Result};

struct Parser<'a> {
    tokens: Tokens<'a>,
    model: Model,
    outline: sections::Outline,
    /// Of the expression last read.
    terms: Vec<(u32, f64)>,
    /// The rows without a label.
    unnamed: Vec<usize>,
    /// Columns listed as binary, and as integer, with their lines.
    binary: Vec<(usize, usize)>,
    integer: Vec<(usize, usize)>,
    /// Columns whose names may be expressions, with their lines.
    joined: Vec<(usize, usize)>,
}

/// Whether the text begins as an LP file does.
pub fn recognises(lines: Lines) -> Result<bool> {
    Ok(sense(&Tokens::new(lines)?).is_some())
}

fn sense(tokens: &Tokens) -> Option<Section> {
    let section = tokens.current.heading?.0;
    matches!(section, Section::Minimize | Section::Maximize).then_some(section)
}

pub fn read(lines: Lines) -> Result<Model> {
    let mut parser = Parser {
        tokens: Tokens::new(lines)?,
        model: Model::default(),
        outline: sections::Outline::default(),
        terms: Vec::new(),
        unnamed: Vec::new(),
        binary: Vec::new(),
        integer: Vec::new(),
        joined: Vec::new(),
    };
    let mut section = parser.read_objective()?;
    while section != Section::End {
        section = parser.read_section(section)?;
    }
    parser.finish()
}

impl Parser<'_> {
    fn unexpected(&self, expected: &str) -> Error {
        let token = &self.tokens.current;
        let hint = match token.text.as_str() {
            "[" | "^" | "*" => "; the model must be linear",
            "->" | "<->" => {
                return Error::at(token.line, "indicator constraints are not supported");
            }
            "S1" | "S2" => "; special ordered sets are not supported",
            _ => "",
        };
        let found = match token.kind {
            Kind::End => "the end of the file".into(),
            _ => show(&token.text),
        };
        Error::at(token.line, format!("expected {expected}, not {found}{hint}"))
    }

    /// Returns the section that follows.
    fn read_objective(&mut self) -> Result<Section> {
        let Some(sense) = sense(&self.tokens) else {
            return Err(self.unexpected("Minimize or Maximize"));
        };
        self.model.maximize = sense == Section::Maximize;
        self.enter(sense)?;
        let line = self.tokens.current.line;
        let is_announced = self.tokens.current.is_word("multi-objectives")
            || (self.tokens.current.is_word("multi") && self.tokens.peek(2)?.is_word("objectives"));
        if self.tokens.current.kind == Kind::Label {
            self.tokens.advance()?;
        }
        if is_announced
            || (self.tokens.current.is_word("priority") && self.tokens.peek(1)?.is_relation())
        {
            refuse!(line, "multiple objectives are not supported");
        }
        self.model.offset = self.read_expression(true)?;
        self.terms.iter().for_each(|&(column, cost)| self.model.costs[column as usize] = cost);
        match self.tokens.current.heading {
            Some((section, _))
                if self.tokens.current.kind != Kind::Label || section == Section::Rows =>
            {
                Ok(section)
            }
            _ => Err(self.unexpected("+, - or a section, and at last End")),
        }
    }

    /// Returns the section that follows.
    fn read_section(&mut self, section: Section) -> Result<Section> {
        let line = self.tokens.current.line;
        self.enter(section)?;
        loop {
            if self.tokens.current.kind == Kind::End {
                return Err(self.unexpected("a section, and at last End"));
            }
            if let Some(next) = self.next_section(section)? {
                return Ok(next);
            }
            match section {
                Section::Rows | Section::MoreRows => self.read_row()?,
                Section::Bounds => self.read_bound()?,
                Section::General | Section::Integer | Section::Binary => {
                    self.read_listed(section)?
                }
                Section::Unsupported(what) => refuse!(line, "{what} are not supported"),
                _ => refuse!(line, "multiple objectives are not supported"),
            }
        }
    }

    fn finish(mut self) -> Result<Model> {
        let end = self.tokens.current.line;
        if self.model.columns.is_empty() {
            refuse!(end, "it has no variables");
        }
        self.require_end(end)?;
        for &(column, line) in &self.binary {
            self.model.make_binary(column, line);
        }
        self.warn_of_other_readings();
        self.model.fill_in_default_bounds();
        self.name_unnamed_rows();
        Ok(self.model)
    }

    /// Text after End is no data, unless it goes on with the model.
    fn require_end(&mut self, end: usize) -> Result<()> {
        loop {
            self.tokens.advance()?;
            let token = &self.tokens.current;
            if token.kind == Kind::End {
                return Ok(());
            }
            if token.is_relation() || token.heading.is_some() {
                refuse!(token.line, "the model goes on after the End of line {end}");
            }
        }
    }

    fn name_unnamed_rows(&mut self) {
        if self.unnamed.is_empty() {
            return;
        }
        let (labels, mut names) = (std::mem::take(&mut self.model.rows), Names::default());
        let (mut given, mut unnamed) = (labels.iter(), self.unnamed.iter().peekable());
        for row in 0..self.model.row_lower.len() {
            if unnamed.next_if_eq(&&row).is_some() {
                let mut name = format!("c{}", row + 1);
                while labels.find(&name).is_some() {
                    name.push('_');
                }
                names.insert(&name);
            } else if let Some(label) = given.next() {
                names.insert(label);
            }
        }
        self.model.rows = names;
    }
}
