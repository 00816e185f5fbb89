//! The STOCH file: which numbers of the core are random, and how.

use arrayvec::ArrayVec;
use hashbrown::HashMap;

use super::Stages;
use super::factors::{Density, Factor, Factors, Part, Place};
use crate::cards::{Card, Cards};
use crate::error::{refuse, show};
use crate::mps::{Mps, Row};
use crate::{Lines, Names, Result, numbers};

#[rustfmt::skip]
const SECTIONS: &[&str] = &[
    "STOCH", "NAME", "INDEP", "INDEPENDENT", "BLOCKS", "SCENARIOS",
    "NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD",
];

/// None in a row that limits nothing, and two for a fixed bound.
type Places = ArrayVec<Place, 2>;

struct Reader<'a> {
    core: &'a Mps,
    stages: &'a Stages,
    section: &'static str,
    law: &'static str,
    /// How a number applies to the core's.
    how: &'static str,
    rhs_name: Option<String>,
    factors: Factors,
    independent: HashMap<Places, usize>,
    blocks: HashMap<String, usize>,
    scenario_factor: Option<usize>,
    scenarios: Names,
    /// By name, the outcome; none where several have it.
    scenario_outcomes: Vec<Option<usize>>,
    /// The factor whose outcome is being listed.
    current: Option<usize>,
}

pub fn read_stoch(lines: Lines, core: &Mps, stages: &Stages) -> Result<Vec<Factor>> {
    let mut cards = Cards::new(lines, SECTIONS, super::layout(core));
    let mut reader = Reader {
        core,
        stages,
        section: "",
        law: "DISCRETE",
        how: "REPLACE",
        rhs_name: core.rhs_name.clone(),
        factors: Factors::default(),
        independent: HashMap::new(),
        blocks: HashMap::new(),
        scenario_factor: None,
        scenarios: Names::default(),
        scenario_outcomes: Vec::new(),
        current: None,
    };
    while let Some(mut card) = cards.next()? {
        let from = if card.heading.is_some() { 0 } else { 3 };
        match (card.heading, reader.section) {
            _ if super::is_comment(core, &mut card, from) => {}
            (Some(name), _) => reader.begin_section(name, &card)?,
            _ if card.looks_like_heading() => {
                return card.refuse_as_heading("INDEP, BLOCKS, SCENARIOS");
            }
            (_, "INDEP") => reader.read_independent(&card)?,
            (_, "BLOCKS" | "SCENARIOS") => reader.read_joint(&card)?,
            _ => refuse!(card.line, "expected INDEP, BLOCKS or SCENARIOS"),
        }
    }
    reader.factors.into_tables(core)
}

fn probability(word: &str, line: usize) -> Result<f64> {
    match numbers::parse(word) {
        Some(value) if (0.0..=1.0 + 1e-6).contains(&value) => Ok(value),
        _ => refuse!(line, "a probability must be from 0 to 1, not {}", show(word)),
    }
}

impl Reader<'_> {
    fn begin_section(&mut self, name: &'static str, card: &Card) -> Result<()> {
        let name = if name == "INDEPENDENT" { "INDEP" } else { name };
        (self.section, self.law, self.how, self.current) = (name, "DISCRETE", "REPLACE", None);
        let laws: &[&str] = match name {
            "STOCH" | "NAME" => return Ok(()),
            "INDEP" => &["DISCRETE", "UNIFORM", "NORMAL"],
            "BLOCKS" | "SCENARIOS" => &["DISCRETE"],
            _ => refuse!(card.line, "{name} is not supported; INDEP, BLOCKS and SCENARIOS are"),
        };
        for word in &card.words {
            let among = |known: &[&'static str]| {
                known.iter().copied().find(|one| one.eq_ignore_ascii_case(word))
            };
            match (among(&["REPLACE", "ADD", "MULTIPLY"]), among(laws)) {
                (Some(how), _) => self.how = how,
                (_, Some(law)) => self.law = law,
                _ => refuse!(card.line, "{name} must be {}, not {}", laws.join(" or "), show(word)),
            }
        }
        Ok(())
    }

    /// What a pair of names means: a column or right-hand side, then a row.
    fn places(&mut self, first: &str, second: &str, line: usize) -> Result<Places> {
        let core = self.core;
        let row = match core.find_row_in_any_case(second) {
            Some(Row::Constraint(row)) => Some(row),
            Some(Row::Objective) => None,
            Some(Row::Unused) => return Ok(Places::new()),
            None => refuse!(line, "the core file has no row {}", show(second)),
        };
        let one =
            |part, column| Ok(Places::from_iter([Place { part, row: row.unwrap_or(0), column }]));
        let is = |name: &Option<String>| {
            name.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(first))
        };
        let ambiguous = |what: &str| {
            let name = show(first);
            refuse!(line, "{name} is both {what} and the right-hand side; rename one")
        };
        let column = match core.rhs_name.as_deref() == Some(first) {
            true if core.model.columns.find(first).is_some() => return ambiguous("a column"),
            true => None,
            false => core.model.columns.find_in_any_case(first),
        };
        if let Some(column) = column {
            return one(if row.is_some() { Part::Entry } else { Part::Cost }, column);
        }
        if row.is_some() && is(&core.ranges_name) {
            return if is(&core.rhs_name) { ambiguous("the ranges") } else { one(Part::Range, 0) };
        }
        // A core with no right-hand side cannot name it, so the first new name is taken for it.
        self.rhs_name.get_or_insert_with(|| first.into());
        if !(is(&self.rhs_name)
            || ["RHS", "RIGHT"].iter().any(|name| name.eq_ignore_ascii_case(first)))
        {
            refuse!(line, "the core file has no column or right-hand side {}", show(first));
        }
        one(if row.is_some() { Part::Rhs } else { Part::ObjectiveRhs }, 0)
    }

    /// The places that a line begins with, and the position of its value.
    fn split(&mut self, card: &Card) -> Result<(Places, usize)> {
        let [first, second, third, ref rest @ ..] = card.words[..] else {
            refuse!(card.line, "expected a column, a row and a number")
        };
        let columns = &self.core.model.columns;
        let parts: &[Part] = match first.as_bytes() {
            _ if rest.is_empty() => &[],
            [b'U' | b'u', b'P' | b'p'] => &[Part::Upper],
            [b'L' | b'l', b'O' | b'o'] => &[Part::Lower],
            [b'F' | b'f', b'X' | b'x'] => &[Part::Lower, Part::Upper],
            _ => &[],
        };
        if parts.is_empty() || (numbers::parse(third).is_some() && columns.find(third).is_none()) {
            return Ok((self.places(first, second, card.line)?, 2));
        }
        let Some(column) = columns.find_in_any_case(third) else {
            refuse!(card.line, "the core file has no column {}", show(third))
        };
        Ok((parts.iter().map(|&part| Place { part, row: 0, column }).collect(), 3))
    }

    /// The shift and the factor that turn a number of the file into the place's value.
    fn conversion(&self, place: Place) -> (f64, f64) {
        match self.how {
            "ADD" => (place.value_in(self.core), 1.0),
            "MULTIPLY" => (0.0, place.value_in(self.core)),
            _ => (0.0, 1.0),
        }
    }

    fn set(&mut self, factor: usize, place: Place, word: &str, line: usize) -> Result<()> {
        let is_bound = matches!(place.part, Part::Lower | Part::Upper);
        let given =
            if is_bound { numbers::limit(word, line) } else { numbers::coefficient(word, line) }?;
        let (shift, scale) = self.conversion(place);
        let value = shift + scale * given;
        if value.is_nan() {
            refuse!(line, "{} needs a finite number in the core file", self.how);
        }
        let is_late = match place.part {
            Part::Rhs | Part::Range | Part::Entry => self.stages.late_rows[place.row],
            Part::Lower | Part::Upper => self.stages.late_columns[place.column],
            Part::Cost | Part::ObjectiveRhs => true,
        };
        if !is_late && (value != place.value_in(self.core) || self.law != "DISCRETE") {
            refuse!(line, "the first stage's rows and bounds cannot be random");
        }
        self.factors.set(factor, place, value, line)
    }

    /// With two stages a period says nothing, but other words must not pass for one.
    fn check_period(&self, words: &[&str], line: usize, expected: &str) -> Result<()> {
        let is_declared = || {
            let name = words.join(" ");
            self.stages.names.iter().any(|period| period.eq_ignore_ascii_case(&name))
        };
        let is_plain = match words {
            [] => true,
            [word] => {
                self.core.find_row(word).is_none()
                    && !word.trim_start_matches(char::is_numeric).starts_with('.')
            }
            _ => false,
        };
        if !(is_plain || is_declared()) {
            refuse!(line, "expected {expected}; {} is not a period", show(&words.join(" ")));
        }
        Ok(())
    }

    fn read_independent(&mut self, card: &Card) -> Result<()> {
        const EXPECTED: &str = "a column, a row, a value, a period if any, and a probability";
        let ((places, at), line) = (self.split(card)?, card.line);
        let [value, ref period @ .., last] = card.words[at..] else {
            refuse!(line, "expected {EXPECTED}")
        };
        self.check_period(period, line, EXPECTED)?;
        let Some(&place) = places.first() else { return Ok(()) };
        let factor = *self
            .independent
            .entry(places.clone())
            .or_insert_with(|| self.factors.add(card.words[..at].join(" "), line));
        let (so_far, is_discrete) = (&self.factors.all[factor], self.law == "DISCRETE");
        if so_far.density.is_some()
            || (!is_discrete && (!so_far.probabilities.is_empty() || places.len() > 1))
        {
            refuse!(line, "a number with a density takes one line and one place");
        }
        if !is_discrete {
            self.factors.all[factor].density = Some(self.read_density(place, value, last, line)?);
        }
        let weight = if is_discrete { probability(last, line)? } else { 1.0 };
        self.factors.begin_outcome(factor, None, weight);
        places.into_iter().try_for_each(|place| self.set(factor, place, value, line))
    }

    fn read_density(
        &self,
        place: Place,
        first: &str,
        second: &str,
        line: usize,
    ) -> Result<Density> {
        let parameters = (numbers::coefficient(first, line)?, numbers::coefficient(second, line)?);
        let is_uniform = self.law == "UNIFORM";
        if parameters.1 < if is_uniform { parameters.0 } else { 0.0 } {
            let rule = if is_uniform { "its ends in order" } else { "a variance of 0 or more" };
            refuse!(line, "{} needs {rule}", self.law);
        }
        let (shift, factor) = self.conversion(place);
        Ok(Density { is_uniform, parameters, shift, factor })
    }

    fn read_joint(&mut self, card: &Card) -> Result<()> {
        let (mark, line) = (if self.section == "BLOCKS" { "BL" } else { "SC" }, card.line);
        let is_entry = || {
            self.core.model.columns.find(card.words[0]).is_some()
                && card.words.get(1).is_some_and(|row| self.core.find_row(row).is_some())
        };
        if card.words[0].eq_ignore_ascii_case(mark) && !is_entry() {
            return if mark == "BL" { self.begin_block(card) } else { self.begin_scenario(card) };
        }
        let Some(factor) = self.current else {
            refuse!(line, "expected a line that begins with {mark}")
        };
        let (places, at) = self.split(card)?;
        let (value, more) = match card.words[at..] {
            [value] => (value, None),
            [value, row, other] if at == 2 => {
                (value, Some((self.places(card.words[0], row, line)?, other)))
            }
            _ => refuse!(line, "expected a column, then one or two pairs of a row and a number"),
        };
        for (places, word) in [(places, value)].into_iter().chain(more) {
            places.into_iter().try_for_each(|place| self.set(factor, place, word, line))?;
        }
        Ok(())
    }

    /// Later realisations list only what differs from the first.
    fn begin_block(&mut self, card: &Card) -> Result<()> {
        const EXPECTED: &str = "BL, the block's name, a period and a probability";
        let [_, name, ref period @ .., last] = card.words[..] else {
            refuse!(card.line, "expected {EXPECTED}")
        };
        self.check_period(period, card.line, EXPECTED)?;
        let known = self.blocks.get(name).copied();
        let factor = known.unwrap_or_else(|| self.factors.add(format!("block {name}"), card.line));
        self.blocks.entry_ref(name).or_insert(factor);
        self.factors.begin_outcome(factor, known.map(|_| 0), probability(last, card.line)?);
        self.current = Some(factor);
        Ok(())
    }

    /// A scenario lists only what differs from its parent.
    fn begin_scenario(&mut self, card: &Card) -> Result<()> {
        const EXPECTED: &str = "SC, the scenario's name, its parent, a probability and a period";
        let line = card.line;
        let [_, name, parent, weight, ref period @ ..] = card.words[..] else {
            refuse!(line, "expected {EXPECTED}")
        };
        self.check_period(period, line, EXPECTED)?;
        let (name, parent) = (name.trim_matches(['\'', '"']), parent.trim_matches(['\'', '"']));
        let parent = match self.scenarios.find(parent).map(|at| self.scenario_outcomes[at]) {
            Some(None) => refuse!(line, "several scenarios are named {}", show(parent)),
            Some(outcome) => outcome,
            None if parent.eq_ignore_ascii_case("ROOT") => None,
            None => refuse!(line, "the parent {} is not ROOT or an earlier scenario", show(parent)),
        };
        let factor = *self
            .scenario_factor
            .get_or_insert_with(|| self.factors.add("the scenarios".into(), line));
        let outcome = self.factors.begin_outcome(factor, parent, probability(weight, line)?);
        match self.scenarios.insert(name) {
            (_, true) => self.scenario_outcomes.push(Some(outcome)),
            (position, false) => self.scenario_outcomes[position] = None,
        }
        self.current = Some(factor);
        Ok(())
    }
}
