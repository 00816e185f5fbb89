//! The BOUNDS section.

use super::LATER_COUNTS;
use crate::cards::Card;
use crate::error::{refuse, show};
use crate::{Model, Result, Warnings, numbers};

const TYPES: [&str; 9] = ["UP", "LO", "FX", "UI", "LI", "FR", "MI", "PL", "BV"];
const WITH_VALUE: usize = 5;

#[derive(Default)]
pub struct Bounds {
    set: Option<String>,
    /// Columns, with their lines, and whether another bound came first.
    binary: Vec<(usize, usize, bool)>,
    /// Columns, with their lines.
    negative: Vec<(usize, usize)>,
}

/// A file may hold several right-hand sides, ranges or bounds; the first counts.
pub fn is_first_set(
    first: &mut Option<String>,
    section: &'static str,
    name: &str,
    line: usize,
    warnings: &mut Warnings,
) -> bool {
    let first = first.get_or_insert_with(|| name.into());
    if first != name {
        warnings.once(section, line, || {
            format!("{section} {} is ignored; only the first, {}, is used", show(name), show(first))
        });
    }
    first == name
}

impl Bounds {
    pub fn read(&mut self, model: &mut Model, card: &mut Card) -> Result<()> {
        card.cut_comment(2, |word| model.columns.find(word).is_some());
        let (line, mut names) = (card.line, &card.words[1..]);
        let position = find_type(card)?;
        let is_value = |word| model.columns.find(word).is_none() && numbers::parse(word).is_some();
        let mut value = 0.0;
        if let [before @ .., last] = names
            && (position < WITH_VALUE || before.len() == 2 || (before.len() == 1 && is_value(last)))
        {
            (names, value) = (before, numbers::limit(last, line)?);
        }
        let (set, name) = match *names {
            [name] => (None, name),
            [set, name] => (Some(set), name),
            _ => refuse!(line, "expected a type, a name, a column and a number"),
        };
        let Some(column) = model.columns.find(name) else {
            refuse!(line, "column {} is not declared in COLUMNS", show(name))
        };
        if set
            .is_none_or(|set| is_first_set(&mut self.set, "BOUNDS", set, line, &mut model.warnings))
        {
            self.apply(model, column, TYPES[position], value, line)?;
        }
        Ok(())
    }

    fn apply(
        &mut self,
        model: &mut Model,
        column: usize,
        kind: &str,
        value: f64,
        line: usize,
    ) -> Result<()> {
        let name = || show(model.columns.get(column));
        let (lower, upper) = match kind {
            "UP" | "UI" => (None, Some(value)),
            "LO" | "LI" => (Some(value), None),
            "FX" => (Some(value), Some(value)),
            "FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            "MI" => (Some(f64::NEG_INFINITY), None),
            "PL" => (None, Some(f64::INFINITY)),
            _ => (None, None),
        };
        if lower == Some(f64::INFINITY) || upper == Some(f64::NEG_INFINITY) {
            refuse!(line, "no value of {} meets this bound", name());
        }
        let is_whole = matches!(kind, "UI" | "LI");
        // HiGHS ignores the whole of a record that repeats a side.
        let is_news = is_whole && !model.integer[column]
            || lower.is_some() && model.lower[column].is_nan()
            || upper.is_some() && model.upper[column].is_nan();
        for (side, known, new) in
            [("lower", &mut model.lower[column], lower), ("upper", &mut model.upper[column], upper)]
        {
            if !known.is_nan() && new.is_some_and(|new| is_news || new != *known) {
                model.warnings.once("bound twice", line, || {
                    format!("{} already has the {side} bound {known}; {LATER_COUNTS}", name())
                });
            }
            *known = new.unwrap_or(*known);
        }
        model.integer[column] |= is_whole;
        if kind == "BV" {
            let is_bounded = !(model.lower[column].is_nan() && model.upper[column].is_nan());
            self.binary.push((column, line, is_bounded));
        } else if lower.is_none() && upper.is_some_and(|upper| upper < 0.0) {
            self.negative.push((column, line));
        }
        Ok(())
    }

    pub fn finish(self, model: &mut Model) {
        for (column, line, was_bounded) in self.binary {
            // HiGHS takes whichever comes first, and ignores the other.
            let is_narrowed = model.lower[column] > 0.0 || model.upper[column] < 1.0;
            let has_warned = model.make_binary(column, line);
            if (was_bounded || is_narrowed) && !has_warned {
                model.warnings.once("binary and bound", line, || {
                    let name = show(model.columns.get(column));
                    let (lower, upper) = (model.lower[column], model.upper[column]);
                    format!("{name} has BV and another bound; it is whole, from {lower} to {upper}")
                });
            }
        }
        // As in CPLEX and Gurobi. Other readers leave the model infeasible.
        for (column, line) in self.negative {
            if model.lower[column].is_nan() {
                model.lower[column] = f64::NEG_INFINITY;
                model.warnings.once("negative", line, || {
                    let name = show(model.columns.get(column));
                    format!("{name} has only a negative upper bound, so its lower one is -inf")
                });
            }
        }
        // A marked integer with no bound is binary.
        for column in 0..model.integer.len() {
            if model.integer[column] && model.lower[column].is_nan() && model.upper[column].is_nan()
            {
                model.upper[column] = 1.0;
            }
        }
        model.fill_in_default_bounds();
    }
}

fn find_type(card: &Card) -> Result<usize> {
    let word = card.words[0];
    if let Some(position) = TYPES.iter().position(|kind| kind.eq_ignore_ascii_case(word)) {
        return Ok(position);
    }
    let hint = match word.to_ascii_uppercase().as_str() {
        "SC" | "SI" => "; semi-continuous and semi-integer variables are not supported",
        "PI" => "; partial integers are not supported",
        _ => "",
    };
    refuse!(
        card.line,
        "a bound's type must be one of {}, not {}{hint}",
        TYPES.join(", "),
        show(word)
    )
}
