//! The sections that declare rows and give their sides.

use super::bounds::is_first_set;
use super::{LATER_COUNTS, Mps, Reader};
use crate::cards::Card;
use crate::error::{refuse, show};
use crate::{Result, Warnings, numbers};

#[derive(Clone, Copy, PartialEq)]
pub enum Row {
    Constraint(usize),
    Objective,
    /// Of type N, and not the objective. It limits nothing.
    Unused,
}

/// `range` is NaN for a row without one.
pub fn row_sides(kind: u8, rhs: f64, range: f64) -> (f64, f64) {
    let width = if range.is_nan() { f64::INFINITY } else { range.abs() };
    let away = |sign: f64| if width.is_finite() { rhs + sign * width } else { sign * width };
    let falls = kind == b'L' || (kind == b'E' && range < 0.0);
    let rises = kind == b'G' || (kind == b'E' && range > 0.0);
    (if falls { away(-1.0) } else { rhs }, if rises { away(1.0) } else { rhs })
}

impl Mps {
    pub fn find_row(&self, name: &str) -> Option<Row> {
        let constraint = self.model.rows.find(name).map(Row::Constraint);
        constraint.or_else(|| self.free_rows.find(name).map(|free| self.free_row(free)))
    }

    pub fn find_row_in_any_case(&self, name: &str) -> Option<Row> {
        self.find_row(name)
            .or_else(|| self.model.rows.find_in_any_case(name).map(Row::Constraint))
            .or_else(|| self.free_rows.find_in_any_case(name).map(|free| self.free_row(free)))
    }

    fn free_row(&self, position: usize) -> Row {
        if position == self.objective { Row::Objective } else { Row::Unused }
    }

    pub(super) fn require_row(&self, name: &str, line: usize) -> Result<Row> {
        match self.find_row(name) {
            Some(row) => Ok(row),
            None => refuse!(line, "row {} is not declared in ROWS", show(name)),
        }
    }
}

/// Refuses a line that is not one or two pairs from `from` on.
pub(super) fn require_pairs(card: &Card, from: usize) -> Result<()> {
    if !matches!(card.words.len() - from, 2 | 4) {
        let hint = match card.words[0].starts_with('*') {
            true => "; the * of a comment must be in the first column",
            false => "",
        };
        refuse!(card.line, "expected a name, then one or two pairs of a row and a number{hint}");
    }
    Ok(())
}

impl Reader {
    pub(super) fn read_row(&mut self, card: &mut Card) -> Result<()> {
        card.cut_comment(2, |_| false);
        let (mps, line) = (&mut self.mps, card.line);
        let kind = match card.words[0].as_bytes() {
            [letter] => letter.to_ascii_uppercase(),
            _ => 0,
        };
        if kind == b'N' && card.words.len() == 6 {
            refuse!(line, "multiple objectives are not supported");
        }
        if card.words.len() != 2 || !b"NLGE".contains(&kind) {
            let found = show(&card.words.join(" "));
            refuse!(line, "expected a type (N, L, G or E) and a row's name, not {found}");
        }
        let name = card.words[1];
        if mps.find_row(name).is_some() {
            refuse!(line, "row {} is declared twice", show(name));
        }
        if kind == b'N' {
            mps.free_rows.insert(name);
            mps.free_row_places.push(mps.types.len());
        } else {
            mps.model.rows.insert(name);
            mps.types.push(kind);
        }
        Ok(())
    }

    pub(super) fn close_rows(&mut self, line: usize) -> Result<()> {
        if std::mem::replace(&mut self.has_all_rows, true) {
            return Ok(());
        }
        let Some(rows_line) = self.line_of("ROWS") else {
            refuse!(line, "it has no ROWS before this")
        };
        let mps = &mut self.mps;
        match (&self.objective_name, mps.free_rows.len()) {
            (Some(name), _) => match mps.free_rows.find(name) {
                Some(position) => mps.objective = position,
                None => refuse!(rows_line, "the objective {} is not a row of type N", show(name)),
            },
            (None, 0) => refuse!(rows_line, "there is no objective: a row of type N"),
            (None, 1) => {}
            (None, count) => mps.model.warnings.once("objective", rows_line, || {
                let first = show(mps.free_rows.get(0));
                format!("of {count} rows of type N, the first, {first}, is the objective")
            }),
        }
        mps.rhs = vec![f64::NAN; mps.types.len()];
        mps.ranges = mps.rhs.clone();
        Ok(())
    }

    /// A line of RHS or RANGES. A file may hold several of each, of which the first counts.
    pub(super) fn read_sides(&mut self, card: &mut Card) -> Result<()> {
        card.cut_comment(1, |word| self.mps.find_row(word).is_some());
        let (named, line, section) = (card.words.len() % 2, card.line, self.section);
        require_pairs(card, named)?;
        let mps = &mut self.mps;
        let first = if section == "RHS" { &mut mps.rhs_name } else { &mut mps.ranges_name };
        let counts = named == 0
            || is_first_set(first, section, card.words[0], line, &mut mps.model.warnings);
        for pair in card.words[named..].chunks(2) {
            let (row, value) =
                (self.mps.require_row(pair[0], line)?, numbers::limit(pair[1], line)?);
            match row {
                _ if !counts => {}
                Row::Constraint(row) => self.set_side(row, value, line)?,
                Row::Objective if section == "RHS" => {
                    let offset = 0.0 - numbers::coefficient(pair[1], line)?;
                    if std::mem::replace(&mut self.has_offset, true)
                        && offset != self.mps.model.offset
                    {
                        warn_of_two_values(
                            &mut self.mps.model.warnings,
                            &show(pair[0]),
                            section,
                            line,
                        );
                    }
                    self.mps.model.offset = offset;
                }
                Row::Objective | Row::Unused => {}
            }
        }
        Ok(())
    }

    fn set_side(&mut self, row: usize, value: f64, line: usize) -> Result<()> {
        let (mps, section) = (&mut self.mps, self.section);
        let name = || show(mps.model.rows.get(row));
        let open_type = if value > 0.0 { b'L' } else { b'G' };
        if section == "RHS" && value.is_infinite() && mps.types[row] != open_type {
            refuse!(line, "no point meets {value} in row {}", name());
        }
        let side = if section == "RHS" { &mut mps.rhs[row] } else { &mut mps.ranges[row] };
        if !side.is_nan() && *side != value {
            warn_of_two_values(&mut mps.model.warnings, &name(), section, line);
        }
        *side = value;
        if mps.rhs[row].is_infinite() && mps.ranges[row].is_finite() {
            refuse!(line, "row {} has a range, so its right-hand side must be finite", name());
        }
        Ok(())
    }
}

fn warn_of_two_values(warnings: &mut Warnings, row: &str, section: &str, line: usize) {
    warnings.once("side twice", line, || {
        format!("row {row} has two different values in {section}; {LATER_COUNTS}")
    });
}
