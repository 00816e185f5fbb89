//! Evaluating `f`: its terms, and the models that they add up to.

use std::ops::Range;

use bundleopt_core::bundle::Primal;
use bundleopt_core::evaluation::{EarlyExit, Evaluation, NewCut, Oracle};
use bundleopt_core::partial::Rounds;
use bundleopt_core::{Error, Result, Watch};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answers::{Reader, Totals};
use crate::host::{Handle, References, call, from_python, unwrap_primal, wrap_primal};
use crate::native::Native;

enum Term {
    Native(Py<Native>),
    Python(Handle),
}

/// The terms of `f`, and how their answers become those of the solver's models.
pub struct Function {
    terms: Vec<Term>,
    /// The number of terms. Those that are evaluated in bulk are not listed.
    count: usize,
    /// Answers for many terms at once, where they are evaluated in parallel or in bulk.
    batch: Option<Handle>,
    /// Of a sum: over its models, or over its lanes if it is evaluated in bulk.
    rounds: Option<Rounds>,
    reader: Reader,
    /// Neighbouring terms have one model where there are fewer models than terms.
    groups: usize,
    /// Whether the terms are subproblems of our own.
    is_ours: bool,
    single: Evaluation,
    group: Group,
}

/// The running sum of the terms of one model.
#[derive(Default)]
struct Group {
    upper: f64,
    lower: f64,
    slope: Vec<f64>,
    primals: Vec<(usize, Primal)>,
}

#[derive(FromPyObject)]
pub struct FunctionSpec<'py> {
    terms: Vec<Bound<'py, PyAny>>,
    count: usize,
    parts: usize,
    round: usize,
    is_ours: bool,
    batch: Option<Bound<'py, PyAny>>,
    groups: usize,
    is_sum: bool,
    normalise: Py<PyAny>,
}

impl Function {
    pub fn new(
        py: Python,
        spec: FunctionSpec,
        dimension: usize,
        sign: f64,
        references: &mut References,
    ) -> PyResult<Self> {
        let term = |object: Bound<PyAny>| match object.cast_into::<Native>() {
            Ok(native) => Term::Native(native.unbind()),
            Err(other) => Term::Python(references.hold(other.into_inner())),
        };
        let terms = spec.terms.into_iter().map(term).collect();
        Ok(Self {
            terms,
            count: spec.count,
            rounds: spec.is_sum.then(|| Rounds::new(spec.parts, spec.round)),
            batch: spec.batch.map(|batch| references.hold(batch)),
            reader: Reader::new(py, sign, spec.normalise, dimension)?,
            groups: spec.groups,
            is_ours: spec.is_ours,
            single: Evaluation::new(dimension, 1),
            group: Group { slope: vec![0.0; dimension], ..Group::default() },
        })
    }

    pub fn calls_python(&self) -> bool {
        !self.terms.is_empty() && self.terms.iter().all(|term| matches!(term, Term::Python(_)))
    }

    /// Reads an answer that the user computed: for a sum, a sequence with one for each term.
    pub fn read(&mut self, object: &Bound<PyAny>, answer: &mut Evaluation) -> Result<()> {
        if self.rounds.is_none() {
            return self.reader.read(object, answer);
        }
        self.collect(0..self.groups, answer, |function, index| {
            let item = object.get_item(index).map_err(from_python)?;
            function.reader.read(&item, &mut function.single)
        })
    }

    /// Has `evaluate` leave each term's answer in `single`, and adds it to its model's.
    fn collect(
        &mut self,
        groups: impl IntoIterator<Item = usize>,
        answer: &mut Evaluation,
        mut evaluate: impl FnMut(&mut Self, usize) -> Result<()>,
    ) -> Result<()> {
        let count = self.count;
        for model in groups {
            if self.groups < count {
                self.group.clear();
            }
            for index in self.members(model) {
                self.single.clear();
                evaluate(self, index).map_err(|error| name_term(error, index))?;
                if !self.single.is_feasible() {
                    self.group.upper = f64::INFINITY;
                    self.pass_on_feasibility_cuts(index, answer)?;
                } else if self.groups == count {
                    answer.take_term(model, &mut self.single);
                } else {
                    self.group.add(index, &self.single);
                }
            }
            if self.groups < count && self.group.upper.is_finite() {
                answer.values[model] = self.group.upper;
                let primal = by_term(&self.group.primals)?;
                answer.add_cut(
                    NewCut { term: model, value: self.group.lower, primal },
                    &self.group.slope,
                )?;
            }
        }
        Ok(())
    }

    fn members(&self, model: usize) -> Range<usize> {
        model * self.count / self.groups..(model + 1) * self.count / self.groups
    }

    fn evaluate_parts(
        &mut self,
        x: &[f64],
        parts: &[usize],
        answer: &mut Evaluation,
        watch: &mut Watch,
    ) -> Result<()> {
        let groups = parts.iter().copied();
        let Some(batch) = self.batch.clone() else {
            return self.collect(groups, answer, |function, index| {
                function.terms[index].evaluate(x, &mut function.reader, &mut function.single, watch)
            });
        };
        Python::attach(|py| {
            let ask = |chosen: Vec<usize>| {
                batch.bind(py).call1((PyArray1::from_slice(py, x), chosen)).map_err(from_python)
            };
            if self.terms.is_empty() {
                let totals = ask(parts.to_vec())?.extract::<Totals>();
                return totals.and_then(|totals| totals.add_to(answer)).map_err(from_python)?;
            }
            let answers = ask(groups.clone().flat_map(|model| self.members(model)).collect())?;
            let mut position = 0..;
            self.collect(groups, answer, |function, _| {
                let item = answers.get_item(position.next()).map_err(from_python)?;
                function.reader.read(&item, &mut function.single)
            })
        })
    }

    fn pass_on_feasibility_cuts(&mut self, index: usize, answer: &mut Evaluation) -> Result<()> {
        for (at, cut) in self.single.cuts.iter().enumerate() {
            let primal = by_term(cut.primal.clone().map(|primal| (index, primal)).as_slice())?;
            self.single.slopes.write(at, &mut self.reader.slope);
            answer.sources.push((answer.cuts.len(), index));
            answer.add_cut(
                NewCut { term: self.groups, value: cut.value, primal },
                &self.reader.slope,
            )?;
        }
        Ok(())
    }
}

impl Group {
    fn clear(&mut self) {
        self.slope.fill(0.0);
        (self.upper, self.lower) = (0.0, 0.0);
        self.primals.clear();
    }

    fn add(&mut self, index: usize, term: &Evaluation) {
        let cut = &term.cuts[term.highest[0]];
        self.upper += term.values[0];
        self.lower += cut.value;
        term.slopes.add(term.highest[0], 1.0, &mut self.slope);
        self.primals.extend(cut.primal.clone().map(|primal| (index, primal)));
    }
}

/// A cut that is not one term's own carries a dict from term to primal.
fn by_term(primals: &[(usize, Primal)]) -> Result<Option<Primal>> {
    if primals.is_empty() {
        return Ok(None);
    }
    call(|py| {
        let dict = PyDict::new(py);
        for (index, primal) in primals {
            dict.set_item(index, unwrap_primal(py, Some(primal)))?;
        }
        Ok(wrap_primal(dict.into_any()))
    })
}

fn name_term(error: Error, index: usize) -> Error {
    match error {
        Error::Oracle(message) => Error::Oracle(format!("term {index} of the Sum: {message}")),
        Error::Host(error) => {
            if let Some(error) = error.downcast_ref::<PyErr>() {
                // The user's exception matters more than its label.
                let _ = call(|py| {
                    let module = py.import("bundleopt._errors")?;
                    module.call_method1("name_term", (error.value(py), index)).map(drop)
                });
            }
            Error::Host(error)
        }
        other => other,
    }
}

impl Term {
    fn evaluate(
        &self,
        x: &[f64],
        reader: &mut Reader,
        answer: &mut Evaluation,
        watch: &mut Watch,
    ) -> Result<()> {
        match self {
            Self::Native(native) => native.get().evaluate(x, answer, watch),
            Self::Python(callable) => Python::attach(|py| {
                // Each call gets its own array, so an oracle may keep it or write to it.
                let object = callable.bind(py).call1((PyArray1::from_slice(py, x),));
                reader.read(&object.map_err(from_python)?, answer)
            }),
        }
    }
}

impl Oracle for Function {
    fn terms(&self) -> usize {
        self.groups
    }

    fn early_exit(&self) -> EarlyExit {
        match &self.rounds {
            Some(rounds) if rounds.may_stop_early() && self.is_ours => EarlyExit::Cautious,
            Some(rounds) if rounds.may_stop_early() => EarlyExit::Aggressive,
            _ => EarlyExit::Never,
        }
    }

    fn evaluate(&mut self, x: &[f64], answer: &mut Evaluation, watch: &mut Watch) -> Result<()> {
        let Some(mut rounds) = self.rounds.take() else {
            return self.terms[0].evaluate(x, &mut self.reader, answer, watch);
        };
        let keeps_gil = self.calls_python();
        let mut run =
            || rounds.run(answer, |parts, answer| self.evaluate_parts(x, parts, answer, watch));
        let outcome = if keeps_gil { Python::attach(|_| run()) } else { run() };
        self.rounds = Some(rounds);
        outcome
    }
}
