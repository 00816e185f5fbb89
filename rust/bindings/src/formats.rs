//! The parsers, fed from a `bundleopt._formats.text.Text`. Its iterator runs Python code for each
//! piece, which is where progress is shown and Ctrl-C is taken.

use std::panic::resume_unwind;
use std::sync::mpsc;
use std::thread;

use bundleopt_formats::smps::{Factor, Part, Stages};
use bundleopt_formats::{Error, Lines, Model, Names, Result, SparseRows};
use bundleopt_formats::{libsvm, lp, mps, numbers, smps, table};
use numpy::{Element, PyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyDict, PyList};

use crate::problem::{Array, Vector};

pyo3::import_exception!(bundleopt._errors, InputError);

type Dict<'py> = Bound<'py, PyDict>;
/// Values, columns and row starts.
type Compressed<'py> = (Array<'py>, Array<'py, i32>, Array<'py, i32>);

fn to_python(text: &Bound<PyAny>, error: Error) -> PyErr {
    match text.getattr("path") {
        Ok(path) => InputError::new_err((path.unbind(), error.cause, error.line)),
        Err(error) => error,
    }
}

/// Parses on another thread, while this one unpacks and decodes the next piece. It is always one
/// piece ahead, so which of two faults is reported does not depend on timing. Where only one thread
/// may work, the two take turns.
fn parse<T: Send>(
    text: &Bound<PyAny>,
    read: impl FnOnce(Lines) -> Result<T> + Send,
) -> PyResult<T> {
    let threads = text.py().import("bundleopt._base.threads")?.call_method0("available_threads")?;
    let in_turns = threads.extract::<usize>()? == 1;
    let (sender, receiver) = mpsc::sync_channel::<Option<PyBackedStr>>(0);
    let work = move || {
        let mut source = |buffer: &mut String| match receiver.iter().nth(in_turns.into()) {
            Some(piece) => Ok(piece.map(|piece| buffer.push_str(&piece)).is_some()),
            None => Err(Error::of_file("its reading was broken off")),
        };
        read(Lines::new(&mut source))
    };
    thread::scope(|scope| {
        let parser = thread::Builder::new().spawn_scoped(scope, work)?;
        let fed = feed(text, sender, in_turns);
        let parsed =
            text.py().detach(|| parser.join()).unwrap_or_else(|panic| resume_unwind(panic));
        fed.and_then(|()| parsed.map_err(|error| to_python(text, error)))
    })
}

/// None marks the end of the text. Sending fails once the parser needs no more.
fn feed(
    text: &Bound<PyAny>,
    sender: mpsc::SyncSender<Option<PyBackedStr>>,
    in_turns: bool,
) -> PyResult<()> {
    let send = |piece| text.py().detach(|| sender.send(piece)).is_ok();
    let mut pieces = text.try_iter()?;
    loop {
        if in_turns {
            // This only waits until the parser asks for more, or has ended.
            send(None);
        }
        let piece = pieces.next().map(|piece| piece?.extract::<PyBackedStr>()).transpose()?;
        let is_last = piece.is_none();
        if !send(piece) || is_last {
            return Ok(());
        }
    }
}

fn array<T: Element>(py: Python<'_>, mut entries: Vec<T>) -> Array<'_, T> {
    entries.shrink_to_fit();
    PyArray1::from_vec(py, entries)
}

fn compressed(py: Python<'_>, rows: SparseRows) -> Compressed<'_> {
    (array(py, rows.values), array(py, rows.columns), array(py, rows.starts))
}

fn list(py: Python<'_>, names: Names) -> PyResult<Bound<'_, PyList>> {
    PyList::new(py, names.iter())
}

fn model_arrays(py: Python<'_>, model: Model) -> PyResult<Dict<'_>> {
    let dict = PyDict::new(py);
    dict.set_item("maximize", model.maximize)?;
    dict.set_item("offset", model.offset)?;
    dict.set_item("costs", array(py, model.costs))?;
    dict.set_item("matrix", compressed(py, model.matrix))?;
    dict.set_item("row_lower", array(py, model.row_lower))?;
    dict.set_item("row_upper", array(py, model.row_upper))?;
    dict.set_item("lower", array(py, model.lower))?;
    dict.set_item("upper", array(py, model.upper))?;
    dict.set_item("integer", array(py, model.integer))?;
    dict.set_item("row_names", list(py, model.rows)?)?;
    dict.set_item("column_names", list(py, model.columns)?)?;
    dict.set_item("warnings", model.warnings.into_remarks())?;
    Ok(dict)
}

#[pyfunction]
pub fn begins_as_lp(text: &Bound<PyAny>) -> PyResult<bool> {
    parse(text, lp::recognises)
}

#[pyfunction]
pub fn parse_lp<'py>(text: &Bound<'py, PyAny>) -> PyResult<Dict<'py>> {
    model_arrays(text.py(), parse(text, lp::read)?)
}

#[pyfunction]
pub fn parse_mps<'py>(text: &Bound<'py, PyAny>, is_fixed: bool) -> PyResult<Dict<'py>> {
    model_arrays(text.py(), parse(text, |lines| Ok(mps::read(lines, is_fixed)?.model))?)
}

/// The core file of an SMPS model, which the other two are read against.
#[pyclass(frozen, module = "bundleopt._core")]
pub struct SmpsCore(mps::Mps);

#[pyclass(frozen, module = "bundleopt._core")]
pub struct SmpsStages(Stages);

fn factor_arrays(py: Python<'_>, factor: Factor) -> PyResult<Dict<'_>> {
    let places = factor.places.iter().map(|place| (part_name(place.part), place.row, place.column));
    let density = factor.density.map(|law| (law.is_uniform, law.parameters, law.shift, law.factor));
    let dict = PyDict::new(py);
    dict.set_item("name", factor.name)?;
    dict.set_item("line", factor.line)?;
    dict.set_item("places", PyList::new(py, places)?)?;
    dict.set_item("probabilities", array(py, factor.probabilities))?;
    dict.set_item("table", array(py, factor.table))?;
    dict.set_item("density", density)?;
    Ok(dict)
}

fn part_name(part: Part) -> &'static str {
    match part {
        Part::Rhs => "rhs",
        Part::Range => "ranges",
        Part::Cost => "costs",
        Part::Lower => "lower",
        Part::Upper => "upper",
        Part::Entry => "entries",
        Part::ObjectiveRhs => "objective_rhs",
    }
}

#[pymethods]
impl SmpsCore {
    #[new]
    fn new(text: &Bound<PyAny>, is_fixed: bool) -> PyResult<Self> {
        parse(text, |lines| mps::read(lines, is_fixed)).map(Self)
    }

    fn model<'py>(&self, py: Python<'py>) -> PyResult<Dict<'py>> {
        model_arrays(py, self.0.model.clone())
    }

    fn rhs_and_ranges<'py>(&self, py: Python<'py>) -> (Array<'py>, Array<'py>) {
        (array(py, self.0.rhs.clone()), array(py, self.0.ranges.clone()))
    }

    /// For right-hand sides and ranges that run through `rows` again and again.
    fn row_sides<'py>(
        &self,
        rows: Vec<usize>,
        rhs: Vector<'py>,
        ranges: Vector<'py>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let given = rhs.as_slice()?.iter().zip(ranges.as_slice()?).zip(rows.iter().cycle());
        let (lower, upper) = given
            .map(|((&rhs, &range), &row)| mps::row_sides(self.0.types[row], rhs, range))
            .unzip();
        Ok((array(rhs.py(), lower), array(rhs.py(), upper)))
    }

    fn parse_time(&self, text: &Bound<PyAny>) -> PyResult<SmpsStages> {
        parse(text, |lines| smps::read_time(lines, &self.0)).map(SmpsStages)
    }

    fn parse_stoch<'py>(
        &self,
        text: &Bound<'py, PyAny>,
        stages: &SmpsStages,
    ) -> PyResult<Vec<Dict<'py>>> {
        let factors = parse(text, |lines| smps::read_stoch(lines, &self.0, &stages.0))?;
        factors.into_iter().map(|factor| factor_arrays(text.py(), factor)).collect()
    }
}

#[pymethods]
impl SmpsStages {
    /// Which rows, and which columns, are in the second stage.
    fn late<'py>(&self, py: Python<'py>) -> (Array<'py, bool>, Array<'py, bool>) {
        (array(py, self.0.late_rows.clone()), array(py, self.0.late_columns.clone()))
    }
}

#[pyfunction]
pub fn parse_libsvm<'py>(text: &Bound<'py, PyAny>) -> PyResult<Dict<'py>> {
    let (py, samples) = (text.py(), parse(text, libsvm::read)?);
    let dict = PyDict::new(py);
    dict.set_item("matrix", compressed(py, samples.matrix))?;
    dict.set_item("width", samples.width)?;
    dict.set_item("labels", array(py, samples.labels))?;
    dict.set_item("spellings", list(py, samples.spellings)?)?;
    dict.set_item("numbers", samples.numbers.map(|numbers| array(py, numbers)))?;
    Ok(dict)
}

/// `bundleopt._formats.table_layout.Layout`
#[derive(FromPyObject)]
pub struct Layout {
    delimiter: char,
    first_line: usize,
    width: usize,
    witness: String,
    numbers: Vec<usize>,
    texts: Vec<usize>,
    refuses_summaries: bool,
}

#[pyfunction]
pub fn parse_table<'py>(
    text: &Bound<'py, PyAny>,
    layout: Layout,
) -> PyResult<(Array<'py>, Array<'py>)> {
    let Layout { delimiter, first_line, width, witness, numbers, texts, refuses_summaries } =
        layout;
    let delimiter = delimiter as u8;
    let layout =
        table::Layout { delimiter, first_line, width, witness, numbers, texts, refuses_summaries };
    let found = parse(text, |lines| table::read(lines, &layout))?;
    Ok((array(text.py(), found.leading), array(text.py(), found.last)))
}

/// The first lines that are neither blank nor comments, with their numbers.
#[pyfunction]
pub fn table_head(
    text: &Bound<PyAny>,
    most_lines: usize,
    most_bytes: usize,
) -> PyResult<Vec<(usize, String)>> {
    parse(text, |mut lines| {
        let (mut head, mut bytes) = (Vec::new(), 0);
        // A title, a header and some rows are needed however long they are.
        while head.len() < most_lines
            && (bytes < most_bytes || head.len() < 8)
            && lines.advance()?
        {
            if !(lines.text().trim_ascii().is_empty() || table::is_comment(lines.text())) {
                bytes += lines.text().len();
                head.push((lines.number(), lines.text().into()));
            }
        }
        Ok(head)
    })
}

/// Each cell of a line of `text`, and whether it is a number.
#[pyfunction]
pub fn split_cells(
    text: &Bound<PyAny>,
    line: usize,
    content: &str,
    delimiter: char,
) -> PyResult<(Vec<String>, Vec<bool>)> {
    let cells =
        table::split(content, delimiter as u8, line).map_err(|error| to_python(text, error))?;
    Ok(cells.iter().map(|cell| (cell.to_string(), table::number(cell).is_some())).unzip())
}

/// NaN for a word that is no number.
#[pyfunction]
pub fn parse_words<'py>(words: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
    let read = |word: PyResult<Bound<PyAny>>| {
        Ok(numbers::parse(word?.str()?.to_str()?).unwrap_or(f64::NAN))
    };
    Ok(array(words.py(), words.try_iter()?.map(read).collect::<PyResult<_>>()?))
}
